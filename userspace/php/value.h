/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_VALUE_H
#define PHP_KLFU_VALUE_H

#include <php.h>

#include "tag.h"

/* A PHP value as the cache holds it. */
struct value {
	enum value_type type;
	const char *bytes;
	size_t len;
	zend_string *owned; /* holds @bytes, if neither the zval nor @number does */
	char number[MAX_LENGTH_OF_LONG + 1];
};

/* May run PHP code, and fail with an exception pending. */
bool value_encode(struct value *value, zval *from);

/* Likewise. PHP's parsers need a NUL after @bytes. */
bool value_decode(enum value_type type, const char *bytes, size_t len, zval *to);

static inline void value_release(struct value *value)
{
	if (value->owned)
		zend_string_release(value->owned);
}

#endif /* PHP_KLFU_VALUE_H */
