/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A hierarchical timer wheel, with no lock and no clock of its own.
 *
 * A time is a number of ticks, read as base-64 digits. A timer sits at the level
 * of the highest digit in which it differs from the present, and comes out when
 * the present reaches that digit. The caller puts back one that is not yet due,
 * which lands on a lower level; so a timer moves at most once a level.
 */
#ifndef _KLFU_WHEEL_H
#define _KLFU_WHEEL_H

#include <linux/limits.h>
#include <linux/list.h>

#define KLFU_NEVER ((u64)S64_MAX)

#define KLFU_WHEEL_TICK_SHIFT 23 /* 8.4 ms */
#define KLFU_WHEEL_DIGIT_BITS 6
#define KLFU_WHEEL_LEVELS 7 /* covers 63 bits of nanoseconds */

/* A zeroed wheel is empty. */
struct klfu_wheel {
	u64 now; /* in ticks */
	struct hlist_head due;
	u64 occupied[KLFU_WHEEL_LEVELS]; /* a bit a slot; removals leave theirs set */
	struct hlist_head slots[KLFU_WHEEL_LEVELS][1 << KLFU_WHEEL_DIGIT_BITS];
};

void klfu_wheel_add(struct klfu_wheel *wheel, struct hlist_node *timer, u64 expires_ns);
struct hlist_node *klfu_wheel_pop(struct klfu_wheel *wheel, u64 now_ns);
u64 klfu_wheel_next(struct klfu_wheel *wheel);

/* Harmless for an initialised timer that is not on the wheel. */
static inline void klfu_wheel_remove(struct hlist_node *timer)
{
	hlist_del_init(timer);
}

#endif /* _KLFU_WHEEL_H */
