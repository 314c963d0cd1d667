/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Readers of a heap that have no lock, and the wait for them. They are RCU's readers. But
 * any task that is throttled in a read-side section, anywhere in the kernel, stalls RCU;
 * so these cannot be preempted, and can be waited for without it.
 */
#ifndef _KLFU_GRACE_H
#define _KLFU_GRACE_H

#include <linux/kcsan-checks.h>
#include <linux/percpu.h>
#include <linux/rcupdate.h>

DECLARE_PER_CPU(unsigned int, klfu_readers);

/* What is read in between may be changing. It is used only once it is confirmed. */
static __always_inline void klfu_read_begin(void) __acquires(RCU_SCHED)
{
	rcu_read_lock_sched();
	kcsan_disable_current();
	/* An interrupt leaves the count as it found it, and sees this CPU's accesses in order. */
	__this_cpu_inc(klfu_readers);
	barrier();
}

static __always_inline void klfu_read_end(void) __releases(RCU_SCHED)
{
	barrier();
	__this_cpu_dec(klfu_readers);
	kcsan_enable_current_nowarn();
	rcu_read_unlock_sched();
}

/* Sleep until all who had begun have ended. */
void klfu_wait_for_readers(void);

#endif /* _KLFU_GRACE_H */
