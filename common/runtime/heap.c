#include "common/runtime/heap.h"

#include <glib.h>
#include <malloc.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#define MEGABYTE (1 << 20)
#define LARGEST_KEPT_BYTES (32 * MEGABYTE) /* the most that glibc allows */
#define SPARE_BYTES (64 * MEGABYTE)
#define MAX_RESERVE_BYTES ((size_t)1536 * MEGABYTE)

void fc_heap_setup(void)
{
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, LARGEST_KEPT_BYTES);
    mallopt(M_TRIM_THRESHOLD, SPARE_BYTES);
}

void fc_heap_reserve(size_t bytes)
{
    size_t page_bytes = (size_t)sysconf(_SC_PAGESIZE);
    bytes = MIN(bytes, MAX_RESERVE_BYTES) / page_bytes * page_bytes;
    /* Another allocator, such as a sanitizer's, refuses, and would not keep the pages. */
    if (!mallopt(M_MMAP_MAX, 0) || !mallopt(M_TRIM_THRESHOLD, (int)bytes + SPARE_BYTES))
        return;
    void *block = aligned_alloc(page_bytes, bytes);
    if (!block)
        return;
    madvise(block, bytes, MADV_HUGEPAGE);
    for (size_t at = 0; at < bytes; at += page_bytes)
        ((volatile uint8_t *)block)[at] = 0;
    free(block);
}
