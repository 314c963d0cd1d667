// SPDX-License-Identifier: GPL-2.0
/* An entry moves while its bucket is open, so a reader that meets it half-way reads again. */
#include <linux/sched.h>

#include "compact.h"
#include "free.h"
#include "grow.h"
#include "large.h"

/* One hold of the lock moves at most so many blocks, and so many bytes. */
#define MOVE_BATCH 32
#define MOVE_BYTES SZ_32K

/* A chunk that could not be emptied is passed over so often before it is tried again. */
#define SKIPS 8
/* After so many passes have met a reference, every chunk in sight has had its turn. */
#define MAX_PINNED_PASSES (SKIPS + 4)

#define WHOLE_CHUNK U32_MAX

/* Where a block goes: to a hole elsewhere, or down in its chunk. Returns 0 if it stays. */
static u32 destination(struct klfu_partition *partition, u32 from, u32 size, bool may_overlap)
{
	struct klfu_heap *heap = &partition->heap;
	u32 down = heap->isolated->first + partition->compaction.hole / KLFU_STORE_GRANULE;
	u32 to = klfu_heap_alloc(heap, size), distance = (from - down) * KLFU_STORE_GRANULE;

	if (to || !distance || (distance < size && !may_overlap))
		return to;
	klfu_heap_take_isolated(heap, down, from, min(size, distance));
	return down;
}

/* Segments and leaves are read while they are copied, so they never slide over themselves. */
static u32 move_table_part(struct klfu_partition *partition, u32 from, u32 size)
{
	u32 to = destination(partition, from, size, false);

	if (to)
		klfu_table_move_part(&partition->table, from, to);
	return to;
}

static u32 move_entry(struct klfu_partition *partition, u32 from, u32 size)
{
	struct klfu_entry *entry = klfu_entry_at(partition, from);
	struct klfu_place place;
	u32 to = 0, overlap;

	if (!(entry->state & KLFU_LISTED) ||
	    WARN_ON_ONCE(!klfu_table_probe(&partition->table, entry->hash, NULL, from, &place))) {
		partition->compaction.pinned = true;
		return 0;
	}
	if (!klfu_table_seize(&partition->table, &place, entry) || klfu_is_held(entry))
		partition->compaction.pinned = true;
	else
		to = destination(partition, from, size, !(entry->state & KLFU_LABELLED));
	if (!to) {
		klfu_bucket_close(place.bucket);
		return 0;
	}
	entry = memmove(klfu_entry_at(partition, to), entry, size);
	klfu_entry_mark(entry, 0, KLFU_AFTER_HOLE);
	klfu_table_replace(&place, to);
	if (klfu_is_large(entry))
		klfu_large_relocate(partition, to, entry);
	else
		klfu_policy_relocate(partition->policy, to, &entry->node);
	if (entry->state & KLFU_TIMED)
		klfu_wheel_relocate(&partition->wheel, to, klfu_entry_timer(entry));
	/* This reads both copies, which is why such an entry never slides over itself. */
	if (entry->state & KLFU_LABELLED)
		klfu_labels_replace(&partition->labels, from, to);

	/* What is freed is the old block, less any part of it that the new one has taken. */
	overlap = to < from ? size - min_t(u64, size, (u64)(from - to) * KLFU_STORE_GRANULE) : 0;
	from += overlap / KLFU_STORE_GRANULE;
	klfu_heap_free(&partition->heap, from, klfu_entry_at(partition, from), size - overlap);
	return to;
}

static bool begin_pass(struct klfu_partition *partition, u32 goal, int node)
{
	struct klfu_compaction *pass = &partition->compaction;
	struct klfu_heap *heap = &partition->heap;
	struct klfu_chunk *chunk;

	klfu_free_deferred(partition);
	if (heap->isolated)
		return true;
	chunk = klfu_heap_sparsest(heap, node, goal == WHOLE_CHUNK ? 0 : goal);
	if (!chunk)
		return false;
	klfu_heap_isolate(heap, chunk);
	pass->goal = goal;
	pass->hole = 0;
	pass->cursor = 0;
	pass->pinned = false;
	pass->exchanged = false;
	return true;
}

/* Take the pass a batch further, and add the bytes to *@work. Returns false at its end. */
static bool continue_pass(struct klfu_partition *partition, unsigned long *work)
{
	struct klfu_compaction *pass = &partition->compaction;
	struct klfu_heap *heap = &partition->heap;
	unsigned int batch = 0;
	u32 from, to, size;

	while (batch < MOVE_BATCH) {
		from = klfu_heap_next_block(heap, &pass->cursor);
		if (!from || pass->cursor - pass->hole >= pass->goal)
			return false;
		size = klfu_entry_size(klfu_entry_at(partition, from));
		if (klfu_entry_at(partition, from)->key_len)
			to = move_entry(partition, from, size);
		else
			to = move_table_part(partition, from, size);
		pass->cursor += size;
		if (!to)
			pass->hole = pass->cursor;
		else if (klfu_chunk_of(&heap->chunks, to) == heap->isolated)
			pass->hole += size;
		batch += 1 + size / (MOVE_BYTES / MOVE_BATCH);
		*work += size;
	}
	return true;
}

