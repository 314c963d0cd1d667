// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 */
/* Nobody works or waits for a stranger, however that stranger is throttled or limited. */
#include <poll.h>
#include <sched.h>
#include <sys/fsuid.h>
#include <time.h>

#include "lib/table.h"
#include "lib/tenant.h"

#define OTHER CGROUPS "other"
#define TRACING "/sys/kernel/tracing/"
#define GENERATIONS "/sys/kernel/mm/lru_gen/enabled"

static struct klfu *cache;
static atomic_long *progress;

static void make_busy_tenant(void)
{
	make_tenant();
	progress = shared(sizeof(*progress));
}

/* How many of the calls sleep, and take long. A guest that merely stalls does not sleep. */
static int count_held_up(void (*call)(void), int calls)
{
	int held_up = 0;

	while (calls--) {
		int64_t start = now();
		long before = sleeps();

		call();
		held_up += sleeps() > before && now() - start > 500 * MSEC;
		nap(100 * MSEC);
	}
	return held_up;
}

static void outgrow_memory_high(long unused UNUSED)
{
	become_tenant();
	cache = CACHE(BYTES(96 * MIB), .expected_entries = 1000000);
	set(cache, "key", "value");
	while (running())
		nap(10 * MSEC);
}

TEST(tenant_over_its_memory_high_delays_nobodys_expiry)
{
	pid_t pids[64];

	make_tenant();
	cache = CACHE(ROOMY);
	OK(write_text(TENANT "/memory.high", "4M"));
	crew_add(outgrow_memory_high, find_drainers(pids, ARRAY_SIZE(pids)));
	EVENTUALLY(read_field(TENANT "/memory.events", "high"));
	for (int round = 0; round < 10; round++) {
		OK(put(cache, round, VALUE_MIN, TTL(50 * MSEC)));
		/* It needs 0.15 s. */
		for (int naps = 0; stats(cache).entries; naps++) {
			CHECK_LE(naps, 150);
			nap(10 * MSEC);
		}
	}
	dismiss_tenant();
}

/* A cache or, with none, one of its own that its cgroup cannot afford. */
static void write_new_keys(long unused UNUSED)
{
	become_tenant();
	if (!cache)
		cache = CACHE(BYTES(32 * MIB));
	for (; running(); ++*progress) {
		uint64_t key = rnd();

		put(cache, key, one_in(2) ? 4000 : 100000, NULL);
		fetch(cache, key);
	}
}

/* Takes the locks that it takes to unmap a page. */
static void map_and_unmap(long unused UNUSED)
{
	become_tenant();
	while (running()) {
		struct store store = map_store(cache);
		struct heap heap = map_heap(&store, rnd_below(store.args.nr_partitions));

		for (size_t at = 0; at < heap.len; at += 64 * KIB)
			(void)*(volatile char *)&heap.bytes[at];
		SYS(munmap(heap.bytes, heap.len));
		unmap_store(&store);
	}
}

static void spin(long unused UNUSED)
{
	become_tenant();
	while (running())
		;
}

static void read_statistics(void)
{
	stats(cache);
}

/* Returns how long it took to get @bytes from these two. */
static int64_t reclaim_from(struct klfu *one, struct klfu *other, long long bytes)
{
	long long goal = stats(one).bytes + stats(other).bytes - bytes;
	int64_t start = now();

	EVENTUALLY((ask_for_memory(bytes),
		    (long long)(stats(one).bytes + stats(other).bytes) <= goal));
	return now() - start;
}

TEST(reclaim_does_not_wait_for_a_throttled_client)
{
	struct klfu *second = create_full(CGROUPS, 24 * MIB);
	int64_t usual;

	make_busy_tenant();
	cache = create_full(CGROUPS, 32 * MIB);
	usual = reclaim_from(cache, second, 16 * MIB);
	put_range(second, 0, 1500, 16000, 0);
	put_range(cache, 0, 2000, 16000, 0);
	crew_add(write_new_keys, 2);
	crew_add(map_and_unmap, 1);
	crew_add(spin, 4);
	EVENTUALLY(*progress > 100);
	throttle_tenant(1);
	CHECK_LE(count_held_up(read_statistics, 5), 0);
	CHECK_LE(reclaim_from(cache, second, 16 * MIB), 10 * (usual + 500 * MSEC));
	dismiss_tenant();
}

