/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Maintenance is the work that no single operation does. A drainer comes by shortly after a
 * write, or when a deadline is due, for a bounded turn. A sync does the same to the end, and
 * reclaim has a cache give up memory.
 */
#ifndef _KLFU_MAINTAIN_H
#define _KLFU_MAINTAIN_H

#include "types.h"

/* All of these sleep. */
void klfu_maintain(struct klfu_cache *cache);
void klfu_drain_cpu(struct klfu_cache *cache, unsigned int cpu);
int klfu_cache_sync(struct klfu_cache *cache, bool has_rights);
int klfu_cache_sync_callbacks(struct klfu_cache *cache);
int klfu_await_backlog(struct klfu_partition *partition);
void klfu_flush_callbacks(struct klfu_cache *cache);
unsigned long klfu_cache_reclaim(struct klfu_cache *cache, unsigned long bytes, int node,
				 enum klfu_limit cause, bool lasting);

#endif /* _KLFU_MAINTAIN_H */
