// SPDX-License-Identifier: GPL-2.0
/* Pending work is a mask of bits, which the last holder of the lock takes with it. */
#include <linux/random.h>

#include "notify.h"
#include "partition.h"
#include "pending.h"

void __klfu_run_pending(struct klfu_cache *cache, struct klfu_partition *partition,
			unsigned int pending, enum klfu_context context)
{
	long budget = KLFU_NOTICE_BUDGET;

	if (pending & KLFU_PENDING_NOTICES) {
		if (context == KLFU_ATOMIC) {
			klfu_os_try_maintain(cache->os);
		} else if (context == KLFU_BACKGROUND) {
			klfu_os_queue(cache->os, KLFU_WORK_MAINTAIN);
		} else if (mutex_trylock(&cache->notifier.lock)) {
			pending |= klfu_announce(partition, &budget);
			mutex_unlock(&cache->notifier.lock);
		} else {
			pending |= KLFU_PENDING_MAINTENANCE;
		}
	}
	if (pending & KLFU_PENDING_BLOBS) {
		if (context == KLFU_ATOMIC)
			klfu_os_queue(cache->os, KLFU_WORK_FREE);
		else
			klfu_free_blobs(cache);
	}
	/* The delay gives a dying chunk some time to be needed again. */
	if (pending & KLFU_PENDING_CHUNKS)
		klfu_os_queue_soon(cache->os, KLFU_WORK_FREE);
	if (pending & KLFU_PENDING_CALLBACKS)
		klfu_os_queue(cache->os, KLFU_WORK_CALLBACKS);
	if (pending & KLFU_PENDING_METADATA)
		klfu_os_queue(cache->os, KLFU_WORK_ALLOC);
	if (pending & (KLFU_PENDING_MAINTENANCE | KLFU_PENDING_SHRINK))
		klfu_os_queue_soon(cache->os, KLFU_WORK_MAINTAIN);
}

bool klfu_announce_all(struct klfu_cache *cache, long budget)
{
	unsigned int first = get_random_u8(), i;

	/* Starting somewhere else each time keeps a small budget from starving any partition. */
	for (i = 0; i <= cache->partition_mask && budget > 0; i++) {
		struct klfu_partition *partition =
			&cache->partitions[(first + i) & cache->partition_mask];

		klfu_run_pending(partition, klfu_announce(partition, &budget), KLFU_CLIENT);
	}
	return budget > 0;
}

/* What may be the last reference goes under the lock. It may have kept a chunk alive. */
void __klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry, enum klfu_context context)
{
	struct klfu_partition *partition;
	unsigned long flags;

	/* This pairs with the release of the table's reference, before which @partition was set. */
	smp_acquire__after_ctrl_dep();
	partition = &cache->partitions[cache->keeps_held ? klfu_entry_blob(entry)->partition :
							   entry->partition];
	klfu_partition_lock(partition, flags);
	klfu_entry_put_locked(partition, entry);
	partition->pending |= KLFU_PENDING_MAINTENANCE;
	klfu_unlock_and_run(partition, flags, context);
}
