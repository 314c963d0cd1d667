// SPDX-License-Identifier: MIT
#include "stats.h"

#include <errno.h>
#include <stdio.h>
#include <sys/resource.h>
#include <unistd.h>

static const char *const names[NR_COUNTERS] = {
	[COUNT_CONNECTIONS] = "total_connections",
	[COUNT_REJECTED] = "rejected_connections",
	[COUNT_GETS] = "cmd_get",
	[COUNT_SETS] = "cmd_set",
	[COUNT_FLUSHES] = "cmd_flush",
	[COUNT_TOUCHES] = "cmd_touch",
	[COUNT_TOUCH_HITS] = "touch_hits",
	[COUNT_TOUCH_MISSES] = "touch_misses",
	[COUNT_DELETE_HITS] = "delete_hits",
	[COUNT_DELETE_MISSES] = "delete_misses",
	[COUNT_INCR_HITS] = "incr_hits",
	[COUNT_INCR_MISSES] = "incr_misses",
	[COUNT_DECR_HITS] = "decr_hits",
	[COUNT_DECR_MISSES] = "decr_misses",
	[COUNT_CAS_HITS] = "cas_hits",
	[COUNT_CAS_MISSES] = "cas_misses",
	[COUNT_CAS_BADVAL] = "cas_badval",
	[COUNT_BYTES_READ] = "bytes_read",
	[COUNT_BYTES_WRITTEN] = "bytes_written",
};

static void count_outcome(struct counters *counters, enum counter hits, int error)
{
	if (!error || error == -ENOENT)
		counter_add(counters, hits + !!error, 1);
}

void stats_count(struct desk *desk, const struct request *request, const struct result *result)
{
	struct counters *counters = &desk->counters;
	enum verb verb = request->verb;

	if (verb == VERB_GET)
		counter_add(counters, COUNT_GETS, 1);
	else if (request_stores(request))
		counter_add(counters, COUNT_SETS, 1);
	else if (verb == VERB_FLUSH)
		counter_add(counters, COUNT_FLUSHES, 1);
	else if (verb == VERB_DELETE)
		count_outcome(counters, COUNT_DELETE_HITS, result->error);
	else if (verb == VERB_INCR || verb == VERB_DECR)
		count_outcome(counters, verb == VERB_INCR ? COUNT_INCR_HITS : COUNT_DECR_HITS,
			      result->error);

	if (verb == VERB_TOUCH || (verb == VERB_GET && request->options & OPT_RETIME)) {
		counter_add(counters, COUNT_TOUCHES, 1);
		count_outcome(counters, COUNT_TOUCH_HITS, result->error);
	} else if (verb == VERB_SET && request->options & OPT_COMPARE) {
		counter_add(counters, COUNT_CAS_BADVAL, result->error == -ESTALE);
		count_outcome(counters, COUNT_CAS_HITS, result->error);
	}
}

static uint64_t total(struct service *service, enum counter counter)
{
	uint64_t sum = service->accepted.of[counter];

	for (unsigned int i = 0; i < service->nr_desks; i++)
		sum += service->desks[i].counters.of[counter];
	return sum;
}

static void add_text(struct statistic **next, const char *name, const char *text)
{
	(*next)->name = name;
	snprintf((*next)->value, sizeof((*next)->value), "%s", text);
	++*next;
}

static void add_number(struct statistic **next, const char *name, uint64_t number)
{
	char text[DECIMAL_MAX + 1];

	*put_number(text, number) = '\0';
	add_text(next, name, text);
}

static void add_time(struct statistic **next, const char *name, struct timeval time)
{
	char text[sizeof((*next)->value)];

	snprintf(text, sizeof(text), "%u.%06u", (unsigned int)time.tv_sec,
		 (unsigned int)time.tv_usec);
	add_text(next, name, text);
}

static void add_server(struct service *service, struct statistic **next)
{
	struct rusage usage = {};

	getrusage(RUSAGE_SELF, &usage);
	add_number(next, "pid", getpid());
	add_number(next, "uptime", service_clock() - service->started);
	add_number(next, "time", time(NULL));
	add_text(next, "version", SERVER_VERSION);
	add_number(next, "pointer_size", 8 * sizeof(void *));
	add_time(next, "rusage_user", usage.ru_utime);
	add_time(next, "rusage_system", usage.ru_stime);
	add_number(next, "threads", service->nr_desks);
	add_number(next, "max_connections", service->max_connections);
	add_number(next, "curr_connections", service->connections);
	for (enum counter counter = 0; counter < NR_COUNTERS; counter++) {
		/* Read first, so that a reset meanwhile cannot make the difference negative. */
		uint64_t at_reset = service->at_reset.of[counter];

		add_number(next, names[counter], total(service, counter) - at_reset);
	}
}

static int add_general(struct desk *desk, struct statistic **next)
{
	struct klfu_stats stats;
	struct klfu_info info;
	int err = klfu_get_stats(desk->store.cache, &stats, sizeof(stats));

	err = err ?: klfu_get_info(desk->store.cache, &info, sizeof(info));
	if (err)
		return err;
	add_server(desk->service, next);
	add_number(next, "get_hits", stats.hits);
	add_number(next, "get_misses", stats.misses);
	add_number(next, "curr_items", stats.entries);
	add_number(next, "total_items", stats.keys_added + stats.keys_updated);
	add_number(next, "evictions", stats.keys_evicted);
	add_number(next, "reclaimed", stats.keys_expired);
	add_number(next, "bytes", stats.bytes);
	add_number(next, "limit_maxbytes", info.max_bytes);
	return 0;
}

static int add_settings(struct desk *desk, struct statistic **next)
{
	struct service *service = desk->service;
	struct klfu_info info;
	int err = klfu_get_info(desk->store.cache, &info, sizeof(info));

	if (err)
		return err;
	add_number(next, "maxbytes", info.max_bytes);
	add_number(next, "maxconns", service->max_connections);
	add_number(next, "num_threads", service->nr_desks);
	add_number(next, "item_size_max", KLFU_VALUE_MAX);
	add_text(next, "evictions", "on");
	add_text(next, "cas_enabled", "yes");
	add_text(next, "binding_protocol", "auto-negotiate");
	return 0;
}

static int reset(struct desk *desk)
{
	struct service *service = desk->service;

	for (enum counter counter = 0; counter < NR_COUNTERS; counter++)
		service->at_reset.of[counter] = total(service, counter);
	return klfu_reset_stats(desk->store.cache);
}

int stats_report(struct desk *desk, struct word topic, struct result *result)
{
	struct statistic *next = desk->statistics;
	int err = 0;

	if (word_is(topic, "reset"))
		return reset(desk);
	if (!topic.len)
		err = add_general(desk, &next);
	else if (word_is(topic, "settings"))
		err = add_settings(desk, &next);
	else if (word_is(topic, "sizes"))
		add_text(&next, "sizes_status", "disabled");
	else if (!word_is(topic, "items") && !word_is(topic, "slabs"))
		err = -ENOENT;
	next->name = NULL;
	result->statistics = desk->statistics;
	return err;
}
