// SPDX-License-Identifier: MIT
#include <stdio.h>

#include "columns.h"

#define NONE (-1)
#define SEVERAL (-2)

struct choice {
	struct columns *columns;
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
	[ROLE_TIME] = "time", [ROLE_TTL] = "lifetime", [ROLE_COUNT] = "count",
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
	append(phrase, "%d ('%s')", column + 1, survey.first);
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

/* Every request has a key, but not every one a referer. */
static bool always_holds_locations(const struct survey *survey)
{
	return holds_locations(survey) && survey->dashes * 20 <= survey->filled;
}

static bool is_no_time(const struct survey *survey)
{
	return survey->filled && !survey_is_time(survey);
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

/* Whether it has no other use, by its name or by choice, and passes @test. */
static bool is_candidate(const struct choice *choice, int column, survey_test *test)
{
	const struct row *header = &choice->table->header;
	struct span name = row_field(header, column);
	struct survey survey;

	for (enum role role = ROLE_KEY; role < NR_ROLES; role++)
		if (column_for(header, role) == column)
			return false;
	if (is_taken(choice, column) || memmem(name.text, name.len, "eferer", 6) ||
	    memmem(name.text, name.len, "eferrer", 7))
		return false;
	table_survey(choice->table, column, &survey);
	return test(&survey);
}

/* The only candidate; or NONE, or SEVERAL. */
static int find_only(const struct choice *choice, survey_test *test)
{
	int found = NONE;

	for (int column = 0; column < choice->table->width && found != SEVERAL; column++)
		if (is_candidate(choice, column, test))
			found = found == NONE ? column : SEVERAL;
	return found;
}

/* Name the candidates, or every column if there are not several. */
static int ask(const struct choice *choice, enum role role, const char *option, survey_test *test)
{
	const struct table *table = choice->table;
	bool several = find_only(choice, test) == SEVERAL;
	struct phrase list = {};

	for (int column = 0; column < table->width; column++) {
		if (several && !is_candidate(choice, column, test))
			continue;
		if (list.len > 200) {
			append(&list, " and more");
			break;
		}
		append(&list, "%s", list.len ? ", " : "");
		append_column(&list, table, column);
	}
	if (role == ROLE_KEY)
		append(&list, "; or give --format %skeys if the whole line is the key",
		       table->width == 4 ? "arc, or " : "");
	return report_fail(choice->report, "has %d columns; say which is the %s with %s: %s",
			   table->width, role_names[role], option, list.text);
}

/* The column with the likeliest name, other than @except, that holds anything. */
static int key_by_name(const struct choice *choice, int except)
{
	struct row names = choice->table->header;
	struct survey survey;
	int column;

	while ((column = column_for(&names, ROLE_KEY)) >= 0) {
		table_survey(choice->table, column, &survey);
		if (column != except &&
		    (survey.filled || !format_has_members(choice->table->format)))
			return column;
		names.fields[column].len = 0;
	}
	/* The name that nginx gives to the first line of a request. */
	column = column_called(&names, "request");
	if (column < 0)
		return NONE;
	table_survey(choice->table, column, &survey);
	choice->columns->key_in_request = survey.requests * 2 > survey.filled;
	return choice->columns->key_in_request || holds_locations(&survey) ? column : NONE;
}

static int key_by_content(const struct choice *choice)
{
	int column = find_only(choice, holds_locations);

	if (column >= 0 && is_candidate(choice, column, always_holds_locations))
		return column;
	choice->columns->doubtful = true;
	return column == SEVERAL ? column : find_only(choice, could_be_key);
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
	other = key_by_name(choice, id);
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
	int column = key_by_name(choice, NONE);

	if (column < 0 && (table->width == 1 || table->format <= FORMAT_SIZED)) {
		choice->of[ROLE_KEY] = 0;
		choice->columns->doubtful = table->doubtful;
		return 0;
	}
	if (column < 0)
		column = key_by_content(choice);
	else if (span_is(table->header.fields[column], "id") && table->format > FORMAT_SIZED)
		column = doubt_id(choice, column);
	if (column < 0)
		return ask(choice, ROLE_KEY, "--column", could_be_key);
	choice->of[ROLE_KEY] = column;
	if (choice->columns->doubtful && find_only(choice, is_no_time) == NONE)
		choice->columns->doubtful = false;
	return 0;
}

static int choose_size(const struct choice *choice)
{
	const struct table *table = choice->table;
	int column = column_for(&table->header, ROLE_SIZE);

	if (column < 0 && table->format == FORMAT_SIZED)
		column = !choice->of[ROLE_KEY];
	else if (column < 0 && (table->width == 1 || table->format == FORMAT_ARC))
		return report_fail(choice->report, "has no sizes to use as costs; use --entries");
	else if (column < 0 && !table->header.width)
		column = find_only(choice, could_be_size);
	choice->of[ROLE_SIZE] = column;
	return column < 0 ? ask(choice, ROLE_SIZE, "--size-column", could_be_size) : 0;
}

/* A column called "op" may as well hold a disk's commands, which are all plain requests. */
static void choose_op(const struct choice *choice)
{
	const struct table *table = choice->table;
	int column = column_for(&table->header, ROLE_OP);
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
	/* Other words among gets and writes are refused, with their line. */
	if (holds_ops(&survey) || survey.writes)
		choice->of[ROLE_OP] = column;
}

static int named_and_free(const struct choice *choice, enum role role)
{
	int column = column_for(&choice->table->header, role);

	return column == choice->of[ROLE_KEY] ? NONE : column;
}

/* Times matter only to lifetimes. */
static void choose_lifetime(const struct choice *choice)
{
	int *of = choice->of;

	if (of[ROLE_TTL] == NONE && of[ROLE_OP] != NONE)
		of[ROLE_TTL] = named_and_free(choice, ROLE_TTL);
	if (of[ROLE_TIME] == NONE && of[ROLE_TTL] != NONE)
		of[ROLE_TIME] = choice->table->header.width ? named_and_free(choice, ROLE_TIME) :
							      find_only(choice, is_clock);
	if (of[ROLE_TIME] == SEVERAL)
		of[ROLE_TIME] = NONE;
}

/*
 * Meta's traces are known by their count. They start in a full cache, so that most of the keys
 * that they read are never set: without filling, they would have almost no hits.
 */
static void choose_for_published(const struct choice *choice)
{
	const struct row *header = &choice->table->header;
	struct columns *columns = choice->columns;
	bool meta;

	choice->of[ROLE_COUNT] = named_and_free(choice, ROLE_COUNT);
	meta = choice->of[ROLE_COUNT] != NONE;
	columns->fill = meta || choice->report->options->fill;
	columns->key_size = columns->found_size = NONE;
	if (!meta && choice->table->format != FORMAT_TWITTER)
		return;
	columns->found_size = column_for(header, ROLE_SIZE);
	if (!choice->report->options->size_column)
		columns->key_size = column_called(header, "key_size");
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
	       named == FORMAT_TWITTER || choice->of[ROLE_COUNT] != NONE;
}

static void announce(const struct choice *choice, const char *const *given)
{
	const struct table *table = choice->table;
	struct phrase taken = {};

	for (enum role role = ROLE_KEY; role < NR_ROLES; role++) {
		struct survey survey;

		if (choice->of[role] == NONE || given[role])
			continue;
		table_survey(table, choice->of[role], &survey);
		if (!survey.filled)
			continue;
		append(&taken, "%sthe %s is %scolumn ", taken.len ? ", " : "", role_names[role],
		       role == ROLE_KEY && choice->columns->key_in_request ? "the path in " : "");
		append_column(&taken, table, choice->of[role]);
	}
	if (!taken.len || table->width == 1 || table->format <= FORMAT_SIZED)
		return;
	if (choice->columns->writes && !choice->columns->fill)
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
	table_survey(table, column_for(&table->header, ROLE_SIZE), &survey);
	return options->size_column || survey.filled;
}

int columns_choose(struct columns *columns, const struct table *table, struct report *report)
{
	const struct trace_options *options = report->options;
	const struct choice choice = { columns, columns->of, table, report };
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
	choose_for_published(&choice);
	columns->writes = has_writes(&choice);
	announce(&choice, given);
	return 0;
}
