/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Giving pages back. A chunk leaves every client's page tables, and then waits for the
 * readers in the kernel, before it is freed and uncharged. The first step takes locks
 * that clients hold, so each cache has a work item for it, and nobody waits for that long.
 */
#ifndef _KLFU_REAPER_H
#define _KLFU_REAPER_H

#include "cache.h"

/* Where a chunk is in the file that clients map. */
static inline loff_t klfu_chunk_offset(unsigned int partition, u32 first_handle)
{
	return ((loff_t)(partition + 1) << KLFU_STORE_HEAP_SHIFT) +
	       (loff_t)first_handle * KLFU_STORE_GRANULE;
}

void klfu_reaper_init(struct klfu_cache *cache);
void klfu_reaper_destroy(struct klfu_cache *cache);
/* Any context. Unless @now, a dying chunk gets some time to be needed again. */
void klfu_reaper_kick(struct klfu_cache *cache, bool now);
bool klfu_reaper_stalled(const struct klfu_cache *cache);
void klfu_reaper_wait(struct klfu_cache *cache);

#endif /* _KLFU_REAPER_H */
