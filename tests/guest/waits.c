// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest debug */
/* Waits for a load that take no thread. */
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>

#include "lib/cache.h"

static struct klfu *cache;
static struct klfu_waits *waits;
static struct klfu_load_opts opts;
static uint64_t token;
static void *value;

static void set_up(void)
{
	cache = CACHE(BYTES(MIB));
	opts = (struct klfu_load_opts){ .lease_ns = HOUR };
	OK(klfu_waits_open(cache, &waits));
}

static int ask_for(const char *key, uint64_t id)
{
	free(value);
	return klfu_lease_polled(cache, waits, id, STR(key), &opts, &value, NULL, &token);
}

static int ask(uint64_t id)
{
	return ask_for("key", id);
}

static bool is_readable(int64_t within_ns)
{
	struct pollfd descriptor = { .fd = klfu_waits_fd(waits), .events = POLLIN };

	return SYS(poll(&descriptor, 1, within_ns / MSEC));
}

static uint64_t next(void)
{
	uint64_t id;

	CHECK(is_readable(PATIENCE));
	CHECK_EQ(klfu_waits_next(waits, &id), 1);
	return id;
}

static uint64_t start_load_and_waits(uint64_t count)
{
	uint64_t loader;

	CHECK_EQ(ask(0), -ENOENT);
	loader = token;
	for (uint64_t id = 0; id < count; id++)
		CHECK_EQ(ask(id), -EAGAIN);
	return loader;
}

TEST(one_descriptor_serves_ten_thousand_waits)
{
	static bool seen[10000];
	uint64_t loader, id;

	set_up();
	loader = start_load_and_waits(ARRAY_SIZE(seen));
	CHECK(!is_readable(300 * MSEC));
	CHECK_EQ(count_tasks(getpid(), ""), 1);
	OK(klfu_fill(cache, STR("key"), STR("loaded"), loader, NULL));
	for (size_t i = 0; i < ARRAY_SIZE(seen); i++) {
		id = next();
		CHECK(!seen[id]);
		seen[id] = true;
		OK(ask(id));
		CHECK(!strcmp(value, "loaded"));
	}
	CHECK_EQ(klfu_waits_next(waits, &id), 0);
	CHECK_EQ(klfu_waits_cancel(waits, 0), -ENOENT);
}

static void wait_asleep(long unused UNUSED)
{
	OK(klfu_lease(cache, STR("key"), NULL, &value, NULL, &token));
}

TEST(sleeper_is_not_woken_early_nor_held_up_by_waits_that_nobody_reads)
{
	const char *const name = "voluntary_ctxt_switches";
	long long switches;
	uint64_t loader;
	char status[64];
	pid_t sleeper;

	set_up();
	loader = start_load_and_waits(100);
	sleeper = spawn(wait_asleep, 0);
	snprintf(status, sizeof(status), "/proc/%d/status", sleeper);
	EVENTUALLY((switches = read_field(status, name), nap(500 * MSEC),
		    read_field(status, name) == switches));
	OK(klfu_fill(cache, STR("key"), STR("loaded"), loader, NULL));
	join(sleeper);
}

static int count_loaders(int count)
{
	int loaders = 0;

	for (int i = 0; i < count; i++) {
		int result = ask(next());

		CHECK(result == -ENOENT || result == -EAGAIN);
		loaders += result == -ENOENT;
	}
	return loaders;
}

TEST(one_takes_over_an_abandoned_load_and_all_a_declined_one)
{
	set_up();
	OK(klfu_abandon(cache, STR("key"), start_load_and_waits(40)));
	CHECK_EQ(count_loaders(40), 1);
	set_up();
	OK(klfu_decline(cache, STR("key"), start_load_and_waits(40)));
	CHECK_EQ(count_loaders(40), 40);
}

static void load_for_ever(long loading)
{
	CHECK_EQ(klfu_lease(cache, STR("key"), &opts, &value, NULL, &token), -ENOENT);
	*(atomic_int *)loading = true;
	pause();
}

