/* SPDX-License-Identifier: GPL-2.0 */
/* The registry has the names of caches. A name holds a reference. */
#ifndef _KLFU_REGISTRY_H
#define _KLFU_REGISTRY_H

#include "../engine/cache.h"

int klfu_name_check(const char *name);

int klfu_registry_add(struct klfu_cache *cache);
void klfu_registry_review_trust(struct klfu_cache *cache);
void klfu_registry_remove(struct klfu_cache *cache);
struct klfu_cache *klfu_registry_find(const char *name);
struct klfu_cache *klfu_registry_next(u32 *id);
void klfu_registry_init(void);
void klfu_registry_exit(void);

#endif /* _KLFU_REGISTRY_H */
