// SPDX-License-Identifier: GPL-2.0
#include "space.h"
#include "turnover.h"

/* The most that one hold of the lock moves: blocks, and bytes. */
#define MOVE_BATCH 32
#define MOVE_BYTES SZ_32K

/* Under this a heap is cheap to repack, and has no room to keep back for holes. */
#define SMALL_HEAP SZ_1M

#define MAX_FUTILE 8
/* How often a chunk that could not be emptied is passed over before it is tried again. */
#define SKIPS 8
#define MAX_FAILURES (SKIPS + 4)

/* Any block fits, but a leaf together with two segments. */
#define RESERVE_BYTES (KLFU_INLINE_MAX + SZ_8K)

static unsigned long share_of(const struct klfu_partition *partition)
{
	return READ_ONCE(partition->budget->max_bytes) >> partition->budget->shift;
}

/* Chunks are whole pages, unless pages are so large that the cache has only a few. */
static u32 unit_of(const struct klfu_partition *partition)
{
	return share_of(partition) >= 8 * PAGE_SIZE ? PAGE_SIZE : SZ_4K;
}

/*
 * The chunk to add for a block of @need bytes, of which @many more are likely to come,
 * when the cache has @room left. Small steps keep a small cache small and its overshoot
 * within the slack; a size that blocks fill well matters more.
 */
u32 klfu_space_chunk_size(struct klfu_partition *partition, u32 need, long room, bool many)
{
	unsigned long step =
		min(share_of(partition) / 128, klfu_estimate(klfu_heap_of(partition)->size) / 8);
	u32 unit = unit_of(partition), least = round_up(need, unit), best, size, most;

	/* Another writer has taken its step past the ceiling, and has yet to trim. */
	if (-room > (long)(READ_ONCE(partition->budget->max_bytes) >> (KLFU_SLACK_SHIFT + 1)))
		step = 0;
	best = clamp_t(unsigned long, round_down(step, unit), least, KLFU_CHUNK_MAX);
	most = max(best, round_up(need * (room >= least ? 8 : 3), unit));
	if (room >= least)
		most = min_t(long, most, round_down(room, unit));
	most = min(most, KLFU_CHUNK_MAX);
	best = min(best, most);
	if (!many)
		return best;
	/* Upward from the step, and then downward, for one that leaves a 64th at most. */
	for (size = best; size <= most && best % need > best / 64; size += unit)
		if (size % need * best < best % need * size)
			best = size;
	for (size = best; size >= max(least, best / 2) && best % need > best / 64; size -= unit)
		if (size % need * best < best % need * size)
			best = size;
	return best;
}

/* Returns false if the chunk has no number and none is left. */
static bool add_chunk(struct klfu_partition *partition, struct klfu_chunk *chunk)
{
	struct klfu_heap *heap = klfu_heap_of(partition);

	if (!chunk->first && !klfu_chunk_number(&heap->chunks, chunk))
		return false;
	WRITE_ONCE(partition->store.table.root->extent,
		   min_t(u64, (u64)heap->chunks.extent << KLFU_CHUNK_SHIFT, U32_MAX));
	klfu_heap_add(heap, chunk);
	return true;
}

/*
 * Add a chunk of @size, or failing that one with room for @need. The second try also
 * means that a single failure of the allocator costs nobody an entry. If others have
 * taken the heap past @most meanwhile, the caller is to try their chunks instead.
 */
int klfu_space_grow(struct klfu_partition *partition, u32 need, u32 size, unsigned long most,
		    gfp_t gfp)
{
	struct klfu_heap *heap = klfu_heap_of(partition);
	struct klfu_chunks *chunks = &heap->chunks;
	struct klfu_chunk *chunk;
	unsigned long flags;
	bool overtaken;
	int err;

	klfu_lock_irqsave(&chunks->lock, flags);
	overtaken = heap->size > most;
	chunk = overtaken ? NULL : klfu_chunk_revive(chunks, max(need, size / 2), size);
	if (chunk)
		add_chunk(partition, chunk);
	spin_unlock_irqrestore(&chunks->lock, flags);
	if (chunk || overtaken)
		return 0;

	err = klfu_chunks_widen(chunks, gfp) ? klfu_chunks_widen(chunks, gfp) : 0;
	chunk = klfu_chunk_alloc(chunks->memory, size, gfp);
	if (IS_ERR(chunk))
		chunk = klfu_chunk_alloc(chunks->memory, round_up(need, unit_of(partition)), gfp);

	klfu_lock_irqsave(&chunks->lock, flags);
	if (heap->size > most) {
		err = 0;
	} else if (!IS_ERR(chunk)) {
		if (add_chunk(partition, chunk))
			chunk = NULL;
		/* Unless the handles are used up, others took the numbers: try again. */
		err = chunk ? err ?: (chunks->extent >> (32 - KLFU_CHUNK_SHIFT) ? -ENOMEM : 0) : 0;
	} else if (chunks->reserve && chunks->reserve->size >= need &&
		   add_chunk(partition, chunks->reserve)) {
		WRITE_ONCE(chunks->reserve, NULL);
		err = 0;
	} else {
		err = PTR_ERR(chunk);
	}
	spin_unlock_irqrestore(&chunks->lock, flags);
	if (!IS_ERR(chunk))
		klfu_chunk_free(chunks->memory, chunk);
	return err;
}

