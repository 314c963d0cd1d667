/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's side of one cache, which the files of this directory share. */
#ifndef _KLFU_OS_INTERNAL_H
#define _KLFU_OS_INTERNAL_H

#include <linux/fs.h>
#include <linux/hrtimer.h>
#include <linux/timer.h>
#include <linux/workqueue.h>

#include "../compat.h"
#include "../engine/os.h"

/* A cache's place in the drainers' queues. It has one thread at a time, so none can take all. */
struct klfu_job {
	unsigned int queue; /* the one for its next turn; it is read with READ_ONCE() */

	/* The drainers' lock protects these. */
	struct list_head link;
	bool wanted; /* a turn has been asked for, and has not begun */
	bool running;
	bool stopped;

	struct timer_list soon;
	struct hrtimer alarm; /* on CLOCK_BOOTTIME, which counts suspend */
	u64 alarm_ns; /* when that is set for */
};

struct klfu_os_work {
	struct delayed_work work;
	struct klfu_os *os;
};

struct klfu_os {
	/* These are constant once it has started. */
	struct klfu_cache *cache;
	struct mem_cgroup *memcg; /* NULL for the kernel and the root cgroup */
	struct klfu_workqueues *workqueues;
	struct klfu_anchor *anchors; /* see shrinker.c */

	struct klfu_job job;
	struct klfu_os_work works[KLFU_NR_WORKS]; /* maintenance has the job instead */
	struct address_space mapping; /* of every client's heaps */

	/* These are the shrinker's hints about its last scan. */
	unsigned long reclaimed_at;
	unsigned long reclaim_stride;
	unsigned long no_progress; /* how many in a row gave nothing */

	spinlock_t lock; /* it is taken with interrupts off, and protects the rest */
	struct klfu_account *account;
	unsigned long limit; /* on @charged; see klfu_os_set_ceiling() */
	unsigned long charged; /* to the quota */
	unsigned long on_node[]; /* the bytes of the allocations, for each NUMA node */
};

#endif /* _KLFU_OS_INTERNAL_H */
