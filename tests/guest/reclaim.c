// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest */
/* Reclaim takes from a cache what is lacking or was asked for, and leaves the rest. */
#include "lib/table.h"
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

TEST(colder_of_two_siblings_gives_first)
{
	struct klfu *caches[2];

	make_cgroup(TENANT);
	OK(write_text(TENANT "/cgroup.subtree_control", "+memory"));
	make_cgroup(TENANT "/0");
	make_cgroup(TENANT "/1");
	/* Reclaim comes to the two in an order of its own. */
	for (int hot = 0; hot < 2; hot++) {
		caches[0] = create_full(TENANT "/0", FULL / 2);
		caches[1] = create_full(TENANT "/1", FULL / 2);
		for (uint64_t key = 0; key < FULL / 2 / 16000; key++)
			fetch(caches[hot], key);
		lower_limit();
		CHECK_GE(settled(caches[hot]).bytes, FULL / 2 - 2 * MIB);
		klfu_close(caches[0]);
		klfu_close(caches[1]);
		OK(write_text(TENANT "/memory.max", "max"));
	}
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

TEST(memory_reclaim_takes_about_what_it_asks_for)
{
	fill_tenant();
	for (int request = 0; request < 5; request++)
		OK(write_text(TENANT "/memory.reclaim", "%ld", PAGE));
	CHECK_GE(settled(cache).bytes, FULL - 6 * MIB);
	OK(write_text(TENANT "/memory.reclaim", "16M"));
	CHECK_LE(settled(cache).bytes, FULL - 15 * MIB);
	CHECK_GE(stats(cache).bytes, FULL - 26 * MIB);
	CHECK_EQ(write_text(TENANT "/memory.reclaim", "1G"), -EAGAIN);
	EVENTUALLY(read_number(TENANT "/memory.current") < 2 * MIB);
	/* No shortage remains, so the cache may have it all again. */
	put_range(cache, 0, FULL / 16000, 16000, 0);
	CHECK_GE(settled(cache).bytes, FULL / 10 * 9);
}

TEST(drop_caches_leaves_a_users_cache_alone)
{
	uint64_t before;

	cache = create_full(CGROUPS, 16 * MIB);
	before = stats(cache).entries;
	tune_module("idle_seconds", 0);
	OK(write_text("/proc/sys/vm/drop_caches", "3"));
	CHECK_EQ(settled(cache).entries, before);
}

TEST(memory_high_binds_a_writer_from_another_cgroup)
{
	static const size_t lengths[] = { 2000, 16000, 120000 };

	make_cgroup(TENANT);
	enter_cgroup(TENANT);
	cache = CACHE(ROOMY);
	enter_cgroup(CGROUPS);
	OK(write_text(TENANT "/memory.high", "12M"));
	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		for (size_t written = 0; written < 32 * MIB; written += MIB) {
			put_range(cache, rnd() / 2, MIB / lengths[i], lengths[i], 0);
			CHECK_LE(read_number(TENANT "/memory.current"), 15 * MIB);
		}
		CHECK_GE(settled(cache).bytes, 6 * MIB);
	}
}

/* Free pages come and go on per-CPU lists, which neither figure counts. */
static long long available_beyond_free(void)
{
	return (read_field("/proc/meminfo", "MemAvailable") -
		read_field("/proc/meminfo", "MemFree")) *
	       KIB;
}

TEST(memory_of_a_cache_counts_as_available)
{
	const char *figure = "nr_kernel_misc_reclaimable";
	long long before;

	EVENTUALLY(read_field("/proc/vmstat", figure) * PAGE < 2 * MIB);
	before = available_beyond_free();
	cache = create_full(CGROUPS, FULL);
	EVENTUALLY(available_beyond_free() >= before + FULL * 45 / 100);
	CHECK_LE(read_field("/proc/vmstat", figure) * PAGE, FULL + 4 * MIB);
	klfu_close(cache);
	EVENTUALLY(read_field("/proc/vmstat", figure) * PAGE < 2 * MIB);
}

