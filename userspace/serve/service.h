/* SPDX-License-Identifier: MIT */
/* What all connections share. */
#ifndef SERVE_SERVICE_H
#define SERVE_SERVICE_H

#include <event2/event.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/queue.h>
#include <time.h>

#include "budget.h"
#include "store.h"

struct service {
	struct event_base *base;
	struct store store;
	struct budget budget;
	struct event *flush_timer; /* of a flush_all with a delay */
	bool cache_gone;
	time_t started;
	LIST_HEAD(, connection) clients;
	unsigned int connections;
	unsigned int max_connections;
	struct {
		uint64_t total_connections;
		uint64_t rejected_connections;
		uint64_t cmd_get;
		uint64_t cmd_set;
		uint64_t cmd_touch;
		uint64_t cmd_flush;
	} counters;
};

static inline time_t service_clock(void)
{
	struct timespec now;

	clock_gettime(CLOCK_BOOTTIME, &now);
	return now.tv_sec;
}

#endif
