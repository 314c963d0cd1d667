/* SPDX-License-Identifier: MIT */
/* Tells the title and the header of a table from its requests. */
#ifndef KLFU_TRACE_PREAMBLE_H
#define KLFU_TRACE_PREAMBLE_H

#include "table.h"

/* What all of the later studied lines have in common. */
struct pattern {
	unsigned int lines;
	bool integers[MAX_FIELDS];
	bool formed[MAX_FIELDS]; /* numbers, times or locations */
	bool spaces;
	bool hashes;
};

void pattern_find(const struct table *table, struct pattern *pattern);

/* Whether @row has the key's column, by a usual name or by that in @options. */
bool header_names_key(const struct row *row, const struct trace_options *options);

/* Set @table->preamble, and @table->header to the last line of it. */
void preamble_find(struct table *table, const struct trace_options *options);

#endif /* KLFU_TRACE_PREAMBLE_H */
