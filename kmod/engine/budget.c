// SPDX-License-Identifier: GPL-2.0
/*
 * The budget falls when an allocation is refused or reclaim asks for memory. It rises at once
 * when the system has room again. A cgroup's page cache does not show as room, so there the
 * budget also probes upward now and then, and lets the allocator decide.
 */
#include <linux/jiffies.h>

#include "budget.h"

/*
 * Eviction leaves this part of the budget unspent. Blobs come and go in it without a chunk
 * having to, and a dump that is restored has it for packing a little worse than before.
 */
#define HEADROOM_SHARE 128

/* A cache stays this part under a limit that has refused it, and probes in such steps. */
#define MARGIN_SHARE 32
#define MAX_MARGIN_SHARE 8
/* A probe is at least one of the largest chunks, and is made once the last has been spent. */
#define MIN_PROBE SZ_64K
/* A probe that fails turns a step's worth of entries over, so failures make them rarer. */
#define MIN_PROBE_DELAY HZ
#define MAX_PROBE_DELAY (64 * HZ)

static void set_limit(struct klfu_budget *budget, unsigned long limit, enum klfu_limit cause)
{
	lockdep_assert_held(&budget->lock);
	if (limit >= budget->ceiling) {
		limit = budget->ceiling;
		cause = budget->unit == KLFU_UNIT_BYTES ? KLFU_LIMIT_CAPACITY : KLFU_LIMIT_CEILING;
	}
	WRITE_ONCE(budget->limit, limit);
	WRITE_ONCE(budget->target, limit - round_down(limit / HEADROOM_SHARE, SZ_4K));
	WRITE_ONCE(budget->bound_by, cause);
}

/* @budget is zeroed, and klfu_budget_resize() comes next. */
void klfu_budget_init(struct klfu_budget *budget, struct klfu_os *os, enum klfu_unit unit,
		      unsigned int nr_partitions)
{
	budget->unit = unit;
	budget->shift = ilog2(nr_partitions);
	budget->os = os;
	spin_lock_init(&budget->lock);
}

void klfu_budget_resize(struct klfu_budget *budget, u64 capacity, unsigned long ceiling)
{
	unsigned long flags;

	if (budget->unit == KLFU_UNIT_BYTES)
		capacity = ceiling;
	klfu_lock_irqsave(&budget->lock, flags);
	if (capacity)
		WRITE_ONCE(budget->capacity, capacity);
	if (ceiling) {
		WRITE_ONCE(budget->ceiling, ceiling);
		set_limit(budget, budget->bound_by >= KLFU_LIMIT_QUOTA ? budget->limit : ceiling,
			  budget->bound_by);
		klfu_os_set_ceiling(budget->os, ceiling);
	}
	spin_unlock_irqrestore(&budget->lock, flags);
}

static void lower(struct klfu_budget *budget, unsigned long limit, enum klfu_limit cause,
		  size_t refused)
{
	unsigned long flags;

	klfu_lock_irqsave(&budget->lock, flags);
	if (budget->bound_by < KLFU_LIMIT_QUOTA)
		budget->probe_delay = MIN_PROBE_DELAY;
	else if (budget->probed_at != budget->lowered_at)
		budget->probe_delay = min(4 * budget->probe_delay, (unsigned long)MAX_PROBE_DELAY);
	budget->lowered_at = jiffies;
	budget->probed_at = budget->lowered_at;
	budget->refused = refused;
	set_limit(budget, min(limit, budget->limit), cause);
	spin_unlock_irqrestore(&budget->lock, flags);
}

/* Reclaim wants the cache to be no larger than @limit. */
void klfu_budget_lower(struct klfu_budget *budget, unsigned long limit, enum klfu_limit cause)
{
	lower(budget, limit, cause, 0);
}

/* All that the cache could hold, given the system's @room. */
static long attainable(const struct klfu_budget *budget, long room)
{
	return atomic_long_read(&budget->charged) + atomic_long_read(&budget->leaving) +
	       min(room, LONG_MAX / 2);
}

/* A blob is allocated before its victims are freed, so the margin holds one. */
static unsigned long less_margin(long total, long blob)
{
	return max(total - max(total / MARGIN_SHARE, blob), 0L);
}

/*
 * An allocation of @size has failed. If a limit is to blame, this lowers the budget and returns
 * the bytes that the cache has to shrink to for that allocation, and otherwise -1. So a fatal
 * signal, a lack of contiguous pages or a caller that could not wait for reclaim costs no entry.
 */
long klfu_budget_refused(struct klfu_budget *budget, size_t size, gfp_t gfp)
{
	enum klfu_limit cause;
	long room = klfu_os_room(budget->os, &cause), total = attainable(budget, room);
	long need = klfu_os_size(size);

	/* A chunk is rounded up to a page, and has a struct too. */
	if (room >= need + 2 * (long)PAGE_SIZE || total < need ||
	    (cause != KLFU_LIMIT_QUOTA && !gfpflags_allow_blocking(gfp)))
		return -1;
	if (need <= total / MAX_MARGIN_SHARE) {
		lower(budget, less_margin(total, need), cause, need);
		return total - need;
	}
	/* No margin holds this one. Its victims go first, so it has to fit without more. */
	lower(budget, max_t(long, less_margin(total, 0), need), cause, 0);
	return max_t(long, READ_ONCE(budget->target) - need - MIN_PROBE, 0);
}

void __klfu_budget_recover(struct klfu_budget *budget)
{
	unsigned long flags, limit, seconds;
	enum klfu_limit cause;
	long room;

	/* Whoever has the lock is doing the same, or something that matters more. */
	if (!spin_trylock_irqsave(&budget->lock, flags))
		return;
	room = klfu_os_room(budget->os, &cause);
	seconds = min((jiffies - budget->lowered_at) / HZ, BITS_PER_LONG - 1UL);
	limit = less_margin(attainable(budget, room), budget->refused >> seconds);
	/* Half a margin of hysteresis keeps the budget still while a neighbour's use wavers. */
	if (limit > budget->limit + budget->limit / (2 * MARGIN_SHARE) ||
	    limit >= budget->ceiling) {
		set_limit(budget, limit, cause);
	} else if (cause == KLFU_LIMIT_CGROUP && klfu_budget_room(budget) < MIN_PROBE &&
		   jiffies - budget->probed_at > budget->probe_delay) {
		budget->probed_at = jiffies;
		budget->probe_delay = max(budget->probe_delay / 2, (unsigned long)MIN_PROBE_DELAY);
		set_limit(budget, budget->limit + budget->limit / MARGIN_SHARE + MIN_PROBE,
			  budget->bound_by);
	}
	spin_unlock_irqrestore(&budget->lock, flags);
}
