// SPDX-License-Identifier: GPL-2.0
/* A block is free once no reference is left and no reader is about to take one. */
#include <linux/jiffies.h>
#include <linux/sched.h>

#include "free.h"

/* Removals are announced in batches of this much, or else by a drainer. */
#define NOTICE_BATCH_BYTES SZ_4K
/* This is more than a write can add, so writers keep the list of deferred frees short. */
#define DEFERRED_BATCH 4

/* Unmapping takes microseconds, unless a client that holds a lock is off the CPU. */
#define STALL (HZ / 10)
#define LONGEST_WAIT (2 * HZ)

/* This overlays the start of a blob that nothing refers to. */
struct dead_blob {
	struct llist_node link;
	u32 len;
};

void klfu_entry_list_add(struct klfu_partition *partition, struct klfu_entry_list *list,
			 struct klfu_entry *entry)
{
	lockdep_assert_held(&partition->lock);
	entry->next = 0;
	if (list->count++)
		klfu_entry_at(partition, list->last)->next = entry->handle;
	else
		list->first = entry->handle;
	list->last = entry->handle;
	list->bytes += klfu_entry_bytes(entry);
}

struct klfu_entry *klfu_entry_list_pop(struct klfu_partition *partition,
				       struct klfu_entry_list *list)
{
	struct klfu_entry *entry;

	lockdep_assert_held(&partition->lock);
	if (!list->count)
		return NULL;
	entry = klfu_entry_at(partition, list->first);
	list->first = entry->next;
	list->count--;
	list->bytes -= klfu_entry_bytes(entry);
	return entry;
}

void klfu_blob_retire(struct klfu_cache *cache, const struct klfu_blob *blob)
{
	struct dead_blob *dead = klfu_blob_unregister(blob);

	dead->len = blob->len;
	atomic_long_add(klfu_os_size(dead->len), &cache->budget.leaving);
	llist_add(&dead->link, &cache->freeing.blobs);
}

void klfu_free_blobs(struct klfu_cache *cache)
{
	struct dead_blob *dead, *next;

	llist_for_each_entry_safe(dead, next, llist_del_all(&cache->freeing.blobs), link) {
		atomic_long_sub(klfu_os_size(dead->len), &cache->budget.leaving);
		klfu_os_free(cache->os, dead, dead->len);
		cond_resched();
	}
}

/* Returns false if the entry has to wait until its owner has released the object. */
static noinline bool drop_blob(struct klfu_partition *partition, struct klfu_entry *entry)
{
	struct klfu_blob *blob = klfu_entry_inline(entry);

	if (blob->owned) {
		klfu_entry_list_add(partition, &partition->callbacks, entry);
		partition->backlog += klfu_entry_bytes(entry);
		partition->pending |= KLFU_PENDING_CALLBACKS;
		return false;
	}
	if (blob->id) {
		klfu_blob_retire(partition->cache, blob);
		partition->pending |= KLFU_PENDING_BLOBS;
	}
	klfu_entry_mark(entry, 0, KLFU_STORE_BLOB);
	return true;
}

static __always_inline void free_entry(struct klfu_partition *partition, struct klfu_entry *entry,
				       u32 size)
{
	struct klfu_heap *heap = &partition->heap;

	lockdep_assert_held(&partition->lock);
	if (klfu_entry_blob(entry) && !drop_blob(partition, entry))
		return;
	/* This follows the removal. It pairs with klfu_table_pin(), and with a reader's (C). */
	smp_mb();
	if (unlikely(atomic_read_acquire(&klfu_chunk_of(&heap->chunks, entry->handle)->pinning))) {
		klfu_entry_list_add(partition, &partition->deferred, entry);
		partition->pending |= KLFU_PENDING_MAINTENANCE;
		return;
	}
	klfu_heap_free(heap, entry->handle, entry, size);
}

/* The entry's last reference is gone. */
void klfu_entry_free(struct klfu_partition *partition, struct klfu_entry *entry)
{
	free_entry(partition, entry, klfu_entry_size(entry));
}

