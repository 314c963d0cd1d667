/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache: its partitions, and what they share. This layer alone sees all of them.
 *
 * Lock order: the notifier's mutex, one partition's spinlock, then the leaves (the
 * drainers' queue, timers, wait queues, accounts). docs/internals.md has the table.
 */
#ifndef _KLFU_CACHE_H
#define _KLFU_CACHE_H

#include <linux/fs.h>
#include <linux/klfu.h>
#include <linux/percpu.h>
#include <linux/workqueue.h>

#include "../notify/callback.h"
#include "../notify/watch.h"
#include "../upkeep/partition.h"
#include "drainer.h"
#include "team.h"

/* For the upkeep of calls that take no gfp flags, whose callers may hold any lock. */
#define KLFU_GFP_UPKEEP GFP_NOIO

struct klfu_cpu {
	u64 gets[2]; /* hits, and misses */
	u32 gets_at_nudge;
};

/* Who a cache belongs to; the engine only stores it. @name and @kernel are constant. */
struct klfu_identity {
	char name[KLFU_NAME_SIZE];
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	bool kernel;
	bool no_quota; /* see KLFU_CONFIG_NO_QUOTA */
	bool sealed_by_root;
};

/* Unmaps and frees the chunks that the heaps have given up. */
struct klfu_reaper {
	struct delayed_work work;
	wait_queue_head_t progress;
	unsigned long begun, finished; /* count its runs */
	unsigned long unmapping_since; /* in jiffies; 0 while it is not */
};

struct klfu_anchor;

struct klfu_cache {
	/* What every operation reads. Constant, or written seldom and read with READ_ONCE(). */
	struct klfu_store_secret secret;
	struct klfu_partition *partitions;
	struct klfu_cpu __percpu *cpu;
	u32 partition_mask;
	bool custom_hash;
	bool holds_objects;
	bool dead; /* set once; writes test it under the partition's lock */
	bool sealed; /* likewise */
	u64 idle_ns;
	u64 ttl_ns;
	struct klfu_budget budget;

	/* Constant. */
	struct klfu_memory *memory ____cacheline_aligned_in_smp;
	struct klfu_store_root *roots;
	struct klfu_store_ring *rings;
	u64 seed;
	bool no_map;
	enum klfu_policy_kind policy_kind;
	u64 expected_entries;
	struct klfu_callbacks callbacks;
	struct klfu_anchor *anchors; /* the shrinker's */
	struct klfu_team *team;

	struct klfu_notifier notifier;
	struct address_space mapping; /* of every client's heaps */
	cpumask_var_t ready; /* CPUs whose rings a drainer is asked to empty */
	struct klfu_job job;
	struct klfu_reaper reaper;
	struct work_struct provision; /* allocates for those who cannot wait */
	bool atomic_writers; /* some have needed memory, so keep a reserve */
	struct work_struct callback_work;
	wait_queue_head_t progress; /* of notices and callbacks */

	/* The shrinker's hints, about its last scan. */
	unsigned long reclaimed_at;
	unsigned long reclaim_stride;
	unsigned long fruitless; /* how many in a row gave nothing */
	bool notices_lag; /* one waited for them in vain, and they are not all out since */

	atomic64_t sets_dropped;
	atomic64_t wakeups;
	atomic_long_t peak_entries; /* as surveys have found it */
	spinlock_t stats_lock; /* of @stats_at_reset */
	struct klfu_stats stats_at_reset;

	refcount_t refs;
	struct work_struct demise; /* for a last reference that cannot wait for the end */
	bool default_ceiling; /* nobody has chosen the byte ceiling */
	u32 id; /* the registry's; 0 without a name */
	spinlock_t identity_lock; /* taken before the memory's */
	struct klfu_identity identity;
};

#define klfu_for_each_partition(cache, partition) \
	for ((partition) = (cache)->partitions;   \
	     (partition) <= (cache)->partitions + (cache)->partition_mask; (partition)++)

static __always_inline struct klfu_partition *klfu_partition_of(const struct klfu_cache *cache,
								const struct klfu_key *key)
{
	return &cache->partitions[key->partition];
}

/* The one place where an operation hashes its key. @len has been checked. */
static __always_inline void klfu_key_init(struct klfu_key *key, const struct klfu_cache *cache,
					  const void *data, u32 len)
{
	u64 hash;

	if (unlikely(cache->custom_hash)) {
		hash = klfu_callbacks_hash(&cache->callbacks, data, len);
		hash = klfu_store_hash(&cache->secret, &hash, sizeof(hash));
	} else {
		hash = klfu_store_hash(&cache->secret, data, len);
	}
	*key = (struct klfu_key){ data, len, hash, upper_32_bits(hash) & cache->partition_mask };
}

static inline bool klfu_cache_dead(const struct klfu_cache *cache)
{
	return unlikely(READ_ONCE(cache->dead));
}

/* A seal does not stand in the way of the cache's destruction. */
static inline bool klfu_cache_sealed(const struct klfu_cache *cache)
{
	return unlikely(READ_ONCE(cache->sealed)) && !klfu_cache_dead(cache);
}

/* Why a key was not found. */
static inline int klfu_miss_error(const struct klfu_cache *cache)
{
	return klfu_cache_dead(cache) ? -EIDRM : -ENOENT;
}

static inline int klfu_check_duration(s64 ns)
{
	if (ns < 0)
		return -EINVAL;
	return ns > KLFU_DURATION_MAX ? -EOVERFLOW : 0;
}

/* What clients map: whole pages, and nothing else in them. */
static inline size_t klfu_roots_len(const struct klfu_cache *cache)
{
	return PAGE_ALIGN((cache->partition_mask + 1) * sizeof(*cache->roots));
}

static inline size_t klfu_rings_len(const struct klfu_cache *cache)
{
	return PAGE_ALIGN((cache->partition_mask + 1) * nr_cpu_ids * sizeof(*cache->rings));
}

static inline struct klfu_cache *klfu_cache_get(struct klfu_cache *cache)
{
	refcount_inc(&cache->refs);
	return cache;
}

/* For those who must not run its end: reclaim, its own work items, and any passer-by. */
static inline void klfu_cache_put_later(struct klfu_cache *cache)
{
	if (refcount_dec_and_test(&cache->refs))
		queue_work(cache->team->general, &cache->demise);
}

#endif /* _KLFU_CACHE_H */
