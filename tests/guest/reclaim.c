// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest */
/* A cgroup that is short of memory takes what it lacks from its cache, and leaves the rest. */
#include "lib/tenant.h"

#define FULL (48 * MIB)
#define LACKING (8 * MIB)
/* Reclaim goes about 1 MiB too far. */
#define KEPT (FULL - LACKING - 10 * MIB)
#define WORKERS 32

static struct klfu *cache;
static const char *workers_cgroup = TENANT;
static long long share;
static atomic_long *progress;

static void fill_tenant(void)
{
	make_cgroup(TENANT);
	cache = create_full(TENANT, FULL);
	progress = shared(sizeof(*progress));
}

static void lower_limit(void)
{
	EVENTUALLY(!write_text(TENANT "/memory.max", "%lld", FULL - LACKING) &&
		   read_number(TENANT "/memory.current") <= FULL - LACKING);
}

TEST(reclaim_frees_the_pages_of_a_cache_with_listeners)
{
	struct klfu_watch *watch;

	fill_tenant();
	OK(klfu_watch_open(cache, 0, 0, 0, &watch));
	lower_limit();
	CHECK_GE(settled(cache).bytes, KEPT);
}

static void meet_the_others(long arrivals)
{
	++*progress;
	EVENTUALLY(*progress >= arrivals);
}

static void take_a_share(long unused UNUSED)
{
	enter_cgroup(workers_cgroup);
	meet_the_others(WORKERS + 1);
	memset(cliff(share) - share, 1, share);
	meet_the_others(2 * WORKERS + 1);
}

/* Returns what is left of the cache, once workers have had @bytes with no room under @limit. */
static long long left_after_workers(const char *limit, long long bytes)
{
	share = bytes / WORKERS;
	crew_add(take_a_share, WORKERS);
	EVENTUALLY(*progress == WORKERS);
	OK(write_text(limit, "%lld", read_number(TENANT "/memory.current")));
	++*progress;
	crew_join();
	CHECK_EQ(read_field(TENANT "/memory.events", "oom"), 0);
	CHECK_LE(settled(cache).bytes, FULL - bytes / 2);
	return settled(cache).bytes;
}

TEST(workers_that_reach_memory_max_together_leave_the_rest)
{
	fill_tenant();
	CHECK_GE(left_after_workers(TENANT "/memory.max", LACKING), KEPT);
}

TEST(workers_that_reach_memory_high_together_leave_the_rest)
{
	fill_tenant();
	CHECK_GE(left_after_workers(TENANT "/memory.high", LACKING), KEPT);
}

TEST(workers_that_reach_a_parents_limit_leave_the_rest)
{
	make_cgroup(TENANT);
	OK(write_text(TENANT "/cgroup.subtree_control", "+memory"));
	workers_cgroup = TENANT "/workers";
	make_cgroup(workers_cgroup);
	make_cgroup(TENANT "/creator");
	cache = create_full(TENANT "/creator", FULL);
	progress = shared(sizeof(*progress));
	CHECK_GE(left_after_workers(TENANT "/memory.max", LACKING), KEPT);
}

TEST(workers_that_need_most_of_the_cache_get_it)
{
	fill_tenant();
	CHECK_LE(left_after_workers(TENANT "/memory.max", FULL - LACKING), FULL / 2);
}

static void write_new_keys(long unused UNUSED)
{
	for (; running(); ++*progress) {
		int result = put(cache, rnd(), 16000, NULL);

		CHECK(!result || result == -ENOMEM);
	}
}

TEST(writers_at_the_limit_keep_their_cache)
{
	fill_tenant();
	lower_limit();
	crew_add(write_new_keys, WORKERS);
	while (*progress < 2 * FULL / 16000) {
		CHECK_GE(stats(cache).entries * 16000, FULL / 4);
		nap(MSEC);
	}
	crew_stop();
}

TEST(memory_reclaim_takes_a_part_each_time)
{
	fill_tenant();
	/* The write fails if the kernel does not count what it was given. It tries 17 times. */
	write_text(TENANT "/memory.reclaim", "1M");
	CHECK_GE(settled(cache).bytes, FULL / 6);
	EVENTUALLY((write_text(TENANT "/memory.reclaim", "1G"), stats(cache).bytes < MIB));
}
