/* SPDX-License-Identifier: MIT */
/* Requests from the lines of a text trace. */
#ifndef KLFU_TRACE_TEXT_H
#define KLFU_TRACE_TEXT_H

#include "columns.h"
#include "digits.h"

/* Lines of some kind, which are reported once, at the end. */
struct tally {
	uint64_t count;
	uint64_t first_line;
};

struct text {
	struct report *report;
	struct lines lines;
	struct members members;
	struct table table;
	struct columns columns;

	int64_t time_unit; /* 0 until the first time shows it */
	int64_t ttl_unit;
	int64_t first_time; /* -1 before the first */
	int64_t elapsed;
	bool may_be_days; /* nothing gave the unit, and the first time could be a spreadsheet's */
	bool fraction_seen;
	bool lifetime_seen;

	/* What marks a later line as odd. Only the first such line is reported. */
	bool numeric_keys;
	bool numeric_first_column;
	char key_name[SPAN_SHOWN + 1];
	bool odd_line_seen;
	struct tally keyless;
	struct tally sizeless;
	struct tally timeless;
	bool size_seen;

	/* For a line that stands for several requests. */
	uint64_t requests_left;
	struct trace_request repeated;
	uint64_t next_block;
	struct digits digits;
};

/* @text starts as zeroes, and may be closed in that state. */
int text_open(struct text *text, struct source *source, enum format format);
int text_next(struct text *text, struct trace_request *request);
void text_close(struct text *text);

#endif /* KLFU_TRACE_TEXT_H */
