/* SPDX-License-Identifier: MIT */
/* The module's policy around a plain table of keys, with no values. */
#ifndef KLFU_SIM_CACHE_H
#define KLFU_SIM_CACHE_H

#include "../../kmod/policy/policy.h"

/* The policy points into it, so it must not be moved while in use. */
struct sim_cache {
	struct klfu_policy *policy;
	struct klfu_storage storage;
	uint32_t *buckets;
	size_t nr_buckets; /* a power of two; there is room for half as many entries */
	size_t entries;
	uint64_t cost;
	uint64_t capacity;
	uint32_t seed;
	uint32_t spare;
	uint32_t last_used; /* no greater handle has been given out */
	void *metadata;
	size_t metadata_size;
	size_t metadata_limit;
};

/* The functions that return int return -1 when out of memory. */
int sim_cache_init(struct sim_cache *cache, const struct klfu_policy_config *config);
void sim_cache_destroy(struct sim_cache *cache);

struct sim_entry *sim_cache_find(const struct sim_cache *cache, uint64_t key);
/* Store or overwrite. Like the module, it refuses a cost above the capacity. */
int sim_cache_set(struct sim_cache *cache, uint64_t key, uint32_t cost, uint8_t popularity);
void sim_cache_delete(struct sim_cache *cache, uint64_t key);
/* The same two, for any kind of write and any cause. */
int sim_cache_write(struct sim_cache *cache, uint64_t key, uint32_t cost, enum klfu_write_kind kind,
		    uint8_t popularity);
void sim_cache_remove(struct sim_cache *cache, uint64_t key, enum klfu_cause cause);
int sim_cache_resize(struct sim_cache *cache, uint64_t capacity);

/* Returns whether it hits. */
bool sim_cache_get(struct sim_cache *cache, uint64_t key);
/* Get, and set on a miss. Returns 1 for a hit and 0 for a miss. */
int sim_cache_request(struct sim_cache *cache, uint64_t key, uint32_t cost);

struct sim_request {
	uint64_t key;
	uint32_t cost;
};

/* The same for many requests, and faster. Adds to @hits and @cost_hit. */
int sim_cache_run(struct sim_cache *cache, const struct sim_request *requests, size_t count,
		  uint64_t *hits, uint64_t *cost_hit);

#endif /* KLFU_SIM_CACHE_H */
