// SPDX-License-Identifier: GPL-2.0
/* Every loop here drops the lock between batches, and a drainer's loops are bounded too. */
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "alloc.h"
#include "heat.h"
#include "maintain.h"
#include "notify.h"
#include "partition.h"
#include "ring.h"
#include "shrink.h"

/* A turn holds a lock so often for expiry, and again for shrinking: a millisecond or so. */
#define TURN_STEPS 128
/* A CPU's request for a drain follows at least an eighth as many gets. */
#define RECORDS_PER_REQUEST (8 * KLFU_STORE_KICK_EVERY)

/* A sync ends sooner unless writers keep it busy. */
#define SYNC_ROUNDS 16

/* A writer may hold a lock that a callback wants, so it cannot wait for ever. */
#define BACKLOG_TIMEOUT HZ
/* Reclaim waits so long for a drainer's turn at the notices, and then drops them. */
#define NOTICE_TIMEOUT (HZ / 10)

/* Apply the fuller of a CPU's rings, starting somewhere else each time. */
void klfu_drain_cpu(struct klfu_cache *cache, unsigned int cpu)
{
	unsigned int first = get_random_u8(), i, count = 0;

	for (i = 0; i <= cache->partition_mask && count < RECORDS_PER_REQUEST; i++)
		count += klfu_ring_drain(&cache->partitions[(first + i) & cache->partition_mask],
					 cpu, KLFU_STORE_RECORDS / 2);
}

/* Returns whether more are due. */
static bool expire(struct klfu_partition *partition, u64 now, unsigned long steps,
		   enum klfu_context context)
{
	unsigned long flags;
	bool more;

	do {
		klfu_partition_lock(partition, flags);
		more = klfu_partition_expire(partition, now);
		klfu_unlock_and_run(partition, flags, context);
		cond_resched();
	} while (more && --steps && !fatal_signal_pending(current));
	return more;
}

/* Returns when a partition next has a timer to see to. */
static u64 maintain_partitions(struct klfu_cache *cache)
{
	struct klfu_partition *partition;
	u64 next = KLFU_NEVER;
	unsigned long flags;

	klfu_for_each_partition(cache, partition) {
		klfu_partition_lock(partition, flags);
		klfu_partition_maintain(partition);
		next = min(next, klfu_wheel_next(&partition->wheel));
		klfu_unlock_and_run(partition, flags, KLFU_BACKGROUND);
	}
	return next;
}

/* A whole turn has one budget for notices. Returns whether another turn is due at once. */
static bool announce_some(struct klfu_cache *cache)
{
	bool done;

	if (!klfu_cache_usage(cache).unannounced && !READ_ONCE(cache->notifier.lagging))
		return false;
	if (!mutex_trylock(&cache->notifier.lock)) {
		klfu_os_queue_soon(cache->os, KLFU_WORK_MAINTAIN);
		return false;
	}
	/* Whoever drops notices after this sets it again, and asks for another turn. */
	WRITE_ONCE(cache->notifier.lagging, false);
	done = klfu_announce_all(cache, KLFU_NOTICE_BUDGET);
	mutex_unlock(&cache->notifier.lock);
	return !done;
}

/* A drainer's turn. */
void klfu_maintain(struct klfu_cache *cache)
{
	u64 now = ktime_get_boottime_ns(), next;
	struct klfu_partition *partition;
	unsigned int cpu;
	bool more = false;

	atomic64_inc(&cache->wakeups);
	for_each_possible_cpu(cpu) {
		if (!READ_ONCE(per_cpu_ptr(cache->cpu, cpu)->wants_drain))
			continue;
		WRITE_ONCE(per_cpu_ptr(cache->cpu, cpu)->wants_drain, false);
		klfu_drain_cpu(cache, cpu);
		cond_resched();
	}
	klfu_note_peak(cache);
	klfu_for_each_partition(cache, partition)
		more |= expire(partition, now, TURN_STEPS >> cache->budget.shift, KLFU_BACKGROUND);
	next = maintain_partitions(cache);
	klfu_heat_note_writes(cache);
	/* This comes after the partitions, from which on a removal asks for another turn. */
	more |= announce_some(cache);
	if (wq_has_sleeper(&cache->progress))
		wake_up_all(&cache->progress);
	klfu_shrink(cache, KLFU_SHRINK(.gfp = GFP_NOWAIT, .context = KLFU_BACKGROUND, .exact = true,
				       .steps = TURN_STEPS));
	if (more)
		klfu_os_queue(cache->os, KLFU_WORK_MAINTAIN);
	klfu_os_set_alarm(cache->os, next, now);
}

static int announce(struct klfu_cache *cache, enum klfu_context context)
{
	if (context != KLFU_CLIENT || !klfu_estimate(cache->partitions->listening))
		return 0;
	if (mutex_lock_killable(&cache->notifier.lock))
		return -EINTR;
	klfu_announce_all(cache, LONG_MAX);
	mutex_unlock(&cache->notifier.lock);
	return 0;
}

