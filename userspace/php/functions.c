// SPDX-License-Identifier: MIT
/* APCu's functions that read and write: their arguments and results. */
#include "functions.h"

#include "cache.h"
#include "iterator.h"
#include "load.h"
#include "store.h"

static bool fetch(zend_string *name, zval *value)
{
	struct klfu_meta meta;

	return !store_read(name, 0, value, &meta);
}

/* Not a peek: some keys, like Symfony's mark of a version, are used in no other way. */
static bool exists(zend_string *name, zval *result)
{
	struct klfu_meta meta;

	ZVAL_TRUE(result);
	return !store_read_meta(name, 0, &meta);
}

/* An element of a list of keys, or NULL and a warning. */
static zend_string *listed_name(zval *element)
{
	ZVAL_DEREF(element);
	if (Z_TYPE_P(element) == IS_STRING)
		return zend_string_copy(Z_STR_P(element));
	php_error_docref(NULL, E_WARNING, "A list of keys must hold only strings");
	return NULL;
}

typedef bool read_fn(zend_string *name, zval *result);

static void read_each(HashTable *names, read_fn *read, zval *found)
{
	zend_string *name;
	zval *element;
	zval result;

	array_init(found);
	ZEND_HASH_FOREACH_VAL(names, element) {
		name = listed_name(element);
		if (!name)
			continue;
		/* As in APCu, a key such as "5" stays a string here. */
		if (read(name, &result))
			zend_hash_update(Z_ARRVAL_P(found), name, &result);
		zend_string_release(name);
	}
	ZEND_HASH_FOREACH_END();
}

static zend_always_inline bool read_any(zval *key, read_fn *read, zval *result)
{
	if (UNEXPECTED(Z_TYPE_P(key) == IS_ARRAY)) {
		read_each(Z_ARRVAL_P(key), read, result);
		return true;
	}
	if (try_convert_to_string(key) && read(Z_STR_P(key), result))
		return true;
	ZVAL_FALSE(result);
	return false;
}

ZEND_FUNCTION(apcu_fetch)
{
	zval *key, *success = NULL;
	bool found;

	ZEND_PARSE_PARAMETERS_START(1, 2)
	Z_PARAM_ZVAL(key)
	Z_PARAM_OPTIONAL
	Z_PARAM_ZVAL(success)
	ZEND_PARSE_PARAMETERS_END();

	found = read_any(key, fetch, return_value);
	if (success)
		ZEND_TRY_ASSIGN_REF_BOOL(success, found);
}

ZEND_FUNCTION(apcu_exists)
{
	zval *key;

	if (!zend_parse_parameters(ZEND_NUM_ARGS(), "z", &key))
		read_any(key, exists, return_value);
}

typedef int write_fn(zend_string *name, zval *value, zend_long ttl);

static void write_each(HashTable *values, zend_long ttl, write_fn *write, zval *failed)
{
	zend_string *label, *name;
	zend_ulong index;
	zval *value;

	array_init(failed);
	ZEND_HASH_FOREACH_KEY_VAL(values, index, label, value) {
		name = label ? zend_string_copy(label) : zend_long_to_str(index);
		if (write(name, value, ttl))
			add_assoc_long_ex(failed, ZSTR_VAL(name), ZSTR_LEN(name), -1);
		zend_string_release(name);
	}
	ZEND_HASH_FOREACH_END();
}

static void write_any(INTERNAL_FUNCTION_PARAMETERS, write_fn *write)
{
	zval *key, *value = NULL;
	zend_long ttl = 0;

	ZEND_PARSE_PARAMETERS_START(1, 3)
	Z_PARAM_ZVAL(key)
	Z_PARAM_OPTIONAL
	Z_PARAM_ZVAL(value)
	Z_PARAM_LONG(ttl)
	ZEND_PARSE_PARAMETERS_END();

	if (EXPECTED(Z_TYPE_P(key) == IS_STRING))
		RETURN_BOOL(value && !write(Z_STR_P(key), value, ttl));
	if (Z_TYPE_P(key) == IS_ARRAY) {
		write_each(Z_ARRVAL_P(key), ttl, write, return_value);
		return;
	}
	php_error_docref(NULL, E_WARNING, "The key must be a string, or an array of values by key");
	RETURN_FALSE;
}

