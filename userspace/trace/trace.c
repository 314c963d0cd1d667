// SPDX-License-Identifier: MIT
/*
 * The reader is a stack. A source yields a file's bytes, and binary.c or text.c
 * requests. Below text.c, lines.c and table.c yield lines and their fields, by the
 * layout and the columns that layout.c and columns.c find in the first lines.
 */
#include <stdlib.h>

#include "binary.h"
#include "distinct.h"
#include "generator.h"
#include "mix.h"
#include "text.h"
#include "trace.h"

/* With a greater share of new keys, and no fewer requests, a guess at the key was wrong. */
#define MAX_NEW_SHARE 0.95
#define MIN_JUDGED 10

struct trace {
	struct trace_options options;
	struct report report;
	enum {
		READ_GENERATOR,
		READ_BINARY,
		READ_TEXT
	} reader;
	struct generator generator;
	struct source source;
	struct binary binary;
	struct text text;
	uint64_t requests;
	bool has_reads;
	struct distinct keys;
};

static int open_file(struct trace *trace, const char *path)
{
	const struct trace_options *options = &trace->options;
	enum format format = options->format ? format_named(span_of(options->format)) :
					       format_of_path(path);

	if (options->format && !format)
		return report_fail(&trace->report, "the format '%s' is not %s", options->format,
				   TRACE_FORMATS ", " TRACE_BINARY_FORMATS);
	if (source_open(&trace->source, path, &trace->report))
		return -1;
	format = format ?: format_of_path(trace->source.member);
	if (format && trace_columns_chosen(options) && !format_has_columns(format))
		return report_fail(&trace->report, "the %s format has no columns to choose from",
				   format_name(format));
	trace->reader = format_is_binary(format) ? READ_BINARY : READ_TEXT;
	if (trace->reader == READ_BINARY)
		return binary_open(&trace->binary, &trace->source, format, options);
	return text_open(&trace->text, &trace->source, format);
}

struct trace *trace_open(const char *name, const struct trace_options *options)
{
	struct trace *trace = calloc(1, sizeof(*trace));

	if (!trace)
		return NULL;
	trace->options = *options;
	trace->report.name = name;
	trace->report.options = &trace->options;
	if (generator_named(name))
		generator_open(&trace->generator, options, &trace->report);
	else if (!open_file(trace, name) && options->want_sizes)
		trace->options.need_sizes |= trace->reader == READ_BINARY ?
						     trace->binary.format == FORMAT_ORACLE :
						     trace->text.columns.of[ROLE_SIZE] >= 0;
	return trace;
}

bool trace_has_sizes(const struct trace *trace)
{
	return trace->options.need_sizes;
}

void trace_close(struct trace *trace)
{
	if (!trace)
		return;
	text_close(&trace->text);
	source_close(&trace->source);
	free(trace);
}

static int read_request(struct trace *trace, struct trace_request *request)
{
	*request = (struct trace_request){ .op = TRACE_FETCH };
	switch (trace->reader) {
	case READ_GENERATOR:
		return generator_next(&trace->generator, request);
	case READ_BINARY:
		return binary_next(&trace->binary, request);
	default:
		return text_next(&trace->text, request);
	}
}

static int finish(struct trace *trace)
{
	struct report *report = &trace->report;

	report->line = 0;
	if (!trace->requests)
		return report_fail(report, "holds no requests");
	if (!trace->has_reads)
		return report_fail(report,
				   "holds no gets, so it has no hit ratio; see --op-column");
	if (trace->reader == READ_GENERATOR || trace->requests < MIN_JUDGED ||
	    distinct_count(&trace->keys) <= MAX_NEW_SHARE * trace->requests)
		return 0;
	if (trace->text.columns.doubtful)
		return report_fail(report, "almost no key repeats, so %s; %s",
				   "the guess at the key is probably wrong",
				   "give --column, or --format keys if the whole line is the key");
	report_warn(report, "almost no key repeats, so no cache can help");
	return 0;
}

int trace_next(struct trace *trace, struct trace_request *request)
{
	int ret = trace_error(trace) ? -1 : read_request(trace, request);

	if (ret <= 0)
		return ret ?: finish(trace);
	if (!request->size || !trace->options.need_sizes)
		request->size = 1;
	request->digest = mix_bytes(request->key, request->key_len);
	distinct_add(&trace->keys, request->digest);
	trace->has_reads |= trace_op_reads(request->op);
	trace->requests++;
	return 1;
}

const char *trace_error(const struct trace *trace)
{
	return trace->report.error[0] ? trace->report.error : NULL;
}

int trace_fail(struct trace *trace, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report_vfail(&trace->report, format, args);
	va_end(args);
	return -1;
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
