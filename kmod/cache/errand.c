// SPDX-License-Identifier: GPL-2.0
#include "errand.h"
#include "reaper.h"

void klfu_run_errands_as(struct klfu_cache *cache, struct klfu_partition *partition,
			 unsigned int todo, enum klfu_role role)
{
	struct klfu_store *store = &partition->store;
	long budget = KLFU_NOTICE_BUDGET;

	if (todo & KLFU_TODO_NOTICES) {
		if (role == KLFU_ATOMIC) {
			klfu_job_nudge(&cache->job);
		} else if (role == KLFU_STRANGER) {
			klfu_job_kick(&cache->job);
		} else if (mutex_trylock(&cache->notifier.lock)) {
			todo |= klfu_notifier_announce(&cache->notifier, store, &budget);
			mutex_unlock(&cache->notifier.lock);
		} else {
			todo |= KLFU_TODO_VISIT;
		}
	}
	if (todo & KLFU_TODO_GRAVES) {
		if (role == KLFU_ATOMIC)
			klfu_reaper_kick(cache, true);
		else
			klfu_blobs_free(cache->memory, &store->graves);
	}
	if (todo & KLFU_TODO_CALLBACKS)
		queue_work(cache->team->general, &cache->callback_work);
	if (todo & KLFU_TODO_REAP)
		klfu_reaper_kick(cache, false);
	if (todo & KLFU_TODO_WORKSPACE)
		queue_work(cache->team->general, &cache->provision);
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
