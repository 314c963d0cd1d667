// SPDX-License-Identifier: MIT
#include "known.h"
#include "layout.h"
#include "names.h"
#include "preamble.h"

/* Such as R and W, which start the lines of a trace of memory or of a disk. */
#define MAX_FLAGS 4

struct search {
	struct table *table;
	struct lines *lines;
	struct report *report;
	const struct trace_options *options;
};

static void set_delimiter(const struct search *search, char delimiter, int width)
{
	struct table *table = search->table;

	table->delimiter = delimiter;
	table->width = width;
	lines_sample(search->lines, delimiter, &table->sample);
}

/* The number of lines that are cut into the commonest @width, or 0 if under half are cut. */
static unsigned int count_votes(const struct table *table, int *width)
{
	unsigned int votes[MAX_FIELDS + 1] = { 0 }, cut = 0;
	struct row row;

	*width = 0;
	for (unsigned int i = 0; i < table_studied(table); i++) {
		struct span line = table->sample.lines[i].span;

		split_delimited(line, table->delimiter, &row);
		if (!row.width || !memchr(line.text, table->delimiter, line.len))
			continue;
		cut++;
		if (++votes[row.width] > votes[*width])
			*width = row.width;
	}
	return cut * 2 >= table_studied(table) ? votes[*width] : 0;
}

/* Choose the delimiter that cuts the most lines alike, and return how many. */
static unsigned int find_delimiter(const struct search *search, const char *candidates)
{
	int width, best_width = 1;
	unsigned int most = 0;
	char best = 0;

	for (; *candidates; candidates++) {
		unsigned int votes;

		set_delimiter(search, *candidates, 1);
		votes = count_votes(search->table, &width);
		if (votes > most) {
			most = votes;
			best = *candidates;
			best_width = width;
		}
	}
	set_delimiter(search, best, best_width);
	return most;
}

static unsigned int count_roles(const struct row *header)
{
	unsigned int count = 0;

	for (enum role role = ROLE_KEY; role < NR_ROLES; role++)
		count += column_for(header, role) >= 0;
	return count;
}

static bool starts_with_time(const struct table *table)
{
	struct survey survey;

	table_survey(table, 0, &survey);
	return survey_is_time(&survey);
}

/* In "block 5", "block 7", the first line is no header. */
static bool has_header(const struct table *table, const struct trace_options *options)
{
	for (int column = 0; column < table->header.width; column++)
		if (span_is_digits(table->header.fields[column]))
			return false;
	for (unsigned int i = table->preamble; i < table_studied(table); i++) {
		struct row row;

		table_sampled(table, i, &row);
		if (row.width > table->header.width ||
		    (header_names_key(&row, options) && i < table->preamble + MIN_PATTERN))
			return false;
	}
	return header_names_key(&table->header, options);
}

/* Whether some of its fields cannot be part of a key: a time, a count, or a size by a path. */
static bool has_more_than_keys(const struct table *table)
{
	bool numbers = false, marked = false;
	struct survey survey;

	for (int column = 0; column < table->width; column++) {
		table_survey(table, column, &survey);
		/* What never varies does no harm in a key, as in a query's text. */
		if (column && survey.distinct == 1 && !survey.numbers)
			continue;
		if (survey_is_time(&survey) || (!column && survey_is_count(&survey)))
			return true;
		numbers |= survey_all(&survey, survey.numbers);
		marked |= survey_all(&survey, survey.locations) ||
			  (!column && survey_all(&survey, survey.letters) &&
			   survey.distinct <= MAX_FLAGS);
	}
	return table->delimiter == ' ' && table->width > 2 && numbers && marked;
}

/* Anything may be a key, so a table with no named format has to show itself. */
static bool shows_table(const struct search *search, unsigned int votes)
{
	struct table *table = search->table;
	bool regular = votes * 4 >= (table_studied(table) - table->preamble) * 3;

	if (has_header(table, search->options) && (regular || count_roles(&table->header) > 1))
		return true;
	return table->width > 1 && (regular ? has_more_than_keys(table) : starts_with_time(table));
}

static enum format guess_format(const struct search *search)
{
	unsigned int votes = find_delimiter(search, "\t;, ") ?: find_delimiter(search, "|");
	struct table *table = search->table;
	struct pattern pattern;
	bool numbers, pair, spaced;

	if (!votes)
		return FORMAT_KEYS;
	preamble_find(table, search->options);
	table->doubtful = true;
	pattern_find(table, &pattern);
	numbers = !memchr(pattern.integers, false, table->width);
	pair = table->width == 2 && pattern.integers[1];
	spaced = table->delimiter == ' ';
	search->report->line = table->sample.lines[table_body(table)].number;

