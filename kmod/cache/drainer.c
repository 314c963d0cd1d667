// SPDX-License-Identifier: GPL-2.0
#include <linux/freezer.h>
#include <linux/hash.h>
#include <linux/kthread.h>
#include <linux/sched.h>
#include <linux/wait.h>

#include "../store/entry.h"
#include "drainer.h"

/* Two at least, so that a busy CPU does not hold up every cache. */
#define MIN_THREADS 2
#define MAX_THREADS 8
#define CPUS_PER_THREAD 8

/* Tenants that hash alike share their turns. */
#define QUEUE_BITS 6

/* How long a lone write waits for others to share its visit. */
#define SOON_MS 10
/* Alarms come no closer than this, so that entries expire in batches. */
#define ALARM_GAP_NS (50 * NSEC_PER_MSEC)

struct workqueue_struct *klfu_workqueue;
struct workqueue_struct *klfu_reclaim_workqueue;

static struct task_struct *threads[MAX_THREADS];
static DEFINE_SPINLOCK(pool_lock); /* taken with interrupts off */
static struct list_head queues[BIT(QUEUE_BITS)];
static unsigned int next_queue, nr_queued;
static DECLARE_WAIT_QUEUE_HEAD(work_wait);
static DECLARE_WAIT_QUEUE_HEAD(stop_wait);

static void enqueue_if_ready(struct klfu_job *job)
{
	lockdep_assert_held(&pool_lock);
	if (job->wanted && !job->running && !job->stopped && list_empty(&job->link)) {
		list_add_tail(&job->link, &queues[job->tenant]);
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
		wake_up(&work_wait);
}

void klfu_job_kick(struct klfu_job *job)
{
	unsigned long flags;

	spin_lock_irqsave(&pool_lock, flags);
	kick_and_unlock(job, flags);
}

/* A kick for hot paths, which ask again soon: it gives up rather than wait for the pool. */
void klfu_job_nudge(struct klfu_job *job)
{
	unsigned long flags;

	if (!READ_ONCE(job->wanted) && spin_trylock_irqsave(&pool_lock, flags))
		kick_and_unlock(job, flags);
}

void klfu_job_kick_soon(struct klfu_job *job)
{
	timer_reduce(&job->soon, jiffies + msecs_to_jiffies(SOON_MS));
}

/* Ask for a turn at about @when_ns, or for none with KLFU_NEVER. One caller at a time. */
void klfu_job_set_alarm(struct klfu_job *job, u64 when_ns, u64 now_ns)
{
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

void klfu_job_init(struct klfu_job *job, void (*run)(struct klfu_job *job), u32 tenant)
{
	*job = (struct klfu_job){ .run = run, .tenant = hash_32(tenant, QUEUE_BITS) };
	INIT_LIST_HEAD(&job->link);
	timer_setup(&job->soon, soon_fired, 0);
	hrtimer_setup(&job->alarm, alarm_fired, CLOCK_BOOTTIME, HRTIMER_MODE_ABS_SOFT);
}

/* Wait out the present turn. There will be no other, however the job is kicked. */
void klfu_job_stop(struct klfu_job *job)
{
	spin_lock_irq(&pool_lock);
	job->stopped = true;
	dequeue(job);
	wait_event_lock_irq(stop_wait, !job->running, pool_lock);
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

	spin_lock_irq(&pool_lock);
	while (nr_queued && !job)
		job = list_first_entry_or_null(&queues[next_queue++ % ARRAY_SIZE(queues)],
					       struct klfu_job, link);
	if (job) {
		dequeue(job);
		WRITE_ONCE(job->wanted, false);
		job->running = true;
		spin_unlock_irq(&pool_lock);

		job->run(job);

		spin_lock_irq(&pool_lock);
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
	DEFINE_WAIT(wait);

	set_freezable();
	while (!kthread_freezable_should_stop(NULL)) {
		if (run_one()) {
			cond_resched();
			continue;
		}
		prepare_to_wait_exclusive(&work_wait, &wait, TASK_IDLE | TASK_FREEZABLE);
		if (!READ_ONCE(nr_queued) && !kthread_should_stop())
			schedule();
		finish_wait(&work_wait, &wait);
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
	/* As many at once as can be, since each of one user's caches may have an item asleep. */
	klfu_workqueue = alloc_workqueue("klfu", WQ_UNBOUND, WQ_MAX_ACTIVE);
	klfu_reclaim_workqueue =
		alloc_workqueue("klfu_reap", WQ_UNBOUND | WQ_MEM_RECLAIM, WQ_MAX_ACTIVE);
	if (!klfu_workqueue || !klfu_reclaim_workqueue) {
		klfu_drainers_stop();
		return -ENOMEM;
	}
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
	if (klfu_workqueue)
		destroy_workqueue(klfu_workqueue);
	if (klfu_reclaim_workqueue)
		destroy_workqueue(klfu_reclaim_workqueue);
}
