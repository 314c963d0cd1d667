/* SPDX-License-Identifier: GPL-2.0 */
/* The creation, settings, listeners and end of a cache. All of these sleep. */
#ifndef _KLFU_LIFE_H
#define _KLFU_LIFE_H

#include "cache.h"

int klfu_config_check(const struct klfu_config *config);
struct klfu_cache *klfu_cache_create(const struct klfu_config *config,
				     const struct klfu_identity *identity,
				     struct klfu_account *account, const struct klfu_ops *ops,
				     void *priv);
int klfu_cache_resize(struct klfu_cache *cache, u64 capacity, u64 max_bytes);
/* But for this one, which may be called under the identity's lock. */
int klfu_cache_set_payer(struct klfu_cache *cache, struct klfu_account *account);
void klfu_cache_fit_payer(struct klfu_cache *cache);
void klfu_cache_seal(struct klfu_cache *cache, bool sealed);
int klfu_cache_listen(struct klfu_cache *cache, struct klfu_watch *watch);
void klfu_cache_unlisten(struct klfu_cache *cache, struct klfu_watch *watch);
void klfu_cache_kill(struct klfu_cache *cache);
void klfu_cache_put(struct klfu_cache *cache);

#endif /* _KLFU_LIFE_H */
