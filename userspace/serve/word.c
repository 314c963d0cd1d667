// SPDX-License-Identifier: MIT
#include "word.h"

static const char base64[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

static bool digits_to_number(struct word word, uint64_t max, uint64_t *number)
{
	uint64_t sum = 0;

	for (size_t i = 0; i < word.len; i++)
		if (word.text[i] < '0' || word.text[i] > '9' ||
		    __builtin_mul_overflow(sum, 10, &sum) ||
		    __builtin_add_overflow(sum, word.text[i] - '0', &sum))
			return false;
	*number = sum;
	return word.len && sum <= max;
}

bool word_to_number(struct word word, uint64_t max, uint64_t *number)
{
	return digits_to_number(word_after(word, word.len && word.text[0] == '+'), max, number);
}

/* libmemcached prints a time of -1 as 4294967295, and memcached reads it back as -1. */
bool word_to_exptime(struct word word, int64_t *exptime)
{
	uint64_t seconds;

	if (word_to_number(word, UINT32_MAX, &seconds))
		*exptime = (int32_t)seconds;
	else if (word.len && word.text[0] == '-' &&
		 digits_to_number(word_after(word, 1), INT64_MAX, &seconds))
		*exptime = -(int64_t)seconds;
	else
		return false;
	return true;
}

size_t word_from_base64(struct word word, char *to)
{
	unsigned int bits = 0, held = 0;
	size_t len = 0;

	if (!word.len || word.len % 4)
		return 0;
	for (int i = 0; i < 2; i++)
		word.len -= word.text[word.len - 1] == '=';
	for (size_t i = 0; i < word.len; i++) {
		const char *digit = memchr(base64, word.text[i], sizeof(base64) - 1);

		if (!digit)
			return 0;
		bits = bits << 6 | (digit - base64);
		held += 6;
		if (held >= 8) {
			held -= 8;
			to[len++] = bits >> held;
		}
	}
	return len;
}

char *put_base64(char *to, struct word word)
{
	for (size_t at = 0; at < word.len; at += 3) {
		size_t left = word.len - at;
		unsigned int bits = 0;

		for (size_t i = 0; i < 3; i++)
			bits = bits << 8 | (i < left ? (unsigned char)word.text[at + i] : 0);
		for (size_t i = 0; i < 4; i++)
			*to++ = i <= left ? base64[bits >> (18 - 6 * i) & 63] : '=';
	}
	return to;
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
