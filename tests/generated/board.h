/* What a program needs of QEMU's mps2-an500, a board with a Cortex-M7. */
#ifndef BOARD_H
#define BOARD_H

#include <stddef.h>
#include <stdint.h>

void board_write(const char *text);
/* Since the reset, in steps of 40, if QEMU runs with -icount shift=0. */
uint64_t board_instructions(void);
/* The most that has been in use. */
size_t board_stack_bytes(void);

#endif
