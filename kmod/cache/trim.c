// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>

#include "../upkeep/space.h"
#include "../upkeep/turnover.h"
#include "../upkeep/workspace.h"
#include "trim.h"

/* A drainer's turn takes a millisecond or so. */
#define NOTICE_WAIT (HZ / 10)

struct klfu_survey klfu_survey(struct klfu_cache *cache)
{
	long peak = atomic_long_read(&cache->peak_entries);
	struct klfu_partition *partition;
	struct klfu_survey sum = {};

	if (READ_ONCE(cache->budget.rising))
		WRITE_ONCE(cache->budget.rising, false);
	/* Writers go on meanwhile, and nothing here has to agree with anything else. */
	klfu_for_each_partition(cache, partition) {
		unsigned long bytes = klfu_partition_bytes(partition);

		sum.usage.cost += klfu_estimate(partition->usage.cost);
		sum.usage.bytes += klfu_estimate(partition->usage.bytes);
		sum.usage.entries += klfu_estimate(partition->usage.entries);
		sum.demand += klfu_estimate(klfu_partition_demand(partition));
		sum.bytes += bytes + klfu_estimate(partition->workspace.bytes);
		sum.footprint += bytes + klfu_estimate(partition->workspace.claim);
		sum.workspaces += klfu_estimate(partition->workspace.claim);
		sum.reaped += READ_ONCE(klfu_heap_of(partition)->chunks.reaped);
		sum.leaving += READ_ONCE(klfu_heap_of(partition)->chunks.leaving);
		sum.unannounced += klfu_estimate(partition->store.departed.bytes);
	}
	while ((long)sum.usage.entries > peak &&
	       !atomic_long_try_cmpxchg(&cache->peak_entries, &peak, sum.usage.entries))
		;
	return sum;
}

/* One run of klfu_trim() or klfu_give_back(). */
struct trimming {
	struct klfu_cache *cache;
	struct klfu_trim *trim;
	struct klfu_squeeze squeeze;
	unsigned long ceiling; /* with @squeeze.passing */
};

static struct klfu_partition *fullest(struct klfu_cache *cache, const struct klfu_partition *spared)
{
	struct klfu_partition *partition, *best = cache->partitions;
	unsigned long most = 0;

	klfu_for_each_partition(cache, partition) {
		unsigned long entries = klfu_estimate(partition->usage.entries);

		if (entries && 2 * entries - (partition == spared) > most) {
			most = 2 * entries - (partition == spared);
			best = partition;
		}
	}
	return best;
}

/* The heap with the most free space that it has no use for; with no excess, only if loose. */
static struct klfu_partition *loosest(const struct trimming *run)
{
	struct klfu_partition *partition, *best = NULL;
	long most = LONG_MIN;

	klfu_for_each_partition(run->cache, partition) {
		const struct klfu_heap *heap = klfu_heap_of(partition);
		long free =
			klfu_estimate(heap->isolated ? LONG_MAX : heap->free - partition->waste);

		if (klfu_space_is_stuck(partition) || !klfu_estimate(heap->size) ||
		    (!run->squeeze.excess && !klfu_space_is_loose(partition)))
			continue;
		if (free > most) {
			most = free;
			best = partition;
		}
	}
	return best;
}

static u64 over(u64 used, u64 limit, bool exact)
{
	if (!exact)
		limit += limit >> (KLFU_SLACK_SHIFT + 1);
	return used - min(used, limit);
}

static unsigned long ceiling_of(const struct trimming *run)
{
	return run->squeeze.passing ? run->ceiling : READ_ONCE(run->cache->budget.max_bytes);
}

/* Returns whether entries have to go, and then in @excess how much. */
static bool has_excess(const struct trimming *run, const struct klfu_survey *now,
		       struct klfu_usage *excess)
{
	excess->cost =
		over(now->usage.cost, READ_ONCE(run->cache->budget.capacity), run->trim->exact);
	excess->bytes = over(now->demand, ceiling_of(run), run->trim->exact);
	return excess->cost || excess->bytes;
}

/*
 * Returns false if there is nothing left to evict. The survey is taken again under the lock:
 * a writer may have been between its insertion and its eviction, or another trimmer at work.
 */
static bool shed_excess(struct trimming *run, struct klfu_partition *partition)
{
	struct klfu_usage excess;
	struct klfu_survey now;
	unsigned long flags;
	bool going;

	klfu_partition_lock(partition, flags);
	now = klfu_survey(run->cache);
	going = !has_excess(run, &now, &excess) ||
		klfu_partition_shed(partition, excess.cost, excess.bytes, run->squeeze.passing);
	klfu_run_errands_as(run->cache, partition, klfu_partition_unlock(partition, flags),
			    run->trim->role);
	return going;
}

