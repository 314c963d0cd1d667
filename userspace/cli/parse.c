// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <strings.h>

#include <klfu.h>

#include "parse.h"

/* A decimal number, kept as text so that no digit is lost to floating point. */
struct decimal {
	uint64_t whole;
	const char *fraction;
	size_t fraction_len;
};

static bool is_digit(char c)
{
	return c >= '0' && c <= '9';
}

static int take_digits(const char **text, uint64_t *number)
{
	if (!is_digit(**text))
		return -EINVAL;
	for (*number = 0; is_digit(**text); ++*text)
		if (__builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, **text - '0', number))
			return -ERANGE;
	return 0;
}

static int take_decimal(const char **text, struct decimal *number)
{
	int ret = take_digits(text, &number->whole);

	number->fraction_len = 0;
	if (ret || **text != '.')
		return ret;
	number->fraction = ++*text;
	number->fraction_len = strspn(*text, "0123456789");
	*text += number->fraction_len;
	return number->fraction_len ? 0 : -EINVAL;
}

/* Rounds up, so that a tiny lifetime does not become 0, which is no limit. */
static int scale(const struct decimal *number, uint64_t unit, uint64_t *product)
{
	uint64_t part = 0;

	for (size_t i = number->fraction_len; i--;)
		part = (part + (number->fraction[i] - '0') * unit + 9) / 10;
	if (__builtin_mul_overflow(number->whole, unit, product) ||
	    __builtin_add_overflow(*product, part, product))
		return -ERANGE;
	return 0;
}

int parse_number(const char *text, uint64_t *number)
{
	int ret = take_digits(&text, number);

	return !ret && *text ? -EINVAL : ret;
}

int parse_count(const char *text, uint64_t *number)
{
	static const char prefixes[] = "KMG";
	const char *prefix;
	struct decimal decimal;
	uint64_t unit = 1;
	size_t zeroes;
	int ret = take_decimal(&text, &decimal);

	if (ret)
		return ret;
	prefix = *text ? strchr(prefixes, toupper((unsigned char)*text)) : NULL;
	zeroes = prefix ? 3 * (prefix - prefixes + 1) : 0;
	if (text[!!prefix] || decimal.fraction_len > zeroes)
		return -EINVAL;
	while (zeroes--)
		unit *= 10;
	return scale(&decimal, unit, number);
}

int parse_signed(const char *text, int64_t *number)
{
	bool negative = *text == '-';
	uint64_t magnitude;
	int ret = parse_number(text + (negative || *text == '+'), &magnitude);

	if (ret)
		return ret;
	if (magnitude > (uint64_t)INT64_MAX + negative)
		return -ERANGE;
	*number = (int64_t)(negative ? -magnitude : magnitude);
	return 0;
}

int parse_size(const char *text, uint64_t *bytes)
{
	static const char prefixes[] = "KMGTP";
	const char *prefix;
	struct decimal number;
	uint64_t unit = 1;
	int ret = take_decimal(&text, &number);

	if (ret)
		return ret;
	prefix = *text ? strchr(prefixes, toupper((unsigned char)*text)) : NULL;
	if (prefix) {
		unit <<= 10 * (prefix - prefixes + 1);
		text += strcasecmp(text + 1, "iB") && strcasecmp(text + 1, "i") ? 1 : 2;
	} else if (number.fraction_len) {
		return -EINVAL;
	}
	if (*text && strcasecmp(text, "B"))
		return -EINVAL;
	return scale(&number, unit, bytes);
}

/* Returns 0 for no known unit. */
static uint64_t take_time_unit(const char **text)
{
	static const struct {
		const char *name;
		uint64_t ns;
	} units[] = {
		{ "ns", 1 },
		{ "us", 1000 },
		{ "ms", KLFU_MSEC },
		{ "s", KLFU_SEC },
		{ "min", 60 * KLFU_SEC },
		{ "m", 60 * KLFU_SEC },
		{ "h", 3600 * KLFU_SEC },
		{ "d", 86400 * KLFU_SEC },
		{ "w", 7 * 86400 * KLFU_SEC },
	};

	for (size_t i = 0; i < sizeof(units) / sizeof(*units); i++) {
		size_t len = strlen(units[i].name);

		if (!strncmp(*text, units[i].name, len)) {
			*text += len;
			return units[i].ns;
		}
	}
	return 0;
}

int parse_duration(const char *text, int64_t *ns)
{
	const char *start = text;
	uint64_t total = 0;

	do {
		bool first = text == start;
		struct decimal number;
		uint64_t unit, part;
		int ret = take_decimal(&text, &number);

		if (ret)
			return ret;
		unit = first && !*text ? KLFU_SEC : take_time_unit(&text);
		if (!unit)
			return -EINVAL;
		if (scale(&number, unit, &part) || part > KLFU_DURATION_MAX - total)
			return -ERANGE;
		total += part;
	} while (*text);
	*ns = (int64_t)total;
	return 0;
}

int parse_mode(const char *text, uint32_t *mode)
{
	size_t len = strlen(text);

	if (!len || len > 4 || strspn(text, "01234567") != len)
		return -EINVAL;
	*mode = strtoul(text, NULL, 8);
	return *mode & ~0666 ? -EINVAL : 0;
}

int parse_escaped(char *text, size_t *len)
{
	static const char letters[] = "\\nrt", meanings[] = "\\\n\r\t";
	const char *from = text;

	for (*len = 0; *from; ++*len) {
		if (*from != '\\') {
			text[*len] = *from++;
		} else if (from[1] && strchr(letters, from[1])) {
			text[*len] = meanings[strchr(letters, from[1]) - letters];
			from += 2;
		} else if (from[1] == 'x' && isxdigit((unsigned char)from[2]) &&
			   isxdigit((unsigned char)from[3])) {
			text[*len] = (char)strtoul((char[]){ from[2], from[3], '\0' }, NULL, 16);
			from += 4;
		} else {
			return -EINVAL;
		}
	}
	return 0;
}

bool is_spelling_of(const char *text, const char *word)
{
	for (;; text++, word++) {
		text += strspn(text, "-_");
		word += strspn(word, "-_");
		if (!*word || tolower((unsigned char)*text) != *word)
			return !*text && !*word;
	}
}
