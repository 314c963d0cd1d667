/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The heap is one partition's allocator. Blocks are any number of granules, so none is rounded up
 * to a class and a small cache can mix sizes freely. Free space is holes, which merge
 * with their neighbours, are binned by size, and hold only zeroes between their ends.
 *
 * A block is reused at once. Readers without the lock prove afterwards that it was
 * not; see <uapi/linux/klfu_store.h>. Everything here needs the lock.
 */
#ifndef _KLFU_HEAP_H
#define _KLFU_HEAP_H

#include <linux/bitmap.h>

#include "chunk.h"
#include "entry.h"

/* There is a bin for each size under 1 KiB, and then eight to each doubling. */
#define KLFU_EXACT_BINS 64
#define KLFU_BINS (KLFU_EXACT_BINS + 6 * 8 + 1)

struct klfu_heap {
	struct klfu_chunks chunks;
	/* These two are also read without the lock. */
	unsigned long size; /* of the live chunks */
	unsigned long free; /* of their holes */

	/* The live chunks, in the order in which to consider them for compaction. */
	struct list_head live;
	struct list_head huge;
	u32 nr_huge; /* on that list */
	/* This chunk is being compacted. Its holes are in no bin, and do not merge. */
	struct klfu_chunk *isolated;
	DECLARE_BITMAP(filled, KLFU_BINS);
	u32 bins[KLFU_BINS];
};

/* This needs RCU or the lock. */
static __always_inline void *klfu_heap_at(const struct klfu_heap *heap, u32 handle)
{
	return klfu_address(klfu_chunk_map(&heap->chunks)->origins, handle);
}

static __always_inline void klfu_heap_assert_locked(const struct klfu_heap *heap)
{
	lockdep_assert_held(heap->chunks.lock);
}

void klfu_heap_init(struct klfu_heap *heap, struct klfu_os *os, spinlock_t *lock);
void klfu_heap_add(struct klfu_heap *heap, struct klfu_chunk *chunk);

/*
 * Returns the handle of @size zeroes, or 0. Before it unlocks, the caller writes a header
 * for which klfu_entry_size() is @size.
 */
u32 klfu_heap_alloc(struct klfu_heap *heap, u32 size);
bool klfu_heap_has_hole(const struct klfu_heap *heap, u32 size);
void klfu_heap_free(struct klfu_heap *heap, u32 handle, struct klfu_entry *block, u32 size);

/* Compaction isolates a chunk, moves its blocks, and releases it. */
struct klfu_chunk *klfu_heap_sparsest(struct klfu_heap *heap, int node, u32 hole);
void klfu_heap_isolate(struct klfu_heap *heap, struct klfu_chunk *chunk);
u32 klfu_heap_next_block(const struct klfu_heap *heap, u32 *offset);
void klfu_heap_take_isolated(struct klfu_heap *heap, u32 handle, u32 end, u32 size);
bool klfu_heap_release(struct klfu_heap *heap);

#endif /* _KLFU_HEAP_H */
