// SPDX-License-Identifier: MIT
/* The system freezes, suspends and resumes, under load. */
#include <sys/syscall.h>
#include <time.h>

#include "../../guest/lib/churn.h"
#include "../../guest/lib/deadline.h"

static struct klfu *cache;

static int64_t time_suspended(void)
{
	struct timespec awake;

	SYS(clock_gettime(CLOCK_MONOTONIC, &awake));
	return now() - (awake.tv_sec * SEC + awake.tv_nsec);
}

static void end_dry_runs(const char *unused UNUSED)
{
	OK(write_text("/sys/power/pm_test", "none"));
}

/* Have a suspend go as far as this stage, stay there a while, and come back. */
static void suspend_only_to(const char *stage, int seconds)
{
	tune("/sys/module/suspend/parameters/pm_test_delay", seconds);
	defer(end_dry_runs, "");
	OK(write_text("/sys/power/pm_test", "%s", stage));
}

static void wait_for_the_loader(long unused UNUSED)
{
	uint64_t token;
	void *value;

	OK(klfu_lease(cache, STR("leased"), NULL, &value, NULL, &token));
}

TEST(lifetimes_count_a_suspend)
{
	const uint64_t mapped = 1;
	struct deadline soon, late;
	int64_t slept = time_suspended(), left, asked;
	pid_t waiter;

	cache = CACHE(ROOMY);
	take_lease(cache, "leased");
	waiter = spawn(wait_for_the_loader, 0);
	EVENTUALLY(sleeps_in(waiter, SYS_ioctl));
	churn_start(2, 20000);
	late = put_until(cache, 3, HOUR);
	put_until(cache, mapped, HOUR);
	heat(cache, VAR(mapped));
	put_until(cache, 2, 3 * SEC);
	soon = put_until(cache, mapped, 3 * SEC);
	for (int i = 0; i < 1000; i++)
		fetch_by(cache, mapped, soon);

	/* Tasks, devices, CPUs and clocks all stop. Only the firmware is left out: it never wakes. */
	suspend_only_to("core", 4);
	OK(write_text("/sys/power/state", "mem"));
	CHECK_GE(time_suspended() - slept, SEC);
	watch_expire(cache, mapped, soon);
	asked = now();
	OK(klfu_ttl(cache, &(uint64_t){ 3 }, 8, &left));
	CHECK_LE(asked + left, late.latest + RESOLUTION);
	EVENTUALLY(stats(cache).entries == 1);

	set(cache, "leased", "value");
	join(waiter);
	churn_wait_for_progress();
	churn_stop();
	tally("suspends under load", 1);
}

TEST(system_freezes_and_thaws_under_load)
{
	suspend_only_to("freezer", 0);
	churn_start(3, 20000);
	for (int round = 0; round < effort(30); round++) {
		OK(write_text("/sys/power/state", "freeze"));
		churn_wait_for_progress();
	}
	churn_stop();
	tally("freezes of the system under load", effort(30));
}
