// SPDX-License-Identifier: GPL-2.0
/* Each cache has one job, which waits in its payer's queue until a thread takes it. */
#include <linux/freezer.h>
#include <linux/hash.h>
#include <linux/kthread.h>
#include <linux/sched.h>
#include <linux/swait.h>
#include <linux/wait.h>

#include "../engine/cache.h"
#include "drainer.h"
#include "quota.h"

/* Two at least, so that a busy CPU does not hold up every cache. */
#define MIN_THREADS 2
#define MAX_THREADS 8
#define CPUS_PER_THREAD 8

/* Users who hash alike share their turns. */
#define QUEUE_BITS 6

/* Alarms come no closer than this, so that entries expire in batches. */
#define ALARM_GAP_NS (50 * NSEC_PER_MSEC)

static struct task_struct *threads[MAX_THREADS];
static DEFINE_SPINLOCK(pool_lock); /* taken with interrupts off */
static struct list_head queues[BIT(QUEUE_BITS)];
static unsigned int next_queue, nr_queued;
static DECLARE_SWAIT_QUEUE_HEAD(work_wait); /* no client can be preempted with its lock */
static DECLARE_WAIT_QUEUE_HEAD(stop_wait);

static void enqueue_if_ready(struct klfu_job *job)
{
	lockdep_assert_held(&pool_lock);
	if (job->wanted && !job->running && !job->stopped && list_empty(&job->link)) {
		list_add_tail(&job->link, &queues[READ_ONCE(job->queue)]);
		WRITE_ONCE(nr_queued, nr_queued + 1);
	}
}

static void dequeue(struct klfu_job *job)
{
	lockdep_assert_held(&pool_lock);
	if (!list_empty(&job->link))
		WRITE_ONCE(nr_queued, nr_queued - 1);
	list_del_init(&job->link);
}

static void kick_and_unlock(struct klfu_job *job, unsigned long flags) __releases(&pool_lock)
{
	bool queued;

	WRITE_ONCE(job->wanted, true);
	enqueue_if_ready(job);
	queued = !list_empty(&job->link);
	spin_unlock_irqrestore(&pool_lock, flags);
	if (queued)
		swake_up_one(&work_wait);
}

void klfu_job_kick(struct klfu_job *job)
{
	unsigned long flags;

	klfu_lock_irqsave(&pool_lock, flags);
	kick_and_unlock(job, flags);
}

void klfu_os_try_maintain(struct klfu_os *os)
{
	unsigned long flags;

	if (!READ_ONCE(os->job.wanted) && spin_trylock_irqsave(&pool_lock, flags))
		kick_and_unlock(&os->job, flags);
}

void klfu_os_set_alarm(struct klfu_os *os, u64 when_ns, u64 now_ns)
{
	struct klfu_job *job = &os->job;

	if (when_ns == KLFU_NEVER) {
		if (job->alarm_ns)
			hrtimer_try_to_cancel(&job->alarm);
		job->alarm_ns = 0;
		return;
	}
	when_ns = max_t(u64, when_ns, now_ns + ALARM_GAP_NS);
	if (job->alarm_ns > now_ns && job->alarm_ns <= when_ns)
		return;
	job->alarm_ns = when_ns;
	hrtimer_start_range_ns(&job->alarm, ns_to_ktime(when_ns), ALARM_GAP_NS / 4,
			       HRTIMER_MODE_ABS_SOFT);
}

static void soon_fired(struct timer_list *timer)
{
	klfu_job_kick(container_of(timer, struct klfu_job, soon));
}

static enum hrtimer_restart alarm_fired(struct hrtimer *timer)
{
	klfu_job_kick(container_of(timer, struct klfu_job, alarm));
	return HRTIMER_NORESTART;
}

/* Turns go by who pays for the cache, since a user may have any number of ids to own it by. */
void klfu_job_set_payer(struct klfu_job *job, const struct klfu_account *account)
{
	WRITE_ONCE(job->queue, hash_32(__kuid_val(klfu_account_uid(account)), QUEUE_BITS));
}

void klfu_job_init(struct klfu_os *os)
{
	struct klfu_job *job = &os->job;

	klfu_job_set_payer(job, os->account);
	INIT_LIST_HEAD(&job->link);
	timer_setup(&job->soon, soon_fired, 0);
	hrtimer_setup(&job->alarm, alarm_fired, CLOCK_BOOTTIME, HRTIMER_MODE_ABS_SOFT);
}

/* Wait out the present turn. There will be no other, however the job is kicked. */
void klfu_job_stop(struct klfu_job *job)
{
	klfu_lock_irq(&pool_lock);
	job->stopped = true;
	dequeue(job);
	wait_event_cmd(stop_wait, !job->running, spin_unlock_irq(&pool_lock),
		       klfu_lock_irq(&pool_lock));
	spin_unlock_irq(&pool_lock);
}

/* After klfu_job_stop(), and the last call that sets a timer. */
void klfu_job_destroy(struct klfu_job *job)
{
	timer_delete_sync(&job->soon);
	hrtimer_cancel(&job->alarm);
}

static bool run_one(void)
{
	struct klfu_job *job = NULL;

	klfu_lock_irq(&pool_lock);
	while (nr_queued && !job)
		job = list_first_entry_or_null(&queues[next_queue++ % ARRAY_SIZE(queues)],
					       struct klfu_job, link);
	if (job) {
		dequeue(job);
		WRITE_ONCE(job->wanted, false);
		job->running = true;
		spin_unlock_irq(&pool_lock);

		klfu_cache_work(container_of(job, struct klfu_os, job)->cache, KLFU_WORK_MAINTAIN);

		klfu_lock_irq(&pool_lock);
		job->running = false;
		enqueue_if_ready(job);
		if (job->stopped)
			wake_up_all(&stop_wait);
	}
	spin_unlock_irq(&pool_lock);
	return job;
}

static int drainer_thread(void *unused)
{
	DECLARE_SWAITQUEUE(wait);

	set_freezable();
	while (!kthread_freezable_should_stop(NULL)) {
		if (run_one()) {
			cond_resched();
			continue;
		}
		prepare_to_swait_exclusive(&work_wait, &wait, TASK_IDLE | TASK_FREEZABLE);
		if (!READ_ONCE(nr_queued) && !kthread_should_stop())
			schedule();
		finish_swait(&work_wait, &wait);
	}
	return 0;
}

int __init klfu_drainers_start(void)
{
	int count = clamp_t(int, num_online_cpus() / CPUS_PER_THREAD, MIN_THREADS, MAX_THREADS);
	struct task_struct *thread;
	int i;

	for (i = 0; i < ARRAY_SIZE(queues); i++)
		INIT_LIST_HEAD(&queues[i]);
	for (i = 0; i < count; i++) {
		thread = kthread_run(drainer_thread, NULL, "klfu/%d", i);
		if (IS_ERR(thread)) {
			klfu_drainers_stop();
			return PTR_ERR(thread);
		}
		threads[i] = thread;
	}
	return 0;
}

void klfu_drainers_stop(void)
{
	int i;

	for (i = 0; i < MAX_THREADS && threads[i]; i++)
		kthread_stop(threads[i]);
}
