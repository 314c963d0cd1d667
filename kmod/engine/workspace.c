// SPDX-License-Identifier: GPL-2.0
#include <linux/jiffies.h>

#include "cache.h"

/* The workspace takes at most this part of the byte ceiling. */
#define CEILING_SHARE 8
/* How long the policy makes do, once memory was short. */
#define BACKOFF HZ

static size_t bytes_for(size_t size)
{
	return size ? klfu_block_bytes(size) : 0;
}

static void move_to(struct klfu_cache *cache, void *memory, size_t size)
{
	struct klfu_workspace *workspace = &cache->workspace;

	lockdep_assert_held(&cache->policy_lock);
	klfu_policy_move(cache->policy, memory, size);
	atomic_long_add(bytes_for(size) - bytes_for(workspace->size), &cache->memory.overhead);
	if (workspace->memory)
		klfu_block_free(&cache->memory, workspace->memory, workspace->size);
	workspace->memory = memory;
	WRITE_ONCE(workspace->size, size);
}

/* Give the policy the size that it wants. Drops the policy lock while it allocates. */
void klfu_workspace_fit(struct klfu_cache *cache, gfp_t gfp)
{
	struct klfu_workspace *workspace = &cache->workspace;
	size_t limit = klfu_cache_dead(cache) ? 0 : cache->max_bytes / CEILING_SHARE;
	size_t size = klfu_policy_wants(cache->policy, limit);
	void *memory;

	lockdep_assert_held(&cache->policy_lock);
	if (size == workspace->size || workspace->busy)
		return;
	if (!size) {
		move_to(cache, NULL, 0);
		return;
	}
	if (workspace->refused_at && jiffies - workspace->refused_at < BACKOFF)
		return;

	workspace->busy = true;
	mutex_unlock(&cache->policy_lock);
	memory = klfu_block_alloc(&cache->memory, size, gfp | __GFP_ZERO);
	mutex_lock(&cache->policy_lock);
	workspace->busy = false;
	if (IS_ERR(memory))
		workspace->refused_at = jiffies ?: 1;
	else
		move_to(cache, memory, size);
}

/* Memory is short and no entry is left to evict. Returns the bytes that this frees. */
size_t klfu_workspace_surrender(struct klfu_cache *cache)
{
	size_t bytes = bytes_for(cache->workspace.size);

	if (bytes) {
		move_to(cache, NULL, klfu_policy_wants(cache->policy, 0));
		cache->workspace.refused_at = jiffies ?: 1;
	}
	return bytes;
}
