/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A partition is a store with its policy, its wheel and its CPUs' read buffers. One
 * spinlock covers them all, and every holder does a bounded piece of work, so no client
 * can be descheduled with it. A write is applied to the policy as it is made, and evicts
 * for itself; only reads are buffered.
 *
 * Partitions have no fixed shares. Each may use what the others do not, which it learns
 * from totals that they update only now and then.
 */
#ifndef _KLFU_PARTITION_H
#define _KLFU_PARTITION_H

#include "../policy/policy.h"
#include "../store/store.h"
#include "wheel.h"

/* A cache may run over each limit by a 32nd. Writers start to trim it at half of that. */
#define KLFU_SLACK_SHIFT 5

/* A look at what the lock protects, by one for whom any recent value will do. */
#define klfu_estimate(expression) data_race(expression)

/* What the partitions of a cache have in common. */
struct klfu_budget {
	/* Constant, or written seldom and read with READ_ONCE(). */
	const char *name; /* for tracepoints */
	enum klfu_unit unit;
	unsigned int shift; /* log2 of the number of partitions */
	u64 capacity;
	unsigned long max_bytes;
	bool rising; /* a partition has had more entries than ever, since the last survey */

	/* The sums of each partition's @published. */
	atomic64_t cost ____cacheline_aligned_in_smp;
	atomic_long_t bytes;
	atomic_long_t entries;
};

struct klfu_usage {
	u64 cost;
	unsigned long bytes;
	unsigned long entries;
};

enum klfu_counter {
	KLFU_GETS_KEPT,
	KLFU_KEYS_ADDED,
	KLFU_KEYS_UPDATED,
	KLFU_KEYS_EVICTED,
	KLFU_KEYS_EXPIRED,
	KLFU_KEYS_DELETED,
	KLFU_COST_ADDED,
	KLFU_COST_EVICTED,
	KLFU_SETS_REJECTED,
	KLFU_DRAINS,
	KLFU_PARTITION_COUNTERS
};

struct klfu_workspace {
	void *memory;
	size_t size;
	size_t bytes; /* that count toward the ceiling */
	size_t claim; /* the same, or those of a larger one that room is being made for */
	bool busy; /* someone is moving to another */
	unsigned long refused_at; /* in jiffies: memory was short; 0 for never */
};

/* The emptying of the heap's isolated chunk. */
struct klfu_evacuation {
	u32 offset; /* how far this pass has come */
	bool wants_chunk; /* and nobody has added one yet */
	bool pinned; /* it has met an entry that cannot move */
	unsigned int futile; /* evacuations in a row that gave nothing back */
	unsigned long heap_size; /* at the start */
	unsigned long evicted; /* bytes, for this one's sake */
	unsigned int failures; /* evacuations in a row that were given up */
	unsigned long free_at_failure;
	unsigned long tolerated; /* free bytes that could not be given back */
};

struct klfu_partition {
	/* Constant. */
	struct klfu_store_ring *rings; /* one for each CPU */
	struct klfu_budget *budget;
	struct klfu_policy *policy;

	struct klfu_store store;

	/* Under the store's lock. Surveys read the usage and the counters without it. */
	struct klfu_usage usage; /* of the listed entries */
	struct klfu_usage published; /* never more than is used; its bytes are the demand */
	u64 limit; /* the policy's capacity */
	unsigned long waste; /* of the ceiling, kept back for holes that nothing fits */
	unsigned long churn; /* bytes stored since @waste last decayed */
	unsigned long most_entries; /* since the statistics were reset */
	unsigned long swept_at; /* in jiffies; see klfu_reads_sweep() */
	long record_credit; /* see reads.c */
	unsigned int reads, writes; /* applied since the last visit */
	bool cramped; /* the ceiling is reached before the capacity */
	bool overshot; /* stores should look whether they have to wait for a trim */
	u32 tuning;
	u64 counters[KLFU_PARTITION_COUNTERS];
	struct klfu_workspace workspace;
	struct klfu_evacuation evacuation;
	struct klfu_wheel wheel;
};

#define klfu_partition_lock(partition, flags) klfu_store_lock(&(partition)->store, flags)
#define klfu_partition_unlock(partition, flags) klfu_store_unlock(&(partition)->store, flags)

static __always_inline struct klfu_heap *klfu_heap_of(struct klfu_partition *partition)
{
	return &partition->store.table.heap;
}

/* A partition's first 4 KiB of table and holes are a part of the cache itself, not of its ceiling. */
static __always_inline unsigned long klfu_overhead(unsigned long bytes)
{
	return bytes - min_t(unsigned long, bytes, SZ_4K);
}

/* The bytes that the partition would take, were its heap as compact as can be expected. */
static __always_inline unsigned long klfu_partition_demand(const struct klfu_partition *partition)
{
	const struct klfu_table *table = &partition->store.table;
	unsigned long waste = min(partition->waste, (table->heap.size - table->heap.free) / 8);

	return partition->usage.bytes + partition->workspace.claim +
	       klfu_overhead(table->bytes + waste);
}

/* What it does take, but for its workspace and for entries on their way in or out. No lock. */
static inline unsigned long klfu_partition_bytes(const struct klfu_partition *partition)
{
	const struct klfu_table *table = &partition->store.table;
	unsigned long before = klfu_estimate(partition->usage.bytes), rest;

	/* Entries become holes meanwhile, and holes entries. Neither must count as both. */
	smp_rmb();
	rest = klfu_overhead(klfu_estimate(table->bytes + table->heap.free));
	/* Likewise. */
	smp_rmb();
	return min(before, klfu_estimate(partition->usage.bytes)) + rest;
}

#endif /* _KLFU_PARTITION_H */
