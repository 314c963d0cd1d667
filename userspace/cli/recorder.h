/* SPDX-License-Identifier: MIT */
/* Watching the operations on a share of a cache's keys, for advise, record and keys --hot. */
#ifndef KLFU_CLI_RECORDER_H
#define KLFU_CLI_RECORDER_H

#include "request.h"

/* Enough that a simulated cache of a quarter as many behaves like a large one. */
#define RECORDER_ENOUGH_KEYS 8192

struct recorder {
	struct request *request; /* with the cache, open to read */
	int64_t duration_ns; /* 0 is until SIGINT or SIGTERM, which end it early in any case */
	/* Given the events some 50 times a second, even if there are none. Returns false to stop. */
	bool (*take)(struct recorder *recorder, const struct klfu_event *events, size_t count);
	/* One key in so many is recorded. @take may raise it. */
	uint32_t one_in;

	/* Replies. */
	struct klfu_events_args last;
	int64_t elapsed_ns;
	uint64_t nr_events;
	bool paused;
};

/* The argument of --for. Exits on a bad one. */
int64_t recorder_duration(const char *text);

/* The power of two for @one_in that leaves enough of a cache's @entries. */
uint32_t recorder_share_for(uint64_t entries);

/* Record with a progress bar, and warn of any loss. Returns 0 or a negative errno. */
int recorder_run(struct recorder *recorder);

static inline uint64_t event_key(uint32_t partition, uint32_t hash)
{
	return (uint64_t)partition << 32 | hash;
}

/* Whether the key with this hash is among the one in @one_in. */
static inline bool is_in_share(uint32_t hash, uint32_t one_in)
{
	return hash < (1ULL << 32) / one_in;
}

#endif /* KLFU_CLI_RECORDER_H */
