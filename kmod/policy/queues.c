// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A queue is a doubly linked list of handles, with the sum of its nodes' costs. */
#include "queues.h"

/* Make the node before a place, or else the queue, point forward to @handle. */
static __always_inline void point_next(const struct klfu_storage *storage, struct klfu_queue *queue,
				       u32 prev, u32 handle)
{
	if (prev)
		klfu_storage_node(storage, prev)->next = handle;
	else
		queue->oldest = handle;
}

static __always_inline void point_prev(const struct klfu_storage *storage, struct klfu_queue *queue,
				       u32 next, u32 handle)
{
	if (next)
		klfu_storage_node(storage, next)->prev = handle;
	else
		queue->newest = handle;
}

/* Returns the handle, which a neighbour has. */
static __always_inline u32 unlink_node(const struct klfu_storage *storage, struct klfu_queue *queue,
				       const struct klfu_node *node)
{
	u32 prev = node->prev, next = node->next;
	u32 *link = next ? &klfu_storage_node(storage, next)->prev : &queue->newest, handle = *link;

	*link = prev;
	point_next(storage, queue, prev, next);
	return handle;
}

static __always_inline void link_newest(const struct klfu_storage *storage,
					struct klfu_queue *queue, u32 handle,
					struct klfu_node *node)
{
	u32 prev = queue->newest;

	point_next(storage, queue, prev, handle);
	node->prev = prev;
	node->next = 0;
	queue->newest = handle;
}

static struct klfu_queue *queue_of(struct klfu_queues *queues, const struct klfu_node *node)
{
	return &queues->by_id[klfu_queue_of(node)];
}

void klfu_queues_init(struct klfu_queues *queues, const struct klfu_storage *storage, u64 capacity)
{
	queues->storage = storage;
	queues->capacity = capacity;
}

void klfu_queues_set_limits(struct klfu_queues *queues)
{
	u64 window = klfu_share_of(queues->capacity, queues->window_share);

	queues->window_limit = window ?: 1;
	queues->written_limit = klfu_share_of(queues->capacity, queues->written_share) ?: 1;
	queues->protected_limit = klfu_share_of(queues->capacity - window, KLFU_PROTECTED_SHARE);
}

void klfu_queues_add(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
		     unsigned int id)
{
	struct klfu_queue *queue = &queues->by_id[id];
	u32 cost = klfu_cost_of(queues, node);

	link_newest(queues->storage, queue, handle, node);
	node->queue = id;
	queue->cost += cost;
	queues->cost += cost;
	queues->entries++;
}

void klfu_queues_renew(struct klfu_queues *queues, struct klfu_node *node)
{
	struct klfu_queue *queue = queue_of(queues, node);
	const struct klfu_storage *storage = queues->storage;

	if (node->next)
		link_newest(storage, queue, unlink_node(storage, queue, node), node);
}

void klfu_queues_move(struct klfu_queues *queues, struct klfu_node *node, unsigned int id)
{
	struct klfu_queue *from = queue_of(queues, node), *to = &queues->by_id[id];
	const struct klfu_storage *storage = queues->storage;
	u32 cost = klfu_cost_of(queues, node);

	from->cost -= cost;
	to->cost += cost;
	node->queue = (node->queue & ~KLFU_LAST_QUEUE) | id;
	link_newest(storage, to, unlink_node(storage, from, node), node);
}

void klfu_queues_make_oldest(struct klfu_queues *queues, struct klfu_node *node)
{
	struct klfu_queue *queue = queue_of(queues, node);
	u32 handle = unlink_node(queues->storage, queue, node);

	node->prev = 0;
	node->next = queue->oldest;
	klfu_queues_relocate(queues, handle, node);
}

void klfu_queues_relocate(struct klfu_queues *queues, u32 handle, struct klfu_node *node)
{
	struct klfu_queue *queue = queue_of(queues, node);
	const struct klfu_storage *storage = queues->storage;

	point_next(storage, queue, node->prev, handle);
	point_prev(storage, queue, node->next, handle);
}

u32 klfu_queues_replace(struct klfu_queues *queues, struct klfu_node *old, u32 handle,
			struct klfu_node *node)
{
	u32 old_cost = klfu_cost_of(queues, old);
	u64 change = (u64)klfu_cost_of(queues, node) - old_cost;

	node->prev = old->prev;
	node->next = old->next;
	node->stamp = old->stamp;
	node->queue = old->queue;
	queue_of(queues, node)->cost += change;
	klfu_queues_relocate(queues, handle, node);
	queues->cost += change;
	old->queue = 0;
	return old_cost;
}

u32 klfu_queues_remove(struct klfu_queues *queues, struct klfu_node *node)
{
	struct klfu_queue *queue = queue_of(queues, node);
	u32 cost = klfu_cost_of(queues, node);

	queue->cost -= cost;
	queues->cost -= cost;
	queues->entries--;
	node->queue = 0;
	return unlink_node(queues->storage, queue, node);
}
