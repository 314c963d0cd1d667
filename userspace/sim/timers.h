/* SPDX-License-Identifier: MIT */
/* The deadlines of entries by a trace's clock, which no cache can wait for. */
#ifndef KLFU_SIM_TIMERS_H
#define KLFU_SIM_TIMERS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct timer {
	int64_t deadline_ns;
	uint64_t digest;
	char *key; /* NULL where the digest will do */
	size_t key_len;
};

/* Starts as zeroes but for the last three. A timer is never cancelled: it goes stale. */
struct timers {
	struct timer *heap;
	size_t count;
	size_t room;
	/* Whether the key is present with this very deadline. */
	bool (*is_current)(void *owner, const struct timer *timer);
	void (*expire)(void *owner, const struct timer *timer);
	void *owner;
};

/* Copies any @key. Returns -1 when out of memory. */
int timers_add(struct timers *timers, int64_t deadline_ns, uint64_t digest, const char *key,
	       size_t key_len);
void timers_run(struct timers *timers, int64_t now_ns);
void timers_destroy(struct timers *timers);

#endif /* KLFU_SIM_TIMERS_H */
