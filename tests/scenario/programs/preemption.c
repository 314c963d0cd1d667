// SPDX-License-Identifier: MIT
/* For a fully preemptible kernel: a stranger who is stopped in mid-call holds up nobody. */
#include <sched.h>

#include <linux/membarrier.h>

#include "../../guest/lib/module.h"
#include "../../guest/lib/tenant.h"

static struct klfu *cache;
static atomic_long *progress;

static void list_caches(int device)
{
	struct klfu_info listed = { .size = sizeof(listed) };

	while (!ioctl(device, KLFU_IOC_LIST, &listed))
		;
	CHECK_EQ(errno, ENOENT);
}

static void keep_listing(long unused UNUSED)
{
	int device = open_device();

	pin(0);
	become_tenant();
	SYS(sched_setscheduler(0, SCHED_IDLE, &(struct sched_param){}));
	for (; running(); ++*progress)
		list_caches(device);
}

/* Each wake-up preempts the tenant, wherever that is in its walk over caches that it cannot see. */
TEST(listing_never_sleeps_for_a_stranger_who_lists)
{
	int device = open_device(), slept = 0;
	char name[16];

	progress = shared(sizeof(*progress));
	make_tenant();
	for (int i = 0; i < 12; i++) {
		sprintf(name, "private%d", i);
		NAMED(name, BYTES(MIB));
	}
	pin(0);
	crew_add(keep_listing, 1);
	EVENTUALLY(*progress);
	for (int i = 0; i < 500; i++) {
		long before;

		nap(MSEC);
		before = sleeps();
		list_caches(device);
		slept += sleeps() > before;
	}
	CHECK_LE(slept, 2);
	dismiss_tenant();
}

/* Most of such a clear is spent under the partitions' locks. */
static void keep_clearing_nothing(long unused UNUSED)
{
	become_tenant();
	for (; running(); ++*progress)
		OK(klfu_clear(cache, STR("no such prefix")));
}

TEST(throttled_holder_of_a_partition_lets_go)
{
	int held_up = 0;

	progress = shared(sizeof(*progress));
	make_tenant();
	cache = CACHE(BYTES(4 * MIB));
	put_range(cache, 0, 20000, VALUE_MIN, 0);
	crew_add(keep_clearing_nothing, 1);
	for (int i = 0; i < 10; i++) {
		long before = *progress;
		int64_t start;

		lift_limits("");
		EVENTUALLY(*progress > before);
		OK(write_text(TENANT "/cpu.max", "1000 1000000"));
		nap(100 * MSEC);
		start = now();
		OK(put(cache, i, VALUE_MIN, NULL));
		held_up += now() - start > 500 * MSEC;
	}
	CHECK_LE(held_up, 2);
	dismiss_tenant();
}

static void stay_a_reader(long unused UNUSED)
{
	write_text("/sys/module/stall_rcu/parameters/stall", "1");
	FAIL("the stall has ended");
}

static void await_grace_periods(long unused UNUSED)
{
	for (;; ++*progress)
		SYS(syscall(SYS_membarrier, MEMBARRIER_CMD_GLOBAL, 0, 0));
}

/* Returns how many have ended by the time that a second passes without one. */
static long grace_periods_once_stalled(void)
{
	long count;

	do {
		count = *progress;
		nap(SEC);
	} while (*progress != count);
	return count;
}

static void keep_reading(long unused UNUSED)
{
	while (running())
		fetch(cache, rnd_below(2000));
}

TEST(reclaim_frees_pages_while_rcu_is_stalled)
{
	long grace_periods;
	pid_t waiter, staller;

	if (count_tasks(0, "rcub/"))
		skip("this kernel boosts such readers");
	progress = shared(sizeof(*progress));
	load_module("stall_rcu");
	make_tenant();
	cache = create_full(TENANT, 32 * MIB);
	CHECK_GE(read_number(TENANT "/memory.current"), 28 * MIB);
	crew_add(keep_reading, 1);
	waiter = spawn(await_grace_periods, 0);
	EVENTUALLY(*progress);
	staller = spawn(stay_a_reader, 0);
	grace_periods = grace_periods_once_stalled();
	/* Two rounds are the need. */
	for (int round = 0; read_number(TENANT "/memory.current") > 8 * MIB; round++) {
		CHECK_LE(round, 20);
		write_text(TENANT "/memory.reclaim", "32M");
		nap(100 * MSEC);
	}
	CHECK_EQ(*progress, grace_periods);
	kill_and_reap(staller);
	kill_and_reap(waiter);
	crew_stop();
}
