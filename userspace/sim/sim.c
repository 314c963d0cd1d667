// SPDX-License-Identifier: MIT
/* klfu sim: a trace through the module's policies, natively and in one pass. */
#include <errno.h>
#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "advice.h"
#include "cache.h"
#include "commands.h"
#include "operations.h"
#include "opt.h"
#include "plot.h"
#include "workload.h"

#define POLICY_OPT (-1)
#define MAX_POLICIES 5
/* A thread simulates one batch while the next is read. */
#define BATCH 65536

static const char help[] =
	"usage: klfu sim TRACE [--entries N[,N...]|--bytes SIZE[,SIZE...]] [OPTION]...\n"
	"\n"
	"Find the hit ratio that caches would have on a trace: of its operations, or else\n"
	"of a get of each key and a set on a miss. Runs the module's policy code, but\n"
	"needs no module.\n"
	"With no capacity, try a range of them and say how large a cache to make.\n"
	"\n"
	"  --entries N,...  capacities in entries\n"
	"  --cost N,...     capacities, such as 64M; the trace's sizes are the costs\n"
	"  --bytes SIZE,... the same, but an object over 16MiB cannot be stored\n"
	"  --policy P,...   default, wtinylfu, sampled-lfu, lru, or opt for the optimum\n"
	"  --svg FILE       also draw hit ratio against capacity\n"
	"  --seed N         vary the hashes, as the module does for each cache\n" WORKLOAD_HELP;

static const struct option options[] = {
	{ "policy", required_argument, NULL, 'p' },
	{ "svg", required_argument, NULL, 'g' },
	{ "seed", required_argument, NULL, 's' },
	{},
};

struct batch {
	size_t count;
	struct sim_request requests[BATCH];
	struct operation *operations; /* NULL while the trace has had only plain requests */
};

struct sim {
	struct workload workload;
	int policies[MAX_POLICIES];
	unsigned int nr_policies;
	const char *svg;
	uint32_t seed;

	/* One for each policy and capacity, grouped by policy. Those of opt have no cache. */
	struct score *scores;
	struct sim_cache *caches;
	struct timed_cache *timed;
	unsigned int nr_runs;
	bool has_operations;

	bool has_opt;
	struct opt opt;

	struct batch batches[2];
	struct batch *filling;
	struct batch *running; /* with the caches and scores, the worker's while there is one */
	pthread_t worker;
	bool working;
	bool out_of_memory;
};

static void add_policies(struct sim *sim, char *list)
{
	while (list) {
		const char *name = strsep(&list, ",");
		int policy = strcasecmp(name, "opt") ? (int)cli_policy(name) : POLICY_OPT;
		unsigned int i;

		for (i = 0; i < sim->nr_policies; i++)
			if (sim->policies[i] == policy)
				cli_usage_error("the policy %s is given twice", name);
		sim->policies[sim->nr_policies++] = policy;
		sim->has_opt |= policy == POLICY_OPT;
	}
}

static void parse(struct sim *sim, int argc, char **argv)
{
	int option;

	while ((option = workload_next_option(&sim->workload, argc, argv, options, help)) != -1) {
		if (option == 'p')
			add_policies(sim, optarg);
		else if (option == 'g')
			sim->svg = optarg;
		else if (option == 's')
			sim->seed = cli_number("--seed", optarg, 0, UINT32_MAX);
	}
	if (sim->has_opt && sim->workload.options.need_sizes)
		cli_usage_error("opt is the optimum only for entries of equal cost: use --entries");
	if (!sim->nr_policies)
		sim->policies[sim->nr_policies++] = KLFU_POLICY_DEFAULT;
}

static int create_runs(struct sim *sim)
{
	unsigned int per_policy = sim->workload.nr_capacities, runs = sim->nr_policies * per_policy;

	sim->scores = calloc(runs, sizeof(*sim->scores));
	sim->caches = calloc(runs, sizeof(*sim->caches));
	sim->timed = calloc(runs, sizeof(*sim->timed));
	if (!sim->scores || !sim->caches || !sim->timed)
		return -1;
	while (sim->nr_runs < runs) {
		unsigned int run = sim->nr_runs++;
		int policy = sim->policies[run / per_policy];
		struct klfu_policy_config config = {
			.kind = policy,
			.capacity = sim->workload.capacities[run % per_policy],
			.seed = sim->seed,
		};

		sim->scores[run].policy = policy == POLICY_OPT ? "opt" : cli_policy_name(policy);
		sim->scores[run].capacity = config.capacity;
		timed_cache_init(&sim->timed[run], &sim->caches[run]);
		if (policy != POLICY_OPT && sim_cache_init(&sim->caches[run], &config))
			return -1;
	}
	return 0;
}

static int run_one(const struct batch *batch, struct timed_cache *timed, struct score *score)
{
	if (!batch->operations)
		return sim_cache_run(timed->cache, batch->requests, batch->count, &score->hits,
				     &score->byte_hits);
	for (size_t i = 0; i < batch->count; i++) {
		int hit = timed_cache_apply(timed, &batch->requests[i], &batch->operations[i]);

		if (hit < 0)
			return -1;
		score->hits += hit;
		score->byte_hits += hit ? batch->requests[i].cost : 0;
	}
	return 0;
}

