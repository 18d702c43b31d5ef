#include "board.h"

#include <string.h>

extern char stack_bottom[], stack_top[], data_start[], data_end[], data_image[], bss_start[],
    bss_end[];
int main(void);
void reset(void);

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004) /* counts down at 25 MHz */
#define TIMER_RELOAD REGISTER(0x40000008)

enum { WRITE_TEXT = 0x04, EXIT = 0x18, WENT_WELL = 0x20026, WENT_WRONG = 0x20023 };
enum { PAINT = 0xA5, RESET_FRAME = 256, NANOSECONDS_PER_TICK = 40 };

static void semihost(uintptr_t operation, uintptr_t argument) {
    register uintptr_t r0 __asm__("r0") = operation, r1 __asm__("r1") = argument;
    __asm__ volatile("bkpt 0xAB" : "+r"(r0) : "r"(r1) : "memory");
}

void board_write(const char *text) {
    semihost(WRITE_TEXT, (uintptr_t)text);
}

uint64_t board_instructions(void) {
    return (uint64_t)(UINT32_MAX - TIMER_VALUE) * NANOSECONDS_PER_TICK;
}

size_t board_stack_bytes(void) {
    const char *lowest = stack_bottom;
    while (*lowest == (char)PAINT)
        lowest++;
    return (size_t)(stack_top - lowest);
}

static void fault(void) {
    board_write("fault\n");
    semihost(EXIT, WENT_WRONG);
}

void reset(void) {
    COPROCESSOR_ACCESS |= 0xF << 20;
    __asm__ volatile("dsb; isb" ::: "memory");
    memcpy(data_start, data_image, (size_t)(data_end - data_start));
    memset(bss_start, 0, (size_t)(bss_end - bss_start));
    memset(stack_bottom, PAINT, (size_t)(stack_top - stack_bottom) - RESET_FRAME);
    TIMER_VALUE = TIMER_RELOAD = UINT32_MAX;
    TIMER_CONTROL = 1;
    semihost(EXIT, main() ? WENT_WRONG : WENT_WELL);
}

__attribute__((section(".vectors"), used)) static const struct {
    char *stack;
    void (*handlers[3])(void); /* all faults become the third */
} vectors = {stack_top, {reset, fault, fault}};
