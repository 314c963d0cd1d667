// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "internal.h"

static const char *const format_names[] = {
	[TRACE_KEYS] = "keys",
	[TRACE_SIZED] = "sized",
	[TRACE_CSV] = "csv",
	[TRACE_TSV] = "tsv",
	[TRACE_LIRS] = "lirs",
	[TRACE_ARC] = "arc",
	[TRACE_ORACLE] = "oracleGeneral",
};

static void __attribute__((format(printf, 4, 0)))
describe(const struct trace *trace, char *message, size_t size, const char *format, va_list args)
{
	const char *name = strcmp(trace->name, "-") ? trace->name : "standard input";
	int used;

	if (trace->line)
		used = snprintf(message, size, "%.200s: line %" PRIu64 ": ", name, trace->line);
	else
		used = snprintf(message, size, "%.200s: ", name);
	vsnprintf(message + used, size - used, format, args);

	/* Messages quote the file, which must not drive the terminal. */
	for (; *message; message++)
		if ((unsigned char)*message < ' ' || *message == 0x7f)
			*message = *message == '\t' ? ' ' : '?';
}

int trace_fail(struct trace *trace, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	describe(trace, trace->error, sizeof(trace->error), format, args);
	va_end(args);
	return -1;
}

void trace_note(struct trace *trace, const char *format, ...)
{
	char message[sizeof(trace->error)];
	va_list args;

	if (!trace->options.note)
		return;
	va_start(args, format);
	describe(trace, message, sizeof(message), format, args);
	va_end(args);
	trace->options.note(message);
}

void trace_number_key(struct trace *trace, uint64_t number, struct trace_request *request)
{
	char *end = trace->digits + sizeof(trace->digits), *digit = end;

	do {
		*--digit = '0' + number % 10;
		number /= 10;
	} while (number);
	request->key = digit;
	request->key_len = end - digit;
}

static enum trace_format format_named(struct span name)
{
	enum trace_format format;

	for (format = TRACE_KEYS; format <= TRACE_ORACLE; format++)
		if (span_is(name, format_names[format]))
			return format;
	return TRACE_UNKNOWN;
}

/* The last extension that names a format counts: "web.csv.gz" is CSV. */
static enum trace_format format_of_path(const char *path)
{
	enum trace_format format = TRACE_UNKNOWN;
	const char *dot;

	for (dot = strchr(basename(path), '.'); dot; dot = strchr(dot + 1, '.'))
		format = format_named((struct span){ dot + 1, strcspn(dot + 1, ".") }) ?: format;
	return format;
}

static int open_file(struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	const char *format = options->format;

	trace->format = format ? format_named((struct span){ format, strlen(format) }) :
				 format_of_path(trace->name);
	if (format && !trace->format)
		return trace_fail(trace, "no format is called '%s'; there are %s", format,
				  "keys, sized, csv, tsv, lirs, arc and oracleGeneral");

	if (options->key_column || options->size_column) {
		trace->format = trace->format ?: TRACE_CSV;
		if (trace->format < TRACE_SIZED || trace->format > TRACE_TSV)
			return trace_fail(trace, "the %s format has no columns to choose from",
					  format_names[trace->format]);
	}
	if (source_open(trace))
		return -1;
	if (trace->format != TRACE_ORACLE)
		return text_open(trace);
	if (options->skip)
		return trace_fail(trace, "the oracleGeneral format has no lines to skip");
	trace->next = oracle_next;
	return 0;
}

struct trace *trace_open(const char *name, const struct trace_options *options)
{
	struct trace *trace = calloc(1, sizeof(*trace));

	if (!trace)
		return NULL;
	trace->name = name;
	trace->options = *options;
	trace->source.fd = -1;
	if (generator_named(name))
		generator_open(trace);
	else
		open_file(trace);
	return trace;
}

void trace_close(struct trace *trace)
{
	if (!trace)
		return;
	lines_close(&trace->lines);
	source_close(&trace->source);
	free(trace);
}

int trace_next(struct trace *trace, struct trace_request *request)
{
	int ret = trace_error(trace) ? -1 : trace->next(trace, request);

	if (ret > 0) {
		trace->requests++;
		if (!request->size || !trace->options.need_sizes)
			request->size = 1;
	} else if (!ret && !trace->requests) {
		trace->line = 0;
		return trace_fail(trace, "holds no requests");
	}
	return ret;
}

const char *trace_error(const struct trace *trace)
{
	return trace->error[0] ? trace->error : NULL;
}

void trace_progress(const struct trace *trace, uint64_t *done, uint64_t *total)
{
	if (trace->source.archive) {
		*done = source_position(&trace->source);
		*total = trace->source.file_size;
	} else {
		*done = trace->requests;
		*total = trace->generator.requests;
	}
}
