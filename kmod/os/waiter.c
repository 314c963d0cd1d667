// SPDX-License-Identifier: GPL-2.0
#include <linux/pid.h>
#include <linux/sched/signal.h>

#include "../compat.h"
#include "waiter.h"

#define TIMER_MODE HRTIMER_MODE_ABS_SOFT

static void expire_now(struct klfu_waiter *waiter)
{
	hrtimer_start(&waiter->timer, ktime_get_boottime(), TIMER_MODE);
}

static int on_wake_up(struct wait_queue_entry *entry, unsigned int mode, int flags, void *key)
{
	list_del_init(&entry->entry);
	expire_now(entry->private);
	return 1;
}

/* An event's end wakes only a few. Each wakes the next, whether or not its client runs. */
static void wake_next(struct klfu_ending *event)
{
	if (READ_ONCE(event->over))
		wake_up(&event->waiters);
}

void klfu_waiter_fire(struct klfu_waiter *waiter)
{
	if (!xchg(&waiter->fired, true))
		waiter->wake(waiter);
}

static enum hrtimer_restart on_timer(struct hrtimer *timer)
{
	struct klfu_waiter *waiter = container_of(timer, struct klfu_waiter, timer);

	wake_next(waiter->event);
	klfu_waiter_fire(waiter);
	return HRTIMER_NORESTART;
}

static void arm(struct klfu_waiter *waiter, struct klfu_ending *event, u64 until)
{
	waiter->event = event;
	waiter->fired = false;
	waiter->on_end = (struct wait_queue_entry){ .private = waiter, .func = on_wake_up };
	waiter->on_exit = waiter->on_end;
	/* This comes first, or it could put off the expiry that a wake-up has asked for. */
	hrtimer_start(&waiter->timer, until, TIMER_MODE);
	add_wait_queue_exclusive(&event->waiters, &waiter->on_end);
	if (event->process)
		add_wait_queue(&event->process->wait_pidfd, &waiter->on_exit);
	if (READ_ONCE(event->over) || (event->process && klfu_os_has_exited(event->process)))
		expire_now(waiter);
}

void klfu_waiter_start(struct klfu_waiter *waiter, struct klfu_ending *event, u64 until,
		       void (*wake)(struct klfu_waiter *waiter))
{
	waiter->wake = wake;
	hrtimer_setup(&waiter->timer, on_timer, CLOCK_BOOTTIME, TIMER_MODE);
	arm(waiter, event, until);
}

void klfu_waiter_stop(struct klfu_waiter *waiter)
{
	struct klfu_ending *event = waiter->event;

	remove_wait_queue(&event->waiters, &waiter->on_end);
	if (event->process)
		remove_wait_queue(&event->process->wait_pidfd, &waiter->on_exit);
	if (hrtimer_cancel(&waiter->timer))
		wake_next(event);
}

struct sleeper {
	struct klfu_waiter waiter;
	struct task_struct *task;
};

static void wake_sleeper(struct klfu_waiter *waiter)
{
	wake_up_process(container_of(waiter, struct sleeper, waiter)->task);
}

int klfu_os_sleep(struct klfu_ending *event, u64 until, unsigned int state)
{
	struct sleeper sleeper = { .waiter.wake = wake_sleeper, .task = current };

	hrtimer_setup_on_stack(&sleeper.waiter.timer, on_timer, CLOCK_BOOTTIME, TIMER_MODE);
	arm(&sleeper.waiter, event, until);
	set_current_state(state);
	if (!READ_ONCE(sleeper.waiter.fired))
		schedule();
	__set_current_state(TASK_RUNNING);
	klfu_waiter_stop(&sleeper.waiter);
	destroy_hrtimer_on_stack(&sleeper.waiter.timer);
	return !READ_ONCE(event->over) && signal_pending_state(state, current) ? -EINTR : 0;
}
