/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The default policy's time is what passes through the cache: a turn is as much
 * cost inserted as the cache holds. It does not depend on hits, which the caller may
 * drop or sample.
 */
#ifndef _KLFU_CLOCK_H
#define _KLFU_CLOCK_H

#include "platform.h"

/* A 16-bit stamp then lasts 256 turns. Older ones wrap, which costs at most a hit. */
#define KLFU_TURN 256
/* Counts of reads are halved each time that so many ticks have passed. */
#define KLFU_HALF_LIFE (8 * KLFU_TURN)

struct klfu_clock {
	u16 now; /* in ticks */
	u64 progress;
};

static inline unsigned int klfu_age(const struct klfu_clock *clock, u16 stamp)
{
	return (u16)(clock->now - stamp);
}

/* What is left of a count since @stamp. So nothing has to visit the counts to halve them. */
static inline unsigned int klfu_faded(const struct klfu_clock *clock, unsigned int count, u16 stamp)
{
	return count >> (u16)(clock->now - (stamp & -KLFU_HALF_LIFE)) / KLFU_HALF_LIFE;
}

/* Returns whether it ticked: once at most, so that stamps outlast a run of large entries. */
static inline bool klfu_clock_advance(struct klfu_clock *clock, u32 cost, u64 cost_held)
{
	clock->progress += (u64)cost * KLFU_TURN;
	if (clock->progress < cost_held)
		return false;
	clock->progress -= cost_held;
	if (clock->progress >= cost_held)
		clock->progress = 0;
	clock->now++;
	return true;
}

#endif /* _KLFU_CLOCK_H */
