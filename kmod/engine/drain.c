// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>

#include "admit.h"
#include "drain.h"
#include "map.h"
#include "trace.h"
#include "watch.h"
#include "workspace.h"

/*
 * The policy's work pays off only when it must choose a victim. So each new key
 * earns credit for some records, and with the credit spent, as in a cache that
 * hits over 98% of the time for long, only a sample of the hits is recorded.
 */
#define CREDIT_PER_KEY 64
#define CREDIT_PER_ENTRY 8 /* the most that can be saved up... */
#define CREDIT_FLOOR 4096 /* ...and this besides */
#define SAMPLED_ONE_IN 32

static void adjust_sampling(struct klfu_cache *cache, unsigned int reads, unsigned int new_keys)
{
	long most = atomic_long_read(&cache->entries) * CREDIT_PER_ENTRY + CREDIT_FLOOR;
	long credit = cache->record_credit + (long)new_keys * CREDIT_PER_KEY;
	u32 limit;

	if (cache->sample_limit == U32_MAX)
		credit -= reads;
	cache->record_credit = clamp_t(long, credit, -KLFU_READ_RECORDS, most);
	limit = cache->record_credit > 0 ? U32_MAX : U32_MAX / SAMPLED_ONE_IN;
	if (limit == cache->sample_limit)
		return;
	WRITE_ONCE(cache->sample_limit, limit);
	klfu_map_publish_sampling(cache);
}

static void apply_read(struct klfu_cache *cache, u32 hash)
{
	struct klfu_entry *entry;

	rcu_read_lock();
	entry = klfu_table_find_hash(&klfu_shard_of(cache, hash)->table, hash);
	rcu_read_unlock();
	/* It stays valid: only the holder of the policy lock retires entries. */
	if (!entry)
		return;
	klfu_admit_hit(cache, entry);
	if (cache->map)
		klfu_map_offer(cache, entry);
}

static unsigned int apply_reads(struct klfu_cache *cache)
{
	unsigned int total = cache->map ? klfu_map_drain(cache) : 0;
	struct klfu_read_buffer *buffer;
	u32 position, count;
	int cpu;

	/* Every possible CPU, so that one going offline needs no care. */
	for_each_possible_cpu(cpu) {
		buffer = &per_cpu_ptr(cache->cpu, cpu)->reads;
		count = klfu_read_buffer_take(buffer, &position);
		if (!count)
			continue;
		total += count;
		while (count--)
			apply_read(cache, klfu_read_buffer_at(buffer, position++));
		cond_resched();
	}
	klfu_count(cache, KLFU_GETS_KEPT, total);
	return total;
}

/* Returns whether more entries are due to expire than one drain takes on. */
static bool drain_locked(struct klfu_cache *cache)
{
	unsigned int reads, writes = 0, new_keys = 0;
	u64 now = ktime_get_boottime_ns();
	struct klfu_entry *entry, *next;
	struct klfu_write_batch batch;
	struct klfu_shard *shard;
	bool more;
	u32 tuning;

	lockdep_assert_held(&cache->policy_lock);
	reads = apply_reads(cache);

	/* What has left, or expired, makes room before anything is evicted. */
	klfu_write_buffer_take(&cache->writes, &batch);
	llist_for_each_entry(entry, batch.departures, departure) {
		klfu_forget(cache, entry);
		if (!(++writes % 256))
			cond_resched();
	}
	more = klfu_expire(cache, now);
	llist_for_each_entry_safe(entry, next, batch.arrivals, arrival.link) {
		unsigned long bytes = cache->policy_bytes;
		u64 cost = cache->policy_cost;

		new_keys += klfu_admit(cache, entry);
		/* Most overwrites change neither. */
		if (cache->policy_cost > cost || cache->policy_bytes > bytes)
			klfu_evict_to_fit(cache);
		if (!(++writes % 256))
			cond_resched();
	}
	/* Only now, because an entry's arrival may have been in this batch too. */
	llist_for_each_entry_safe(entry, next, batch.departures, departure) {
		klfu_retire(cache, entry);
		cond_resched();
	}
	klfu_for_each_shard(cache, shard)
		klfu_table_shrink(&shard->table);
	klfu_evict_to_fit(cache);

	if (klfu_write_buffer_done(&cache->writes, &batch))
		klfu_job_kick_soon(&cache->job);
	if (more)
		klfu_job_kick(&cache->job);
	klfu_job_set_alarm(&cache->job, klfu_wheel_next(&cache->wheel), now);
	klfu_watch_wake_all(cache);
	adjust_sampling(cache, reads, new_keys);

	tuning = klfu_policy_tuning(cache->policy);
	if (tuning != cache->tuning) {
		trace_klfu_policy_change(cache, cache->tuning, tuning);
		WRITE_ONCE(cache->tuning, tuning);
	}
	klfu_count(cache, KLFU_DRAINS, 1);
	trace_klfu_drain(cache, reads, writes);
	return more;
}

