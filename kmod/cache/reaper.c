// SPDX-License-Identifier: GPL-2.0
#include <linux/mm.h>

#include "grace.h"
#include "reaper.h"

#define RESPITE (HZ / 100)
/* Unmapping takes microseconds, unless a client that holds a lock is off the CPU. */
#define STALL (HZ / 10)
#define LONGEST_WAIT (2 * HZ)

static void unmap_chunks(struct klfu_cache *cache, unsigned int index, struct list_head *gone)
{
	struct klfu_chunk *chunk;

	list_for_each_entry(chunk, gone, link) {
		WRITE_ONCE(cache->reaper.unmapping_since, jiffies ?: 1);
		unmap_mapping_range(&cache->mapping, klfu_chunk_offset(index, chunk->first),
				    KLFU_CHUNK_MAX, true);
		cond_resched();
	}
	WRITE_ONCE(cache->reaper.unmapping_since, 0);
}

/* Returns whether any chunk had to be left. */
static bool reap(struct klfu_cache *cache, bool has_readers)
{
	struct klfu_partition *partition;
	bool any = false, left = false;

	klfu_for_each_partition(cache, partition) {
		struct klfu_chunks *chunks = &klfu_heap_of(partition)->chunks;

		klfu_blobs_free(cache->memory, &partition->store.graves);
		left |= klfu_chunks_condemn(chunks);
		any |= !list_empty(&chunks->gone);
		if (has_readers)
			unmap_chunks(cache, partition->store.index, &chunks->gone);
	}
	if (any && has_readers)
		klfu_wait_for_readers();
	klfu_for_each_partition(cache, partition)
		klfu_chunks_free_gone(&klfu_heap_of(partition)->chunks);
	return left;
}

static void run_reaper(struct work_struct *work)
{
	struct klfu_cache *cache = container_of(work, struct klfu_cache, reaper.work.work);
	struct klfu_reaper *reaper = &cache->reaper;

	WRITE_ONCE(reaper->begun, reaper->begun + 1);
	if (reap(cache, true))
		klfu_reaper_kick(cache, false);
	WRITE_ONCE(reaper->finished, reaper->begun);
	wake_up_all(&reaper->progress);
}

void klfu_reaper_init(struct klfu_cache *cache)
{
	INIT_DELAYED_WORK(&cache->reaper.work, run_reaper);
	init_waitqueue_head(&cache->reaper.progress);
}

/* Every reader and every mapping holds a reference, so none is left to wait for. */
void klfu_reaper_destroy(struct klfu_cache *cache)
{
	cancel_delayed_work_sync(&cache->reaper.work);
	reap(cache, false);
}

void klfu_reaper_kick(struct klfu_cache *cache, bool now)
{
	if (now)
		mod_delayed_work(cache->team->reaping, &cache->reaper.work, 0);
	else
		queue_delayed_work(cache->team->reaping, &cache->reaper.work, RESPITE);
}

bool klfu_reaper_stalled(const struct klfu_cache *cache)
{
	unsigned long since = READ_ONCE(cache->reaper.unmapping_since);

	return since && time_after(jiffies, since + STALL);
}

/* Wait for what is dying now to be freed: a grace period or two, and not for a client. */
void klfu_reaper_wait(struct klfu_cache *cache)
{
	struct klfu_reaper *reaper = &cache->reaper;
	unsigned long begun = READ_ONCE(reaper->begun), give_up = jiffies + LONGEST_WAIT;

	klfu_reaper_kick(cache, true);
	while (!klfu_reaper_stalled(cache) && time_before(jiffies, give_up) &&
	       !wait_event_killable_timeout(reaper->progress,
					    (long)(READ_ONCE(reaper->finished) - begun) > 0,
					    STALL / 2))
		;
}
