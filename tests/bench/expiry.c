// SPDX-License-Identifier: MIT
/*
 * Entries get a lifetime a little longer than their fill takes, so that the two
 * phases do not overlap. Setting is timed by the clock, and expiring, which no call
 * asks for, by the CPU time of the drainer threads.
 */
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "peers.h"

#define LIFETIME_MARGIN 1.3
#define POLL_US 100000

static bool is_drainer(const char *comm_path)
{
	FILE *file = fopen(comm_path, "r");
	unsigned int index;
	bool found = file && fscanf(file, "klfu/%u", &index) == 1;

	if (file)
		fclose(file);
	return found;
}

static int64_t drainers_cpu_ns(void)
{
	struct timespec time;
	int64_t total = 0;
	clockid_t clock;
	glob_t tasks;
	int pid;

	if (glob("/proc/[0-9]*/comm", 0, NULL, &tasks))
		fail_errno("/proc");
	for (size_t i = 0; i < tasks.gl_pathc; i++)
		if (is_drainer(tasks.gl_pathv[i]) &&
		    sscanf(tasks.gl_pathv[i], "/proc/%d", &pid) == 1 &&
		    !clock_getcpuclockid(pid, &clock) && !clock_gettime(clock, &time))
			total += time.tv_sec * KLFU_SEC + time.tv_nsec;
	globfree(&tasks);
	if (!total)
		exit(cli_error("found no drainer thread"));
	return total;
}

/* In batches, so that the system call hides little. Returns ns per entry. */
static double fill_with_lifetime(struct store *store, int64_t ttl_ns)
{
	int64_t start = cli_now_ns();
	struct record_key keys[BATCH];
	struct klfu_op ops[BATCH];

	for (uint32_t first = 0; first < store->workload->nr_keys; first += BATCH) {
		store_make_batch(store, first, keys);
		for (unsigned int i = 0; i < BATCH; i++) {
			klfu_op_init(&ops[i], KLFU_OP_SET, &keys[i], sizeof(*keys),
				     store_value(store, i), store->value_len);
			ops[i].flags = KLFU_F_TTL;
			ops[i].ttl_ns = ttl_ns;
		}
		store_check(store, "batch", klfu_batch(store->handle, ops, BATCH));
		for (unsigned int i = 0; i < BATCH; i++)
			store_check(store, "set", ops[i].result);
	}
	store_settle(store);
	return (double)(cli_now_ns() - start) / store->workload->nr_keys;
}

/* Reading the statistics drains nothing. One more wait lets the last frees happen. */
static double await_expiry(struct store *store)
{
	uint32_t count = store->workload->nr_keys;
	int64_t before = drainers_cpu_ns();
	struct klfu_stats stats;

	do {
		store_check(store, "statistics",
			    klfu_get_stats(store->handle, &stats, sizeof(stats)));
		usleep(POLL_US);
	} while (stats.entries);
	if (stats.keys_expired != count)
		exit(cli_error("%llu of %u entries expired", stats.keys_expired, count));
	return (double)(drainers_cpu_ns() - before) / count;
}

static void sample_expiry(struct measure *measure, double *figures)
{
	static double set_ns = 1; /* the last fill's, which is the guess for the next */
	bool overlapped;

	do {
		struct store *store = store_open(measure->backend, measure->workload);

		set_ns = fill_with_lifetime(store,
					    set_ns * LIFETIME_MARGIN * measure->workload->nr_keys);
		overlapped = stats_of(store).keys_expired;
		if (!overlapped) {
			figures[0] = set_ns;
			figures[1] = await_expiry(store);
		}
		store_close(store);
	} while (overlapped);
}

const struct method expiry_time = { sample_expiry, { "set", "expire" }, 3 };
