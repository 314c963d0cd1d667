// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <sys/mman.h>

#include "../trace/mix.h"
#include "cache.h"

#define MIN_BUCKETS 64
/* In requests: about as long as memory takes to answer. */
#define LOOKAHEAD 4
#define HUGE_PAGE (2UL << 20)

struct sim_slab {
	struct sim_slab *next;
	size_t unused;
	struct sim_entry entries[];
};

/* On small pages, a large cache spends most of its time on address translation. */
static void *allocate_zeroed(size_t size)
{
	char *memory = calloc(1, size);
	size_t skip = -(uintptr_t)memory % HUGE_PAGE;

	if (memory && size >= skip + HUGE_PAGE)
		madvise(memory + skip, (size - skip) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
	return memory;
}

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

void sim_cache_destroy(struct sim_cache *cache)
{
	while (cache->slabs) {
		struct sim_slab *slab = cache->slabs;

		cache->slabs = slab->next;
		free(slab);
	}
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
	entry->link = chain;
	if (*chain)
		(*chain)->link = &entry->chain;
	*chain = entry;
}

static int grow_table(struct sim_cache *cache)
{
	struct sim_entry **old = cache->buckets, *entry, *next;
	struct sim_entry **buckets =
		allocate_zeroed(cache->nr_buckets * 2 * sizeof(struct sim_entry *));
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
	*entry->link = entry->chain;
	if (entry->chain)
		entry->chain->link = entry->link;
	cache->entries--;
	cache->cost -= entry->cost;
	entry->chain = cache->spare;
	cache->spare = entry;
}

static struct sim_entry *allocate_entry(struct sim_cache *cache)
{
	struct sim_entry *entry = cache->spare;
	struct sim_slab *slab = cache->slabs;

	if (entry) {
		cache->spare = entry->chain;
		return entry;
	}
	if (!slab || !slab->unused) {
		size_t count = cache->entries + 1;

		slab = allocate_zeroed(sizeof(*slab) + count * sizeof(*entry));
		if (!slab)
			return NULL;
		*slab = (struct sim_slab){ .next = cache->slabs, .unused = count };
		cache->slabs = slab;
	}
	return &slab->entries[--slab->unused];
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
	workspace = size ? allocate_zeroed(size) : NULL;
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
	entry = allocate_entry(cache);
	if (!entry)
		return -1;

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

int sim_cache_run(struct sim_cache *cache, const struct sim_request *requests, size_t count,
		  uint64_t *hits, uint64_t *cost_hit)
{
	size_t i;

	for (i = 0; i < count; i++) {
		int hit;

		if (i + 2 * LOOKAHEAD < count) {
			uint32_t far = hash_of(cache, requests[i + 2 * LOOKAHEAD].key);
			uint32_t near = hash_of(cache, requests[i + LOOKAHEAD].key);

			__builtin_prefetch(bucket_of(cache, far));
			__builtin_prefetch(*bucket_of(cache, near));
			klfu_policy_prefetch(cache->policy, far);
		}
		hit = sim_cache_request(cache, requests[i].key, requests[i].cost);
		if (hit < 0)
			return -1;
		*hits += hit;
		*cost_hit += hit ? requests[i].cost : 0;
	}
	return 0;
}
