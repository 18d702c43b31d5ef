#ifndef CS_MEMORY_H
#define CS_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

/* A generated solver's pool hands out multiples of this many bytes, each after one more. */
enum { CS_POOL_GRAIN = 16 };

/* glibc maps a larger block afresh each time, and its pages then fault in again. */
enum { CS_MOST_REUSED = 30 << 20 };

/* False if a limit on the process's memory leaves no room to map this many more bytes. */
bool cs_can_map(size_t bytes);
/* What to ask the allocator for, so that taking and freeing such a block again is cheap. */
size_t cs_block_size(size_t bytes);
/* A hint that a block is large and will all be used. */
void cs_prefer_huge_pages(void *block, size_t bytes);

#endif
