// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdlib.h>

#include "drift.h"

#define LONGEST 4000
#define OVERHEAD 64 /* of an entry, roughly */
#define REQUESTS_PER_KEY 8

const struct drift quick_drift = { { 100, 1000, LONGEST }, 0 };
const struct drift lingering_drift = { { 100, 200, 400, 700, 1400, 2800, LONGEST }, 50 };

static void check(int ret, const char *what)
{
	if (ret)
		exit(cli_error("%s: %s", what, strerror(-ret)));
}

struct klfu *create_by_bytes(uint64_t limit)
{
	struct klfu_config config = {
		.size = sizeof(config),
		.unit = KLFU_UNIT_BYTES,
		.capacity = limit,
	};
	struct klfu *cache;

	check(klfu_create(NULL, &config, &cache), "cannot create a cache");
	return cache;
}

void set_zeroes(struct klfu *cache, uint64_t index, uint32_t len)
{
	static const char zeroes[LONGEST];
	struct record_key key = record_key(index);

	check(klfu_set(cache, &key, sizeof(key), zeroes, len, NULL), "set");
}

static int64_t fetch(struct klfu *cache, uint64_t index, uint32_t len)
{
	struct record_key key = record_key(index);
	char value[LONGEST];
	int64_t start;
	size_t found;
	int ret;

	ret = klfu_get(cache, &key, sizeof(key), value, sizeof(value), &found);
	if (ret != -ENOENT) {
		check(ret ?: (found == len ? 0 : -EBADMSG), "get");
		return 0;
	}
	start = cli_now_ns();
	set_zeroes(cache, index, len);
	return cli_now_ns() - start;
}

/* How many of the keys that @born brought are asked for in @phase. */
static uint32_t in_use(const struct drift *drift, unsigned int born, unsigned int phase)
{
	uint32_t keys = DRIFT_LIMIT / 10 * 7 / (drift->value_lens[born] + OVERHEAD);

	if (born == phase)
		return keys;
	return drift->one_stays_in ? keys / drift->one_stays_in : 0;
}

/* Keys are first stored in a random order, so those that stay are all over the memory. */
int64_t drift_phase(struct klfu *cache, const struct drift *drift, unsigned int phase)
{
	unsigned int seed = phase + 1, born;
	int64_t slowest = 0, took;
	uint32_t total = 0, nth;

	for (born = 0; born <= phase; born++)
		total += in_use(drift, born, phase);
	for (uint32_t i = 0; i < REQUESTS_PER_KEY * total; i++) {
		nth = rand_r(&seed) % total;
		for (born = 0; nth >= in_use(drift, born, phase); born++)
			nth -= in_use(drift, born, phase);
		took = fetch(cache, (uint64_t)born << 32 | nth, drift->value_lens[born]);
		if (took > slowest)
			slowest = took;
	}
	return slowest;
}
