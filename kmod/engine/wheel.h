/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The wheel is a hierarchical timer wheel of entries, with no lock and no clock of its own.
 *
 * A time is a number of ticks, read as base-64 digits. A timer sits at the level
 * of the highest digit in which it differs from the present, and comes out when
 * the present reaches that digit. The caller puts back one that is not yet due,
 * which lands on a lower level; so a timer moves at most once a level.
 */
#ifndef _KLFU_WHEEL_H
#define _KLFU_WHEEL_H

#include "heap.h"

#define KLFU_WHEEL_TICK_SHIFT 23 /* 8.4 ms */
#define KLFU_WHEEL_DIGIT_BITS 6
#define KLFU_WHEEL_LEVELS 7 /* covers 63 bits of nanoseconds */

/*
 * A timer's prev is the handle of the one before; for the first of a list, the list's
 * number, which is below any handle; and 0 off the wheel.
 */
struct klfu_wheel {
	const struct klfu_heap *heap;
	u64 now; /* in ticks */
	u64 due_ns; /* no entry expires before this */
	u64 occupied[KLFU_WHEEL_LEVELS]; /* a bit a slot; removals leave theirs set */
	/* Nothing, the timers that are coming out, and the slots. */
	u32 lists[2 + (KLFU_WHEEL_LEVELS << KLFU_WHEEL_DIGIT_BITS)];
};

/* @wheel is zeroed. */
void klfu_wheel_init(struct klfu_wheel *wheel, const struct klfu_heap *heap);
void klfu_wheel_add(struct klfu_wheel *wheel, u32 handle, struct klfu_timer *timer, u64 expires_ns);
/* These two are harmless for a timer that is not on the wheel. */
void klfu_wheel_remove(struct klfu_wheel *wheel, struct klfu_timer *timer);
void klfu_wheel_relocate(struct klfu_wheel *wheel, u32 handle, struct klfu_timer *timer);
/* The entry has a timer, whose deadlines have changed. */
void klfu_wheel_move(struct klfu_wheel *wheel, u32 handle, struct klfu_entry *entry);
u32 klfu_wheel_pop(struct klfu_wheel *wheel, u64 now_ns);
u64 klfu_wheel_next(struct klfu_wheel *wheel);

#endif /* _KLFU_WHEEL_H */
