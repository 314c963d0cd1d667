/* SPDX-License-Identifier: MIT */
/*
 * A guest may stall at any moment, so a deadline is known only to lie between the clock readings
 * around the call that set it, and a get is judged by the readings around it.
 */
#ifndef KLFU_TEST_DEADLINE_H
#define KLFU_TEST_DEADLINE_H

#include "cache.h"

struct deadline {
	int64_t earliest, latest;
};

/* The deadline that a call gave, which began at @start and has just returned. */
static inline struct deadline deadline_after(int64_t start, int64_t lifetime)
{
	return (struct deadline){ start + lifetime, now() + lifetime + RESOLUTION };
}

static inline struct deadline put_until(struct klfu *cache, uint64_t key, int64_t ttl_ns)
{
	int64_t start = now();

	OK(put(cache, key, VALUE_MIN, TTL(ttl_ns)));
	return deadline_after(start, ttl_ns);
}

/* Is it a hit? Fails if the deadline rules the answer out. */
static inline bool fetch_by(struct klfu *cache, uint64_t key, struct deadline deadline)
{
	int64_t start = now();
	bool hit = fetch(cache, key);

	if (hit)
		CHECK_LE(start, deadline.latest);
	else
		CHECK_GE(now(), deadline.earliest);
	return hit;
}

static inline void watch_expire(struct klfu *cache, uint64_t key, struct deadline deadline)
{
	while (fetch_by(cache, key, deadline))
		nap(MSEC);
}

static inline void outlast(struct deadline deadline)
{
	nap(deadline.latest - now() + 1);
}

#endif
