// SPDX-License-Identifier: MIT
/*
 * What is written to be read later stays in a full cache, which takes the engine's
 * telling the policy of misses and of each kind of write.
 *
 * test-kernels: 6.12
 */
#include "../policy/shapes.h"
#include "lib/cache.h"

/* In points per mille. */
#define NEAR_LRU 15

static struct klfu *cache;
static char value[8 * KIB];

static uint32_t shape_random(uint32_t bound)
{
	return rnd_below(bound);
}

static bool shape_get(uint64_t key)
{
	int ret = klfu_get(cache, VAR(key), value, sizeof(value), NULL);

	return ret != -ENOENT && !OK(ret);
}

static void shape_set(uint64_t key, uint32_t size)
{
	OK(klfu_set(cache, VAR(key), value, size, NULL));
}

static bool shape_add(uint64_t key)
{
	int ret = klfu_add(cache, VAR(key), value, SHAPE_SMALL, NULL);

	return ret != -EEXIST && !OK(ret);
}

static bool shape_incr(uint64_t key)
{
	int64_t sum;

	OK(klfu_incr(cache, VAR(key), 1, NULL, &sum));
	return sum == 1;
}

TEST(visitors_stay_logged_in)
{
	cache = CACHE(ENTRIES(1280));
	CHECK_LE(shape_sessions(4000, 60, 0, 0), 5);
}

TEST(fresh_tokens_are_kept)
{
	cache = CACHE(ENTRIES(2000));
	shape_browse(40000, 6000);
	CHECK_LE(shape_fresh_tokens(50, 2, 40000), 20);
}

TEST(locks_and_counters_are_kept)
{
	cache = CACHE(BYTES(2 * MIB));
	shape_browse(20000, 4000);
	CHECK_EQ(shape_locks_and_counters(40, 20000), 0);
}

/* Were the misses not heard, the scan would seem to be writes, and take half of the cache. */
TEST(fills_are_told_from_writes)
{
	cache = CACHE(ENTRIES(1000));
	for (int round = 0; round < 4; round++)
		for (uint64_t key = 0; key < 900; key++)
			shape_fetch(key, SHAPE_SMALL);
	for (uint64_t key = 0; key < 200; key++)
		shape_fetch(SHAPE_KEY + key, SHAPE_SMALL);
	settled(cache);
	for (uint64_t key = 200; key < 2000; key++)
		shape_fetch(SHAPE_KEY + key, SHAPE_SMALL);
	CHECK_GE(count_range(cache, 0, 900), 800);
}

static unsigned int codes_with(enum klfu_policy_kind policy)
{
	cache = CACHE(ENTRIES(250), .policy = policy);
	rnd_seed(1);
	return shape_one_time_codes(25000, 125);
}

TEST(one_time_codes_hit_as_with_lru)
{
	CHECK_GE(codes_with(KLFU_POLICY_DEFAULT) + NEAR_LRU, codes_with(KLFU_POLICY_LRU));
}

static unsigned int releases_with(enum klfu_policy_kind policy)
{
	cache = CACHE(ENTRIES(800), .policy = policy);
	rnd_seed(1);
	return shape_releases(6, 600);
}

TEST(releases_hit_as_with_lru)
{
	CHECK_GE(releases_with(KLFU_POLICY_DEFAULT) + NEAR_LRU, releases_with(KLFU_POLICY_LRU));
}
