// SPDX-License-Identifier: MIT
#include <resolv.h>

#include "../lib/decimal.h"
#include "word.h"

bool word_to_number(struct word word, uint64_t max, uint64_t *number)
{
	word = word_after(word, word.len && word.text[0] == '+');
	return digits_to_number(word.text, word.len, number) && *number <= max;
}

/* libmemcached prints a time of -1 as 4294967295, and memcached reads it back as -1. */
bool word_to_exptime(struct word word, int64_t *exptime)
{
	uint64_t seconds;

	if (word_to_number(word, UINT32_MAX, &seconds))
		*exptime = (int32_t)seconds;
	else if (word.len && word.text[0] == '-' &&
		 digits_to_number(word.text + 1, word.len - 1, &seconds) && seconds <= INT64_MAX)
		*exptime = -(int64_t)seconds;
	else
		return false;
	return true;
}

size_t word_from_base64(struct word word, char *to)
{
	char text[BASE64_MAX + 1];
	int len;

	if (word.len > BASE64_MAX || memchr(word.text, 0, word.len))
		return 0;
	*put_word(text, word) = 0;
	len = b64_pton(text, (unsigned char *)to, word.len);
	return len < 0 ? 0 : len;
}

char *put_base64(char *to, struct word word)
{
	char text[BASE64_MAX + 1];
	int len = b64_ntop((const unsigned char *)word.text, word.len, text, sizeof(text));

	return len < 0 ? to : mempcpy(to, text, len);
}

char *put_number(char *to, uint64_t number)
{
	char *end = to + 1;

	for (uint64_t rest = number; rest >= 10; rest /= 10)
		end++;
	for (char *digit = end; digit > to; number /= 10)
		*--digit = '0' + number % 10;
	return end;
}
