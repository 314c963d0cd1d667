/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The policy decides which entries a full cache keeps. It is single-threaded and
 * integer-only, and it neither allocates nor does I/O, so the same sources serve
 * two hosts: the module's engine and the simulator.
 *
 * A host calls klfu_policy_evict() until it returns NULL after each insertion,
 * replacement and change of capacity.
 */
#ifndef _KLFU_POLICY_H
#define _KLFU_POLICY_H

#include "platform.h"

struct klfu_policy;

/**
 * struct klfu_node - the policy's part of an entry
 * @prev: the policy's
 * @next: the policy's
 * @hash: the key's, well mixed in all bits; set by the host, and constant
 * @stamp: the policy's
 * @queue: the policy's; 0 exactly when the policy does not hold the node
 * @host: the host's, which may write it at any time
 *
 * While @queue is 0, the host may keep what it likes in @prev, @next and @stamp.
 */
struct klfu_node {
	struct klfu_node *prev;
	struct klfu_node *next;
	u32 hash;
	u16 stamp;
	u8 queue;
	u8 host;
};

/* From the host: a node's cost, which is at least 1 and never changes. */
u32 klfu_host_cost(const void *host, const struct klfu_node *node);
/* From the host: a chance to reschedule, given often in any long loop. */
void klfu_host_yield(void);

/**
 * struct klfu_policy_config - how a policy starts
 * @kind: which policy
 * @capacity: the most that the nodes may cost together
 * @expected_entries: how many nodes to prepare for; 0 if unknown
 * @tuning: an earlier klfu_policy_tuning(), or 0; any value is safe
 * @seed: for the policy's random choices
 * @host: passed to klfu_host_cost()
 */
struct klfu_policy_config {
	enum klfu_policy_kind kind;
	u64 capacity;
	u64 expected_entries;
	u32 tuning;
	u32 seed;
	const void *host;
};

/* The zeroed memory that klfu_policy_init() needs: under a page. */
size_t klfu_policy_size(void);
void klfu_policy_init(struct klfu_policy *policy, const struct klfu_policy_config *config);

/*
 * All that grows with the cache lives in one workspace, which the host provides.
 * A policy works with a smaller one than it wants, or none, only less well.
 *
 * klfu_policy_wants() is cheap, and returns the size to have now, at most @limit;
 * mostly that is the size it has. klfu_policy_move() takes zeroed memory of a size
 * that it returned at any earlier time, and is then done with the old workspace.
 */
size_t klfu_policy_wants(const struct klfu_policy *policy, size_t limit);
void klfu_policy_move(struct klfu_policy *policy, void *workspace, size_t size);

/* Cheap, and forgets nothing: a host may nudge the capacity all the time. */
void klfu_policy_set_capacity(struct klfu_policy *policy, u64 capacity);

/* Optional: a hint that a key with this hash is soon to be inserted or accessed. */
void klfu_policy_prefetch(const struct klfu_policy *policy, u32 hash);

/* A new key, which counts as an access. @popularity is 0 unless restored. */
void klfu_policy_insert(struct klfu_policy *policy, struct klfu_node *node, u8 popularity);
/* A hit. */
void klfu_policy_access(struct klfu_policy *policy, struct klfu_node *node);
/* @node takes the place of @old, which has its key; counts as an access. */
void klfu_policy_replace(struct klfu_policy *policy, struct klfu_node *old, struct klfu_node *node);
void klfu_policy_remove(struct klfu_policy *policy, struct klfu_node *node);

/*
 * Remove and return a node while the cost is over the capacity, else NULL.
 * @rejected tells a newcomer that was refused from a resident that made room.
 */
struct klfu_node *klfu_policy_evict(struct klfu_policy *policy, bool *rejected);
/* Remove and return the coldest node, whatever the capacity; NULL if none. */
struct klfu_node *klfu_policy_evict_coldest(struct klfu_policy *policy);

/*
 * What a warm restart carries over. Dumps store both, so their meanings must
 * last, and any value must be safe to be given back.
 */
u8 klfu_policy_popularity(const struct klfu_policy *policy, const struct klfu_node *node);
u32 klfu_policy_tuning(const struct klfu_policy *policy);

#endif /* _KLFU_POLICY_H */
