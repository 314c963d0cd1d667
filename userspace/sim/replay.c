// SPDX-License-Identifier: MIT
/* klfu replay: a trace through the loaded module. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>

#include "../cli/commands.h"
#include "workload.h"

static const char help[] =
	"usage: klfu replay TRACE --entries N|--cost N [OPTION]...\n"
	"\n"
	"Run a trace through a private cache in the loaded module: get each key, and set\n"
	"it on a miss. Prints the hit ratio and the speed, reading of the trace included.\n"
	"\n"
	"  --entries N      the capacity in entries\n"
	"  --cost N         the capacity, such as 64M; the trace's sizes are the costs\n"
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
	bool sync;
};

static int fail(struct trace *trace, const char *what, int error)
{
	trace_fail(trace, "%s: %s", what, klfu_explain(error, KLFU_ABOUT_KEY));
	return EXIT_ERROR;
}

/* Each value is its key's digest, so every hit checks the cache. */
static int replay_request(struct trace *trace, const struct trace_request *request, void *context)
{
	struct replay *replay = context;
	struct klfu_opts opts = { .cost = replay->workload.options.need_sizes ? request->size : 0 };
	uint64_t digest = request_digest(request), value;
	size_t len;
	int ret;

	ret = klfu_get(replay->cache, request->key, request->key_len, &value, sizeof(value), &len);
	if (!ret) {
		replay->score.hits++;
		replay->score.byte_hits += request->size;
		if (len == sizeof(value) && value == digest)
			return EXIT_DONE;
		trace_fail(trace, "the cache returned a wrong value");
		return EXIT_ERROR;
	}
	if (ret != -ENOENT)
		return fail(trace, "get", ret);

	ret = klfu_set(replay->cache, request->key, request->key_len, &digest, sizeof(digest),
		       &opts);
	/* An object larger than the whole cache is just a miss. */
	if (ret && (ret != -EFBIG || request->size <= replay->score.capacity))
		return fail(trace, "set", ret);
	ret = replay->sync ? klfu_sync(replay->cache) : 0;
	return ret ? fail(trace, "sync", ret) : EXIT_DONE;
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
	struct replay replay = {};
	int64_t start;
	int option, ret;

	while ((option = workload_next_option(&replay.workload, argc, argv, options, help)) != -1) {
		if (option == 'p')
			config.policy = cli_policy(optarg);
		else if (option == 's')
			replay.sync = true;
	}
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
	klfu_close(replay.cache);
	return ret;
}
