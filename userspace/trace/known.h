/* SPDX-License-Identifier: MIT */
/* The text formats whose lines show what they are: twitter, ops, jsonl, logfmt and weblog. */
#ifndef KLFU_TRACE_KNOWN_H
#define KLFU_TRACE_KNOWN_H

#include "table.h"

/* Lay @table out as @format. Returns whether the sample bears that out. */
bool known_format_fits(struct table *table, enum format format,
		       const struct trace_options *options);

#endif /* KLFU_TRACE_KNOWN_H */
