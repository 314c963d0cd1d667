/* SPDX-License-Identifier: MIT */
/* Taking measurements in interleaved rounds. */
#ifndef KLFU_BENCH_MEASURE_H
#define KLFU_BENCH_MEASURE_H

#include "loop.h"

#define MAX_ROUNDS 100
#define EVERY_ROUND MAX_ROUNDS
#define MAX_FIGURES 4

/*
 * A loop runs untimed for this long before its window. Deferred work, frees that
 * wait for RCU included, then enters the window as fast as it leaves.
 */
#define LEAD_IN_NS 40000000LL
#define WINDOW_NS 150000000LL

struct measure;

/* How one round is measured, and a name for each of the figures that it gives. */
struct method {
	void (*sample)(struct measure *measure, double *figures);
	const char *figures[MAX_FIGURES];
	unsigned int max_rounds; /* EVERY_ROUND, unless it is slow and hardly varies */
};

/* Nanoseconds per operation, and the median and 99th percentile of single ones. */
extern const struct method mean_time;
extern const struct method latency;

/* Without a @loop it gets no store, and the method opens what it needs. */
struct measure {
	const char *name;
	const struct backend *backend;
	const struct bench_workload *workload;
	const struct loop *loop;
	const struct method *method;

	struct store *store;
	uint32_t stride; /* operations between two looks at the clock */
	double samples[MAX_FIGURES][MAX_ROUNDS];
	unsigned int nr_samples;
};

/* A row of a table of measures. */
#define MEASURE(name_, backend_, workload_, loop_, method_)                        \
	{                                                                          \
		.name = (name_), .backend = &(backend_), .workload = &(workload_), \
		.loop = &(loop_), .method = &(method_)                             \
	}

static inline int measure_figures(const struct measure *measure)
{
	int count = 0;

	while (count < MAX_FIGURES && measure->method->figures[count])
		count++;
	return count;
}

struct measures {
	struct measure *list; /* for free() */
	size_t count;
};

/* Copies of the rows with @names, which end with NULL, or of all if there are none. */
struct measures measures_choose(const struct measure *table, size_t count, char **names);

/* Fill and warm the stores, sample every measure in each round, and close them. */
void measure_all(struct measure *measures, size_t count, unsigned int rounds);

/* Run the loop until @start_ns, then time it for a window. Returns ns per operation. */
double measure_window(struct measure *measure, int64_t start_ns);

void sort_doubles(double *values, size_t count);

#endif /* KLFU_BENCH_MEASURE_H */
