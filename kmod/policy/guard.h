/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The guard keeps score against LRU, so that the default policy cannot fall far behind it.
 *
 * An LRU cache would hold just the keys used since some moment, its horizon. To know
 * that moment it is enough to add up the keys' costs by the time of their last use.
 * A hit on a key from before the horizon earns credit, and a miss on a key from after
 * it spends credit. In debt, the policy evicts as LRU does.
 */
#ifndef _KLFU_GUARD_H
#define _KLFU_GUARD_H

#include "clock.h"

#define KLFU_GUARD_PERIODS 128
#define KLFU_GUARD_PERIOD 4 /* ticks */
/* The credit for a hit. */
#define KLFU_GUARD_HIT 256

/* Starts zeroed. */
struct klfu_guard {
	s64 credit;
	size_t no_progress; /* new keys in debt, since one was last found to be of use */
	u16 horizon; /* the start of the period of which LRU would hold only a part */
	s64 cost; /* the sum of @used */
	s64 used[KLFU_GUARD_PERIODS];
};

static inline bool klfu_guard_in_debt(const struct klfu_guard *guard)
{
	return guard->credit < 0;
}

static inline bool klfu_lru_would_hold(const struct klfu_guard *guard, u16 stamp)
{
	return (u16)(stamp - guard->horizon) < KLFU_GUARD_PERIODS * KLFU_GUARD_PERIOD;
}

static inline s64 *klfu_guard_period(struct klfu_guard *guard, u16 stamp)
{
	return &guard->used[stamp / KLFU_GUARD_PERIOD % KLFU_GUARD_PERIODS];
}

static inline void klfu_guard_use(struct klfu_guard *guard, u16 now, u32 cost)
{
	*klfu_guard_period(guard, now) += cost;
	guard->cost += cost;
}

/* Take @cost back from a key's last use. A wrong guess lasts only as long as the period. */
static inline void klfu_guard_forget(struct klfu_guard *guard, u16 stamp, s64 cost)
{
	if (!klfu_lru_would_hold(guard, stamp))
		return;
	*klfu_guard_period(guard, stamp) -= cost;
	guard->cost -= cost;
}

/* Both at once, for a key that LRU would hold. */
static inline void klfu_guard_reuse(struct klfu_guard *guard, u16 stamp, u16 now, u32 cost)
{
	*klfu_guard_period(guard, stamp) -= cost;
	*klfu_guard_period(guard, now) += cost;
}

/* Let LRU evict. Needed at each tick, and when the cost may have grown much. */
void klfu_guard_advance(struct klfu_guard *guard, const struct klfu_clock *clock, u64 capacity);
/* @amount may be negative. Credit and debt are bounded by the number of @entries. */
void klfu_guard_earn(struct klfu_guard *guard, int amount, size_t entries);
void klfu_guard_new_key(struct klfu_guard *guard, size_t entries);
void klfu_guard_grant_all(struct klfu_guard *guard, size_t entries);

#endif /* _KLFU_GUARD_H */
