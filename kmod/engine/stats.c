// SPDX-License-Identifier: GPL-2.0
/* Statistics. The per-CPU counters only grow; a reset notes where they stood. */
#include "drain.h"
#include "map.h"
#include "stats.h"

/* Returns how many hits are recorded and not yet drained. */
static u64 sum_counters(struct klfu_cache *cache, u64 *sums)
{
	u64 pending = klfu_map_count_hits(cache);
	const struct klfu_cpu *one;
	int cpu, i;

	lockdep_assert_held(&cache->policy_lock);
	memset(sums, 0, KLFU_NR_COUNTERS * sizeof(*sums));
	for_each_possible_cpu(cpu) {
		one = per_cpu_ptr(cache->cpu, cpu);
		pending += klfu_ring_pending(READ_ONCE(one->reads.head), one->reads.tail,
					     KLFU_READ_RECORDS);
		for (i = 0; i < KLFU_NR_COUNTERS; i++)
			sums[i] += data_race(one->counters[i]); /* the CPU goes on counting */
	}
	return pending;
}

void klfu_stats_read(struct klfu_cache *cache, struct klfu_stats *stats)
{
	u64 sums[KLFU_NR_COUNTERS], hits, kept;
	int i;

	mutex_lock(&cache->policy_lock);
	kept = sum_counters(cache, sums);
	for (i = 0; i < KLFU_NR_COUNTERS; i++)
		sums[i] -= cache->counters_at_reset[i];
	mutex_unlock(&cache->policy_lock);

	/* Drops are whatever was not kept, which spares the read path a counter. */
	hits = sums[KLFU_HITS] + sums[KLFU_MAPPED_HITS];
	kept = min(kept + sums[KLFU_GETS_KEPT], hits);
	*stats = (struct klfu_stats){
		.size = sizeof(*stats),
		.entries = atomic_long_read(&cache->entries),
		.cost = klfu_cache_cost(cache),
		.bytes = klfu_cache_bytes(cache),
		.peak_entries = atomic_long_read(&cache->peak_entries),
		.hits = hits,
		.misses = sums[KLFU_MISSES],
		.mapped_hits = sums[KLFU_MAPPED_HITS],
		.gets_kept = kept,
		.gets_dropped = hits - kept,
		.keys_added = sums[KLFU_KEYS_ADDED],
		.keys_updated = sums[KLFU_KEYS_UPDATED],
		.keys_evicted = sums[KLFU_KEYS_EVICTED],
		.keys_expired = sums[KLFU_KEYS_EXPIRED],
		.keys_deleted = sums[KLFU_KEYS_DELETED],
		.cost_added = sums[KLFU_COST_ADDED],
		.cost_evicted = sums[KLFU_COST_EVICTED],
		.sets_dropped = sums[KLFU_SETS_DROPPED],
		.sets_rejected = sums[KLFU_SETS_REJECTED],
		.notices_lost = sums[KLFU_NOTICES_LOST],
		.drains = sums[KLFU_DRAINS],
		.wakeups = sums[KLFU_WAKEUPS],
	};
}

int klfu_stats_reset(struct klfu_cache *cache)
{
	/* So that the deferred part of earlier calls is not counted after the reset. */
	int err = klfu_drain_sync(cache);

	if (err)
		return err;
	mutex_lock(&cache->policy_lock);
	sum_counters(cache, cache->counters_at_reset);
	atomic_long_set(&cache->peak_entries, atomic_long_read(&cache->entries));
	mutex_unlock(&cache->policy_lock);
	return 0;
}
