// SPDX-License-Identifier: MIT
/* klfu replay: a trace through the loaded module. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "commands.h"
#include "timers.h"
#include "workload.h"

static const char help[] =
	"usage: klfu replay TRACE --entries N|--cost N [OPTION]...\n"
	"\n"
	"Run a trace through a private cache in the loaded module: its operations, or\n"
	"else a get of each key and a set on a miss. Prints the hit ratio and the speed,\n"
	"reading of the trace included.\n"
	"\n"
	"  --entries N      the capacity in entries\n"
	"  --cost N         the capacity, such as 64M; the trace's sizes are the costs\n"
	"  --bytes SIZE     the same, but an object over 16MiB cannot be stored\n"
	"  --policy P       default, wtinylfu, sampled-lfu or lru\n"
	"  --sync           let the policy catch up after each set\n" WORKLOAD_HELP;

static const struct option options[] = {
	{ "policy", required_argument, NULL, 'p' },
	{ "sync", no_argument, NULL, 's' },
	{},
};

struct replay {
	struct workload workload;
	struct klfu *cache;
	struct score score;
	struct timers timers;
	bool sync;
};

/* The digest lets every hit check the cache. */
struct stored {
	uint64_t digest;
	int64_t deadline_ns;
	uint64_t cost;
};

static int peek(const struct replay *replay, const char *key, size_t key_len, struct stored *value)
{
	return klfu_peek(replay->cache, key, key_len, value, sizeof(*value), NULL);
}

static bool is_current(void *owner, const struct timer *timer)
{
	struct stored value;

	return !peek(owner, timer->key, timer->key_len, &value) &&
	       value.deadline_ns == timer->deadline_ns;
}

static void expire(void *owner, const struct timer *timer)
{
	const struct replay *replay = owner;

	klfu_delete(replay->cache, timer->key, timer->key_len);
}

typedef int write_fn(struct klfu *cache, const void *key, size_t key_len, const void *value,
		     size_t value_len, const struct klfu_opts *opts);

static int store(struct replay *replay, const struct trace_request *request, write_fn *write,
		 const struct stored *value)
{
	struct klfu_opts opts = { .cost = replay->workload.options.need_sizes ? value->cost : 0 };
	int ret =
		write(replay->cache, request->key, request->key_len, value, sizeof(*value), &opts);

	/* An object larger than the whole cache is just not kept. */
	if (ret == -EFBIG && value->cost > replay->score.capacity)
		ret = 0;
	else if (!ret && value->deadline_ns &&
		 timers_add(&replay->timers, value->deadline_ns, value->digest, request->key,
			    request->key_len))
		ret = -ENOMEM;
	return ret ?: replay->sync ? klfu_sync(replay->cache) : 0;
}

/* Returns -EBADMSG for a wrong value. */
static int get(struct replay *replay, const struct trace_request *request)
{
	struct stored value;
	size_t len;
	int ret = klfu_get(replay->cache, request->key, request->key_len, &value, sizeof(value),
			   &len);

	if (ret)
		return ret;
	replay->score.hits++;
	replay->score.byte_hits += request->size;
	return len == sizeof(value) && value.digest == request->digest ? 0 : -EBADMSG;
}

static int apply(struct replay *replay, const struct trace_request *request)
{
	struct stored value = { request->digest, request_deadline(request), request->size }, old;
	int ret;

	switch (request->op) {
	case TRACE_FETCH:
		ret = get(replay, request);
		return ret == -ENOENT ? store(replay, request, klfu_set, &value) : ret;
	case TRACE_GET:
		return get(replay, request);
	case TRACE_SET:
		return store(replay, request, klfu_set, &value);
	case TRACE_ADD:
		return store(replay, request, klfu_add, &value);
	case TRACE_REPLACE:
		return store(replay, request, klfu_replace, &value);
	case TRACE_DELETE:
		return klfu_delete(replay->cache, request->key, request->key_len);
	default:
		ret = peek(replay, request->key, request->key_len, &old);
		if (ret == -ENOENT && request->op == TRACE_INCR)
			return store(replay, request, klfu_add, &value);
		if (request->op == TRACE_TOUCH)
			old.deadline_ns = value.deadline_ns;
		return ret ?: store(replay, request, klfu_replace, &old);
	}
}

