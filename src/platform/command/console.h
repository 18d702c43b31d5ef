/* Changes to the whole process, which only the command may make. */
#ifndef CS_CONSOLE_H
#define CS_CONSOLE_H

#include <stdbool.h>
#include <stdio.h>

/* Makes the standard streams carry bytes as they are, and every failure to write an error. */
void cs_prepare_console(void);
/* Whether a line there can be written over. */
bool cs_is_terminal(FILE *stream);
/* Calls `handler` at the first Ctrl-C. A second ends the process. */
void cs_on_interrupt(void (*handler)(int));

#endif
