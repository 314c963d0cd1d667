// SPDX-License-Identifier: MIT
/*
 * Works out from a text trace's first lines how it is laid out: its delimiter,
 * its format if nothing named it, any title and header, and the columns to read.
 * A guess that could change the result is reported; a toss-up is an error.
 */
#include <string.h>

#include "internal.h"

/* A title and a header take no more than this. */
#define MAX_PREAMBLE 8
/* Fewer lines than this do not show what a key looks like. */
#define MIN_PATTERN 4

/* What a header calls the columns, likeliest first. */
static const char *const key_names[] = { "key", "keys",	 "cache_key", "obj_id", "object_id", "lbn",
					 "lba", "block", "url",	      "id",	NULL };
static const char *const size_names[] = {
	"size", "obj_size", "object_size", "bytes", "cost", NULL
};

struct row {
	struct span fields[TRACE_MAX_FIELDS];
	int width;
};

/* What all of the later sampled lines, which must be requests, have in common. */
struct pattern {
	unsigned int lines;
	bool numeric[TRACE_MAX_FIELDS];
	bool spaces;
	bool hashes;
};

static void split_sampled(const struct trace *trace, unsigned int index, char delimiter,
			  struct row *row)
{
	row->width = fields_split(trace->lines.sample[index].span, delimiter, row->fields);
}

static unsigned int first_of_body(const struct trace *trace)
{
	unsigned int half = trace->lines.nr_sampled / 2;

	return half < MAX_PREAMBLE ? half : MAX_PREAMBLE;
}

/* Choose the delimiter that cuts the most lines into the same number of fields. */
static void find_delimiter(struct trace *trace, const char *candidates)
{
	unsigned int i, most = 0, split, sampled = trace->lines.nr_sampled;
	struct row row;

	for (; *candidates; candidates++) {
		unsigned int votes[TRACE_MAX_FIELDS + 1] = { 0 }, width = 0;

		for (i = split = 0; i < sampled; i++) {
			split_sampled(trace, i, *candidates, &row);
			if (row.width < 1 || !strchr(trace->lines.sample[i].span.text, *candidates))
				continue;
			split++;
			if (++votes[row.width] > votes[width])
				width = row.width;
		}
		if (split * 2 >= sampled && votes[width] > most) {
			most = votes[width];
			trace->layout.delimiter = *candidates;
			trace->layout.width = width;
		}
	}
}

static void find_pattern(const struct trace *trace, struct pattern *pattern)
{
	unsigned int i;
	struct row row;
	int column;

	*pattern = (struct pattern){ .lines = trace->lines.nr_sampled - first_of_body(trace) };
	memset(pattern->numeric, true, trace->layout.width);
	for (i = first_of_body(trace); i < trace->lines.nr_sampled; i++) {
		split_sampled(trace, i, trace->layout.delimiter, &row);
		for (column = 0; column < row.width; column++)
			pattern->numeric[column] &= span_is_digits(row.fields[column]);
		if (row.width > 0 && row.fields[0].len) {
			pattern->spaces |= !!memchr(row.fields[0].text, ' ', row.fields[0].len);
			pattern->hashes |= row.fields[0].text[0] == '#';
		}
	}
}

/* With no format named, only plain cases pass: anything may be a key. */
static int guess_format(struct trace *trace)
{
	struct layout *layout = &trace->layout;
	struct pattern pattern;
	bool numbers, pair;

	find_pattern(trace, &pattern);
	numbers = !memchr(pattern.numeric, false, layout->width);
	pair = layout->width == 2 && pattern.numeric[1];
	trace->line = trace->lines.sample[first_of_body(trace)].number;

	if (pair && (numbers || trace->options.need_sizes)) {
		trace->format = TRACE_SIZED;
		if (!trace->options.need_sizes)
			trace_note(trace, "reading two numbers as a key and a size; see --format");
		return 0;
	}
	if (layout->width > 1 && (numbers || layout->delimiter != ' ') &&
	    memchr(pattern.numeric, true, layout->width))
		return trace_fail(trace, "has %u columns; give --format csv or arc, or %s",
				  layout->width, "--format keys if the whole line is the key");
	if (pair || (layout->width > 1 && layout->delimiter != ' '))
		trace_note(trace, "reading the whole line as a key; see --format");
	trace->format = TRACE_KEYS;
	layout->delimiter = 0;
	layout->width = 1;
	return 0;
}

static int column_named(const struct row *row, const char *const *names)
{
	int column;

	for (; *names; names++)
		for (column = 0; column < row->width; column++)
			if (span_is(row->fields[column], *names))
				return column;
	return -1;
}

static bool recurs(const struct trace *trace, unsigned int index)
{
	const struct lines *lines = &trace->lines;
	unsigned int i;

	for (i = index + 1; i < lines->nr_sampled; i++)
		if (!strcmp(lines->sample[i].span.text, lines->sample[index].span.text))
			return true;
	return false;
}

static bool names_columns(const struct trace *trace, const struct row *row)
{
	const char *const chosen[] = { trace->options.key_column, NULL };
	int column = column_named(row, chosen);

	return (column >= 0 && !span_is_digits(row->fields[column])) ||
	       column_named(row, key_names) >= 0;
}

