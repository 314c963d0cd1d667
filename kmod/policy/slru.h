/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Nodes pass from one of W-TinyLFU's queues to the next here. This is inline, as each eviction
 * takes every step, and mostly finds nothing to move.
 */
#ifndef _KLFU_SLRU_H
#define _KLFU_SLRU_H

#include "queues.h"

/* After a change of limits, the queues come within them by this many nodes a call. */
#define KLFU_MAX_MOVES 16

/* The limit allows for the one window; the other takes its room as it needs it. */
static inline void klfu_slru_demote(struct klfu_queues *queues)
{
	u64 taken = klfu_share_of(queues->by_id[KLFU_WRITTEN].cost, KLFU_PROTECTED_SHARE);
	u64 limit = queues->protected_limit - min_t(u64, taken, queues->protected_limit);
	unsigned int moves = KLFU_MAX_MOVES;

	while (queues->by_id[KLFU_PROTECTED].cost > limit && moves--)
		klfu_queues_move_oldest(queues, KLFU_PROTECTED, KLFU_PROBATION);
}

static inline void klfu_slru_fill_cold(struct klfu_queues *queues, u64 cost)
{
	unsigned int moves = KLFU_MAX_MOVES;

	while (queues->by_id[KLFU_COLD].cost < cost && queues->by_id[KLFU_PROBATION].cost &&
	       moves--)
		klfu_queues_move_oldest(queues, KLFU_PROBATION, KLFU_COLD);
}

static __always_inline struct klfu_node *klfu_slru_overflow(struct klfu_queues *queues,
							    unsigned int id, u64 limit)
{
	unsigned int moves = KLFU_MAX_MOVES;

	while (queues->by_id[id].cost > limit && moves--) {
		struct klfu_node *oldest = klfu_queues_oldest(queues, id);

		if (klfu_queues_over(queues)) {
			u64 behind = queues->by_id[id].cost - klfu_cost_of(queues, oldest);
			/* What is still to leave the window may yet be refused. */
			u64 undecided = behind - min_t(u64, behind, limit);

			if (queues->cost - undecided > queues->capacity)
				return oldest;
		}
		klfu_queues_move_oldest(queues, id, KLFU_PROBATION);
	}
	return NULL;
}

/*
 * Pass the windows' excess to the main space while that has room. Returns the
 * node for which there is none, or else NULL.
 */
static __always_inline struct klfu_node *klfu_slru_candidate(struct klfu_queues *queues)
{
	struct klfu_node *node = klfu_slru_overflow(queues, KLFU_WRITTEN, queues->written_limit);

	return node ?: klfu_slru_overflow(queues, KLFU_WINDOW, queues->window_limit);
}

/* All but the first window, in order of eviction: the first node, or the one @after. */
static inline struct klfu_node *klfu_slru_victim(const struct klfu_queues *queues,
						 const struct klfu_node *after)
{
	u32 handle = after ? after->next : queues->by_id[KLFU_COLD].oldest;
	unsigned int id = after ? klfu_queue_of(after) : KLFU_COLD;

	while (!handle && id < KLFU_LAST_QUEUE)
		handle = queues->by_id[++id].oldest;
	return klfu_node_or_null(queues, handle);
}

static inline struct klfu_node *klfu_slru_coldest(const struct klfu_queues *queues)
{
	return klfu_slru_victim(queues, NULL) ?: klfu_queues_oldest(queues, KLFU_WINDOW);
}

#endif /* _KLFU_SLRU_H */
