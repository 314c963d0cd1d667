// SPDX-License-Identifier: MIT
/* klfu bench: klfu's own side of the benchmark, on this host. */
#include <stdio.h>
#include <stdlib.h>

#include "../cli/cli.h"
#include "../sim/commands.h"
#include "measure.h"

#define DEFAULT_ROUNDS 5
#define MIN_KEYS 64
#define MAX_KEYS 10000000

static const char help[] =
	"usage: klfu bench [TEST]... [--keys N] [--rounds N] [--tsv]\n"
	"\n"
	"Time private caches in the loaded module from one thread, checking every value\n"
	"read. Keys are 16 bytes and values 64, drawn by Zipf 0.99 from the resident\n"
	"keys. By default all tests run, in under a minute and about 400 MiB.\n"
	"\n"
	"  nop          an empty ioctl, the floor under the other calls\n"
	"  get          a get by ioctl; get_1k and get_64k have larger values\n"
	"  mapped       a get as programs make it: from the mapping, with no system call\n"
	"  batch        a get among 32 to a call\n"
	"  set          an overwrite; set_1k and set_64k have larger values\n"
	"  mixed        three gets to one overwrite\n"
	"  evict        a set of a new key in a full cache\n"
	"  fetch        a get, and a set if it misses, over ten times the keys that fit\n"
	"  get_latency  p50 and p99 of single gets, a reading of the clock included\n"
	"  set_latency  likewise for overwrites\n"
	"\n"
	"  --keys N     the resident keys; by default 65536. Large values stop at 64 MiB.\n"
	"  --rounds N   how often to run each test, in turn; the default is 5\n"
	"  --tsv        print name, median, min and max with tabs, and no heading\n"
	"\n"
	"Times are nanoseconds per key. To include the time of the drainer threads,\n"
	"use a machine with one CPU.\n";

static const struct option options[] = {
	{ "keys", required_argument, NULL, 'k' },
	{ "rounds", required_argument, NULL, 'r' },
	{ "tsv", no_argument, NULL, 't' },
	{},
};

static const struct measure tests[] = {
	MEASURE("nop", ioctl_backend, usual_workload, nop_loop, mean_time),
	MEASURE("get", ioctl_backend, usual_workload, get_loop, mean_time),
	MEASURE("mapped", mapped_backend, usual_workload, get_loop, mean_time),
	MEASURE("batch", ioctl_backend, usual_workload, batch_loop, mean_time),
	MEASURE("set", ioctl_backend, usual_workload, set_loop, mean_time),
	MEASURE("mixed", ioctl_backend, usual_workload, mixed_loop, mean_time),
	MEASURE("evict", ioctl_backend, usual_workload, evict_loop, mean_time),
	MEASURE("fetch", ioctl_backend, missing_workload, fetch_loop, mean_time),
	MEASURE("get_1k", ioctl_backend, workload_1k, get_loop, mean_time),
	MEASURE("set_1k", ioctl_backend, workload_1k, set_loop, mean_time),
	MEASURE("get_64k", ioctl_backend, workload_64k, get_loop, mean_time),
	MEASURE("set_64k", ioctl_backend, workload_64k, set_loop, mean_time),
	MEASURE("get_latency", ioctl_backend, usual_workload, get_loop, latency),
	MEASURE("set_latency", ioctl_backend, usual_workload, set_loop, latency),
};

static void print_figure(struct measure *measure, int figure, bool tsv)
{
	unsigned int rounds = measure->nr_samples;
	double *samples = measure->samples[figure];
	char name[64];

	sort_doubles(samples, rounds);
	snprintf(name, sizeof(name), "%s_%s", measure->name, measure->method->figures[figure]);
	printf(tsv ? "%s\t%.1f\t%.1f\t%.1f\n" : "%-20s %10.1f %10.1f %10.1f\n", name,
	       (samples[(rounds - 1) / 2] + samples[rounds / 2]) / 2, samples[0],
	       samples[rounds - 1]);
}

int cmd_bench(int argc, char **argv)
{
	unsigned int rounds = DEFAULT_ROUNDS, keys = USUAL_KEYS;
	struct measures chosen;
	bool tsv = false;
	int option;

	while ((option = cli_next_option(argc, argv, options, help)) != -1) {
		if (option == 'k')
			keys = cli_number("--keys", optarg, MIN_KEYS, MAX_KEYS);
		else if (option == 'r')
			rounds = cli_number("--rounds", optarg, 1, MAX_ROUNDS);
		else if (option == 't')
			tsv = true;
	}
	chosen = measures_choose(tests, ARRAY_SIZE(tests), cli_operands(argc, argv, 0, argc));
	workloads_init(keys);
	measure_all(chosen.list, chosen.count, rounds);

	if (!tsv)
		printf("%-20s %10s %10s %10s\n", "test", "median", "min", "max");
	for (size_t i = 0; i < chosen.count; i++)
		for (int figure = 0; figure < measure_figures(&chosen.list[i]); figure++)
			print_figure(&chosen.list[i], figure, tsv);
	free(chosen.list);
	return EXIT_DONE;
}
