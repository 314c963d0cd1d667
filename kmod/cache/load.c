// SPDX-License-Identifier: GPL-2.0
#include <linux/pid.h>
#include <linux/sched.h>

#include "errand.h"
#include "load.h"
#include "read.h"

/*
 * A descriptor that was inherited over fork outlives the loader, and a module
 * cannot ask to be told of an exit. So waiters look this often.
 */
#define LIVENESS_POLL_NS (50 * NSEC_PER_MSEC)

/* The entry that ended @lease is handed over, since the policy may have refused to keep it. */
static struct klfu_entry *handed_over(const struct klfu_lease *lease)
{
	struct klfu_entry *entry = lease ? lease->stored : NULL;

	if (!entry || entry->state & KLFU_LISTED || klfu_entry_expired(entry, 0))
		return NULL;
	return entry->cause == KLFU_CAUSE_EVICTED || entry->cause == KLFU_CAUSE_REJECTED ? entry :
											   NULL;
}

/*
 * Look at the key under the lock, after any wait for *@awaited. Returns a reference to
 * its entry or ERR_PTR(-EIDRM); else NULL, with the lease that is in the way in *@awaited;
 * else, given *@mine, takes that over and returns ERR_PTR(-ENOENT); else ERR_PTR(-ENOLCK).
 */
static struct klfu_entry *try_lease(struct klfu_cache *cache, const struct klfu_key *key,
				    struct klfu_lease_request *request, struct klfu_lease **awaited,
				    struct klfu_lease **mine)
{
	struct klfu_partition *partition = klfu_partition_of(cache, key);
	struct klfu_store *store = &partition->store;
	struct klfu_lease *other = NULL;
	struct klfu_entry *entry;
	unsigned long flags;

	klfu_store_lock(store, flags);
	entry = klfu_store_find_live(store, key, request->peek ? 0 : cache->idle_ns) ?:
			handed_over(*awaited);
	if (!entry && !(*awaited && (*awaited)->unstorable))
		other = klfu_lease_in_force(store, key);
	if (entry) {
		klfu_entry_get(entry);
	} else if (klfu_cache_dead(cache)) {
		entry = ERR_PTR(-EIDRM);
	} else if (other) {
		other->refs++;
		klfu_lease_put(*awaited);
		*awaited = other;
	} else if (IS_ERR_OR_NULL(*mine)) {
		entry = ERR_PTR(-ENOLCK);
	} else {
		request->token = klfu_lease_grant(*mine, request->ttl_ns);
		*mine = NULL;
		entry = ERR_PTR(-ENOENT);
	}
	klfu_run_errands(cache, partition, klfu_store_unlock(store, flags), true);
	return entry;
}

/* Wait a while for another's load. Returns 0 to look again. */
static int await_lease(struct klfu_lease *lease, struct klfu_lease_request *request, u64 give_up)
{
	u64 now = ktime_get_boottime_ns();
	long timeout;

	if (!request->wait_ns) {
		request->token = lease->token;
		request->left_ns = max_t(s64, lease->deadline - now, 1);
		return -EINPROGRESS;
	}
	if (request->how == KLFU_WAIT_ELSEWHERE)
		return -EAGAIN;
	if (request->how == KLFU_WAIT_NO_LONGER || now >= give_up)
		return -ETIMEDOUT;
	if (lease->loader.thread == task_pid(current))
		return -EDEADLK;

	timeout = 1 + nsecs_to_jiffies(clamp_t(s64, min(give_up, lease->deadline) - now, 0,
					       LIVENESS_POLL_NS));
	if (request->how == KLFU_WAIT_KILLABLE)
		return klfu_lease_wait(lease, TASK_KILLABLE, timeout);
	return klfu_lease_wait(lease, TASK_INTERRUPTIBLE | TASK_FREEZABLE, timeout);
}

/*
 * For a caller whose get has missed, and has not been noted. Returns a reference to the
 * entry, or ERR_PTR(); -ENOENT comes with the lease.
 */
struct klfu_entry *klfu_load_begin(struct klfu_cache *cache, const struct klfu_key *key,
				   struct klfu_lease_request *request)
{
	struct klfu_partition *partition = klfu_partition_of(cache, key);
	u64 give_up = ktime_get_boottime_ns() + request->wait_ns;
	struct klfu_lease *mine, *awaited = NULL;
	struct klfu_entry *entry;
	unsigned long flags;

	/* Most misses have no rival, and so take the lock once. The loop copes with a failure. */
	mine = klfu_lease_alloc(&partition->store, key, &request->loader, false, request->gfp);
	do {
		entry = try_lease(cache, key, request, &awaited, &mine);
		/* One that lost the race is not kept over a wait: it counts toward a limit. */
		klfu_lease_discard(mine);
		mine = NULL;
		if (!entry) {
			entry = ERR_PTR(await_lease(awaited, request, give_up));
		} else if (entry == ERR_PTR(-ENOLCK)) {
			mine = klfu_lease_alloc(&partition->store, key, &request->loader, true,
						request->gfp);
			entry = ERR_PTR(PTR_ERR_OR_ZERO(mine));
		}
	} while (!entry);
	if (awaited) {
		klfu_partition_lock(partition, flags);
		klfu_lease_put(awaited);
		klfu_run_errands(cache, partition, klfu_partition_unlock(partition, flags), true);
	}

	if (entry == ERR_PTR(-EINTR))
		request->wait_ns = max_t(s64, give_up - ktime_get_boottime_ns(), 1);
	else if (!request->peek && entry != ERR_PTR(-EAGAIN))
		klfu_note_get(cache, key, IS_ERR(entry));
	return entry;
}

/*
 * After a hit that was due, lease the key if it still has at most @window_ns to live.
 * Never waits. Returns the token, 0 if no reload is due, or why the caller is not to do it.
 */
s64 klfu_load_ahead(struct klfu_cache *cache, const struct klfu_key *key,
		    const struct klfu_lease_request *request, s64 window_ns)
{
	struct klfu_store *store = &klfu_partition_of(cache, key)->store;
	struct klfu_lease *mine = NULL;
	struct klfu_entry *entry;
	unsigned long flags;
	s64 result;

	do {
		klfu_store_lock(store, flags);
		entry = klfu_store_find_live(store, key, 0);
		if (!entry || !klfu_is_due(klfu_entry_deadline(entry), window_ns))
			result = 0;
		else if (klfu_cache_sealed(cache))
			result = -EROFS;
		else if (klfu_lease_in_force(store, key))
			result = -EINPROGRESS;
		else
			result = mine ? (s64)klfu_lease_grant(mine, request->ttl_ns) : -ENOLCK;
		klfu_store_unlock(store, flags);
		if (result != -ENOLCK)
			break;
		mine = klfu_lease_alloc(store, key, &request->loader, true, request->gfp);
		result = PTR_ERR_OR_ZERO(mine);
	} while (!result);
	if (result <= 0)
		klfu_lease_discard(mine);
	return result;
}

int klfu_load_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token,
		      bool unstorable)
{
	int err = klfu_lease_abandon(&klfu_partition_of(cache, key)->store, key, token, unstorable);

	return klfu_cache_dead(cache) ? -EIDRM : err;
}

void klfu_load_abandon_all(struct klfu_cache *cache, const void *holder)
{
	struct klfu_partition *partition;

	klfu_for_each_partition(cache, partition)
		klfu_lease_void_holder(&partition->store, holder);
}
