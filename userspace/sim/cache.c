// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "../trace/mix.h"
#include "cache.h"

#define MIN_BUCKETS 64

u32 klfu_host_cost(const void *host, const struct klfu_node *node)
{
	return container_of(node, struct sim_entry, node)->cost;
}

void klfu_host_yield(void)
{
}

int sim_cache_init(struct sim_cache *cache, const struct klfu_policy_config *config)
{
	*cache = (struct sim_cache){
		.policy = calloc(1, klfu_policy_size()),
		.buckets = calloc(MIN_BUCKETS, sizeof(struct sim_entry *)),
		.capacity = config->capacity,
		.seed = config->seed,
		.workspace_limit = SIZE_MAX,
	};
	if (!cache->policy || !cache->buckets)
		return -1;
	cache->nr_buckets = MIN_BUCKETS;
	klfu_policy_init(cache->policy, config);
	return 0;
}

static void free_chain(struct sim_entry *entry)
{
	while (entry) {
		struct sim_entry *next = entry->chain;

		free(entry);
		entry = next;
	}
}

void sim_cache_destroy(struct sim_cache *cache)
{
	size_t i;

	for (i = 0; i < cache->nr_buckets; i++)
		free_chain(cache->buckets[i]);
	free_chain(cache->spare);
	free(cache->buckets);
	free(cache->workspace);
	free(cache->policy);
}

static uint32_t hash_of(const struct sim_cache *cache, uint64_t key)
{
	return mix64(key ^ (uint64_t)cache->seed << 32);
}

static struct sim_entry **bucket_of(const struct sim_cache *cache, uint32_t hash)
{
	return &cache->buckets[hash & (cache->nr_buckets - 1)];
}

static void push(struct sim_entry **chain, struct sim_entry *entry)
{
	entry->chain = *chain;
	*chain = entry;
}

static int grow_table(struct sim_cache *cache)
{
	struct sim_entry **old = cache->buckets, *entry, *next;
	struct sim_entry **buckets = calloc(cache->nr_buckets * 2, sizeof(struct sim_entry *));
	size_t i;

	if (!buckets)
		return -1;
	cache->buckets = buckets;
	cache->nr_buckets *= 2;
	for (i = 0; i < cache->nr_buckets / 2; i++) {
		for (entry = old[i]; entry; entry = next) {
			next = entry->chain;
			push(bucket_of(cache, entry->node.hash), entry);
		}
	}
	free(old);
	return 0;
}

struct sim_entry *sim_cache_find(const struct sim_cache *cache, uint64_t key)
{
	struct sim_entry *entry = *bucket_of(cache, hash_of(cache, key));

	while (entry && entry->key != key)
		entry = entry->chain;
	return entry;
}

/* Drop an entry that the policy no longer holds. */
static void release(struct sim_cache *cache, struct sim_entry *entry)
{
	struct sim_entry **link = bucket_of(cache, entry->node.hash);

	while (*link != entry)
		link = &(*link)->chain;
	*link = entry->chain;
	cache->entries--;
	cache->cost -= entry->cost;
	push(&cache->spare, entry);
}

/* What a host owes the policy after each change: evictions, and its workspace. */
static int settle(struct sim_cache *cache)
{
	struct klfu_node *node;
	void *workspace;
	bool rejected;
	size_t size;

	while ((node = klfu_policy_evict(cache->policy, &rejected)))
		release(cache, container_of(node, struct sim_entry, node));

	size = klfu_policy_wants(cache->policy, cache->workspace_limit);
	if (size == cache->workspace_size)
		return 0;
	workspace = size ? calloc(1, size) : NULL;
	if (size && !workspace)
		return -1;
	klfu_policy_move(cache->policy, workspace, size);
	free(cache->workspace);
	cache->workspace = workspace;
	cache->workspace_size = size;
	return 0;
}

int sim_cache_set(struct sim_cache *cache, uint64_t key, uint32_t cost, uint8_t popularity)
{
	struct sim_entry *old = sim_cache_find(cache, key), *entry;

	if (cost > cache->capacity) {
		sim_cache_delete(cache, key);
		return 0;
	}
	if (cache->entries >= cache->nr_buckets / 2 && grow_table(cache))
		return -1;
	entry = cache->spare ?: calloc(1, sizeof(*entry));
	if (!entry)
		return -1;
	cache->spare = entry->chain;

	*entry = (struct sim_entry){ .node.hash = hash_of(cache, key), .key = key, .cost = cost };
	push(bucket_of(cache, entry->node.hash), entry);
	cache->entries++;
	cache->cost += cost;
	if (old) {
		klfu_policy_replace(cache->policy, &old->node, &entry->node);
		release(cache, old);
	} else {
		klfu_policy_insert(cache->policy, &entry->node, popularity);
	}
	return settle(cache);
}

void sim_cache_delete(struct sim_cache *cache, uint64_t key)
{
	struct sim_entry *entry = sim_cache_find(cache, key);

	if (!entry)
		return;
	klfu_policy_remove(cache->policy, &entry->node);
	release(cache, entry);
}

int sim_cache_resize(struct sim_cache *cache, uint64_t capacity)
{
	cache->capacity = capacity;
	klfu_policy_set_capacity(cache->policy, capacity);
	return settle(cache);
}

int sim_cache_request(struct sim_cache *cache, uint64_t key, uint32_t cost)
{
	struct sim_entry *entry = sim_cache_find(cache, key);

	if (!entry)
		return sim_cache_set(cache, key, cost, 0);
	klfu_policy_access(cache->policy, &entry->node);
	return 1;
}
