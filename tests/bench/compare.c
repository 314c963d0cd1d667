// SPDX-License-Identifier: MIT
/* The guest's half of make bench: takes the measures that run.py asks for. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "peers.h"

#define MILLION 1000000

static const char help[] =
	"usage: compare ROUNDS MEASURE...\n"
	"\n"
	"Prints MEASURE.FIGURE and a sample for each round. Run by make bench.\n";

static const struct bench_workload large = RESIDENT_WORKLOAD(10 * USUAL_KEYS, RECORD_VALUE_LEN);
static const struct bench_workload million = RESIDENT_WORKLOAD(MILLION, RECORD_VALUE_LEN);
static const struct bench_workload tenth = RESIDENT_WORKLOAD(MILLION / 10, RECORD_VALUE_LEN);
static const struct bench_workload full_million = { MILLION, MILLION, USUAL_KEYS,
						    RECORD_VALUE_LEN };
static const struct bench_workload full_tenth = { MILLION / 10, MILLION / 10, USUAL_KEYS,
						  RECORD_VALUE_LEN };
static const struct bench_workload one_key = { USUAL_KEYS, ROOM_FOR(USUAL_KEYS), 1,
					       RECORD_VALUE_LEN };
static const struct bench_workload labelled = { 300000, ROOM_FOR(300000), 1, RECORD_VALUE_LEN };
static const struct bench_workload labelled_10x = { 3 * MILLION, ROOM_FOR(3 * MILLION), 1,
						    RECORD_VALUE_LEN };

/* A small cache that evicts as it is read. */
#define CHURNING(value_len)                  \
	{                                    \
		5000, 5000, 50000, value_len \
	}

static const struct bench_workload churning_64 = CHURNING(RECORD_VALUE_LEN);
static const struct bench_workload churning_1k = CHURNING(1024);
static const struct bench_workload churning_8k = CHURNING(8000);

/* mapped_backend, but with a lifetime. */
static struct backend lifetime_backend;

static void open_with_lifetime(struct store *store)
{
	struct klfu_config config = {
		.size = sizeof(config),
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = store->workload->room,
		.ttl_ns = LIFETIME_NS,
	};
	struct klfu *cache;

	store_check(store, "create", klfu_create(NULL, &config, &cache));
	store->handle = cache;
}

void fail_errno(const char *what)
{
	exit(cli_error("%s: %s", what, strerror(errno)));
}

struct klfu_stats stats_of(struct store *store)
{
	struct klfu_stats stats;

	store_settle(store);
	store_check(store, "statistics", klfu_get_stats(store->handle, &stats, sizeof(stats)));
	return stats;
}

static void sample_mapped_share(struct measure *measure, double *figures)
{
	struct klfu_stats before = stats_of(measure->store), after;

	measure_window(measure, 0);
	after = stats_of(measure->store);
	figures[0] = 100.0 * (after.mapped_hits - before.mapped_hits) / (after.hits - before.hits);
}

static const struct method mapped_share = { sample_mapped_share, { "percent" }, EVERY_ROUND };

/* A measure that opens and closes its own store in each round. */
#define PROBE(name_, backend_, workload_, method_)                                 \
	{                                                                          \
		.name = (name_), .backend = &(backend_), .workload = &(workload_), \
		.method = &(method_)                                               \
	}