static bool is_preamble(const struct trace *trace, unsigned int index, const struct row *row,
			const struct pattern *pattern)
{
	const struct span *first = &row->fields[0];
	int column;

	if (row->width < 1 || span_is_made_of(*first, "0123456789*.,;+-Ee \t") > !first->len ||
	    (trace->layout.width == 1 && recurs(trace, index)))
		return false;
	if (names_columns(trace, row))
		return true;
	if (index >= first_of_body(trace))
		return false;
	if (row->width == 1 && trace->layout.width > 1)
		return true;
	if (trace->layout.delimiter == ' ' && row->width != (int)trace->layout.width)
		return true;
	if (trace->layout.width == 1 && pattern->lines < MIN_PATTERN)
		return false;

	for (column = 0; column < row->width; column++)
		if (pattern->numeric[column] && !span_is_digits(row->fields[column]))
			return true;
	return pattern->lines >= MIN_PATTERN && first->len &&
	       ((!pattern->spaces && memchr(first->text, ' ', first->len)) ||
		(!pattern->hashes && first->text[0] == '#'));
}

/* Pass over a title and a header. Leaves the last of them in @header. */
static void skip_preamble(struct trace *trace, const struct pattern *pattern, struct row *header)
{
	struct lines *lines = &trace->lines;
	struct row row;

	for (; lines->next_sampled < lines->nr_sampled; lines->next_sampled++) {
		const struct line *line = &lines->sample[lines->next_sampled];

		split_sampled(trace, lines->next_sampled, trace->layout.delimiter, &row);
		if (names_columns(trace, header) ||
		    !is_preamble(trace, lines->next_sampled, &row, pattern))
			break;
		*header = row;
		trace->line = line->number;
		if (trace->layout.width == 1 || !names_columns(trace, &row))
			trace_note(trace, "skipping '%.*s' as a title or header; see --skip",
				   span_shown(line->span), line->span.text);
	}
}

/* Returns the column that the user chose, by name or by number. */
static int chosen_column(struct trace *trace, const struct row *header, const char *choice)
{
	const char *const names[] = { choice, NULL };
	int column = column_named(header, names);
	uint64_t number;

	if (column >= 0)
		return column;
	if (!span_to_number((struct span){ choice, strlen(choice) }, &number))
		return trace_fail(trace, "no header names a column '%s'", choice);
	if (!number || number > trace->layout.width)
		return trace_fail(trace, "has no column %s, only 1 to %u", choice,
				  trace->layout.width);
	return (int)number - 1;
}

static int find_key_column(struct trace *trace, const struct row *header)
{
	int column = column_named(header, key_names);

	if (trace->options.key_column)
		return chosen_column(trace, header, trace->options.key_column);
	if (column >= 0)
		return column;
	if (trace->layout.width == 1 || (trace->format != TRACE_CSV && trace->format != TRACE_TSV))
		return 0;
	return trace_fail(trace, "has %u columns; say which is the key with --column",
			  trace->layout.width);
}

static int find_size_column(struct trace *trace, const struct row *header)
{
	int column = column_named(header, size_names);

	if (trace->options.size_column)
		return chosen_column(trace, header, trace->options.size_column);
	if (column >= 0)
		return column;
	if (trace->format == TRACE_SIZED)
		return !trace->layout.key_column;
	if (trace->layout.width == 1 || trace->format == TRACE_ARC)
		return trace_fail(trace, "has no sizes to use as costs; use --entries");
	return trace_fail(trace, "has %u columns; say which is the size with --size-column",
			  trace->layout.width);
}

int layout_find(struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	struct layout *layout = &trace->layout;
	struct row header = { .width = 0 };
	struct pattern pattern;
	int column;

	*layout = (struct layout){ .width = 1, .size_column = -1 };
	if (!trace->lines.nr_sampled)
		return 0;
	if (trace->format == TRACE_CSV || trace->format == TRACE_TSV)
		find_delimiter(trace, "\t;,|");
	else if (trace->format != TRACE_KEYS)
		find_delimiter(trace, trace->format == TRACE_LIRS ? ";," : "\t;, ");
	if (!trace->format && guess_format(trace))
		return -1;

	if (trace->format == TRACE_ARC || (trace->format == TRACE_SIZED && !options->key_column)) {
		layout->delimiter = layout->delimiter ?: ' ';
		layout->width = trace->format == TRACE_ARC ? 4 : 2;
	} else if (trace->format == TRACE_LIRS) {
		layout->width = 1;
	} else if (trace->format != TRACE_KEYS && !layout->delimiter) {
		layout->delimiter = trace->format == TRACE_TSV ? '\t' : ',';
	}

	find_pattern(trace, &pattern);
	trace->line = trace->lines.sample[0].number;
	if (!options->skip_given)
		skip_preamble(trace, &pattern, &header);
	if (header.width > (int)layout->width && names_columns(trace, &header))
		layout->width = header.width;

	column = find_key_column(trace, &header);
	if (column < 0)
		return -1;
	layout->key_column = column;
	layout->numeric_keys = pattern.numeric[column] && pattern.lines >= MIN_PATTERN;
	layout->numeric_first_column = column && pattern.numeric[0] && pattern.lines >= MIN_PATTERN;
	if (column < header.width)
		layout->key_name = header.fields[column];
	if (!options->need_sizes && trace->format != TRACE_SIZED)
		return 0;
	layout->size_column = find_size_column(trace, &header);
	return layout->size_column < 0 ? -1 : 0;
}
