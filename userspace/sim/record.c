// SPDX-License-Identifier: MIT
/* klfu record: a live cache's operations as a trace. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "commands.h"
#include "demand.h"

static const char help[] =
	"usage: klfu record NAME [OPTION]...\n"
	"\n"
	"Write the operations on a cache to standard output, as a trace for 'klfu sim' and\n"
	"'klfu replay'. It has a hash for each key, and no values. Of a cache with over\n"
	"16,383 entries only a share of the keys is recorded, which is then named.\n"
	"\n"
	"  --for D          how long; by default until interrupted\n"
	"  --all            record every key\n"
	"  --sample N       record one key in N\n"
	"  --owner USER     refuse a cache that USER does not own\n";

struct recording {
	struct recorder recorder; /* first, so that its callback finds the rest */
	struct demands *demands;
};

static void print_demand(const struct demands *demands, const struct demand *demand, void *unused)
{
	static const char *const words[] = {
		[DEMAND_RELOAD] = "fetch",	[KLFU_EVENT_HIT] = "fetch",
		[KLFU_EVENT_MISS] = "get",	[KLFU_EVENT_SET] = "set",
		[KLFU_EVENT_ADD] = "add",	[KLFU_EVENT_REPLACE] = "replace",
		[KLFU_EVENT_INCR] = "incr",	[KLFU_EVENT_TOUCH] = "touch",
		[KLFU_EVENT_DELETE] = "delete",
	};
	bool only_reads = demand->type == KLFU_EVENT_HIT && !demands_reload(demands);

	/* A trace has no word for a clear, whose deletes follow. */
	if (demand->type >= ARRAY_SIZE(words))
		return;
	printf("%u.%03u %s k%010" PRIx64 " %u %u.%03u\n", demand->time_ms / 1000,
	       demand->time_ms % 1000, only_reads ? "get" : words[demand->type],
	       event_key(demand->partition, demand->hash), demand->cost ?: 1, demand->ttl_ms / 1000,
	       demand->ttl_ms % 1000);
}

static bool take(struct recorder *recorder, const struct klfu_event *events, size_t count)
{
	for (size_t i = 0; i < count; i++)
		demands_add(((struct recording *)recorder)->demands, &events[i]);
	return !ferror(stdout);
}

int cmd_record(int argc, char **argv)
{
	static const struct option options[] = {
		{ "for", required_argument, NULL, 'f' },
		{ "all", no_argument, NULL, 'a' },
		{ "sample", required_argument, NULL, 's' },
		{},
	};
	struct request request = { .takes = OPTION_OWNER };
	struct recording recording = { .recorder = { .request = &request, .take = take } };
	struct recorder *recorder = &recording.recorder;
	struct klfu_stats stats;
	int option, ret;

	while ((option = request_next_option(&request, argc, argv, options, help)) != -1) {
		if (option == 'f')
			recorder->duration_ns = recorder_duration(optarg);
		else if (recorder->one_in)
			cli_usage_error("give one of --all and --sample");
		else
			recorder->one_in =
				option == 'a' ? 1 : cli_number("--sample", optarg, 1, 1 << 24);
	}
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_READ);
	ret = klfu_get_stats(request.cache, &stats, sizeof(stats));
	if (ret)
		return request_finish(&request, ret);
	recorder->one_in = recorder->one_in ?: recorder_share_for(stats.entries);
	if (recorder->one_in > 1)
		cli_error(
			"%s: recording one key in %u, so divide a capacity by that to simulate it",
			request.name, recorder->one_in);

	recording.demands = demands_new(print_demand, NULL);
	ret = recorder_run(recorder);
	demands_flush(recording.demands);
	free(recording.demands);
	if (!ret && !recorder->nr_events)
		cli_error("%s: warning: nothing happened, so the trace is empty", request.name);
	return request_finish(&request, ret == -EIDRM && recorder->nr_events ? 0 : ret);
}
