// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdio.h>

#include "layout.h"
#include "preamble.h"
#include "text.h"
#include "values.h"

/* Far beyond any one disk request: a greater count is a column misread. */
#define ARC_MAX_BLOCKS (1 << 20)
/* A spreadsheet counts days from 1900. These are 2009 and 2036, and a long trace. */
#define FIRST_SERIAL_DAY 40000
#define LAST_SERIAL_DAY 50000
#define MAX_SERIAL_DAYS 400

static void tally(const struct text *text, struct tally *tally)
{
	if (!tally->count++)
		tally->first_line = text->report->line;
}

static void report_tally(struct text *text, const struct tally *tally, const char *what)
{
	text->report->line = tally->first_line;
	if (tally->count == 1)
		report_warn(text->report, "this line %s", what);
	else if (tally->count)
		report_warn(text->report, "this line, like %" PRIu64 " more, %s", tally->count - 1,
			    what);
}

static struct span field_for(const struct text *text, const struct row *row, enum role role)
{
	return row_field(row, text->columns.of[role]);
}

static struct span key_of(const struct text *text, const struct row *row)
{
	struct span field = field_for(text, row, ROLE_KEY);

	return text->columns.key_in_request ? request_path(field) : field;
}

/* A log also holds a server's other messages, and a spreadsheet its sums. */
static bool has_no_request(const struct text *text, const struct row *row)
{
	const struct table *table = &text->table;
	bool gap = row->width < table->width;

	if (table->format >= FORMAT_WEBLOG || text->columns.key_in_request)
		return !key_of(text, row).len;
	if (table->width == 1 || !row_is_total(row))
		return false;
	for (int column = 0; column < row->width; column++)
		gap |= !row->fields[column].len;
	return gap;
}

static int check_width(const struct text *text, const struct row *row, struct span line)
{
	const struct table *table = &text->table;
	bool free_ended = table->delimiter == ' ' && text->report->options->key_column;
	const int *of = text->columns.of;
	int needed = of[ROLE_KEY] + 1;

	if (table->format == FORMAT_ARC)
		needed = table->width;
	else if (of[ROLE_OP] < 0 && of[ROLE_SIZE] >= row->nr_cut)
		needed = of[ROLE_SIZE] + 1;
	if (row->width >= needed && (row->width <= table->width || free_ended))
		return 0;
	return report_fail(text->report, "expected %d field%s but found %d in '%.*s'", table->width,
			   table->width == 1 ? "" : "s", row->width, span_shown(line), line.text);
}

/* Returns 1 for a row that holds a request, and 0 at the end. */
static int next_row(struct text *text, struct row *row)
{
	struct line line;
	int ret;

	while ((ret = lines_next(&text->lines, &line)) > 0) {
		const char *wrong = table_split(&text->table, line.span, row);

		if (wrong && text->table.format != FORMAT_WEBLOG &&
		    text->table.format != FORMAT_LOGFMT)
			return report_fail(text->report, "%s", wrong);
		if (has_no_request(text, row))
			tally(text, &text->keyless);
		else if (row->width)
			return check_width(text, row, line.span) ?: 1;
	}
	return ret;
}

static int fail_number(const struct text *text, struct span field, const char *what, uint64_t max)
{
	return report_fail(text->report, "the %s '%.*s' is not a whole number from 0 to %" PRIu64,
			   what, span_shown(field), field.text, max);
}

static int parse_number(const struct text *text, struct span field, const char *what, uint64_t max,
			uint64_t *number)
{
	return span_to_number(field, number) && *number <= max ?
		       0 :
		       fail_number(text, field, what, max);
}

/* Such as 4.11532E+18, which many different keys become. */
static bool is_rounded(struct span key)
{
	return key.len >= 7 && key.text[key.len - 3] == '+' && key.text[key.len - 4] == 'E' &&
	       span_is_made_of((struct span){ key.text, key.len - 4 }, "-.," DIGITS);
}

/* Any text is a key, so a total, a row of units or a second header has to count. */
static void report_odd_line(struct text *text, struct span first, struct span key)
{
	if (text->odd_line_seen)
		return;
	if ((text->numeric_keys && !span_is_digits(key)) ||
	    (text->table.preamble && span_equals(key, span_of(text->key_name))))
		first = key;
	else if (text->numeric_first_column ? span_is_digits(first) : !span_is(first, "total"))
		return;
	text->odd_line_seen = true;
	report_warn(text->report,
		    "counting this line as a request, though '%.*s' is unlike the others",
		    span_shown(first), first.text);
}

