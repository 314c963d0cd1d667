// SPDX-License-Identifier: GPL-2.0
/* Hashing, comparing and copying keys. Buffers have exact sizes, so KASAN sees any overrun. */
#include <linux/prandom.h>

#include "../../kmod/engine/key.h"
#include "fixture.h"

#define LONGEST (KLFU_SHORT_COPY + 9)

static const struct klfu_store_secret secret = {
	{ 0x243f6a8885a308d3, 0x13198a2e03707344, 0xa4093822299f31d0 },
};

static u8 *random_bytes(struct kunit *test, u32 len)
{
	u8 *bytes = fixture_alloc(test, len);
	struct rnd_state rnd;

	prandom_seed_state(&rnd, len);
	prandom_bytes_state(&rnd, bytes, len);
	return bytes;
}

static void every_bit_counts(struct kunit *test)
{
	u8 *key, *other;
	u32 len, bit;
	u64 hash;

	for (len = 1; len <= 50; len++) {
		key = random_bytes(test, len);
		other = random_bytes(test, len);
		hash = klfu_store_hash(&secret, key, len);
		KUNIT_ASSERT_TRUE(test, klfu_store_same_key(key, other, len));
		KUNIT_ASSERT_EQ(test, klfu_store_hash(&secret, other, len), hash);
		for (bit = 0; bit < 8 * len; bit++) {
			other[bit / 8] ^= BIT(bit % 8);
			KUNIT_ASSERT_FALSE(test, klfu_store_same_key(key, other, len));
			KUNIT_ASSERT_NE(test, klfu_store_hash(&secret, other, len), hash);
			other[bit / 8] ^= BIT(bit % 8);
		}
	}
}

static void length_counts(struct kunit *test)
{
	u8 *zeroes = fixture_alloc(test, 64);
	u32 len, shorter;

	for (len = 2; len <= 64; len++)
		for (shorter = 1; shorter < len; shorter++)
			KUNIT_ASSERT_NE(test, klfu_store_hash(&secret, zeroes, len),
					klfu_store_hash(&secret, zeroes, shorter));
}

static void alignment_does_not_count(struct kunit *test)
{
	u8 *key = random_bytes(test, 40), *moved = fixture_alloc(test, 48);
	u32 len, offset;

	for (offset = 1; offset < 8; offset++) {
		memcpy(moved + offset, key, 40);
		for (len = 1; len <= 40; len++)
			KUNIT_ASSERT_EQ(test, klfu_store_hash(&secret, moved + offset, len),
					klfu_store_hash(&secret, key, len));
	}
}

static void each_word_of_the_secret_counts(struct kunit *test)
{
	u8 *key = random_bytes(test, 40);
	struct klfu_store_secret other;
	u32 len, word;

	for (word = 0; word < ARRAY_SIZE(secret.word); word++) {
		other = secret;
		other.word[word]++;
		for (len = 1; len <= 40; len++)
			KUNIT_ASSERT_NE(test, klfu_store_hash(&other, key, len),
					klfu_store_hash(&secret, key, len));
	}
}

#define SPREAD_KEYS 16384
#define SPREAD_MEAN (SPREAD_KEYS / 256)

/* Marks, partitions and segments each take their own bits, so every byte must be even. */
static void counters_spread_evenly(struct kunit *test)
{
	static const u32 lengths[] = { 4, 8, 16, 40 };
	int(*bins)[256] = fixture_alloc(test, sizeof(u64) * sizeof(*bins));
	u32 i, n, byte, chi_square;
	u8 key[40] = {};
	u64 hash;

	for (i = 0; i < ARRAY_SIZE(lengths); i++) {
		memset(bins, 0, sizeof(u64) * sizeof(*bins));
		for (n = 0; n < SPREAD_KEYS; n++) {
			memcpy(key, &(u32){ n }, sizeof(u32));
			hash = klfu_store_hash(&secret, key, lengths[i]);
			for (byte = 0; byte < sizeof(hash); byte++)
				bins[byte][(u8)(hash >> 8 * byte)]++;
		}
		for (byte = 0; byte < sizeof(hash); byte++) {
			chi_square = 0;
			for (n = 0; n < 256; n++)
				chi_square += int_pow(abs(bins[byte][n] - SPREAD_MEAN), 2);
			/* A random function gives 255, with a standard deviation of 23. */
			KUNIT_EXPECT_LT_MSG(test, chi_square / SPREAD_MEAN, 370,
					    "byte %u, keys of %u", byte, lengths[i]);
		}
	}
}

static void copies_are_exact(struct kunit *test)
{
	u8 *from, *to;
	u32 len;

	for (len = 1; len <= LONGEST; len++) {
		from = random_bytes(test, len);
		to = fixture_alloc(test, len + 2);
		klfu_bytes_copy(to + 1, from, len);
		KUNIT_ASSERT_EQ(test, memcmp(to + 1, from, len), 0);
		KUNIT_ASSERT_EQ(test, to[0] | to[len + 1], 0);
	}
}

static void prefixes(struct kunit *test)
{
	const struct klfu_key empty = {}, prefix = { "a\0b", 3 };

	KUNIT_EXPECT_TRUE(test, klfu_has_prefix("x", 1, &empty));
	KUNIT_EXPECT_TRUE(test, klfu_has_prefix("a\0b", 3, &prefix));
	KUNIT_EXPECT_TRUE(test, klfu_has_prefix("a\0bc", 4, &prefix));
	KUNIT_EXPECT_FALSE(test, klfu_has_prefix("a\0b", 2, &prefix));
	KUNIT_EXPECT_FALSE(test, klfu_has_prefix("a\0cc", 4, &prefix));
}

static struct kunit_case key_cases[] = { KUNIT_CASE(every_bit_counts),
					 KUNIT_CASE(length_counts),
					 KUNIT_CASE(alignment_does_not_count),
					 KUNIT_CASE(each_word_of_the_secret_counts),
					 KUNIT_CASE(counters_spread_evenly),
					 KUNIT_CASE(copies_are_exact),
					 KUNIT_CASE(prefixes),
					 {} };

static struct kunit_suite key_suite = {
	.name = "klfu-key",
	.test_cases = key_cases,
};

kunit_test_suite(key_suite);
