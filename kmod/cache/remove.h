/* SPDX-License-Identifier: GPL-2.0 */
/* Deletes and clears. Neither needs any memory. */
#ifndef _KLFU_REMOVE_H
#define _KLFU_REMOVE_H

#include "cache.h"

int klfu_remove_key(struct klfu_cache *cache, const struct klfu_key *key, const u64 *version,
		    gfp_t gfp);
int klfu_remove_prefix(struct klfu_cache *cache, const struct klfu_key *prefix, bool killable);

#endif /* _KLFU_REMOVE_H */