/* The sides of a ratio are neighbours, so that they are measured close together. */
static const struct measure table[] = {
	PROBE("klfu_memory", mapped_backend, full_million, klfu_memory),
	PROBE("klfu_cgroup_memory", mapped_backend, full_million, klfu_memory_in_cgroup),
	PROBE("klfu_lifetime_memory", lifetime_backend, full_million, klfu_memory),
	PROBE("klfu_100k_memory", mapped_backend, full_tenth, klfu_memory),
	PROBE("bpf_memory", bpf_backend, full_million, peer_memory),
	PROBE("klfu_ttl_100k", ioctl_backend, tenth, expiry_time),
	PROBE("klfu_ttl_1m", ioctl_backend, million, expiry_time),
	PROBE("drift", mapped_backend, usual_workload, drifting_memory),
	PROBE("deletes", mapped_backend, usual_workload, memory_after_deletes),
	PROBE("pause", mapped_backend, million, longest_pause),
	PROBE("bpf_1m", bpf_backend, million, uniform_and_zipf),
	PROBE("klfu_1m", ioctl_backend, million, uniform_and_zipf),
	PROBE("mapped_1m", mapped_backend, million, spreads_and_batch),
	PROBE("lifetime_1m", lifetime_backend, million, uniform_and_zipf),
	PROBE("lmdb_1m", lmdb_backend, million, uniform_and_zipf),
	PROBE("kernel_fresh", kernel_lifetime, usual_workload, kernel_first_gets),
	PROBE("kernel_clear", kernel_labels, labelled, kernel_clears),
	PROBE("kernel_clear_10x", kernel_labels, labelled_10x, kernel_clears),

	MEASURE("nop", ioctl_backend, usual_workload, nop_loop, mean_time),
	MEASURE("klfu_get_10x", ioctl_backend, large, get_loop, mean_time),
	MEASURE("bpf_get", bpf_backend, usual_workload, get_loop, mean_time),
	MEASURE("klfu_get", ioctl_backend, usual_workload, get_loop, mean_time),
	MEASURE("uring_get", uring_backend, usual_workload, batch_loop, mean_time),
	MEASURE("klfu_batch", ioctl_backend, usual_workload, batch_loop, mean_time),
	MEASURE("mapped_get", mapped_backend, usual_workload, get_loop, mean_time),
	MEASURE("lmdb_get", lmdb_backend, usual_workload, get_loop, mean_time),
	MEASURE("lifetime_get", lifetime_backend, usual_workload, get_loop, mean_time),
	MEASURE("mapped_get_10x", mapped_backend, large, get_loop, mean_time),
	MEASURE("bpf_miss", bpf_backend, usual_workload, miss_loop, mean_time),
	MEASURE("mapped_miss", mapped_backend, usual_workload, miss_loop, mean_time),
	MEASURE("memcached_get", memcached_backend, usual_workload, get_loop, mean_time),
	MEASURE("redis_get", redis_backend, usual_workload, get_loop, mean_time),
	MEASURE("memcached_batch", memcached_backend, usual_workload, batch_loop, mean_time),
	MEASURE("redis_batch", redis_backend, usual_workload, batch_loop, mean_time),

	MEASURE("klfu_set", ioctl_backend, usual_workload, set_loop, mean_time),
	MEASURE("bpf_set", bpf_backend, usual_workload, set_loop, mean_time),
	MEASURE("mapped_set", mapped_backend, usual_workload, set_loop, mean_time),
	MEASURE("lifetime_set", lifetime_backend, usual_workload, set_loop, mean_time),
	MEASURE("memcached_set", memcached_backend, usual_workload, set_loop, mean_time),
	MEASURE("redis_set", redis_backend, usual_workload, set_loop, mean_time),

	MEASURE("klfu_mixed", ioctl_backend, usual_workload, mixed_loop, mean_time),
	MEASURE("bpf_mixed", bpf_backend, usual_workload, mixed_loop, mean_time),
	MEASURE("mapped_mixed", mapped_backend, usual_workload, mixed_loop, mean_time),
	MEASURE("memcached_mixed", memcached_backend, usual_workload, mixed_loop, mean_time),
	MEASURE("redis_mixed", redis_backend, usual_workload, mixed_loop, mean_time),

	MEASURE("klfu_evict", ioctl_backend, usual_workload, evict_loop, mean_time),
	MEASURE("bpf_evict", bpf_backend, usual_workload, evict_loop, mean_time),
	MEASURE("mapped_evict", mapped_backend, usual_workload, evict_loop, mean_time),
	MEASURE("lifetime_evict", lifetime_backend, usual_workload, evict_loop, mean_time),
	MEASURE("mapped_evict_10x", mapped_backend, large, evict_loop, mean_time),
	MEASURE("klfu_fetch", ioctl_backend, missing_workload, fetch_loop, mean_time),
	MEASURE("bpf_fetch", bpf_backend, missing_workload, fetch_loop, mean_time),
	MEASURE("mapped_fetch", mapped_backend, missing_workload, fetch_loop, mean_time),
	MEASURE("lifetime_fetch", lifetime_backend, missing_workload, fetch_loop, mean_time),
	MEASURE("share_64", mapped_backend, churning_64, fetch_loop, mapped_share),
	MEASURE("share_1k", mapped_backend, churning_1k, fetch_loop, mapped_share),
	MEASURE("share_8k", mapped_backend, churning_8k, fetch_loop, mapped_share),

	MEASURE("klfu_get_1k", ioctl_backend, workload_1k, get_loop, mean_time),
	MEASURE("bpf_get_1k", bpf_backend, workload_1k, get_loop, mean_time),
	MEASURE("memcached_get_1k", memcached_backend, workload_1k, get_loop, mean_time),
	MEASURE("redis_get_1k", redis_backend, workload_1k, get_loop, mean_time),
	MEASURE("klfu_set_1k", ioctl_backend, workload_1k, set_loop, mean_time),
	MEASURE("bpf_set_1k", bpf_backend, workload_1k, set_loop, mean_time),

	MEASURE("klfu_get_64k", ioctl_backend, workload_64k, get_loop, mean_time),
	MEASURE("bpf_get_64k", bpf_backend, workload_64k, get_loop, mean_time),
	MEASURE("memcached_get_64k", memcached_backend, workload_64k, get_loop, mean_time),
	MEASURE("redis_get_64k", redis_backend, workload_64k, get_loop, mean_time),
	MEASURE("klfu_set_64k", ioctl_backend, workload_64k, set_loop, mean_time),
	MEASURE("bpf_set_64k", bpf_backend, workload_64k, set_loop, mean_time),

	MEASURE("nop_latency", ioctl_backend, usual_workload, nop_loop, latency),
	MEASURE("klfu_get_latency", ioctl_backend, usual_workload, get_loop, latency),
	MEASURE("mapped_get_latency", mapped_backend, usual_workload, get_loop, latency),
	MEASURE("bpf_get_latency", bpf_backend, usual_workload, get_loop, latency),
	MEASURE("memcached_get_latency", memcached_backend, usual_workload, get_loop, latency),
	MEASURE("redis_get_latency", redis_backend, usual_workload, get_loop, latency),
	MEASURE("klfu_set_latency", ioctl_backend, usual_workload, set_loop, latency),
	MEASURE("bpf_set_latency", bpf_backend, usual_workload, set_loop, latency),

	MEASURE("scaling_nop", ioctl_backend, one_key, nop_loop, cpu_scaling),
	MEASURE("scaling_get", ioctl_backend, one_key, get_loop, cpu_scaling),
	MEASURE("scaling_evict", mapped_backend, usual_workload, evict_loop, cpu_scaling),
	MEASURE("scaling_bpf_evict", bpf_backend, usual_workload, evict_loop, cpu_scaling),

	MEASURE("xdp_nothing", xdp_nothing, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_klfu_lookup", xdp_klfu_lookup, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_map_lookup", xdp_map_lookup, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_klfu_update", xdp_klfu_update, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_map_update", xdp_map_update, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_klfu_counter", xdp_klfu_counter, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_map_counter", xdp_map_counter, usual_workload, xdp_loop, mean_time),
	MEASURE("xdp_klfu_fetch", xdp_klfu_fetch, missing_workload, xdp_loop, mean_time),
	MEASURE("xdp_map_fetch", xdp_map_fetch, missing_workload, xdp_loop, mean_time),

	MEASURE("mbcache_get", kernel_mbcache, usual_workload, kernel_get_loop, mean_time),
	MEASURE("kernel_get", kernel_klfu, usual_workload, kernel_get_loop, mean_time),
	MEASURE("rhashtable_get", kernel_rhashtable, usual_workload, kernel_get_loop, mean_time),
	MEASURE("kernel_get_rcu", kernel_rcu, usual_workload, kernel_get_loop, mean_time),
	MEASURE("rhashtable_get_rcu", kernel_rhashtable_rcu, usual_workload, kernel_get_loop,
		mean_time),
	MEASURE("kernel_set", kernel_klfu, usual_workload, kernel_set_loop, mean_time),
	MEASURE("kernel_evict", kernel_klfu, usual_workload, kernel_evict_loop, mean_time),

	MEASURE("hash_klfu", hash_klfu, one_key, kernel_get_loop, mean_time),
	MEASURE("hash_klfu_chained", hash_klfu_chained, one_key, kernel_get_loop, mean_time),
	MEASURE("hash_xxh64", hash_xxh64, one_key, kernel_get_loop, mean_time),
	MEASURE("hash_siphash", hash_siphash, one_key, kernel_get_loop, mean_time),
	MEASURE("hash_jhash", hash_jhash, one_key, kernel_get_loop, mean_time),
};