/* Answer %KLFU_SQUEEZE_NEEDS_CHUNK, unless another has meanwhile. Returns false for no memory. */
bool klfu_space_supply(struct klfu_partition *partition, u32 size, gfp_t gfp)
{
	struct klfu_chunks *chunks = &klfu_heap_of(partition)->chunks;
	struct klfu_chunk *chunk = NULL, *revived;
	unsigned long flags;
	bool wanted;

	for (;;) {
		klfu_lock_irqsave(&chunks->lock, flags);
		if (partition->evacuation.wants_chunk) {
			revived = chunk ? NULL : klfu_chunk_revive(chunks, size, size);
			if ((revived || chunk) && add_chunk(partition, revived ?: chunk)) {
				partition->evacuation.wants_chunk = false;
				chunk = NULL;
			}
		}
		wanted = partition->evacuation.wants_chunk;
		spin_unlock_irqrestore(&chunks->lock, flags);
		if (!wanted || chunk || klfu_chunks_widen(chunks, gfp))
			break;
		chunk = klfu_chunk_alloc(chunks->memory, size, gfp);
		if (IS_ERR(chunk))
			return false;
	}
	klfu_chunk_free(chunks->memory, chunk);
	return !wanted;
}

/* Get now what a writer that cannot sleep may need later. */
int klfu_space_stock(struct klfu_partition *partition, gfp_t gfp)
{
	struct klfu_chunks *chunks = &klfu_heap_of(partition)->chunks;
	u32 size = min_t(unsigned long, share_of(partition) / 16, RESERVE_BYTES);

	return klfu_chunks_widen(chunks, gfp) ?:
		       klfu_chunks_stock(chunks, round_up(size ?: 1, unit_of(partition)), gfp);
}

/* Whether so much of the heap is free that some should go back, whatever the limits. */
bool klfu_space_is_loose(struct klfu_partition *partition)
{
	const struct klfu_heap *heap = klfu_heap_of(partition);
	unsigned long size = klfu_estimate(heap->size), free = klfu_estimate(heap->free);

	if (klfu_estimate(heap->isolated) || (size && free >= size))
		return true;
	return free > max(size / 6, klfu_estimate(partition->evacuation.tolerated) + size / 16) &&
	       free > SZ_32K;
}

/* Whether there is no point in trying again before the heap changes, or a write or a sync comes. */
bool klfu_space_is_stuck(struct klfu_partition *partition)
{
	const struct klfu_heap *heap = klfu_heap_of(partition);

	return klfu_estimate(partition->evacuation.failures >= MAX_FAILURES &&
			     partition->evacuation.free_at_failure == heap->free &&
			     heap->free < heap->size);
}

static enum klfu_squeezed fail(struct klfu_partition *partition)
{
	struct klfu_evacuation *evacuation = &partition->evacuation;

	if (evacuation->failures >= MAX_FAILURES)
		evacuation->failures = 0;
	evacuation->failures++;
	evacuation->free_at_failure = klfu_heap_of(partition)->free;
	return KLFU_SQUEEZE_STUCK;
}

/* Returns whether the block has moved. */
static bool move_block(struct klfu_partition *partition, u32 from, u32 size)
{
	struct klfu_store *store = &partition->store;
	struct klfu_entry *entry = klfu_store_at(store, from);
	u32 to;

	if (entry->key_len && (!(entry->state & KLFU_LISTED) || refcount_read(&entry->refs) > 1)) {
		partition->evacuation.pinned = true;
		return false;
	}
	to = klfu_heap_alloc(klfu_heap_of(partition), size);
	if (!to)
		return false;
	if (!entry->key_len) {
		klfu_table_move_part(&store->table, from, to);
		return true;
	}
	if (!klfu_store_move(store, from, to)) {
		partition->evacuation.pinned = true;
		return false;
	}
	entry = klfu_store_at(store, to);
	klfu_policy_relocate(partition->policy, to, &entry->node);
	if (entry->state & KLFU_TIMED)
		klfu_wheel_relocate(&partition->wheel, to, klfu_entry_timer(entry));
	return true;
}

