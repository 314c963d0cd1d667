/* SPDX-License-Identifier: MIT */
/*
 * Works out from a text trace's first lines how it is laid out: its format if nothing
 * named it, its delimiter, and any title and header.
 */
#ifndef KLFU_TRACE_LAYOUT_H
#define KLFU_TRACE_LAYOUT_H

#include "table.h"

/* Fill in @table, of which only the format is set, perhaps to FORMAT_UNKNOWN. */
int layout_find(struct table *table, struct lines *lines, struct report *report);

#endif /* KLFU_TRACE_LAYOUT_H */
