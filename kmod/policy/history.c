// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A new ghost takes the place of the least useful one in its bucket. */
#include "history.h"

/*
 * Dropping the least useful alone would forget every key of a loop that is longer than
 * the table. So a set's first way can be taken only by one newcomer in this many.
 */
#define FIRST_WAY_LIFE 16
/* Each read makes a record seem younger by this many ticks. */
#define TICKS_PER_READ 1024

void klfu_history_move(struct klfu_history *history, void *memory, size_t size)
{
	history->nr_sets = size / sizeof(*history->sets);
	history->sets = history->nr_sets ? memory : &history->only;
}

/* An erased record has no reads, and mostly seems old. */
static struct klfu_ghost *least_useful(struct klfu_ghost *ways, const struct klfu_clock *clock,
				       u32 hash)
{
	struct klfu_ghost *least = ways;
	int greatest_age = INT_MIN;
	unsigned int way;

#pragma GCC unroll 4
	for (way = 0; way < KLFU_HISTORY_WAYS; way++) {
		int age = klfu_ghost_age(clock, &ways[way]);

		if (!way && ways->tag && (hash + clock->now) % FIRST_WAY_LIFE)
			continue;
		age -= ways[way].count * TICKS_PER_READ;
		if (age > greatest_age) {
			greatest_age = age;
			least = &ways[way];
		}
	}
	return least;
}

void klfu_history_add(struct klfu_history *history, const struct klfu_clock *clock, u32 hash,
		      struct klfu_ghost ghost)
{
	struct klfu_ghost *place;

	place = klfu_history_find(history, hash) ?:
			least_useful(klfu_history_ways(history, hash), clock, hash);
	ghost.tag = klfu_ghost_tag(hash);
	*place = ghost;
}
