#include "linalg/arena.h"

#include "platform/memory.h"

static size_t to_multiple(const void *address, size_t unit) {
    return (unit - (uintptr_t)address % unit) % unit;
}

bool cs_arena_open(cs_arena *arena) {
    arena->block = malloc(cs_block_size(cs_arena_size(arena)));
    if (!arena->block)
        return false;
    arena->base = (char *)arena->block + to_multiple(arena->block, 64);
    /* On long horizons the first touch of small pages takes a third of the solve. */
    cs_prefer_huge_pages(arena->base, arena->used);
    *arena = (cs_arena){.block = arena->block, .base = arena->base};
    return true;
}
