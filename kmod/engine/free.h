/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Memory leaves a cache here. A removed entry's block is zeroed and reused as soon as its last
 * reference is gone, so no entry waits for RCU. A chunk has to leave every client's page
 * tables and then wait for the kernel's readers. Unmapping takes locks that clients hold, so
 * each cache has a work item for it, and nobody waits long for that.
 */
#ifndef _KLFU_FREE_H
#define _KLFU_FREE_H

#include "types.h"

/* These need the partition's lock. */
void klfu_entry_list_add(struct klfu_partition *partition, struct klfu_entry_list *list,
			 struct klfu_entry *entry);
struct klfu_entry *klfu_entry_list_pop(struct klfu_partition *partition,
				       struct klfu_entry_list *list);
void klfu_entry_retire(struct klfu_partition *partition, u32 handle, struct klfu_entry *entry,
		       u32 size, u8 cause);
void klfu_entry_free(struct klfu_partition *partition, struct klfu_entry *entry);
void klfu_free_deferred(struct klfu_partition *partition);

/* Where a chunk is in the file that clients map. */
static inline loff_t klfu_chunk_offset(unsigned int partition, u32 first_handle)
{
	return ((loff_t)(partition + 1) << KLFU_STORE_HEAP_SHIFT) +
	       (loff_t)first_handle * KLFU_STORE_GRANULE;
}

/* This works in any context, and leaves the memory for the next function, which sleeps. */
void klfu_blob_retire(struct klfu_cache *cache, const struct klfu_blob *blob);
void klfu_free_blobs(struct klfu_cache *cache);

void klfu_free_chunks(struct klfu_cache *cache, bool has_readers);

/* One run frees about so many bytes. The chunks that are left for the next can still be revived. */
static inline unsigned long klfu_free_batch(const struct klfu_cache *cache)
{
	return max_t(unsigned long, READ_ONCE(cache->budget.ceiling) / 16, SZ_4M);
}

static inline bool klfu_free_is_behind(const struct klfu_cache *cache)
{
	return atomic_long_read(&cache->budget.leaving) > 2 * klfu_free_batch(cache);
}

bool klfu_free_stalled(const struct klfu_cache *cache);
void klfu_free_wait(struct klfu_cache *cache);

#endif /* _KLFU_FREE_H */
