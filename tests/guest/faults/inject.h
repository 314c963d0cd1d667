/* SPDX-License-Identifier: MIT */
/*
 * The kernel's fault injectors, aimed in one of two ways: at the nth allocation or copy that the
 * next FAULTY() call makes, or at whatever any task allocates under certain code.
 */
#ifndef KLFU_TEST_INJECT_H
#define KLFU_TEST_INJECT_H

#include <fcntl.h>

#include "../lib/system.h"

enum {
	SLABS,
	PAGES,
	NR_INJECTORS
};

struct range {
	uint64_t start, end;
};

/* What each injector fails; an empty range is nothing. Only the faults of @counted prove a hit. */
struct aim {
	struct range ranges[NR_INJECTORS];
	bool counted[NR_INJECTORS];
	struct range spared;
};

static const char *const injectors[] = { "failslab", "fail_page_alloc" };
static int allowance, countdown, countdown_fd;
static bool nth_failed;

static void control(int injector, const char *name, unsigned long long value)
{
	char path[128];

	sprintf(path, "/sys/kernel/debug/%s/%s", injectors[injector], name);
	OK(write_text(path, "%llu", value));
}

static void disarm(void)
{
	countdown = 0;
	for (int i = 0; allowance && i < NR_INJECTORS; i++)
		control(i, "times", 0);
	allowance = 0;
}

static void switch_off(const char *unused UNUSED)
{
	for (int i = 0; i < NR_INJECTORS; i++) {
		control(i, "times", 0);
		control(i, "probability", 0);
		control(i, "task-filter", 0);
		control(i, "require-start", 0);
		control(i, "require-end", -1);
		control(i, "reject-start", 0);
		control(i, "reject-end", 0);
	}
}

static void take_aim(const struct aim *aim)
{
	disarm();
	for (int i = 0; i < NR_INJECTORS; i++) {
		control(i, "require-start", aim->ranges[i].start);
		control(i, "require-end", aim->ranges[i].end);
		control(i, "reject-start", aim->spared.start);
		control(i, "reject-end", aim->spared.end);
	}
}

static void arm_nth(int nth)
{
	countdown = nth;
	nth_failed = false;
}

static void arm(int faults)
{
	allowance = faults;
	for (int i = 0; i < NR_INJECTORS; i++)
		control(i, "times", faults);
}

static int faults_of(int injector)
{
	char path[128];

	sprintf(path, "/sys/kernel/debug/%s/times", injectors[injector]);
	return allowance - read_number(path);
}

/* How many have been injected since arming. */
static int faults(void)
{
	return allowance ? faults_of(SLABS) + faults_of(PAGES) : nth_failed;
}

static int counted_faults(const struct aim *aim)
{
	return aim->counted[SLABS] * faults_of(SLABS) + aim->counted[PAGES] * faults_of(PAGES);
}

/* Skips the test on a kernel that has no injectors. */
static void prepare_injectors(void)
{
	if (access("/sys/kernel/debug/failslab", F_OK))
		skip("this kernel cannot inject faults");
	tune("/sys/kernel/debug/fail_usercopy/verbose", 0);
	defer(switch_off, "");
	for (int i = 0; i < NR_INJECTORS; i++) {
		control(i, "times", 0);
		control(i, "verbose", 0);
		control(i, "ignore-gfp-wait", 0);
		control(i, "probability", 100);
	}
	control(PAGES, "ignore-gfp-highmem", 0);
	control(PAGES, "min-order", 0);
}

/* Spare every task but the drainers, and those that ask for faults themselves. */
static void pick_on_drainers(void)
{
	pid_t drainers[64];
	char path[64];

	for (int i = find_drainers(drainers, ARRAY_SIZE(drainers)); i--;) {
		sprintf(path, "/proc/%d/make-it-fail", drainers[i]);
		tune(path, 1);
	}
	control(SLABS, "task-filter", 1);
	control(PAGES, "task-filter", 1);
}

static void start_countdown(void)
{
	char text[16];

	if (!countdown)
		return;
	countdown_fd = SYS(open("/proc/thread-self/fail-nth", O_RDWR));
	SYS(pwrite(countdown_fd, text, sprintf(text, "%d", countdown), 0));
}

static long stop_countdown(long result)
{
	char text[16];

	if (!countdown)
		return result;
	/* A countdown that is still running may hit these two calls instead. */
	nth_failed = pread(countdown_fd, text, sizeof(text), 0) > 0 && text[0] == '0';
	while (pwrite(countdown_fd, "0", 1, 0) < 0)
		;
	close(countdown_fd);
	countdown = 0;
	return result;
}

#define FAULTY(call) (start_countdown(), stop_countdown(call))

/* Fails the test unless the call succeeded, or a fault explains why it did not. */
static bool succeeded(long result)
{
	if ((result == -ENOMEM && faults()) || (result == -EFAULT && nth_failed))
		return false;
	OK(result);
	return true;
}

#endif
