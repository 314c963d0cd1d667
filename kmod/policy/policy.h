/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The policy decides which entries a full cache keeps. It is single-threaded and
 * integer-only, and it neither allocates nor does I/O, so the same sources serve
 * two callers: the module's engine and the simulator.
 *
 * Every call does a bounded amount of work. After each insertion, replacement and
 * change of capacity, a caller calls klfu_policy_evict() until it returns 0; it may
 * stop early and go on after other calls.
 */
#ifndef _KLFU_POLICY_H
#define _KLFU_POLICY_H

#include "storage.h"

struct klfu_policy;

/**
 * struct klfu_policy_config - how a policy starts
 * @kind: which policy
 * @capacity: the most that the nodes may cost together
 * @expected_entries: how many nodes to prepare for; 0 if unknown
 * @tuning: an earlier klfu_policy_tuning(), or 0; any value is safe
 * @seed: for the policy's random choices
 * @storage: resolves handles, and outlives the policy
 * @saturated: optional, and zeroed. The policy keeps here what a node's @stamp and @queue
 *	are, as a word under klfu_policy_saturation_mask(), if a hit on it changes nothing.
 */
struct klfu_policy_config {
	enum klfu_policy_kind kind;
	u64 capacity;
	u64 expected_entries;
	u32 tuning;
	u32 seed;
	const struct klfu_storage *storage;
	u32 *saturated;
};

/* The zeroed memory that klfu_policy_init() needs: under a page. */
size_t klfu_policy_size(void);
void klfu_policy_init(struct klfu_policy *policy, const struct klfu_policy_config *config);
u32 klfu_policy_saturation_mask(void);

/*
 * All that grows with the cache lives in one piece of metadata, which the caller provides.
 * A policy works with a smaller one than it wants, or none, only less well.
 *
 * klfu_policy_wants() is cheap, and returns the size to have now, at most @limit;
 * mostly that is the size it has. klfu_policy_move() takes zeroed memory of a size
 * that it returned at any earlier time. The old metadata stays in use until
 * klfu_policy_settle(), which takes a step of the move, returns false. Any call but
 * another move may come between steps. A move to size 0 is always allowed, and is
 * complete at once.
 */
size_t klfu_policy_wants(const struct klfu_policy *policy, size_t limit);
void klfu_policy_move(struct klfu_policy *policy, void *metadata, size_t size);
bool klfu_policy_settle(struct klfu_policy *policy);

/* Cheap, and forgets nothing: a caller may nudge the capacity all the time. */
void klfu_policy_set_capacity(struct klfu_policy *policy, u64 capacity);

/* Optional: a hint that a key with this hash is soon to be inserted or accessed. */
void klfu_policy_prefetch(const struct klfu_policy *policy, u32 hash);

/* A new key. @popularity is 0 unless restored. */
void klfu_policy_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			enum klfu_write_kind kind, u8 popularity);
/* A hit, a refused add or a touch. */
void klfu_policy_access(struct klfu_policy *policy, u32 handle, struct klfu_node *node);
/* A key was asked for in vain. Best told before the set that fills it, if any. */
void klfu_policy_miss(struct klfu_policy *policy, u32 hash);
/* Whether the key was missed lately, which is then forgotten: another policy is to hold it. */
bool klfu_policy_take_miss(struct klfu_policy *policy, u32 hash);
/* @node takes the place of @old, which has its key. */
void klfu_policy_replace(struct klfu_policy *policy, struct klfu_node *old, u32 handle,
			 struct klfu_node *node, enum klfu_write_kind kind);
/* The same for a node that has a new value at the same cost. */
void klfu_policy_overwrite(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			   enum klfu_write_kind kind);
/* The caller has copied a node to @node. This is no access. */
void klfu_policy_relocate(struct klfu_policy *policy, u32 handle, struct klfu_node *node);
void klfu_policy_remove(struct klfu_policy *policy, struct klfu_node *node, enum klfu_cause cause);

/*
 * Remove a node and return its handle while the cost is over the capacity, else 0.
 * @rejected tells a newcomer that was refused from a resident that made room.
 */
u32 klfu_policy_evict(struct klfu_policy *policy, bool *rejected);
/* How many of the keys that it evicted were asked for again, if the policy remembers them. */
u64 klfu_policy_ghost_hits(const struct klfu_policy *policy);

/*
 * What a warm restart carries over. Dumps store both, so their meanings must
 * last, and any value must be safe to be given back.
 */
u8 klfu_policy_popularity(const struct klfu_policy *policy, const struct klfu_node *node);
u32 klfu_policy_tuning(const struct klfu_policy *policy);

#endif /* _KLFU_POLICY_H */
