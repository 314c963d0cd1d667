// SPDX-License-Identifier: GPL-2.0
/* The statistics are sums over the partitions and the CPUs, taken when they are asked for. */
#include <linux/math64.h>
#include <linux/sched.h>

#include "maintain.h"
#include "ring.h"
#include "shrink.h"
#include "stats.h"

#define for_each_counter(counter, stats) \
	for (counter = &(stats)->hits; counter < &(stats)->budget; counter++)

static void add_partition(struct klfu_stats *stats, const struct klfu_partition *partition)
{
	u64 counters[KLFU_NR_COUNTERS];
	int cpu, limit;

	/* Writers go on counting. */
	data_race(memcpy(counters, partition->counters, sizeof(counters)));
	stats->peak_entries =
		max_t(u64, stats->peak_entries, klfu_estimate(partition->peak_entries));
	stats->gets_kept += counters[KLFU_GETS_KEPT];
	stats->keys_added += counters[KLFU_KEYS_ADDED];
	stats->keys_updated += counters[KLFU_KEYS_UPDATED];
	stats->keys_expired += counters[KLFU_KEYS_EXPIRED];
	stats->keys_deleted += counters[KLFU_KEYS_DELETED];
	stats->cost_added += counters[KLFU_COST_ADDED];
	stats->cost_evicted += counters[KLFU_COST_EVICTED];
	stats->sets_rejected += counters[KLFU_SETS_REJECTED];
	stats->drains += counters[KLFU_DRAINS];
	for (limit = 0; limit < KLFU_NR_LIMITS; limit++) {
		stats->evicted_by[limit] += counters[KLFU_KEYS_EVICTED + limit];
		stats->keys_evicted += counters[KLFU_KEYS_EVICTED + limit];
	}

	for_each_possible_cpu(cpu) {
		const struct klfu_store_ring *ring = &partition->rings[cpu];

		stats->mapped_hits += READ_ONCE(ring->gets[0]);
		stats->misses += READ_ONCE(ring->gets[1]);
		stats->gets_kept += klfu_ring_pending_hits(ring) + READ_ONCE(ring->saturated);
	}
}

static void sum_up(struct klfu_cache *cache, struct klfu_stats *stats)
{
	struct klfu_usage usage = klfu_cache_usage(cache);
	struct klfu_partition *partition;
	int cpu;

	*stats = (struct klfu_stats){
		.size = sizeof(*stats),
		.entries = usage.entries,
		.cost = usage.cost,
		.bytes = usage.bytes,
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

/* A cache that counts entries or costs is bound by whichever it has used the larger part of. */
static enum klfu_limit binding_limit(const struct klfu_budget *budget,
				     const struct klfu_stats *stats)
{
	u64 capacity = READ_ONCE(budget->capacity), cost = min(stats->cost, capacity);

	if (budget->unit != KLFU_UNIT_BYTES &&
	    mul_u64_u64_div_u64(cost, stats->budget, capacity) >= stats->bytes)
		return KLFU_LIMIT_CAPACITY;
	return READ_ONCE(budget->bound_by);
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

	klfu_budget_recover(&cache->budget);
	stats->budget = READ_ONCE(cache->budget.limit);
	stats->limit = binding_limit(&cache->budget, stats);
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
		partition->peak_entries = partition->entries;
		klfu_partition_unlock(partition, flags);
	}
	atomic_long_set(&cache->peak_entries, 0);
	sum_up(cache, &now);
	klfu_lock(&cache->stats_lock);
	cache->stats_at_reset = now;
	spin_unlock(&cache->stats_lock);
	return 0;
}
