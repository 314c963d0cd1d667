/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A shrinker is not told the amount that was written to a cgroup's memory.reclaim, and newer
 * kernels do not count what it frees toward that amount. They do count the page cache. So for
 * the pages that a cache gives, as many blank ones are left in that cgroup's page cache, as
 * receipts. Reclaim takes those next, and stops when it has had what was asked for.
 */
#ifndef _KLFU_RECEIPTS_H
#define _KLFU_RECEIPTS_H

#include "internal.h"

/* This uses only memory that is free, and returns for how many @pages it has found none. */
unsigned long klfu_leave_receipts(struct mem_cgroup *memcg, unsigned long pages);

int klfu_receipts_init(void);
void klfu_receipts_exit(void);

#endif /* _KLFU_RECEIPTS_H */
