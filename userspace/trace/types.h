/* SPDX-License-Identifier: MIT */
/* What goes into the reader of traces, and what comes out. */
#ifndef KLFU_TRACE_TYPES_H
#define KLFU_TRACE_TYPES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * struct trace_options - how to read a trace; all may be zero
 * @format: a format's name; by default the file's name and first lines decide
 * @key_column: a column's name, or its number from 1
 * @size_column: likewise
 * @op_column: likewise, or "none" to take every line as a TRACE_FETCH
 * @time_column: likewise
 * @ttl_column: likewise
 * @time_unit: of the times that are numbers, in nanoseconds; by default the file shows it
 * @fill: make the gets of a trace with operations TRACE_FETCH
 * @skip: how many lines come before the requests, a header included
 * @skip_given: use @skip rather than look for a title and a header
 * @need_sizes: refuse a trace that has none
 * @want_sizes: read them if the trace plainly has them, which trace_has_sizes() tells
 * @capacity: scales the defaults of a generator
 * @note: warned of each doubtful guess, and of lines that are left out
 * @inform: told which format and columns were taken
 */
struct trace_options {
	const char *format;
	const char *key_column;
	const char *size_column;
	const char *op_column;
	const char *time_column;
	const char *ttl_column;
	int64_t time_unit;
	bool fill;
	uint64_t skip;
	bool skip_given;
	bool need_sizes;
	bool want_sizes;
	uint64_t capacity;
	void (*note)(const char *message);
	void (*inform)(const char *message);
};

static inline bool trace_columns_chosen(const struct trace_options *options)
{
	return options->key_column || options->size_column || options->op_column ||
	       options->time_column || options->ttl_column;
}

enum trace_op {
	TRACE_FETCH, /* get, and set on a miss: all that a trace of plain keys does */
	TRACE_GET,
	TRACE_SET,
	TRACE_ADD, /* set if absent */
	TRACE_REPLACE, /* set if present */
	TRACE_MODIFY, /* if present, write it again with the size and deadline that it has */
	TRACE_INCR, /* TRACE_MODIFY if present, else set */
	TRACE_TOUCH, /* if present, give it a new lifetime */
	TRACE_DELETE,
};

/**
 * struct trace_request - one operation on one key
 * @key: lasts until the next request
 * @key_len: at least 1
 * @digest: a hash that stands for the key: a collision takes billions of keys
 * @size: at least 1, and 1 if not needed
 * @op: what to do
 * @time_ns: since the first request, and never less than the last; 0 in a trace without times
 * @ttl_ns: the lifetime of what is stored or touched, or 0 for no limit; its sum with
 *	@time_ns does not overflow
 */
struct trace_request {
	const char *key;
	size_t key_len;
	uint64_t digest;
	uint32_t size;
	enum trace_op op;
	int64_t time_ns;
	int64_t ttl_ns;
};

/* Whether it is a hit or a miss, and so counts towards a hit ratio. */
static inline bool trace_op_reads(enum trace_op op)
{
	return op == TRACE_FETCH || op == TRACE_GET;
}

#endif /* KLFU_TRACE_TYPES_H */
