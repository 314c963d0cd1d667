/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The default policy judges nodes and queues by these measures. adaptive.c has the overview. */
#ifndef _KLFU_MEASURES_H
#define _KLFU_MEASURES_H

#include "internal.h"

/* In &klfu_node.queue. */
#define KLFU_NODE_WINDOW_HIT 0x08

/* A count from which a key is clearly popular. */
#define KLFU_WARM 8

/* "Slightly" larger or smaller is by this fraction of the capacity. */
#define KLFU_MARGIN 24
/* The windows leave this fraction of the capacity to the main space. */
#define KLFU_MIN_MAIN 16
/* This fraction is always at the disposal of the written window. */
#define KLFU_MIN_WRITTEN 32

static inline bool klfu_much_written(const struct klfu_queues *queues)
{
	return queues->by_id[KLFU_WRITTEN].cost > queues->capacity / KLFU_MIN_WRITTEN;
}

static inline unsigned int klfu_idle(const struct klfu_policy *policy, const struct klfu_node *node)
{
	return klfu_age(&policy->adaptive.clock, node->stamp);
}

static inline unsigned int klfu_reads_of(const struct klfu_policy *policy,
					 const struct klfu_node *node)
{
	return klfu_faded(&policy->adaptive.clock, klfu_node_count(node), node->stamp);
}

static inline void klfu_remember(struct klfu_policy *policy, const struct klfu_node *node,
				 enum klfu_exit exit)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	struct klfu_ghost ghost = { .exit = exit,
				    .count = klfu_node_count(node),
				    .stamp = node->stamp };

	klfu_history_add(&adaptive->history, &adaptive->clock, node->hash, ghost);
}

#endif /* _KLFU_MEASURES_H */
