// SPDX-License-Identifier: GPL-2.0
/* Partitions and limits cost no hit ratio, and no entry but those that have to go. */
#include <math.h>

#include "../host/expect.h"
#include "native.h"

#define MIB (1L << 20)

static char value[16 * MIB];

/* A cache gets its partitions by the size that it is created with. */
static struct klfu *create(long bytes, bool partitioned)
{
	struct klfu *cache =
		klfu_create(&(struct klfu_params){ .capacity = partitioned ? bytes : SZ_1M });

	if (IS_ERR(cache) || klfu_resize(cache, bytes, 0))
		abort();
	return cache;
}

static struct klfu_stats stats_of(struct klfu *cache)
{
	struct klfu_stats stats;

	klfu_sync(cache);
	klfu_get_stats(cache, &stats);
	return stats;
}

static void set(struct klfu *cache, long key, size_t len)
{
	int err =
		klfu_set(cache, &key, sizeof(key), &(struct klfu_value){ value, len }, GFP_KERNEL);

	EXPECT(!err, "a write of %zu bytes gave %d", len, err);
	native_advance(NSEC_PER_SEC / 50000);
}

static bool has(struct klfu *cache, long key)
{
	struct klfu_entry *entry = klfu_get_entry(cache, &key, sizeof(key), 0);

	if (!IS_ERR(entry))
		klfu_put_entry(cache, entry);
	return !IS_ERR(entry);
}

/* Every order of magnitude from @least to @most is as likely as the next. */
static double spread(double least, double most, unsigned short state[3])
{
	return least * pow(most / least, erand48(state));
}

/* In percent, over the second half of the requests. This releases the cache. */
static double hit_ratio(struct klfu *cache, long keys, long least, long most)
{
	unsigned short stream[3] = { 1 };
	long hits = 0, requests = 8 * keys;

	for (long i = 0; i < requests; i++) {
		long key = spread(1, keys, stream);

		if (!has(cache, key))
			set(cache, key, spread(least, most, (unsigned short[]){ key, key, key }));
		else if (i >= requests / 2)
			hits++;
	}
	klfu_release(cache);
	return 200.0 * hits / requests;
}

static void partitions_cost_large_values_no_hits(void)
{
	static const long sizes[][3] = { { 2000, 100, 8 * MIB }, { 400, MIB, 2 * MIB } };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		const long *mix = sizes[i];
		double one = hit_ratio(create(128 * MIB, false), mix[0], mix[1], mix[2]);
		double many = hit_ratio(create(128 * MIB, true), mix[0], mix[1], mix[2]);

		EXPECT(one > 50 && one < 95 && many >= one - 2, "%.1f%% against %.1f%%", many, one);
	}
}

static void limit_costs_no_more_hits_than_a_ceiling(void)
{
	static const long sizes[][3] = { { 20000, 50, 5000 }, { 2000, 5000, 200000 } };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		const long *mix = sizes[i];
		double small = hit_ratio(create(7 * MIB, true), mix[0], mix[1], mix[2]), limited;

		native.memory_limit = 8 * MIB;
		limited = hit_ratio(create(32 * MIB, true), mix[0], mix[1], mix[2]);
		native.memory_limit = 0;
		EXPECT(small > 40 && limited >= small - 2, "%.1f%% against %.1f%%", limited, small);
	}
}

static void first_large_value_owes_nothing_for_earlier_evictions(void)
{
	struct klfu *cache = create(32 * MIB, true);

	for (long key = 0; key < 50000; key++)
		set(cache, key, 4000);
	set(cache, -1, MIB / 2);
	stats_of(cache);
	EXPECT(has(cache, -1), "it went at once");
	klfu_release(cache);
}

static void value_of_most_of_a_limit_costs_no_more_than_its_size(void)
{
	struct klfu *cache = create(64 * MIB, false);
	u64 bytes;

	native.memory_limit = 24 * MIB;
	for (long key = 0; key < 8000; key++)
		set(cache, key, 4000);
	set(cache, -1, 16 * MIB);
	bytes = stats_of(cache).bytes;
	EXPECT(bytes >= 20 * MIB, "%llu bytes are left", bytes);
	native.memory_limit = 0;
	klfu_release(cache);
}

int main(void)
{
	bool passed = true;

	native = (struct native_system){
		.stepped = true,
		.nr_cpus = 32,
		.seed = setting("KLFU_SEED", 1),
		.limited_by = KLFU_LIMIT_QUOTA,
	};
	native_start();
	passed &= RUN(partitions_cost_large_values_no_hits);
	passed &= RUN(limit_costs_no_more_hits_than_a_ceiling);
	passed &= RUN(first_large_value_owes_nothing_for_earlier_evictions);
	passed &= RUN(value_of_most_of_a_limit_costs_no_more_than_its_size);
	native_stop();
	return !passed;
}