static bool drain_and_unlock(struct klfu_cache *cache, gfp_t gfp)
{
	size_t workspace_size;
	bool more;

	/* Before, so that a lowered ceiling shrinks it ahead of the entries; and after. */
	klfu_workspace_fit(cache, gfp);
	more = drain_locked(cache);
	workspace_size = cache->workspace.size;
	klfu_workspace_fit(cache, gfp);
	if (cache->workspace.size > workspace_size)
		more = drain_locked(cache);
	klfu_retired_release_and_unlock(cache, KLFU_RELEASE_READY);
	return more;
}

void klfu_drain_and_unlock(struct klfu_cache *cache, gfp_t gfp)
{
	drain_and_unlock(cache, gfp);
}

/* The limits have changed, so what was learnt about the ceiling no longer holds. */
void klfu_drain_reset_capacity(struct klfu_cache *cache)
{
	lockdep_assert_held(&cache->policy_lock);
	cache->policy_capacity = cache->capacity;
	klfu_policy_set_capacity(cache->policy, cache->capacity);
}

/* Drain if that is possible without waiting; else it is being done, or will be. */
void klfu_drain_try(struct klfu_cache *cache, gfp_t gfp)
{
	if (!gfpflags_allow_blocking(gfp))
		klfu_job_nudge(&cache->job);
	else if (!mutex_is_locked(&cache->policy_lock) && mutex_trylock(&cache->policy_lock))
		drain_and_unlock(cache, gfp);
}

/* For a writer that cannot go on before a drain. */
int klfu_drain_help(struct klfu_cache *cache, gfp_t gfp)
{
	if (!gfpflags_allow_blocking(gfp)) {
		klfu_job_nudge(&cache->job);
		return -EBUSY;
	}
	if (mutex_lock_killable(&cache->policy_lock))
		return -EINTR;
	if (klfu_drain_overdue(cache, true))
		drain_and_unlock(cache, gfp);
	else
		mutex_unlock(&cache->policy_lock);
	cond_resched();
	return 0;
}

int klfu_drain_sync(struct klfu_cache *cache)
{
	u64 start = ktime_get_boottime_ns();
	bool more;

	do {
		if (mutex_lock_killable(&cache->policy_lock))
			return -EINTR;
		/* Entries may go on expiring for ever; only those due at the call are owed. */
		more = cache->wheel.now <= start >> KLFU_WHEEL_TICK_SHIFT;
		more &= drain_and_unlock(cache, KLFU_GFP_UPKEEP);
		if (more && fatal_signal_pending(current))
			return -EINTR;
	} while (more);
	return klfu_cache_dead(cache) ? -EIDRM : 0;
}

/* The lock's holder may be a client whose CPU is rationed; other caches must not wait. */
void klfu_drain_job(struct klfu_job *job)
{
	struct klfu_cache *cache = container_of(job, struct klfu_cache, job);

	klfu_count(cache, KLFU_WAKEUPS, 1);
	if (mutex_trylock(&cache->policy_lock))
		drain_and_unlock(cache, GFP_KERNEL);
	else
		klfu_job_kick_soon(job);
}

/* Free about @bytes now, evicting the coldest entries if need be. Returns how many. */
unsigned long klfu_drain_reclaim_and_unlock(struct klfu_cache *cache, unsigned long bytes)
{
	unsigned long freed;

	drain_locked(cache);
	while (klfu_retired_bytes(&cache->retired) < bytes && klfu_evict_coldest(cache))
		cond_resched();
	freed = klfu_retired_bytes(&cache->retired);
	if (freed < bytes)
		freed += klfu_workspace_surrender(cache);
	if (freed) {
		klfu_watch_wake_all(cache);
		/* The table and the workspace follow at that drain. */
		klfu_job_kick_soon(&cache->job);
	}
	klfu_retired_release_and_unlock(cache, KLFU_RELEASE_ALL);
	return freed;
}

/*
 * A quota or a cgroup has refused a writer @bytes. Evict for it, if that can be
 * enough, and generously, because each round waits for a grace period.
 */
bool klfu_drain_make_room(struct klfu_cache *cache, size_t bytes)
{
	unsigned long held = atomic_long_read(&cache->entry_bytes);
	unsigned long leaving =
		klfu_retired_bytes(&cache->retired) + atomic_long_read(&cache->writes.backlog);

	if (held + leaving < bytes || mutex_lock_killable(&cache->policy_lock))
		return false;
	return klfu_drain_reclaim_and_unlock(cache, max_t(unsigned long, bytes, held / 32));
}
