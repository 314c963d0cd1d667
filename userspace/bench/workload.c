// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <stdlib.h>

#include "../cli/cli.h"
#include "../trace/generator.h"
#include "workload.h"

#define REQUESTS_PER_KEY 16
#define MIN_REQUESTS (1 << 16)
#define MAX_REQUESTS (1 << 21)

/* A prime that scatters the ranks, lest popular keys be neighbours in memory. */
#define RANK_STRIDE 2654435761ULL

/* The most that large values take together. */
#define LARGE_VALUES_BYTES (64 << 20)

struct drawn {
	struct drawn *next;
	uint32_t key_space;
	struct requests requests;
};

struct bench_workload usual_workload, workload_1k, workload_64k, missing_workload;

static struct bench_workload with_large_values(uint32_t nr_keys, uint32_t value_len)
{
	if (nr_keys > LARGE_VALUES_BYTES / value_len)
		nr_keys = LARGE_VALUES_BYTES / value_len;
	return (struct bench_workload)RESIDENT_WORKLOAD(nr_keys, value_len);
}

void workloads_init(uint32_t nr_keys)
{
	usual_workload = (struct bench_workload)RESIDENT_WORKLOAD(nr_keys, RECORD_VALUE_LEN);
	workload_1k = with_large_values(nr_keys, 1 << 10);
	workload_64k = with_large_values(nr_keys, 64 << 10);
	missing_workload =
		(struct bench_workload){ nr_keys, nr_keys, 10 * nr_keys, RECORD_VALUE_LEN };
}

static uint64_t next_rank(struct generator *zipf)
{
	struct trace_request request;
	uint64_t rank = 0;

	generator_next(zipf, &request);
	for (size_t i = 0; i < request.key_len; i++)
		rank = rank * 10 + (request.key[i] - '0');
	return rank;
}

static struct requests draw(uint32_t key_space)
{
	struct requests requests = { .count = MIN_REQUESTS };
	struct generator zipf = {};
	char name[80];
	struct report report = { .name = name };

	while (requests.count < MAX_REQUESTS && requests.count / REQUESTS_PER_KEY < key_space)
		requests.count *= 2;
	requests.keys = cli_realloc(NULL, requests.count * sizeof(*requests.keys));

	snprintf(name, sizeof(name), "zipf:skew=0.99,keys=%u,requests=%u", key_space,
		 requests.count);
	if (generator_open(&zipf, &(struct trace_options){}, &report))
		exit(cli_error("%s", report.error));
	for (uint32_t i = 0; i < requests.count; i++)
		requests.keys[i] = record_key(next_rank(&zipf) * RANK_STRIDE % key_space);
	return requests;
}

struct requests workload_requests(const struct bench_workload *workload)
{
	static struct drawn *all;
	struct drawn *drawn;

	for (drawn = all; drawn; drawn = drawn->next)
		if (drawn->key_space == workload->key_space)
			return drawn->requests;
	drawn = cli_realloc(NULL, sizeof(*drawn));
	*drawn = (struct drawn){ all, workload->key_space, draw(workload->key_space) };
	all = drawn;
	return drawn->requests;
}
