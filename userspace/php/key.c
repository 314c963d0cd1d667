// SPDX-License-Identifier: MIT
#include "key.h"

#include <endian.h>
#include <ext/hash/php_hash.h>
#include <ext/hash/php_hash_sha.h>

#define DIGEST_OFFSET (KLFU_KEY_MAX - 32)

void key_make_stand_in(struct key *key)
{
	unsigned char *stand_in = ecalloc(1, KLFU_KEY_MAX);
	PHP_SHA256_CTX sha;

	/* The key's start stays, so that a clear by prefix finds it. */
	memcpy(stand_in, key->bytes, MIN(key->len, DIGEST_OFFSET));
	PHP_SHA256Init(&sha);
	PHP_SHA256Update(&sha, (const unsigned char *)key->bytes, key->len);
	PHP_SHA256Final(stand_in + DIGEST_OFFSET, &sha);
	key->bytes = (char *)stand_in;
	key->len = KLFU_KEY_MAX;
}

zend_string *key_add_header(const struct key *key, const char *value, size_t len)
{
	const uint32_t name_len = htole32(ZSTR_LEN(key->name));

	return zend_string_concat3((const char *)&name_len, sizeof(name_len), ZSTR_VAL(key->name),
				   ZSTR_LEN(key->name), value, len);
}

zend_string *key_from_header(const char *stored, size_t len)
{
	uint32_t name_len;

	if (len < sizeof(name_len))
		return NULL;
	memcpy(&name_len, stored, sizeof(name_len));
	name_len = le32toh(name_len);
	if (name_len > len - sizeof(name_len))
		return NULL;
	return zend_string_init(stored + sizeof(name_len), name_len, false);
}