static int read_key(struct text *text, const struct row *row, struct trace_request *request)
{
	struct span key = key_of(text, row);

	if (!key.len)
		return report_fail(text->report, "the key is empty");
	if (is_rounded(key))
		return report_fail(text->report,
				   "a spreadsheet has rounded the key '%.*s'; save keys as text",
				   span_shown(key), key.text);
	report_odd_line(text, row->fields[0], key);
	request->key = key.text;
	request->key_len = key.len;
	return 0;
}

static int read_op(struct text *text, const struct row *row, struct trace_request *request)
{
	struct span word = field_for(text, row, ROLE_OP);

	if (text->columns.of[ROLE_OP] < 0)
		return 0;
	if (!value_to_op(word, &request->op))
		return report_fail(text->report,
				   "'%.*s' is not %s; --op-column none takes every line as a get",
				   span_shown(word), word.text,
				   "get, set, add, replace, cas, append, incr, touch or delete");
	if (!text->columns.writes && !trace_op_reads(request->op)) {
		text->columns.writes = true;
		if (!text->columns.fill)
			report_warn(text->report, "this is the first write, and %s; %s",
				    "each get before it stored its key on a miss",
				    "--op-column or --fill treats all gets alike");
	}
	/* As in memcached, which makes no counter. */
	if (text->table.format == FORMAT_TWITTER && request->op == TRACE_INCR)
		request->op = TRACE_MODIFY;
	if (request->op != TRACE_GET || (text->columns.writes && !text->columns.fill))
		return 0;
	/* A get of no bytes missed in the recorded cache too, so there was nothing to store. */
	if (!text->columns.writes || !span_is(row_field(row, text->columns.found_size), "0"))
		request->op = TRACE_FETCH;
	return 0;
}

static bool stores(enum trace_op op)
{
	return op == TRACE_FETCH || op == TRACE_SET || op == TRACE_ADD || op == TRACE_REPLACE;
}

static int read_size(struct text *text, const struct row *row, struct trace_request *request)
{
	struct span field = field_for(text, row, ROLE_SIZE);
	uint64_t size, key_size = 0;

	if (text->columns.of[ROLE_SIZE] < 0)
		return 0;
	if (!value_to_size(field, &size)) {
		if (!value_is_missing(field))
			return fail_number(text, field, "size", UINT32_MAX);
		/* In a log, "-" is a reply with no body. */
		if (stores(request->op) && text->table.format != FORMAT_WEBLOG)
			tally(text, &text->sizeless);
		return 0;
	}
	if (text->columns.key_size >= 0 &&
	    parse_number(text, row_field(row, text->columns.key_size), "key's size",
			 UINT32_MAX - size, &key_size))
		return -1;
	text->size_seen = true;
	request->size = size + key_size;
	return 0;
}

static int read_time(struct text *text, const struct row *row, struct trace_request *request)
{
	struct span field = field_for(text, row, ROLE_TIME);
	int64_t now;

	if (text->columns.of[ROLE_TIME] < 0)
		return 0;
	if (!text->time_unit) {
		text->time_unit = value_unit_since_1970(field) ?: NS_PER_SECOND;
		text->may_be_days = value_to_duration(field, 1, &now) && now >= FIRST_SERIAL_DAY &&
				    now < LAST_SERIAL_DAY;
	}
	if (!value_to_time(field, text->time_unit, &now))
		return report_fail(text->report, "the time '%.*s' is neither a number nor like %s",
				   span_shown(field), field.text, "2024-05-01 23:00:00");
	text->fraction_seen |= now % NS_PER_SECOND;
	if (text->first_time < 0)
		text->first_time = now;
	if (now - text->first_time > text->elapsed)
		text->elapsed = now - text->first_time;
	request->time_ns = text->elapsed;
	return 0;
}

static int read_ttl(struct text *text, const struct row *row, struct trace_request *request)
{
	struct span field = field_for(text, row, ROLE_TTL);

	if (value_is_missing(field))
		return 0;
	if (!value_to_duration(field, text->ttl_unit, &request->ttl_ns))
		return report_fail(
			text->report,
			"the lifetime '%.*s' is not a number of seconds, or 0 for no limit",
			span_shown(field), field.text);
	text->lifetime_seen |= request->ttl_ns;
	if (request->ttl_ns && text->columns.of[ROLE_TIME] < 0)
		tally(text, &text->timeless);
	return 0;
}

