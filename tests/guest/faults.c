// SPDX-License-Identifier: MIT
/*
 * Each allocation and each copy on each path fails in turn. The runner then looks for leaks.
 *
 * The faults hit kmemleak too, which copes:
 * vm-options: --allow kmemleak:.Cannot.allocate.a.scan.area
 */
#include <fcntl.h>

#include "lib/route.h"
#include "lib/table.h"

#define DEBUGFS "/sys/kernel/debug/"
#define OLD "1"

static char long_key[KLFU_KEY_MAX], buffer[72 * KIB];
static struct klfu *cache;
static struct klfu_watch *watch;
static uint64_t token;

static void allow_injection(void)
{
	if (access(DEBUGFS "failslab", F_OK))
		skip("this kernel cannot inject faults");
	tune(DEBUGFS "failslab/ignore-gfp-wait", 0);
	tune(DEBUGFS "failslab/verbose", 0);
	tune(DEBUGFS "fail_page_alloc/ignore-gfp-wait", 0);
	tune(DEBUGFS "fail_page_alloc/ignore-gfp-highmem", 0);
	tune(DEBUGFS "fail_page_alloc/min-order", 0);
	tune(DEBUGFS "fail_page_alloc/verbose", 0);
	tune(DEBUGFS "fail_usercopy/verbose", 0);
	memset(long_key, 'k', sizeof(long_key) - 1);
	/* Keep page faults of this process's own out of the sweep. */
	SYS(mlockall(MCL_CURRENT));
}

static void set_up(void)
{
	OK(klfu_create("swept", CONFIG(BYTES(4 * MIB)), &cache));
	OK(klfu_watch_open(cache, KLFU_WATCH_VALUES, 0, KLFU_WATCH_QUEUE_MIN, &watch));
	set(cache, "key", "0");
	set(cache, "key", OLD);
	set(cache, long_key, OLD);
	token = take_lease(cache, "leased");
}

static void check_and_tear_down(void)
{
	put_range(cache, 0, 10, 100, HOUR);
	CHECK_EQ(count_range(cache, 0, 10), 10);
	OK(klfu_clear(cache, NULL, 0));
	CHECK_EQ(settled(cache).entries + stats(cache).cost, 0);
	klfu_watch_close(watch);
	OK(klfu_destroy("swept"));
	klfu_close(cache);
}

/* Returns whether the nth fault point was reached. */
static bool run_with_fault(int nth, int (*path)(void), int *result)
{
	int control = SYS(open("/proc/thread-self/fail-nth", O_RDWR));
	char text[16];
	bool injected;

	SYS(pwrite(control, text, sprintf(text, "%d", nth), 0));
	*result = path();
	/* A countdown that is still running may hit these two calls instead. */
	injected = pread(control, VAR(text), 0) > 0 && text[0] == '0';
	while (pwrite(control, "0", 1, 0) < 0)
		;
	close(control);
	return injected;
}

/* A writer that is refused memory evicts and tries again, so its own key may be gone by then. */
static bool has_evicted(void)
{
	return stats(cache).keys_evicted;
}

static bool is_excused(int result)
{
	return result == -ENOMEM || result == -EFAULT || (result == -ENOENT && has_evicted());
}

static void sweep(const char *name, int (*path)(void), void (*check)(int result))
{
	int nth = 0, result;
	bool injected;

	do {
		context("%s, fault %d", name, ++nth);
		set_up();
		injected = run_with_fault(nth, path, &result);
		if (!injected || !is_excused(result))
			OK(result);
		check(result);
		check_and_tear_down();
	} while (injected);
	CHECK_GE(nth, 2);
	tally("faults injected in turn", nth - 1);
}

#define SWEEP(path, check) sweep(#path, path, check)

static bool is_unchanged(const char *key)
{
	return holds(cache, key, OLD) || (has_evicted() && lacks(cache, key));
}

static void nothing_changed(int result UNUSED)
{
	CHECK(is_unchanged("key") && is_unchanged(long_key));
}

static struct klfu_op template;
static enum route route;

static int run_template(void)
{
	struct klfu_op op = template;
	int result;

	op.version = token;
	result = exec_by(route, cache, &op);
	return result == -ENOENT && op.opcode == KLFU_OP_LEASE ? 0 : result;
}

/* A fault in writing the reply comes after the deed, so EFAULT allows either value. */
static void check_write(int result)
{
	const char *key = (const char *)(uintptr_t) template.key;

	if (!result)
		CHECK_EQ(meta(cache, key).value_len, template.value_len);
	else if (result == -ENOMEM && template.opcode == KLFU_OP_SET)
		CHECK(lacks(cache, key));
	else if (result == -ENOMEM)
		CHECK(template.opcode == KLFU_OP_FILL ? lacks(cache, key) : is_unchanged(key));
}

/* The step is 0, and a counter that was evicted starts again. */
static void check_counter(int result UNUSED)
{
	CHECK(is_unchanged("key") || (has_evicted() && holds(cache, "key", "0")));
}

static void sweep_op(enum klfu_opcode opcode, const char *key, size_t len, void (*check)(int))
{
	char name[64];

	sprintf(name, "opcode %d, route %d, lengths %zu and %zu", opcode, route, strlen(key), len);
	klfu_op_init(&template, opcode, STR(key), buffer, len);
	template.flags = opcode == KLFU_OP_GET || opcode == KLFU_OP_LEASE ? KLFU_F_META :
									    KLFU_F_TTL;
	template.ttl_ns = HOUR;
	sweep(name, run_template, check);
}

