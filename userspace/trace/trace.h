/* SPDX-License-Identifier: MIT */
/* A stream of cache requests, read from a file or generated. */
#ifndef KLFU_TRACE_H
#define KLFU_TRACE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/**
 * struct trace_options - how to read a trace; all may be zero
 * @format: a format's name; by default the file's name and first lines decide
 * @key_column: a column's name, or its number from 1
 * @size_column: likewise
 * @skip: how many lines come before the requests, a header included
 * @skip_given: use @skip rather than look for a title and a header
 * @need_sizes: refuse a trace that has none
 * @capacity: scales the defaults of a generator
 * @note: told of each guess that changes what is read
 */
struct trace_options {
	const char *format;
	const char *key_column;
	const char *size_column;
	uint64_t skip;
	bool skip_given;
	bool need_sizes;
	uint64_t capacity;
	void (*note)(const char *message);
};

/* @key lasts until the next request. @size is at least 1, and 1 if not needed. */
struct trace_request {
	const char *key;
	size_t key_len;
	uint32_t size;
};

struct trace;

/*
 * @name is a path, "-" for standard input, or a generator. Returns NULL only
 * when out of memory; any other failure shows in trace_error() and trace_next().
 */
struct trace *trace_open(const char *name, const struct trace_options *options);
void trace_close(struct trace *trace);

/* Returns 1 for a request, 0 at the end and -1 on failure. An empty trace fails. */
int trace_next(struct trace *trace, struct trace_request *request);
/* The failure's place and cause, or NULL. */
const char *trace_error(const struct trace *trace);
/* Fail at the latest request, for a cause that only the caller can see. */
int trace_fail(struct trace *trace, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* How far along it is, in units of its own. @total is 0 if unknown. */
void trace_progress(const struct trace *trace, uint64_t *done, uint64_t *total);

#endif /* KLFU_TRACE_H */
