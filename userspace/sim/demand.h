/* SPDX-License-Identifier: MIT */
/*
 * What a cache's clients asked for, as opposed to what that one cache did.
 *
 * A cache of another size would miss other keys, and its clients would reload those instead. So
 * a miss and the write that fills it become one fetch, and a hit becomes a fetch too, with the
 * cost and the lifetime that a reload would have had.
 */
#ifndef KLFU_SIM_DEMAND_H
#define KLFU_SIM_DEMAND_H

#include "../cli/recorder.h"

/* Beside KLFU_EVENT_*: a miss whose key was then stored. */
#define DEMAND_RELOAD 0

/* A klfu_event, made smaller. */
struct demand {
	uint32_t hash;
	uint16_t partition;
	uint8_t type;
	bool is_first; /* of its key; for the receiver to use */
	uint32_t cost;
	uint32_t ttl_ms;
	uint32_t time_ms; /* since the first event */
};

struct demands;

typedef void demand_fn(const struct demands *demands, const struct demand *demand, void *context);

/* For free(). */
struct demands *demands_new(demand_fn *receive, void *context);

/* An event is held back for a while, in case a write comes that belongs to it. */
void demands_add(struct demands *demands, const struct klfu_event *event);
void demands_flush(struct demands *demands);

/* Whether the clients store what they miss. They are taken to, until they show otherwise. */
bool demands_reload(const struct demands *demands);

#endif /* KLFU_SIM_DEMAND_H */
