// SPDX-License-Identifier: MIT
/* Gets that the usual loops do not make: misses, and hits on keys that are all as likely. */
#include <errno.h>
#include <stdlib.h>

#include "peers.h"

/* Stored keys are in lower case. */
#define UPPER_CASE 0x20

static void run_misses(struct store *store, uint32_t count)
{
	size_t len;

	while (count--) {
		struct record_key key = store->requests.keys[store->position++];
		int ret;

		store->position &= store->requests.count - 1;
		key.word[0] ^= UPPER_CASE;
		ret = store->backend->get(store, &key, store->values, &len);
		if (ret != -ENOENT)
			store_fail(store, "get of an absent key", ret ?: -EBADMSG);
	}
}

const struct loop miss_loop = { run_misses, LOOP_READS };

/* Every key, shuffled. A few come twice, to make the count a power of two. */
static struct requests uniform_requests(uint32_t nr_keys)
{
	struct requests requests = { .count = 1 };
	unsigned int seed = 1;

	while (requests.count < nr_keys)
		requests.count *= 2;
	requests.keys = cli_realloc(NULL, requests.count * sizeof(*requests.keys));
	for (uint32_t i = 0; i < requests.count; i++) {
		uint32_t other = rand_r(&seed) % (i + 1);

		requests.keys[i] = requests.keys[other];
		requests.keys[other] = record_key(i % nr_keys);
	}
	return requests;
}

static double time_gets(struct measure *measure, struct requests requests, uint32_t warm_up)
{
	measure->store->requests = requests;
	measure->store->position = 0;
	get_loop.run(measure->store, warm_up);
	return measure_window(measure, cli_now_ns() + LEAD_IN_NS);
}

/*
 * A pass over every key comes first, so that no side still has pages to fault in. klfu then
 * still records every hit, as it does in a cache that evicts. Two passes later it samples them.
 */
static void sample_spreads(struct measure *measure, double *figures)
{
	const struct bench_workload *workload = measure->workload;
	struct requests uniform = uniform_requests(workload->nr_keys);
	struct measure gets = {
		.store = store_open(measure->backend, workload),
		.loop = &get_loop,
		.stride = USUAL_KEYS,
	};

	store_fill(gets.store);
	figures[0] = time_gets(&gets, uniform, workload->nr_keys);
	figures[1] = time_gets(&gets, uniform, 2 * workload->nr_keys);
	figures[2] = time_gets(&gets, workload_requests(workload), 0);
	if (measure_figures(measure) > 3) {
		gets.loop = &batch_loop;
		figures[3] = time_gets(&gets, uniform, 0);
	}
	store_close(gets.store);
	free(uniform.keys);
}

const struct method spreads_and_batch = { sample_spreads,
					  { "fresh", "uniform", "zipf", "batch" },
					  3 };
const struct method uniform_and_zipf = { sample_spreads, { "fresh", "uniform", "zipf" }, 3 };