static int replay_request(struct trace *trace, const struct trace_request *request, void *context)
{
	struct replay *replay = context;
	int ret;

	timers_run(&replay->timers, request->time_ns);
	ret = apply(replay, request);
	if (!ret || ret == -ENOENT || ret == -EEXIST)
		return EXIT_DONE;
	trace_fail(trace, "%s",
		   ret == -EBADMSG ? "the cache returned a wrong value" :
				     klfu_explain(ret, KLFU_ABOUT_KEY));
	return EXIT_ERROR;
}

static int report(const struct replay *replay, double seconds)
{
	const struct workload *workload = &replay->workload;
	const struct score *score = &replay->score;
	bool costs = workload->options.need_sizes;
	double speed = workload->requests / seconds;
	struct klfu_stats stats;
	int ret;

	ret = klfu_sync(replay->cache) ?: klfu_get_stats(replay->cache, &stats, sizeof(stats));
	if (ret)
		return cli_fail("statistics", ret, KLFU_ABOUT_CACHE);

	if (workload->csv) {
		score_print_csv_header(workload);
		puts(",peak_entries,requests_per_second");
		score_print_csv(workload, score);
		printf(",%" PRIu64 ",%.0f\n", (uint64_t)stats.peak_entries, speed);
		return EXIT_DONE;
	}
	printf("trace           %s\n", workload->name);
	printf("policy          %s\n", score->policy);
	printf("capacity        %" PRIu64 " %s\n", score->capacity, costs ? "in cost" : "entries");
	printf("requests        %" PRIu64 "\n", workload->requests);
	printf("hits            %" PRIu64 "\n", score->hits);
	printf("hit ratio       %.2f%%\n", score_hit_ratio(workload, score));
	if (costs)
		printf("byte hit ratio  %.2f%%\n", score_byte_hit_ratio(workload, score));
	printf("peak entries    %" PRIu64 "\n", (uint64_t)stats.peak_entries);
	printf("hits dropped    %" PRIu64 ", which the policy did not hear of\n",
	       (uint64_t)stats.gets_dropped);
	printf("speed           %.0f requests/s\n", speed);
	return EXIT_DONE;
}

int cmd_replay(int argc, char **argv)
{
	struct klfu_config config = { .size = sizeof(config) };
	struct replay replay = {
		.timers = { .is_current = is_current, .expire = expire, .owner = &replay },
	};
	int64_t start;
	int option, ret;

	while ((option = workload_next_option(&replay.workload, argc, argv, options, help)) != -1) {
		if (option == 'p')
			config.policy = cli_policy(optarg);
		else if (option == 's')
			replay.sync = true;
	}
	if (!replay.workload.nr_capacities)
		cli_usage_error("give the capacity with --entries or --cost");
	if (replay.workload.nr_capacities > 1)
		cli_usage_error("give one capacity; `klfu sim` compares several");

	config.capacity = replay.workload.capacities[0];
	config.unit = replay.workload.options.need_sizes ? KLFU_UNIT_COST : KLFU_UNIT_ENTRIES;
	replay.score = (struct score){ cli_policy_name(config.policy), config.capacity, 0, 0 };
	ret = klfu_create(NULL, &config, &replay.cache);
	if (ret)
		return cli_fail("cannot create a cache", ret, KLFU_ABOUT_NAME);

	start = cli_now_ns();
	ret = workload_run(&replay.workload, replay_request, &replay);
	if (!ret)
		ret = report(&replay, (double)(cli_now_ns() - start) / KLFU_SEC);
	timers_destroy(&replay.timers);
	klfu_close(replay.cache);
	return ret;
}
