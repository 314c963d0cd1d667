// SPDX-License-Identifier: GPL-2.0
/* Each step measures the excess anew, and then compacts or evicts for one hold of a lock. */
#include <linux/sched/signal.h>

#include "compact.h"
#include "grow.h"
#include "large.h"
#include "partition.h"
#include "shrink.h"

/* A writer that cannot sleep takes a lock so many times, and leaves the rest to a drainer. */
#define ATOMIC_STEPS 16
/* These make room for the largest value. The bound frees a writer from endless work for others. */
#define WRITER_STEPS (KLFU_VALUE_MAX / SZ_256)

/* Large entries pay what they owe once less than this part of the cache is left. */
#define NEARLY_FULL 256

/* Entries become holes meanwhile, and holes become entries. Neither must count as both. */
static unsigned long heap_bytes(const struct klfu_partition *partition)
{
	unsigned long before = klfu_estimate(partition->bytes), rest;

	/* The first read comes before the second, and that before the third. */
	smp_rmb();
	rest = klfu_heap_charge(klfu_estimate(partition->table.bytes + partition->heap.free));
	/* Likewise. */
	smp_rmb();
	return min(before, klfu_estimate(partition->bytes)) + rest;
}

struct klfu_usage klfu_cache_usage(struct klfu_cache *cache)
{
	long peak = atomic_long_read(&cache->peak_entries);
	struct klfu_partition *partition;
	struct klfu_usage sum = {};
	size_t metadata;

	if (READ_ONCE(cache->rising))
		WRITE_ONCE(cache->rising, false);
	if (cache->large) {
		sum.cost = READ_ONCE(cache->large->cost);
		sum.bytes = READ_ONCE(cache->large->blob_bytes);
	}
	klfu_for_each_partition(cache, partition) {
		metadata = klfu_metadata_charge(klfu_estimate(partition->metadata.size));
		sum.cost += klfu_estimate(partition->cost);
		sum.entries += klfu_estimate(partition->entries + partition->held);
		sum.bytes +=
			heap_bytes(partition) + klfu_estimate(partition->blob_bytes) + metadata;
		sum.metadata += metadata;
		sum.promised += max(klfu_estimate(partition->metadata.charge), metadata) - metadata;
		sum.unlisted += max(klfu_estimate(klfu_unlisted_bytes(partition)), 0L);
		sum.backlog += klfu_estimate(partition->backlog);
		sum.unannounced += klfu_estimate(partition->removed.bytes);
	}
	while ((long)sum.entries > peak &&
	       !atomic_long_try_cmpxchg(&cache->peak_entries, &peak, sum.entries))
		;
	return sum;
}

/* By how much the cache is over each limit, or if negative under it. */
struct excess {
	s64 cost;
	long bytes;
	long pages; /* the bytes, once the unlisted entries have become holes */
};

static struct excess excess_of(struct klfu_cache *cache, const struct klfu_shrink *shrink)
{
	const struct klfu_budget *budget = &cache->budget;
	unsigned long limit = min(READ_ONCE(budget->limit), shrink->limit);
	struct klfu_usage usage = klfu_cache_usage(cache);
	u64 capacity = READ_ONCE(budget->capacity);
	struct excess excess = { usage.cost - capacity, usage.bytes + usage.promised - limit };

	if (READ_ONCE(cache->throttled) && excess.cost <= (s64)(capacity >> KLFU_SLACK_SHIFT) &&
	    excess.bytes <= (long)(limit >> KLFU_SLACK_SHIFT))
		WRITE_ONCE(cache->throttled, false);
	excess.pages = excess.bytes + (shrink->exact ? usage.unlisted : 0);
	/* In a cache of bytes the budget is the stricter of the two. */
	if (budget->unit == KLFU_UNIT_BYTES)
		excess.cost = S64_MIN;
	else if (!shrink->exact && excess.cost > 0)
		excess.cost = max_t(s64, excess.cost - (capacity >> (KLFU_SLACK_SHIFT + 1)), 0);
	return excess;
}

static bool is_nearly_full(const struct klfu_budget *budget, struct excess excess)
{
	return excess.cost > -(s64)(READ_ONCE(budget->capacity) / NEARLY_FULL) ||
	       excess.bytes > 0 ||
	       klfu_budget_room(budget) < (long)(READ_ONCE(budget->limit) / NEARLY_FULL);
}

