// SPDX-License-Identifier: GPL-2.0
/* A cache joins the first pair of workqueues that has room, and stays there for life. */
#include <linux/topology.h>

#include "../engine/cache.h"
#include "drainer.h"
#include "work.h"

/* These are enough for the default of max_caches on 32 equal nodes. The last takes all the rest. */
#define MAX_PAIRS 512
/* A cache's allocation and its callbacks may both be asleep. */
#define ITEMS_PER_CACHE 2
/* This is the least that a node gets: WQ_DFL_MIN_ACTIVE, which 6.1 lacks. */
#define MIN_ITEMS 8U

struct klfu_workqueues {
	/* These are set once, before the first cache uses them. */
	struct workqueue_struct *general;
	struct workqueue_struct *reclaim; /* for work that frees memory */

	atomic_t nr_caches;
};

static struct klfu_workqueues pairs[MAX_PAIRS];

/* This takes no lock, which would be held over the allocation. */
static bool ensure_queue(struct workqueue_struct **slot, const char *name, unsigned int flags)
{
	struct workqueue_struct *queue;

	/* This pairs with the cmpxchg(). */
	if (smp_load_acquire(slot))
		return true;
	queue = alloc_workqueue("%s", WQ_UNBOUND | flags, WQ_MAX_ACTIVE, name);
	if (queue && cmpxchg(slot, NULL, queue))
		destroy_workqueue(queue);
	return queue;
}

static bool ensure_pair(struct klfu_workqueues *pair)
{
	return ensure_queue(&pair->general, "klfu", 0) &&
	       ensure_queue(&pair->reclaim, "klfu_free", WQ_MEM_RECLAIM);
}

/* The kernel divides a workqueue's limit among the nodes, by their shares of the CPUs. */
static int caches_per_pair(void)
{
	unsigned int all = num_online_cpus(), fewest = all;
	int node;

	for_each_online_node(node)
		fewest = min_not_zero(fewest, nr_cpus_node(node));
	return max(WQ_MAX_ACTIVE * fewest / all, MIN_ITEMS) / ITEMS_PER_CACHE;
}

static void run_work(struct work_struct *work)
{
	struct klfu_os_work *item = container_of(work, struct klfu_os_work, work.work);

	klfu_cache_work(item->os->cache, item - item->os->works);
}

/* klfu_work_destroy() is due after a failure too. */
int klfu_work_init(struct klfu_os *os)
{
	struct klfu_workqueues *pair = pairs;
	int most = caches_per_pair(), work;

	klfu_job_init(os);
	for (work = 0; work < KLFU_NR_WORKS; work++)
		os->works[work].os = os;
	/* Each line makes a class for lockdep, which has to see that one kind waits for another. */
	INIT_DELAYED_WORK(&os->works[KLFU_WORK_FREE].work, run_work);
	INIT_DELAYED_WORK(&os->works[KLFU_WORK_ALLOC].work, run_work);
	INIT_DELAYED_WORK(&os->works[KLFU_WORK_CALLBACKS].work, run_work);
	INIT_DELAYED_WORK(&os->works[KLFU_WORK_DESTROY].work, run_work);
	while (!atomic_add_unless(&pair->nr_caches, 1,
				  pair < &pairs[MAX_PAIRS - 1] ? most : INT_MAX))
		pair++;
	os->workqueues = pair;
	return ensure_pair(pair) ? 0 : -ENOMEM;
}

void klfu_work_destroy(struct klfu_os *os)
{
	klfu_job_destroy(&os->job);
	atomic_dec(&os->workqueues->nr_caches);
}

static struct workqueue_struct *queue_for(const struct klfu_os *os, enum klfu_work work)
{
	return work == KLFU_WORK_FREE ? os->workqueues->reclaim : os->workqueues->general;
}

void klfu_os_queue(struct klfu_os *os, enum klfu_work work)
{
	if (work == KLFU_WORK_MAINTAIN)
		klfu_job_kick(&os->job);
	else if (work == KLFU_WORK_FREE)
		mod_delayed_work(queue_for(os, work), &os->works[work].work, 0);
	else
		queue_delayed_work(queue_for(os, work), &os->works[work].work, 0);
}

void klfu_os_queue_soon(struct klfu_os *os, enum klfu_work work)
{
	unsigned long delay = msecs_to_jiffies(10);

	if (work == KLFU_WORK_MAINTAIN)
		timer_reduce(&os->job.soon, jiffies + delay);
	else
		queue_delayed_work(queue_for(os, work), &os->works[work].work, delay);
}

bool klfu_os_flush(struct klfu_os *os, enum klfu_work work)
{
	return flush_delayed_work(&os->works[work].work);
}

void klfu_os_cancel(struct klfu_os *os, enum klfu_work work)
{
	cancel_delayed_work_sync(&os->works[work].work);
}

bool klfu_os_in_work(struct klfu_os *os, enum klfu_work work)
{
	return current_work() == &os->works[work].work.work;
}

/* Most hosts need only the first pair. */
int __init klfu_workqueues_init(void)
{
	if (ensure_pair(pairs))
		return 0;
	klfu_workqueues_exit();
	return -ENOMEM;
}

/* Wait for the end of every cache whose last reference is gone, or is a work item's. */
void klfu_workqueues_flush(void)
{
	struct klfu_workqueues *pair;

	for (pair = pairs; pair < &pairs[MAX_PAIRS]; pair++) {
		if (!pair->general)
			continue;
		/* Such an item queues another to end the cache. */
		flush_workqueue(pair->general);
		flush_workqueue(pair->general);
	}
}

void klfu_workqueues_exit(void)
{
	struct klfu_workqueues *pair;

	for (pair = pairs; pair < &pairs[MAX_PAIRS]; pair++) {
		if (pair->general)
			destroy_workqueue(pair->general);
		if (pair->reclaim)
			destroy_workqueue(pair->reclaim);
	}
}