static void print_samples(const struct measure *measure)
{
	for (int figure = 0; figure < measure_figures(measure); figure++) {
		printf("%s.%s", measure->name, measure->method->figures[figure]);
		for (unsigned int round = 0; round < measure->nr_samples; round++)
			printf("\t%.3f", measure->samples[figure][round]);
		putchar('\n');
	}
}

int main(int argc, char **argv)
{
	struct measures chosen;
	unsigned int rounds;
	size_t probes = 0;
	char **operands;

	cli_command = "bench";
	cli_no_options(argc, argv, help);
	operands = cli_operands(argc, argv, 2, argc);
	rounds = cli_number("ROUNDS", operands[0], 1, MAX_ROUNDS);
	chosen = measures_choose(table, ARRAY_SIZE(table), operands + 1);
	if (!getenv("KLFU_KERNEL"))
		return cli_error("this is for a throw-away guest; on a host, use klfu bench");

	workloads_init(USUAL_KEYS);
	lifetime_backend = mapped_backend;
	lifetime_backend.open = open_with_lifetime;

	/* First, while no other store can use memory or time. */
	while (probes < chosen.count && !chosen.list[probes].loop)
		probes++;
	measure_all(chosen.list, probes, rounds);
	measure_all(chosen.list + probes, chosen.count - probes, rounds);

	for (size_t i = 0; i < chosen.count; i++)
		print_samples(&chosen.list[i]);
	free(chosen.list);
	return cli_finish(EXIT_DONE);
}
