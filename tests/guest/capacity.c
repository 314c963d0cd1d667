// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* A cache stays within its limits, and uses them for the right entries. */
#include <sched.h>

#include "lib/cache.h"

static struct klfu *cache;

/* The documented bound: a 32nd, and for each writing CPU an entry's cost or the pages for three. */
static uint64_t with_overshoot(uint64_t limit, uint64_t for_each_cpu)
{
	return limit + limit / 32 + nr_cpus() * for_each_cpu;
}

/* The model takes the other policies through the sanitizers, at far less cost. */
static int nr_policies(void)
{
	return instrumented() ? 1 : NR_POLICIES;
}

static bool fetch_or_put(uint64_t key, const struct klfu_opts *opts)
{
	return fetch(cache, key) || OK(put(cache, key, VALUE_MIN, opts));
}

TEST(capacity_is_usable_to_the_last_entry)
{
	for (int i = 0; i < 2 * nr_policies(); i++) {
		context("policy %d", i / 2);
		cache = i % 2 ? CACHE(ENTRIES(1024), .policy = i / 2) :
				CACHE(COST(1024), .policy = i / 2);
		put_range(cache, 0, 1024, 100, 0);
		CHECK_EQ(settled(cache).cost, 1024);
		CHECK_EQ(count_range(cache, 0, 1024), 1024);
	}
}

TEST(cache_of_one_entry_works)
{
	for (int policy = 0; policy < nr_policies(); policy++) {
		cache = CACHE(ENTRIES(1), .policy = policy);
		put_range(cache, 0, 100, VALUE_MIN, 0);
		CHECK_EQ(settled(cache).entries, 1);
		CHECK_EQ(count_range(cache, 0, 100), 1);
	}
}

TEST(kernel_memory_levels_off_under_overwrites)
{
	const long long limit = 64 * MIB, before = kernel_memory();
	long long peak = 0, written = 0, used;

	if (instrumented())
		skip("the sanitizer pads and keeps allocations");
	cache = CACHE(BYTES(limit));
	while (written < effort(4 * limit) || written < 2 * limit) {
		for (int i = 0; i < 100; i++) {
			size_t len = VALUE_MIN + rnd_below(64 << rnd_below(11));

			OK(put(cache, rnd_below(20000), len, NULL));
			written += len;
		}
		used = kernel_memory() - before;
		peak = used > peak ? used : peak;
	}
	note("peak %lld MiB for a cache of %lld MiB", peak / MIB, limit / MIB);
	CHECK_GE(peak, limit * 3 / 4);
	/* Beyond the overshoot: chunks that have been given up, and wait for RCU. */
	CHECK_LE(peak, limit * 3 / 2);
	CHECK_LE(settled(cache).bytes, limit);
}

TEST(reported_bytes_are_the_bytes_really_used)
{
	static const size_t lens[] = { 16, 300, 4100, 70000 };

	if (instrumented())
		skip("the sanitizer pads and keeps allocations");
	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		long long before = kernel_memory(), reported;

		context("values of %zu bytes", lens[i]);
		cache = CACHE(ROOMY);
		put_range(cache, 0, 7 * MIB / (lens[i] + 100), lens[i], 0);
		reported = settled(cache).bytes;
		CHECK_GE(reported, 4 * MIB);
		EVENTUALLY(kernel_memory() - before <= reported * 9 / 8 + MIB);
	}
}

static void starve_drainers(void)
{
	pid_t pids[64];

	for (int i = find_drainers(pids, ARRAY_SIZE(pids)); i--;)
		SYS(sched_setscheduler(pids[i], SCHED_IDLE, &(struct sched_param){}));
}

static void feed_drainers(const char *unused UNUSED)
{
	pid_t pids[64];

	for (int i = find_drainers(pids, ARRAY_SIZE(pids)); i--;)
		SYS(sched_setscheduler(pids[i], SCHED_OTHER, &(struct sched_param){}));
}

static void write_new_keys_within_bounds(long cpu)
{
	struct klfu_info limits = info(cache);

	pin(cpu);
	for (int i = 0; i < effort(5000); i++) {
		struct klfu_stats seen;

		OK(put(cache, rnd(), 900, OPTS(.cost = 1 + rnd_below(10))));
		if (i % 4)
			continue;
		seen = stats(cache);
		CHECK_LE(seen.cost, with_overshoot(limits.capacity, limits.unit ? 10 : KIB));
		CHECK_LE(seen.bytes, with_overshoot(limits.max_bytes, PAGE));
	}
}

