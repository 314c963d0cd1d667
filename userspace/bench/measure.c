// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <time.h>

#include "../cli/cli.h"
#include "../cli/progress.h"
#include "measure.h"

/* Long enough that the clock costs nothing, even where reading it is a system call. */
#define STRIDE_NS (8 * KLFU_MSEC)
/* A multiple of every loop's own step. */
#define MIN_STRIDE 64

/* Enough to map the store, and to spend the credit for records that the fill has earned. */
#define WARM_GETS_PER_KEY 10
#define WARM_WRITES_PER_KEY 3
#define REMOTE_WARM_NS (KLFU_SEC / 2)

#define MAX_LATENCIES 100000

static int compare_doubles(const void *a, const void *b)
{
	double x = *(const double *)a, y = *(const double *)b;

	return (x > y) - (x < y);
}

void sort_doubles(double *values, size_t count)
{
	qsort(values, count, sizeof(*values), compare_doubles);
}

static uint64_t run_until(struct measure *measure, int64_t end_ns, int64_t *now_ns)
{
	uint64_t count = 0;

	do {
		measure->loop->run(measure->store, measure->stride);
		count += measure->stride;
		*now_ns = cli_now_ns();
	} while (*now_ns < end_ns);
	return count;
}

double measure_window(struct measure *measure, int64_t start_ns)
{
	int64_t end_ns;
	uint64_t count;

	run_until(measure, start_ns, &start_ns);
	count = run_until(measure, start_ns + WINDOW_NS, &end_ns);
	return (double)(end_ns - start_ns) / count;
}

static void sample_mean_time(struct measure *measure, double *figures)
{
	figures[0] = measure_window(measure, cli_now_ns() + LEAD_IN_NS);
}

static void sample_latency(struct measure *measure, double *figures)
{
	static double times[MAX_LATENCIES];
	int64_t before, after, end;
	size_t count = 0;

	run_until(measure, cli_now_ns() + LEAD_IN_NS, &before);
	end = before + WINDOW_NS;
	do {
		measure->loop->run(measure->store, 1);
		after = cli_now_ns();
		times[count++] = after - before;
		before = after;
	} while (count < MAX_LATENCIES && after < end);
	sort_doubles(times, count);
	figures[0] = times[count / 2];
	figures[1] = times[count * 99 / 100];
}

const struct method mean_time = { sample_mean_time, { "ns" }, EVERY_ROUND };
const struct method latency = { sample_latency, { "p50_ns", "p99_ns" }, EVERY_ROUND };

static void warm(struct store *store, const struct loop *loop, uint32_t per_key)
{
	uint32_t total = store->workload->nr_keys * per_key, step = total / 256 ?: MIN_STRIDE;
	int64_t end_ns = store->backend->remote ? cli_now_ns() + REMOTE_WARM_NS : INT64_MAX;

	store->requests = workload_requests(store->workload);
	for (uint32_t done = 0; done < total && cli_now_ns() < end_ns; done += step)
		loop->run(store, step);
}

/* Leave no deferred work for the next measure to pay for. */
static void cool_down(struct measure *measure)
{
	if (!measure->loop)
		return;
	store_settle(measure->store);
	if (measure->loop->effect != LOOP_READS)
		nanosleep(&(struct timespec){ .tv_nsec = LEAD_IN_NS }, NULL);
}

static const struct loop *quickest_gets(const struct measure *measure)
{
	if (measure->backend->get_batch)
		return &batch_loop;
	return measure->backend->get ? &get_loop : measure->loop;
}

static void open_store(struct measure *measure)
{
	const struct loop *loop = measure->loop;
	struct store *store = store_open(measure->backend, measure->workload);

	store_fill(store);
	if (loop->effect != LOOP_EVICTS)
		warm(store, quickest_gets(measure), WARM_GETS_PER_KEY);
	if (loop->effect != LOOP_READS)
		warm(store, loop, WARM_WRITES_PER_KEY);
	measure->store = store;
}

static bool share_a_store(const struct measure *a, const struct measure *b)
{
	return a->loop && b->loop && a->backend == b->backend && a->workload == b->workload &&
	       a->loop->effect == b->loop->effect;
}

static struct measure *store_owner(struct measure *measures, size_t index)
{
	for (size_t i = 0; i < index; i++)
		if (share_a_store(&measures[i], &measures[index]))
			return &measures[i];
	return &measures[index];
}

static int64_t time_stride(struct measure *measure)
{
	int64_t start = cli_now_ns();

	measure->loop->run(measure->store, measure->stride);
	return cli_now_ns() - start;
}

static void prepare(struct measure *measure, const struct measure *owner)
{
	if (!measure->loop)
		return;
	if (owner == measure)
		open_store(measure);
	else
		measure->store = owner->store;
	/* A second look, in case the first was slow through no fault of the loop. */
	measure->stride = MIN_STRIDE;
	for (int slow = 0; slow < 2;) {
		slow = time_stride(measure) < STRIDE_NS ? 0 : slow + 1;
		if (!slow)
			measure->stride *= 2;
	}
	cool_down(measure);
}

static void sample(struct measure *measure)
{
	double figures[MAX_FIGURES] = {};

	if (measure->nr_samples == measure->method->max_rounds)
		return;
	measure->method->sample(measure, figures);
	for (int i = 0; i < MAX_FIGURES; i++)
		measure->samples[i][measure->nr_samples] = figures[i];
	measure->nr_samples++;
	cool_down(measure);
}

void measure_all(struct measure *measures, size_t count, unsigned int rounds)
{
	uint64_t done = 0, total = count * (rounds + 1);
	struct progress bar;

	progress_start(&bar, "measuring");
	for (size_t i = 0; i < count; i++) {
		progress_update(&bar, done++, total);
		prepare(&measures[i], store_owner(measures, i));
	}
	/* To and fro, so that a drift in the machine's speed favours no side. */
	for (unsigned int round = 0; round < rounds; round++) {
		for (size_t i = 0; i < count; i++) {
			progress_update(&bar, done++, total);
			sample(&measures[round % 2 ? count - 1 - i : i]);
		}
	}
	for (size_t i = 0; i < count; i++)
		if (measures[i].loop && store_owner(measures, i) == &measures[i])
			store_close(measures[i].store);
	progress_finish(&bar);
}

static bool is_named(const char *name, char **names)
{
	for (; *names; names++)
		if (!strcmp(name, *names))
			return true;
	return false;
}

static bool is_in_table(const char *name, const struct measure *table, size_t count)
{
	while (count--)
		if (!strcmp(name, table[count].name))
			return true;
	return false;
}

struct measures measures_choose(const struct measure *table, size_t count, char **names)
{
	struct measures chosen = { cli_realloc(NULL, count * sizeof(*table)), 0 };

	for (char **name = names; *name; name++)
		if (!is_in_table(*name, table, count))
			cli_usage_error("there is no test '%s'", *name);
	for (size_t i = 0; i < count; i++)
		if (!*names || is_named(table[i].name, names))
			chosen.list[chosen.count++] = table[i];
	return chosen;
}