ZEND_FUNCTION(apcu_store)
{
	write_any(INTERNAL_FUNCTION_PARAM_PASSTHRU, store_set);
}

ZEND_FUNCTION(apcu_add)
{
	write_any(INTERNAL_FUNCTION_PARAM_PASSTHRU, store_add);
}

static void delete_each(HashTable *names, zval *failed)
{
	zend_string *name;
	zval *element;

	array_init(failed);
	ZEND_HASH_FOREACH_VAL(names, element) {
		name = listed_name(element);
		if (!name || store_delete(name)) {
			ZVAL_DEREF(element);
			Z_TRY_ADDREF_P(element);
			add_next_index_zval(failed, element);
		}
		if (name)
			zend_string_release(name);
	}
	ZEND_HASH_FOREACH_END();
}

ZEND_FUNCTION(apcu_delete)
{
	zval *key;

	if (zend_parse_parameters(ZEND_NUM_ARGS(), "z", &key))
		return;
	if (Z_TYPE_P(key) == IS_STRING)
		RETURN_BOOL(!store_delete(Z_STR_P(key)));
	if (is_iterator(key))
		RETURN_BOOL(iterator_delete_all(Z_OBJ_P(key)));
	if (Z_TYPE_P(key) == IS_ARRAY) {
		delete_each(Z_ARRVAL_P(key), return_value);
		return;
	}
	php_error_docref(NULL, E_WARNING,
			 "The key must be a string, a list of strings or an APCUIterator");
	RETURN_FALSE;
}

static void count_by(INTERNAL_FUNCTION_PARAMETERS, int sign)
{
	zend_long step = 1, ttl = 0, sum;
	zval *success = NULL;
	zend_string *name;
	bool counted;

	if (zend_parse_parameters(ZEND_NUM_ARGS(), "S|lzl", &name, &step, &success, &ttl))
		return;
	counted = !store_increment(name, (zend_ulong)step * sign, ttl, &sum);
	if (success)
		ZEND_TRY_ASSIGN_REF_BOOL(success, counted);
	if (counted)
		RETURN_LONG(sum);
	RETURN_FALSE;
}

ZEND_FUNCTION(apcu_inc)
{
	count_by(INTERNAL_FUNCTION_PARAM_PASSTHRU, 1);
}

ZEND_FUNCTION(apcu_dec)
{
	count_by(INTERNAL_FUNCTION_PARAM_PASSTHRU, -1);
}

ZEND_FUNCTION(apcu_cas)
{
	zend_long expected, replacement;
	zend_string *name;

	if (!zend_parse_parameters(ZEND_NUM_ARGS(), "Sll", &name, &expected, &replacement))
		RETURN_BOOL(!store_swap(name, expected, replacement));
}

ZEND_FUNCTION(apcu_entry)
{
	struct loader loader = { .ttl = 0 };
	zend_string *name;

	ZEND_PARSE_PARAMETERS_START(2, 3)
	Z_PARAM_STR(name)
	Z_PARAM_FUNC(loader.call, loader.resolved)
	Z_PARAM_OPTIONAL
	Z_PARAM_LONG(loader.ttl)
	ZEND_PARSE_PARAMETERS_END();

	load_once(name, &loader, return_value);
}

ZEND_FUNCTION(apcu_clear_cache)
{
	ZEND_PARSE_PARAMETERS_NONE();
	if (!cache_enabled())
		RETURN_TRUE;
	RETURN_BOOL(!cache_call(klfu_clear, NULL, 0) && !cache_call(klfu_reset_stats));
}
