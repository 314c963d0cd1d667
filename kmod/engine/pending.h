/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A hold of a partition's lock may leave work pending. Whoever unlocks does the part that is
 * cheap and that its context allows, and hands the rest to the cache's work items.
 */
#ifndef _KLFU_PENDING_H
#define _KLFU_PENDING_H

#include "types.h"

enum klfu_context {
	KLFU_ATOMIC, /* the caller cannot sleep */
	KLFU_CLIENT, /* it has rights to the cache, and can sleep */
	/*
	 * It is reclaim, a drainer, or a caller without rights. It can sleep, but leaves the
	 * notices to a drainer's own time, since writers may wait for whoever is writing them.
	 */
	KLFU_BACKGROUND,
};

static inline enum klfu_context klfu_client_context(gfp_t gfp)
{
	return gfpflags_allow_blocking(gfp) ? KLFU_CLIENT : KLFU_ATOMIC;
}

/* This neither allocates nor waits for anybody. @partition is needed only for notices. */
void __klfu_run_pending(struct klfu_cache *cache, struct klfu_partition *partition,
			unsigned int pending, enum klfu_context context);

static __always_inline void klfu_run_pending(struct klfu_partition *partition, unsigned int pending,
					     enum klfu_context context)
{
	if (unlikely(pending))
		__klfu_run_pending(partition->cache, partition, pending, context);
}

static __always_inline void klfu_unlock_and_run(struct klfu_partition *partition,
						unsigned long flags, enum klfu_context context)
{
	klfu_run_pending(partition, klfu_partition_unlock(partition, flags), context);
}

/* This needs the notifier's lock. Returns whether @budget bytes of notices were enough. */
bool klfu_announce_all(struct klfu_cache *cache, long budget);

void __klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry,
		      enum klfu_context context);

static inline void klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry,
				  enum klfu_context context)
{
	if (!refcount_dec_not_one(&entry->refs))
		__klfu_entry_put(cache, entry, context);
}

#endif /* _KLFU_PENDING_H */
