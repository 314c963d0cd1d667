// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>

#include "../upkeep/reads.h"
#include "../upkeep/space.h"
#include "../upkeep/turnover.h"
#include "errand.h"
#include "room.h"
#include "tend.h"
#include "trim.h"

/* The holds of a lock that a visit spends on expiry, and again on trimming: a millisecond or so. */
#define VISIT_STEPS 128
/* A CPU's request for a drain follows at least an eighth as many gets. */
#define RECORDS_PER_REQUEST (8 * KLFU_STORE_KICK_EVERY)

/* The writer may hold a lock that a callback wants, so it cannot wait for ever. */
#define THROTTLE_TIMEOUT HZ

/* Apply the fuller of a CPU's rings, starting somewhere else each time. */
void klfu_drain_cpu(struct klfu_cache *cache, unsigned int cpu)
{
	unsigned int first = get_random_u8(), i, count = 0;

	for (i = 0; i <= cache->partition_mask && count < RECORDS_PER_REQUEST; i++)
		count += klfu_reads_drain(&cache->partitions[(first + i) & cache->partition_mask],
					  cpu, KLFU_STORE_RECORDS / 2);
}

/* Returns whether more are due. */
static bool expire(struct klfu_cache *cache, struct klfu_partition *partition, u64 now,
		   unsigned long steps, enum klfu_role role)
{
	unsigned long flags;
	bool more;

	do {
		klfu_partition_lock(partition, flags);
		more = klfu_partition_expire(partition, now);
		klfu_run_errands_as(cache, partition, klfu_partition_unlock(partition, flags),
				    role);
		cond_resched();
	} while (more && --steps && !fatal_signal_pending(current));
	return more;
}

/* Returns when the partition next has a timer to see to. */
static u64 review(struct klfu_cache *cache, struct klfu_partition *partition)
{
	unsigned long flags;
	u64 next;

	klfu_partition_lock(partition, flags);
	klfu_partition_review(partition);
	next = klfu_wheel_next(&partition->wheel);
	klfu_run_errands_as(cache, partition, klfu_partition_unlock(partition, flags),
			    KLFU_STRANGER);
	return next;
}

/* Under the notifier's lock. Returns whether the @budget, in bytes, was enough. */
static bool announce_within(struct klfu_cache *cache, long budget)
{
	unsigned int first = get_random_u8(), i;

	for (i = 0; i <= cache->partition_mask && budget > 0; i++) {
		struct klfu_partition *partition =
			&cache->partitions[(first + i) & cache->partition_mask];

		klfu_run_errands(
			cache, partition,
			klfu_notifier_announce(&cache->notifier, &partition->store, &budget), true);
	}
	return budget > 0;
}

void klfu_announce_all(struct klfu_cache *cache)
{
	announce_within(cache, LONG_MAX);
}

/* One budget for a whole turn. Returns whether another is due at once. */
static bool announce_some(struct klfu_cache *cache)
{
	bool done = true;

	if (klfu_survey(cache).unannounced) {
		if (!mutex_trylock(&cache->notifier.lock)) {
			klfu_job_kick_soon(&cache->job);
			return false;
		}
		done = announce_within(cache, KLFU_NOTICE_BUDGET);
		mutex_unlock(&cache->notifier.lock);
	}
	if (done)
		WRITE_ONCE(cache->notices_lag, false);
	return !done;
}

static void visit(struct klfu_job *job)
{
	struct klfu_cache *cache = container_of(job, struct klfu_cache, job);
	struct klfu_trim trim = {
		.gfp = GFP_NOWAIT, .role = KLFU_STRANGER, .exact = true, .steps = VISIT_STEPS
	};
	u64 now = ktime_get_boottime_ns(), next = KLFU_NEVER;
	struct klfu_partition *partition;
	unsigned int cpu;
	bool more = false;

	atomic64_inc(&cache->wakeups);
	/* Readers set bits meanwhile, and for_each_cpu() does not read atomically. */
	for_each_possible_cpu(cpu) {
		if (!cpumask_test_cpu(cpu, cache->ready))
			continue;
		cpumask_clear_cpu(cpu, cache->ready);
		klfu_drain_cpu(cache, cpu);
		cond_resched();
	}
	klfu_note_peak(cache);
	klfu_for_each_partition(cache, partition)
		more |= expire(cache, partition, now, VISIT_STEPS >> cache->budget.shift,
			       KLFU_STRANGER);
	klfu_for_each_partition(cache, partition)
		next = min(next, review(cache, partition));
	/* After the review, from which on a removal asks for another visit. */
	more |= announce_some(cache);
	if (wq_has_sleeper(&cache->progress))
		wake_up_all(&cache->progress);
	if (!klfu_trim(cache, &trim) || more)
		klfu_job_kick(job);
	klfu_job_set_alarm(job, next, now);
}

static int announce(struct klfu_cache *cache, enum klfu_role role)
{
	if (role != KLFU_CLIENT || !klfu_estimate(cache->partitions->store.listening))
		return 0;
	if (mutex_lock_killable(&cache->notifier.lock))
		return -EINTR;
	klfu_announce_all(cache);
	mutex_unlock(&cache->notifier.lock);
	return 0;
}

