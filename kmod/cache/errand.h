/* SPDX-License-Identifier: GPL-2.0 */
/* What a hold of a partition's lock leaves to be done, and who does it. */
#ifndef _KLFU_ERRAND_H
#define _KLFU_ERRAND_H

#include "cache.h"

void __klfu_run_errands(struct klfu_cache *cache, struct klfu_partition *partition,
			unsigned int todo, bool may_sleep);

/* Neither allocates nor waits for anybody: what would is handed on. */
static __always_inline void klfu_run_errands(struct klfu_cache *cache,
					     struct klfu_partition *partition, unsigned int todo,
					     bool may_sleep)
{
	if (unlikely(todo))
		__klfu_run_errands(cache, partition, todo, may_sleep);
}

void klfu_entry_free(struct klfu_cache *cache, struct klfu_entry *entry, bool may_sleep);

static inline void klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry,
				  bool may_sleep)
{
	if (refcount_dec_and_test(&entry->refs))
		klfu_entry_free(cache, entry, may_sleep);
}

#endif /* _KLFU_ERRAND_H */
