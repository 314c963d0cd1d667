// SPDX-License-Identifier: MIT
/* Conditional writes, versions and counters. */
#include "lib/route.h"

static struct klfu *cache;
static _Atomic int *wins;

static int incr(const char *key, int64_t step, int64_t *sum)
{
	return klfu_incr(cache, STR(key), step, NULL, sum);
}

TEST(add_needs_absence_and_replace_presence)
{
	cache = CACHE(ROOMY);
	CHECK_EQ(klfu_replace(cache, STR("key"), STR("0"), NULL), -ENOENT);
	OK(klfu_add(cache, STR("key"), STR("1"), NULL));
	CHECK_EQ(klfu_add(cache, STR("key"), STR("2"), NULL), -EEXIST);
	CHECK(holds(cache, "key", "1"));
	OK(klfu_replace(cache, STR("key"), STR("3"), NULL));
	CHECK(holds(cache, "key", "3"));
}

TEST(compare_needs_the_present_version)
{
	uint64_t first;

	cache = CACHE(ROOMY);
	set(cache, "key", "1");
	first = meta(cache, "key").version;
	OK(klfu_touch(cache, STR("key"), TTL(HOUR)));
	OK(klfu_cas(cache, STR("key"), STR("1"), first, NULL));
	CHECK_EQ(klfu_cas(cache, STR("key"), STR("2"), first, NULL), -ESTALE);
	CHECK_EQ(klfu_cad(cache, STR("key"), first), -ESTALE);
	CHECK(holds(cache, "key", "1"));
	OK(klfu_cad(cache, STR("key"), meta(cache, "key").version));
	CHECK_EQ(klfu_cas(cache, STR("key"), STR("2"), first, NULL), -ENOENT);
	CHECK_EQ(klfu_cad(cache, STR("key"), first), -ENOENT);
}

TEST(version_never_repeats_however_the_key_left)
{
	uint64_t versions[400];

	cache = CACHE(ENTRIES(4), .policy = KLFU_POLICY_LRU);
	for (size_t i = 0; i < (instrumented() ? 40 : ARRAY_SIZE(versions)); i++) {
		pin(rnd_below(64));
		set(cache, "key", "same");
		versions[i] = meta(cache, "key").version;
		for (size_t earlier = 0; earlier < i; earlier++)
			CHECK_NE(versions[earlier], versions[i]);
		if (i % 4 == 1)
			OK(klfu_delete(cache, STR("key")));
		if (i % 4 == 2)
			OK(klfu_clear(cache, NULL, 0));
		if (i % 4 == 3)
			put_range(cache, 0, 5, VALUE_MIN, 0);
		OK(klfu_sync(cache));
	}
}

TEST(counter_is_created_with_its_ttl_and_keeps_it)
{
	int64_t sum;

	cache = CACHE(ROOMY);
	OK(klfu_incr(cache, STR("n"), 1, TTL(HOUR), &sum));
	CHECK_EQ(sum, 1);
	OK(klfu_incr(cache, STR("n"), -11, TTL(9 * HOUR), &sum));
	CHECK_EQ(sum, -10);
	CHECK(holds(cache, "n", "-10"));
	CHECK_LE(meta(cache, "n").ttl_ns, HOUR + RESOLUTION);
	CHECK_GE(meta(cache, "n").ttl_ns, HOUR - PATIENCE);
}

TEST(counter_never_wraps)
{
	int64_t sum;

	cache = CACHE(ROOMY);
	OK(incr("up", INT64_MAX, NULL));
	CHECK_EQ(incr("up", 1, NULL), -EOVERFLOW);
	CHECK(holds(cache, "up", "9223372036854775807"));
	OK(incr("down", INT64_MIN, NULL));
	CHECK_EQ(incr("down", -1, NULL), -EOVERFLOW);
	OK(incr("down", INT64_MAX, &sum));
	CHECK_EQ(sum, -1);
}

TEST(value_that_is_no_number_is_no_counter)
{
	static const char *const values[] = {
		"", "-", "x", "1x", "1 2", "1.5", "0x1", "123456789012345678901234567890"
	};

	cache = CACHE(ROOMY);
	for (size_t i = 0; i < ARRAY_SIZE(values); i++) {
		context("'%s'", values[i]);
		set(cache, "n", values[i]);
		CHECK_EQ(incr("n", 1, NULL), -EDOM);
		CHECK(holds(cache, "n", values[i]));
	}
	OK(klfu_set(cache, STR("n"), "1\0002", 3, NULL));
	CHECK_EQ(incr("n", 1, NULL), -EDOM);
}

static void count_up(long unused UNUSED)
{
	for (int i = 0; i < effort(5000); i++) {
		struct klfu_op op = text_op(KLFU_OP_INCR, "n", NULL);

		op.number = 1;
		OK(exec_somehow(cache, &op));
		CHECK_EQ(wins[op.number]++, 0);
	}
}

TEST(racing_increments_each_get_a_sum_of_their_own)
{
	int64_t sum;

	cache = CACHE(ROOMY);
	wins = shared((4 * effort(5000) + 1) * sizeof(*wins));
	crew_add(count_up, 4);
	crew_join();
	OK(incr("n", 0, &sum));
	CHECK_EQ(sum, 4 * effort(5000));
}

static void race_to_add(long unused UNUSED)
{
	for (uint64_t key = 0; key < (uint64_t)effort(5000); key++) {
		int result = klfu_add(cache, VAR(key), STR("mine"), NULL);

		if (result != -EEXIST)
			wins[key] += !OK(result);
	}
}

TEST(racing_adds_have_one_winner)
{
	cache = CACHE(ROOMY);
	wins = shared(effort(5000) * sizeof(*wins));
	crew_add(race_to_add, 4);
	crew_join();
	for (int key = 0; key < effort(5000); key++)
		CHECK_EQ(wins[key], 1);
}
