/* Lays out many arrays in one block. A first pass with no base measures the block. */
#ifndef CS_BLOCK_H
#define CS_BLOCK_H

#include <stddef.h>
#include <string.h>

typedef struct {
    char *base;
    size_t used;
} cs_block;

static inline void *cs_block_take(cs_block *block, size_t bytes) {
    void *start = block->base ? block->base + block->used : NULL;
    block->used += (bytes + 7) & ~(size_t)7;
    return start;
}
static inline double *cs_block_doubles(cs_block *block, size_t count) {
    return cs_block_take(block, count * sizeof(double));
}
static inline void *cs_block_copy(cs_block *block, const void *from, size_t bytes) {
    void *start = cs_block_take(block, bytes);
    return start && bytes ? memcpy(start, from, bytes) : start;
}
/* A table of `count` strings, followed by the strings. NULL stays NULL. */
static inline char **cs_block_texts(cs_block *block, const char *const *texts, int count) {
    if (!texts)
        return NULL;
    char **table = (char **)cs_block_take(block, (size_t)count * sizeof *table);
    for (int i = 0; i < count; i++) {
        char *copy = cs_block_copy(block, texts[i], strlen(texts[i]) + 1);
        if (table)
            table[i] = copy;
    }
    return table;
}

#endif
