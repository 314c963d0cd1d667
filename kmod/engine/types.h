/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache is a budget and some partitions, among which the keys' hashes divide the entries.
 * A partition holds its heap, table, wheel, policy and leases under one spinlock. Every
 * holder does a bounded piece of work with interrupts off, so no client can be descheduled
 * with it. Whatever needs memory or may sleep is noted as pending, and done after the unlock.
 *
 * The lock order is the notifier's mutex, one partition's lock, and then the leaves: the
 * large entries' lock, the budget's, the recorders', the clears', wait queues and the system's.
 */
#ifndef _KLFU_TYPES_H
#define _KLFU_TYPES_H

#include <linux/klfu.h>
#include <linux/llist.h>
#include <linux/mutex.h>
#include <linux/rbtree.h>
#include <linux/wait.h>

#include "../policy/policy.h"
#include "budget.h"
#include "label.h"
#include "table.h"
#include "wheel.h"

/* A look at what a lock protects, by one for whom any recent value will do. */
#define klfu_estimate(expression) data_race(expression)

/* For the maintenance in calls that take no gfp flags, whose callers may hold any lock. */
#define KLFU_GFP_MAINTENANCE GFP_NOIO

/* Work that a hold of a partition's lock leaves for afterwards; see pending.h. */
enum klfu_pending {
	KLFU_PENDING_BLOBS = BIT(0), /* some are to be freed */
	KLFU_PENDING_CHUNKS = BIT(1), /* likewise */
	KLFU_PENDING_NOTICES = BIT(2), /* enough have been removed to tell the listeners now */
	KLFU_PENDING_CALLBACKS = BIT(3),
	KLFU_PENDING_MAINTENANCE = BIT(4),
	KLFU_PENDING_SHRINK = BIT(5), /* the cache may be over a limit */
	KLFU_PENDING_METADATA = BIT(6), /* the policy wants another size */
};

/* Entries that are out of the table, oldest first. */
struct klfu_entry_list {
	u32 first;
	u32 last;
	unsigned long count;
	unsigned long bytes;
};

enum klfu_counter {
	KLFU_GETS_KEPT,
	KLFU_KEYS_ADDED,
	KLFU_KEYS_UPDATED,
	KLFU_KEYS_EXPIRED,
	KLFU_KEYS_DELETED,
	KLFU_COST_ADDED,
	KLFU_COST_EVICTED,
	KLFU_SETS_REJECTED,
	KLFU_DRAINS,
	KLFU_KEYS_EVICTED, /* one for each enum klfu_limit */
	KLFU_NR_COUNTERS = KLFU_KEYS_EVICTED + KLFU_NR_LIMITS
};

/* The memory that a partition's policy keeps its history in. */
struct klfu_metadata {
	void *memory;
	size_t size;
	size_t charge; /* to the budget: for @size, or for a larger one that is on its way */
	bool busy; /* someone is moving it to another size */
	unsigned long refused_at; /* when memory was last short, in jiffies; 0 for never */
};

/* A pass over the heap's isolated chunk, and how the last ones went. */
struct klfu_compaction {
	u32 goal; /* the size of hole at which the pass ends */
	u32 hole; /* the offset at which that hole starts */
	u32 cursor; /* the offset at which it ends, for now */
	bool pinned; /* the pass has met an entry that is in use */
	bool exchanged; /* it has added a smaller chunk, for what fitted no hole */
	unsigned long shortfall; /* the bytes that found no hole, since a chunk was last emptied */
	unsigned int misfits; /* chunks that a restore has tried, before it would sooner evict */
	unsigned int pinned_passes; /* how many in a row have failed for an entry in use */
	unsigned long free_at_failure;
	unsigned long ahead; /* free space that came with a huge page, and is about to be used */
};

struct klfu_partition {
	/* These are constant, and what a get reads of the table and the heap comes first in each. */
	struct klfu_store_ring *rings; /* one for each CPU */
	struct klfu_cache *cache;
	struct klfu_policy *policy;
	u16 index;
	struct klfu_table table;
	struct klfu_heap heap;

