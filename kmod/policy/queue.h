/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* A queue of nodes in order of arrival, which knows what they cost together. */
#ifndef _KLFU_QUEUE_H
#define _KLFU_QUEUE_H

#include "policy.h"

struct klfu_queue {
	struct klfu_node ends; /* next is the oldest node, prev the newest */
	u64 cost;
};

static inline void klfu_queue_init(struct klfu_queue *queue)
{
	queue->ends.prev = &queue->ends;
	queue->ends.next = &queue->ends;
	queue->cost = 0;
}

/* The node that arrived next after @node, or NULL. */
static inline struct klfu_node *klfu_queue_after(const struct klfu_queue *queue,
						 const struct klfu_node *node)
{
	return node->next == &queue->ends ? NULL : node->next;
}

static inline struct klfu_node *klfu_queue_oldest(const struct klfu_queue *queue)
{
	return klfu_queue_after(queue, &queue->ends);
}

static inline void klfu_queue_link(struct klfu_node *node, struct klfu_node *prev,
				   struct klfu_node *next)
{
	node->prev = prev;
	node->next = next;
	prev->next = node;
	next->prev = node;
}

static inline void klfu_queue_add(struct klfu_queue *queue, struct klfu_node *node, u32 cost)
{
	klfu_queue_link(node, queue->ends.prev, &queue->ends);
	queue->cost += cost;
}

static inline void klfu_queue_del(struct klfu_queue *queue, struct klfu_node *node, u32 cost)
{
	node->prev->next = node->next;
	node->next->prev = node->prev;
	queue->cost -= cost;
}

/* Make @node, which is in @queue, its newest. */
static inline void klfu_queue_renew(struct klfu_queue *queue, struct klfu_node *node)
{
	klfu_queue_del(queue, node, 0);
	klfu_queue_add(queue, node, 0);
}

#endif /* _KLFU_QUEUE_H */
