// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>

#include <klfu.h>

#include "parse.h"

int parse_number(const char *text, uint64_t *number)
{
	/* That is a count with no suffix. */
	return text[strspn(text, "0123456789")] ? -EINVAL : klfu_parse_count(text, number);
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
