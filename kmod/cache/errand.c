// SPDX-License-Identifier: GPL-2.0
#include "errand.h"
#include "reaper.h"

/* The bytes of notices that one errand writes, before a drainer's turn is over. */
#define NOTICE_BUDGET SZ_1M

void __klfu_run_errands(struct klfu_cache *cache, struct klfu_partition *partition,
			unsigned int todo, bool may_sleep)
{
	struct klfu_store *store = &partition->store;

	if (todo & KLFU_TODO_NOTICES) {
		if (!may_sleep) {
			klfu_job_nudge(&cache->job);
		} else if (mutex_trylock(&cache->notifier.lock)) {
			todo |= klfu_notifier_announce(&cache->notifier, store, NOTICE_BUDGET);
			mutex_unlock(&cache->notifier.lock);
		} else {
			todo |= KLFU_TODO_VISIT;
		}
	}
	if (todo & KLFU_TODO_GRAVES) {
		if (may_sleep)
			klfu_blobs_free(cache->memory, &store->graves);
		else
			klfu_reaper_kick(cache, true);
	}
	if (todo & KLFU_TODO_CALLBACKS)
		queue_work(klfu_workqueue, &cache->callback_work);
	if (todo & KLFU_TODO_REAP)
		klfu_reaper_kick(cache, false);
	if (todo & KLFU_TODO_WORKSPACE)
		queue_work(klfu_workqueue, &cache->provision);
	if (todo & (KLFU_TODO_VISIT | KLFU_TODO_TRIM))
		klfu_job_kick_soon(&cache->job);
}

/* The last reference to an entry that is not listed. It may have kept a chunk from going. */
void klfu_entry_free(struct klfu_cache *cache, struct klfu_entry *entry, bool may_sleep)
{
	struct klfu_partition *partition = &cache->partitions[entry->partition];
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	klfu_store_free(&partition->store, entry);
	klfu_run_errands(cache, partition,
			 klfu_partition_unlock(partition, flags) | KLFU_TODO_VISIT, may_sleep);
}