static void end_pass(struct klfu_partition *partition)
{
	struct klfu_budget *budget = &partition->cache->budget;
	struct klfu_compaction *pass = &partition->compaction;
	struct klfu_heap *heap = &partition->heap;
	struct klfu_chunk *chunk = heap->isolated;

	if (klfu_heap_release(heap)) {
		atomic_long_add(chunk->size, &budget->leaving);
		klfu_budget_charge(budget, klfu_heap_charge(heap->size) -
						   klfu_heap_charge(heap->size + chunk->size));
		partition->pending |= KLFU_PENDING_CHUNKS;
		pass->shortfall = 0;
		pass->misfits = 0;
		pass->ahead = 0;
		pass->pinned_passes = 0;
	} else if (pass->cursor - pass->hole < pass->goal) {
		chunk->skips = SKIPS;
		if (pass->goal != WHOLE_CHUNK)
			return;
		if (pass->pinned)
			pass->pinned_passes++;
		else if (!partition->restoring || ++pass->misfits > SKIPS)
			pass->shortfall += chunk->used;
		pass->free_at_failure = heap->free;
	}
}

/* Make one pass toward a hole of @need bytes. Returns the bytes of the blocks that it took. */
unsigned long klfu_compact_for_hole(struct klfu_partition *partition, u32 need,
				    enum klfu_context context)
{
	unsigned long flags, work = 0;
	bool going;

	klfu_partition_lock(partition, flags);
	going = begin_pass(partition, need, NUMA_NO_NODE);
	/* Others may end this pass and begin the next, so there is a bound on the work too. */
	while (going && work < 2 * KLFU_CHUNK_MAX && continue_pass(partition, &work)) {
		klfu_unlock_and_run(partition, flags, context);
		if (context != KLFU_ATOMIC)
			cond_resched();
		klfu_partition_lock(partition, flags);
		going = partition->heap.isolated;
	}
	if (going)
		end_pass(partition);
	klfu_unlock_and_run(partition, flags, context);
	return work;
}

/*
 * What is left in the isolated chunk fits no hole, but it would fit a smaller chunk. Returns
 * the size of that if it is worth the copying, and otherwise 0, for entries to be evicted.
 */
static u32 exchange_size(const struct klfu_partition *partition, unsigned long excess)
{
	const struct klfu_compaction *pass = &partition->compaction;
	const struct klfu_chunk *chunk = partition->heap.isolated;
	u32 size = klfu_os_size(round_up(chunk->used, klfu_chunk_unit(partition)));

	if (!size || size >= chunk->size || pass->pinned || pass->exchanged ||
	    pass->goal != WHOLE_CHUNK)
		return 0;
	if (chunk->size - size >= size || partition->heap.free > partition->heap.size / 6)
		return size;
	/* A chunk's worth of entries is much to lose for a dump, or for a small cache. */
	if (excess &&
	    (partition->restoring ||
	     chunk->size > READ_ONCE(partition->cache->budget.limit) / KLFU_CHUNKS_PER_SHARE))
		return size;
	return 0;
}

/* Take a step toward giving back a chunk of @node, for a cache that is over by @excess bytes. */
void klfu_compact_to_free(struct klfu_partition *partition, int node, unsigned long excess,
			  gfp_t gfp, enum klfu_context context)
{
	struct klfu_compaction *pass = &partition->compaction;
	unsigned long flags, work = 0;
	bool grown;
	u32 size;

	klfu_partition_lock(partition, flags);
	if (!begin_pass(partition, WHOLE_CHUNK, node)) {
		pass->pinned_passes++;
		pass->free_at_failure = partition->heap.free;
	} else if (!continue_pass(partition, &work)) {
		size = exchange_size(partition, excess);
		if (size) {
			klfu_unlock_and_run(partition, flags, context);
			grown = !klfu_grow(partition, size, size, false, gfp);
			klfu_partition_lock(partition, flags);
			/* Until now, another shrink would get the chunk too, and not give up. */
			pass->exchanged = true;
			/* Starting again is right for any pass that is under way by now. */
			if (grown)
				pass->hole = pass->cursor = 0;
		} else {
			end_pass(partition);
		}
	}
	klfu_unlock_and_run(partition, flags, context);
}

/* Whether references keep every chunk, and nothing has changed since that was found. */
bool klfu_compact_is_stuck(const struct klfu_partition *partition)
{
	const struct klfu_compaction *pass = &partition->compaction;

	return klfu_estimate(pass->pinned_passes >= MAX_PINNED_PASSES &&
			     pass->free_at_failure == partition->heap.free);
}

/* Whether so much of the heap is free that some should go back, whatever the budget. */
bool klfu_compact_is_due(const struct klfu_partition *partition)
{
	const struct klfu_compaction *pass = &partition->compaction;
	unsigned long size = klfu_estimate(partition->heap.size);
	unsigned long free = klfu_estimate(partition->heap.free);
	unsigned long ahead = min(klfu_estimate(pass->ahead), size);

	if (klfu_estimate(partition->heap.isolated) || (size && free >= size))
		return true;
	if (klfu_estimate(pass->shortfall && free < pass->free_at_failure + size / 16))
		return false;
	return free > max_t(unsigned long, (size - ahead) / 6, SZ_32K) + ahead;
}
