/* SPDX-License-Identifier: MIT */
/* The best few of any number of records, in memory for twice that few. */
#ifndef KLFU_CLI_RANKING_H
#define KLFU_CLI_RANKING_H

#include "cli.h"

struct ranked {
	uint64_t score;
	struct klfu_record *record;
};

/* It starts as zeroes, but for @most. */
struct ranking {
	size_t most;
	size_t count;
	struct ranked *best;
	bool is_cut; /* the first @most are in order, and no worse record can join them */
};

/* Between equal scores, the record's popularity decides. The record is copied. */
void ranking_offer(struct ranking *ranking, const struct klfu_record *record, uint64_t score);

/* Leave at most @most, the best first. */
void ranking_finish(struct ranking *ranking);

void ranking_release(struct ranking *ranking);

#endif /* KLFU_CLI_RANKING_H */
