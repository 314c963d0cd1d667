/* SPDX-License-Identifier: MIT */
/* The formats of traces, and their names. */
#ifndef KLFU_TRACE_FORMAT_H
#define KLFU_TRACE_FORMAT_H

#include "span.h"

enum format {
	FORMAT_UNKNOWN,
	FORMAT_KEYS,
	FORMAT_LIRS,
	FORMAT_ARC,
	FORMAT_SIZED,
	FORMAT_CSV,
	FORMAT_TSV,
	FORMAT_OPS,
	FORMAT_TWITTER,
	FORMAT_WEBLOG,
	FORMAT_LOGFMT,
	FORMAT_JSONL,
	FORMAT_ORACLE,
	FORMAT_U32,
	FORMAT_U64,
	NR_FORMATS
};

static inline bool format_has_members(enum format format)
{
	return format == FORMAT_LOGFMT || format == FORMAT_JSONL;
}

static inline bool format_has_columns(enum format format)
{
	return format >= FORMAT_SIZED && format <= FORMAT_JSONL;
}

static inline bool format_is_binary(enum format format)
{
	return format >= FORMAT_ORACLE;
}

const char *format_name(enum format format);
enum format format_named(struct span name);
/* The last extension that names a format counts: "web.csv.gz" is CSV. */
enum format format_of_path(const char *path);

#endif /* KLFU_TRACE_FORMAT_H */
