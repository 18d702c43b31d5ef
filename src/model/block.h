/* Copies into an arena. While the arena only measures, they return NULL. */
#ifndef CS_BLOCK_H
#define CS_BLOCK_H

#include "linalg/arena.h"

#include <string.h>

static inline void *cs_take_copy(cs_arena *block, const void *from, size_t bytes) {
    void *start = cs_take_bytes(block, bytes);
    return start && bytes ? memcpy(start, from, bytes) : start;
}
/* A table of `count` strings, followed by the strings. NULL stays NULL. */
static inline char **cs_take_texts(cs_arena *block, const char *const *texts, int count) {
    if (!texts)
        return NULL;
    char **table = (char **)cs_take_bytes(block, (size_t)count * sizeof *table);
    for (int i = 0; i < count; i++) {
        char *copy = cs_take_copy(block, texts[i], strlen(texts[i]) + 1);
        if (table)
            table[i] = copy;
    }
    return table;
}

#endif