	/* The lock protects the table, the heap and all below. Sums are taken without it. */
	spinlock_t lock;
	unsigned int pending;
	u64 last_version; /* a key stays in one partition, so its versions never repeat */
	unsigned long entries;
	unsigned long large_entries; /* those among them that the cache's own policy holds */
	unsigned long held; /* further entries, which stay only for their holders */
	unsigned long bytes; /* of the entries' blocks */
	unsigned long blob_bytes; /* of their values outside the heap, but for large entries' */
	u64 cost; /* of the entries that the policy holds, which the large ones are not */
	u64 published_cost; /* this partition's part of the budget's cost; never over @cost */
	u64 capacity; /* the policy's */
	unsigned long reserve; /* free space that eviction keeps, so that writers find holes */
	unsigned long written; /* the bytes of blocks stored since the reserve last decayed */
	long record_credit; /* see ring.h */
	u64 recorded_below; /* see recorder.h */
	unsigned long drained_at; /* when all CPUs' rings were last applied, in jiffies */
	unsigned int reads, writes; /* applied since the last maintenance */
	bool restoring; /* the latest new entry came from a dump */
	bool growing_huge; /* a writer is allocating a huge page */
	bool listening; /* removals are to be announced */
	struct rb_root leases;
	struct klfu_label_index labels;

	struct klfu_entry_list removed; /* these keep the table's reference, for the listeners */
	struct klfu_entry_list callbacks; /* these wait for the kernel owner; see notify.c */
	unsigned long callbacks_due; /* how many of those have had a grace period begun for them */
	struct klfu_entry_list deferred; /* these are dead, in a chunk where a reader was pinning */
	unsigned long backlog; /* the bytes that wait for listeners and callbacks */

	unsigned long peak_entries; /* since the statistics were reset */
	u32 tuning;
	u64 counters[KLFU_NR_COUNTERS];
	struct klfu_metadata metadata;
	struct klfu_compaction compaction;
	struct klfu_wheel wheel;
} ____cacheline_aligned_in_smp;

struct klfu_cpu {
	u64 gets[2]; /* hits, and misses */
	u32 gets_at_request; /* their sum when this CPU last asked for a drainer */
	u32 gets_spent; /* the part of that sum which has paid for drains by readers */
	bool wants_drain;
};

/* Who a cache belongs to, which the engine only stores. @name and @kernel are constant. */
struct klfu_identity {
	char name[KLFU_NAME_SIZE];
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
	bool kernel;
	bool no_quota; /* see KLFU_CONFIG_NO_QUOTA */
	bool sealed_by_root;
};

/* Who hears of removals: listeners, and a kernel owner's callbacks. */
struct klfu_notifier {
	/* These are constant, but that @hash_ops is NULL once the owner has gone. */
	const struct klfu_ops __rcu *hash_ops;
	void (*removed)(void *priv, const struct klfu_entry *entry, enum klfu_cause cause);
	void (*release)(void *priv, void *object);
	void *priv;
	bool calls_back;

	/* Clients hold this, but never over an allocation. Drainers only try it. */
	struct mutex lock;
	struct list_head watches;
	bool closed; /* the last notice is out */
	bool lagging; /* a hint: reclaim has dropped notices since a drainer last had the lock */
	atomic64_t lost;
	atomic_long_t dropped[KLFU_CAUSE_LOST]; /* by reclaim, unknown to the listeners so far */
};

/* The labels that were cleared last, which loads that began earlier must not bring back. */
#define KLFU_CLEARS_KEPT SZ_1K

struct klfu_clears {
	spinlock_t lock; /* it is taken with interrupts off, and protects the rest */
	u64 count; /* this is also read without it */
	u32 *hashes; /* a ring, from the first clear on */
};

/* The progress of the work that frees chunks, for those who wait for the memory. */
struct klfu_freeing {
	unsigned long begun, finished; /* these count its runs */
	unsigned long unmapping_since; /* in jiffies; 0 while it is not unmapping */
	atomic_long_t freed; /* the bytes of all the chunks that it has ever freed */
	struct llist_head blobs; /* dead ones, for any caller that may sleep to free */
};

