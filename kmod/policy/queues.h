/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The nodes that a policy holds, in a few queues. W-TinyLFU's are its segments:
 *
 *	insert -> window -> admitted? -> probation -> cold -> evicted
 *	                                  |     ^       |
 *	                              hit v     |       | hit
 *	                                 protected <----+
 *
 * All but the window are the main space. Cold is just the old end of probation,
 * kept apart so that its hits can be told from the rest.
 */
#ifndef _KLFU_QUEUES_H
#define _KLFU_QUEUES_H

#include "policy.h"

/* The low three bits of &klfu_node.queue. A policy has the next two, and policy.c the rest. */
enum klfu_queue_id {
	KLFU_WINDOW = 1,
	KLFU_COLD,
	KLFU_PROBATION,
	KLFU_PROTECTED,
	KLFU_LAST_QUEUE = 7,
};

/* A share of the capacity is in units of 1 / KLFU_WHOLE. */
#define KLFU_SHARE_BITS 30
#define KLFU_WHOLE (1 << KLFU_SHARE_BITS)

struct klfu_queue {
	u32 oldest; /* handles, like the links, where 0 is the end */
	u32 newest;
	u64 cost;
};

struct klfu_queues {
	const struct klfu_host *host;
	u64 capacity;
	u64 cost;
	size_t entries;
	u32 window_share;
	u64 window_limit;
	u64 protected_limit;
	struct klfu_queue by_id[KLFU_LAST_QUEUE + 1];
};

static inline unsigned int klfu_queue_of(const struct klfu_node *node)
{
	return node->queue & KLFU_LAST_QUEUE;
}

static inline u32 klfu_cost_of(const struct klfu_queues *queues, const struct klfu_node *node)
{
	return klfu_host_cost(queues->host, node);
}

static inline bool klfu_queues_over(const struct klfu_queues *queues)
{
	return queues->cost > queues->capacity;
}

static inline struct klfu_node *klfu_node_or_null(const struct klfu_queues *queues, u32 handle)
{
	return handle ? klfu_host_node(queues->host, handle) : NULL;
}

/* These two return NULL at the end of the queue. */
static inline struct klfu_node *klfu_queues_oldest(const struct klfu_queues *queues,
						   unsigned int id)
{
	return klfu_node_or_null(queues, queues->by_id[id].oldest);
}

static inline struct klfu_node *klfu_queues_next(const struct klfu_queues *queues,
						 const struct klfu_node *node)
{
	return klfu_node_or_null(queues, node->next);
}

void klfu_queues_init(struct klfu_queues *queues, const struct klfu_host *host, u64 capacity);
void klfu_queues_set_limits(struct klfu_queues *queues, u64 capacity, u32 window_share);

void klfu_queues_add(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
		     unsigned int id);
/* These two make @node the newest: of its own queue, and of queue @id. */
void klfu_queues_renew(struct klfu_queues *queues, struct klfu_node *node);
void klfu_queues_move(struct klfu_queues *queues, struct klfu_node *node, unsigned int id);
void klfu_queues_replace(struct klfu_queues *queues, struct klfu_node *old, u32 handle,
			 struct klfu_node *node);
void klfu_queues_relocate(struct klfu_queues *queues, u32 handle, struct klfu_node *node);
/* Returns the handle. */
u32 klfu_queues_remove(struct klfu_queues *queues, struct klfu_node *node);

/* The segments. */
void klfu_segments_insert(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
			  unsigned int id);
void klfu_segments_hit(struct klfu_queues *queues, struct klfu_node *node);
void klfu_segments_fill_cold(struct klfu_queues *queues, u64 cost);
struct klfu_node *klfu_segments_candidate(struct klfu_queues *queues);
struct klfu_node *klfu_segments_victim(const struct klfu_queues *queues,
				       const struct klfu_node *after);
struct klfu_node *klfu_segments_coldest(const struct klfu_queues *queues);

#endif /* _KLFU_QUEUES_H */
