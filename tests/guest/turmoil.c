// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest debug */
/* The cache keeps its promises under load while the ground moves. */
#include "lib/cgroup.h"
#include "lib/churn.h"

#define FROZEN CGROUPS "frozen"

static void check_settles_within_limits(void)
{
	struct klfu *cache = open_cache(CHURN_CACHE, KLFU_OPEN_READ);

	CHECK_LE(settled(cache).cost, info(cache).capacity);
	CHECK_LE(settled(cache).bytes, info(cache).max_bytes);
}

TEST(caches_are_resized_and_destroyed_under_load)
{
	churn_start(4, 20000);
	for (int round = 0; round < 10 + effort(40); round++) {
		struct klfu *cache = open_cache(CHURN_CACHE, KLFU_OPEN_RDWR);

		if (one_in(5))
			OK(klfu_destroy(CHURN_CACHE));
		else
			OK(klfu_resize(cache, 1 + rnd_below(2000),
				       KLFU_BYTES_MIN << rnd_below(10)));
		klfu_close(cache);
		churn_wait_for_progress();
		nap(10 * MSEC);
	}
	churn_stop();
	check_settles_within_limits();
	tally("resizes and destructions under load", 10 + effort(40));
}

TEST(cpu_goes_offline_and_online_under_load)
{
	if (access(CPU1_ONLINE, W_OK))
		skip("no CPU can go offline");
	tune(CPU1_ONLINE, 1);
	churn_start(3, 20000);
	for (int round = 0; round < 2 * effort(3); round++) {
		OK(write_text(CPU1_ONLINE, "%d", round % 2));
		churn_wait_for_progress();
		nap(50 * MSEC);
	}
	churn_stop();
	check_settles_within_limits();
	tally("CPU offline and online cycles", effort(3));
}

TEST(work_left_on_an_offline_cpu_is_applied)
{
	struct klfu *cache = CACHE(ENTRIES(1000));

	if (access(CPU1_ONLINE, W_OK))
		skip("no CPU can go offline");
	pin(1);
	put_range(cache, 0, 1003, VALUE_MIN, 0);
	OK(put(cache, 2000, VALUE_MIN, TTL(200 * MSEC)));
	pin(0);
	tune(CPU1_ONLINE, 0);
	EVENTUALLY(!count_range(cache, 2000, 1) &&
		   stats(cache).entries == count_range(cache, 0, 1003));
	CHECK_LE(settled(cache).entries, 1000);
	CHECK_EQ(stats(cache).keys_added, 1004);
}

static struct klfu *leased;

static void wait_for_the_loader(long unused UNUSED)
{
	uint64_t token;
	void *value;

	OK(klfu_lease(leased, STR("key"), NULL, &value, NULL, &token));
}

TEST(frozen_clients_hold_up_nobody_and_go_on_when_thawed)
{
	struct klfu *cache;
	pid_t waiter;

	leased = CACHE(ROOMY);
	take_lease(leased, "key");
	make_cgroup(FROZEN);
	enter_cgroup(FROZEN);
	waiter = spawn(wait_for_the_loader, 0);
	churn_start(3, 20000);
	enter_cgroup(CGROUPS);
	cache = open_cache(CHURN_CACHE, KLFU_OPEN_RDWR);
	for (int round = 0; round < effort(20); round++) {
		OK(write_text(FROZEN "/cgroup.freeze", "1"));
		EVENTUALLY(read_field(FROZEN "/cgroup.events", "frozen"));
		put_range(cache, 0, 600, VALUE_MIN, 0);
		CHECK_LE(settled(cache).entries, 500);
		OK(write_text(FROZEN "/cgroup.freeze", "0"));
		churn_wait_for_progress();
	}
	set(leased, "key", "value");
	join(waiter);
	churn_stop();
	tally("freezes of the clients' cgroup", effort(20));
}
