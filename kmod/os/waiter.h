/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A waiter calls back once: when an event is over, when its process exits, or at a given
 * time. Each of the three only makes the waiter's timer expire, so the callback runs in
 * a softirq, under no lock of the waker's, and nothing runs while nothing happens.
 */
#ifndef _KLFU_WAITER_H
#define _KLFU_WAITER_H

#include <linux/hrtimer.h>

#include "../engine/os.h"

struct klfu_waiter {
	struct wait_queue_entry on_end, on_exit;
	struct hrtimer timer;
	struct klfu_ending *event;
	void (*wake)(struct klfu_waiter *waiter);
	int fired;
};

/* @wake may run before this returns. */
void klfu_waiter_start(struct klfu_waiter *waiter, struct klfu_ending *event, u64 until,
		       void (*wake)(struct klfu_waiter *waiter));
/* Call back now, unless that has been done. */
void klfu_waiter_fire(struct klfu_waiter *waiter);
/* This is due once after each start, and waits for a callback that is running. */
void klfu_waiter_stop(struct klfu_waiter *waiter);

#endif /* _KLFU_WAITER_H */
