// SPDX-License-Identifier: GPL-2.0
/*
 * The wait for the heaps' readers is an RCU grace period. If a throttled task has stalled RCU,
 * each CPU is interrupted until no reader is found there, since ours cannot be preempted.
 */
#include <linux/jiffies.h>
#include <linux/sched.h>
#include <linux/smp.h>

#include "../engine/os.h"

/* A grace period takes a few ticks. One that takes this long is stalled. */
#define PATIENCE (HZ / 4)

DEFINE_PER_CPU(unsigned int, klfu_readers);

/* The last grace period that was given up, or 0. It is not waited for twice. */
static unsigned long overdue;

static bool grace_period_passes(void)
{
	unsigned long cookie = READ_ONCE(overdue), give_up = jiffies + PATIENCE;

	if (cookie && !poll_state_synchronize_rcu(cookie))
		return false;
	WRITE_ONCE(overdue, 0);
	cookie = start_poll_synchronize_rcu();
	while (!poll_state_synchronize_rcu(cookie)) {
		if (time_after(jiffies, give_up)) {
			WRITE_ONCE(overdue, cookie);
			return false;
		}
		schedule_timeout_idle(1);
	}
	return true;
}

static void count_readers(void *count)
{
	*(unsigned int *)count = this_cpu_read(klfu_readers);
}

/* A CPU that is offline has no reader, and one that comes online sees all that went before. */
static void interrupt_until_no_reader(unsigned int cpu)
{
	unsigned int readers;

	while (!smp_call_function_single(cpu, count_readers, &readers, true) && readers)
		cond_resched();
}

void klfu_os_wait_for_readers(void)
{
	unsigned int cpu;

	if (grace_period_passes())
		return;
	/* As a grace period does: later readers see the removals, earlier ones no reuse. */
	smp_mb();
	for_each_online_cpu(cpu)
		interrupt_until_no_reader(cpu);
	/* Likewise. */
	smp_mb();
}
