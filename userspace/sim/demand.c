// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "../trace/mix.h"
#include "demand.h"

#define HELD 65536
#define HELD_MS 30000
#define REMEMBERED (1 << 18)
#define MISSES_TO_JUDGE 100
#define MISSES_PER_RELOAD 20 /* at most, since many a miss is of a key that does not exist */

/* What is known of a key, until another key takes the place. */
struct memory {
	uint32_t check;
	uint32_t cost;
	uint32_t ttl_ms;
	uint32_t missed_at; /* the number of its miss that awaits a write, plus 1; or 0 */
};

struct demands {
	demand_fn *receive;
	void *context;
	uint64_t start_ns;
	uint32_t time_ms;
	uint64_t misses, reloads;
	uint32_t head, tail;
	struct demand held[HELD];
	struct memory keys[REMEMBERED];
};

struct demands *demands_new(demand_fn *receive, void *context)
{
	struct demands *demands = calloc(1, sizeof(*demands));

	if (!demands)
		exit(cli_error("out of memory"));
	demands->receive = receive;
	demands->context = context;
	return demands;
}

bool demands_reload(const struct demands *demands)
{
	return demands->misses < MISSES_TO_JUDGE ||
	       demands->reloads * MISSES_PER_RELOAD >= demands->misses;
}

static struct memory *recall(struct demands *demands, const struct klfu_event *event)
{
	uint64_t mixed = mix64(event_key(event->partition, event->hash));
	struct memory *key = &demands->keys[mixed % REMEMBERED];

	if (key->check != mixed >> 32)
		*key = (struct memory){ .check = mixed >> 32 };
	return key;
}

static void release_one(struct demands *demands)
{
	demands->receive(demands, &demands->held[demands->tail++ % HELD], demands->context);
}

static bool has_one_to_release(const struct demands *demands)
{
	uint32_t count = demands->head - demands->tail;

	return count == HELD ||
	       (count && demands->time_ms - demands->held[demands->tail % HELD].time_ms > HELD_MS);
}

void demands_flush(struct demands *demands)
{
	while (demands->tail != demands->head)
		release_one(demands);
}

/* Returns whether the write has become part of a miss. */
static bool join_miss(struct demands *demands, struct memory *key)
{
	uint32_t at = key->missed_at - 1;
	struct demand *miss = &demands->held[at % HELD];

	if (!key->missed_at)
		return false;
	key->missed_at = 0;
	demands->reloads++;
	if (at - demands->tail >= demands->head - demands->tail)
		return false;
	miss->type = DEMAND_RELOAD;
	miss->cost = key->cost;
	miss->ttl_ms = key->ttl_ms;
	return true;
}

void demands_add(struct demands *demands, const struct klfu_event *event)
{
	bool stores = event->type == KLFU_EVENT_SET || event->type == KLFU_EVENT_ADD;
	struct memory *key = recall(demands, event);
	uint32_t time_ms;

	/* A hit tells only what is left of a lifetime, so the last write knows better. */
	if (event->cost && (event->type != KLFU_EVENT_HIT || !key->cost))
		key->ttl_ms = event->ttl_ms;
	key->cost = event->cost ?: key->cost;
	if (stores && join_miss(demands, key))
		return;
	key->missed_at = event->type == KLFU_EVENT_MISS ? demands->head + 1 : 0;
	demands->misses += event->type == KLFU_EVENT_MISS;

	demands->start_ns = demands->start_ns ?: event->time_ns;
	time_ms = (event->time_ns - demands->start_ns) / KLFU_MSEC;
	if (event->time_ns > demands->start_ns && time_ms > demands->time_ms)
		demands->time_ms = time_ms;
	while (has_one_to_release(demands))
		release_one(demands);
	demands->held[demands->head++ % HELD] = (struct demand){
		.hash = event->hash,
		.partition = event->partition,
		.type = event->type,
		.cost = key->cost,
		.ttl_ms = key->ttl_ms,
		.time_ms = demands->time_ms,
	};
}
