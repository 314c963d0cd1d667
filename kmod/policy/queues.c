// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "queues.h"

#define MOVES_PER_YIELD 1024
/* Of the main space. */
#define PROTECTED_SHARE (KLFU_WHOLE / 100 * 80)

void klfu_queues_init(struct klfu_queues *queues, const void *host, u64 capacity)
{
	unsigned int id;

	for (id = 0; id <= KLFU_LAST_QUEUE; id++) {
		queues->by_id[id].ends.prev = &queues->by_id[id].ends;
		queues->by_id[id].ends.next = &queues->by_id[id].ends;
	}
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

void klfu_queues_add(struct klfu_queues *queues, struct klfu_node *node, unsigned int id)
{
	u32 cost = klfu_cost_of(queues, node);

	klfu_node_link(node, queues->by_id[id].ends.prev);
	node->queue = id;
	queues->by_id[id].cost += cost;
	queues->cost += cost;
	queues->entries++;
}

/* Make @node the newest of queue @id. */
void klfu_queues_move(struct klfu_queues *queues, struct klfu_node *node, unsigned int id)
{
	u32 cost = klfu_cost_of(queues, node);

	queues->by_id[klfu_queue_of(node)].cost -= cost;
	queues->by_id[id].cost += cost;
	node->queue = (node->queue & ~KLFU_LAST_QUEUE) | id;
	klfu_queues_renew(queues, node);
}

void klfu_queues_replace(struct klfu_queues *queues, struct klfu_node *old, struct klfu_node *node)
{
	u64 change = (u64)klfu_cost_of(queues, node) - klfu_cost_of(queues, old);

	klfu_node_unlink(old);
	klfu_node_link(node, old->prev);
	node->stamp = old->stamp;
	node->queue = old->queue;
	old->queue = 0;
	queues->by_id[klfu_queue_of(node)].cost += change;
	queues->cost += change;
}

void klfu_queues_remove(struct klfu_queues *queues, struct klfu_node *node)
{
	u32 cost = klfu_cost_of(queues, node);

	klfu_node_unlink(node);
	queues->by_id[klfu_queue_of(node)].cost -= cost;
	queues->cost -= cost;
	queues->entries--;
	node->queue = 0;
}

/* A step of a loop that a change of limits can make as long as the cache. */
static void move_oldest(struct klfu_queues *queues, unsigned int from, unsigned int to,
			unsigned int *moves)
{
	klfu_queues_move(queues, klfu_queues_oldest(queues, from), to);
	if (!(++*moves % MOVES_PER_YIELD))
		klfu_host_yield();
}

static void trim_protected(struct klfu_queues *queues)
{
	unsigned int moves = 0;

	while (queues->by_id[KLFU_PROTECTED].cost > queues->protected_limit)
		move_oldest(queues, KLFU_PROTECTED, KLFU_PROBATION, &moves);
}

void klfu_segments_insert(struct klfu_queues *queues, struct klfu_node *node, unsigned int id)
{
	klfu_queues_add(queues, node, id);
	/* One that is too large for the window is judged at once, and flushes nothing. */
	if (id == KLFU_WINDOW && klfu_cost_of(queues, node) > queues->window_limit) {
		klfu_node_unlink(node);
		klfu_node_link(node, &queues->by_id[id].ends);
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
	unsigned int moves = 0;

	while (queues->by_id[KLFU_COLD].cost < cost && queues->by_id[KLFU_PROBATION].cost)
		move_oldest(queues, KLFU_PROBATION, KLFU_COLD, &moves);
}

/*
 * Pass the window's excess to the main space while that has room. Returns the
 * node for which there is none, or NULL once the window is within its limit.
 */
struct klfu_node *klfu_segments_candidate(struct klfu_queues *queues)
{
	struct klfu_queue *window = &queues->by_id[KLFU_WINDOW];
	unsigned int moves = 0;

	trim_protected(queues);
	while (window->cost > queues->window_limit) {
		struct klfu_node *oldest = klfu_queues_oldest(queues, KLFU_WINDOW);

		if (klfu_queues_over(queues)) {
			u64 behind = window->cost - klfu_cost_of(queues, oldest);
			/* What is still to leave the window may yet be refused. */
			u64 undecided = behind - min_t(u64, behind, queues->window_limit);

			if (queues->cost - undecided > queues->capacity)
				return oldest;
		}
		move_oldest(queues, KLFU_WINDOW, KLFU_PROBATION, &moves);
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
