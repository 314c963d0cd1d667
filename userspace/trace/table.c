// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <stdlib.h>

#include "mix.h"
#include "table.h"
#include "values.h"

const char *table_split(const struct table *table, struct span line, struct row *row)
{
	switch (table->format) {
	case FORMAT_TWITTER:
		return split_twitter(line, table->delimiter, row);
	case FORMAT_WEBLOG:
		return split_weblog(line, row);
	case FORMAT_LOGFMT:
		return split_logfmt(line, table->members, row);
	case FORMAT_JSONL:
		return split_json(line, table->members, row);
	default:
		return split_delimited(line, table->delimiter, row);
	}
}

/* Numbers by their value, however long, and dates by their text. */
static int compare_fields(struct span a, struct span b)
{
	return ((int)count_digits(a.text, a.len) - (int)count_digits(b.text, b.len)) ?:
		       memcmp(a.text, b.text, a.len < b.len ? a.len : b.len);
}

static int compare_digests(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(uint64_t));
}

static void count_field(struct survey *survey, struct span field)
{
	int order = survey->filled ? compare_fields(field, span_of(survey->last)) : 0;
	bool request = value_is_request(field);
	enum trace_op op;

	*(char *)mempcpy(survey->last, field.text, span_shown(field)) = 0;
	if (!survey->filled++)
		memcpy(survey->first, survey->last, sizeof(survey->first));
	survey->rises += order > 0;
	survey->falls += order < 0;
	survey->numbers += value_is_number(field);
	survey->letters += field.len == 1 && isalpha((unsigned char)*field.text);
	survey->requests += request;
	survey->locations += request || value_is_location(field);
	survey->timestamps += value_is_timestamp(field);
	if (value_to_op(field, &op)) {
		survey->ops++;
		survey->writes += !trace_op_reads(op);
	}
}

void table_survey(const struct table *table, int column, struct survey *survey)
{
	uint64_t digests[SAMPLE_LINES];
	struct row row;

	*survey = (struct survey){};
	for (unsigned int i = table->preamble; i < table->sample.count; i++) {
		struct span field;

		table_sampled(table, i, &row);
		field = row_field(&row, column);
		survey->dashes += span_is(field, "-");
		if (value_is_missing(field) || row_is_total(&row))
			continue;
		digests[survey->filled] = mix_bytes(field.text, field.len);
		count_field(survey, field);
	}
	qsort(digests, survey->filled, sizeof(*digests), compare_digests);
	for (unsigned int i = 0; i < survey->filled; i++)
		survey->distinct += !i || digests[i] != digests[i - 1];
}
