// SPDX-License-Identifier: MIT
/* Counts, sizes and durations as people type them, for the tool and every binding. */
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <strings.h>

#include "klfu.h"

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

int klfu_parse_count(const char *text, uint64_t *number)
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

int klfu_parse_size(const char *text, uint64_t *bytes)
{
	static const char prefixes[] = "KMGTP";
	const char *prefix;
	struct decimal number;
	uint64_t unit = 1;
	int ret = take_decimal(&text, &number);

	if (ret)
		return ret;
	text += text[0] == ' ' && text[1];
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

int klfu_parse_duration(const char *text, int64_t *ns)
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