void klfu_free_deferred(struct klfu_partition *partition)
{
	unsigned int left = DEFERRED_BATCH;

	while (left-- && partition->deferred.count)
		klfu_entry_free(partition, klfu_entry_list_pop(partition, &partition->deferred));
	if (partition->deferred.count)
		partition->pending |= KLFU_PENDING_MAINTENANCE;
}

/* The table and the policy have let the entry go. This takes over the table's reference. */
void klfu_entry_retire(struct klfu_partition *partition, u32 handle, struct klfu_entry *entry,
		       u32 size, u8 cause)
{
	entry->handle = handle;
	WRITE_ONCE(entry->partition, partition->index);
	entry->cause = cause;
	klfu_entry_mark(entry, 0, KLFU_LISTED);
	if (unlikely(partition->listening) && cause != KLFU_CAUSE_RENEWED) {
		klfu_entry_list_add(partition, &partition->removed, entry);
		partition->backlog += klfu_entry_bytes(entry);
		if (partition->removed.bytes >= NOTICE_BATCH_BYTES)
			partition->pending |= KLFU_PENDING_NOTICES;
	} else if (refcount_dec_and_test(&entry->refs)) {
		free_entry(partition, entry, size);
	}
}

static void unmap_chunks(struct klfu_partition *partition)
{
	struct klfu_cache *cache = partition->cache;
	struct klfu_chunk *chunk;

	list_for_each_entry(chunk, &partition->heap.chunks.dead, link) {
		WRITE_ONCE(cache->freeing.unmapping_since, jiffies ?: 1);
		klfu_os_unmap(cache->os, klfu_chunk_offset(partition->index, chunk->first),
			      KLFU_CHUNK_MAX);
		cond_resched();
	}
	WRITE_ONCE(cache->freeing.unmapping_since, 0);
}

/* Free a batch of what the heaps have given up, or with no readers all. It has one caller at a time. */
void klfu_free_chunks(struct klfu_cache *cache, bool has_readers)
{
	struct klfu_freeing *freeing = &cache->freeing;
	struct klfu_partition *partition;
	long most = has_readers ? klfu_free_batch(cache) : LONG_MAX;
	bool any = false, left = false;
	unsigned long freed;

	WRITE_ONCE(freeing->begun, freeing->begun + 1);
	klfu_free_blobs(cache);
	klfu_for_each_partition(cache, partition) {
		left |= klfu_chunks_kill(&partition->heap.chunks, &most);
		any |= !list_empty(&partition->heap.chunks.dead);
		if (has_readers)
			unmap_chunks(partition);
	}
	if (any && has_readers)
		klfu_os_wait_for_readers();
	klfu_for_each_partition(cache, partition) {
		while ((freed = klfu_chunks_free_one(&partition->heap.chunks))) {
			atomic_long_sub(freed, &cache->budget.leaving);
			atomic_long_add(freed, &freeing->freed);
			cond_resched();
		}
	}
	if (left && most <= 0)
		klfu_os_queue(cache->os, KLFU_WORK_FREE);
	else if (left)
		klfu_os_queue_soon(cache->os, KLFU_WORK_FREE);
	WRITE_ONCE(freeing->finished, freeing->begun);
	wake_up_all(&cache->progress);
}

/* Whether a client is holding up the unmapping, so that evicting would free nothing. */
bool klfu_free_stalled(const struct klfu_cache *cache)
{
	unsigned long since = READ_ONCE(cache->freeing.unmapping_since);

	return since && time_after(jiffies, since + STALL);
}

/* Wait until a batch of what is leaving now has been freed: a grace period or two, but not for a client. */
void klfu_free_wait(struct klfu_cache *cache)
{
	struct klfu_freeing *freeing = &cache->freeing;
	unsigned long begun = READ_ONCE(freeing->begun), give_up = jiffies + LONGEST_WAIT;

	klfu_os_queue(cache->os, KLFU_WORK_FREE);
	while (!klfu_free_stalled(cache) && time_before(jiffies, give_up) &&
	       !wait_event_killable_timeout(cache->progress,
					    (long)(READ_ONCE(freeing->finished) - begun) > 0,
					    STALL / 2))
		;
}