static void create_and_close(void)
{
	klfu_close(CACHE(BYTES(MIB)));
}

TEST(creating_a_cache_does_not_wait_for_a_tenant_in_reclaim)
{
	make_busy_tenant();
	OK(write_text(TENANT "/memory.max", "16M"));
	crew_add(write_new_keys, 1);
	EVENTUALLY(read_field(TENANT "/memory.events", "max"));
	throttle_tenant(20);
	CHECK_LE(count_held_up(create_and_close, 40), 1);
	dismiss_tenant();
}

static void pester_without_rights(long unused UNUSED)
{
	become_tenant();
	cache = open_cache("private", 0);
	CHECK_EQ(klfu_get(cache, STR("key"), NULL, 0, NULL), -EACCES);
	for (; running(); ++*progress)
		settled(cache);
}

static void write_and_sync(void)
{
	put_range(cache, rnd(), 200, 1000, HOUR);
	settled(cache);
}

TEST(owner_does_not_wait_for_a_stranger_who_syncs)
{
	struct klfu_watch *watch;

	make_busy_tenant();
	cache = NAMED("private", BYTES(MIB), MODE(0604));
	OK(klfu_watch_open(cache, 0, 0, 0, &watch));
	crew_add(pester_without_rights, 2);
	EVENTUALLY(*progress);
	throttle_tenant(20);
	CHECK_LE(count_held_up(write_and_sync, 30), 1);
	dismiss_tenant();
}

static void confine_drainers(const char *cpus)
{
	cpu_set_t set;
	pid_t pids[64];

	CPU_ZERO(&set);
	for (int cpu = atoi(cpus); cpu--;)
		CPU_SET(cpu, &set);
	for (int i = find_drainers(pids, ARRAY_SIZE(pids)); i--;)
		SYS(sched_setaffinity(pids[i], sizeof(set), &set));
}

/* Returns whether notices came of the sync, in a time when no drainer could run. */
static bool sync_wrote_notices(struct klfu *stranger, struct klfu_watch *watch)
{
	const struct klfu_record *record;
	int64_t expired;
	int early;

	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	put_range(cache, 0, 50, 1000, 50 * MSEC);
	for (expired = now() + 200 * MSEC; now() < expired;)
		;
	CHECK_EQ(settled(stranger).entries, 0);
	early = poll(&(struct pollfd){ klfu_watch_fd(watch), POLLIN, 0 }, 1, 0);
	SYS(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){}));
	for (int i = 0; i < 50; i++)
		OK(klfu_watch_next(watch, &record));
	return early;
}

/* Whoever writes notices holds the lock for which the cache's writers may wait. */
TEST(stranger_who_syncs_leaves_the_notices_to_a_drainer)
{
	struct klfu_watch *watch;
	struct klfu *stranger;
	int rounds = 0;

	cache = NAMED("watched", BYTES(MIB));
	stranger = open_cache("watched", 0);
	OK(klfu_watch_open(cache, 0, 0, 0, &watch));
	defer(confine_drainers, "64");
	confine_drainers("1");
	pin(0);
	/* The scheduler lets a starved drainer in now and then. */
	while (sync_wrote_notices(stranger, watch))
		CHECK_LE(++rounds, 10);
}

TEST(drainers_turn_has_one_budget_for_notices)
{
	const int listeners = 8, len = 1000;
	struct klfu_stats before;
	struct klfu_watch *watch;

	cache = CACHE(BYTES(8 * MIB));
	for (int i = 0; i < listeners; i++)
		OK(klfu_watch_open(cache, KLFU_WATCH_VALUES, 0, 8 * MIB, &watch));
	put_range(cache, 0, 4000, len, 3 * SEC);
	nap(100 * MSEC);
	/* All expire in a turn or two, which would have to write 32 MB. */
	before = stats(cache);
	EVENTUALLY((stats(cache).wakeups - before.wakeups + 1) * 2 * MIB >=
		   before.entries * listeners * len);
}

#define OWNERS 8
/* What a drainer expires in one turn. */
#define TURN 4096

