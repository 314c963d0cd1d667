/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The budget is the memory that a cache may hold now: its ceiling, or less while the owner's
 * quota, the cgroup or the host has less to give. Chunks, blobs and the policy's metadata are
 * charged to it as they come and go. Whichever limit binds, the policy hears of it as its
 * capacity, and so admits as it would in a cache that was created that small.
 *
 * A cache that counts entries or costs has that capacity as well, and keeps to both.
 */
#ifndef _KLFU_BUDGET_H
#define _KLFU_BUDGET_H

#include <linux/atomic.h>
#include <linux/cache.h>
#include <linux/sizes.h>

#include "os.h"

/* Writers wait for a cache that is over a limit by a 32nd. */
#define KLFU_SLACK_SHIFT 5

/*
 * The start of each heap is a part of the cache itself, and is not charged. It has room for
 * the first segment of the table, which would otherwise be an eighth of the smallest cache.
 */
#define KLFU_HEAP_ALLOWANCE SZ_4K

struct klfu_budget {
	/* These are constant. */
	enum klfu_unit unit;
	unsigned int shift; /* log2 of the number of partitions */

	/* These are written under @lock, and read with READ_ONCE(). */
	u64 capacity; /* in the cache's unit */
	unsigned long ceiling;
	unsigned long limit; /* the budget itself */
	unsigned long target; /* what eviction aims for, which is a little less */
	enum klfu_limit bound_by; /* what sets @limit */

	atomic_long_t charged ____cacheline_aligned_in_smp;
	atomic_long_t leaving; /* uncharged, but not yet freed */
	atomic64_t cost; /* of all entries, as far as the partitions have published it */

	spinlock_t lock; /* it is taken with interrupts off, and also protects the rest */
	struct klfu_os *os;
	unsigned long lowered_at; /* in jiffies */
	unsigned long refused; /* the size of the allocation that was refused then */
	unsigned long probed_at; /* likewise in jiffies */
	unsigned long probe_delay;
};

void klfu_budget_init(struct klfu_budget *budget, struct klfu_os *os, enum klfu_unit unit,
		      unsigned int nr_partitions);
/* Either may be 0 to keep it. A cache of bytes has its ceiling for a capacity. */
void klfu_budget_resize(struct klfu_budget *budget, u64 capacity, unsigned long ceiling);
void klfu_budget_lower(struct klfu_budget *budget, unsigned long limit, enum klfu_limit cause);
long klfu_budget_refused(struct klfu_budget *budget, size_t size, gfp_t gfp);
void __klfu_budget_recover(struct klfu_budget *budget);

/* Raise a budget that was lowered, if the cause has gone. */
static inline void klfu_budget_recover(struct klfu_budget *budget)
{
	if (unlikely(READ_ONCE(budget->bound_by) >= KLFU_LIMIT_QUOTA))
		__klfu_budget_recover(budget);
}

/* What is left under the target, which is negative if the cache is over that. */
static __always_inline long klfu_budget_room(const struct klfu_budget *budget)
{
	return READ_ONCE(budget->target) - atomic_long_read(&budget->charged);
}

/* What lies between the target and the limit. */
static inline long klfu_budget_headroom(const struct klfu_budget *budget)
{
	return READ_ONCE(budget->limit) - READ_ONCE(budget->target);
}

/* This never fails: whoever takes the cache over its limit must also shrink it. */
static inline void klfu_budget_charge(struct klfu_budget *budget, long bytes)
{
	atomic_long_add(bytes, &budget->charged);
}

/* The bytes of a heap's chunks that are charged. */
static inline unsigned long klfu_heap_charge(unsigned long size)
{
	return size - min_t(unsigned long, size, KLFU_HEAP_ALLOWANCE);
}

/* Metadata of under a page is a part of the cache itself, or it would cost a tiny one a page. */
static inline size_t klfu_metadata_charge(size_t size)
{
	return size < SZ_4K ? 0 : klfu_os_size(size);
}

#endif /* _KLFU_BUDGET_H */
