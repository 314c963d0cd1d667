// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "history.h"

/*
 * Dropping the oldest alone would forget every key of a loop that is longer than the
 * table. So a set's first way can be taken only by one newcomer in this many.
 */
#define FIRST_WAY_LIFE 16

void klfu_history_move(struct klfu_history *history, void *memory, size_t size)
{
	history->sets = memory;
	history->nr_sets = size / sizeof(*history->sets);
}

struct klfu_ghost *klfu_history_find(const struct klfu_history *history, u32 hash)
{
	struct klfu_ghost *ways;
	unsigned int way;

	if (!history->nr_sets)
		return NULL;
	ways = klfu_history_ways(history, hash);
	for (way = 0; way < KLFU_HISTORY_WAYS; way++)
		if (ways[way].tag == klfu_tag_of(hash))
			return &ways[way];
	return NULL;
}

/* The key has no record yet. It takes a free way, or else the oldest. */
void klfu_history_add(struct klfu_history *history, u32 hash, u16 stamp, u16 now)
{
	struct klfu_ghost *ways, *oldest;
	unsigned int way;

	if (!history->nr_sets)
		return;
	ways = klfu_history_ways(history, hash);
	oldest = ways->tag && (hash + now) % FIRST_WAY_LIFE ? &ways[1] : &ways[0];
	for (way = 1; way < KLFU_HISTORY_WAYS && oldest->tag; way++)
		if (!ways[way].tag || (u16)(now - ways[way].stamp) > (u16)(now - oldest->stamp))
			oldest = &ways[way];
	*oldest = (struct klfu_ghost){ .tag = klfu_tag_of(hash), .stamp = stamp };
}