TEST(overshoot_is_bounded_while_drainers_starve)
{
	struct klfu *caches[] = { CACHE(ENTRIES(640)), CACHE(COST(3200)), CACHE(BYTES(MIB)),
				  CACHE(COST(1 << 30), .max_bytes = MIB) };

	defer(feed_drainers, "");
	starve_drainers();
	for (size_t i = 0; i < ARRAY_SIZE(caches); i++) {
		context("cache %zu", i);
		cache = caches[i];
		crew_add(write_new_keys_within_bounds, nr_cpus());
		crew_join();
	}
	CHECK_LE(stats(caches[0]).peak_entries, with_overshoot(640, 1));
}

static void watch_bytes(long unused UNUSED)
{
	pin(1);
	while (running())
		CHECK_LE(stats(cache).bytes, with_overshoot(MIB, PAGE));
}

/* Far from its capacity, a cache gets its metadata only once the ceiling has been reached. */
TEST(metadata_of_a_full_cache_has_room_made_for_it)
{
	pin(0);
	for (int round = 0; round < (instrumented() ? 1 : 3); round++) {
		cache = CACHE(COST(1 << 30), .max_bytes = MIB);
		crew_add(watch_bytes, 1);
		put_range(cache, 0, 8000, 100, 0);
		crew_stop();
	}
}

static void write_new_and_old_keys(long unused UNUSED)
{
	for (int i = 0; i < effort(2000); i++)
		OK(put(cache, one_in(2) ? rnd() : rnd_below(50), VALUE_MIN, NULL));
}

TEST(racing_writers_leave_a_cache_that_still_evicts)
{
	for (int policy = 0; policy < nr_policies(); policy++) {
		struct klfu_stats before, after;

		context("policy %d", policy);
		cache = CACHE(ENTRIES(100), .policy = policy);
		crew_add(write_new_and_old_keys, 6);
		crew_join();
		before = settled(cache);
		CHECK_EQ(before.entries, 100);
		put_range(cache, 1000, 300, VALUE_MIN, 0);
		after = settled(cache);
		CHECK_EQ(after.entries, 100);
		CHECK_EQ(after.keys_evicted - before.keys_evicted, 300);
	}
}

static void keep_syncing(long unused UNUSED)
{
	while (running())
		OK(klfu_sync(cache));
}

/* For a moment within each of these sets, the cache is one entry over. */
TEST(shrink_that_races_with_a_write_takes_nothing_more)
{
	cache = CACHE(ENTRIES(10), .policy = KLFU_POLICY_LRU);
	put_range(cache, 0, 10, VALUE_MIN, 0);
	crew_add(keep_syncing, 2);
	for (int key = 10; key < effort(100000); key++) {
		OK(put(cache, key, VALUE_MIN, NULL));
		CHECK_EQ(stats(cache).entries, 10);
	}
	crew_stop();
}

TEST(burst_is_evicted_without_a_sync)
{
	for (int reads = 0; reads < 2; reads++) {
		cache = CACHE(ENTRIES(2000));
		put_range(cache, 0, 4000, VALUE_MIN, 0);
		for (int key = 0; key < reads * 1000; key++)
			fetch(cache, key);
		EVENTUALLY(stats(cache).entries == 2000);
	}
}

TEST(new_working_set_displaces_a_hot_old_one)
{
	const int capacity = instrumented() ? 200 : 1000;

	for (int policy = 0; policy < nr_policies(); policy++) {
		int hits = 0;

		context("policy %d", policy);
		cache = CACHE(ENTRIES(capacity), .policy = policy);
		for (int i = 0; i < 16 * capacity; i++)
			fetch_or_put(i % capacity, NULL);
		for (int round = 0; round < 40 && hits * 10 <= capacity / 2 * 9; round++) {
			hits = 0;
			for (int key = 0; key < capacity / 2; key++)
				hits += fetch_or_put(capacity + key, NULL);
			OK(klfu_sync(cache));
		}
		CHECK_GE(hits * 10, capacity / 2 * 9 + 1);
	}
}

TEST(heavy_entry_earns_its_place)
{
	for (int policy = 0; policy < nr_policies(); policy++) {
		context("policy %d", policy);
		cache = CACHE(COST(1000), .policy = policy, .expected_entries = 1000);
		/* Get the sketch now: a sync does not wait for a drainer that is allocating it. */
		OK(klfu_sync(cache));
		put_range(cache, 0, 1000, VALUE_MIN, 0);
		for (int i = 0; i < 20; i++) {
			fetch_or_put(5000, OPTS(.cost = 50));
			OK(klfu_sync(cache));
		}
		CHECK(fetch(cache, 5000));
		CHECK_LE(stats(cache).cost, 1000);
	}
}

