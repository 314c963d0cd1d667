/* SPDX-License-Identifier: MIT */
/* An ordinary user in a cgroup of its own, which can be throttled. Its processes are the crew. */
#ifndef KLFU_TEST_TENANT_H
#define KLFU_TEST_TENANT_H

#include <sys/resource.h>

#include "cache.h"
#include "cgroup.h"

#define TENANT CGROUPS "tenant"
#define USER 1000

static inline void lift_limits(const char *unused UNUSED)
{
	OK(write_text(TENANT "/cpu.max", "max"));
	OK(write_text(TENANT "/memory.high", "max"));
}

static inline void make_tenant(void)
{
	if (instrumented())
		skip("this kernel is built without the cpu controller");
	share_device();
	OK(write_text(CGROUPS "cgroup.subtree_control", "+cpu"));
	make_cgroup(TENANT);
	defer(lift_limits, "");
}

static inline void become_tenant(void)
{
	enter_cgroup(TENANT);
	become(USER, USER);
}

static inline void dismiss_tenant(void)
{
	lift_limits("");
	crew_stop();
}

/* The tenant stops wherever it is, for most of each second or for several. */
static inline void throttle_tenant(int ms_a_second)
{
	OK(write_text(TENANT "/cpu.max", "%d 1000000", 1000 * ms_a_second));
	EVENTUALLY(read_field(TENANT "/cpu.stat", "nr_throttled"));
}

static inline long sleeps(void)
{
	struct rusage usage;

	SYS(getrusage(RUSAGE_THREAD, &usage));
	return usage.ru_nvcsw;
}

static inline struct klfu *create_full(const char *cgroup, uint64_t bytes)
{
	struct klfu *full;

	enter_cgroup(cgroup);
	full = CACHE(BYTES(bytes));
	enter_cgroup(CGROUPS);
	put_range(full, 0, bytes / 16000, 16000, 0);
	CHECK_GE(settled(full).bytes, bytes / 10 * 9);
	return full;
}

#endif
