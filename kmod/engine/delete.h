/* SPDX-License-Identifier: GPL-2.0 */
/* A delete removes one key, and a clear all that have a prefix or a label. Neither fails for memory. */
#ifndef _KLFU_DELETE_H
#define _KLFU_DELETE_H

#include "types.h"

int klfu_delete_key(struct klfu_cache *cache, const struct klfu_key *key, const u64 *version,
		    gfp_t gfp);
long klfu_delete_prefix(struct klfu_cache *cache, const struct klfu_key *prefix, bool killable);
long klfu_delete_label(struct klfu_cache *cache, const struct klfu_label *label, gfp_t gfp);

#endif /* _KLFU_DELETE_H */