TEST(operations_on_keys_fail_cleanly)
{
	allow_injection();
	destroy_later("swept");
	for (route = BY_IOCTL; route <= BY_BATCH; route++) {
		sweep_op(KLFU_OP_SET, "key", 10, check_write);
		sweep_op(KLFU_OP_SET, long_key, 10, check_write);
		sweep_op(KLFU_OP_GET, long_key, 10, nothing_changed);
	}
	route = BY_IOCTL;
	sweep_op(KLFU_OP_SET, "key", sizeof(buffer), check_write);
	sweep_op(KLFU_OP_REPLACE, "key", 10, check_write);
	sweep_op(KLFU_OP_FILL, "leased", 10, check_write);
	sweep_op(KLFU_OP_TOUCH, "key", 0, nothing_changed);
	sweep_op(KLFU_OP_INCR, "key", 0, check_counter);
	sweep_op(KLFU_OP_LEASE, "missing", 0, nothing_changed);
}

static int closed(int fd)
{
	return fd < 0 ? fd : close(fd);
}

static int device;

static int create(void)
{
	struct klfu_open_args args = { .size = sizeof(args),
				       .flags = KLFU_OPEN_RDWR | KLFU_OPEN_CREATE | KLFU_OPEN_EXCL,
				       .config = (uintptr_t)CONFIG(ENTRIES(2000),
								   .expected_entries = 2000),
				       .name = "created" };

	return closed(or_errno(ioctl(device, KLFU_IOC_OPEN, &args)));
}

static void created_or_absent(int result)
{
	CHECK_EQ(klfu_destroy("created"), result ? -ENOENT : 0);
}

TEST(create_that_fails_leaves_no_name)
{
	allow_injection();
	destroy_later("swept");
	destroy_later("created");
	device = open_device();
	SWEEP(create, created_or_absent);
}

static int open_by_name(void)
{
	struct klfu_open_args args = { .size = sizeof(args), .name = "swept" };

	return closed(or_errno(ioctl(device, KLFU_IOC_OPEN, &args)));
}

static int list(void)
{
	struct klfu_info listed = { .size = sizeof(listed) };

	return or_errno(ioctl(device, KLFU_IOC_LIST, &listed));
}

static int scan(void)
{
	struct klfu_scan_args args = { .size = sizeof(args),
				       .flags = KLFU_SCAN_VALUES | KLFU_SCAN_POPULARITY,
				       .prefix = (uintptr_t)long_key,
				       .prefix_len = 1000,
				       .buffer = (uintptr_t)buffer,
				       .buffer_len = sizeof(buffer) };

	return or_errno(ioctl(klfu_fd(cache), KLFU_IOC_SCAN, &args));
}

static int clear_nothing(void)
{
	return klfu_clear(cache, buffer, 1000);
}

static int resize(void)
{
	return klfu_resize(cache, 64 * MIB, 0);
}

static int open_watch(void)
{
	struct klfu_watch_args args = { .size = sizeof(args), .queue_bytes = KLFU_WATCH_QUEUE_MIN };

	return closed(or_errno(ioctl(klfu_fd(cache), KLFU_IOC_WATCH, &args)));
}

static int read_notice(void)
{
	return or_errno(read(klfu_watch_fd(watch), VAR(buffer)));
}

static int map(void)
{
	struct klfu_store_args args;
	int fd = ask_for_store(cache, KLFU_STORE_LAYOUT, &args);
	void *roots;

	if (fd < 0)
		return fd;
	roots = mmap(NULL, args.roots_len, PROT_READ, MAP_SHARED, fd, 0);
	if (roots == MAP_FAILED) {
		closed(fd);
		return -ENOMEM;
	}
	/* An unmap that meets the fault is left to the end of the process. */
	munmap(roots, args.roots_len);
	return closed(fd);
}

TEST(calls_on_whole_caches_fail_cleanly)
{
	allow_injection();
	destroy_later("swept");
	device = open_device();
	SWEEP(open_by_name, nothing_changed);
	SWEEP(list, nothing_changed);
	SWEEP(scan, nothing_changed);
	SWEEP(clear_nothing, nothing_changed);
	SWEEP(resize, nothing_changed);
	SWEEP(open_watch, nothing_changed);
	SWEEP(read_notice, nothing_changed);
	SWEEP(map, nothing_changed);
}

static void mark_for_failure(pid_t pid)
{
	char path[64];

	sprintf(path, "/proc/%d/make-it-fail", pid);
	tune(path, 1);
}

/* Tables grow when a drainer or a writer gets to it, so there is no nth allocation to aim at. */
TEST(cache_grows_and_shrinks_though_allocations_fail_at_random)
{
	const uint64_t count = 300 + effort(1000);
	pid_t drainers[64];

	allow_injection();
	for (int i = find_drainers(drainers, ARRAY_SIZE(drainers)); i--;)
		mark_for_failure(drainers[i]);
	tune(DEBUGFS "failslab/task-filter", 1);
	tune(DEBUGFS "failslab/times", -1);
	tune(DEBUGFS "failslab/probability", 10);
	for (int policy = 0; policy < NR_POLICIES; policy++) {
		uint64_t stored = 0;

		cache = CACHE(ENTRIES(100000), .policy = policy);
		OK(write_text("/proc/self/make-it-fail", "1"));
		for (uint64_t key = 0; key < count; key++) {
			int result = put(cache, key, VALUE_MIN, TTL(key % 2 * HOUR));

			CHECK(!result || result == -ENOMEM || result == -EBUSY);
			stored += !result;
		}
		CHECK_EQ(settled(cache).entries + stats(cache).keys_evicted, stored);
		OK(klfu_resize(cache, 10, 0));
		EVENTUALLY(!write_text("/proc/self/make-it-fail", "0"));
		CHECK_EQ(count_range(cache, 0, count), settled(cache).entries);
		CHECK_LE(stats(cache).entries, 10);
		klfu_close(cache);
	}
}
