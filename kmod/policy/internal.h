/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* What policy.c, which serves the host, shares with the policies behind it. */
#ifndef _KLFU_POLICY_INTERNAL_H
#define _KLFU_POLICY_INTERNAL_H

#include "duels.h"
#include "frequency.h"
#include "history.h"
#include "queues.h"

/**
 * struct klfu_policy_ops - one policy
 * @bytes_per_entry: how much workspace it wants
 * @init: optional; @tuning is any value at all
 * @move: lay out a workspace; optional if it wants none
 * @insert: queue a new node: in @segment if restored, else in %KLFU_WINDOW
 * @access: a hit
 * @choose: after any change, the node to evict or NULL; sets @rejected or not
 * @tuning: optional
 */
struct klfu_policy_ops {
	unsigned int bytes_per_entry;
	void (*init)(struct klfu_policy *policy, u32 tuning);
	void (*move)(struct klfu_policy *policy, void *workspace, size_t size);
	void (*insert)(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
		       unsigned int segment);
	void (*access)(struct klfu_policy *policy, struct klfu_node *node);
	struct klfu_node *(*choose)(struct klfu_policy *policy, bool *rejected);
	u32 (*tuning)(const struct klfu_policy *policy);
};

struct klfu_adaptive {
	u16 now; /* in ticks */
	u64 tick_progress;
	s32 window; /* the share that the evidence asks for, which may be negative */
	struct klfu_history history;
	struct klfu_duels duels;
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
	size_t workspace_size;
	struct klfu_frequency frequency;
	union {
		struct klfu_adaptive adaptive;
		struct klfu_climber climber;
	};
	struct klfu_queues queues;
};

/* A workspace's size is a multiple of this, and so is that of the sketch at its start. */
#define KLFU_WORKSPACE_UNIT sizeof(struct klfu_sketch_block)

static inline size_t klfu_whole_units(size_t size)
{
	return size - size % KLFU_WORKSPACE_UNIT;
}

static inline u32 klfu_policy_random(struct klfu_policy *policy, u32 bound)
{
	policy->random = policy->random * 1664525 + 1013904223;
	return reciprocal_scale(policy->random, bound);
}

/* If there was no sketch yet, half of a restored frequency waits in &klfu_node.queue. */
#define KLFU_WAITING_SHIFT 5

static inline unsigned int klfu_waiting_frequency(const struct klfu_node *node)
{
	return (node->queue >> KLFU_WAITING_SHIFT) * 2;
}

static inline void klfu_count_access(struct klfu_policy *policy, struct klfu_node *node)
{
	if (klfu_waiting_frequency(node) && policy->frequency.sketch.nr_blocks) {
		klfu_frequency_restore(&policy->frequency, node->hash,
				       klfu_waiting_frequency(node));
		node->queue %= BIT(KLFU_WAITING_SHIFT);
	}
	klfu_frequency_record(&policy->frequency, node->hash);
}

/* Until the first halving, 0 means that the node is older than the sketch. */
static inline unsigned int klfu_frequency_of(const struct klfu_policy *policy,
					     const struct klfu_node *node)
{
	unsigned int halvings = policy->frequency.halvings;

	return max_t(unsigned int, klfu_frequency_estimate(&policy->frequency, node->hash),
		     (klfu_waiting_frequency(node) ?: 1) >> halvings);
}

/* The victims that a candidate would displace, or a sample if they are many. */
struct klfu_displaced {
	unsigned int count;
	unsigned int frequency; /* their sum */
	u64 cost;
};

typedef bool klfu_admit_fn(struct klfu_policy *policy, struct klfu_node *candidate,
			   struct klfu_node *victim);

struct klfu_displaced klfu_weigh_displaced(const struct klfu_policy *policy,
					   const struct klfu_node *victim, u32 cost);
bool klfu_outweighs(const struct klfu_displaced *displaced, unsigned int frequency, u32 cost);
bool klfu_tinylfu_admits(const struct klfu_displaced *displaced, unsigned int frequency, u32 cost);
struct klfu_node *klfu_judge(struct klfu_policy *policy, struct klfu_node *candidate,
			     struct klfu_node *victim, klfu_admit_fn *admit, bool *rejected);

/* A tuning's low half: the window's share, to 16 bits, and never 0. */
static inline u32 klfu_share_to_tuning(u32 share)
{
	return clamp_t(u32, share >> (KLFU_SHARE_BITS - 16), 1, U16_MAX);
}

static inline u32 klfu_tuning_to_share(u32 tuning)
{
	return (tuning & U16_MAX) << (KLFU_SHARE_BITS - 16);
}

extern const struct klfu_policy_ops klfu_adaptive_ops;
extern const struct klfu_policy_ops klfu_wtinylfu_ops;
extern const struct klfu_policy_ops klfu_sampled_ops;
extern const struct klfu_policy_ops klfu_lru_ops;

/* The default's hot paths, which policy.c calls directly. */
void klfu_adaptive_access(struct klfu_policy *policy, struct klfu_node *node);
struct klfu_node *klfu_adaptive_choose(struct klfu_policy *policy, bool *rejected);

#endif /* _KLFU_POLICY_INTERNAL_H */
