// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "queues.h"

/* After a change of limits, the queues come within them by this many nodes a call. */
#define MAX_MOVES 16
/* Of the main space. */
#define PROTECTED_SHARE (KLFU_WHOLE / 100 * 80)

/* The links that hold @node's handle, from its older and from its newer side. */
static u32 *link_before(struct klfu_queues *queues, const struct klfu_node *node)
{
	return node->prev ? &klfu_host_node(queues->host, node->prev)->next :
			    &queues->by_id[klfu_queue_of(node)].oldest;
}

static u32 *link_after(struct klfu_queues *queues, const struct klfu_node *node)
{
	return node->next ? &klfu_host_node(queues->host, node->next)->prev :
			    &queues->by_id[klfu_queue_of(node)].newest;
}

void klfu_queues_relocate(struct klfu_queues *queues, u32 handle, struct klfu_node *node)
{
	*link_before(queues, node) = handle;
	*link_after(queues, node) = handle;
}

/* Returns the handle. */
static u32 unlink_node(struct klfu_queues *queues, struct klfu_node *node)
{
	u32 *before = link_before(queues, node), handle = *before;

	*before = node->next;
	*link_after(queues, node) = node->prev;
	return handle;
}

static void link_newest(struct klfu_queues *queues, u32 handle, struct klfu_node *node)
{
	node->prev = queues->by_id[klfu_queue_of(node)].newest;
	node->next = 0;
	klfu_queues_relocate(queues, handle, node);
}

void klfu_queues_init(struct klfu_queues *queues, const struct klfu_host *host, u64 capacity)
{
	queues->host = host;
	queues->capacity = capacity;
}

/* The queues come within new limits as they are next used. */
void klfu_queues_set_limits(struct klfu_queues *queues, u64 capacity, u32 window_share)
{
	u64 window = mul_u64_u32_shr(capacity, window_share, KLFU_SHARE_BITS);

	queues->capacity = capacity;
	queues->window_share = window_share;
	queues->window_limit = window ?: 1;
	queues->protected_limit =
		mul_u64_u32_shr(capacity - window, PROTECTED_SHARE, KLFU_SHARE_BITS);
}

void klfu_queues_add(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
		     unsigned int id)
{
	u32 cost = klfu_cost_of(queues, node);

	node->queue = id;
	link_newest(queues, handle, node);
	queues->by_id[id].cost += cost;
	queues->cost += cost;
	queues->entries++;
}

void klfu_queues_renew(struct klfu_queues *queues, struct klfu_node *node)
{
	if (node->next)
		link_newest(queues, unlink_node(queues, node), node);
}

void klfu_queues_move(struct klfu_queues *queues, struct klfu_node *node, unsigned int id)
{
	u32 cost = klfu_cost_of(queues, node), handle = unlink_node(queues, node);

	queues->by_id[klfu_queue_of(node)].cost -= cost;
	queues->by_id[id].cost += cost;
	node->queue = (node->queue & ~KLFU_LAST_QUEUE) | id;
	link_newest(queues, handle, node);
}

void klfu_queues_replace(struct klfu_queues *queues, struct klfu_node *old, u32 handle,
			 struct klfu_node *node)
{
	u64 change = (u64)klfu_cost_of(queues, node) - klfu_cost_of(queues, old);

	node->prev = old->prev;
	node->next = old->next;
	node->stamp = old->stamp;
	node->queue = old->queue;
	old->queue = 0;
	klfu_queues_relocate(queues, handle, node);
	queues->by_id[klfu_queue_of(node)].cost += change;
	queues->cost += change;
}

u32 klfu_queues_remove(struct klfu_queues *queues, struct klfu_node *node)
{
	u32 cost = klfu_cost_of(queues, node), handle = unlink_node(queues, node);

	queues->by_id[klfu_queue_of(node)].cost -= cost;
	queues->cost -= cost;
	queues->entries--;
	node->queue = 0;
	return handle;
}

static void move_oldest(struct klfu_queues *queues, unsigned int from, unsigned int to)
{
	klfu_queues_move(queues, klfu_queues_oldest(queues, from), to);
}

static void trim_protected(struct klfu_queues *queues)
{
	unsigned int moves = MAX_MOVES;

	while (queues->by_id[KLFU_PROTECTED].cost > queues->protected_limit && moves--)
		move_oldest(queues, KLFU_PROTECTED, KLFU_PROBATION);
}

void klfu_segments_insert(struct klfu_queues *queues, u32 handle, struct klfu_node *node,
			  unsigned int id)
{
	klfu_queues_add(queues, handle, node, id);
	/* One that is too large for the window is judged at once, and flushes nothing. */
	if (id == KLFU_WINDOW && klfu_cost_of(queues, node) > queues->window_limit) {
		unlink_node(queues, node);
		node->prev = 0;
		node->next = queues->by_id[id].oldest;
		klfu_queues_relocate(queues, handle, node);
	}
}

void klfu_segments_hit(struct klfu_queues *queues, struct klfu_node *node)
{
	if (klfu_queue_of(node) == KLFU_WINDOW || klfu_queue_of(node) == KLFU_PROTECTED) {
		klfu_queues_renew(queues, node);
	} else {
		klfu_queues_move(queues, node, KLFU_PROTECTED);
		trim_protected(queues);
	}
}

void klfu_segments_fill_cold(struct klfu_queues *queues, u64 cost)
{
	unsigned int moves = MAX_MOVES;

	while (queues->by_id[KLFU_COLD].cost < cost && queues->by_id[KLFU_PROBATION].cost &&
	       moves--)
		move_oldest(queues, KLFU_PROBATION, KLFU_COLD);
}

/*
 * Pass the window's excess to the main space while that has room. Returns the
 * node for which there is none, or else NULL.
 */
struct klfu_node *klfu_segments_candidate(struct klfu_queues *queues)
{
	struct klfu_queue *window = &queues->by_id[KLFU_WINDOW];
	unsigned int moves = MAX_MOVES;

	trim_protected(queues);
	while (window->cost > queues->window_limit && moves--) {
		struct klfu_node *oldest = klfu_queues_oldest(queues, KLFU_WINDOW);

		if (klfu_queues_over(queues)) {
			u64 behind = window->cost - klfu_cost_of(queues, oldest);
			/* What is still to leave the window may yet be refused. */
			u64 undecided = behind - min_t(u64, behind, queues->window_limit);

			if (queues->cost - undecided > queues->capacity)
				return oldest;
		}
		move_oldest(queues, KLFU_WINDOW, KLFU_PROBATION);
	}
	return NULL;
}

/* The main space in its order of eviction: the first node, or the one @after. */
struct klfu_node *klfu_segments_victim(const struct klfu_queues *queues,
				       const struct klfu_node *after)
{
	struct klfu_node *node = after ? klfu_queues_next(queues, after) : NULL;
	unsigned int id = after ? klfu_queue_of(after) : KLFU_WINDOW;

	while (!node && id < KLFU_LAST_QUEUE)
		node = klfu_queues_oldest(queues, ++id);
	return node;
}

struct klfu_node *klfu_segments_coldest(const struct klfu_queues *queues)
{
	return klfu_segments_victim(queues, NULL) ?: klfu_queues_oldest(queues, KLFU_WINDOW);
}
