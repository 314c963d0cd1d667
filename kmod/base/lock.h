/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How the module takes its spinlocks. On PREEMPT_RT a holder can be preempted, and then
 * be throttled by its cgroup for seconds. Only a real-time waiter lends it the priority
 * to go on, so any other has a real-time thread wait in its place.
 */
#ifndef _KLFU_LOCK_H
#define _KLFU_LOCK_H

#include <linux/spinlock.h>

#ifdef CONFIG_PREEMPT_RT

/* Have whoever holds @lock run on, for a caller that only tries it. */
void klfu_boost(spinlock_t *lock);
void klfu_lock_contended(spinlock_t *lock);

static inline void klfu_lock(spinlock_t *lock)
{
	/* Lockdep checks no order for a try. */
	might_lock(lock);
	if (!spin_trylock(lock))
		klfu_lock_contended(lock);
}

/* There, a spinlock leaves interrupts on. */
#define klfu_lock_irq(lock) klfu_lock(lock)
#define klfu_lock_irqsave(lock, flags) \
	do {                           \
		(flags) = 0;           \
		klfu_lock(lock);       \
	} while (0)

/* Due between the last use of a lock and the freeing of its memory. Sleeps. */
void klfu_booster_flush(void);
int klfu_booster_start(void);
void klfu_booster_stop(void);

#else

#define klfu_lock(lock) spin_lock(lock)
#define klfu_lock_irq(lock) spin_lock_irq(lock)
#define klfu_lock_irqsave(lock, flags) spin_lock_irqsave(lock, flags)

static inline void klfu_boost(spinlock_t *lock)
{
}

static inline void klfu_booster_flush(void)
{
}

static inline int klfu_booster_start(void)
{
	return 0;
}

static inline void klfu_booster_stop(void)
{
}

#endif /* CONFIG_PREEMPT_RT */

#endif /* _KLFU_LOCK_H */