static const char *cache_of(int owner)
{
	static char name[16];

	sprintf(name, "owner%d", owner);
	return name;
}

static void create_under_many_ids(long unused UNUSED)
{
	become(USER, USER);
	SYS(unshare(CLONE_NEWUSER));
	*progress = 1;
	EVENTUALLY(*progress == 2);
	for (int owner = 0; owner < OWNERS; owner++) {
		setfsuid(owner);
		NAMED(cache_of(owner), BYTES(4 * MIB));
	}
}

static void fill_until(struct klfu *full, int turns, int64_t deadline)
{
	for (int key = 0; key < turns * TURN; key++) {
		int64_t left = deadline - now();

		OK(put(full, key, VALUE_MIN, TTL(left > 0 ? left : 1)));
	}
}

/* All expire at @deadline. Returns what the tenant has left, once our four turns are over. */
static uint64_t left_after_our_turns(struct klfu **theirs, int64_t deadline)
{
	uint64_t left = 0;

	for (int owner = 0; owner < OWNERS; owner++)
		fill_until(theirs[owner], 2, deadline);
	fill_until(cache, 4, deadline);
	SYS(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
	nap(deadline - now());
	EVENTUALLY(!stats(cache).entries);
	for (int owner = 0; owner < OWNERS; owner++)
		left += stats(theirs[owner]).entries;
	SYS(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){}));
	return left;
}

TEST(tenant_with_many_ids_gets_the_turns_of_one)
{
	struct klfu *theirs[OWNERS];
	int64_t time_to_fill = 2 * SEC;
	char map[64];
	pid_t creator;

	make_busy_tenant();
	creator = spawn(create_under_many_ids, 0);
	EVENTUALLY(*progress);
	sprintf(map, "/proc/%d/uid_map", creator);
	OK(write_text(map, "0 20000 %d", OWNERS));
	*progress = 2;
	join(creator);
	for (int owner = 0; owner < OWNERS; owner++) {
		theirs[owner] = open_cache(cache_of(owner), KLFU_OPEN_RDWR);
		CHECK_EQ(info(theirs[owner]).uid, 20000 + owner);
	}
	cache = CACHE(BYTES(4 * MIB));
	defer(confine_drainers, "64");
	confine_drainers("1");
	pin(0);
	/* With a turn for each id, theirs would be done long before ours. */
	while (left_after_our_turns(theirs, now() + time_to_fill) < 4 * TURN)
		CHECK_LE(time_to_fill *= 2, 32 * SEC);
}

static int64_t cpu_time(pid_t pid)
{
	struct timespec time;
	clockid_t clock;

	CHECK_EQ(clock_getcpuclockid(pid, &clock), 0);
	SYS(clock_gettime(clock, &time));
	return time.tv_sec * SEC + time.tv_nsec;
}

static int64_t drainers_time(void)
{
	int64_t sum = 0;
	pid_t pids[64];

	for (int i = find_drainers(pids, ARRAY_SIZE(pids)); i--;)
		sum += cpu_time(pids[i]);
	return sum;
}

TEST(drainers_outrank_nobody)
{
	pid_t pids[64];

	for (int i = find_drainers(pids, ARRAY_SIZE(pids)); i--;) {
		CHECK_EQ(sched_getscheduler(pids[i]), SCHED_OTHER);
		CHECK_EQ(getpriority(PRIO_PROCESS, pids[i]), 0);
	}
}

