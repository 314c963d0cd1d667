// SPDX-License-Identifier: GPL-2.0
/* A chunk comes from the dying ones, the allocator or the heap's spare, in that order. */
#include <linux/math64.h>

#include "free.h"
#include "grow.h"

/* Any block fits this, but a leaf together with two segments. */
#define SPARE_CHUNK_BYTES (KLFU_INLINE_MAX + SZ_8K)
/* A chunk is made larger for the sake of its blocks, up to so many of them. */
#define MAX_BLOCKS 8
/* It is large enough once they leave no more than this part of it. */
#define GOOD_FIT 64
/* A huge page is worth twice that loss, except to a dump, which has to pack as it did before. */
#define HUGE_FIT 32
/* A heap has this part of what its cache must have, before it gets a huge page. */
#define HUGE_HEAP_SHARE 8

unsigned long klfu_huge_min_bytes = 16 * KLFU_HUGE_SIZE;

static unsigned long share_of(const struct klfu_partition *partition)
{
	return READ_ONCE(partition->cache->budget.limit) >> partition->cache->budget.shift;
}

/* Chunks are whole pages, unless pages are so large that the cache has only a few. */
u32 klfu_chunk_unit(const struct klfu_partition *partition)
{
	return share_of(partition) >= 8 * PAGE_SIZE ? PAGE_SIZE : SZ_4K;
}

static bool fits_better(u32 size, u32 other, u32 need)
{
	return size % need * other < other % need * size;
}

/*
 * The size of a chunk for a block of @need bytes, of which @many more are likely to come. It
 * is at most @room, if the block fits that.
 */
u32 klfu_chunk_size(const struct klfu_partition *partition, u32 need, long room, bool many)
{
	unsigned long usual = share_of(partition) / KLFU_CHUNKS_PER_SHARE;
	unsigned long heap = klfu_estimate(partition->heap.size), step = min(usual, heap / 8);
	u32 unit = klfu_chunk_unit(partition), least = round_up(need, unit), best, size, most;

	most = clamp_t(long, round_down(room, (long)unit), least, KLFU_CHUNK_MAX);
	best = clamp_t(unsigned long, round_down(step, unit), least, most);
	most = clamp_t(unsigned long,
		       max_t(unsigned long, round_up(need * MAX_BLOCKS, unit),
			     min(4 * usual, heap / 2)),
		       best, most);
	/* The search goes upward from the step, and then downward. */
	for (size = best; many && size <= most && best % need > best / GOOD_FIT; size += unit)
		if (fits_better(size, best, need))
			best = size;
	for (size = best; many && size >= max(least, best / 2) && best % need > best / GOOD_FIT;
	     size -= unit)
		if (fits_better(size, best, need))
			best = size;
	return klfu_os_size(best);
}

/* Returns false if the chunk has no number and none is left. */
static bool add_chunk(struct klfu_partition *partition, struct klfu_chunk *chunk)
{
	struct klfu_heap *heap = &partition->heap;

	if (!chunk->first && !klfu_chunk_number(&heap->chunks, chunk))
		return false;
	klfu_budget_charge(&partition->cache->budget, klfu_heap_charge(heap->size + chunk->size) -
							      klfu_heap_charge(heap->size));
	klfu_heap_add(heap, chunk);
	partition->compaction.shortfall = 0;
	return true;
}

/* A chunk that is dying is still mapped, which saves both the kernel and its clients work. */
static bool revive_chunk(struct klfu_partition *partition, u32 least, u32 most, long reservation)
{
	struct klfu_budget *budget = &partition->cache->budget;
	struct klfu_chunk *chunk;
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	chunk = klfu_chunk_revive(&partition->heap.chunks, least, most);
	if (chunk) {
		atomic_long_sub(chunk->size, &budget->leaving);
		klfu_budget_charge(budget, -reservation);
		add_chunk(partition, chunk);
	}
	klfu_partition_unlock(partition, flags);
	return chunk;
}

/*
 * Add a chunk of @size and charge it, whatever the budget. Failing that, one with room for
 * @need will do. If the caller has @reserved @size by a charge, that is taken back. Returns 0
 * also if other writers have made a hole or taken the numbers, for another try.
 */
