// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>

#include "admit.h"
#include "remove.h"

/* The sketch counts no further, so more early hits would tell the policy nothing. */
#define MAX_EARLY_HITS 15
/* Timers that one drain handles, before writers and other caches get their turn. */
#define EXPIRE_BUDGET 4096

u32 klfu_host_cost(const void *host, const struct klfu_node *node)
{
	return klfu_entry_cost(host, klfu_entry_of(node));
}

void klfu_host_yield(void)
{
	cond_resched();
}

/* A hit can be drained before its entry's arrival is. It then waits in the entry. */
void klfu_admit_hit(struct klfu_cache *cache, struct klfu_entry *entry)
{
	lockdep_assert_held(&cache->policy_lock);
	if (likely(entry->node.queue))
		klfu_policy_access(cache->policy, &entry->node);
	else if (entry->node.stamp < MAX_EARLY_HITS * KLFU_EARLY_HIT)
		entry->node.stamp += KLFU_EARLY_HIT;
}

/* The policy has let the entry go. */
static void uncount(struct klfu_cache *cache, struct klfu_entry *entry)
{
	cache->policy_cost -= klfu_entry_cost(cache, entry);
	cache->policy_bytes -= klfu_entry_bytes(entry);
	if (entry->has_timer)
		klfu_wheel_remove(&klfu_entry_timer(entry)->link);
}

/* Take the entry from the policy and the wheel, if they have it. */
void klfu_forget(struct klfu_cache *cache, struct klfu_entry *entry)
{
	lockdep_assert_held(&cache->policy_lock);
	if (!entry->node.queue)
		return;
	klfu_policy_remove(cache->policy, &entry->node);
	uncount(cache, entry);
}

static void schedule_expiry(struct klfu_cache *cache, struct klfu_entry *entry)
{
	u64 expires = klfu_entry_expires(entry);

	if (expires != KLFU_NEVER)
		klfu_wheel_add(&cache->wheel, &klfu_entry_timer(entry)->link, expires);
}

/* Whether the entry is on a list of departures, and not handed on to a successor. */
static bool has_departed(const struct klfu_entry *entry)
{
	u8 cause = klfu_entry_cause(entry);

	return cause && cause != KLFU_CAUSE_REPLACED && cause != KLFU_CAUSE_RENEWED;
}

/* Apply an arrival. Returns whether its key is new to the policy. */
bool klfu_admit(struct klfu_cache *cache, struct klfu_entry *entry)
{
	struct klfu_entry *old = entry->arrival.replaces;
	unsigned int early_hits = entry->node.stamp / KLFU_EARLY_HIT;
	bool is_new = !old || !old->node.queue;

	lockdep_assert_held(&cache->policy_lock);
	if (has_departed(entry)) {
		if (old) {
			klfu_forget(cache, old);
			klfu_retire(cache, old);
		}
		return false;
	}

	if (is_new) {
		klfu_policy_insert(cache->policy, &entry->node, entry->node.stamp % KLFU_EARLY_HIT);
	} else {
		klfu_policy_replace(cache->policy, &old->node, &entry->node);
		uncount(cache, old);
	}
	if (old)
		klfu_retire(cache, old);
	cache->policy_cost += klfu_entry_cost(cache, entry);
	cache->policy_bytes += klfu_entry_bytes(entry);
	if (entry->has_timer)
		schedule_expiry(cache, entry);
	while (early_hits--)
		klfu_policy_access(cache->policy, &entry->node);
	return is_new;
}

static void evict(struct klfu_cache *cache, struct klfu_node *victim, enum klfu_cause cause)
{
	uncount(cache, klfu_entry_of(victim));
	klfu_remove_for_policy(cache, klfu_entry_of(victim), cause);
}

bool klfu_evict_coldest(struct klfu_cache *cache)
{
	struct klfu_node *victim = klfu_policy_evict_coldest(cache->policy);

	lockdep_assert_held(&cache->policy_lock);
	if (victim)
		evict(cache, victim, KLFU_CAUSE_EVICTED);
	return victim;
}

/*
 * The policy knows one limit. Where the byte ceiling is reached before the capacity,
 * that limit follows the cost that fits, so that admission still decides who stays.
 */
static u64 policy_limit(const struct klfu_cache *cache)
{
	unsigned long room = klfu_cache_room(cache);

	if (cache->unit == KLFU_UNIT_BYTES)
		return room;
	if (cache->policy_bytes > room)
		return min(cache->capacity, cache->policy_cost - 1);
	return min(cache->capacity, max(cache->policy_capacity, cache->policy_cost));
}

void klfu_evict_to_fit(struct klfu_cache *cache)
{
	struct klfu_node *victim;
	unsigned int count = 0;
	bool rejected;
	u64 limit;

	lockdep_assert_held(&cache->policy_lock);
	for (;;) {
		limit = policy_limit(cache);
		if (unlikely(!limit)) {
			if (!klfu_evict_coldest(cache))
				return;
		} else {
			if (limit != cache->policy_capacity) {
				cache->policy_capacity = limit;
				klfu_policy_set_capacity(cache->policy, limit);
			}
			victim = klfu_policy_evict(cache->policy, &rejected);
			if (!victim)
				return;
			evict(cache, victim, rejected ? KLFU_CAUSE_REJECTED : KLFU_CAUSE_EVICTED);
		}
		if (!(++count % 64))
			cond_resched();
	}
}

/* Returns whether timers are left that are due at @now. */
bool klfu_expire(struct klfu_cache *cache, u64 now)
{
	struct hlist_node *timer;
	struct klfu_entry *entry;
	unsigned int count;

	lockdep_assert_held(&cache->policy_lock);
	for (count = 1; count <= EXPIRE_BUDGET; count++) {
		timer = klfu_wheel_pop(&cache->wheel, now);
		if (!timer)
			return false;
		entry = klfu_entry_of_timer(timer);
		/* The second test makes an idle deadline final, or finds it just moved. */
		if (klfu_entry_expires(entry) <= now &&
		    (!entry->has_idle || klfu_entry_expired(entry, 0))) {
			klfu_forget(cache, entry);
			klfu_remove_for_policy(cache, entry, KLFU_CAUSE_EXPIRED);
		} else {
			schedule_expiry(cache, entry);
		}
		if (!(count % 64))
			cond_resched();
	}
	return true;
}
