// SPDX-License-Identifier: MIT
#include <stdio.h>

#include "columns.h"

#define NONE (-1)
#define SEVERAL (-2)

struct choice {
	int *of;
	const struct table *table;
	struct report *report;
};

struct phrase {
	char text[400];
	size_t len;
};

static const char *const role_names[NR_ROLES] = {
	[ROLE_KEY] = "key",   [ROLE_SIZE] = "size",    [ROLE_OP] = "operation",
	[ROLE_TIME] = "time", [ROLE_TTL] = "lifetime",
};

REPORT_PRINTF(3) static void append(struct phrase *phrase, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(phrase->text + phrase->len, sizeof(phrase->text) - phrase->len, format, args);
	va_end(args);
	phrase->len = strlen(phrase->text);
}

/* Its number, with its name or else its first field. */
static void append_column(struct phrase *phrase, const struct table *table, int column)
{
	struct span name = row_field(&table->header, column);
	struct survey survey;

	if (name.len) {
		append(phrase, "%d (%.*s)", column + 1, span_shown(name), name.text);
		return;
	}
	table_survey(table, column, &survey);
	append(phrase, "%d ('%.*s')", column + 1, span_shown(survey.first), survey.first.text);
}

static int ask(const struct choice *choice, enum role role, const char *option)
{
	const struct table *table = choice->table;
	struct phrase list = {};

	for (int column = 0; column < table->width && list.len < 200; column++) {
		append(&list, "%s", column ? ", " : "");
		append_column(&list, table, column);
	}
	if (role == ROLE_KEY)
		append(&list, "; or give --format %skeys if the whole line is the key",
		       table->width == 4 ? "arc, or " : "");
	return report_fail(choice->report, "has %d columns; say which is the %s with %s: %s",
			   table->width, role_names[role], option, list.text);
}

/* Take the column that the user gave, by name or by number. */
static int take_given(const struct choice *choice, enum role role, const char *given)
{
	int column = column_called(&choice->table->header, given);
	uint64_t number;

	if (column < 0 && !span_to_number(span_of(given), &number))
		return report_fail(choice->report, "no header names a column '%s'", given);
	if (column < 0 && (!number || number > (uint64_t)choice->table->width))
		return report_fail(choice->report, "has no column %s, only 1 to %d", given,
				   choice->table->width);
	choice->of[role] = column < 0 ? (int)number - 1 : column;
	return 0;
}

static bool is_taken(const struct choice *choice, int column)
{
	for (enum role role = ROLE_KEY; role < NR_ROLES; role++)
		if (choice->of[role] == column)
			return true;
	return false;
}

typedef bool survey_test(const struct survey *survey);

static bool is_clock(const struct survey *survey)
{
	return survey_is_time(survey) || survey_is_count(survey);
}

static bool has_few_values(const struct survey *survey)
{
	return survey->distinct * survey->distinct * 8 < survey->filled;
}

static bool holds_ops(const struct survey *survey)
{
	return survey_all(survey, survey->ops);
}

static bool holds_locations(const struct survey *survey)
{
	return survey->locations * 4 > survey->filled * 3;
}

static bool could_be_size(const struct survey *survey)
{
	return survey_all(survey, survey->numbers) && !is_clock(survey);
}

/* A few words over and over are a method or a level. */
static bool could_be_key(const struct survey *survey)
{
	return survey->filled && !is_clock(survey) && (survey->numbers || !has_few_values(survey));
}

/* The only column that passes @test and has no other use; or NONE, or SEVERAL. */
static int find_only(const struct choice *choice, survey_test *test)
{
	const struct row *header = &choice->table->header;
	struct survey survey;
	int found = NONE;

	for (int column = 0; column < choice->table->width; column++) {
		bool named = false;

		for (enum role role = ROLE_KEY; role < NR_ROLES; role++)
			named |= column_for(header, role, NONE) == column;
		if (named || is_taken(choice, column))
			continue;
		table_survey(choice->table, column, &survey);
		if (test(&survey))
			found = found == NONE ? column : SEVERAL;
	}
	return found;
}

static int key_by_content(const struct choice *choice)
{
	int column = find_only(choice, holds_locations);

	return column >= 0 ? column : find_only(choice, could_be_key);
}

/* An "id" that never repeats is most likely the row's own. Returns a better column, if any. */
static int doubt_id(const struct choice *choice, int id)
{
	const struct table *table = choice->table;
	struct survey ids, survey;
	int other;

	table_survey(table, id, &ids);
	if (ids.distinct < ids.filled)
		return id;
	other = column_for(&table->header, ROLE_KEY, id);
	if (other >= 0)
		return other;
	other = key_by_content(choice);
	if (other < 0)
		return other == SEVERAL && survey_is_count(&ids) ? SEVERAL : id;
	table_survey(table, other, &survey);
	if (holds_locations(&survey))
		return other;
	return survey.distinct < survey.filled && !has_few_values(&survey) ? other : id;
}

static int choose_key(const struct choice *choice)
{
	const struct table *table = choice->table;
	int column = column_for(&table->header, ROLE_KEY, NONE);

	if (column < 0 && (table->width == 1 || table->format <= FORMAT_SIZED))
		column = 0;
	else if (column < 0)
		column = key_by_content(choice);
	else if (span_is(table->header.fields[column], "id") && table->format > FORMAT_SIZED)
		column = doubt_id(choice, column);
	choice->of[ROLE_KEY] = column;
	return column < 0 ? ask(choice, ROLE_KEY, "--column") : 0;
}