int klfu_cache_sync(struct klfu_cache *cache, bool has_rights)
{
	enum klfu_context context = has_rights ? KLFU_CLIENT : KLFU_BACKGROUND;
	u64 now = ktime_get_boottime_ns();
	struct klfu_partition *partition;
	unsigned long flags;
	int round;

	klfu_note_peak(cache);
	klfu_for_each_partition(cache, partition) {
		/* A reference that kept a chunk may be gone. */
		klfu_partition_lock(partition, flags);
		partition->compaction.pinned_passes = 0;
		klfu_partition_unlock(partition, flags);
		klfu_rings_drain(partition, U32_MAX);
		expire(partition, now, ULONG_MAX, context);
	}
	maintain_partitions(cache);
	/* Fewer entries want less metadata, and those that are announced leave holes to compact. */
	for (round = 0; round < 2 || (round < SYNC_ROUNDS && klfu_cache_usage(cache).unannounced &&
				      context == KLFU_CLIENT);
	     round++) {
		if (announce(cache, context))
			return -EINTR;
		klfu_for_each_partition(cache, partition)
			klfu_alloc_metadata(partition, SIZE_MAX, KLFU_GFP_MAINTENANCE, context);
		/* With writers at work there is no end to shrinking, so do only what is owed now. */
		klfu_shrink(cache,
			    KLFU_SHRINK(.gfp = KLFU_GFP_MAINTENANCE, .context = context,
					.exact = true,
					.steps = klfu_cache_usage(cache).bytes / SZ_128 + SZ_4K));
	}
	maintain_partitions(cache);
	if (announce(cache, context) || fatal_signal_pending(current))
		return -EINTR;
	return klfu_cache_dead(cache) ? -EIDRM : 0;
}

/* Run the callbacks of all that has been announced. */
void klfu_flush_callbacks(struct klfu_cache *cache)
{
	if (!cache->notifier.calls_back)
		return;
	/* Whoever announced the last of them may not have queued the work yet. */
	klfu_os_queue(cache->os, KLFU_WORK_CALLBACKS);
	/* A callback that drops the last reference to an entry queues the next. */
	while (klfu_os_flush(cache->os, KLFU_WORK_CALLBACKS) && klfu_cache_dead(cache))
		;
}

/* A sync that also waits for the callbacks, until which entries keep their blocks. */
int klfu_cache_sync_callbacks(struct klfu_cache *cache)
{
	int round = 0, err;
	bool more;

	do {
		err = klfu_cache_sync(cache, true);
		more = cache->notifier.calls_back && (!round || klfu_cache_usage(cache).unlisted);
		klfu_flush_callbacks(cache);
	} while (more && !err && ++round < SYNC_ROUNDS);
	return err;
}

/* Hold a writer back while too much waits to be announced. Returns 0 to go on regardless. */
int klfu_await_backlog(struct klfu_partition *partition)
{
	struct klfu_cache *cache = partition->cache;

	if (announce(cache, KLFU_CLIENT))
		return -EINTR;
	if (!cache->notifier.calls_back || klfu_os_in_work(cache->os, KLFU_WORK_CALLBACKS))
		return 0;
	if (wait_event_killable_timeout(cache->progress, !klfu_is_backlogged(partition),
					BACKLOG_TIMEOUT) > 0)
		return 0;
	return -EBUSY;
}

/* What a cache has that reclaim could get, by evicting and telling of it. */
static unsigned long reclaimable(struct klfu_cache *cache)
{
	struct klfu_usage usage = klfu_cache_usage(cache);

	return usage.bytes + usage.backlog;
}

/* Have no more than @most bytes wait for the listeners, whoever holds their lock. */
static void flush_notices(struct klfu_cache *cache, unsigned long most)
{
	struct klfu_partition *partition;

	klfu_os_queue(cache->os, KLFU_WORK_MAINTAIN);
	if (!READ_ONCE(cache->notifier.lagging) &&
	    wait_event_killable_timeout(
		    cache->progress, klfu_cache_usage(cache).unannounced <= most, NOTICE_TIMEOUT))
		return;
	klfu_for_each_partition(cache, partition)
		klfu_run_pending(partition, klfu_drop_notices(partition), KLFU_BACKGROUND);
	WRITE_ONCE(cache->notifier.lagging, true);
	klfu_os_queue(cache->os, KLFU_WORK_MAINTAIN);
}

/*
 * Give up @bytes for @cause, of @node if that is not NUMA_NO_NODE. A @lasting shortage lowers the
 * budget too. This sleeps, but not for memory or for a client. Returns the bytes given up.
 */
unsigned long klfu_cache_reclaim(struct klfu_cache *cache, unsigned long bytes, int node,
				 enum klfu_limit cause, bool lasting)
{
	unsigned long before = reclaimable(cache);
	const struct klfu_shrink shrink = {
		.gfp = GFP_NOWAIT,
		.context = KLFU_BACKGROUND,
		.exact = true,
		/* A step takes a batch of the smallest entries, or moves one. */
		.steps = bytes / SZ_256 + SZ_1K,
		.limit = before - min(before, bytes),
		.cause = cause,
		.node = node,
	};
	struct klfu_partition *partition;

	if (lasting)
		klfu_budget_lower(&cache->budget, shrink.limit, cause);
	klfu_shrink(cache, &shrink);
	/* Those entries leave their holes only once listeners and callbacks have had them. */
	if (klfu_cache_usage(cache).backlog > bytes / 4) {
		flush_notices(cache, bytes / 4);
		if (cache->notifier.calls_back)
			wait_event_killable_timeout(cache->progress,
						    klfu_cache_usage(cache).backlog <= bytes / 4,
						    NOTICE_TIMEOUT);
		klfu_shrink(cache, &shrink);
	}
	if (!klfu_cache_usage(cache).entries) {
		klfu_for_each_partition(cache, partition)
			klfu_drop_metadata(partition);
	}
	return before - min(before, reclaimable(cache));
}
