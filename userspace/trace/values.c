// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <time.h>

#include "fields.h"
#include "values.h"

static bool to_decimal(struct span field, struct decimal *number)
{
	return field.len && decimal_find(field.text, field.len, ".,", number) == field.len;
}

bool value_is_missing(struct span field)
{
	return !field.len || span_is(field, "-") || span_is(field, "null") ||
	       span_is(field, "nan") || span_is(field, "na") || span_is(field, "n/a");
}

bool value_to_size(struct span field, uint64_t *size)
{
	struct decimal number;

	/* 1.024 and 1,024 are each a thousand somewhere. */
	return (span_to_number(field, size) ||
		(to_decimal(field, &number) && number.fraction_len != 3 &&
		 decimal_scale(&number, 1, size))) &&
	       *size <= UINT32_MAX;
}

bool value_to_duration(struct span field, int64_t unit, int64_t *ns)
{
	struct decimal number;
	uint64_t product;

	if (!to_decimal(field, &number))
		return false;
	*ns = decimal_scale(&number, unit, &product) && product < MAX_NS ? (int64_t)product :
									   MAX_NS;
	return true;
}

/* From 2001 to 2033, the s, ms, us or ns since 1970 start with 1. */
int64_t value_unit_since_1970(struct span field)
{
	int64_t unit = NS_PER_SECOND;
	struct decimal number;

	if (!to_decimal(field, &number) || *field.text != '1')
		return 0;
	for (size_t digits = 10; unit && digits != number.whole_len; digits += 3)
		unit /= 1000;
	return unit;
}

/* Only differences matter, so a zone is ignored. */
static bool to_date(struct span field, int64_t *ns)
{
	static const char *const formats[] = { "%FT%R", "%F %R", "%Y/%m/%d %R", "%d/%b/%Y:%R" };
	const char *rest = NULL;
	struct tm tm = {};
	time_t minute;
	char text[64];

	snprintf(text, sizeof(text), "%.*s", (int)field.len, field.text);
	for (size_t i = 0; !rest && i < sizeof(formats) / sizeof(formats[0]); i++)
		rest = strptime(text, formats[i], &tm);
	minute = timegm(&tm);
	if (!rest || strcasestr(rest, "AM") || strcasestr(rest, "PM") || minute < 0 ||
	    minute > MAX_NS / NS_PER_SECOND - 100)
		return false;
	*ns = 0;
	if (*rest++ == ':' && (!value_to_duration((struct span){ rest, strspn(rest, ".," DIGITS) },
						  NS_PER_SECOND, ns) ||
			       *ns > 61LL * NS_PER_SECOND))
		return false;
	*ns += minute * NS_PER_SECOND;
	return true;
}

bool value_to_time(struct span field, int64_t unit, int64_t *ns)
{
	if (!value_to_duration(field, unit, ns))
		return to_date(field, ns);
	if (*ns == MAX_NS)
		return false;
	/* A second is no finite decimal of a day, and a spreadsheet keeps milliseconds. */
	if (unit > NS_PER_SECOND)
		*ns = (*ns + NS_PER_MS / 2) / NS_PER_MS * NS_PER_MS;
	return *ns < MAX_NS;
}

bool value_to_op(struct span field, enum trace_op *op)
{
	/* Not read and write: in a trace of a disk, both use the block. */
	static const struct {
		const char *word;
		enum trace_op op;
	} ops[] = {
		{ "get", TRACE_GET },	  { "set", TRACE_SET },		{ "gets", TRACE_GET },
		{ "add", TRACE_ADD },	  { "delete", TRACE_DELETE },	{ "del", TRACE_DELETE },
		{ "cas", TRACE_REPLACE }, { "replace", TRACE_REPLACE }, { "incr", TRACE_INCR },
		{ "decr", TRACE_INCR },	  { "append", TRACE_MODIFY },	{ "prepend", TRACE_MODIFY },
		{ "touch", TRACE_TOUCH }, { "expire", TRACE_TOUCH },	{ "put", TRACE_SET },
		{ "setex", TRACE_SET },	  { "setnx", TRACE_ADD },	{ "remove", TRACE_DELETE },
		{ "fetch", TRACE_FETCH }, { "get_lease", TRACE_GET },	{ "set_lease", TRACE_SET },
	};

	for (size_t i = 0; i < sizeof(ops) / sizeof(ops[0]); i++) {
		if (span_is(field, ops[i].word)) {
			*op = ops[i].op;
			return true;
		}
	}
	return false;
}

bool value_is_number(struct span field)
{
	struct decimal number;

	return to_decimal(field, &number);
}

bool value_is_timestamp(struct span field)
{
	static const char *const shapes[] = { "9999-99-99", "9999/99/99", "99/99/99",
					      "99.99.9999", "99:99:99",	  "9:99:99" };

	if (span_starts_like(field, "["))
		field = span_after(field, 1);
	for (size_t i = 0; i < sizeof(shapes) / sizeof(shapes[0]); i++)
		if (span_starts_like(field, shapes[i]))
			return true;
	return value_unit_since_1970(field);
}

bool value_is_request(struct span field)
{
	return memmem(field.text, field.len, " HTTP/", 6) && value_is_location(request_path(field));
}

bool value_is_location(struct span field)
{
	return span_starts_like(field, "/") || span_starts_like(field, "0x") ||
	       span_starts_like(field, "http:") || span_starts_like(field, "https:");
}
