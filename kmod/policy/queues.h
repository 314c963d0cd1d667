/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A policy holds its nodes in a few queues. W-TinyLFU has these:
 *
 *	insert -> window -> admitted? -> probation -> cold -> evicted
 *	                                  |     ^       |
 *	                              hit v     |       | hit
 *	                                 protected <----+
 *
 * All but the window are the main space. Cold is just the old end of probation,
 * kept apart so that its hits can be told from the rest. The default policy has a
 * second window, for keys that were written without having been missed.
 */
#ifndef _KLFU_QUEUES_H
#define _KLFU_QUEUES_H

#include "storage.h"

/* The low three bits of &klfu_node.queue. Dumps store them, so they must last. */
enum klfu_queue_id {
	KLFU_WINDOW = 1,
	KLFU_COLD,
	KLFU_PROBATION,
	KLFU_PROTECTED,
	KLFU_WRITTEN,
	KLFU_LAST_QUEUE = 7,
};

/* The next bit is a policy's own, and the high four are a count of reads. */
#define KLFU_COUNT_SHIFT 4
#define KLFU_MAX_COUNT 15

/* A share of the capacity is in units of 1 / KLFU_WHOLE. */
#define KLFU_SHARE_BITS 30
#define KLFU_WHOLE (1 << KLFU_SHARE_BITS)
/* Of the main space. */
#define KLFU_PROTECTED_SHARE (KLFU_WHOLE / 100 * 80)

struct klfu_queue {
	u32 oldest; /* handles, like the links, where 0 is the end */
	u32 newest;
	u64 cost;
};

struct klfu_queues {
	const struct klfu_storage *storage;
	u64 capacity;
	u64 cost;
	size_t entries;
	u32 window_share;
	u32 written_share;
	u64 window_limit;
	u64 written_limit;
	u64 protected_limit;
	struct klfu_queue by_id[KLFU_LAST_QUEUE + 1];
};

static inline unsigned int klfu_queue_of(const struct klfu_node *node)
{
	return node->queue & KLFU_LAST_QUEUE;
}

static inline bool klfu_in_main(const struct klfu_node *node)
{
	return klfu_queue_of(node) != KLFU_WINDOW && klfu_queue_of(node) != KLFU_WRITTEN;
}

static inline unsigned int klfu_node_count(const struct klfu_node *node)
{
	return node->queue >> KLFU_COUNT_SHIFT;
}

static inline void klfu_node_set_count(struct klfu_node *node, unsigned int count)
{
	node->queue = node->queue % BIT(KLFU_COUNT_SHIFT) |
		      min_t(unsigned int, count, KLFU_MAX_COUNT) << KLFU_COUNT_SHIFT;
}

static inline u64 klfu_share_of(u64 cost, u32 share)
{
	return mul_u64_u32_shr(cost, share, KLFU_SHARE_BITS);
}

static inline u32 klfu_cost_of(const struct klfu_queues *queues, const struct klfu_node *node)
{
	return klfu_storage_cost(queues->storage, node);
}

static inline bool klfu_queues_over(const struct klfu_queues *queues)
{
	return queues->cost > queues->capacity;
}

static inline struct klfu_node *klfu_node_or_null(const struct klfu_queues *queues, u32 handle)
{
	return handle ? klfu_storage_node(queues->storage, handle) : NULL;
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

/* Make the node before a place, or else the queue, point forward to @handle. */
static __always_inline void klfu_point_next(const struct klfu_storage *storage,
					    struct klfu_queue *queue, u32 prev, u32 handle)
{
	if (prev)
		klfu_storage_node(storage, prev)->next = handle;
	else
		queue->oldest = handle;
}

static __always_inline void klfu_point_prev(const struct klfu_storage *storage,
					    struct klfu_queue *queue, u32 next, u32 handle)
{
	if (next)
		klfu_storage_node(storage, next)->prev = handle;
	else
		queue->newest = handle;
}

/*
 * The neighbours are seldom in the CPU's cache. This only writes to them, and so need not wait.
 * Stores would fetch their lines one after another, where prefetches overlap.
 */
static __always_inline void klfu_unlink_node(const struct klfu_storage *storage,
					     struct klfu_queue *queue, const struct klfu_node *node)
{
	u32 prev = node->prev, next = node->next;

	if (next)
		prefetchw(klfu_storage_node(storage, next));
	klfu_point_prev(storage, queue, next, prev);
	if (prev)
		prefetchw(klfu_storage_node(storage, prev));
	klfu_point_next(storage, queue, prev, next);
}

static __always_inline void klfu_link_newest(const struct klfu_storage *storage,
					     struct klfu_queue *queue, u32 handle,
					     struct klfu_node *node)
{
	u32 prev = queue->newest;

	klfu_point_next(storage, queue, prev, handle);
	node->prev = prev;
	node->next = 0;
	queue->newest = handle;
}

static inline struct klfu_queue *klfu_queue_with(struct klfu_queues *queues,
						 const struct klfu_node *node)
{
	return &queues->by_id[klfu_queue_of(node)];
}

static __always_inline void klfu_queues_add(struct klfu_queues *queues, u32 handle,
					    struct klfu_node *node, unsigned int id)
{
	struct klfu_queue *queue = &queues->by_id[id];
	u32 cost = klfu_cost_of(queues, node);

	klfu_link_newest(queues->storage, queue, handle, node);
	node->queue = id;
	queue->cost += cost;
	queues->cost += cost;
	queues->entries++;
}

/* This makes @node the newest of its own queue. */
static __always_inline void klfu_queues_renew(struct klfu_queues *queues, u32 handle,
					      struct klfu_node *node)
{
	struct klfu_queue *queue = klfu_queue_with(queues, node);
	const struct klfu_storage *storage = queues->storage;

	if (!node->next)
		return;
	klfu_unlink_node(storage, queue, node);
	klfu_link_newest(storage, queue, handle, node);
}

/* Returns the handle. */
static __always_inline u32 klfu_queues_remove(struct klfu_queues *queues, struct klfu_node *node)
{
	struct klfu_queue *queue = klfu_queue_with(queues, node);
	u32 handle = node->prev ? klfu_storage_node(queues->storage, node->prev)->next :
				  queue->oldest;
	u32 cost = klfu_cost_of(queues, node);

	queue->cost -= cost;
	queues->cost -= cost;
	queues->entries--;
	node->queue = 0;
	klfu_unlink_node(queues->storage, queue, node);
	return handle;
}

void klfu_queues_init(struct klfu_queues *queues, const struct klfu_storage *storage, u64 capacity);
/* After a change of the capacity or a share. The queues follow as they are next used. */
void klfu_queues_set_limits(struct klfu_queues *queues);

/* This makes @node the newest of queue @id. */
void klfu_queues_move(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
		      unsigned int id);
/* The same for the oldest of queue @from, which has one. */
void klfu_queues_move_oldest(struct klfu_queues *queues, unsigned int from, unsigned int id);
void klfu_queues_make_oldest(struct klfu_queues *queues, u32 handle, struct klfu_node *node);
/* Returns the cost of @old. */
u32 klfu_queues_replace(struct klfu_queues *queues, struct klfu_node *old, u32 handle,
			struct klfu_node *node);
void klfu_queues_relocate(struct klfu_queues *queues, u32 handle, struct klfu_node *node);

#endif /* _KLFU_QUEUES_H */
