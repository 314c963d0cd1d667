// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* A cache's memory is its creator's cgroup's. */
#include "lib/cgroup.h"
#include "lib/table.h"

#define CREATOR CGROUPS "creator"
#define WRITER CGROUPS "writer"

static struct klfu *create_in_cgroup(void)
{
	struct klfu *cache;

	make_cgroup(CREATOR);
	enter_cgroup(CREATOR);
	cache = CACHE(ROOMY);
	enter_cgroup(CGROUPS);
	return cache;
}

static long long charged(const char *stat_file)
{
	return read_field(stat_file, "kernel");
}

static void check_charged_to_creator(size_t len, long long count)
{
	struct klfu *cache = create_in_cgroup();
	long long bytes;

	make_cgroup(WRITER);
	enter_cgroup(WRITER);
	put_range(cache, 0, count, len, 0);
	map_store(cache);
	/* No sync, so that the deferred work is done by the module's own threads. */
	nap(100 * MSEC);
	bytes = stats(cache).bytes;
	EVENTUALLY(charged(CREATOR "/memory.stat") >= bytes - bytes / 50 - 128 * KIB);
	CHECK_LE(charged(WRITER "/memory.stat"), 256 * KIB);
	OK(klfu_clear(cache, NULL, 0));
	EVENTUALLY(instrumented() ||
		   charged(CREATOR "/memory.stat") <= (long long)settled(cache).bytes + MIB);
}

TEST(small_entries_and_tables_are_charged_to_the_creator)
{
	check_charged_to_creator(VALUE_MIN, instrumented() ? 10000 : 60000);
}

TEST(large_entries_are_charged_to_the_creator)
{
	check_charged_to_creator(100 * KIB, 100);
}

TEST(set_at_the_cgroups_limit_evicts_or_fails_and_kills_nobody)
{
	const long long limit = 4 * MIB;
	struct klfu *cache = create_in_cgroup();
	long long stored = 0;

	OK(write_text(CREATOR "/memory.max", "%lld", limit));
	for (long long written = 0; written < 5 * limit;) {
		size_t len = VALUE_MIN + rnd_below(64 << rnd_below(11));
		uint64_t key = rnd_below(5000);
		int result = put(cache, key, len, NULL);

		if (result)
			CHECK(result == -ENOMEM && !fetch(cache, key));
		else
			stored += len;
		written += len;
	}
	CHECK_GE(stored, limit / 4);
	CHECK_LE(settled(cache).bytes, limit + limit / 8);
	CHECK_EQ(read_field(CREATOR "/memory.events", "oom"), 0);
	CHECK_GE(read_field(CREATOR "/memory.events", "max"), 1);

	OK(write_text(CREATOR "/memory.max", "max"));
	put_range(cache, 10000, 100, 100 * KIB, 0);
	CHECK_EQ(count_range(cache, 10000, 100), 100);
}

TEST(cache_outlives_its_creators_cgroup)
{
	struct klfu *cache = create_in_cgroup();

	put_range(cache, 0, 2000, 100, 0);
	remove_cgroup(CREATOR);
	EVENTUALLY(read_field(CGROUPS "cgroup.stat", "nr_dying_descendants"));
	put_range(cache, 2000, 4000, 100, HOUR);
	heat(cache, &(uint64_t){ 1 }, 8);
	CHECK_EQ(count_range(cache, 0, 6000), 6000);
	OK(klfu_resize(cache, 64 * KIB, 0));
}
