// SPDX-License-Identifier: GPL-2.0
#include "cache.h"
#include "retire.h"
#include "watch.h"

/* The most that waits before writers do. The floor keeps hurried grace periods rare. */
unsigned long klfu_retired_limit(const struct klfu_cache *cache)
{
	return max_t(unsigned long, READ_ONCE(cache->max_bytes) / 16, SZ_4M);
}

static void append(struct klfu_retired_list *list, struct klfu_retired_list *more)
{
	if (!more->first)
		return;
	if (list->first)
		list->last->next = more->first;
	else
		list->first = more->first;
	list->last = more->last;
	list->bytes += more->bytes;
	*more = (struct klfu_retired_list){};
}

/* Announce the entry's removal, and take over the table's reference. */
void klfu_retire(struct klfu_cache *cache, struct klfu_entry *entry)
{
	struct klfu_retired_list one = { &entry->departure, &entry->departure,
					 klfu_entry_bytes(entry) };

	lockdep_assert_held(&cache->policy_lock);
	if (unlikely(!list_empty(&cache->watches)))
		klfu_watch_notify(cache, entry);
	entry->departure.next = NULL;
	append(&cache->retired.fresh, &one);
}

void klfu_retired_release_and_unlock(struct klfu_cache *cache, enum klfu_release_mode mode)
{
	struct klfu_retired *retired = &cache->retired;
	struct klfu_retired_list ready = {};

	lockdep_assert_held(&cache->policy_lock);
	if (retired->waiting.first && poll_state_synchronize_rcu(retired->cookie))
		append(&ready, &retired->waiting);
	if (mode == KLFU_RELEASE_READY && klfu_retired_bytes(retired) > klfu_retired_limit(cache))
		mode = KLFU_RELEASE_ALL;

	if (mode != KLFU_RELEASE_READY) {
		/* Under the lock, so that the other writers wait too. */
		if (mode == KLFU_RELEASE_ALL && klfu_retired_bytes(retired))
			synchronize_rcu_expedited();
		append(&ready, &retired->waiting);
		append(&ready, &retired->fresh);
	} else if (!retired->waiting.first && retired->fresh.first) {
		append(&retired->waiting, &retired->fresh);
		retired->cookie = start_poll_synchronize_rcu();
	}
	if (retired->waiting.first)
		klfu_job_kick_soon(&cache->job);

	/* Also under the lock, so that a sync finds every callback queued. */
	if (ready.first && klfu_callback_removed(cache, ready.first, ready.bytes))
		ready.first = NULL;
	mutex_unlock(&cache->policy_lock);
	klfu_entry_put_list(cache, ready.first);
}
