/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache is created, changed, listened to and ended here. It is held by its name, its
 * clients, its listeners and its mappings. Background work holds no reference, and the last
 * put waits for it. All of these functions sleep.
 */
#ifndef _KLFU_CACHE_H
#define _KLFU_CACHE_H

#include "notify.h"

static inline int klfu_check_duration(s64 ns)
{
	if (ns < 0)
		return -EINVAL;
	return ns > KLFU_DURATION_MAX ? -EOVERFLOW : 0;
}

/* What clients map is whole pages, with nothing else in them. */
static inline size_t klfu_roots_len(const struct klfu_cache *cache)
{
	return PAGE_ALIGN((cache->partition_mask + 1) * sizeof(*cache->roots));
}

static inline size_t klfu_rings_len(const struct klfu_cache *cache)
{
	return PAGE_ALIGN((cache->partition_mask + 1) * nr_cpu_ids * sizeof(*cache->rings));
}

int klfu_config_check(const struct klfu_config *config);
struct klfu_cache *klfu_cache_create(const struct klfu_config *config,
				     const struct klfu_identity *identity,
				     struct klfu_account *account, const struct klfu_ops *ops,
				     void *priv);
int klfu_cache_resize(struct klfu_cache *cache, u64 capacity, u64 max_bytes);
void klfu_cache_fit_payer(struct klfu_cache *cache);
void klfu_cache_seal(struct klfu_cache *cache, bool sealed);
int klfu_cache_listen(struct klfu_cache *cache, struct klfu_watch *watch);
void klfu_cache_unlisten(struct klfu_cache *cache, struct klfu_watch *watch);
void klfu_cache_kill(struct klfu_cache *cache);
void klfu_cache_put(struct klfu_cache *cache);
void klfu_cache_work(struct klfu_cache *cache, enum klfu_work work);

#endif /* _KLFU_CACHE_H */
