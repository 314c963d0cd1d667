// SPDX-License-Identifier: MIT
/* The statistics count what happened, and a peek is not among that. */
#include "lib/cache.h"

static struct klfu *cache;

TEST(each_event_moves_its_own_counter)
{
	struct klfu_stats seen;

	cache = CACHE(COST(100), .policy = KLFU_POLICY_LRU);
	for (int key = 0; key < 10; key++)
		OK(put(cache, key, VALUE_MIN, OPTS(.cost = 10)));
	OK(put(cache, 9, VALUE_MIN, OPTS(.cost = 10)));
	OK(klfu_sync(cache));
	OK(put(cache, 10, VALUE_MIN, OPTS(.cost = 20)));
	OK(klfu_sync(cache));
	for (int key = 0; key < 5; key++)
		CHECK_EQ(fetch(cache, key), key >= 2);
	OK(klfu_delete(cache, &(uint64_t){ 5 }, 8));
	CHECK_EQ(put(cache, 6, VALUE_MIN, OPTS(.cost = 101)), -EFBIG);
	OK(put(cache, 11, VALUE_MIN, TTL(MSEC)));
	EVENTUALLY(stats(cache).keys_expired);

	seen = settled(cache);
	CHECK_EQ(seen.entries, 7);
	CHECK_EQ(seen.cost, 80);
	CHECK_EQ(seen.peak_entries, 11);
	CHECK_EQ(seen.hits, 3);
	CHECK_EQ(seen.misses, 2);
	CHECK_EQ(seen.gets_kept + seen.gets_dropped, 3);
	CHECK_EQ(seen.keys_added, 12);
	CHECK_EQ(seen.keys_updated, 1);
	CHECK_EQ(seen.keys_evicted, 2);
	CHECK_EQ(seen.keys_expired, 1);
	CHECK_EQ(seen.keys_deleted, 2);
	CHECK_EQ(seen.cost_added, 121);
	CHECK_EQ(seen.cost_evicted, 20);
	CHECK_EQ(seen.sets_dropped, 1);
	CHECK_EQ(seen.sets_rejected, 0);
	CHECK_GE(seen.drains, 1);
}

TEST(rejected_sets_count_among_evictions)
{
	struct klfu_stats seen;

	cache = CACHE(ENTRIES(100), .policy = KLFU_POLICY_WTINYLFU);
	put_range(cache, 0, 100, VALUE_MIN, 0);
	for (int i = 0; i < 400; i++)
		fetch(cache, i % 100);
	OK(klfu_sync(cache));
	put_range(cache, 100, 100, VALUE_MIN, 0);
	seen = settled(cache);
	CHECK_EQ(seen.keys_evicted, 100);
	CHECK_GE(seen.sets_rejected, 50);
	CHECK_LE(seen.sets_rejected, 100);
}

static void hit_and_miss(long unused UNUSED)
{
	for (int i = 0; i < effort(20000); i++)
		fetch(cache, i % 20);
}

TEST(no_get_goes_uncounted_among_racing_readers)
{
	for (int mapped = 0; mapped < 2; mapped++) {
		struct klfu_stats seen;

		cache = CACHE(ROOMY, .flags = mapped ? 0 : KLFU_CONFIG_NO_MAP);
		put_range(cache, 0, 10, VALUE_MIN, 0);
		crew_add(hit_and_miss, 4);
		crew_join();
		seen = settled(cache);
		CHECK_EQ(seen.hits, 4 * effort(20000) / 2);
		CHECK_EQ(seen.misses, seen.hits);
		CHECK_EQ(seen.gets_kept + seen.gets_dropped, seen.hits);
		CHECK(mapped || !seen.mapped_hits);
	}
}

TEST(reset_zeroes_the_counters_and_keeps_the_state)
{
	struct klfu_stats seen;

	cache = CACHE(ENTRIES(10), .policy = KLFU_POLICY_LRU);
	put_range(cache, 0, 30, VALUE_MIN, 0);
	heat(cache, &(uint64_t){ 29 }, 8);
	CHECK(!fetch(cache, 0));
	OK(klfu_reset_stats(cache));
	seen = stats(cache);
	CHECK_EQ(seen.entries, 10);
	CHECK_EQ(seen.cost, 10);
	CHECK_EQ(seen.peak_entries, 10);
	for (__u64 *counter = &seen.hits; counter < &seen.drains; counter++)
		CHECK_EQ(*counter, 0);
	CHECK(fetch(cache, 29));
	CHECK_EQ(settled(cache).hits, 1);
}

TEST(peek_touches_neither_statistics_nor_policy)
{
	char value[8];

	cache = CACHE(ENTRIES(2), .policy = KLFU_POLICY_LRU);
	set(cache, "old", "1");
	set(cache, "new", "2");
	for (int i = 0; i < 1000; i++) {
		OK(klfu_peek(cache, STR("old"), value, sizeof(value), NULL));
		CHECK_EQ(klfu_peek(cache, STR("none"), value, sizeof(value), NULL), -ENOENT);
	}
	CHECK_EQ(value[0], '1');
	CHECK_EQ(settled(cache).hits + stats(cache).misses, 0);
	set(cache, "third", "3");
	OK(klfu_sync(cache));
	CHECK(lacks(cache, "old"));

	/* Whereas one get saves a key. */
	CHECK(holds(cache, "new", "2"));
	OK(klfu_sync(cache));
	set(cache, "fourth", "4");
	OK(klfu_sync(cache));
	CHECK(holds(cache, "new", "2"));
}
