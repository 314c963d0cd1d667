// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A queue is a doubly linked list of handles, with the sum of its nodes' costs. */
#include "queues.h"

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

void klfu_queues_move(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
		      unsigned int id)
{
	struct klfu_queue *from = klfu_queue_with(queues, node), *to = &queues->by_id[id];
	const struct klfu_storage *storage = queues->storage;
	u32 cost = klfu_cost_of(queues, node);

	from->cost -= cost;
	to->cost += cost;
	node->queue = (node->queue & ~KLFU_LAST_QUEUE) | id;
	klfu_unlink_node(storage, from, node);
	klfu_link_newest(storage, to, handle, node);
}

void klfu_queues_move_oldest(struct klfu_queues *queues, unsigned int from, unsigned int id)
{
	u32 handle = queues->by_id[from].oldest;

	klfu_queues_move(queues, handle, klfu_storage_node(queues->storage, handle), id);
}

void klfu_queues_make_oldest(struct klfu_queues *queues, u32 handle, struct klfu_node *node)
{
	struct klfu_queue *queue = klfu_queue_with(queues, node);

	klfu_unlink_node(queues->storage, queue, node);
	node->prev = 0;
	node->next = queue->oldest;
	klfu_queues_relocate(queues, handle, node);
}

void klfu_queues_relocate(struct klfu_queues *queues, u32 handle, struct klfu_node *node)
{
	struct klfu_queue *queue = klfu_queue_with(queues, node);
	const struct klfu_storage *storage = queues->storage;

	klfu_point_next(storage, queue, node->prev, handle);
	klfu_point_prev(storage, queue, node->next, handle);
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
	klfu_queue_with(queues, node)->cost += change;
	klfu_queues_relocate(queues, handle, node);
	queues->cost += change;
	old->queue = 0;
	return old_cost;
}