	if (pair && (numbers || search->options->need_sizes) && table->delimiter != '|' &&
	    !starts_with_time(table)) {
		if (!search->options->need_sizes)
			report_warn(search->report,
				    "reading two numbers as a key and a size; see --format");
		return FORMAT_SIZED;
	}
	if (shows_table(search, votes))
		return FORMAT_CSV;
	if (table->width == 1 || table->delimiter == '|')
		return FORMAT_KEYS;
	if (!pair && (numbers || !spaced) && memchr(pattern.integers, true, table->width))
		return FORMAT_CSV;
	if (!spaced || memchr(pattern.integers, true, table->width))
		report_warn(search->report,
			    "reading the whole line as a key; see --column and --format");
	return FORMAT_KEYS;
}

/* Blanks part the fields only if nothing else does, and the line as a whole was not meant. */
static void delimit_table(const struct search *search, bool named)
{
	const char *choice = search->options->key_column;
	struct table *table = search->table;
	uint64_t number = 0;

	if (find_delimiter(search, "\t;,|"))
		return;
	if (choice)
		span_to_number(span_of(choice), &number);
	if (choice && !number && span_is(span_trim(table->sample.lines[0].span), choice))
		named = true;
	if ((named && number < 2) || !find_delimiter(search, " "))
		set_delimiter(search, table->format == FORMAT_TSV ? '\t' : ',', 1);
}

static void delimit(const struct search *search)
{
	struct table *table = search->table;

	switch (table->format) {
	case FORMAT_UNKNOWN:
		if (trace_columns_chosen(search->options)) {
			delimit_table(search, false);
			table->format = FORMAT_CSV;
			return;
		}
		table->format = guess_format(search);
		if (table->format == FORMAT_KEYS)
			set_delimiter(search, 0, 1);
		return;
	case FORMAT_KEYS:
		set_delimiter(search, 0, 1);
		return;
	case FORMAT_LIRS:
		find_delimiter(search, ";,");
		table->width = 1;
		return;
	case FORMAT_ARC:
	case FORMAT_SIZED:
		if (!find_delimiter(search, "\t;, "))
			set_delimiter(search, search->options->key_column ? ',' : ' ', 1);
		if (!search->options->key_column)
			table->width = table->format == FORMAT_ARC ? 4 : 2;
		return;
	default:
		delimit_table(search, true);
	}
}

/* With no name for a key and no time, JSON may be the key itself. */
static bool json_is_table(const struct search *search)
{
	return trace_columns_chosen(search->options) ||
	       column_called(&search->table->header, "request") >= 0 ||
	       count_roles(&search->table->header) || has_more_than_keys(search->table);
}

/* "id=5 lang=en" is itself a key. */
static bool pairs_are_table(const struct search *search)
{
	const struct row *header = &search->table->header;

	if (search->options->key_column)
		return column_called(header, search->options->key_column) >= 0;
	return column_called(header, "request") >= 0 ||
	       (column_for(header, ROLE_KEY) >= 0 &&
		(count_roles(header) > 1 ||
		 column_for(header, ROLE_KEY) != column_called(header, "id") ||
		 column_called(header, "path") >= 0));
}

static bool find_known_format(const struct search *search)
{
	const struct trace_options *options = search->options;
	struct table *table = search->table;
	enum format format = table->format;

	if (format >= FORMAT_OPS) {
		known_format_fits(table, format, options);
		return true;
	}
	if (!format && (known_format_fits(table, FORMAT_JSONL, options) ?
				json_is_table(search) :
				known_format_fits(table, FORMAT_WEBLOG, options)))
		return true;
	if (!format && known_format_fits(table, FORMAT_LOGFMT, options) && pairs_are_table(search))
		return true;
	if ((!format || format == FORMAT_CSV || format == FORMAT_TSV) &&
	    (known_format_fits(table, FORMAT_TWITTER, options) ||
	     known_format_fits(table, FORMAT_OPS, options)))
		return true;
	table->format = format;
	return false;
}

static bool starts_json_document(struct span line)
{
	line = span_trim(line);
	return span_is(line, "[") || span_is(line, "{") || span_starts_like(line, "[{\"");
}

static void warn_of_preamble(const struct search *search)
{
	const struct table *table = search->table;
	struct row row;

	for (unsigned int i = 0; i < table->preamble; i++) {
		const struct line *line = &table->sample.lines[i];

		search->report->line = line->number;
		split_delimited(line->span, table->delimiter, &row);
		if (table->width == 1 || !header_names_key(&row, search->options))
			report_warn(search->report,
				    "skipping '%.*s' as a title or header; see --skip",
				    span_shown(line->span), line->span.text);
	}
}

int layout_find(struct table *table, struct lines *lines, struct report *report)
{
	const struct search search = { table, lines, report, report->options };

	set_delimiter(&search, 0, 1);
	if (!table->sample.count)
		return report_fail(report, "holds no requests");
	if ((!table->format || table->format == FORMAT_JSONL) &&
	    starts_json_document(table->sample.lines[0].span))
		return report_fail(report, "is one JSON document; give an object a line, as %s",
				   "jq -c '.[]' prints them");
	if (!find_known_format(&search)) {
		delimit(&search);
		preamble_find(table, report->options);
		if (table->header.width > table->width &&
		    header_names_key(&table->header, report->options))
			table->width = table->header.width;
	}
	warn_of_preamble(&search);
	return 0;
}
