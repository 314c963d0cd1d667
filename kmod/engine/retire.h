/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Entries that have left both table and policy wait here for their readers.
 *
 * Grace periods are polled in place of call_rcu(). That costs one cookie for a
 * whole batch, frees in process context, and lets writers that outrun RCU be made
 * to wait for it, which bounds the memory that is held here.
 */
#ifndef _KLFU_RETIRE_H
#define _KLFU_RETIRE_H

#include "entry.h"

struct klfu_retired_list {
	struct llist_node *first;
	struct llist_node *last;
	unsigned long bytes;
};

struct klfu_retired {
	struct klfu_retired_list fresh; /* no grace period has begun for these */
	struct klfu_retired_list waiting; /* for the one that @cookie names */
	unsigned long cookie;
};

enum klfu_release_mode {
	KLFU_RELEASE_READY, /* those whose grace period is over; all, if too many wait */
	KLFU_RELEASE_ALL, /* hurry a grace period, and wait for it */
	KLFU_RELEASE_UNREAD, /* all, at once: the cache has no readers */
};

static inline unsigned long klfu_retired_bytes(const struct klfu_retired *retired)
{
	/* Without the policy lock, an estimate is all that callers want. */
	return data_race(retired->fresh.bytes + retired->waiting.bytes);
}

unsigned long klfu_retired_limit(const struct klfu_cache *cache);
void klfu_retire(struct klfu_cache *cache, struct klfu_entry *entry);
void klfu_retired_release_and_unlock(struct klfu_cache *cache, enum klfu_release_mode mode);

#endif /* _KLFU_RETIRE_H */
