// SPDX-License-Identifier: GPL-2.0
/*
 * No timer runs for an idle cache, so the counters are sampled only when reclaim asks. Hits
 * before its first look have no date, and count as spread over all the time since the last.
 */
#include <linux/jiffies.h>
#include <linux/math64.h>

#include "heat.h"
#include "shrink.h"

#define HORIZON (600UL * HZ)
/* A look reads a cache line for each partition and CPU. */
#define LOOK_EVERY (HZ / 4)
/* Mapped clients count their own hits, and may claim any number. */
#define MAX_USES BIT_ULL(40)

unsigned int klfu_idle_seconds = 15;

void klfu_heat_init(struct klfu_heat *heat)
{
	spin_lock_init(&heat->lock);
	heat->older.at = jiffies;
	heat->newer = heat->older;
	heat->looked_at = heat->older.at - LOOK_EVERY;
}

static u64 count_writes(const struct klfu_cache *cache)
{
	const struct klfu_partition *partition;
	u64 writes = 0;

	klfu_for_each_partition(cache, partition)
		writes += klfu_estimate(partition->counters[KLFU_KEYS_ADDED] +
					partition->counters[KLFU_KEYS_UPDATED]);
	return writes;
}

static u64 count_hits(const struct klfu_cache *cache)
{
	const struct klfu_partition *partition;
	u64 hits = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		hits += klfu_estimate(per_cpu_ptr(cache->cpu, cpu)->gets[0]);
		klfu_for_each_partition(cache, partition)
			hits += READ_ONCE(partition->rings[cpu].gets[0]);
	}
	return hits;
}

void klfu_heat_note_writes(struct klfu_cache *cache)
{
	u64 writes = count_writes(cache);

	if (writes == cache->heat.noted_writes)
		return;
	WRITE_ONCE(cache->heat.written_at, jiffies);
	WRITE_ONCE(cache->heat.noted_writes, writes);
}

/* What a counter has gained in @span, at the same rate for the whole horizon. */
static u64 project(s64 gain, unsigned long span)
{
	return div64_u64(clamp_t(s64, gain, 0, MAX_USES) * HORIZON, span ?: 1);
}

static void look(struct klfu_cache *cache)
{
	unsigned long recent = min(READ_ONCE(klfu_idle_seconds), INT_MAX / (unsigned int)HZ) * HZ;
	struct klfu_sample now = { jiffies, count_hits(cache), count_writes(cache) };
	struct klfu_heat *heat = &cache->heat;
	unsigned long span;
	s64 hits, writes;

	lockdep_assert_held(&heat->lock);
	if (now.at - heat->newer.at >= recent) {
		heat->older = heat->newer;
		heat->newer = now;
	}
	span = now.at - heat->older.at;
	hits = now.hits - heat->older.hits;
	writes = now.writes - heat->older.writes;
	if (now.writes == READ_ONCE(heat->noted_writes) &&
	    now.at - READ_ONCE(heat->written_at) >= recent)
		writes = 0;
	WRITE_ONCE(heat->hits, project(hits, span));
	/* All of a long span's may have come at its end. */
	WRITE_ONCE(heat->uses, project(hits + writes, min(span, HORIZON)));
	WRITE_ONCE(heat->looked_at, now.at);
}

struct klfu_temperature klfu_temperature_of(struct klfu_cache *cache)
{
	struct klfu_usage usage = klfu_cache_usage(cache);
	struct klfu_heat *heat = &cache->heat;
	struct klfu_temperature temperature;
	u64 in_use;

	/* Whoever has the lock is looking already. */
	if (jiffies - READ_ONCE(heat->looked_at) >= LOOK_EVERY && spin_trylock(&heat->lock)) {
		look(cache);
		spin_unlock(&heat->lock);
	}
	in_use = min_t(u64, READ_ONCE(heat->uses), usage.entries);
	temperature.bytes = usage.bytes + usage.backlog + atomic_long_read(&cache->budget.leaving);
	temperature.cold =
		usage.bytes - mul_u64_u64_div_u64(usage.bytes, in_use, usage.entries ?: 1);
	temperature.heat = div64_u64(READ_ONCE(heat->hits), usage.bytes / SZ_1M + 1);
	return temperature;
}