static int columns_next(struct text *text, struct trace_request *request)
{
	struct row row;
	int ret = next_row(text, &row);

	if (ret <= 0)
		return ret;
	if (text->table.format != FORMAT_KEYS &&
	    (read_op(text, &row, request) || read_size(text, &row, request) ||
	     read_time(text, &row, request) || read_ttl(text, &row, request) ||
	     (text->columns.of[ROLE_COUNT] >= 0 &&
	      parse_number(text, field_for(text, &row, ROLE_COUNT), "count", UINT32_MAX,
			   &text->requests_left))))
		return -1;
	return read_key(text, &row, request) ?: 1;
}

static int counted_next(struct text *text, struct trace_request *request)
{
	while (!text->requests_left) {
		int ret;

		text->repeated = *request;
		ret = columns_next(text, &text->repeated);
		if (ret <= 0)
			return ret;
	}
	text->requests_left--;
	*request = text->repeated;
	return 1;
}

static int lirs_next(struct text *text, struct trace_request *request)
{
	uint64_t block = 0;
	struct row row;

	do {
		int ret = next_row(text, &row);

		if (ret <= 0)
			return ret;
	} while (span_is(row.fields[0], "*"));

	if (parse_number(text, row.fields[0], "block", UINT64_MAX, &block))
		return -1;
	spell_key(&text->digits, block, request);
	return 1;
}

static int arc_next(struct text *text, struct trace_request *request)
{
	struct row row;

	while (!text->requests_left) {
		int ret = next_row(text, &row);

		if (ret <= 0)
			return ret;
		if (parse_number(text, row.fields[0], "block", INT64_MAX, &text->next_block) ||
		    parse_number(text, row.fields[1], "count", ARC_MAX_BLOCKS,
				 &text->requests_left))
			return -1;
	}
	text->requests_left--;
	spell_key(&text->digits, text->next_block++, request);
	return 1;
}

static int finish(struct text *text)
{
	report_tally(text, &text->keyless, "holds no request, and is left out");
	report_tally(text, &text->timeless,
		     "has a lifetime that never ends, for want of times; see --time-column");
	text->report->line = 0;
	if (text->may_be_days && text->fraction_seen && text->lifetime_seen &&
	    text->elapsed / NS_PER_SECOND < MAX_SERIAL_DAYS)
		return report_fail(text->report, "its times may be %s; give --time-unit d or s",
				   "a spreadsheet's serial days, or seconds");
	if (!text->report->options->need_sizes)
		return 0;
	if (text->sizeless.count && !text->size_seen)
		return report_fail(text->report, "has no sizes to use as costs; use --entries");
	report_tally(text, &text->sizeless, "has no size, and counts as 1");
	return 0;
}

int text_next(struct text *text, struct trace_request *request)
{
	if (text->table.format == FORMAT_LIRS)
		return lirs_next(text, request) ?: finish(text);
	if (text->table.format == FORMAT_ARC)
		return arc_next(text, request) ?: finish(text);
	if (text->columns.of[ROLE_COUNT] >= 0)
		return counted_next(text, request) ?: finish(text);
	return columns_next(text, request) ?: finish(text);
}

/* The unit that the column's name ends with, or 0. */
static int64_t unit_of(const struct text *text, enum role role)
{
	struct span name = field_for(text, &text->table.header, role);
	struct span suffix = span_after(name, name.len < 3 ? 0 : name.len - 3);

	if (span_is(suffix, "_ms"))
		return NS_PER_MS;
	if (span_is(suffix, "_us"))
		return 1000;
	return span_is(suffix, "_ns");
}

int text_open(struct text *text, struct source *source, enum format format)
{
	struct report *report = source->report;
	struct pattern pattern;
	struct span name;
	struct line line;
	int key;

	text->report = report;
	text->table.format = format;
	text->table.members = &text->members;
	if (lines_open(&text->lines, source, report->options->skip) ||
	    layout_find(&text->table, &text->lines, report) ||
	    columns_choose(&text->columns, &text->table, report))
		return -1;

	pattern_find(&text->table, &pattern);
	key = text->columns.of[ROLE_KEY];
	text->numeric_keys = pattern.integers[key] && pattern.lines >= MIN_PATTERN;
	text->numeric_first_column = key && pattern.integers[0] && pattern.lines >= MIN_PATTERN;
	name = row_field(&text->table.header, key);
	snprintf(text->key_name, sizeof(text->key_name), "%.*s", span_shown(name), name.text);
	text->time_unit = report->options->time_unit ?: unit_of(text, ROLE_TIME);
	text->ttl_unit = unit_of(text, ROLE_TTL) ?: NS_PER_SECOND;
	text->first_time = -1;
	for (unsigned int i = 0; i < text->table.preamble; i++)
		if (lines_next(&text->lines, &line) < 0)
			return -1;
	return 0;
}

void text_close(struct text *text)
{
	lines_close(&text->lines);
}
