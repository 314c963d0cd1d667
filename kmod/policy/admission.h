/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The policies that can refuse a candidate all weigh it against its victims in this way. */
#ifndef _KLFU_ADMISSION_H
#define _KLFU_ADMISSION_H

#include "internal.h"

/* The victims that a candidate would displace, or a sample if they are many. */
struct klfu_displaced {
	unsigned int count;
	unsigned int frequency; /* their sum */
	u64 cost;
};

typedef bool klfu_admit_fn(struct klfu_policy *policy, struct klfu_node *candidate,
			   struct klfu_node *victim);

typedef unsigned int klfu_frequency_fn(const struct klfu_policy *policy,
				       const struct klfu_node *node);

#define KLFU_MAX_WEIGHED 16

/*
 * Add up the nodes from @victim on, in their order of eviction, to about @cost. This
 * and klfu_judge() are inline so that their calls are direct.
 */
static __always_inline struct klfu_displaced klfu_weigh_displaced(const struct klfu_policy *policy,
								  const struct klfu_node *victim,
								  u32 cost,
								  klfu_frequency_fn *frequency_of)
{
	struct klfu_displaced displaced = {};

	do {
		displaced.frequency += frequency_of(policy, victim);
		displaced.cost += klfu_cost_of(&policy->queues, victim);
		if (++displaced.count == KLFU_MAX_WEIGHED || displaced.cost >= cost)
			break;
		victim = klfu_slru_victim(&policy->queues, victim);
	} while (victim);
	return displaced;
}

/*
 * Whether a candidate is accessed more than all that it displaces. Being smaller
 * than its one victim earns it nothing, or a scan of small keys would win.
 */
static inline bool klfu_outweighs(const struct klfu_displaced *displaced, unsigned int frequency,
				  u32 cost)
{
	u64 weighed = displaced->count > 1 ? displaced->cost : min_t(u64, displaced->cost, cost);

	return frequency * weighed > (u64)displaced->frequency * cost;
}

/*
 * TinyLFU's rule. Against several victims a full counter stands for any greater
 * number, or else no frequency could pay for fifteen of them.
 */
static inline bool klfu_tinylfu_admits(const struct klfu_displaced *displaced,
				       unsigned int frequency, u32 cost)
{
	if (frequency == KLFU_SKETCH_MAX && cost / 2 >= div_u64(displaced->cost, displaced->count))
		return true;
	return klfu_outweighs(displaced, frequency, cost);
}

/*
 * Which of the two has to go. A candidate is judged once: if it is admitted, all
 * the victims that it takes to make room go after this one.
 */
static __always_inline struct klfu_node *klfu_judge(struct klfu_policy *policy,
						    struct klfu_node *candidate,
						    struct klfu_node *victim, klfu_admit_fn *admit,
						    bool *rejected)
{
	struct klfu_queues *queues = &policy->queues;

	/* With the main space empty, a node too large for the window displaces that. */
	if (candidate == victim && klfu_cost_of(queues, candidate) > queues->window_limit)
		victim = klfu_queues_next(queues, candidate) ?: candidate;
	if (!candidate || candidate == victim ||
	    (policy->making_room && candidate->hash == policy->admitted))
		return victim;
	*rejected = !admit(policy, candidate, victim);
	if (*rejected)
		return candidate;
	policy->making_room = true;
	policy->admitted = candidate->hash;
	return victim;
}

#endif /* _KLFU_ADMISSION_H */
