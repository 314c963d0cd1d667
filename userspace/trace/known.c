// SPDX-License-Identifier: MIT
#include "known.h"
#include "names.h"
#include "values.h"

#define OPS_HEADER "op key size ttl"

struct variant {
	enum format format;
	char delimiter;
	const char *header;
};

/* Where none fits, a format is laid out as its last. */
static const struct variant variants[] = {
	{ FORMAT_TWITTER, '\t', TWITTER_HEADER },
	{ FORMAT_TWITTER, ';', TWITTER_HEADER },
	{ FORMAT_TWITTER, ',', TWITTER_HEADER },
	{ FORMAT_OPS, '\t', "time " OPS_HEADER },
	{ FORMAT_OPS, '\t', OPS_HEADER },
	{ FORMAT_OPS, ';', "time " OPS_HEADER },
	{ FORMAT_OPS, ';', OPS_HEADER },
	{ FORMAT_OPS, ',', "time " OPS_HEADER },
	{ FORMAT_OPS, ',', OPS_HEADER },
	{ FORMAT_OPS, ' ', "time " OPS_HEADER },
	{ FORMAT_OPS, ' ', OPS_HEADER },
	{ FORMAT_WEBLOG, 0, WEBLOG_HEADER },
	{ FORMAT_LOGFMT, 0, "" },
	{ FORMAT_JSONL, 0, "" },
};

/* A time, an operation, a key and numbers, in the order of the header. */
static bool is_operation(const struct table *table, const struct row *row)
{
	int op_column = column_called(&table->header, "op");
	int key_column = column_called(&table->header, "key");
	int client_column = column_called(&table->header, "client");
	enum trace_op op;

	if (row->width <= key_column || row->width > table->width ||
	    !value_to_op(row_field(row, op_column), &op))
		return false;
	for (int column = 0; column < row->width; column++) {
		struct span field = row->fields[column];

		if (column != op_column && column != key_column && column != client_column &&
		    !value_is_number(field) &&
		    !(column ? value_is_missing(field) : value_is_timestamp(field)))
			return false;
	}
	return true;
}

static bool line_fits(const struct table *table, unsigned int index)
{
	struct row row;

	if (table_split(table, table->sample.lines[index].span, &row))
		return false;
	return !table->delimiter || is_operation(table, &row);
}

/* A header of the file's own may put the columns in another order. */
static bool header_agrees(const struct table *table, struct span line)
{
	struct row row;

	split_delimited(line, table->delimiter, &row);
	if (table->format == FORMAT_OPS)
		return column_for(&row, ROLE_KEY) < 0;
	for (enum role role = ROLE_KEY; role < NR_ROLES; role++) {
		int column = column_for(&row, role);

		if (column >= 0 && column != column_for(&table->header, role))
			return false;
	}
	return true;
}

/* "42,get,100" starts with a key, and "GET /a 200 512" has no size and lifetime. */
static bool means_operations(const struct table *table)
{
	int op_column = column_called(&table->header, "op");
	struct survey first, ops, keys;

	table_survey(table, 0, &first);
	table_survey(table, op_column, &ops);
	table_survey(table, op_column + 1, &keys);
	return (!op_column || first.falls * 4 <= first.filled) &&
	       (ops.writes || !survey_all(&keys, keys.locations));
}

/* The header is made of the names in the sample, in the order in which they first come. */
static void learn_names(struct table *table)
{
	struct members *members = table->members;
	struct row row;

	members->names.width = members->names_len = 0;
	members->learning = true;
	for (unsigned int i = table->preamble; i < table->sample.count; i++)
		table_sampled(table, i, &row);
	members->learning = false;
	table->header = members->names;
	table->width = table->header.width;
}

static bool variant_fits(struct table *table, const struct variant *variant,
			 const struct trace_options *options)
{
	unsigned int fitting = 0, first = 0;

	table->format = variant->format;
	table->delimiter = variant->delimiter;
	split_delimited(span_of(variant->header), ' ', &table->header);
	table->width = table->header.width;
	for (unsigned int i = table_studied(table); i--;) {
		bool fits = line_fits(table, i);

		fitting += fits && i >= table_body(table);
		/* A broken object is no title. */
		if (fits ||
		    (table->format == FORMAT_JSONL && *table->sample.lines[i].span.text == '{'))
			first = i;
	}
	table->preamble = options->skip_given || first > MAX_PREAMBLE ? 0 : first;
	if (format_has_members(variant->format))
		learn_names(table);
	/* Most is enough, so that a bad line is named, and does not hide the format. */
	if (!fitting || fitting * 2 < table_studied(table) - table_body(table))
		return false;
	if (options->format && format_named(span_of(options->format)) == table->format)
		return true;
	for (unsigned int i = 0; i < table->preamble && table->delimiter; i++)
		if (!header_agrees(table, table->sample.lines[i].span))
			return false;
	return table->format != FORMAT_OPS || means_operations(table);
}

bool known_format_fits(struct table *table, enum format format, const struct trace_options *options)
{
	for (size_t i = 0; i < sizeof(variants) / sizeof(variants[0]); i++)
		if (variants[i].format == format && variant_fits(table, &variants[i], options))
			return true;
	return false;
}
