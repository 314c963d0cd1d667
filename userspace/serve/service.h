/* SPDX-License-Identifier: MIT */
/* What all threads share, and what each has to itself for carrying out requests. */
#ifndef SERVE_SERVICE_H
#define SERVE_SERVICE_H

#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "store.h"
#include "uses.h"

/* A miss follows its hit. */
enum counter {
	COUNT_CONNECTIONS,
	COUNT_REJECTED,
	COUNT_GETS,
	COUNT_SETS,
	COUNT_FLUSHES,
	COUNT_TOUCHES,
	COUNT_TOUCH_HITS,
	COUNT_TOUCH_MISSES,
	COUNT_DELETE_HITS,
	COUNT_DELETE_MISSES,
	COUNT_INCR_HITS,
	COUNT_INCR_MISSES,
	COUNT_DECR_HITS,
	COUNT_DECR_MISSES,
	COUNT_CAS_HITS,
	COUNT_CAS_MISSES,
	COUNT_CAS_BADVAL,
	COUNT_BYTES_READ,
	COUNT_BYTES_WRITTEN,
	NR_COUNTERS
};

#define STATISTICS_MAX (NR_COUNTERS + 24)

struct counters {
	_Atomic uint64_t of[NR_COUNTERS];
};

struct service {
	struct klfu *cache; /* the newest handle, or NULL while there is no cache */
	struct klfu *(*open)(void *context); /* gives the next, or NULL */
	void *open_context;
	pthread_mutex_t cache_lock; /* for changes to the handles, the desks' too */
	struct uses uses;
	atomic_size_t budget; /* what is left for large buffers */
	int flush_timer; /* a timerfd, which runs while a flush_all with a delay is to come */
	time_t started;
	atomic_uint connections;
	unsigned int max_connections;
	unsigned int nr_desks;
	struct desk *desks;
	struct counters accepted; /* by the thread that listens */
	struct counters at_reset; /* the sums when they were last reset */
};

/* One for each thread that answers. */
struct desk {
	struct service *service;
	struct store store;
	struct counters counters;
	struct statistic statistics[STATISTICS_MAX]; /* keeps threads' counters far apart, too */
};

/* Takes over @cache. Returns false, with errno set, if it cannot; release it either way. */
bool service_init(struct service *service, struct klfu *cache, unsigned int threads);
void service_release(struct service *service);

/* The desk's cache is destroyed or missing. Returns whether it now has another. */
bool desk_reopen(struct desk *desk);

/* Remove every key. Any thread. */
int service_clear(struct service *service);

/* Seconds, for the uptime. */
time_t service_clock(void);

/* As in memcached, a flush takes the place of one that is still to come. */
int service_flush(struct service *service, int64_t exptime);

/* Only one thread adds to each set, so this needs no locked instruction. */
static inline void counter_add(struct counters *counters, enum counter counter, uint64_t amount)
{
	uint64_t sum = atomic_load_explicit(&counters->of[counter], memory_order_relaxed) + amount;

	atomic_store_explicit(&counters->of[counter], sum, memory_order_relaxed);
}

#endif
