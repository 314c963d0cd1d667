// SPDX-License-Identifier: MIT
#include "names.h"
#include "preamble.h"
#include "values.h"

static bool is_formed(struct span field)
{
	return span_is_digits(field) || value_is_number(field) || value_is_timestamp(field) ||
	       value_is_location(field) || value_is_request(field);
}

void pattern_find(const struct table *table, struct pattern *pattern)
{
	struct row row;

	*pattern = (struct pattern){ .lines = table_studied(table) - table_body(table) };
	memset(pattern->integers, true, table->width);
	memset(pattern->formed, true, table->width);
	for (unsigned int i = table_body(table); i < table_studied(table); i++) {
		table_sampled(table, i, &row);
		for (int column = 0; column < row.width; column++) {
			pattern->integers[column] &= span_is_digits(row.fields[column]);
			pattern->formed[column] &= is_formed(row.fields[column]);
		}
		if (row.width && row.fields[0].len) {
			pattern->spaces |= !!memchr(row.fields[0].text, ' ', row.fields[0].len);
			pattern->hashes |= row.fields[0].text[0] == '#';
		}
	}
}

static bool recurs(const struct table *table, unsigned int index)
{
	const struct line *lines = table->sample.lines;

	for (unsigned int i = index + 1; i < table_studied(table); i++)
		if (span_equals(lines[i].span, lines[index].span))
			return true;
	return false;
}

bool header_names_key(const struct row *row, const struct trace_options *options)
{
	int column = options->key_column ? column_called(row, options->key_column) : -1;

	return (column >= 0 && !span_is_digits(row->fields[column])) ||
	       column_for(row, ROLE_KEY) >= 0;
}

/* A word where the others have none. One key among many may be anything but a number's. */
static bool breaks_pattern(const struct table *table, const struct row *row,
			   const struct pattern *pattern)
{
	if (table->width == 1)
		return pattern->integers[0] && !span_is_digits(row->fields[0]);
	for (int column = 0; column < row->width; column++)
		if (pattern->formed[column] && !is_formed(row->fields[column]) &&
		    !value_is_missing(row->fields[column]) &&
		    (pattern->integers[column] || pattern->lines >= MIN_PATTERN))
			return true;
	return false;
}

static bool is_preamble(const struct table *table, const struct row *row,
			const struct pattern *pattern, const struct trace_options *options)
{
	struct span first = row_field(row, 0);

	if (!row->width || (first.len && span_is_made_of(first, DIGITS "*.,;+-Ee \t")) ||
	    (table->width == 1 && recurs(table, table->preamble)))
		return false;
	if (header_names_key(row, options) && !value_is_timestamp(first))
		return true;
	if (table->preamble >= table_body(table))
		return false;
	if (row->width == 1 && table->width > 1)
		return true;
	if (table->delimiter == ' ' && row->width != table->width)
		return !is_formed(first);
	if (table->width == 1 && pattern->lines < MIN_PATTERN)
		return false;
	if (breaks_pattern(table, row, pattern))
		return true;
	return pattern->lines >= MIN_PATTERN && first.len &&
	       ((!pattern->spaces && memchr(first.text, ' ', first.len)) ||
		(!pattern->hashes && first.text[0] == '#'));
}

void preamble_find(struct table *table, const struct trace_options *options)
{
	struct pattern pattern;
	struct row row;

	table->preamble = 0;
	table->header.width = 0;
	if (options->skip_given)
		return;
	pattern_find(table, &pattern);
	for (; table->preamble < table_studied(table); table->preamble++) {
		table_sampled(table, table->preamble, &row);
		if (header_names_key(&table->header, options) ||
		    !is_preamble(table, &row, &pattern, options))
			break;
		table->header = row;
	}
}
