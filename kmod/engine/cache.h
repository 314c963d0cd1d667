/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache: sharded tables that hold the truth, and a policy that hears of it later.
 *
 * Lock order: policy_lock, then one shard's table.lock, then the leaves (the
 * drainers' queue, timers, wait queues, accounts). policy_lock is never held over
 * reclaim, a user access or a callback, so any context that may sleep can wait
 * for it. docs/internals.md follows an entry through its life.
 */
#ifndef _KLFU_CACHE_H
#define _KLFU_CACHE_H

#include <linux/klfu.h>
#include <linux/kref.h>
#include <linux/mutex.h>
#include <linux/percpu.h>
#include <linux/rbtree.h>

#include "buffer.h"
#include "callback.h"
#include "drainer.h"
#include "memory.h"
#include "retire.h"
#include "table.h"
#include "workspace.h"

struct klfu_map;

struct klfu_shard {
	struct klfu_table table;
	/* Under table.lock. A key stays in one shard, so its versions never repeat. */
	u64 last_version;
	struct rb_root leases;
};

enum klfu_counter {
	KLFU_HITS,
	KLFU_MISSES,
	KLFU_MAPPED_HITS,
	KLFU_GETS_KEPT,
	KLFU_KEYS_ADDED,
	KLFU_KEYS_UPDATED,
	KLFU_KEYS_EVICTED,
	KLFU_KEYS_EXPIRED,
	KLFU_KEYS_DELETED,
	KLFU_COST_ADDED,
	KLFU_COST_EVICTED,
	KLFU_SETS_DROPPED,
	KLFU_SETS_REJECTED,
	KLFU_NOTICES_LOST,
	KLFU_DRAINS,
	KLFU_WAKEUPS,
	KLFU_NR_COUNTERS
};

struct klfu_cpu {
	u64 counters[KLFU_NR_COUNTERS];
	struct klfu_read_buffer reads;
};

#define klfu_count(cache, counter, n) this_cpu_add((cache)->cpu->counters[counter], n)

/* Who a cache belongs to; the engine only stores it. @name and @kernel are constant. */
struct klfu_identity {
	char name[KLFU_NAME_SIZE];
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	bool kernel;
	bool no_quota; /* see KLFU_CONFIG_NO_QUOTA */
};

struct klfu_cache {
	/* What a hit reads. Constant, or written seldom and read with READ_ONCE(). */
	struct klfu_secret secret;
	struct klfu_shard *shards;
	struct klfu_cpu __percpu *cpu;
	u32 shard_mask;
	u32 sample_limit; /* see klfu_note_hit(); set under policy_lock */
	u64 idle_ns;
	bool custom_hash;
	bool holds_objects;
	bool no_map;
	bool dead; /* set once; stores test it under the shard's lock */
	bool sealed; /* stores and deletes test it likewise */
	enum klfu_unit unit;

	/* Likewise for a write. The limits change under policy_lock. */
	u64 ttl_ns;
	u64 capacity;
	unsigned long max_bytes;
	struct klfu_map *map; /* set under policy_lock; see map.c */

	/* What every write changes. The sums are those of the entries in the tables. */
	struct klfu_write_buffer writes ____cacheline_aligned_in_smp;
	atomic_long_t entries;
	atomic_long_t entry_bytes;
	atomic64_t claimed_cost; /* kept with KLFU_UNIT_COST alone */
	atomic_long_t peak_entries;
	struct klfu_memory memory;

	/* Protects the fields down to @wheel, the policy's nodes and the timers' links. */
	struct mutex policy_lock ____cacheline_aligned_in_smp;
	struct klfu_policy *policy;
	u64 policy_capacity;
	u64 policy_cost; /* of the entries that the policy holds */
	unsigned long policy_bytes; /* likewise */
	u32 tuning;
	long record_credit; /* see adjust_sampling() */
	struct klfu_workspace workspace;
	struct klfu_retired retired;
	struct list_head watches;
	bool watches_closed; /* the last notice is out */
	u64 counters_at_reset[KLFU_NR_COUNTERS];
	struct klfu_wheel wheel;

	struct klfu_job job;
	struct klfu_callbacks callbacks;
	struct klfu_anchor *anchor;
	struct kref refs;
	enum klfu_policy_kind policy_kind;
	u64 expected_entries;
	bool default_ceiling; /* nobody has chosen @max_bytes */
	u32 id; /* the registry's; 0 without a name */
	spinlock_t identity_lock; /* taken before the memory's */
	struct klfu_identity identity;
};

static __always_inline struct klfu_shard *klfu_shard_of(const struct klfu_cache *cache, u32 hash)
{
	return &cache->shards[(hash >> KLFU_MARK_BITS) & cache->shard_mask];
}

#define klfu_for_each_shard(cache, shard) \
	for ((shard) = (cache)->shards; (shard) <= (cache)->shards + (cache)->shard_mask; (shard)++)

static inline bool klfu_cache_dead(const struct klfu_cache *cache)
{
	return unlikely(READ_ONCE(cache->dead));
}

/* A seal does not stand in the way of the cache's destruction. */
static inline bool klfu_cache_sealed(const struct klfu_cache *cache)
{
	return unlikely(READ_ONCE(cache->sealed)) && !klfu_cache_dead(cache);
}

/* The part of the byte ceiling that is left for entries. */
static inline unsigned long klfu_cache_room(const struct klfu_cache *cache)
{
	return max_t(long, READ_ONCE(cache->max_bytes) - atomic_long_read(&cache->memory.overhead),
		     0);
}

static inline unsigned long klfu_cache_bytes(const struct klfu_cache *cache)
{
	return atomic_long_read(&cache->entry_bytes) + atomic_long_read(&cache->memory.overhead);
}

static inline u64 klfu_cache_cost(const struct klfu_cache *cache)
{
	if (cache->unit == KLFU_UNIT_COST)
		return atomic64_read(&cache->claimed_cost);
	return atomic_long_read(cache->unit == KLFU_UNIT_BYTES ? &cache->entry_bytes :
								 &cache->entries);
}

static inline u32 klfu_entry_cost(const struct klfu_cache *cache, const struct klfu_entry *entry)
{
	return cache->unit == KLFU_UNIT_BYTES ? klfu_entry_bytes(entry) :
						klfu_entry_claimed_cost(entry);
}

static inline int klfu_check_duration(s64 ns)
{
	if (ns < 0)
		return -EINVAL;
	return ns > KLFU_DURATION_MAX ? -EOVERFLOW : 0;
}

int klfu_config_check(const struct klfu_config *config);
struct klfu_cache *klfu_cache_create(const struct klfu_config *config,
				     const struct klfu_identity *identity,
				     struct klfu_account *account, const struct klfu_ops *ops,
				     void *priv);
int klfu_cache_resize(struct klfu_cache *cache, u64 capacity, u64 max_bytes);
int klfu_cache_set_payer(struct klfu_cache *cache, struct klfu_account *account);
void klfu_cache_fit_payer(struct klfu_cache *cache);
void klfu_cache_seal(struct klfu_cache *cache, bool sealed);
void klfu_cache_kill(struct klfu_cache *cache);
void klfu_cache_put(struct klfu_cache *cache);

static inline struct klfu_cache *klfu_cache_get(struct klfu_cache *cache)
{
	kref_get(&cache->refs);
	return cache;
}

#endif /* _KLFU_CACHE_H */
