/* SPDX-License-Identifier: MIT */
/* A trace's operations and lifetimes on a simulated cache, told to the policy as the module does. */
#ifndef KLFU_SIM_OPERATIONS_H
#define KLFU_SIM_OPERATIONS_H

#include "../trace/types.h"
#include "cache.h"
#include "timers.h"

/* What a request has beside its key and cost. All zeroes is a plain one. */
struct operation {
	enum trace_op op;
	int64_t time_ns;
	int64_t deadline_ns; /* 0 for none */
};

/* A cache and its entries' deadlines. It must not be moved while in use. */
struct timed_cache {
	struct sim_cache *cache;
	struct timers timers;
	int64_t *deadlines; /* by handle */
	size_t nr_deadlines;
};

void timed_cache_init(struct timed_cache *timed, struct sim_cache *cache);
void timed_cache_destroy(struct timed_cache *timed);

/* Returns 1 for a read that hits, -1 when out of memory, and else 0. */
int timed_cache_apply(struct timed_cache *timed, const struct sim_request *request,
		      const struct operation *operation);

#endif /* KLFU_SIM_OPERATIONS_H */