static enum klfu_limit cause_of(const struct klfu_cache *cache, const struct klfu_shrink *shrink)
{
	return shrink->cause ?: READ_ONCE(cache->budget.bound_by);
}

static bool evict_large(struct klfu_cache *cache, const struct klfu_shrink *shrink,
			struct excess excess)
{
	const struct klfu_budget *budget = &cache->budget;
	bool for_cost = excess.cost > -(s64)(READ_ONCE(budget->capacity) / NEARLY_FULL);
	s64 over = budget->unit == KLFU_UNIT_BYTES ? excess.bytes : excess.cost;
	struct klfu_large_victim victim;
	unsigned long flags;
	u32 handle;

	if (!klfu_large_choose(cache, max_t(s64, over, 1), &victim))
		return false;
	klfu_partition_lock(victim.partition, flags);
	handle = klfu_large_victim_handle(&victim);
	if (handle)
		klfu_partition_evict_large(victim.partition, handle, victim.rejected,
					   for_cost ? KLFU_LIMIT_CAPACITY :
						      cause_of(cache, shrink));
	klfu_unlock_and_run(victim.partition, flags, shrink->context);
	return true;
}

/*
 * The partition with the most cost, or else the most memory. Evicting does not lessen the
 * latter, so one partition goes on until it has a chunk to give. A partition's last entry may
 * be a newcomer, so it comes after all others, and the latest writer's does not come at all.
 */
static struct klfu_partition *fullest(struct klfu_cache *cache, bool by_cost)
{
	struct klfu_partition *partition, *best = NULL;
	unsigned long entries;
	u64 most = 0, held;

	klfu_for_each_partition(cache, partition) {
		entries = klfu_estimate(klfu_ordinary_entries(partition));
		if (entries <= (partition == READ_ONCE(cache->writer)))
			continue;
		held = by_cost ? klfu_estimate(partition->cost) :
				 klfu_estimate(partition->heap.size + partition->blob_bytes);
		held += entries > 1 ? 2 * KLFU_CAPACITY_MAX : 0;
		if (held > most) {
			most = held;
			best = partition;
		}
	}
	return best;
}

/* The free bytes of a heap that it has no use for. */
static long surplus(const struct klfu_partition *partition)
{
	return klfu_estimate(partition->heap.free - partition->reserve -
			     partition->compaction.shortfall);
}

/*
 * The surplus at which a heap is compacted, in a cache that is over by @excess. Evicting the
 * whole share first leaves less to copy, but a heap that is half empty need not wait.
 */
static long surplus_wanted(const struct klfu_partition *partition, unsigned long excess)
{
	const struct klfu_budget *budget = &partition->cache->budget;
	unsigned long unit = klfu_chunk_unit(partition), wanted = excess >> budget->shift;
	unsigned long chunk = (READ_ONCE(budget->limit) >> budget->shift) / KLFU_CHUNKS_PER_SHARE;

	if (!klfu_estimate(partition->restoring))
		wanted = max(wanted, min_t(unsigned long, round_down(chunk, unit), KLFU_CHUNK_MAX));
	return max(min(wanted, klfu_estimate(partition->heap.size) / 2), unit);
}

/* The heap that is to give back a chunk next, or NULL. */
static struct klfu_partition *loosest(struct klfu_cache *cache, long excess)
{
	struct klfu_partition *partition, *best = NULL;
	long most = LONG_MIN;
	bool due;

	klfu_for_each_partition(cache, partition) {
		if (klfu_compact_is_stuck(partition))
			continue;
		if (klfu_estimate(partition->heap.isolated))
			return partition;
		if (excess > 0)
			due = surplus(partition) >= surplus_wanted(partition, excess);
		else
			due = klfu_compact_is_due(partition);
		if (due && surplus(partition) > most) {
			most = surplus(partition);
			best = partition;
		}
	}
	return best;
}

