// SPDX-License-Identifier: MIT
/* A cache restored from a dump hits about as often as one that ran on. The trace is a key a line. */
#include <fcntl.h>

#include "../../guest/lib/cache.h"

#define TRACE "/data/trace"
#define DUMP "/tmp/dump"
#define CAPACITY 5000
#define MEASURED 50000

static uint64_t *keys;
static size_t nr_keys;

static void read_trace(void)
{
	FILE *trace = fopen(TRACE, "r");
	char line[64];

	CHECK(trace);
	while (fgets(line, sizeof(line), trace)) {
		if (!(nr_keys & (nr_keys - 1)))
			keys = reallocarray(keys, 2 * nr_keys + 1, sizeof(*keys));
		CHECK(keys);
		keys[nr_keys++] = strtoull(line, NULL, 10);
	}
	fclose(trace);
}

/* Returns the hits in each ten thousand requests. */
static long replay(struct klfu *cache, size_t first, size_t count)
{
	long hits = 0;

	CHECK_LE(first + count, nr_keys);
	for (size_t i = first; i < first + count; i++) {
		if (fetch(cache, keys[i]))
			hits++;
		else
			OK(put(cache, keys[i], VALUE_MIN, NULL));
		/* So that the result does not hang on when the drainer gets a CPU. */
		if (i % 16 == 0)
			OK(klfu_sync(cache));
	}
	return hits * 10000 / count;
}

TEST(restored_cache_is_within_two_points_of_an_uninterrupted_one)
{
	struct klfu *cache = CACHE(ENTRIES(CAPACITY));
	long uninterrupted, restored, cold;

	read_trace();
	replay(cache, 0, nr_keys / 2);
	OK(klfu_sync(cache));
	OK(klfu_dump(cache, DUMP, NULL));
	uninterrupted = replay(cache, nr_keys / 2, MEASURED);

	destroy_later("restored");
	OK(klfu_restore("restored", SYS(open(DUMP, O_RDONLY)), NULL));
	cache = open_cache("restored", KLFU_OPEN_RDWR);
	CHECK_EQ(settled(cache).entries, CAPACITY);
	restored = replay(cache, nr_keys / 2, MEASURED);
	cold = replay(CACHE(ENTRIES(CAPACITY)), nr_keys / 2, MEASURED);

	note("hit ratios: uninterrupted %.2f, restored %.2f, cold %.2f", uninterrupted / 100.0,
	     restored / 100.0, cold / 100.0);
	CHECK_GE(restored, uninterrupted - 200);
	CHECK_GE(restored, cold + 1);
}
