// SPDX-License-Identifier: MIT
#include "store.h"

#include "cache.h"
#include "key.h"
#include "value.h"

/* A value up to this long is read once, into the stack: __wakeup() may read others meanwhile. */
#define SHORT_VALUE_MAX 8192

static inline int decode(const struct key *key, char *stored, const struct klfu_meta *meta,
			 zval *value)
{
	const size_t skip = key_header_len(key), len = meta->value_len;

	stored[len] = '\0';
	if (skip > len || !value_decode(tag_type(meta->tag), stored + skip, len - skip, value))
		return -EBADMSG;
	return 0;
}

static void *room_in_string(void *context, size_t len)
{
	zend_string **string = context;

	if (*string)
		zend_string_efree(*string);
	*string = zend_string_alloc(len, false);
	return ZSTR_VAL(*string);
}

static zend_never_inline int read_long_value(const struct key *key, zval *value,
					     struct klfu_meta *meta)
{
	zend_string *stored = NULL;
	int ret = cache_call(klfu_read_long, key->bytes, key->len, room_in_string, &stored, meta);

	if (!ret && tag_type(meta->tag) <= VALUE_STRING && !key_is_stand_in(key)) {
		ZSTR_LEN(stored) = meta->value_len;
		ZSTR_VAL(stored)[meta->value_len] = '\0';
		ZVAL_NEW_STR(value, stored);
		return 0;
	}
	if (!ret)
		ret = decode(key, ZSTR_VAL(stored), meta, value);
	if (stored)
		zend_string_efree(stored);
	return ret;
}

int store_read(zend_string *name, unsigned int flags, zval *value, struct klfu_meta *meta)
{
	char stored[SHORT_VALUE_MAX + 1];
	struct key key;
	int ret;

	key_init(&key, name);
	ret = cache_call(klfu_read, key.bytes, key.len, flags, stored, SHORT_VALUE_MAX, meta);
	if (EXPECTED(!ret))
		ret = decode(&key, stored, meta, value);
	else if (ret == -ERANGE)
		ret = read_long_value(&key, value, meta);
	key_release(&key);
	return ret;
}

int store_read_meta(zend_string *name, unsigned int flags, struct klfu_meta *meta)
{
	struct key key;
	int ret;

	key_init(&key, name);
	ret = cache_call(klfu_read, key.bytes, key.len, flags | KLFU_F_NO_VALUE, NULL, 0, meta);
	key_release(&key);
	return ret;
}

int store_delete(zend_string *name)
{
	struct key key;
	int ret;

	key_init(&key, name);
	ret = cache_call(klfu_delete, key.bytes, key.len);
	key_release(&key);
	return ret;
}

/* Finish @op, which has its opcode and conditions, with a key and a value, and run it. */
static inline int put(struct klfu_op *op, zend_string *name, const struct value *value)
{
	zend_string *with_header = NULL;
	const char *bytes = value->bytes;
	size_t len = value->len;
	struct key key;
	int ret;

	key_init(&key, name);
	if (key_is_stand_in(&key)) {
		with_header = key_add_header(&key, bytes, len);
		bytes = ZSTR_VAL(with_header);
		len = ZSTR_LEN(with_header);
	}
	op->size = sizeof(*op);
	op->key = (uintptr_t)key.bytes;
	op->key_len = key.len;
	op->value = (uintptr_t)bytes;
	op->value_len = MIN(len, UINT32_MAX);
	ret = cache_call(klfu_exec, op);
	if (with_header)
		zend_string_efree(with_header);
	key_release(&key);
	return ret;
}

/* A set or an add of a value whose time is already over. */
static zend_never_inline int put_expired(enum klfu_opcode opcode, zend_string *name)
{
	struct klfu_meta meta;
	int ret;

	if (opcode == KLFU_OP_SET)
		ret = store_delete(name);
	else
		ret = store_read_meta(name, KLFU_F_PEEK, &meta) ?: -EEXIST;
	return ret == -ENOENT ? 0 : ret;
}

