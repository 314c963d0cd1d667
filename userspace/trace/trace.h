/* SPDX-License-Identifier: MIT */
/* A stream of cache requests, read from a file or generated. */
#ifndef KLFU_TRACE_H
#define KLFU_TRACE_H

#include "types.h"

#define TRACE_FORMATS "keys, sized, ops, csv, tsv, jsonl, logfmt, weblog, twitter, lirs, arc"
#define TRACE_BINARY_FORMATS "oracleGeneral, u32 or u64"

struct trace;

/*
 * @name is a path, "-" for standard input, or a generator. Returns NULL only
 * when out of memory; any other failure shows in trace_error() and trace_next().
 */
struct trace *trace_open(const char *name, const struct trace_options *options);
void trace_close(struct trace *trace);

/* Whether its requests have sizes of their own. */
bool trace_has_sizes(const struct trace *trace);

/* Returns 1 for a request, 0 at the end and -1 on failure. An empty trace fails. */
int trace_next(struct trace *trace, struct trace_request *request);
/* The failure's place and cause, or NULL. */
const char *trace_error(const struct trace *trace);
/* Fail at the latest request, for a cause that only the caller can see. */
int trace_fail(struct trace *trace, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* How far along it is, in units of its own. @total is 0 if unknown. */
void trace_progress(const struct trace *trace, uint64_t *done, uint64_t *total);

#endif /* KLFU_TRACE_H */
