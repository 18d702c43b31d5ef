/* One block of memory, handed out in order. Run the layout once on an empty arena to learn the
 * size, then again after cs_arena_open. */
#ifndef CS_ARENA_H
#define CS_ARENA_H

#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>

/* The offsets of a part that is idle at times, less what has been borrowed of it. */
typedef struct {
    size_t start, end;
} cs_loan;

typedef struct {
    void *block; /* to free */
    char *base;
    size_t used;
    cs_loan for_solve, for_step; /* for what need not outlast one run of the loop, or one step */
} cs_arena;

static inline void *cs_take_bytes(cs_arena *arena, size_t bytes) {
    char *start = arena->base ? arena->base + arena->used : NULL;
    arena->used += (bytes + 7) & ~(size_t)7;
    return start;
}

static inline double *cs_take(cs_arena *arena, size_t count) {
    return cs_take_bytes(arena, count * sizeof(double));
}

/* For whole vectors. */
static inline double *cs_take_aligned(cs_arena *arena, size_t count) {
    arena->used = (arena->used + 63) & ~(size_t)63;
    return cs_take(arena, count);
}

/* As cs_take_aligned, but from the loan if that has room. */
static inline double *cs_borrow(cs_arena *arena, cs_loan *loan, size_t count) {
    cs_arena lender = {.base = arena->base, .used = loan->start};
    double *start = cs_take_aligned(&lender, count);
    if (lender.used > loan->end)
        return cs_take_aligned(arena, count);
    loan->start = lender.used;
    return start;
}

/* With room to align it. */
static inline size_t cs_arena_size(const cs_arena *arena) {
    return arena->used + 64;
}

/* Allocates what the first layout asked for. */
bool cs_arena_open(cs_arena *arena);

/* Scratch from a work array, which moves on past it. */
static inline double *cs_carve(double **work, size_t count) {
    *work += count;
    return *work - count;
}

#endif
