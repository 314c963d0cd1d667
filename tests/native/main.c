// SPDX-License-Identifier: GPL-2.0
/*
 * The engine against the model. With no arguments this is the quick test: stepped rounds, and a
 * few with threads. KLFU_SEED is the first round's seed, KLFU_EFFORT scales the requests in
 * percent, and KLFU_TRACE prints each of them.
 *
 * usage: engine-model [THREADS REQUESTS]
 *
 * THREADS is 1, 2, 4 or 8, or 0 for stepped rounds. The last round is run to its end.
 */
#include <signal.h>
#include <unistd.h>

#include "model.h"

#define STEPPED_REQUESTS 1500000
#define THREADED_REQUESTS 400000
#define STEPPED_WORK 5000
#define THREADED_WORK (NATIVE_CHECKS ? 10000 : 250000)

static char verdict[256];

const char *__asan_default_options(void)
{
	/* The usual quarantine would spend the run on page faults. */
	return "abort_on_error=1:quarantine_size_mb=8";
}

static void print_verdict(int number)
{
	(void)!write(STDOUT_FILENO, verdict, strlen(verdict));
	signal(number, SIG_DFL);
	raise(number);
}

static u64 setting(const char *name, u64 otherwise)
{
	return getenv(name) ? strtoull(getenv(name), NULL, 0) : otherwise;
}

static void run(unsigned int nr_threads, u64 requests)
{
	const char *name = nr_threads ? "threads_agree_with_the_model" :
					"steps_agree_with_the_model";

	totals = (struct totals){};
	for (u64 seed = setting("KLFU_SEED", 1); totals.requests < requests; seed++) {
		/* A few rounds are long, so that tables get deep and large caches fill. */
		u64 work = (nr_threads ? THREADED_WORK : STEPPED_WORK) * (seed % 16 ? 1 : 8);

		snprintf(verdict, sizeof(verdict),
			 "# to repeat the round: KLFU_SEED=%llu %s %u 1\nnot ok %s\n", seed,
			 program_invocation_name, nr_threads, name);
		run_round((struct dice){ native_mix(seed) }, nr_threads, work);
	}
	printf("# count %llu caches\n# count %llu requests\n# count %llu hits\n", totals.rounds,
	       totals.requests, totals.hits);
	printf("# count %llu evictions\n# count %llu expiries\n# count %llu dropped writes\n",
	       totals.evictions, totals.expiries, totals.dropped_writes);
	printf("# count %llu huge pages\nok %s\n", totals.huge_pages, name);
}

int main(int argc, char **argv)
{
	u64 effort = setting("KLFU_EFFORT", 100), requests;
	unsigned int nr_threads;

	setlinebuf(stdout);
	signal(SIGABRT, print_verdict);
	/* A sanitizer has more to say of this one, and then aborts. */
	if (!NATIVE_CHECKS)
		signal(SIGSEGV, print_verdict);
	tracing = setting("KLFU_TRACE", 0);
	if (argc == 1) {
		run(0, STEPPED_REQUESTS * effort / 100);
		run(2, THREADED_REQUESTS * effort / 100);
	} else if (argc == 3 && sscanf(argv[1], "%u", &nr_threads) == 1 &&
		   !(MAX_CLIENTS % (nr_threads ?: 1)) && sscanf(argv[2], "%llu", &requests) == 1) {
		run(nr_threads, requests);
	} else {
		fprintf(stderr, "usage: %s [THREADS REQUESTS], with 0, 1, 2, 4 or 8 threads\n",
			argv[0]);
		return 2;
	}
	return 0;
}
