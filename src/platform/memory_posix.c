#include "platform/memory.h"

#include <stdint.h>
#include <sys/mman.h>
#include <sys/resource.h>

static bool is_limited(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 && limit.rlim_cur != RLIM_INFINITY;
}

bool cs_can_map(size_t bytes) {
    if (!is_limited(RLIMIT_AS) && !is_limited(RLIMIT_DATA))
        return true;
    void *trial = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return trial != MAP_FAILED && munmap(trial, bytes) == 0;
}

/* glibc gives memory back to the system whenever 128 KB of it are free, which costs a small problem
 * a third of its time. It raises that limit once it has seen a larger block. The rest of this one
 * is never touched. */
size_t cs_block_size(size_t bytes) {
    const size_t large = 256 << 10;
    return bytes > large / 4 && bytes < large ? large : bytes;
}

void cs_prefer_huge_pages(void *block, size_t bytes) {
#ifdef MADV_HUGEPAGE
    const size_t page = 2 << 20;
    if (bytes > 16 * page)
        (void)madvise((char *)block + (page - (uintptr_t)block % page) % page,
                      (bytes / page - 1) * page, MADV_HUGEPAGE);
#else
    (void)block, (void)bytes;
#endif
}