/* Move a batch of blocks to holes elsewhere. Returns false at the end of a pass. */
static bool move_some(struct klfu_partition *partition)
{
	unsigned int work = 0;
	u32 handle, size;

	while (work < MOVE_BATCH) {
		handle = klfu_heap_next_block(klfu_heap_of(partition),
					      &partition->evacuation.offset);
		if (!handle)
			return false;
		size = klfu_entry_size(klfu_store_at(&partition->store, handle));
		work++;
		if (move_block(partition, handle, size))
			work += size / (MOVE_BYTES / MOVE_BATCH);
	}
	return true;
}

static enum klfu_squeezed end_evacuation(struct klfu_partition *partition)
{
	struct klfu_evacuation *evacuation = &partition->evacuation;
	struct klfu_heap *heap = klfu_heap_of(partition);

	evacuation->wants_chunk = false;
	heap->isolated->skips = heap->isolated->used ? SKIPS : 0;
	if (!klfu_heap_release(heap))
		return fail(partition);
	evacuation->failures = 0;
	partition->store.todo |= KLFU_TODO_REAP;
	evacuation->futile = heap->size < evacuation->heap_size ? 0 : evacuation->futile + 1;
	evacuation->tolerated = 0;
	return KLFU_SQUEEZE_GOING;
}

/*
 * What is left in the chunk fits no hole. It can go to a new chunk of just its size, so
 * that the heap never grows by this. Is that worth the copying?
 */
static bool deserves_chunk(struct klfu_partition *partition, struct klfu_squeeze *squeeze)
{
	const struct klfu_heap *heap = klfu_heap_of(partition);
	u32 size = klfu_block_bytes(round_up(heap->isolated->used, unit_of(partition)));
	u32 gain = heap->isolated->size - min(size, heap->isolated->size);

	squeeze->chunk_size = min(size, heap->isolated->size);
	if (gain >= size || (squeeze->exact && squeeze->excess && gain >= squeeze->excess))
		return true;
	/* With no gain yet, the chunk's holes become one, in which the next may fit. */
	return heap->free > heap->size / 8 && (gain || partition->evacuation.futile < MAX_FUTILE);
}

enum klfu_squeezed klfu_space_squeeze(struct klfu_partition *partition,
				      struct klfu_squeeze *squeeze, bool may_grow)
{
	struct klfu_evacuation *evacuation = &partition->evacuation;
	struct klfu_heap *heap = klfu_heap_of(partition);
	struct klfu_chunk *chunk = heap->isolated;
	unsigned long evicted = 0;

	klfu_store_free_contested(&partition->store);
	if (!chunk) {
		chunk = klfu_heap_sparsest(heap, squeeze->node);
		if (!chunk)
			return fail(partition);
		klfu_heap_isolate(heap, chunk);
		evacuation->offset = 0;
		evacuation->pinned = false;
		evacuation->evicted = 0;
		evacuation->heap_size = heap->size;
	}
	if (chunk->used && move_some(partition))
		return KLFU_SQUEEZE_GOING;
	evacuation->offset = 0;
	if (!chunk->used || evacuation->pinned)
		return end_evacuation(partition);

	if (may_grow && deserves_chunk(partition, squeeze)) {
		/* Writers are copying for want of large holes: hold fewer entries, to have some. */
		if (squeeze->excess && !squeeze->exact && heap->size >= SMALL_HEAP &&
		    partition->waste < heap->size / 10)
			partition->waste += chunk->used / 2;
		evacuation->wants_chunk = true;
		return KLFU_SQUEEZE_NEEDS_CHUNK;
	}
	/*
	 * Evicting here and there may never make the one large hole that a block needs. In a
	 * small heap each entry counts, and a cache's last fits once the other chunks shrink.
	 */
	if (squeeze->excess && evacuation->evicted < 2 * chunk->size &&
	    (partition->usage.entries > 1 || partition->budget->shift || squeeze->passing))
		evicted = klfu_partition_shed(
			partition, 0,
			heap->size < SMALL_HEAP ? 1 : min_t(long, chunk->used, squeeze->excess),
			squeeze->passing);
	if (evicted) {
		evacuation->evicted += evicted;
		if (!squeeze->passing && heap->size >= SMALL_HEAP)
			partition->waste = min(partition->waste + evicted, heap->size / 8);
		return KLFU_SQUEEZE_GOING;
	}
	evacuation->tolerated = heap->free;
	return end_evacuation(partition);
}
