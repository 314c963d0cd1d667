/* SPDX-License-Identifier: MIT */
/* Control groups with the memory controller, which last until the test ends. */
#ifndef KLFU_TEST_CGROUP_H
#define KLFU_TEST_CGROUP_H

#include <sys/stat.h>

#include "system.h"

#define CGROUPS "/sys/fs/cgroup/"

static inline void remove_cgroup(const char *path)
{
	EVENTUALLY(!rmdir(path) || errno == ENOENT);
}

static inline void make_cgroup(const char *path)
{
	OK(write_text(CGROUPS "cgroup.subtree_control", "+memory"));
	SYS(mkdir(path, 0755));
	defer(remove_cgroup, path);
}

static inline void enter_cgroup(const char *path)
{
	char procs[128];

	sprintf(procs, "%s/cgroup.procs", path);
	OK(write_text(procs, "0"));
}

/* Have the host reclaim this much, or as much of it as there is. */
static inline void ask_for_memory(long long bytes)
{
	int result = write_text(CGROUPS "memory.reclaim", "%lld", bytes);

	CHECK(!result || result == -EAGAIN);
}

#endif