int klfu_grow(struct klfu_partition *partition, u32 need, u32 size, bool reserved, gfp_t gfp)
{
	u32 least = round_up(need, klfu_chunk_unit(partition));
	struct klfu_chunks *chunks = &partition->heap.chunks;
	long reservation = reserved ? size : 0;
	struct klfu_chunk *chunk;
	unsigned long flags;
	int err;

	/* With many on their way out, a chunk that is too small is better than another new one. */
	if (revive_chunk(partition,
			 klfu_free_is_behind(partition->cache) ? need : max(need, size / 2), size,
			 reservation))
		return 0;
	err = klfu_chunks_widen(chunks, 0, gfp);
	chunk = klfu_chunk_alloc(chunks->os, size, gfp);
	if (IS_ERR(chunk) && least < size)
		chunk = klfu_chunk_alloc(chunks->os, least, gfp);

	klfu_partition_lock(partition, flags);
	klfu_budget_charge(&partition->cache->budget, -reservation);
	if (IS_ERR(chunk)) {
		err = PTR_ERR(chunk);
		chunk = NULL;
		if (chunks->spare && chunks->spare->size >= need &&
		    add_chunk(partition, chunks->spare)) {
			WRITE_ONCE(chunks->spare, NULL);
			err = 0;
		}
	} else if (!reserved && klfu_heap_has_hole(&partition->heap, need)) {
		/* All who slept in the allocator together would otherwise overdraw. */
		err = 0;
	} else if (add_chunk(partition, chunk)) {
		chunk = NULL;
		err = 0;
	} else if (chunks->extent == KLFU_MAX_CHUNKS) {
		err = -ENOSPC;
	}
	klfu_partition_unlock(partition, flags);
	klfu_chunk_free(chunks->os, chunk);
	return err;
}

static bool wants_huge(const struct klfu_partition *partition, u32 block)
{
	const struct klfu_budget *budget = &partition->cache->budget;

	lockdep_assert_held(&partition->lock);
	if (partition->bytes < READ_ONCE(klfu_huge_min_bytes) / HUGE_HEAP_SHARE ||
	    partition->growing_huge || klfu_heap_has_hole(&partition->heap, KLFU_CHUNK_MAX) ||
	    !list_empty(&partition->heap.chunks.dying) ||
	    klfu_budget_room(budget) < (long)KLFU_HUGE_SIZE)
		return false;
	if (KLFU_CHUNK_MAX % block > KLFU_CHUNK_MAX / (partition->restoring ? GOOD_FIT : HUGE_FIT))
		return false;
	/* Entries like those that it has would more than fill the page before the cache is full. */
	return partition->capacity > partition->cost + mul_u64_u64_div_u64(partition->cost,
									   KLFU_HUGE_SIZE / 4 * 5,
									   partition->bytes ?: 1) &&
	       klfu_chunks_find_run(&partition->heap.chunks);
}

/* Add a huge page for blocks like this one, within the budget. Returns whether it did. Sleeps. */
bool klfu_grow_huge(struct klfu_partition *partition, u32 block, gfp_t gfp)
{
	struct klfu_budget *budget = &partition->cache->budget;
	struct klfu_chunks *chunks = &partition->heap.chunks;
	struct klfu_chunk *chunk, *next;
	unsigned long flags;
	LIST_HEAD(list);
	u32 number;
	bool going;

	/* It may have to skip as many numbers as it takes. */
	if (!KLFU_HAVE_HUGE ||
	    atomic_long_read(&budget->charged) < READ_ONCE(klfu_huge_min_bytes) ||
	    klfu_chunks_widen(chunks, 2 * KLFU_HUGE_CHUNKS, gfp))
		return false;
	klfu_partition_lock(partition, flags);
	going = wants_huge(partition, block);
	partition->growing_huge |= going;
	klfu_partition_unlock(partition, flags);
	if (!going)
		return false;

	going = klfu_chunks_alloc_huge(chunks->os, &list, gfp);
	klfu_partition_lock(partition, flags);
	partition->growing_huge = false;
	number = going && klfu_budget_room(budget) >= (long)KLFU_HUGE_SIZE ?
			 klfu_chunks_find_run(chunks) :
			 0;
	if (number) {
		list_for_each_entry_safe(chunk, next, &list, link) {
			list_del(&chunk->link);
			klfu_chunk_set_number(chunks, chunk, number++);
			add_chunk(partition, chunk);
		}
		partition->compaction.ahead = KLFU_HUGE_SIZE;
	}
	klfu_partition_unlock(partition, flags);
	klfu_chunks_free(chunks->os, &list);
	return number;
}

/* Get now the spare chunk that a writer who cannot sleep may need later. One caller at a time. */
int klfu_grow_stock(struct klfu_partition *partition, gfp_t gfp)
{
	u32 size = clamp_t(unsigned long, share_of(partition) / 16, 1, SPARE_CHUNK_BYTES);
	struct klfu_chunks *chunks = &partition->heap.chunks;
	struct klfu_chunk *chunk;
	unsigned long flags;
	int err;

	err = klfu_chunks_widen(chunks, 0, gfp);
	if (err || READ_ONCE(chunks->spare))
		return err;
	chunk = klfu_chunk_alloc(chunks->os, round_up(size, klfu_chunk_unit(partition)), gfp);
	if (IS_ERR(chunk))
		return PTR_ERR(chunk);
	klfu_partition_lock(partition, flags);
	WRITE_ONCE(chunks->spare, chunk);
	klfu_partition_unlock(partition, flags);
	return 0;
}
