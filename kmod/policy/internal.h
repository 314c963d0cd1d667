/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* All policies share this state, these operations and a few helpers. */
#ifndef _KLFU_POLICY_INTERNAL_H
#define _KLFU_POLICY_INTERNAL_H

#include "duels.h"
#include "frequency.h"
#include "guard.h"
#include "history.h"
#include "misses.h"
#include "saturation.h"
#include "slru.h"

struct klfu_policy;

/**
 * struct klfu_policy_ops - one policy
 * @bytes_per_entry: how much metadata it wants
 * @init: optional; @tuning is any value at all
 * @move: lay out a piece of metadata; optional if it wants none
 * @insert: queue a new node
 * @restore: queue a node from a dump, in queue @id if it has several
 * @access: a hit
 * @miss: optional
 * @overwrite: @node has taken the place of another; if there is none, that is an access
 * @remove: optional; the caller is about to remove @node
 * @choose: after any change, the node to evict or NULL; sets @rejected or not
 * @frequency: optional; at most %KLFU_MAX_COUNT
 * @tuning: optional
 */
struct klfu_policy_ops {
	unsigned int bytes_per_entry;
	void (*init)(struct klfu_policy *policy, u32 tuning);
	void (*move)(struct klfu_policy *policy, void *metadata, size_t size);
	void (*insert)(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
		       enum klfu_write_kind kind);
	void (*restore)(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			unsigned int id, unsigned int frequency);
	void (*access)(struct klfu_policy *policy, u32 handle, struct klfu_node *node);
	void (*miss)(struct klfu_policy *policy, u32 hash);
	void (*overwrite)(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			  u32 old_cost, enum klfu_write_kind kind);
	void (*remove)(struct klfu_policy *policy, struct klfu_node *node, enum klfu_cause cause);
	struct klfu_node *(*choose)(struct klfu_policy *policy, bool *rejected);
	unsigned int (*frequency)(const struct klfu_policy *policy, const struct klfu_node *node);
	u32 (*tuning)(const struct klfu_policy *policy);
};

struct klfu_adaptive {
	struct klfu_clock clock;
	s32 window; /* the share that the evidence asks for, which may be negative */
	bool wrote; /* a key has entered the written window since it last shrank */
	bool lost_written; /* a key that left it has been missed */
	u64 bar; /* the cost for each read from which a victim is not passed over */
	struct klfu_misses misses;
	struct klfu_history history;
	struct klfu_duels duels;
	struct klfu_guard guard;
};

struct klfu_climber {
	u64 accesses;
	u64 hits;
	s32 last_hit_ratio; /* in units of 1 / KLFU_WHOLE, like the step */
	s32 step;
};

struct klfu_policy {
	const struct klfu_policy_ops *ops;
	bool making_room; /* for the candidate with the hash @admitted */
	u32 admitted;
	u32 random;
	bool filled; /* it has had to evict, and has not emptied much since */
	u64 expected_entries;
	u64 ghost_hits;
	size_t metadata_size;
	struct klfu_saturation saturation; /* only the default policy has any */
	struct klfu_queues queues;
	struct klfu_frequency frequency; /* of the policies that have a sketch */
	union {
		struct klfu_climber climber;
		struct klfu_adaptive adaptive;
	};
};

/* The metadata's size is a multiple of this, and so is that of the sketch at its start. */
#define KLFU_METADATA_UNIT sizeof(struct klfu_sketch_block)

static inline size_t klfu_whole_units(size_t size)
{
	return size - size % KLFU_METADATA_UNIT;
}

static inline u32 klfu_policy_random(struct klfu_policy *policy, u32 bound)
{
	policy->random = policy->random * 1664525 + 1013904223;
	return reciprocal_scale(policy->random, bound);
}

/*
 * A policy with a sketch may be given a restored frequency before it has one. That
 * waits in the node's count until the next access.
 */
static inline void klfu_sketched_access(struct klfu_policy *policy, u32 handle,
					struct klfu_node *node)
{
	if (klfu_node_count(node) && policy->frequency.sketch.nr_blocks) {
		klfu_frequency_restore(&policy->frequency, node->hash, klfu_node_count(node));
		klfu_node_set_count(node, 0);
	}
	klfu_frequency_record(&policy->frequency, node->hash);
}

/* Until the first halving, 0 means that the node is older than the sketch. */
static inline unsigned int klfu_sketched_frequency(const struct klfu_policy *policy,
						   const struct klfu_node *node)
{
	return max_t(unsigned int, klfu_frequency_estimate(&policy->frequency, node->hash),
		     (klfu_node_count(node) ?: 1) >> policy->frequency.halvings);
}

/* A tuning's low half: the window's share, to 16 bits, and never 0. */
static inline u32 klfu_share_to_tuning(u32 share)
{
	return clamp_t(u32, share >> (KLFU_SHARE_BITS - 16), 1, U16_MAX);
}

static inline u32 klfu_tuning_to_share(u32 tuning)
{
	return (tuning & U16_MAX) << (KLFU_SHARE_BITS - 16);
}

#endif /* _KLFU_POLICY_INTERNAL_H */
