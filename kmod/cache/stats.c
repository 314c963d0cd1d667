// SPDX-License-Identifier: GPL-2.0
/*
 * Statistics. The counters only grow; a reset notes where they stood. Reading them takes
 * no lock that an operation needs, since it takes no rights either.
 */
#include "../upkeep/reads.h"
#include "stats.h"
#include "tend.h"
#include "trim.h"

#define for_each_counter(counter, stats) \
	for (counter = &(stats)->hits; counter <= &(stats)->wakeups; counter++)

static void add_partition(struct klfu_stats *stats, const struct klfu_partition *partition)
{
	u64 counters[KLFU_PARTITION_COUNTERS];
	int cpu;

	/* Writers go on counting. */
	data_race(memcpy(counters, partition->counters, sizeof(counters)));
	stats->peak_entries =
		max_t(u64, stats->peak_entries, klfu_estimate(partition->most_entries));
	stats->gets_kept += counters[KLFU_GETS_KEPT];
	stats->keys_added += counters[KLFU_KEYS_ADDED];
	stats->keys_updated += counters[KLFU_KEYS_UPDATED];
	stats->keys_evicted += counters[KLFU_KEYS_EVICTED];
	stats->keys_expired += counters[KLFU_KEYS_EXPIRED];
	stats->keys_deleted += counters[KLFU_KEYS_DELETED];
	stats->cost_added += counters[KLFU_COST_ADDED];
	stats->cost_evicted += counters[KLFU_COST_EVICTED];
	stats->sets_rejected += counters[KLFU_SETS_REJECTED];
	stats->drains += counters[KLFU_DRAINS];

	for_each_possible_cpu(cpu) {
		const struct klfu_store_ring *ring = &partition->rings[cpu];

		stats->mapped_hits += READ_ONCE(ring->gets[0]);
		stats->misses += READ_ONCE(ring->gets[1]);
		stats->gets_kept += klfu_ring_pending_hits(ring) + READ_ONCE(ring->saturated);
	}
}

static void sum_up(struct klfu_cache *cache, struct klfu_stats *stats)
{
	struct klfu_survey survey = klfu_survey(cache);
	struct klfu_partition *partition;
	int cpu;

	*stats = (struct klfu_stats){
		.size = sizeof(*stats),
		.entries = survey.usage.entries,
		.cost = survey.usage.cost,
		.bytes = survey.bytes,
		.peak_entries = atomic_long_read(&cache->peak_entries),
		.sets_dropped = atomic64_read(&cache->sets_dropped),
		.notices_lost = atomic64_read(&cache->notifier.lost),
		.wakeups = atomic64_read(&cache->wakeups),
	};
	klfu_for_each_partition(cache, partition) {
		add_partition(stats, partition);
		cond_resched();
	}
	stats->hits = stats->mapped_hits;
	for_each_possible_cpu(cpu) {
		stats->hits += klfu_estimate(per_cpu_ptr(cache->cpu, cpu)->gets[0]);
		stats->misses += klfu_estimate(per_cpu_ptr(cache->cpu, cpu)->gets[1]);
	}
}

void klfu_stats_read(struct klfu_cache *cache, struct klfu_stats *stats)
{
	struct klfu_stats at_reset;
	__u64 *counter, *before = &at_reset.hits;

	klfu_lock(&cache->stats_lock);
	at_reset = cache->stats_at_reset;
	spin_unlock(&cache->stats_lock);
	sum_up(cache, stats);
	/* Records that were waiting at the reset may have been lost since. */
	for_each_counter(counter, stats) {
		*counter -= min(*counter, *before);
		before++;
	}
	/* Drops are whatever was not kept, which spares the read path a counter. */
	stats->gets_kept = min(stats->gets_kept, stats->hits);
	stats->gets_dropped = stats->hits - stats->gets_kept;
}

int klfu_stats_reset(struct klfu_cache *cache)
{
	/* So that the deferred part of earlier calls is not counted after the reset. */
	int err = klfu_cache_sync(cache, true);
	struct klfu_partition *partition;
	struct klfu_stats now;
	unsigned long flags;

	if (err)
		return err;
	klfu_for_each_partition(cache, partition) {
		klfu_partition_lock(partition, flags);
		partition->most_entries = partition->usage.entries;
		klfu_partition_unlock(partition, flags);
	}
	atomic_long_set(&cache->peak_entries, 0);
	sum_up(cache, &now);
	klfu_lock(&cache->stats_lock);
	cache->stats_at_reset = now;
	spin_unlock(&cache->stats_lock);
	return 0;
}