static int choose_size(const struct choice *choice)
{
	const struct table *table = choice->table;
	int column = column_for(&table->header, ROLE_SIZE, NONE);

	if (column < 0 && table->format == FORMAT_SIZED)
		column = !choice->of[ROLE_KEY];
	else if (column < 0 && (table->width == 1 || table->format == FORMAT_ARC))
		return report_fail(choice->report, "has no sizes to use as costs; use --entries");
	else if (column < 0 && !table->header.width)
		column = find_only(choice, could_be_size);
	choice->of[ROLE_SIZE] = column;
	return column < 0 ? ask(choice, ROLE_SIZE, "--size-column") : 0;
}

/* A column called "op" may as well hold a disk's commands, which are all plain requests. */
static void choose_op(const struct choice *choice)
{
	const struct table *table = choice->table;
	int column = column_for(&table->header, ROLE_OP, NONE);
	struct survey survey;

	if (table->format == FORMAT_OPS || table->format == FORMAT_TWITTER) {
		choice->of[ROLE_OP] = column;
		return;
	}
	if (!table->header.width && table->width > 1 && table->format > FORMAT_SIZED)
		column = find_only(choice, holds_ops);
	if (column < 0 || is_taken(choice, column))
		return;
	table_survey(table, column, &survey);
	/* A few other words among gets and writes are mistakes, to be named by their line. */
	if (holds_ops(&survey) || (survey.writes && survey.ops * 4 >= survey.filled * 3))
		choice->of[ROLE_OP] = column;
	else if (survey.writes)
		report_warn(choice->report,
			    "taking every line as a get: '%.*s' in column %d is no operation",
			    span_shown(survey.first_not_op), survey.first_not_op.text, column + 1);
}

/* Times matter only to lifetimes. */
static void choose_lifetime(const struct choice *choice)
{
	const struct row *header = &choice->table->header;
	int *of = choice->of;

	if (of[ROLE_TTL] == NONE && of[ROLE_OP] != NONE)
		of[ROLE_TTL] = column_for(header, ROLE_TTL, of[ROLE_KEY]);
	if (of[ROLE_TIME] == NONE && of[ROLE_TTL] != NONE)
		of[ROLE_TIME] = header->width ? column_for(header, ROLE_TIME, of[ROLE_KEY]) :
						find_only(choice, is_clock);
	if (of[ROLE_TIME] == SEVERAL)
		of[ROLE_TIME] = NONE;
}

static bool has_writes(const struct choice *choice)
{
	const struct trace_options *options = choice->report->options;
	enum format named = options->format ? format_named(span_of(options->format)) : 0;
	struct survey survey;

	if (choice->of[ROLE_OP] == NONE)
		return false;
	table_survey(choice->table, choice->of[ROLE_OP], &survey);
	return survey.writes || options->op_column || named == FORMAT_OPS ||
	       named == FORMAT_TWITTER;
}

static void announce(const struct choice *choice, const char *const *given, bool writes)
{
	const struct table *table = choice->table;
	struct phrase taken = {};

	for (enum role role = ROLE_KEY; role < NR_ROLES; role++) {
		struct survey survey;

		table_survey(table, choice->of[role], &survey);
		if (!survey.filled || given[role])
			continue;
		append(&taken, "%sthe %s is column ", taken.len ? ", " : "", role_names[role]);
		append_column(&taken, table, choice->of[role]);
	}
	if (!taken.len || table->width == 1 || table->format <= FORMAT_SIZED)
		return;
	if (writes && !choice->report->options->fill)
		append(&taken, "; a get that misses stores nothing without --fill");
	choice->report->line = 0;
	if (table->format >= FORMAT_OPS)
		report_inform(choice->report, "read as %s: %s", format_name(table->format),
			      taken.text);
	else
		report_inform(choice->report, "%s", taken.text);
}

static bool reads_sizes(const struct table *table, const struct trace_options *options)
{
	struct survey survey;

	if (options->need_sizes || table->format == FORMAT_SIZED)
		return true;
	if (!options->want_sizes)
		return false;
	table_survey(table, column_for(&table->header, ROLE_SIZE, NONE), &survey);
	return options->size_column || survey.filled;
}

int columns_choose(struct columns *columns, const struct table *table, struct report *report)
{
	const struct trace_options *options = report->options;
	const struct choice choice = { columns->of, table, report };
	bool no_ops = options->op_column && span_is(span_of(options->op_column), "none");
	bool sized = reads_sizes(table, options);
	const char *const given[NR_ROLES] = {
		[ROLE_KEY] = options->key_column,
		[ROLE_SIZE] = sized ? options->size_column : NULL,
		[ROLE_OP] = no_ops ? NULL : options->op_column,
		[ROLE_TIME] = options->time_column,
		[ROLE_TTL] = options->ttl_column,
	};

	report->line = table->sample.lines[table->preamble - !!table->preamble].number;
	for (enum role role = ROLE_KEY; role < NR_ROLES; role++) {
		columns->of[role] = NONE;
		if (given[role] && take_given(&choice, role, given[role]))
			return -1;
	}
	if (!options->op_column)
		choose_op(&choice);
	if (!given[ROLE_KEY] && choose_key(&choice))
		return -1;
	if (sized && !given[ROLE_SIZE] && choose_size(&choice))
		return -1;
	choose_lifetime(&choice);
	columns->writes = has_writes(&choice);
	announce(&choice, given, columns->writes);
	return 0;
}
