// SPDX-License-Identifier: MIT
#include <linux/klfu_store.h>
#include <sys/param.h>

#include "heat.h"
#include "recorder.h"

#define ROWS 3
#define COLUMN_BITS 18

struct heat {
	struct recorder recorder; /* first, so that its callback finds the rest */
	struct klfu_store_secret secret;
	uint32_t counts[ROWS][1 << COLUMN_BITS];
};

static uint32_t column(uint64_t key, unsigned int row)
{
	return klfu_store_fold(key + 1, KLFU_STORE_GOLDEN) >> row * COLUMN_BITS &
	       ((1 << COLUMN_BITS) - 1);
}

static uint32_t estimate(const struct heat *heat, uint64_t key)
{
	uint32_t least = UINT32_MAX;

	for (unsigned int row = 0; row < ROWS; row++)
		least = MIN(least, heat->counts[row][column(key, row)]);
	return least;
}

/* Only the least of a key's counters grow, since the others are too high already. */
static bool count_hits(struct recorder *recorder, const struct klfu_event *events, size_t count)
{
	struct heat *heat = (struct heat *)recorder;

	for (const struct klfu_event *event = events; event < events + count; event++) {
		uint64_t key = event_key(event->partition, event->hash);
		uint32_t least = estimate(heat, key);

		if (event->type != KLFU_EVENT_HIT || least == UINT32_MAX)
			continue;
		for (unsigned int row = 0; row < ROWS; row++)
			heat->counts[row][column(key, row)] +=
				heat->counts[row][column(key, row)] == least;
	}
	return !(recorder->last.flags & KLFU_EVENTS_OWN_HASH);
}

int heat_measure(struct request *request, int64_t duration_ns, struct heat **heat)
{
	struct recorder *recorder;
	int ret;

	*heat = memset(cli_realloc(NULL, sizeof(**heat)), 0, sizeof(**heat));
	recorder = &(*heat)->recorder;
	*recorder = (struct recorder){
		.request = request,
		.duration_ns = duration_ns,
		.take = count_hits,
		.one_in = 1,
	};
	ret = recorder_run(recorder);
	klfu_store_secret(&(*heat)->secret, recorder->last.seed);
	return ret;
}

uint32_t heat_of(const struct heat *heat, const void *key, uint32_t key_len)
{
	uint64_t hash = klfu_store_hash(&heat->secret, key, key_len);

	return estimate(heat, event_key((hash >> 32) % heat->recorder.last.nr_partitions, hash));
}
