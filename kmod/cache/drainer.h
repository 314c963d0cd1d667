/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A small pool of threads that give tenants a turn each, and a tenant's jobs theirs in the
 * order of asking. A turn is short, and never sleeps for memory or for a client. Whatever
 * may do that runs on a workqueue, where it has a thread to itself.
 */
#ifndef _KLFU_DRAINER_H
#define _KLFU_DRAINER_H

#include <linux/hrtimer.h>
#include <linux/list.h>
#include <linux/timer.h>
#include <linux/uidgid.h>

struct klfu_job {
	void (*run)(struct klfu_job *job);
	unsigned int tenant; /* the queue for its next turn; read with READ_ONCE() */

	/* Under the pool's lock. A job has one thread at a time, so none can take all. */
	struct list_head link;
	bool wanted; /* a turn has been asked for, and has not begun */
	bool running;
	bool stopped;

	struct timer_list soon;
	struct hrtimer alarm; /* on CLOCK_BOOTTIME, which counts suspend */
	u64 alarm_ns; /* when it is set for; klfu_job_set_alarm()'s */
};

void klfu_job_init(struct klfu_job *job, void (*run)(struct klfu_job *job));
void klfu_job_stop(struct klfu_job *job);
void klfu_job_destroy(struct klfu_job *job);

/* All of these work in any context. */
void klfu_job_set_tenant(struct klfu_job *job, kuid_t tenant);
void klfu_job_kick(struct klfu_job *job);
void klfu_job_nudge(struct klfu_job *job);
void klfu_job_kick_soon(struct klfu_job *job);
void klfu_job_set_alarm(struct klfu_job *job, u64 when_ns, u64 now_ns);

int klfu_drainers_start(void);
void klfu_drainers_stop(void);

#endif /* _KLFU_DRAINER_H */
