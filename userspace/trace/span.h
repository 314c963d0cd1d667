/* SPDX-License-Identifier: MIT */
/* A piece of text that belongs to someone else. */
#ifndef KLFU_TRACE_SPAN_H
#define KLFU_TRACE_SPAN_H

#include "../lib/decimal.h"

#define DIGITS "0123456789"
#define SPAN_SHOWN 40

struct span {
	const char *text;
	size_t len;
};

static inline struct span span_of(const char *text)
{
	return (struct span){ text, strlen(text) };
}

static inline struct span span_between(const char *start, const char *end)
{
	return (struct span){ start, end - start };
}

static inline struct span span_after(struct span span, size_t len)
{
	return (struct span){ span.text + len, span.len - len };
}

static inline bool span_equals(struct span a, struct span b)
{
	return a.len == b.len && !memcmp(a.text, b.text, a.len);
}

/* For "%.*s": enough of a span to recognise it by. */
static inline int span_shown(struct span span)
{
	return span.len < SPAN_SHOWN ? (int)span.len : SPAN_SHOWN;
}

static inline bool is_blank(char c)
{
	return c == ' ' || c == '\t';
}

struct span span_trim(struct span span);
/* In either case, and with a space or a hyphen for an underscore. @word is as long as @span. */
bool span_spells(struct span span, const char *word);

static inline bool span_is(struct span span, const char *word)
{
	return span.len == strlen(word) && span_spells(span, word);
}

/* In @shape, 9 stands for any digit. */
bool span_starts_like(struct span span, const char *shape);
bool span_is_made_of(struct span span, const char *characters);
/* Perhaps after a minus sign. */
bool span_is_digits(struct span span);

static inline bool span_to_number(struct span span, uint64_t *number)
{
	return digits_to_number(span.text, span.len, number);
}

#endif /* KLFU_TRACE_SPAN_H */
