/* SPDX-License-Identifier: GPL-2.0 */
/* What a hold of a partition's lock leaves to be done, and who does it. */
#ifndef _KLFU_ERRAND_H
#define _KLFU_ERRAND_H

#include "cache.h"

/* The bytes of notices that one errand writes, or one turn of a drainer. */
#define KLFU_NOTICE_BUDGET SZ_1M

enum klfu_role {
	KLFU_ATOMIC, /* cannot sleep */
	KLFU_CLIENT, /* has rights to the cache, and can sleep */
	/*
	 * Reclaim, a caller without rights, or a drainer in the midst of its turn. It can
	 * sleep, but leaves the notices to a drainer: writers may wait for whoever has them.
	 */
	KLFU_STRANGER,
};

static inline enum klfu_role klfu_client_role(bool may_sleep)
{
	return may_sleep ? KLFU_CLIENT : KLFU_ATOMIC;
}

/* Neither allocates nor waits for anybody: what would is handed on. */
void klfu_run_errands_as(struct klfu_cache *cache, struct klfu_partition *partition,
			 unsigned int todo, enum klfu_role role);

static __always_inline void klfu_run_errands(struct klfu_cache *cache,
					     struct klfu_partition *partition, unsigned int todo,
					     bool may_sleep)
{
	if (unlikely(todo))
		klfu_run_errands_as(cache, partition, todo, klfu_client_role(may_sleep));
}

void klfu_entry_free(struct klfu_cache *cache, struct klfu_entry *entry, bool may_sleep);

static inline void klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry,
				  bool may_sleep)
{
	if (refcount_dec_and_test(&entry->refs))
		klfu_entry_free(cache, entry, may_sleep);
}

#endif /* _KLFU_ERRAND_H */
