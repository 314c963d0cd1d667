// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <sys/mman.h>

#include "../trace/mix.h"
#include "cache.h"

#define MIN_BUCKETS 64
/* In requests: about as long as memory takes to answer. */
#define LOOKAHEAD 4
#define HUGE_PAGE (2UL << 20)

/* On small pages, a large cache spends most of its time on address translation. */
static void *allocate_zeroed(size_t size)
{
	char *memory = calloc(1, size);
	size_t skip = -(uintptr_t)memory % HUGE_PAGE;

	if (memory && size >= skip + HUGE_PAGE)
		madvise(memory + skip, (size - skip) / HUGE_PAGE * HUGE_PAGE, MADV_HUGEPAGE);
	return memory;
}

int sim_cache_init(struct sim_cache *cache, const struct klfu_policy_config *config)
{
	struct klfu_policy_config own = *config;

	*cache = (struct sim_cache){
		.policy = calloc(1, klfu_policy_size()),
		.storage.entries = calloc(MIN_BUCKETS / 2, sizeof(struct sim_entry)),
		.buckets = calloc(MIN_BUCKETS, sizeof(uint32_t)),
		.nr_buckets = MIN_BUCKETS,
		.capacity = config->capacity,
		.seed = config->seed,
		.metadata_limit = SIZE_MAX,
	};
	if (!cache->policy || !cache->storage.entries || !cache->buckets)
		return -1;
	own.storage = &cache->storage;
	klfu_policy_init(cache->policy, &own);
	return 0;
}

void sim_cache_destroy(struct sim_cache *cache)
{
	free(cache->storage.entries);
	free(cache->buckets);
	free(cache->metadata);
	free(cache->policy);
}

static uint32_t hash_of(const struct sim_cache *cache, uint64_t key)
{
	return mix64(key ^ (uint64_t)cache->seed << 32);
}

static uint32_t *bucket_of(const struct sim_cache *cache, uint32_t hash)
{
	return &cache->buckets[hash & (cache->nr_buckets - 1)];
}

static uint32_t handle_of(const struct sim_cache *cache, const struct sim_entry *entry)
{
	return entry - cache->storage.entries;
}

static void push(struct sim_cache *cache, uint32_t *chain, struct sim_entry *entry)
{
	entry->chain = *chain;
	*chain = handle_of(cache, entry);
}

/* Only when no entry is spare. */
static int grow(struct sim_cache *cache)
{
	struct sim_entry *entries = allocate_zeroed(cache->nr_buckets * sizeof(*entries));
	uint32_t *buckets = allocate_zeroed(cache->nr_buckets * 2 * sizeof(*buckets));
	uint32_t handle;

	if (!entries || !buckets || cache->nr_buckets > UINT32_MAX) {
		free(entries);
		free(buckets);
		return -1;
	}
	memcpy(entries, cache->storage.entries, cache->nr_buckets / 2 * sizeof(*entries));
	free(cache->storage.entries);
	free(cache->buckets);
	cache->storage.entries = entries;
	cache->buckets = buckets;
	cache->nr_buckets *= 2;
	for (handle = cache->last_used; handle; handle--)
		push(cache, bucket_of(cache, entries[handle].node.hash), &entries[handle]);
	return 0;
}

struct sim_entry *sim_cache_find(const struct sim_cache *cache, uint64_t key)
{
	uint32_t handle = *bucket_of(cache, hash_of(cache, key));
	struct sim_entry *entries = cache->storage.entries;

	while (handle && entries[handle].key != key)
		handle = entries[handle].chain;
	return handle ? &entries[handle] : NULL;
}

/* Drop an entry that the policy no longer holds. */
static void release(struct sim_cache *cache, struct sim_entry *entry)
{
	uint32_t *link = bucket_of(cache, entry->node.hash);

	while (*link != handle_of(cache, entry))
		link = &cache->storage.entries[*link].chain;
	*link = entry->chain;
	cache->entries--;
	cache->cost -= entry->cost;
	push(cache, &cache->spare, entry);
}

/* May move all entries. */
static struct sim_entry *allocate_entry(struct sim_cache *cache)
{
	struct sim_entry *entry = &cache->storage.entries[cache->spare];

	if (cache->spare) {
		cache->spare = entry->chain;
		return entry;
	}
	if (cache->last_used + 1 == cache->nr_buckets / 2 && grow(cache))
		return NULL;
	return &cache->storage.entries[++cache->last_used];
}

/* What a caller owes the policy after each change: evictions, and its metadata. */
static int settle(struct sim_cache *cache)
{
	uint32_t handle;
	void *metadata;
	bool rejected;
	size_t size;

	while ((handle = klfu_policy_evict(cache->policy, &rejected)))
		release(cache, &cache->storage.entries[handle]);

	size = klfu_policy_wants(cache->policy, cache->metadata_limit);
	if (size == cache->metadata_size)
		return 0;
	metadata = size ? allocate_zeroed(size) : NULL;
	if (size && !metadata)
		return -1;
	klfu_policy_move(cache->policy, metadata, size);
	while (klfu_policy_settle(cache->policy))
		;
	free(cache->metadata);
	cache->metadata = metadata;
	cache->metadata_size = size;
	return 0;
}

int sim_cache_write(struct sim_cache *cache, uint64_t key, uint32_t cost, enum klfu_write_kind kind,
		    uint8_t popularity)
{
	struct sim_entry *old, *entry;

	if (cost > cache->capacity) {
		sim_cache_delete(cache, key);
		return 0;
	}
	entry = allocate_entry(cache);
	if (!entry)
		return -1;

	old = sim_cache_find(cache, key);
	*entry = (struct sim_entry){ .node.hash = hash_of(cache, key), .key = key, .cost = cost };
	push(cache, bucket_of(cache, entry->node.hash), entry);
	cache->entries++;
	cache->cost += cost;
	if (old) {
		klfu_policy_replace(cache->policy, &old->node, handle_of(cache, entry),
				    &entry->node, kind);
		release(cache, old);
	} else {
		klfu_policy_insert(cache->policy, handle_of(cache, entry), &entry->node, kind,
				   popularity);
	}
	return settle(cache);
}

int sim_cache_set(struct sim_cache *cache, uint64_t key, uint32_t cost, uint8_t popularity)
{
	return sim_cache_write(cache, key, cost, KLFU_WRITE_SET, popularity);
}

void sim_cache_remove(struct sim_cache *cache, uint64_t key, enum klfu_cause cause)
{
	struct sim_entry *entry = sim_cache_find(cache, key);

	if (!entry)
		return;
	klfu_policy_remove(cache->policy, &entry->node, cause);
	release(cache, entry);
}

void sim_cache_delete(struct sim_cache *cache, uint64_t key)
{
	sim_cache_remove(cache, key, KLFU_CAUSE_DELETED);
}

int sim_cache_resize(struct sim_cache *cache, uint64_t capacity)
{
	cache->capacity = capacity;
	klfu_policy_set_capacity(cache->policy, capacity);
	return settle(cache);
}

bool sim_cache_get(struct sim_cache *cache, uint64_t key)
{
	struct sim_entry *entry = sim_cache_find(cache, key);

	if (entry)
		klfu_policy_access(cache->policy, entry - cache->storage.entries, &entry->node);
	else
		klfu_policy_miss(cache->policy, hash_of(cache, key));
	return entry;
}

int sim_cache_request(struct sim_cache *cache, uint64_t key, uint32_t cost)
{
	return sim_cache_get(cache, key) ? 1 : sim_cache_set(cache, key, cost, 0);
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
			__builtin_prefetch(&cache->storage.entries[*bucket_of(cache, near)]);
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