/* Rings that claim to be full, and then each thing that has a ring drained. */
TEST(forged_records_cost_the_drainers_little_more_than_their_forger)
{
	struct klfu *caches[32];
	struct store stores[32];
	int64_t own, theirs;

	for (int i = 0; i < 32; i++) {
		NAMED("forged", BYTES(64 * MIB));
		caches[i] = open_cache("forged", KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP);
		OK(klfu_unlink("forged"));
		put_range(caches[i], 0, 100, VALUE_MIN, 0);
		stores[i] = map_store(caches[i]);
		for (uint32_t n = 0; n < nr_rings(&stores[i]) * KLFU_STORE_RECORDS; n++)
			klfu_store_record(&stores[i].rings[n / KLFU_STORE_RECORDS], rnd(),
					  n % 2 ? KLFU_STORE_MISSED : rnd());
	}
	for (int how = 0; how < 3; how++) {
		own = -cpu_time(0);
		theirs = -drainers_time();
		for (int round = 0; round < 20; round++, nap(20 * MSEC)) {
			for (int i = 0; i < 32; i++) {
				for (uint32_t n = 0; n < nr_rings(&stores[i]); n++)
					stores[i].rings[n].head =
						(stores[i].rings[n].head | 255) + 256;
				if (how == 0)
					SYS(ioctl(klfu_fd(caches[i]), KLFU_IOC_KICK, 0));
				else if (how == 1)
					fetch(caches[i], round);
				else
					OK(put(caches[i], rnd(), VALUE_MIN, TTL(MSEC)));
			}
		}
		own += cpu_time(0);
		theirs += drainers_time();
		note("way %d: %lld ms of the client, %lld of the drainers", how, own / MSEC,
		     theirs / MSEC);
		CHECK_LE(theirs, 20 * own);
	}
}

static void check_protected_by(const char *file)
{
	struct klfu *unprotected;
	uint64_t before;

	make_tenant();
	make_cgroup(OTHER);
	OK(write_text(file, "max"));
	cache = create_full(TENANT, 16 * MIB);
	unprotected = create_full(OTHER, 12 * MIB);
	before = stats(cache).entries;
	while (stats(unprotected).bytes > 8 * MIB) {
		OK(write_text(CGROUPS "memory.reclaim", "1M"));
		CHECK_EQ(stats(cache).entries, before);
	}
}

static void set_generations(const char *features)
{
	write_patching(GENERATIONS, features);
}

TEST(memory_low_sends_reclaim_elsewhere)
{
	/* The multi-generational LRU only puts such a cgroup last, and then shrinks it too. */
	if (!access(GENERATIONS, F_OK)) {
		defer(set_generations, read_text(GENERATIONS));
		set_generations("n");
	}
	check_protected_by(TENANT "/memory.low");
}

TEST(memory_min_holds_when_nothing_else_is_left)
{
	check_protected_by(TENANT "/memory.min");
	CHECK_EQ(write_text(CGROUPS "memory.reclaim", "4G"), -EAGAIN);
	CHECK_GE(stats(cache).bytes, 14 * MIB);
}

static void remove_probe(const char *unused UNUSED)
{
	write_patching(TRACING "events/kprobes/expedited/enable", "0");
	OK(write_text(TRACING "kprobe_events", "-:expedited"));
}

/* They interrupt every CPU of the host. */
static long long expedited_grace_periods(void)
{
	const char *line = strstr(read_text(TRACING "kprobe_profile"), "expedited");

	CHECK(line);
	return atoll(line + strlen("expedited"));
}

static void leave_a_mount_namespace(long unused UNUSED)
{
	SYS(unshare(CLONE_NEWNS));
}

static void count_expedited_grace_periods(void)
{
	OK(write_text(TRACING "kprobe_events", "p:expedited synchronize_rcu_expedited"));
	defer(remove_probe, "");
	write_patching(TRACING "events/kprobes/expedited/enable", "1");
	/* The probe works. */
	in_child(leave_a_mount_namespace, 0);
	EVENTUALLY(expedited_grace_periods());
}

TEST(touches_and_reclaim_force_few_grace_periods)
{
	const size_t len = 5000000;
	long long before;
	long slept;

	count_expedited_grace_periods();
	cache = CACHE(ROOMY);
	OK(klfu_set(cache, STR("key"), cliff(len) - len, len, NULL));
	OK(klfu_sync(cache));
	before = expedited_grace_periods();
	slept = sleeps();
	for (int i = 0; i < 2000; i++)
		OK(klfu_touch(cache, STR("key"), i % 2 ? TTL(HOUR) : NULL));
	CHECK_LE(sleeps() - slept, 20);
	CHECK_EQ(expedited_grace_periods(), before);
	klfu_close(cache);

	cache = create_full(CGROUPS, 64 * MIB);
	EVENTUALLY((ask_for_memory(64 * MIB), stats(cache).bytes < 4 * MIB));
	CHECK_LE(expedited_grace_periods() - before, 6);
}
