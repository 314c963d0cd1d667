// SPDX-License-Identifier: GPL-2.0
/* A write tries the heap, and comes here without the lock each time that it finds no hole. */
#include <linux/jiffies.h>
#include <linux/sched/signal.h>

#include "alloc.h"
#include "compact.h"
#include "free.h"
#include "grow.h"
#include "partition.h"
#include "shrink.h"

/* A write is dropped after so many failures of the allocator. */
#define MAX_REFUSALS 4
/* A write compacts and evicts so often for its hole, before it looks to a new chunk. */
#define MAX_COMPACTIONS 2
#define MAX_EVICTIONS 2

/* Evicting for a block of over this part of its heap, before the policy has seen it, costs hits. */
#define OVERSIZE 32
/* A chunk that is taken beyond the budget has room for so many blocks, if that packs better. */
#define OVERDRAFT_BLOCKS 3

/* Larger metadata would make one write take long, so a work item moves it. */
#define WRITERS_METADATA SZ_256K

/*
 * The allocator has failed with @err for @size bytes. Returns 0 to try again. If a limit is
 * to blame, the cache has been shrunk by then, and with @wait its pages have been freed.
 */
static int handle_refusal(struct klfu_cache *cache, u8 *refusals, int err, size_t size, gfp_t gfp,
			  enum klfu_context context, bool wait)
{
	long limit;

	if (context != KLFU_ATOMIC && fatal_signal_pending(current))
		return -EINTR;
	if (++*refusals > MAX_REFUSALS || klfu_cache_sealed(cache))
		return err;
	limit = klfu_budget_refused(&cache->budget, size, gfp);
	if (limit < 0)
		return 0;
	klfu_shrink_for_write(cache, limit, gfp, context);
	if (context != KLFU_ATOMIC && (wait || *refusals > 1) &&
	    atomic_long_read(&cache->budget.leaving))
		klfu_free_wait(cache);
	return 0;
}

/* Unmapping from many clients is slower than allocating, so writers have to keep its pace. */
static void keep_pace(struct klfu_cache *cache, gfp_t gfp)
{
	if (gfpflags_allow_blocking(gfp) && klfu_free_is_behind(cache))
		klfu_free_wait(cache);
}

/* The bytes by which the heap may grow within the budget. */
static long room_to_grow(const struct klfu_partition *partition)
{
	const struct klfu_budget *budget = &partition->cache->budget;
	long room = klfu_budget_room(budget);

	lockdep_assert_held(&partition->lock);
	if (partition->restoring)
		room += klfu_budget_headroom(budget);
	if (room < 0)
		room >>= budget->shift;
	if (!partition->heap.size)
		room = max(room, 0L) + KLFU_HEAP_ALLOWANCE;
	/* Unlisted entries are outside the budget, and have bounds of their own. */
	return room + klfu_unlisted_bytes(partition);
}

static bool is_oversize(const struct klfu_partition *partition, u32 need)
{
	return need > klfu_estimate(partition->heap.size) / OVERSIZE;
}

/* Try to make the hole within the heap as it is. Returns whether anything was done. */
static bool make_hole(struct klfu_partition *partition, struct klfu_alloc *alloc, u32 need,
		      enum klfu_context context)
{
	unsigned long flags, work = 0;
	bool found, evict;

	if (alloc->compactions < MAX_COMPACTIONS && klfu_estimate(partition->heap.free) >= need) {
		alloc->compactions++;
		work = klfu_compact_for_hole(partition, need, context);
	}
	klfu_partition_lock(partition, flags);
	/* A pass that has emptied its chunk leaves room for another in place of a hole. */
	found = klfu_heap_has_hole(&partition->heap, need) ||
		(work && room_to_grow(partition) >= (long)round_up(need, PAGE_SIZE));
	evict = !is_oversize(partition, need) && !partition->restoring &&
		!klfu_cache_sealed(partition->cache) &&
		klfu_partition_raise_reserve(partition, found ? 0 : need, work) && !found &&
		alloc->evictions++ < MAX_EVICTIONS;
	if (evict)
		klfu_partition_evict(partition, 0, need,
				     READ_ONCE(partition->cache->budget.bound_by));
	/* The victims leave their holes only once the listeners have heard of them. */
	if (evict && partition->removed.count)
		partition->pending |= KLFU_PENDING_NOTICES;
	klfu_unlock_and_run(partition, flags, context);
	return found || evict;
}