static void overwrite(long unused UNUSED)
{
	for (; running(); ++*progress)
		put(cache, 0, 100, NULL);
}

static void take_memory(long bytes)
{
	enter_cgroup(TENANT);
	memset(cliff(bytes) - bytes, 1, bytes);
}

/* Whoever is writing notices is mostly off the CPU, and evicted entries wait for it. */
TEST(program_gets_the_memory_of_a_cache_with_a_listener_and_busy_writers)
{
	const struct klfu_record *record;
	struct klfu_watch *watch;
	uint64_t heard = 0, evicted;

	make_cgroup(TENANT);
	cache = create_full(TENANT, 24 * MIB);
	progress = shared(sizeof(*progress));
	OK(write_text(TENANT "/memory.max", "32M"));
	evicted = stats(cache).keys_evicted;
	OK(klfu_watch_open(cache, 0, 1 << KLFU_CAUSE_EVICTED | 1 << KLFU_CAUSE_REJECTED, 0,
			   &watch));
	crew_add(overwrite, 16);
	EVENTUALLY(*progress > 1000);
	in_child(take_memory, 20 * MIB);
	crew_stop();
	/* Each eviction is either told of, or counted as lost. */
	evicted = settled(cache).keys_evicted - evicted;
	while (heard < evicted) {
		OK(klfu_watch_next(watch, &record));
		heard += record->cause == KLFU_CAUSE_LOST ? record->version : 1;
	}
	CHECK_EQ(heard, evicted);
}

static void map_every_page(void)
{
	struct store store = map_store(cache);

	for (uint32_t partition = 0; partition < store.args.nr_partitions; partition++) {
		struct heap heap = map_heap(&store, partition);

		for (size_t at = 0; at < heap.len; at += 64 * KIB)
			(void)*(volatile char *)&heap.bytes[at];
	}
	++*progress;
}

static void hold_a_mapping(long unused UNUSED)
{
	map_every_page();
	while (running())
		nap(200 * MSEC);
}

/* The values go from 64 KiB to 4 KB and back, so the heap is given up and made again. */
static void check_drift_within(const char *usage, long long bytes, long long most)
{
	for (long long written = 0; written < 6 * bytes; written += 256 * KIB) {
		size_t len = written / bytes % 2 ? 4000 : 64 * KIB;

		put_range(cache, rnd() / 2, 256 * KIB / len, len, 0);
		CHECK_LE(read_number(usage), most);
	}
}

TEST(pages_that_wait_to_be_unmapped_are_bounded)
{
	const long long bytes = 32 * MIB, clients = 40;

	make_cgroup(TENANT);
	cache = create_full(TENANT, bytes);
	progress = shared(sizeof(*progress));
	crew_add(hold_a_mapping, clients);
	EVENTUALLY(*progress == clients);
	check_drift_within(TENANT "/memory.current", bytes, bytes + bytes / 32 + 12 * MIB);
	crew_stop();
}

static void do_nothing(long unused UNUSED)
{
}

static void map_and_keep_forking(long unused UNUSED)
{
	enter_cgroup(TENANT);
	map_every_page();
	while (running())
		in_child(do_nothing, 0);
}

TEST(throttled_clients_that_fork_fail_no_set)
{
	const long long bytes = 32 * MIB, clients = 8;

	make_tenant();
	make_cgroup(CGROUPS "payer");
	cache = create_full(CGROUPS "payer", bytes);
	progress = shared(sizeof(*progress));
	crew_add(map_and_keep_forking, clients);
	EVENTUALLY(*progress == clients);
	throttle_tenant(20);
	check_drift_within(CGROUPS "payer/memory.current", bytes,
			   2 * bytes + bytes / 32 + 12 * MIB);
	dismiss_tenant();
}
