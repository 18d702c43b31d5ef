#include "linalg/arena.h"

#include <sys/mman.h>

enum { HUGE_PAGE = 2 << 20 };

static size_t to_multiple(const void *address, size_t unit) {
    return (unit - (uintptr_t)address % unit) % unit;
}

bool cs_arena_open(cs_arena *arena) {
    arena->block = malloc(arena->used + 64);
    if (!arena->block)
        return false;
    arena->base = (char *)arena->block + to_multiple(arena->block, 64);
#ifdef MADV_HUGEPAGE
    /* On long horizons the first touch of small pages takes a third of the solve. Only a hint. */
    if (arena->used > 16 * (size_t)HUGE_PAGE)
        (void)madvise(arena->base + to_multiple(arena->base, HUGE_PAGE),
                      (arena->used / HUGE_PAGE - 1) * HUGE_PAGE, MADV_HUGEPAGE);
#endif
    arena->used = 0;
    return true;
}