/* With writers at work there is no end to trimming, so do only what is owed by now. */
static void trim_to_limits(struct klfu_cache *cache, enum klfu_role role)
{
	struct klfu_trim trim = { .gfp = KLFU_GFP_UPKEEP, .role = role, .exact = true };

	trim.steps = klfu_survey(cache).footprint / SZ_128 + SZ_4K;
	if (!klfu_trim(cache, &trim))
		klfu_job_kick(&cache->job);
}

static void fit_workspace(struct klfu_cache *cache, struct klfu_partition *partition,
			  enum klfu_role role)
{
	unsigned int todo =
		klfu_room_fit_workspace(cache, partition, SIZE_MAX, KLFU_GFP_UPKEEP, role);

	klfu_run_errands_as(cache, partition, todo, role);
}

int klfu_cache_sync(struct klfu_cache *cache, bool has_rights)
{
	enum klfu_role role = has_rights ? KLFU_CLIENT : KLFU_STRANGER;
	u64 now = ktime_get_boottime_ns();
	struct klfu_partition *partition;
	unsigned long flags;
	int round;

	klfu_note_peak(cache);
	klfu_for_each_partition(cache, partition) {
		/* A reference that kept a chunk may be gone. */
		klfu_partition_lock(partition, flags);
		partition->evacuation.failures = 0;
		klfu_partition_unlock(partition, flags);
		klfu_reads_sweep(partition, U32_MAX);
		expire(cache, partition, now, ULONG_MAX, role);
	}
	/* Twice, since fewer entries want less workspace, and announced ones free their pages. */
	for (round = 0; round < 2; round++) {
		if (announce(cache, role))
			return -EINTR;
		klfu_for_each_partition(cache, partition)
			fit_workspace(cache, partition, role);
		trim_to_limits(cache, role);
	}
	klfu_for_each_partition(cache, partition)
		review(cache, partition);
	if (announce(cache, role) || fatal_signal_pending(current))
		return -EINTR;
	return klfu_cache_dead(cache) ? -EIDRM : 0;
}

/* May sleep for long in the creator's cgroup, which the cache's last holder must not wait for. */
static void provision(struct work_struct *work)
{
	struct klfu_cache *cache = container_of(work, struct klfu_cache, provision);
	struct klfu_partition *partition;

	if (!refcount_inc_not_zero(&cache->refs))
		return;
	klfu_for_each_partition(cache, partition) {
		if (READ_ONCE(cache->atomic_writers) && !klfu_cache_dead(cache))
			klfu_space_stock(partition, KLFU_GFP_UPKEEP);
		fit_workspace(cache, partition, KLFU_CLIENT);
	}
	klfu_cache_put_later(cache);
}

static void run_callbacks(struct work_struct *work)
{
	struct klfu_cache *cache = container_of(work, struct klfu_cache, callback_work);
	struct klfu_partition *partition;
	bool any = false;

	klfu_for_each_partition(cache, partition)
		any |= klfu_callbacks_choose(&partition->store);
	if (any)
		synchronize_rcu();
	klfu_for_each_partition(cache, partition)
		klfu_run_errands(cache, partition,
				 klfu_callbacks_run(&cache->callbacks, &partition->store), true);
	wake_up_all(&cache->progress);
}

/* Run the callbacks of all that has been announced. */
void klfu_flush_callbacks(struct klfu_cache *cache)
{
	if (!cache->notifier.calls_back)
		return;
	/* Whoever announced the last of them may not have queued the work yet. */
	queue_work(cache->team->general, &cache->callback_work);
	/* A callback that drops the last reference to an entry queues the next. */
	while (flush_work(&cache->callback_work) && klfu_cache_dead(cache))
		;
}

/* Hold a writer back while too much waits to be announced. Returns 0 to go on regardless. */
int klfu_await_backlog(struct klfu_cache *cache, struct klfu_partition *partition)
{
	if (announce(cache, KLFU_CLIENT))
		return -EINTR;
	if (!cache->notifier.calls_back || current_work() == &cache->callback_work)
		return 0;
	if (wait_event_killable_timeout(cache->progress, !klfu_is_backlogged(cache, partition),
					THROTTLE_TIMEOUT) > 0)
		return 0;
	return -EBUSY;
}

void klfu_tend_init(struct klfu_cache *cache)
{
	klfu_job_init(&cache->job, visit);
	klfu_job_set_tenant(&cache->job, klfu_account_uid(cache->memory->account));
	INIT_WORK(&cache->provision, provision);
	INIT_WORK(&cache->callback_work, run_callbacks);
	init_waitqueue_head(&cache->progress);
}

void klfu_tend_destroy(struct klfu_cache *cache)
{
	struct klfu_trim trim = { .role = KLFU_CLIENT, .exact = true, .steps = ULONG_MAX };
	struct klfu_partition *partition;

	klfu_flush_callbacks(cache);
	klfu_for_each_partition(cache, partition) {
		do
			review(cache, partition);
		while (partition->store.contested.first);
		fit_workspace(cache, partition, KLFU_CLIENT);
	}
	klfu_trim(cache, &trim);
	cancel_work_sync(&cache->provision);
	klfu_job_destroy(&cache->job);
}