/* The most that one writer takes beyond the budget, for the sake of a chunk that packs well. */
static long overdraft(const struct klfu_cache *cache, u32 need)
{
	long limit = READ_ONCE(cache->budget.limit);
	long over = max(atomic_long_read(&cache->budget.charged) - limit, 0L);
	long blocks = OVERDRAFT_BLOCKS * need + SZ_4K;

	return max(blocks, (limit >> (KLFU_SLACK_SHIFT + 1)) - over);
}

int klfu_alloc_hole(struct klfu_partition *partition, struct klfu_alloc *alloc, u32 need, bool many,
		    gfp_t gfp)
{
	enum klfu_context context = klfu_client_context(gfp);
	struct klfu_cache *cache = partition->cache;
	bool found, starved, reserved;
	unsigned long flags;
	long room, size;
	int err;

	keep_pace(cache, gfp);
	klfu_budget_recover(&cache->budget);
	if (context != KLFU_ATOMIC && klfu_grow_huge(partition, many ? need : 1, gfp))
		return 0;
	klfu_partition_lock(partition, flags);
	found = klfu_heap_has_hole(&partition->heap, need);
	starved = klfu_partition_is_starved(partition);
	room = room_to_grow(partition);
	size = klfu_chunk_size(partition, need, room, many);
	/* The charge is made now, so that no other writer counts on the same room. */
	reserved = !found && size <= room;
	if (reserved)
		klfu_budget_charge(&cache->budget, size);
	klfu_partition_unlock(partition, flags);
	if (found)
		return 0;

	if (!reserved) {
		if (!starved && make_hole(partition, alloc, need, context))
			return 0;
		/*
		 * The block is large for this heap, or fits its chunks badly, or the other
		 * partitions have more than their share. A new chunk takes the place of others.
		 */
		if (starved || klfu_estimate(partition->heap.free) > need + KLFU_HEAP_ALLOWANCE)
			size = klfu_chunk_size(partition, need, overdraft(cache, need), many);
		alloc->overdrawn = true;
		WRITE_ONCE(cache->writer, partition);
	}
	err = klfu_grow(partition, need, size, reserved, gfp);
	if (context == KLFU_ATOMIC) {
		WRITE_ONCE(cache->atomic_writers, true);
		klfu_os_queue(cache->os, KLFU_WORK_ALLOC);
	}
	/* A heap that has used up its handles turns its own entries over. */
	if (err == -ENOSPC)
		return make_hole(partition, alloc, need, context) ? 0 : -ENOMEM;
	return err ? handle_refusal(cache, &alloc->refusals, err, need, gfp, context, false) : 0;
}

/* A blob is charged once its entry is listed, and the policy then has it pay its way or go. */
int klfu_alloc_blob(struct klfu_cache *cache, struct klfu_blob *blob, u32 len, gfp_t gfp)
{
	u8 refusals = 0;
	int err;

	keep_pace(cache, gfp);
	while ((err = klfu_blob_alloc(cache->os, blob, len, gfp))) {
		err = handle_refusal(cache, &refusals, err, len, gfp, klfu_client_context(gfp),
				     true);
		if (err)
			break;
	}
	return err;
}

void klfu_alloc_spare_chunk(struct klfu_partition *partition)
{
	int err = klfu_grow_stock(partition, KLFU_GFP_MAINTENANCE);
	u8 refusals = 0;

	/* Writers that cannot sleep do not learn of a limit themselves, as they cannot reclaim. */
	if (err)
		handle_refusal(partition->cache, &refusals, err, PAGE_SIZE, KLFU_GFP_MAINTENANCE,
			       KLFU_CLIENT, false);
}

