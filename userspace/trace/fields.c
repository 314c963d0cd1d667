// SPDX-License-Identifier: MIT
/* The fields of a line, and what they hold. */
#include <string.h>
#include <strings.h>

#include "internal.h"

#define NO_BREAK_SPACE "\xc2\xa0"

static bool is_blank(char c)
{
	return c == ' ' || c == '\t';
}

static bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static size_t blank_at(const char *text, size_t len)
{
	return is_blank(*text) ? 1 : len >= 2 && !memcmp(text, NO_BREAK_SPACE, 2) ? 2 : 0;
}

struct span span_trim(struct span span)
{
	while (span.len) {
		size_t blank = blank_at(span.text, span.len);

		if (!blank)
			break;
		span.text += blank;
		span.len -= blank;
	}
	while (span.len && (is_blank(span.text[span.len - 1]) ||
			    (span.len >= 2 && blank_at(span.text + span.len - 2, 2) == 2)))
		span.len -= is_blank(span.text[span.len - 1]) ? 1 : 2;
	return span;
}

bool span_is(struct span span, const char *word)
{
	return span.len == strlen(word) && !strncasecmp(span.text, word, span.len);
}

bool span_is_made_of(struct span span, const char *characters)
{
	while (span.len && strchr(characters, span.text[span.len - 1]))
		span.len--;
	return !span.len;
}

bool span_is_digits(struct span span)
{
	size_t i = span.len > 1 && span.text[0] == '-';

	while (i < span.len && is_digit(span.text[i]))
		i++;
	return span.len && i == span.len;
}

bool span_to_number(struct span span, uint64_t *number)
{
	size_t i;

	*number = 0;
	for (i = 0; i < span.len; i++)
		if (!is_digit(span.text[i]) || __builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, span.text[i] - '0', number))
			return false;
	return span.len;
}

static struct span unquote(struct span span)
{
	span = span_trim(span);
	if (span.len >= 2 && span.text[0] == '"' && span.text[span.len - 1] == '"')
		return span_trim((struct span){ span.text + 1, span.len - 2 });
	return span;
}

static bool is_delimiter(char c, char delimiter)
{
	return delimiter == ' ' ? is_blank(c) : c == delimiter;
}

/* The end of the field that starts at @at, or NULL if its quotes are wrong. */
static const char *field_end(const char *at, const char *end, char delimiter)
{
	bool quoted, open = false;

	while (at < end && *at == ' ')
		at++;
	quoted = at < end && *at == '"';
	for (; at < end && (open || !is_delimiter(*at, delimiter)); at++) {
		if (quoted && *at == '"')
			open = !open;
		else if (quoted && !open && !is_blank(*at))
			return NULL;
	}
	return open ? NULL : at;
}

/*
 * Returns how many fields there are, less any empty ones at the end, or a
 * FIELDS_* error. Fields lose their padding and outer quotes. A doubled quote
 * stays doubled, which tells keys apart just as well.
 */
int fields_split(struct span line, char delimiter, struct span *fields)
{
	const char *at = line.text, *end = at + line.len;
	int count = 0, filled = 0;

	if (!delimiter) {
		fields[0] = unquote(line);
		return 1;
	}
	while (at < end) {
		const char *stop;

		if (delimiter == ' ' && is_blank(*at)) {
			at++;
			continue;
		}
		stop = field_end(at, end, delimiter);
		if (!stop)
			return FIELDS_BAD_QUOTE;
		if (count == TRACE_MAX_FIELDS)
			return FIELDS_TOO_MANY;
		fields[count] = unquote((struct span){ at, stop - at });
		if (fields[count++].len)
			filled = count;
		at = stop + (stop < end);
	}
	return filled;
}
