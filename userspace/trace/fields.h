/* SPDX-License-Identifier: MIT */
/* The fields of a line. */
#ifndef KLFU_TRACE_FIELDS_H
#define KLFU_TRACE_FIELDS_H

#include "span.h"

#define MAX_FIELDS 256

struct row {
	struct span fields[MAX_FIELDS];
	int width; /* less any empty fields at the end */
	int nr_cut; /* with them */
};

/* Empty if @column is -1, or past the row's end. */
static inline struct span row_field(const struct row *row, int column)
{
	return column >= 0 && column < row->width ? row->fields[column] : span_of("");
}

/* Without padding and outer quotes. A doubled quote inside tells keys apart just as well. */
struct span unquote(struct span field);
/* The path in "GET /index.html HTTP/1.1". A single word has none. */
struct span request_path(struct span target);

/* Whether it starts as a spreadsheet's last row does. */
bool row_is_total(const struct row *row);

/*
 * Each returns NULL, or what is wrong with @line, and then the row has no fields.
 * A @delimiter of 0 leaves one field, and a space stands for any run of blanks.
 */
const char *split_delimited(struct span line, char delimiter, struct row *row);

#define TWITTER_HEADER "time key key_size value_size client op ttl"
enum {
	TWITTER_TIME,
	TWITTER_KEY,
	TWITTER_KEY_SIZE,
	TWITTER_VALUE_SIZE,
	TWITTER_CLIENT,
	TWITTER_OP,
	TWITTER_TTL,
	TWITTER_WIDTH
};
const char *split_twitter(struct span line, char delimiter, struct row *row);

/* The Common Log Format of web servers, with anything before or after it. */
#define WEBLOG_HEADER "client method path status bytes"
enum {
	WEBLOG_CLIENT,
	WEBLOG_METHOD,
	WEBLOG_PATH,
	WEBLOG_STATUS,
	WEBLOG_BYTES,
	WEBLOG_WIDTH
};
const char *split_weblog(struct span line, struct row *row);

#endif /* KLFU_TRACE_FIELDS_H */
