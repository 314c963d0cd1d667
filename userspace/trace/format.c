// SPDX-License-Identifier: MIT
#include "format.h"

static const char *const names[NR_FORMATS] = {
	[FORMAT_KEYS] = "keys",	    [FORMAT_LIRS] = "lirs",	  [FORMAT_ARC] = "arc",
	[FORMAT_SIZED] = "sized",   [FORMAT_CSV] = "csv",	  [FORMAT_TSV] = "tsv",
	[FORMAT_OPS] = "ops",	    [FORMAT_TWITTER] = "twitter", [FORMAT_WEBLOG] = "weblog",
	[FORMAT_LOGFMT] = "logfmt", [FORMAT_JSONL] = "jsonl",	  [FORMAT_ORACLE] = "oracleGeneral",
	[FORMAT_U32] = "u32",	    [FORMAT_U64] = "u64",
};

const char *format_name(enum format format)
{
	return names[format];
}

enum format format_named(struct span name)
{
	for (enum format format = FORMAT_KEYS; format < NR_FORMATS; format++)
		if (span_is(name, names[format]))
			return format;
	return FORMAT_UNKNOWN;
}

enum format format_of_path(const char *path)
{
	enum format format = FORMAT_UNKNOWN;

	for (const char *dot = strchr(basename(path), '.'); dot; dot = strchr(dot + 1, '.'))
		format = format_named((struct span){ dot + 1, strcspn(dot + 1, ".") }) ?: format;
	return format;
}