static int write_new(enum klfu_opcode opcode, uint64_t token, zend_string *name, zval *from,
		     zend_long ttl)
{
	struct klfu_op op = { .opcode = opcode, .version = token };
	struct value value;
	int ret;

	if (!value_encode(&value, from))
		return -EBADMSG;
	if (ttl > 0) {
		op.ttl_ns = MIN(ttl, KLFU_DURATION_MAX / KLFU_SEC) * KLFU_SEC;
		op.flags = KLFU_F_TTL;
	}
	op.tag = tag_make(value.type, ttl);
	ret = ttl < 0 ? put_expired(opcode, name) : put(&op, name, &value);
	value_release(&value);
	return ret;
}

int store_set(zend_string *name, zval *value, zend_long ttl)
{
	return write_new(KLFU_OP_SET, 0, name, value, ttl);
}

int store_add(zend_string *name, zval *value, zend_long ttl)
{
	return write_new(KLFU_OP_ADD, 0, name, value, ttl);
}

/* The type is looked at first, so that no object is woken only to be refused. */
static int read_integer(zend_string *name, zend_long *number, struct klfu_meta *meta)
{
	char *stored;
	struct key key;
	size_t room;
	zval value;
	int ret;

	key_init(&key, name);
	room = key_header_len(&key) + MAX_LENGTH_OF_LONG;
	stored = emalloc(room + 1);
	ret = cache_call(klfu_read, key.bytes, key.len, KLFU_F_PEEK, stored, room, meta);
	if (!ret)
		ret = tag_type(meta->tag) == VALUE_INTEGER ? decode(&key, stored, meta, &value) :
							     -EDOM;
	if (!ret)
		*number = Z_LVAL(value);
	efree(stored);
	key_release(&key);
	return ret;
}

static int replace_integer(zend_string *name, zend_long number, const struct klfu_meta *old)
{
	struct klfu_op op = {
		.opcode = KLFU_OP_CAS,
		.flags = KLFU_F_KEEP_TTL | KLFU_F_KEEP_LABELS,
		.version = old->version,
		.tag = old->tag,
	};
	struct value value;
	zval from;

	ZVAL_LONG(&from, number);
	value_encode(&value, &from);
	return put(&op, name, &value);
}

/* KLFU_OP_INCR will not do: it would count on the string "5", and it does not wrap. */
int store_increment(zend_string *name, zend_ulong step, zend_long ttl, zend_long *sum)
{
	struct klfu_meta meta;
	zval first;
	int ret;

	do {
		ret = read_integer(name, sum, &meta);
		if (!ret) {
			*sum = (zend_long)(*sum + step);
			ret = replace_integer(name, *sum, &meta);
		}
		if (ret == -ENOENT && ttl >= 0) {
			*sum = (zend_long)step;
			ZVAL_LONG(&first, *sum);
			ret = store_add(name, &first, ttl);
		}
	} while (ret == -ESTALE || ret == -EEXIST);
	return ret;
}

int store_swap(zend_string *name, zend_long expected, zend_long replacement)
{
	struct klfu_meta meta;
	zend_long present;
	int ret;

	do {
		ret = read_integer(name, &present, &meta);
		if (!ret)
			ret = present == expected ? replace_integer(name, replacement, &meta) :
						    -EDOM;
	} while (ret == -ESTALE);
	return ret;
}

int store_read_or_lease(zend_string *name, const struct klfu_load_opts *opts, zval *value,
			uint64_t *token)
{
	char stored[SHORT_VALUE_MAX + 1];
	struct klfu_meta meta;
	struct key key;
	int ret;

	key_init(&key, name);
	/* A long value may go before it is fetched, and that miss grants no lease. */
	do {
		ret = cache_call(klfu_read_or_lease, key.bytes, key.len, opts, stored,
				 SHORT_VALUE_MAX, &meta, token);
		if (!ret)
			ret = decode(&key, stored, &meta, value);
		else if (ret == -ERANGE)
			ret = read_long_value(&key, value, &meta);
	} while (ret == -ENOENT && !*token);
	key_release(&key);
	return ret;
}

void store_end_lease(zend_string *name, uint64_t token, zval *value, zend_long ttl)
{
	struct key key;

	if (value && ttl >= 0 && write_new(KLFU_OP_FILL, token, name, value, ttl) != -EBADMSG)
		return;
	/* If there is no result to keep, those who wait may as well all load at once. */
	key_init(&key, name);
	cache_call(klfu_decline, key.bytes, key.len, token);
	key_release(&key);
}
