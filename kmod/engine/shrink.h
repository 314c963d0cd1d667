/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A shrink brings a whole cache within its limits. A write makes its own room in its own
 * partition, so this is for what that cannot do: after a limit has fallen, or when one
 * partition's gain is to be another's loss. Policies evict until the holes add up to a chunk,
 * and compaction then gives one back.
 */
#ifndef _KLFU_SHRINK_H
#define _KLFU_SHRINK_H

#include "pending.h"

/* The sums over all partitions, each as it was at some moment. */
struct klfu_usage {
	u64 cost;
	unsigned long entries;
	unsigned long bytes; /* those charged, less the blocks that are on their way in or out */
	unsigned long metadata; /* the part of @bytes that is the policy's */
	unsigned long promised; /* to metadata that has yet to come, and so not in @bytes */
	unsigned long unlisted; /* the bytes of the blocks that @bytes leaves out */
	unsigned long backlog; /* the bytes of removed entries that others have yet to hear of */
	unsigned long unannounced; /* the part of that which waits for the listeners */
};

/* This takes no lock. */
struct klfu_usage klfu_cache_usage(struct klfu_cache *cache);

/* This is due before anything that lowers the count, so that the statistics have seen its peak. */
static inline void klfu_note_peak(struct klfu_cache *cache)
{
	if (unlikely(READ_ONCE(cache->rising)))
		klfu_cache_usage(cache);
}

/**
 * struct klfu_shrink - how far to shrink a cache, and by what means
 * @gfp: for the smaller chunks that compaction may want
 * @context: the caller's, whatever @gfp says
 * @exact: go down to the capacity and not just near it, and give back a loose heap's pages
 * @steps: how many holds of a lock it may take
 * @limit: the bytes to come down to, if that is less than the budget
 * @cause: what sets @limit, for the statistics; 0 leaves that to the budget
 * @node: the NUMA node whose chunks are to go, or NUMA_NO_NODE
 */
struct klfu_shrink {
	gfp_t gfp;
	enum klfu_context context;
	bool exact;
	unsigned long steps;
	unsigned long limit;
	enum klfu_limit cause;
	int node;
};

#define KLFU_SHRINK(...) \
	(&(struct klfu_shrink){ .limit = ULONG_MAX, .node = NUMA_NO_NODE, __VA_ARGS__ })

/* A drainer goes on if the steps run out or the caller is killed. */
void klfu_shrink(struct klfu_cache *cache, const struct klfu_shrink *shrink);
/* The same for a client that has just written, or is about to. */
void klfu_shrink_for_write(struct klfu_cache *cache, unsigned long limit, gfp_t gfp,
			   enum klfu_context context);

#endif /* _KLFU_SHRINK_H */
