// SPDX-License-Identifier: MIT
/* Requests from the lines of a text trace. */

#include <string.h>

#include "internal.h"

/* Far beyond any one disk request: a greater count is a column misread. */
#define ARC_MAX_BLOCKS (1 << 20)

/* Returns how many fields the next line has, at least @needed; 0 at the end. */
static int next_row(struct trace *trace, struct span *fields, int needed)
{
	int width = trace->layout.width, count;
	struct line line;

	do {
		count = lines_next(trace, &line);
		if (count <= 0)
			return count;
		count = fields_split(line.span, trace->layout.delimiter, fields);
	} while (!count);

	if (count == FIELDS_BAD_QUOTE)
		return trace_fail(trace, "a quote is not closed at the end of its field");
	if (count == FIELDS_TOO_MANY)
		return trace_fail(trace, "has over %d fields", TRACE_MAX_FIELDS);
	if (count < needed || count > width)
		return trace_fail(trace, "expected %d field%s but found %d in '%.*s'", width,
				  width == 1 ? "" : "s", count, span_shown(line.span),
				  line.span.text);
	return count;
}

static int parse_number(struct trace *trace, struct span field, const char *what, uint64_t max,
			uint64_t *number)
{
	if (span_to_number(field, number) && *number <= max)
		return 0;
	return trace_fail(trace, "the %s '%.*s' is not a whole number from 0 to %ju", what,
			  span_shown(field), field.text, (uintmax_t)max);
}

/* Such as 4.11532E+18, which many different keys become. */
static bool is_rounded(struct span key)
{
	return key.len >= 7 && key.text[key.len - 3] == '+' && key.text[key.len - 4] == 'E' &&
	       span_is_made_of((struct span){ key.text, key.len - 4 }, "-0123456789.,");
}

static int check_key(struct trace *trace, struct span key)
{
	if (!key.len)
		return trace_fail(trace, "the key is empty");
	if (is_rounded(key))
		return trace_fail(trace,
				  "a spreadsheet has rounded the key '%.*s'; save keys as text",
				  span_shown(key), key.text);
	return 0;
}

/* Any text is a key, so a total, a row of units or a second header has to count. */
static void report_odd_line(struct trace *trace, struct span first, struct span key)
{
	struct layout *layout = &trace->layout;

	if (layout->odd_line_seen)
		return;
	if ((layout->numeric_keys && !span_is_digits(key)) ||
	    (key.len == layout->key_name.len && !memcmp(key.text, layout->key_name.text, key.len)))
		first = key;
	else if (layout->numeric_first_column ? span_is_digits(first) : !span_is(first, "total"))
		return;
	layout->odd_line_seen = true;
	trace_note(trace, "counting this line as a request, though '%.*s' is unlike the others",
		   span_shown(first), first.text);
}

static int columns_next(struct trace *trace, struct trace_request *request)
{
	int key = trace->layout.key_column, size = trace->layout.size_column;
	struct span fields[TRACE_MAX_FIELDS];
	uint64_t bytes = 1;
	int ret = next_row(trace, fields, (key > size ? key : size) + 1);

	if (ret <= 0)
		return ret;
	if ((size >= 0 && parse_number(trace, fields[size], "size", UINT32_MAX, &bytes)) ||
	    check_key(trace, fields[key]))
		return -1;
	report_odd_line(trace, fields[0], fields[key]);
	*request = (struct trace_request){ fields[key].text, fields[key].len, bytes };
	return 1;
}

static int lirs_next(struct trace *trace, struct trace_request *request)
{
	struct span fields[TRACE_MAX_FIELDS];
	uint64_t block;

	do {
		int ret = next_row(trace, fields, 1);

		if (ret <= 0)
			return ret;
	} while (span_is(fields[0], "*"));

	if (parse_number(trace, fields[0], "block", UINT64_MAX, &block))
		return -1;
	trace_number_key(trace, block, request);
	return 1;
}

static int arc_next(struct trace *trace, struct trace_request *request)
{
	struct span fields[TRACE_MAX_FIELDS];

	while (!trace->blocks_left) {
		int ret = next_row(trace, fields, 4);

		if (ret <= 0)
			return ret;
		if (parse_number(trace, fields[0], "block", INT64_MAX, &trace->next_block) ||
		    parse_number(trace, fields[1], "count", ARC_MAX_BLOCKS, &trace->blocks_left))
			return -1;
	}
	trace->blocks_left--;
	trace_number_key(trace, trace->next_block++, request);
	return 1;
}

int text_open(struct trace *trace)
{
	if (lines_open(trace) || layout_find(trace))
		return -1;
	if (trace->format == TRACE_LIRS)
		trace->next = lirs_next;
	else
		trace->next = trace->format == TRACE_ARC ? arc_next : columns_next;
	return 0;
}
