#include "platform/bare/bare.h"

#include "platform/memory.h"

#include <stdint.h>
#include <string.h>

/* Each piece follows a head of one grain, which holds its size. */
_Static_assert(CS_POOL_GRAIN % _Alignof(max_align_t) == 0, "A piece must suit any type.");

static struct {
    char *block;
    size_t size, used, peak;
} pool;

void cs_pool_open(void *block, size_t bytes) {
    pool.block = block;
    pool.size = pool.used = pool.peak = 0;
    cs_pool_grow(bytes);
}

void cs_pool_grow(size_t bytes) {
    pool.size += bytes / CS_POOL_GRAIN * CS_POOL_GRAIN;
}

static size_t size_of(const void *piece) {
    size_t bytes;
    memcpy(&bytes, (const char *)piece - CS_POOL_GRAIN, sizeof bytes);
    return bytes;
}

void *cs_pool_take(size_t bytes) {
    size_t left = pool.size - pool.used;
    if (left < CS_POOL_GRAIN || bytes > left - CS_POOL_GRAIN)
        return NULL;
    char *head = pool.block + pool.used;
    bytes = (bytes + CS_POOL_GRAIN - 1) / CS_POOL_GRAIN * CS_POOL_GRAIN;
    memcpy(head, &bytes, sizeof bytes);
    pool.used += CS_POOL_GRAIN + bytes;
    if (pool.used > pool.peak)
        pool.peak = pool.used;
    return head + CS_POOL_GRAIN;
}

void *cs_pool_take_zeroed(size_t count, size_t bytes) {
    void *piece = bytes && count > SIZE_MAX / bytes ? NULL : cs_pool_take(count * bytes);
    return piece ? memset(piece, 0, count * bytes) : NULL;
}

void *cs_pool_resize(void *piece, size_t bytes) {
    void *moved = cs_pool_take(bytes);
    if (moved && piece)
        memcpy(moved, piece, size_of(piece) < bytes ? size_of(piece) : bytes);
    return moved;
}

void cs_pool_give(void *piece) {
    if (piece && (char *)piece + size_of(piece) == pool.block + pool.used)
        pool.used -= CS_POOL_GRAIN + size_of(piece);
}

size_t cs_pool_peak(void) {
    return pool.peak;
}

size_t cs_block_size(size_t bytes) {
    return bytes;
}

void cs_prefer_huge_pages(void *block, size_t bytes) {
    (void)block, (void)bytes;
}