struct klfu_sample {
	unsigned long at; /* in jiffies */
	u64 hits;
	u64 writes;
};

/* See heat.h. */
struct klfu_heat {
	/* A drainer writes these two. */
	u64 noted_writes;
	unsigned long written_at;

	spinlock_t lock; /* it is only ever tried, and protects the rest against writers */
	struct klfu_sample older, newer;
	unsigned long looked_at;
	u64 hits, uses; /* as projected then */
};

struct klfu_cache {
	/* Every operation reads these. They are constant, or are read with READ_ONCE(). */
	struct klfu_store_secret secret;
	struct klfu_partition *partitions;
	struct klfu_cpu __percpu *cpu;
	u32 partition_mask;
	bool custom_hash;
	bool holds_objects;
	bool keeps_held; /* an entry is not evicted while somebody has a reference to it */
	bool dead; /* it is set once, and writes test it under the partition's lock */
	bool sealed; /* likewise tested */
	bool throttled; /* the cache is so far over a limit that writers must shrink it first */
	bool rising; /* a partition has had more entries than ever, since the last sum */
	u64 idle_ns;
	u64 ttl_ns;
	struct klfu_budget budget;

	/* These are constant. */
	struct klfu_os *os ____cacheline_aligned_in_smp;
	struct klfu_large *large; /* NULL if no entry can be large */
	struct klfu_store_root *roots;
	struct klfu_store_ring *rings;
	u64 seed;
	struct klfu_store_secret label_secret;
	bool no_map;
	enum klfu_policy_kind policy_kind;
	u64 expected_entries;

	struct klfu_notifier notifier;
	spinlock_t recorders_lock; /* it is taken with interrupts off */
	struct list_head recorders;
	struct klfu_clears clears;
	struct klfu_freeing freeing;
	struct klfu_heat heat;
	wait_queue_head_t progress; /* of notices, callbacks and freeing */
	struct klfu_partition *writer; /* a hint: the last to ask for a shrink for its own entry */
	bool atomic_writers; /* some have needed memory, so each heap keeps a spare chunk */

	atomic64_t sets_dropped;
	atomic64_t wakeups;
	atomic_long_t peak_entries; /* as sums have found it */
	spinlock_t stats_lock; /* protects @stats_at_reset */
	struct klfu_stats stats_at_reset;

	refcount_t refs;
	bool default_ceiling; /* nobody has chosen the byte ceiling */
	u32 id; /* the registry's; 0 without a name */
	spinlock_t identity_lock;
	struct klfu_identity identity;
};

#define klfu_for_each_partition(cache, partition) \
	for ((partition) = (cache)->partitions;   \
	     (partition) <= (cache)->partitions + (cache)->partition_mask; (partition)++)

#define klfu_partition_lock(partition, flags) klfu_lock_irqsave(&(partition)->lock, flags)

/* Returns the pending work, which is none for whoever has changed nothing. */
static __always_inline unsigned int klfu_partition_unlock(struct klfu_partition *partition,
							  unsigned long flags)
{
	unsigned int pending = partition->pending;

	partition->pending = 0;
	spin_unlock_irqrestore(&partition->lock, flags);
	return pending;
}

static __always_inline struct klfu_entry *klfu_entry_at(const struct klfu_partition *partition,
							u32 handle)
{
	return klfu_heap_at(&partition->heap, handle);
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

static inline struct klfu_cache *klfu_cache_get(struct klfu_cache *cache)
{
	refcount_inc(&cache->refs);
	return cache;
}

/* For those who must not run the cache's end: reclaim, its own work, and any passer-by. */
static inline void klfu_cache_put_later(struct klfu_cache *cache)
{
	if (refcount_dec_and_test(&cache->refs))
		klfu_os_queue(cache->os, KLFU_WORK_DESTROY);
}

#endif /* _KLFU_TYPES_H */
