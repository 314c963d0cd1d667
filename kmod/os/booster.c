// SPDX-License-Identifier: GPL-2.0
/*
 * A waiter for a lock hands it to one real-time thread, whose wait lends the holder its
 * priority.
 */
#include <linux/kthread.h>
#include <linux/sched.h>
#include <linux/timekeeping.h>

#include "../engine/os.h"
#include "booster.h"

/* A holder that is running is done sooner, and needs no help. */
#define PATIENCE_NS (100 * NSEC_PER_USEC)

static struct task_struct *booster;
static struct kthread_worker worker;
static struct kthread_work request;
static spinlock_t *wanted; /* a waiter whose wish is overwritten asks again */

static void boost_holder(struct kthread_work *unused)
{
	spinlock_t *lock = xchg(&wanted, NULL);

	if (!lock)
		return;
	spin_lock(lock);
	spin_unlock(lock);
}

void klfu_boost(spinlock_t *lock)
{
	xchg(&wanted, lock);
	kthread_queue_work(&worker, &request);
}

/*
 * An ordinary task spins, as on other kernels, and can be preempted meanwhile. Were it to
 * queue, the lock could be left for a throttled task ahead of it, which nobody can boost.
 */
void klfu_lock_contended(spinlock_t *lock)
{
	u64 asked = ktime_get_mono_fast_ns();

	do {
		/* By its own right, or for another lock that it holds. */
		if (READ_ONCE(current->prio) < MAX_RT_PRIO) {
			spin_lock(lock);
			return;
		}
		if (ktime_get_mono_fast_ns() - asked > PATIENCE_NS) {
			klfu_boost(lock);
			asked = ktime_get_mono_fast_ns();
		}
		cpu_relax();
	} while (!spin_trylock(lock));
}

void klfu_booster_flush(void)
{
	kthread_flush_work(&request);
}

int __init klfu_booster_start(void)
{
	kthread_init_worker(&worker);
	kthread_init_work(&request, boost_holder);
	booster = kthread_run(kthread_worker_fn, &worker, "klfu_boost");
	if (IS_ERR(booster))
		return PTR_ERR(booster);
	sched_set_fifo_low(booster);
	return 0;
}

void klfu_booster_stop(void)
{
	klfu_booster_flush();
	kthread_stop(booster);
}
