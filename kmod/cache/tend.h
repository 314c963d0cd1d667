/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The work that no single operation does: a drainer's visit, a sync, and the work items
 * that allocate and that call the owner back.
 */
#ifndef _KLFU_TEND_H
#define _KLFU_TEND_H

#include "cache.h"

void klfu_tend_init(struct klfu_cache *cache);
/* The cache is dead and empty, and has no holder. Leaves the heaps with no chunk. */
void klfu_tend_destroy(struct klfu_cache *cache);

/* All of these sleep. */
void klfu_drain_cpu(struct klfu_cache *cache, unsigned int cpu);
void klfu_announce_all(struct klfu_cache *cache); /* under the notifier's lock */
int klfu_cache_sync(struct klfu_cache *cache, bool has_rights);
int klfu_await_backlog(struct klfu_cache *cache, struct klfu_partition *partition);
void klfu_flush_callbacks(struct klfu_cache *cache);

/* Whether so much waits for listeners and callbacks that writers must too. */
static __always_inline bool klfu_is_backlogged(const struct klfu_cache *cache,
					       const struct klfu_partition *partition)
{
	unsigned long backlog = READ_ONCE(partition->store.backlog);

	return unlikely(backlog) &&
	       backlog << cache->budget.shift >
		       max_t(unsigned long, READ_ONCE(cache->budget.max_bytes) / 8, SZ_8M);
}

#endif /* _KLFU_TEND_H */
