// SPDX-License-Identifier: MIT
/* Counts, sizes and durations as people type them, for the tool and every binding. */
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <strings.h>

#include "decimal.h"
#include "klfu.h"

static int take_decimal(const char **text, struct decimal *number)
{
	size_t len = decimal_find(*text, strlen(*text), ".", number);

	*text += len;
	return len ? 0 : -EINVAL;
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
	return decimal_scale(&decimal, unit, number) ? 0 : -ERANGE;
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
	return decimal_scale(&number, unit, bytes) ? 0 : -ERANGE;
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
		if (!decimal_scale(&number, unit, &part) || part > KLFU_DURATION_MAX - total)
			return -ERANGE;
		total += part;
	} while (*text);
	*ns = (int64_t)total;
	return 0;
}