static void *run_batch(void *context)
{
	struct sim *sim = context;
	unsigned int run;

	for (run = 0; run < sim->nr_runs; run++)
		if (sim->caches[run].policy &&
		    run_one(sim->running, &sim->timed[run], &sim->scores[run]))
			sim->out_of_memory = true;
	return NULL;
}

static int await_batch(struct sim *sim)
{
	if (sim->working)
		pthread_join(sim->worker, NULL);
	sim->working = false;
	return sim->out_of_memory ? -1 : 0;
}

static int submit_batch(struct sim *sim)
{
	if (await_batch(sim))
		return -1;
	sim->running = sim->filling;
	sim->filling = &sim->batches[sim->running == sim->batches];
	sim->filling->count = 0;
	sim->working = !pthread_create(&sim->worker, NULL, run_batch, sim);
	if (!sim->working)
		run_batch(sim);
	return 0;
}

static int add_operation(struct batch *batch, const struct trace_request *request)
{
	if (!batch->operations)
		batch->operations = calloc(BATCH, sizeof(*batch->operations));
	if (!batch->operations)
		return -1;
	batch->operations[batch->count] =
		(struct operation){ request->op, request->time_ns, request_deadline(request) };
	return 0;
}

static int take_request(struct trace *trace, const struct trace_request *request, void *context)
{
	uint64_t key = request->digest;
	struct sim *sim = context;
	struct batch *batch = sim->filling;

	sim->has_operations |= request->op != TRACE_FETCH || request->ttl_ns;
	if (sim->has_operations && sim->has_opt) {
		trace_fail(trace, "opt is the optimum only for plain keys; see --op-column none");
		return EXIT_ERROR;
	}
	if (sim->has_operations && add_operation(batch, request))
		return cli_error("out of memory");
	batch->requests[batch->count++] = (struct sim_request){ key, request->size };
	if ((sim->has_opt && opt_add(&sim->opt, key)) ||
	    (batch->count == BATCH && submit_batch(sim)))
		return cli_error("out of memory");
	return EXIT_DONE;
}

static int finish_runs(struct sim *sim)
{
	unsigned int run;

	if (submit_batch(sim) || opt_link(&sim->opt) || await_batch(sim))
		return -1;
	for (run = 0; run < sim->nr_runs; run++) {
		struct score *score = &sim->scores[run];

		if (!sim->caches[run].policy && opt_hits(&sim->opt, score->capacity, &score->hits))
			return -1;
	}
	return 0;
}

static void print_csv(const struct sim *sim)
{
	unsigned int run;

	score_print_csv_header(&sim->workload);
	putchar('\n');
	for (run = 0; run < sim->nr_runs; run++) {
		score_print_csv(&sim->workload, &sim->scores[run]);
		putchar('\n');
	}
}

static void print_table(const struct sim *sim, const char *title,
			double (*ratio)(const struct workload *, const struct score *))
{
	const struct workload *workload = &sim->workload;
	unsigned int row, run;

	printf("%s in percent, over %" PRIu64 " requests\n", title, workload->requests);
	printf("%13s", workload->options.need_sizes ? "cost" : "entries");
	for (run = 0; run < sim->nr_runs; run += workload->nr_capacities)
		printf("%13s", sim->scores[run].policy);
	putchar('\n');
	for (row = 0; row < workload->nr_capacities; row++) {
		printf("%13" PRIu64, workload->capacities[row]);
		for (run = row; run < sim->nr_runs; run += workload->nr_capacities)
			printf("%13.2f", ratio(workload, &sim->scores[run]));
		putchar('\n');
	}
}

static int draw(const struct sim *sim)
{
	FILE *file = fopen(sim->svg, "w");

	if (file) {
		plot_scores(file, &sim->workload, sim->scores, sim->nr_policies);
		if (!(ferror(file) | fclose(file)))
			return EXIT_DONE;
	}
	return cli_error("%s: %s", sim->svg, strerror(errno));
}

static int simulate(struct sim *sim)
{
	bool advising = !sim->workload.nr_capacities;

	if (advising && workload_choose_capacities(&sim->workload, !sim->has_opt))
		return EXIT_ERROR;
	if (create_runs(sim))
		return cli_error("out of memory");
	if (workload_run(&sim->workload, take_request, sim))
		return EXIT_ERROR;
	if (finish_runs(sim))
		return cli_error("out of memory");

	if (sim->workload.csv) {
		print_csv(sim);
	} else if (advising) {
		advice_print(&sim->workload, sim->scores, sim->nr_policies);
	} else {
		print_table(sim, "Hit ratio", score_hit_ratio);
		if (sim->workload.options.need_sizes)
			print_table(sim, "\nByte hit ratio", score_byte_hit_ratio);
	}
	return sim->svg ? draw(sim) : EXIT_DONE;
}

int cmd_sim(int argc, char **argv)
{
	static struct sim sim;
	int status;

	parse(&sim, argc, argv);
	sim.filling = sim.batches;
	status = simulate(&sim);
	await_batch(&sim);
	while (sim.nr_runs--) {
		timed_cache_destroy(&sim.timed[sim.nr_runs]);
		sim_cache_destroy(&sim.caches[sim.nr_runs]);
	}
	free(sim.batches[0].operations);
	free(sim.batches[1].operations);
	free(sim.timed);
	opt_destroy(&sim.opt);
	free(sim.caches);
	free(sim.scores);
	return status;
}
