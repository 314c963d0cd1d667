// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "ranking.h"

/* The rest of a popularity is the policy's queue, which says more of recency. */
static int frequency_of(const struct klfu_record *record)
{
	return record->popularity & 0xf;
}

static int best_first(const void *a, const void *b)
{
	const struct ranked *left = a, *right = b;

	if (left->score != right->score)
		return left->score > right->score ? -1 : 1;
	return frequency_of(right->record) - frequency_of(left->record);
}

static void keep_first(struct ranking *ranking, size_t count)
{
	while (ranking->count > count)
		free(ranking->best[--ranking->count].record);
}

void ranking_finish(struct ranking *ranking)
{
	if (ranking->count)
		qsort(ranking->best, ranking->count, sizeof(*ranking->best), best_first);
	ranking->is_cut = ranking->count >= ranking->most;
	keep_first(ranking, ranking->most);
}

void ranking_offer(struct ranking *ranking, const struct klfu_record *record, uint64_t score)
{
	struct ranked offered = { score, (struct klfu_record *)record };

	if (ranking->is_cut && best_first(&offered, &ranking->best[ranking->most - 1]) >= 0)
		return;
	if (!ranking->best)
		ranking->best = cli_realloc(NULL, 2 * ranking->most * sizeof(*ranking->best));
	offered.record = memcpy(cli_realloc(NULL, record->size), record, record->size);
	ranking->best[ranking->count++] = offered;
	if (ranking->count == 2 * ranking->most)
		ranking_finish(ranking);
}

void ranking_release(struct ranking *ranking)
{
	keep_first(ranking, 0);
	free(ranking->best);
}
