#ifndef STREAM_LRS_PAGES_H
#define STREAM_LRS_PAGES_H

#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

/* Random access to a large block is dominated by TLB misses. This is advice, so it may fail. */
static inline void lrs_prefer_huge_pages(void *block, size_t size) {
#ifdef MADV_HUGEPAGE
    /* Rounded outward: advising part of a mapping would split it, and realloc would then copy. */
    size_t lead = (uintptr_t)block % (size_t)sysconf(_SC_PAGESIZE);
    if (size >= (size_t)4 << 20)
        (void)madvise((char *)block - lead, lead + size, MADV_HUGEPAGE);
#endif
}

#endif
