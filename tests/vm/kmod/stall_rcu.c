// SPDX-License-Identifier: GPL-2.0
/* A write to the parameter stays in a read-side section until the writer is killed. */
#include <linux/module.h>
#include <linux/rcupdate.h>
#include <linux/sched/signal.h>

static int stall(const char *text, const struct kernel_param *param)
{
	rcu_read_lock();
	while (!fatal_signal_pending(current))
		cpu_relax();
	rcu_read_unlock();
	return -EINTR;
}

module_param_call(stall, stall, NULL, NULL, 0200);
MODULE_DESCRIPTION("Stalls RCU, as a reader does that is preempted and then throttled");
MODULE_LICENSE("GPL");
