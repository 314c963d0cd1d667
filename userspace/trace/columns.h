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
	bool writes; /* the trace has its own, so a get that misses stores nothing */
};

int columns_choose(struct columns *columns, const struct table *table, struct report *report);

#endif /* KLFU_TRACE_COLUMNS_H */
