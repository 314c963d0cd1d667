// SPDX-License-Identifier: MIT
#include <ctype.h>

#include "span.h"

#define NO_BREAK_SPACE "\xc2\xa0"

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

bool span_spells(struct span span, const char *word)
{
	for (size_t i = 0; i < span.len; i++)
		if (tolower((unsigned char)span.text[i]) != tolower((unsigned char)word[i]) &&
		    !(word[i] == '_' && (span.text[i] == ' ' || span.text[i] == '-')))
			return false;
	return true;
}

bool span_starts_like(struct span span, const char *shape)
{
	for (size_t i = 0; shape[i]; i++)
		if (i == span.len ||
		    (shape[i] == '9' ? !is_digit(span.text[i]) : span.text[i] != shape[i]))
			return false;
	return true;
}

bool span_is_made_of(struct span span, const char *characters)
{
	while (span.len && strchr(characters, span.text[span.len - 1]))
		span.len--;
	return !span.len;
}

bool span_is_digits(struct span span)
{
	span = span_after(span, span.len > 1 && span.text[0] == '-');
	return span.len && count_digits(span.text, span.len) == span.len;
}
