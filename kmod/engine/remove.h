/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Taking entries out of the tables. Whoever does so, under the shard's lock, sets
 * the cause and must see to it that the entry is retired, once.
 */
#ifndef _KLFU_REMOVE_H
#define _KLFU_REMOVE_H

#include "cache.h"

void klfu_remove_locked(struct klfu_cache *cache, struct klfu_entry *entry,
			const struct klfu_place *place, enum klfu_cause cause);
void klfu_remove_for_policy(struct klfu_cache *cache, struct klfu_entry *entry,
			    enum klfu_cause cause);
int klfu_remove_key(struct klfu_cache *cache, const struct klfu_key *key, const u64 *version,
		    gfp_t gfp);
int klfu_remove_prefix(struct klfu_cache *cache, const struct klfu_key *prefix, bool killable);

#endif /* _KLFU_REMOVE_H */
