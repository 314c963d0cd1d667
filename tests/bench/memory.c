// SPDX-License-Identifier: MIT
/* Memory as the fall in the guest's free pages, which nothing can hide from. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "drift.h"

#define CGROUP_ROOT "/sys/fs/cgroup"
#define CGROUP CGROUP_ROOT "/bench"

/* Frees wait for RCU and for workers. They are over once this many readings agree. */
#define SETTLED_READINGS 4
#define SETTLED_PAGES 8
#define READING_GAP_US 60000

#define DELETES_BYTES (32 << 20)

/* Free pages are in the zones, or on a CPU's list, which MemFree leaves out. */
static long free_pages(void)
{
	FILE *zones = fopen("/proc/zoneinfo", "r");
	long total = 0, pages;
	char line[256];

	if (!zones)
		fail_errno("/proc/zoneinfo");
	while (fgets(line, sizeof(line), zones))
		if (sscanf(line, " pages free %ld", &pages) == 1 ||
		    sscanf(line, " count: %ld", &pages) == 1)
			total += pages;
	fclose(zones);
	return total;
}

static long settled_free_pages(void)
{
	long first = free_pages(), last = first;

	for (int agreed = 1; agreed < SETTLED_READINGS; agreed++) {
		usleep(READING_GAP_US);
		last = free_pages();
		if (labs(last - first) > SETTLED_PAGES) {
			first = last;
			agreed = 0;
		}
	}
	return last;
}

static double bytes_per_entry(const struct store *store, long free_before)
{
	return (double)(free_before - settled_free_pages()) * getpagesize() /
	       store->workload->nr_keys;
}

static void sample_peer(struct measure *measure, double *figures)
{
	long before = settled_free_pages();
	struct store *store = store_open(measure->backend, measure->workload);

	store_fill(store);
	figures[0] = bytes_per_entry(store, before);
	store_close(store);
}

static void sample_klfu(struct measure *measure, double *figures)
{
	struct klfu_stats stats;
	struct store *store;
	long before;

	workload_requests(measure->workload);
	before = settled_free_pages();
	store = store_open(measure->backend, measure->workload);
	store_fill(store);
	figures[0] = bytes_per_entry(store, before);

	store->requests = workload_requests(measure->workload);
	get_loop.run(store, measure->workload->key_space);
	stats = stats_of(store);
	if (stats.entries != measure->workload->nr_keys || !stats.mapped_hits)
		exit(cli_error("%s: %llu entries, and %llu hits from the mapping", measure->name,
			       stats.entries, stats.mapped_hits));
	figures[1] = bytes_per_entry(store, before);
	store_close(store);
}

static void write_file(const char *path, const char *text)
{
	FILE *file = fopen(path, "w");

	if (!file || fputs(text, file) < 0 || fclose(file))
		fail_errno(path);
}

static void sample_klfu_in_cgroup(struct measure *measure, double *figures)
{
	write_file(CGROUP_ROOT "/cgroup.subtree_control", "+memory");
	if (mkdir(CGROUP, 0755) && errno != EEXIST)
		fail_errno(CGROUP);
	write_file(CGROUP "/cgroup.procs", "0");
	sample_klfu(measure, figures);
	write_file(CGROUP_ROOT "/cgroup.procs", "0");
}

static double peak_percent(const struct drift *drift)
{
	long before = settled_free_pages(), least = before, now;
	struct klfu *cache = create_by_bytes(DRIFT_LIMIT);

	for (unsigned int phase = 0; drift->value_lens[phase]; phase++) {
		drift_phase(cache, drift, phase);
		now = settled_free_pages();
		if (now < least)
			least = now;
	}
	klfu_close(cache);
	return 100.0 * (before - least) * getpagesize() / DRIFT_LIMIT;
}

static void sample_drift(struct measure *measure __attribute__((unused)), double *figures)
{
	figures[0] = peak_percent(&quick_drift);
	figures[1] = peak_percent(&lingering_drift);
}

/* The pages that a tenth of the entries take, 2 s after the last call. */
static long pages_of_a_tenth(uint32_t value_len, bool by_deleting)
{
	uint32_t count = DELETES_BYTES / (value_len + RECORD_VALUE_LEN);
	long before = settled_free_pages(), pages;
	struct klfu *cache = create_by_bytes(2 * DELETES_BYTES);

	for (uint32_t i = 0; i < count; i += by_deleting ? 1 : 10)
		set_zeroes(cache, i, value_len);
	for (uint32_t i = 0; by_deleting && i < count; i++) {
		struct record_key key = record_key(i);

		if (i % 10 && klfu_delete(cache, &key, sizeof(key)))
			exit(cli_error("a key that was stored is gone; is memory short?"));
	}
	sleep(2);
	pages = before - free_pages();
	klfu_close(cache);
	return pages;
}

static void sample_deletes(struct measure *measure __attribute__((unused)), double *figures)
{
	figures[0] = (double)pages_of_a_tenth(100, true) / pages_of_a_tenth(100, false);
	figures[1] = (double)pages_of_a_tenth(4000, true) / pages_of_a_tenth(4000, false);
}

const struct method drifting_memory = { sample_drift, { "quick", "lingering" }, 1 };
const struct method memory_after_deletes = { sample_deletes, { "short", "long" }, 1 };
const struct method peer_memory = { sample_peer, { "bytes" }, 1 };
const struct method klfu_memory = { sample_klfu, { "bytes", "mapped" }, 3 };
const struct method klfu_memory_in_cgroup = { sample_klfu_in_cgroup, { "bytes", "mapped" }, 1 };