/* The bytes of entries that a partition has to evict before it can give back any memory. */
static long bytes_to_evict(const struct klfu_partition *partition, struct excess excess)
{
	long wanted = surplus_wanted(partition, excess.pages) - surplus(partition);
	long bytes = wanted - klfu_unlisted_bytes(partition);

	/* Blobs need no compaction, so no more of them go than are due. */
	if (partition->blob_bytes > partition->bytes)
		return excess.bytes;
	/* The last entry stays unless it is itself too much. */
	if (klfu_ordinary_entries(partition) == 1 && klfu_unlisted_bytes(partition))
		return min(bytes, excess.bytes - (long)partition->heap.free);
	return max(bytes, min(wanted, excess.bytes));
}

/*
 * Evict a batch of ordinary entries, at a cost of about @owed at most. The excess is measured
 * again under the lock: a writer may have been between its insertion and its eviction, or
 * another shrink at work. Returns false if only references stand in the way by now.
 */
static bool evict_ordinary(struct klfu_cache *cache, const struct klfu_shrink *shrink,
			   struct klfu_partition *partition, u64 owed)
{
	struct excess excess;
	unsigned long flags;
	long bytes = 0;
	s64 cost;

	klfu_partition_lock(partition, flags);
	excess = excess_of(cache, shrink);
	cost = min_t(u64, max_t(s64, excess.cost, 0), owed);
	if (!cost && excess.pages > 0)
		bytes = max(bytes_to_evict(partition, excess), 0L);
	if (cache->budget.unit == KLFU_UNIT_BYTES)
		bytes = min_t(u64, bytes, owed);
	if (cost || bytes)
		klfu_partition_evict(partition, cost, bytes, cause_of(cache, shrink));
	klfu_unlock_and_run(partition, flags, shrink->context);
	return cost || bytes || excess.pages <= 0 || loosest(cache, excess.pages);
}

/* Returns false when there is nothing more to do. */
static bool step(struct klfu_cache *cache, const struct klfu_shrink *shrink)
{
	struct excess excess = excess_of(cache, shrink);
	struct klfu_partition *partition = NULL;
	u64 owed = U64_MAX;

	if (excess.cost <= 0 && (excess.pages > 0 || shrink->exact))
		partition = loosest(cache, excess.pages);
	if (partition) {
		klfu_compact_to_free(partition, shrink->node, max(excess.pages, 0L), shrink->gfp,
				     shrink->context);
		return true;
	}
	if (is_nearly_full(&cache->budget, excess) && !klfu_large_must_keep(cache) &&
	    klfu_large_owes(cache, &owed) && evict_large(cache, shrink, excess))
		return true;
	if (excess.cost <= 0 && excess.pages <= 0)
		return false;

	partition = fullest(cache, excess.cost > 0);
	if (partition)
		return evict_ordinary(cache, shrink, partition, owed);
	if ((excess.cost > 0 || excess.bytes > 0) &&
	    (shrink->exact || !klfu_large_must_keep(cache)) && evict_large(cache, shrink, excess))
		return true;
	/* Nothing is left but the latest writer's entry, and pages that are partly free. */
	partition = loosest(cache, 0);
	if (partition) {
		klfu_compact_to_free(partition, shrink->node, excess.pages, shrink->gfp,
				     shrink->context);
		return true;
	}
	partition = READ_ONCE(cache->writer);
	return shrink->exact && partition && klfu_estimate(partition->cost) &&
	       evict_ordinary(cache, shrink, partition, U64_MAX);
}

void klfu_shrink(struct klfu_cache *cache, const struct klfu_shrink *shrink)
{
	unsigned long steps;

	for (steps = shrink->steps; steps; steps--) {
		if (!step(cache, shrink))
			return;
		if (shrink->context == KLFU_ATOMIC)
			continue;
		/* A task that is killed still has to end the cache that it was the last to hold. */
		if (fatal_signal_pending(current) && !klfu_cache_dead(cache))
			break;
		cond_resched();
	}
	klfu_os_queue(cache->os, KLFU_WORK_MAINTAIN);
}

void klfu_shrink_for_write(struct klfu_cache *cache, unsigned long limit, gfp_t gfp,
			   enum klfu_context context)
{
	const struct klfu_shrink shrink = {
		.gfp = gfp,
		.context = context,
		.steps = context == KLFU_ATOMIC ? ATOMIC_STEPS : WRITER_STEPS,
		.limit = limit,
		.node = NUMA_NO_NODE,
	};

	klfu_shrink(cache, &shrink);
}
