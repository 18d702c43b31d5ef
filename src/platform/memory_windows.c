#include "platform/memory.h"

/* A process has no limit that it could ask about, and large pages need a privilege. */
bool cs_can_map(size_t bytes) {
    (void)bytes;
    return true;
}

size_t cs_block_size(size_t bytes) {
    return bytes;
}

void cs_prefer_huge_pages(void *block, size_t bytes) {
    (void)block, (void)bytes;
}
