/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The benchmarks' keys and values, in userspace and in the kernel. A value follows
 * from its key, so checking one looks nothing up and disturbs no CPU cache.
 */
#ifndef KLFU_BENCH_RECORD_H
#define KLFU_BENCH_RECORD_H

#include <linux/types.h>

#define RECORD_VALUE_LEN 64 /* the usual length; any is a multiple of it */
#define RECORD_VALUE_WORDS (RECORD_VALUE_LEN / 8)

struct record_key {
	__u64 word[2];
};

/* A letter for each four bits, because memcached takes only printable keys. */
static inline __u64 record_letters(__u32 bits)
{
	return ((bits | (__u64)bits << 28) & 0x0f0f0f0f0f0f0f0fULL) + 0x6161616161616161ULL;
}

/* Different for every @index. */
static inline struct record_key record_key(__u64 index)
{
	__u64 bits = index * 0x9e3779b97f4a7c15ULL;

	return (struct record_key){ { record_letters(bits >> 32), record_letters(bits) } };
}

static inline __u64 record_seed(const struct record_key *key)
{
	return key->word[0] ^ key->word[1] << 4;
}

static inline void record_fill(const struct record_key *key, __u64 *value, __u32 len)
{
	__u64 seed = record_seed(key);

	for (; len; len -= RECORD_VALUE_LEN) {
#pragma GCC unroll 8
		for (int i = 0; i < RECORD_VALUE_WORDS; i++)
			*value++ = seed++;
	}
}

/* Zero if every byte is right. */
static inline __u64 record_differs(const struct record_key *key, const __u64 *value, __u32 len)
{
	__u64 seed = record_seed(key), difference = 0;

	for (; len; len -= RECORD_VALUE_LEN) {
#pragma GCC unroll 8
		for (int i = 0; i < RECORD_VALUE_WORDS; i++)
			difference |= *value++ ^ seed++;
	}
	return difference;
}

#endif /* KLFU_BENCH_RECORD_H */
