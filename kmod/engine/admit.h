/* SPDX-License-Identifier: GPL-2.0 */
/* The engine's side of the policy and the timer wheel. All under the policy lock. */
#ifndef _KLFU_ADMIT_H
#define _KLFU_ADMIT_H

#include "cache.h"

void klfu_admit_hit(struct klfu_cache *cache, struct klfu_entry *entry);
bool klfu_admit(struct klfu_cache *cache, struct klfu_entry *entry);
void klfu_forget(struct klfu_cache *cache, struct klfu_entry *entry);
void klfu_evict_to_fit(struct klfu_cache *cache);
bool klfu_evict_coldest(struct klfu_cache *cache);
bool klfu_expire(struct klfu_cache *cache, u64 now);

#endif /* _KLFU_ADMIT_H */
