// SPDX-License-Identifier: MIT
/*
 * For a guest of 400 MiB with the loop driver: no process is killed for memory that a cache
 * could have given, and no entry in use is lost while something colder could go.
 */
#include <fcntl.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/swap.h>
#include <sys/wait.h>

#include <linux/loop.h>

#include "../../guest/lib/tenant.h"

#define OTHER CGROUPS "other"
#define GENERATIONS "/sys/kernel/mm/lru_gen/enabled"
#define VALUE 16000
#define HOGS 4

static struct klfu *cache;
static atomic_long *progress;

static long long available(void)
{
	return read_field("/proc/meminfo", "MemAvailable") * KIB;
}

/* The last test's caches are freed in the background. */
static void begin(void)
{
	EVENTUALLY(read_field("/proc/vmstat", "nr_kernel_misc_reclaimable") * PAGE < MIB);
	progress = shared(sizeof(*progress));
}

/* A disk of zeroes, which takes no memory but its page cache. It goes when the test ends. */
static int open_disk(void)
{
	int backing = SYS(memfd_create("disk", 0)), disk;
	int control = SYS(open("/dev/loop-control", O_RDWR));
	struct loop_config config = { .fd = backing, .info.lo_flags = LO_FLAGS_AUTOCLEAR };
	char path[32];

	SYS(ftruncate(backing, 64 * KIB * MIB));
	sprintf(path, "/dev/loop%lld", SYS(ioctl(control, LOOP_CTL_GET_FREE)));
	disk = SYS(open(path, O_RDWR));
	SYS(ioctl(disk, LOOP_CONFIGURE, &config));
	return disk;
}

/* Read the first so many bytes of keys. */
static void use(struct klfu *used, long long bytes)
{
	for (uint64_t key = 0; key < (uint64_t)bytes / VALUE; key++)
		klfu_get(used, VAR(key), NULL, 0, NULL);
}

static void read_on(int disk, long long bytes)
{
	static char buffer[128 * KIB];

	for (; bytes > 0; bytes -= sizeof(buffer))
		SYS(read(disk, VAR(buffer)));
}

static void check_backup_spares(long long bytes, long long backup)
{
	uint64_t before = stats(cache).entries;
	int disk = open_disk();

	for (; backup > 0; backup -= 16 * MIB) {
		use(cache, bytes);
		read_on(disk, 16 * MIB);
	}
	CHECK_GE(stats(cache).entries, before - before / 20);
}

TEST(backup_spares_a_cache_in_use)
{
	begin();
	cache = create_full(CGROUPS, 96 * MIB);
	check_backup_spares(96 * MIB, 512 * MIB);
}

static void set_generations(const char *features)
{
	write_patching(GENERATIONS, features);
}

TEST(backup_spares_it_under_the_classic_lru)
{
	if (access(GENERATIONS, F_OK) || !strtol(read_text(GENERATIONS), NULL, 0))
		skip("that is this kernel's default");
	defer(set_generations, read_text(GENERATIONS));
	set_generations("n");
	backup_spares_a_cache_in_use();
}

TEST(backup_in_the_caches_own_cgroup_spares_it)
{
	begin();
	make_cgroup(TENANT);
	cache = create_full(TENANT, 32 * MIB);
	OK(write_text(TENANT "/memory.max", "64M"));
	enter_cgroup(TENANT);
	check_backup_spares(32 * MIB, 192 * MIB);
}

TEST(idle_cache_yields_to_the_page_cache_and_a_larger_busy_one_does_not)
{
	struct klfu *idle;
	uint64_t before;
	int disk;

	begin();
	tune_module("idle_seconds", 4);
	idle = create_full(CGROUPS, 32 * MIB);
	cache = create_full(CGROUPS, 64 * MIB);
	before = stats(cache).entries;
	disk = open_disk();
	EVENTUALLY((use(cache, 64 * MIB), read_on(disk, 4 * MIB), stats(idle).bytes < 16 * MIB));
	CHECK_GE(stats(cache).entries, before - before / 20);
	CHECK_GE(stats(idle).evicted_by[KLFU_LIMIT_HOST], 1);
	CHECK_EQ(stats(idle).budget, 32 * MIB);
}