static void squeeze(struct trimming *run, struct klfu_partition *partition)
{
	enum klfu_squeezed result;
	unsigned long flags;
	bool may_grow = true;

	do {
		klfu_partition_lock(partition, flags);
		/* As in shed_excess(), since this too may evict. */
		run->squeeze.excess =
			over(klfu_survey(run->cache).footprint, ceiling_of(run), run->trim->exact);
		result = klfu_space_squeeze(partition, &run->squeeze, may_grow);
		klfu_run_errands_as(run->cache, partition, klfu_partition_unlock(partition, flags),
				    run->trim->role);
		may_grow = false;
	} while (result == KLFU_SQUEEZE_NEEDS_CHUNK &&
		 !klfu_space_supply(partition, run->squeeze.chunk_size, run->trim->gfp));
}

/* Entries go until the rest could fit, and then pages until they do. Returns false when done. */
static bool step(struct trimming *run)
{
	struct klfu_survey now = klfu_survey(run->cache);
	struct klfu_partition *partition;
	bool exact = run->trim->exact;
	struct klfu_usage excess;

	if (has_excess(run, &now, &excess) &&
	    shed_excess(run, fullest(run->cache, run->trim->spared)))
		return true;
	run->squeeze.excess = over(now.footprint, ceiling_of(run), exact);
	if (!run->squeeze.excess && (!exact || run->squeeze.passing))
		return false;
	partition = loosest(run);
	if (partition)
		squeeze(run, partition);
	return partition;
}

static bool run_steps(struct trimming *run)
{
	struct klfu_trim *trim = run->trim;

	run->squeeze.exact = trim->exact;
	for (; trim->steps; trim->steps--) {
		if (!step(run))
			return true;
		if (trim->role == KLFU_ATOMIC)
			continue;
		/* A task that is killed still has to end the cache that it was the last to hold. */
		if (fatal_signal_pending(current) && !klfu_cache_dead(run->cache))
			break;
		cond_resched();
	}
	return false;
}

bool klfu_trim(struct klfu_cache *cache, struct klfu_trim *trim)
{
	struct trimming run = { .cache = cache, .trim = trim, .squeeze.node = NUMA_NO_NODE };

	return run_steps(&run);
}

/* Make holes in one heap, which take no time to become usable. */
unsigned long klfu_evict_coldest(struct klfu_cache *cache, struct klfu_partition *partition,
				 unsigned long bytes)
{
	unsigned long freed = 0, more, flags;

	do {
		klfu_partition_lock(partition, flags);
		more = klfu_partition_shed(partition, 0, bytes - freed, true);
		klfu_run_errands(cache, partition, klfu_partition_unlock(partition, flags), true);
		freed += more;
		cond_resched();
	} while (more && freed < bytes);
	return freed;
}

/* Returns whether a drainer has told the listeners of all but @bytes of what was evicted. */
static bool await_notices(struct klfu_cache *cache, unsigned long bytes)
{
	long left;

	if (READ_ONCE(cache->notices_lag))
		return false;
	klfu_job_kick(&cache->job);
	left = wait_event_killable_timeout(cache->progress, klfu_survey(cache).unannounced <= bytes,
					   NOTICE_WAIT);
	if (!left)
		WRITE_ONCE(cache->notices_lag, true);
	return left > 0;
}

/* Take the coldest entries, and so pages of @node, to about @bytes; lastly the workspaces. */
unsigned long klfu_give_back(struct klfu_cache *cache, unsigned long bytes, int node,
			     enum klfu_role role)
{
	struct klfu_survey now = klfu_survey(cache);
	/* What waits for the listeners has been taken already, so that a lag costs no more. */
	unsigned long before = now.footprint + now.unannounced;
	struct klfu_trim trim = {
		.gfp = GFP_NOWAIT,
		.role = role,
		.exact = true,
		/* A step takes a batch of the smallest entries, or moves one. */
		.steps = bytes / SZ_256 + SZ_1K,
	};
	struct trimming run = {
		.cache = cache,
		.trim = &trim,
		.squeeze = { .node = node, .passing = true },
		.ceiling = before - min(before, bytes),
	};
	struct klfu_partition *partition;

	run_steps(&run);
	/* Those entries leave their holes only once they are announced. */
	if (klfu_survey(cache).unannounced > bytes / 4 && await_notices(cache, bytes / 4))
		run_steps(&run);
	if (!klfu_survey(cache).usage.entries) {
		klfu_for_each_partition(cache, partition)
			klfu_workspace_surrender(partition);
	}
	now = klfu_survey(cache);
	return before - min(before, now.footprint + now.unannounced);
}
