/* SPDX-License-Identifier: MIT */
/* About how many different keys there are, to a percent or two, in fixed memory: HyperLogLog. */
#ifndef KLFU_TRACE_DISTINCT_H
#define KLFU_TRACE_DISTINCT_H

#include <math.h>
#include <stdint.h>

#define DISTINCT_BITS 14
#define DISTINCT_BUCKETS (1 << DISTINCT_BITS)

struct distinct {
	uint8_t most_zeroes[DISTINCT_BUCKETS]; /* plus one, or 0 in an unused bucket */
};

static inline void distinct_add(struct distinct *distinct, uint64_t digest)
{
	uint8_t *most = &distinct->most_zeroes[digest % DISTINCT_BUCKETS];
	uint8_t zeroes = __builtin_clzll(digest | (DISTINCT_BUCKETS - 1)) + 1;

	if (zeroes > *most)
		*most = zeroes;
}

static inline double distinct_count(const struct distinct *distinct)
{
	const double buckets = DISTINCT_BUCKETS;
	double sum = 0, unused = 0;

	for (int i = 0; i < DISTINCT_BUCKETS; i++) {
		sum += ldexp(1, -distinct->most_zeroes[i]);
		unused += !distinct->most_zeroes[i];
	}
	/* While many buckets are unused, their number is the better measure. */
	if (unused > buckets / 32)
		return buckets * log(buckets / unused);
	return 0.7213 * buckets * buckets / sum;
}

#endif /* KLFU_TRACE_DISTINCT_H */
