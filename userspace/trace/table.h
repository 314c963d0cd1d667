/* SPDX-License-Identifier: MIT */
/* How the lines of a text trace become rows, and what the first rows hold. */
#ifndef KLFU_TRACE_TABLE_H
#define KLFU_TRACE_TABLE_H

#include "format.h"
#include "lines.h"
#include "members.h"

/* Fewer rows than this do not show what a column holds. */
#define MIN_PATTERN 4
/* A title and a header take no more than this. */
#define MAX_PREAMBLE 8
/* This many lines decide the layout, and the whole sample the columns. */
#define STUDIED_LINES 64

struct table {
	enum format format;
	bool doubtful; /* the format is a guess, and the lines could be cut otherwise */
	char delimiter; /* as for split_delimited() */
	int width;
	struct row header; /* has no fields if there is none */
	struct members *members;
	struct sample sample;
	unsigned int preamble; /* how many sampled lines are a title or a header */
};

static inline unsigned int table_studied(const struct table *table)
{
	return table->sample.count < STUDIED_LINES ? table->sample.count : STUDIED_LINES;
}

/* The sampled lines from this one on must be requests. */
static inline unsigned int table_body(const struct table *table)
{
	return table->sample.count / 2 < MAX_PREAMBLE ? table->sample.count / 2 : MAX_PREAMBLE;
}

/* Returns NULL, or what is wrong with @line. The fields last until the next call. */
const char *table_split(const struct table *table, struct span line, struct row *row);

static inline void table_sampled(const struct table *table, unsigned int index, struct row *row)
{
	table_split(table, table->sample.lines[index].span, row);
}

/* How many of a column's sampled fields are of each kind. */
struct survey {
	unsigned int filled;
	unsigned int dashes; /* which a log has for what is missing */
	unsigned int distinct;
	unsigned int numbers;
	unsigned int letters; /* one alone, such as R or W */
	unsigned int locations;
	unsigned int requests; /* lines of HTTP, which count as locations too */
	unsigned int timestamps;
	unsigned int ops;
	unsigned int writes; /* operations other than reads */
	unsigned int rises; /* above the field before it */
	unsigned int falls;
	char first[SPAN_SHOWN + 1];
	char last[SPAN_SHOWN + 1];
};

void table_survey(const struct table *table, int column, struct survey *survey);

/* Whether every field is of a kind, such as @survey->numbers. */
static inline bool survey_all(const struct survey *survey, unsigned int count)
{
	return count && count == survey->filled;
}

/* Servers log a request when it ends, so times are only mostly in order. */
static inline bool survey_is_time(const struct survey *survey)
{
	return survey_all(survey, survey->timestamps) && survey->falls * 4 <= survey->filled;
}

/* A row's number, or a time from the start. */
static inline bool survey_is_count(const struct survey *survey)
{
	return survey_all(survey, survey->numbers) && survey->filled >= MIN_PATTERN &&
	       survey->rises && !survey->falls;
}

#endif /* KLFU_TRACE_TABLE_H */