/* Files that are read again and again are no colder than the cache. */
TEST(cache_in_use_leaves_its_cgroup_room_for_files_in_use)
{
	const long long files = 16 * MIB;
	volatile char *mapped;
	long faults;

	begin();
	make_cgroup(TENANT);
	cache = create_full(TENANT, 48 * MIB);
	OK(write_text(TENANT "/memory.max", "56M"));
	enter_cgroup(TENANT);
	mapped = mmap(NULL, files, PROT_READ, MAP_SHARED, open_disk(), 0);
	CHECK(mapped != MAP_FAILED);
	for (int round = 0, quiet = 0; quiet < 3; round++) {
		CHECK_LE(round, 200);
		use(cache, 48 * MIB);
		faults = read_field(TENANT "/memory.stat", "pgmajfault");
		for (long long at = 0; at < files; at += PAGE)
			(void)mapped[at];
		quiet = read_field(TENANT "/memory.stat", "pgmajfault") > faults ? 0 : quiet + 1;
		nap(20 * MSEC);
	}
	CHECK_GE(stats(cache).bytes, 16 * MIB);
}

static void touch(long long bytes)
{
	char *memory = cliff(bytes) - bytes;

	OK(write_text("/proc/self/oom_score_adj", "1000"));
	for (long long at = 0; at < bytes; at += PAGE)
		memory[at] = 1;
}

static long long share;

static void hold_a_share(long unused UNUSED)
{
	touch(share);
	++*progress;
	EVENTUALLY(*progress == HOGS);
}

/* Several processes together need all that is free, and @bytes more. None may be killed. */
static void press(long long bytes)
{
	share = (free_memory() + bytes) / HOGS;
	*progress = 0;
	crew_add(hold_a_share, HOGS);
	crew_join();
}

TEST(processes_get_what_a_cache_in_use_holds_and_it_grows_back)
{
	long long bytes;

	begin();
	bytes = available() * 2 / 3;
	cache = create_full(CGROUPS, bytes);
	use(cache, bytes);
	press(bytes / 2);
	CHECK_GE(stats(cache).bytes, 8 * MIB);
	CHECK_GE(stats(cache).evicted_by[KLFU_LIMIT_HOST], 1);
	EVENTUALLY((put_range(cache, rnd() / 2, 500, VALUE, 0), stats(cache).bytes > bytes * 0.9));
}

TEST(shortages_in_quick_succession_kill_nobody)
{
	for (int round = 0; round < 4; round++) {
		long long bytes;

		begin();
		bytes = available() * 2 / 3;
		cache = create_full(CGROUPS, bytes);
		press(bytes / 2);
		klfu_close(cache);
	}
}

TEST(coldest_cache_gives_first_whatever_its_size_and_cgroup)
{
	struct klfu *unread;
	uint64_t before;

	begin();
	make_cgroup(TENANT);
	make_cgroup(OTHER);
	cache = create_full(TENANT, 112 * MIB);
	unread = create_full(OTHER, 96 * MIB);
	before = stats(cache).entries;
	/* The kernel's own caches make up an unknown part of each shortage. */
	for (int round = 0; stats(unread).bytes > 80 * MIB; round++) {
		CHECK_LE(round, 10);
		use(cache, 112 * MIB);
		press((4 + 2 * round) * MIB);
	}
	CHECK_GE(stats(cache).entries, before - before / 10);
}

static void keep_refilling(long unused UNUSED)
{
	while (running()) {
		int result = put(cache, rnd(), VALUE, NULL);

		CHECK(!result || result == -ENOMEM);
	}
}

static void take_too_much(long cgroup)
{
	enter_cgroup((const char *)cgroup);
	touch(read_field("/proc/meminfo", "MemTotal") * KIB - MIB);
}

static void check_killed(const char *cgroup)
{
	pid_t hog;
	int status;

	crew_add(keep_refilling, 2);
	hog = spawn(take_too_much, (long)cgroup);
	EVENTUALLY(waitpid(hog, &status, WNOHANG) == hog);
	CHECK(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
	crew_stop();
}

TEST(real_shortage_of_the_host_kills_though_writers_refill)
{
	begin();
	tune("/proc/sys/vm/overcommit_memory", 1);
	cache = create_full(CGROUPS, 128 * MIB);
	check_killed(CGROUPS);
}

TEST(real_shortage_of_a_cgroup_kills_though_writers_refill)
{
	begin();
	tune("/proc/sys/vm/overcommit_memory", 1);
	make_cgroup(TENANT);
	cache = create_full(TENANT, 24 * MIB);
	OK(write_text(TENANT "/memory.max", "32M"));
	check_killed(TENANT);
}

static void stop_swapping(const char *device)
{
	SYS(swapoff(device));
}

/* The swap is too small to make up the shortage. */
TEST(processes_get_it_with_swap_too)
{
	begin();
	OK(write_text("/sys/block/zram0/disksize", "32M"));
	CHECK_EQ(system("mkswap /dev/zram0 >/dev/null"), 0);
	SYS(swapon("/dev/zram0", 0));
	defer(stop_swapping, "/dev/zram0");
	processes_get_what_a_cache_in_use_holds_and_it_grows_back();
}
