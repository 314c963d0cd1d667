// SPDX-License-Identifier: MIT
/* PHP's values as bytes, and back. Only arrays and objects need the serialiser. */
#include "value.h"

#include <endian.h>
#include <ext/standard/php_var.h>
#include <zend_smart_str.h>

static zend_never_inline bool serialise(struct value *value, zval *from)
{
	php_serialize_data_t seen;
	smart_str text = { 0 };

	/* The lock keeps this apart from a serialize() whose __sleep() has called us. */
	BG(serialize_lock)++;
	PHP_VAR_SERIALIZE_INIT(seen);
	php_var_serialize(&text, from, &seen);
	PHP_VAR_SERIALIZE_DESTROY(seen);
	BG(serialize_lock)--;
	if (EG(exception) || !text.s) {
		smart_str_free(&text);
		return false;
	}
	value->type = VALUE_SERIALISED;
	value->owned = text.s;
	value->bytes = ZSTR_VAL(text.s);
	value->len = ZSTR_LEN(text.s);
	return true;
}

static zend_never_inline bool unserialise(const char *bytes, size_t len, zval *to)
{
	const unsigned char *next = (const unsigned char *)bytes;
	php_unserialize_data_t seen;
	bool whole;

	ZVAL_NULL(to);
	BG(serialize_lock)++;
	PHP_VAR_UNSERIALIZE_INIT(seen);
	whole = php_var_unserialize(to, &next, next + len, &seen);
	PHP_VAR_UNSERIALIZE_DESTROY(seen);
	BG(serialize_lock)--;
	if (!whole || EG(exception)) {
		zval_ptr_dtor(to);
		ZVAL_NULL(to);
		return false;
	}
	if (Z_ISREF_P(to))
		zend_unwrap_reference(to);
	return true;
}

bool value_encode(struct value *value, zval *from)
{
	char *const end = value->number + sizeof(value->number) - 1;
	uint64_t bits;

	value->bytes = value->number;
	value->len = 0;
	value->owned = NULL;
	ZVAL_DEREF(from);
	switch (Z_TYPE_P(from)) {
	case IS_STRING:
		value->type = VALUE_STRING;
		value->bytes = Z_STRVAL_P(from);
		value->len = Z_STRLEN_P(from);
		return true;
	case IS_LONG:
		value->type = VALUE_INTEGER;
		value->bytes = zend_print_long_to_buf(end, Z_LVAL_P(from));
		value->len = end - value->bytes;
		return true;
	case IS_DOUBLE:
		value->type = VALUE_FLOAT;
		memcpy(&bits, &Z_DVAL_P(from), sizeof(bits));
		bits = htole64(bits);
		memcpy(value->number, &bits, sizeof(bits));
		value->len = sizeof(bits);
		return true;
	case IS_NULL:
		value->type = VALUE_NULL;
		return true;
	case IS_FALSE:
		value->type = VALUE_FALSE;
		return true;
	case IS_TRUE:
		value->type = VALUE_TRUE;
		return true;
	case IS_RESOURCE:
		php_error_docref(NULL, E_WARNING, "A resource cannot be cached");
		return false;
	default:
		return serialise(value, from);
	}
}

static zend_never_inline bool decode_integer(const char *text, size_t len, zval *to)
{
	zend_long number;

	if (is_numeric_string(text, len, &number, NULL, false) == IS_LONG) {
		ZVAL_LONG(to, number);
		return true;
	}
	/* PHP's parser takes the least integer for a float. */
	if (len != strlen(long_min_digits) + 1 || *text != '-' || strcmp(text + 1, long_min_digits))
		return false;
	ZVAL_LONG(to, ZEND_LONG_MIN);
	return true;
}

static bool decode_float(const char *bytes, size_t len, zval *to)
{
	uint64_t bits;
	double number;

	if (len != sizeof(bits))
		return false;
	memcpy(&bits, bytes, sizeof(bits));
	bits = le64toh(bits);
	memcpy(&number, &bits, sizeof(number));
	ZVAL_DOUBLE(to, number);
	return true;
}

bool value_decode(enum value_type type, const char *bytes, size_t len, zval *to)
{
	switch (type) {
	case VALUE_FOREIGN:
	case VALUE_STRING:
		ZVAL_STRINGL(to, bytes, len);
		return true;
	case VALUE_INTEGER:
		return decode_integer(bytes, len, to);
	case VALUE_FLOAT:
		return decode_float(bytes, len, to);
	case VALUE_NULL:
		ZVAL_NULL(to);
		return true;
	case VALUE_FALSE:
	case VALUE_TRUE:
		ZVAL_BOOL(to, type == VALUE_TRUE);
		return true;
	case VALUE_SERIALISED:
		return unserialise(bytes, len, to);
	}
	return false;
}
