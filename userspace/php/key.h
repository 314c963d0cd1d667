/* SPDX-License-Identifier: MIT */
/*
 * PHP's keys have any length, and klfu's have 1 to KLFU_KEY_MAX bytes. The longest
 * of those are kept as stand-ins: for the empty key, and for all that are as long
 * or longer. A stand-in ends in the key's SHA-256, and the value stored under it
 * starts with a header: the key's length, in 32 bits and little-endian, and the key.
 */
#ifndef PHP_KLFU_KEY_H
#define PHP_KLFU_KEY_H

#include <php.h>

#include <klfu.h>

struct key {
	const char *bytes;
	size_t len;
	zend_string *name; /* PHP's */
};

void key_make_stand_in(struct key *key);

static inline bool key_is_stand_in(const struct key *key)
{
	return UNEXPECTED(key->len == KLFU_KEY_MAX);
}

static inline void key_init(struct key *key, zend_string *name)
{
	*key = (struct key){ .bytes = ZSTR_VAL(name), .len = ZSTR_LEN(name), .name = name };
	if (UNEXPECTED(!key->len || key->len >= KLFU_KEY_MAX))
		key_make_stand_in(key);
}

static inline void key_release(struct key *key)
{
	if (key_is_stand_in(key))
		efree((char *)key->bytes);
}

static inline size_t key_header_len(const struct key *key)
{
	return key_is_stand_in(key) ? sizeof(uint32_t) + ZSTR_LEN(key->name) : 0;
}

/* What to store under a stand-in: the header, and then @value. */
zend_string *key_add_header(const struct key *key, const char *value, size_t len);

/* PHP's key, from what is stored under a stand-in; NULL if that has no header. */
zend_string *key_from_header(const char *stored, size_t len);

#endif /* PHP_KLFU_KEY_H */
