/* SPDX-License-Identifier: MIT */
/*
 * Chooses the columns of a table: as the user says, else by their names, else by what
 * they hold. The choice is reported, and a toss-up is an error.
 */
#ifndef KLFU_TRACE_COLUMNS_H
#define KLFU_TRACE_COLUMNS_H

#include "names.h"
#include "table.h"

struct columns {
	int of[NR_ROLES]; /* -1 for one that is not read */
	int key_size; /* in Twitter's and Meta's traces, a column that adds to the size */
	int found_size; /* there too, one that is 0 for a get that found nothing */
	bool doubtful; /* the key is a guess, and there was another to make */
	bool key_in_request; /* the key is the path in a line of HTTP */
	bool fill; /* a get that misses stores its key, though the trace has writes */
	bool writes; /* the trace has its own, so a get that misses stores nothing */
};

int columns_choose(struct columns *columns, const struct table *table, struct report *report);

#endif /* KLFU_TRACE_COLUMNS_H */
