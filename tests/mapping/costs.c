// SPDX-License-Identifier: MIT
/*
 * What the mapping costs a client of a full cache, in a guest whose clock counts instructions.
 * This is not a part of compare, whose many libraries would make every fork dear.
 *
 * usage: mapping-costs MEASURE_MIB_VALUELEN...
 */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../userspace/bench/record.h"
#include "../../userspace/cli/cli.h"

#define NAME "mapping-costs"
#define MIB (1UL << 20)
#define MAX_VALUE_LEN 4096
/* More than klfu adds to a value, so that nothing is evicted. */
#define OVERHEAD(value_len) (96 + (value_len) / 32)

#define MAX_PASSES 8
#define ADDRESS_LIMIT (512 * MIB)
/* One tick of the clock would spoil a short measure, so the least of some tries counts. */
#define TRIES 3
#define SHORT_VISIT 10000

static const char *measure;
static uint64_t nr_keys, cache_bytes;
static unsigned int value_len;

static void check(int ret, const char *what)
{
	if (ret)
		errx(1, "%s: %s: %s", measure, what, strerror(-ret));
}

static void report(const char *figure, double value)
{
	printf("%s.%s\t%.3f\n", measure, figure, value);
}

static void fill_cache(void)
{
	struct klfu_config config = {
		.size = sizeof(config),
		.unit = KLFU_UNIT_BYTES,
		.capacity = cache_bytes,
	};
	static char value[MAX_VALUE_LEN];
	struct klfu *cache;

	check(klfu_create(NAME, &config, &cache), "cannot create a cache");
	nr_keys = cache_bytes / (value_len + OVERHEAD(value_len));
	for (uint64_t i = 0; i < nr_keys; i++) {
		struct record_key key = record_key(i);

		memcpy(value, &key, sizeof(key));
		check(klfu_set(cache, &key, sizeof(key), value, value_len, NULL), "set");
	}
	check(klfu_sync(cache), "sync");
	klfu_close(cache);
}

static void get(struct klfu *cache, uint64_t index)
{
	static char value[MAX_VALUE_LEN];
	struct record_key key = record_key(index);
	size_t len;

	check(klfu_get(cache, &key, sizeof(key), value, sizeof(value), &len), "a stored key");
	check(len == value_len && !memcmp(value, &key, sizeof(key)) ? 0 : -EBADMSG, "its value");
}

static struct klfu *open_reader(unsigned int flags)
{
	struct klfu *cache;

	check(klfu_open(NAME, KLFU_OPEN_READ | flags, &cache), "cannot open the cache");
	return cache;
}

/* Open the cache, get @count keys at random, and close it. */
static double time_visit(unsigned int flags, uint64_t count)
{
	int64_t least = INT64_MAX;

	for (int tries = count <= SHORT_VISIT ? TRIES : 1; tries; tries--) {
		int64_t start = cli_now_ns(), took;
		struct klfu *cache = open_reader(flags);

		for (uint64_t i = 0; i < count; i++)
			get(cache, random() % nr_keys);
		klfu_close(cache);
		took = cli_now_ns() - start;
		least = MIN(least, took);
	}
	return least;
}

static double visit_over_ioctl(uint64_t count)
{
	double by_default = time_visit(0, count);

	return by_default / time_visit(KLFU_OPEN_NO_MAP, count);
}

/* Ever longer visits, until the mapping has paid for itself or every key was read a few times. */
static void measure_newcomer(void)
{
	double ratio = 1, worst = 0;
	uint64_t worst_count = 0;

	report("1000", visit_over_ioctl(1000));
	report("10000", visit_over_ioctl(10000));
	for (uint64_t count = 1; count <= SHORT_VISIT || (ratio > 0.9 && count < 4 * nr_keys);
	     count += count / 2 + 1) {
		ratio = visit_over_ioctl(count);
		if (ratio > worst) {
			worst = ratio;
			worst_count = count;
		}
	}
	report("worst", worst);
	report("worst_gets", worst_count);
}

static uint64_t mapped_hits(struct klfu *cache)
{
	struct klfu_stats stats;

	check(klfu_sync(cache), "sync");
	check(klfu_get_stats(cache, &stats, sizeof(stats)), "statistics");
	return stats.mapped_hits;
}

/*
 * Read every key until next to all hits come from the mapping, and leave the handle open.
 * Returns their percentage in the last pass.
 */
static double read_everything(void)
{
	struct klfu *cache = open_reader(0);
	double percent = 0;

	for (int pass = 0; pass < MAX_PASSES && percent < 99; pass++) {
		uint64_t before = mapped_hits(cache);

		for (uint64_t i = 0; i < nr_keys; i++)
			get(cache, i);
		percent = 100.0 * (mapped_hits(cache) - before) / nr_keys;
	}
	return percent;
}

static double status_kib(const char *field)
{
	FILE *status = fopen("/proc/self/status", "r");
	char line[256];

	while (status && fgets(line, sizeof(line), status)) {
		if (!strncmp(line, field, strlen(field))) {
			fclose(status);
			return strtod(line + strlen(field), NULL);
		}
	}
	errx(1, "cannot read %s from /proc/self/status", field);
}

static void in_child(void (*work)(void))
{
	pid_t child = fork();
	int status;

	if (!child) {
		if (work)
			work();
		_exit(0);
	}
	if (child < 0 || waitpid(child, &status, 0) < 0 || status)
		errx(1, "%s: a child failed", measure);
}

static double time_fork(void)
{
	int64_t least = INT64_MAX;

	for (int tries = TRIES; tries; tries--) {
		int64_t start = cli_now_ns(), took;

		in_child(NULL);
		took = cli_now_ns() - start;
		least = MIN(least, took);
	}
	return least;
}

static void measure_reader(void)
{
	double tables = status_kib("VmPTE:"), space = status_kib("VmSize:"), forking = time_fork();

	report("mapped", read_everything());
	report("tables", status_kib("VmPTE:") - tables);
	report("space", (status_kib("VmSize:") - space) * 1024 / cache_bytes);
	report("fork", time_fork() / forking);
}

static void measure_limited(void)
{
	unsigned int left = 0;

	if (setrlimit(RLIMIT_AS, &(struct rlimit){ ADDRESS_LIMIT, ADDRESS_LIMIT }))
		err(1, "cannot limit the address space");
	read_everything();
	while (mmap(NULL, MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0) != MAP_FAILED)
		left++;
	report("left", left);
}

static void (*measure_named(const char *name))(void)
{
	if (!strcmp(name, "newcomer"))
		return measure_newcomer;
	if (!strcmp(name, "reader"))
		return measure_reader;
	if (!strcmp(name, "limited"))
		return measure_limited;
	errx(2, "%s: the measures are newcomer, reader and limited", name);
}

int main(int argc, char **argv)
{
	if (!getenv("KLFU_KERNEL"))
		errx(2, "this is for a throw-away guest");
	setlinebuf(stdout);
	for (int i = 1; i < argc; i++) {
		void (*work)(void);
		unsigned int mib;
		char name[16];

		measure = argv[i];
		if (sscanf(measure, "%15[a-z]_%u_%u", name, &mib, &value_len) != 3 ||
		    value_len < sizeof(struct record_key) || value_len > MAX_VALUE_LEN)
			errx(2, "%s is not MEASURE_MIB_VALUELEN, such as reader_512_4000", measure);
		work = measure_named(name);
		cache_bytes = mib * MIB;
		fill_cache();
		in_child(work);
		check(klfu_destroy(NAME), "cannot destroy the cache");
	}
	return 0;
}
