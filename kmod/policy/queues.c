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

void klfu_queues_set_limits(struct klfu_queues *queues)
{
	u64 window = klfu_share_of(queues->capacity, queues->window_share);

	queues->window_limit = window ?: 1;
	queues->written_limit = klfu_share_of(queues->capacity, queues->written_share) ?: 1;
	queues->protected_limit = klfu_share_of(queues->capacity - window, PROTECTED_SHARE);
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

void klfu_queues_make_oldest(struct klfu_queues *queues, struct klfu_node *node)
{
	u32 handle = unlink_node(queues, node);

	node->prev = 0;
	node->next = queues->by_id[klfu_queue_of(node)].oldest;
	klfu_queues_relocate(queues, handle, node);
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
	old->queue = 0;
	klfu_queues_relocate(queues, handle, node);
	queues->by_id[klfu_queue_of(node)].cost += change;
	queues->cost += change;
	return old_cost;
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

/* The limit allows for the one window; the other takes its room as it needs it. */
void klfu_segments_trim_protected(struct klfu_queues *queues)
{
	u64 taken = klfu_share_of(queues->by_id[KLFU_WRITTEN].cost, PROTECTED_SHARE);
	u64 limit = queues->protected_limit - min_t(u64, taken, queues->protected_limit);
	unsigned int moves = MAX_MOVES;

	while (queues->by_id[KLFU_PROTECTED].cost > limit && moves--)
		move_oldest(queues, KLFU_PROTECTED, KLFU_PROBATION);
}

void klfu_segments_fill_cold(struct klfu_queues *queues, u64 cost)
{
	unsigned int moves = MAX_MOVES;

	while (queues->by_id[KLFU_COLD].cost < cost && queues->by_id[KLFU_PROBATION].cost &&
	       moves--)
		move_oldest(queues, KLFU_PROBATION, KLFU_COLD);
}

static struct klfu_node *overflow(struct klfu_queues *queues, unsigned int id, u64 limit)
{
	unsigned int moves = MAX_MOVES;

	do {
		struct klfu_node *oldest = klfu_queues_oldest(queues, id);

		if (klfu_queues_over(queues)) {
			u64 behind = queues->by_id[id].cost - klfu_cost_of(queues, oldest);
			/* What is still to leave the window may yet be refused. */
			u64 undecided = behind - min_t(u64, behind, limit);

			if (queues->cost - undecided > queues->capacity)
				return oldest;
		}
		klfu_queues_move(queues, oldest, KLFU_PROBATION);
	} while (queues->by_id[id].cost > limit && --moves);
	return NULL;
}

/*
 * Pass the windows' excess to the main space while that has room. Returns the
 * node for which there is none, or else NULL.
 */
struct klfu_node *klfu_segments_candidate(struct klfu_queues *queues)
{
	struct klfu_node *candidate = NULL;

	if (queues->by_id[KLFU_WRITTEN].cost > queues->written_limit)
		candidate = overflow(queues, KLFU_WRITTEN, queues->written_limit);
	if (!candidate && queues->by_id[KLFU_WINDOW].cost > queues->window_limit)
		candidate = overflow(queues, KLFU_WINDOW, queues->window_limit);
	return candidate;
}

/* All but the first window, in order of eviction: the first node, or the one @after. */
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