TEST(entry_over_the_capacity_fails_and_evicts_nothing)
{
	cache = CACHE(COST(1000));
	put_range(cache, 0, 1000, VALUE_MIN, 0);
	CHECK_EQ(put(cache, 5000, VALUE_MIN, OPTS(.cost = 1001)), -EFBIG);
	CHECK_EQ(put(cache, 5000, VALUE_MIN, OPTS(.cost = UINT32_MAX)), -EFBIG);
	CHECK_EQ(settled(cache).keys_evicted, 0);
	CHECK_EQ(count_range(cache, 0, 1000), 1000);
}

TEST(update_that_raises_a_cost_evicts)
{
	cache = CACHE(COST(100), .policy = KLFU_POLICY_LRU);
	put_range(cache, 0, 100, VALUE_MIN, 0);
	OK(put(cache, 99, VALUE_MIN, OPTS(.cost = 41)));
	CHECK_EQ(settled(cache).cost, 100);
	CHECK_EQ(count_range(cache, 0, 40), 0);
	CHECK_EQ(count_range(cache, 40, 60), 60);
}

TEST(byte_ceiling_holds_whatever_costs_are_claimed)
{
	cache = CACHE(COST(1000000), .max_bytes = MIB);
	put_range(cache, 0, 1000, 4000, 0);
	CHECK_LE(settled(cache).bytes, MIB);
	CHECK_GE(stats(cache).entries, 100);
	CHECK_LE(stats(cache).entries, MIB / 4000);
}

TEST(smallest_cache_holds_entries_within_its_bytes)
{
	for (int policy = 0; policy < nr_policies(); policy++) {
		context("policy %d", policy);
		cache = CACHE(BYTES(KLFU_BYTES_MIN), .policy = policy);
		for (int i = 0; i < 2000; i++)
			fetch_or_put(rnd_below(1 + rnd_below(500)), NULL);
		CHECK_LE(settled(cache).bytes, KLFU_BYTES_MIN);
		CHECK_GE(stats(cache).entries, 10);
	}
}

static uint32_t cost_by_length(const void *key UNUSED, size_t key_len, const void *value UNUSED,
			       size_t value_len, void *factor)
{
	return (key_len + value_len) * *(int *)factor;
}

TEST(cost_function_prices_sets_that_give_no_cost)
{
	int factor = 10;

	cache = CACHE(COST(1000));
	klfu_set_cost_fn(cache, cost_by_length, &factor);
	set(cache, "key", "value");
	OK(klfu_set(cache, STR("given"), STR("value"), OPTS(.cost = 7)));
	CHECK_EQ(meta(cache, "key").cost, 80);
	CHECK_EQ(settled(cache).cost, 87);
}

TEST(resize_shrinks_at_once_and_grows_again)
{
	for (int policy = 0; policy < nr_policies(); policy++) {
		context("policy %d", policy);
		cache = CACHE(ENTRIES(1000), .policy = policy);
		put_range(cache, 0, 1000, VALUE_MIN, 0);
		OK(klfu_resize(cache, 100, 0));
		CHECK_EQ(count_range(cache, 0, 1000), 100);
		OK(klfu_resize(cache, 2100, 0));
		put_range(cache, 1000, 2000, VALUE_MIN, 0);
		CHECK_EQ(settled(cache).entries, 2100);
		CHECK_EQ(info(cache).capacity, 2100);
	}
}

TEST(shrinking_keeps_the_popular_entries)
{
	cache = CACHE(ENTRIES(1000));
	put_range(cache, 0, 1000, VALUE_MIN, 0);
	for (int i = 0; i < 500; i++) {
		fetch(cache, 300 + i % 50);
		if (i % 10 == 9)
			OK(klfu_sync(cache));
	}
	OK(klfu_resize(cache, 200, 0));
	CHECK_GE(count_range(cache, 300, 50), 45);
}

TEST(shrinking_the_bytes_shrinks_the_tables_too)
{
	cache = CACHE(BYTES(32 * MIB));
	put_range(cache, 0, 5000 + effort(45000) % 100000, VALUE_MIN, 0);
	heat(cache, &(uint64_t){ 1 }, 8);
	OK(klfu_resize(cache, 0, 64 * KIB));
	CHECK_EQ(info(cache).capacity, 64 * KIB);
	CHECK_LE(settled(cache).bytes, 64 * KIB);
	put_range(cache, 1000000, 1000, VALUE_MIN, 0);
	CHECK_GE(settled(cache).entries, 100);
}