static void charge_metadata(struct klfu_partition *partition, size_t size)
{
	lockdep_assert_held(&partition->lock);
	klfu_budget_charge(&partition->cache->budget,
			   klfu_metadata_charge(size) - partition->metadata.charge);
	partition->metadata.charge = klfu_metadata_charge(size);
}

/* The policy has left its old memory for @memory. This unlocks, and frees the old. */
static void finish_move(struct klfu_partition *partition, unsigned long flags, void *memory,
			size_t size, enum klfu_context context) __releases(&partition->lock)
{
	struct klfu_metadata old = partition->metadata;

	charge_metadata(partition, size);
	partition->metadata.memory = memory;
	partition->metadata.size = size;
	partition->metadata.busy = false;
	klfu_unlock_and_run(partition, flags, context);
	klfu_os_free(partition->cache->os, old.memory, old.size);
}

/* Give the policy the metadata that it wants, or leave that to a work item if it is over @most. */
void klfu_alloc_metadata(struct klfu_partition *partition, size_t most, gfp_t gfp,
			 enum klfu_context context)
{
	struct klfu_metadata *metadata = &partition->metadata;
	struct klfu_cache *cache = partition->cache;
	void *memory = NULL;
	unsigned long flags;
	size_t size;
	bool due;

	might_sleep();
	klfu_partition_lock(partition, flags);
	size = klfu_partition_wants_metadata(partition);
	due = size != metadata->size;
	if (due && max(size, metadata->size) > most) {
		partition->pending |= KLFU_PENDING_METADATA;
		due = false;
	}
	metadata->busy |= due;
	klfu_unlock_and_run(partition, flags, context);
	if (!due)
		return;

	if (size)
		memory = klfu_os_alloc(cache->os, size, gfp | __GFP_ZERO);
	if (IS_ERR(memory) && !handle_refusal(cache, &(u8){ 0 }, -ENOMEM, size, gfp, context, true))
		memory = klfu_os_alloc(cache->os, size, gfp | __GFP_ZERO);
	klfu_partition_lock(partition, flags);
	if (IS_ERR(memory)) {
		metadata->refused_at = jiffies ?: 1;
		metadata->busy = false;
		klfu_partition_unlock(partition, flags);
		return;
	}
	/* It can be an eighth of the budget, so room is made before it counts as held. */
	if (size > metadata->size) {
		charge_metadata(partition, size);
		klfu_partition_unlock(partition, flags);
		klfu_shrink_for_write(cache, ULONG_MAX, gfp, context);
		klfu_partition_lock(partition, flags);
	}
	klfu_policy_move(partition->policy, memory, size);
	while (klfu_policy_settle(partition->policy)) {
		klfu_partition_unlock(partition, flags);
		cond_resched();
		klfu_partition_lock(partition, flags);
	}
	finish_move(partition, flags, memory, size, context);
}

/* Memory is short, and no entry is left to evict. */
void klfu_drop_metadata(struct klfu_partition *partition)
{
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	if (partition->metadata.busy || !partition->metadata.size) {
		klfu_partition_unlock(partition, flags);
		return;
	}
	partition->metadata.refused_at = jiffies ?: 1;
	klfu_policy_move(partition->policy, NULL, 0);
	finish_move(partition, flags, NULL, 0, KLFU_BACKGROUND);
}

void klfu_finish_write(struct klfu_partition *partition, unsigned int pending, gfp_t gfp)
{
	enum klfu_context context = klfu_client_context(gfp);
	unsigned int own = KLFU_PENDING_SHRINK;

	if (context != KLFU_ATOMIC)
		own |= KLFU_PENDING_METADATA;
	klfu_run_pending(partition, pending & ~own, context);
	if (pending & KLFU_PENDING_SHRINK)
		klfu_shrink_for_write(partition->cache, ULONG_MAX, gfp, context);
	if (pending & own & KLFU_PENDING_METADATA)
		klfu_alloc_metadata(partition, WRITERS_METADATA, gfp, context);
}