TEST(death_of_a_loader_that_shares_the_descriptor_hands_over_to_one)
{
	atomic_int *loading = shared(sizeof(*loading));
	pid_t loader;

	set_up();
	loader = spawn(load_for_ever, (long)loading);
	EVENTUALLY(*loading);
	for (int id = 0; id < 40; id++)
		CHECK_EQ(ask(id), -EAGAIN);
	/* It is not reaped yet. */
	SYS(kill(loader, SIGKILL));
	CHECK_EQ(count_loaders(40), 1);
	kill_and_reap(loader);
}

/* On a stalled machine the time may be up at the first try. */
static int ask_to_the_end(uint64_t id)
{
	int result = ask(id);

	if (result != -EAGAIN)
		return result;
	CHECK_EQ(next(), id);
	return ask(id);
}

TEST(wait_ends_at_its_own_time_or_the_leases)
{
	int64_t start = now();

	set_up();
	start_load_and_waits(0);
	opts.wait_ns = 100 * MSEC;
	CHECK_EQ(ask_to_the_end(UINT64_MAX), -ETIMEDOUT);
	CHECK_GE(now() - start, 100 * MSEC);
	opts.flags = KLFU_LOAD_THEN_LOAD;
	opts.lease_ns = 100 * MSEC;
	CHECK_EQ(ask_to_the_end(1), -ENOENT);
	opts = (struct klfu_load_opts){ 0 };
	CHECK_EQ(ask_to_the_end(2), -ENOENT);
	CHECK_GE(now() - start, 300 * MSEC);
}

TEST(cancelled_wait_is_not_reported_and_a_close_cancels_the_rest)
{
	uint64_t loader;

	set_up();
	loader = start_load_and_waits(2);
	OK(klfu_waits_cancel(waits, 0));
	OK(klfu_abandon(cache, STR("key"), loader));
	CHECK_EQ(next(), 1);
	CHECK(!is_readable(50 * MSEC));
	start_load_and_waits(100);
	klfu_close(cache);
	klfu_waits_close(waits);
	EVENTUALLY(!read_number("/sys/module/klfu/refcnt"));
}

TEST(id_that_moves_to_another_key_or_cache_forgets_its_wait)
{
	set_up();
	for (int other_cache = 0; other_cache < 2; other_cache++) {
		const char *key = other_cache ? "key" : "other";

		OK(klfu_decline(cache, STR("key"), start_load_and_waits(1)));
		if (other_cache)
			cache = CACHE(BYTES(MIB));
		take_lease(cache, key);
		CHECK_EQ(ask_for(key, 0), -EAGAIN);
	}
}

TEST(destruction_ends_a_wait)
{
	set_up();
	cache = NAMED("doomed", BYTES(MIB));
	start_load_and_waits(1);
	OK(klfu_destroy("doomed"));
	CHECK_EQ(ask(next()), -EIDRM);
}

TEST(waits_count_as_queue_bytes)
{
	set_up();
	start_load_and_waits(1);
	tune_module("max_queue_bytes", 0);
	CHECK_EQ(ask(1), -EDQUOT);
}

TEST(malformed_wait_is_refused)
{
	struct klfu_op op = text_op(KLFU_OP_LEASE, "key", NULL);
	struct klfu_wait_args args = { .size = sizeof(args), .op = (uintptr_t)&op };
	int fd;

	set_up();
	fd = args.cache_fd = klfu_waits_fd(waits);
	CHECK_EQ(or_errno(ioctl(fd, KLFU_IOC_WAIT, &args)), -EBADF);
	args.cache_fd = klfu_fd(cache);
	args.op = (uintptr_t)cliff(1);
	CHECK_EQ(or_errno(ioctl(fd, KLFU_IOC_WAIT, &args)), -EFAULT);
	args.size--;
	CHECK_EQ(or_errno(ioctl(fd, KLFU_IOC_WAIT, &args)), -EINVAL);
	CHECK_EQ(or_errno(read(fd, &args, 7)), -ERANGE);
	close(fd);
	CHECK_EQ(ask(0), -EBADF);
}
