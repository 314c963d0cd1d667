/* SPDX-License-Identifier: MIT */
/* A key that is a number is spelt in decimal, so that every format gives the same key. */
#ifndef KLFU_TRACE_DIGITS_H
#define KLFU_TRACE_DIGITS_H

#include "types.h"

struct digits {
	char text[20];
};

static inline void spell_key(struct digits *digits, uint64_t number, struct trace_request *request)
{
	char *end = digits->text + sizeof(digits->text), *digit = end;

	do {
		*--digit = '0' + number % 10;
		number /= 10;
	} while (number);
	request->key = digit;
	request->key_len = end - digit;
}

#endif /* KLFU_TRACE_DIGITS_H */
