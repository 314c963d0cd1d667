// SPDX-License-Identifier: GPL-2.0
/* The sketch, its doorkeeper and its halving. */
#include <kunit/test.h>
#include <linux/jhash.h>

#include "../../kmod/policy/frequency.h"

#define KEYS 512
#define SKETCH_SIZE (8 * KEYS)

static u32 hash_of(u32 key)
{
	return jhash_1word(key, 0);
}

static void *zeroed(struct kunit *test, size_t size)
{
	void *memory = kunit_kzalloc(test, size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, memory);
	return memory;
}

/* Each key is counted key % 8 times. */
static void fill(struct kunit *test, struct klfu_sketch *sketch)
{
	u32 key, i;

	klfu_sketch_move(sketch, zeroed(test, SKETCH_SIZE), SKETCH_SIZE);
	for (key = 0; key < KEYS; key++)
		for (i = 0; i < key % 8; i++)
			klfu_sketch_increment(sketch, hash_of(key));
}

/* Returns how many estimates are too high. */
static unsigned int expect_none_too_low(struct kunit *test, const struct klfu_sketch *sketch)
{
	unsigned int key, too_high = 0;

	for (key = 0; key < KEYS; key++) {
		KUNIT_EXPECT_GE(test, klfu_sketch_estimate(sketch, hash_of(key)), key % 8);
		too_high += klfu_sketch_estimate(sketch, hash_of(key)) > key % 8;
	}
	return too_high;
}

static void sketch_without_memory_counts_nothing(struct kunit *test)
{
	struct klfu_sketch sketch = {};

	KUNIT_EXPECT_FALSE(test, klfu_sketch_increment(&sketch, 1));
	klfu_sketch_raise(&sketch, 1, 5);
	KUNIT_EXPECT_FALSE(test, klfu_sketch_settle(&sketch));
	KUNIT_EXPECT_EQ(test, klfu_sketch_estimate(&sketch, 1), 0);
}

static void estimates_are_close_and_never_low(struct kunit *test)
{
	struct klfu_sketch sketch = {};

	fill(test, &sketch);
	KUNIT_EXPECT_LT(test, expect_none_too_low(test, &sketch), KEYS / 50);
}

static void counters_stop_at_their_maximum(struct kunit *test)
{
	struct klfu_sketch sketch = {};
	unsigned int i;

	klfu_sketch_move(&sketch, zeroed(test, SKETCH_SIZE), SKETCH_SIZE);
	for (i = 0; i < 40; i++)
		KUNIT_EXPECT_EQ(test, klfu_sketch_increment(&sketch, U32_MAX), i < KLFU_SKETCH_MAX);
	KUNIT_EXPECT_EQ(test, klfu_sketch_estimate(&sketch, U32_MAX), KLFU_SKETCH_MAX);

	klfu_sketch_raise(&sketch, 0, 200);
	klfu_sketch_raise(&sketch, 0, 3);
	KUNIT_EXPECT_EQ(test, klfu_sketch_estimate(&sketch, 0), KLFU_SKETCH_MAX);
}

static void halving_halves_every_estimate(struct kunit *test)
{
	u8 *before = zeroed(test, KEYS);
	struct klfu_sketch sketch = {};
	u32 key, block;

	fill(test, &sketch);
	for (key = 0; key < KEYS; key++)
		before[key] = klfu_sketch_estimate(&sketch, hash_of(key));
	for (block = 0; block < sketch.nr_blocks; block++)
		klfu_sketch_halve(&sketch, block);
	for (key = 0; key < KEYS; key++)
		KUNIT_EXPECT_EQ(test, klfu_sketch_estimate(&sketch, hash_of(key)), before[key] / 2);
}

static void counts_survive_any_change_of_size(struct kunit *test)
{
	static const unsigned int blocks[] = { 128, 173, 61, 7, 1, 3 };
	struct klfu_sketch sketch = {};
	unsigned int i;

	fill(test, &sketch);
	for (i = 0; i < ARRAY_SIZE(blocks); i++) {
		size_t size = blocks[i] * sizeof(struct klfu_sketch_block);
		unsigned int too_high;

		klfu_sketch_move(&sketch, zeroed(test, size), size);
		/* No step carries it all. */
		if (!i)
			KUNIT_EXPECT_TRUE(test, klfu_sketch_settle(&sketch));
		while (klfu_sketch_settle(&sketch))
			;
		too_high = expect_none_too_low(test, &sketch);
		if (!i)
			KUNIT_EXPECT_LT(test, too_high, KEYS / 50);
	}
}

static void doorkeeper_takes_the_first_access_of_each_period(struct kunit *test)
{
	struct klfu_frequency frequency = {};
	size_t block = sizeof(struct klfu_sketch_block);
	u32 hash = hash_of(1), i;

	klfu_frequency_move(&frequency, zeroed(test, 2 * block), block, block, 10);
	for (i = 1; i < 10; i++) {
		klfu_frequency_record(&frequency, hash);
		KUNIT_EXPECT_EQ(test, klfu_frequency_estimate(&frequency, hash), i);
		KUNIT_EXPECT_EQ(test, klfu_sketch_estimate(&frequency.sketch, hash), i - 1);
	}
	klfu_frequency_record(&frequency, hash);
	KUNIT_EXPECT_FALSE(test, klfu_doorkeeper_knows(&frequency.door, hash));
	KUNIT_EXPECT_EQ(test, klfu_frequency_estimate(&frequency, hash), 9 / 2);
}

static void saturated_key_ages_no_other(struct kunit *test)
{
	struct klfu_frequency frequency = {};
	u32 i;

	klfu_frequency_move(&frequency, zeroed(test, SKETCH_SIZE), SKETCH_SIZE, 0, 100);
	klfu_frequency_restore(&frequency, hash_of(1), 6);
	for (i = 0; i < 1000; i++)
		klfu_frequency_record(&frequency, hash_of(2));
	KUNIT_EXPECT_EQ(test, klfu_frequency_estimate(&frequency, hash_of(1)), 6);
}

static struct kunit_case sketch_cases[] = {
	KUNIT_CASE(sketch_without_memory_counts_nothing),
	KUNIT_CASE(estimates_are_close_and_never_low),
	KUNIT_CASE(counters_stop_at_their_maximum),
	KUNIT_CASE(halving_halves_every_estimate),
	KUNIT_CASE(counts_survive_any_change_of_size),
	KUNIT_CASE(doorkeeper_takes_the_first_access_of_each_period),
	KUNIT_CASE(saturated_key_ages_no_other),
	{}
};

static struct kunit_suite sketch_suite = {
	.name = "klfu-sketch",
	.test_cases = sketch_cases,
};

kunit_test_suite(sketch_suite);
