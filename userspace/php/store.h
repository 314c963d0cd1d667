/* SPDX-License-Identifier: MIT */
/*
 * Reads and writes of one key, in PHP's values. Those that return int give
 * libklfu's results, or -EBADMSG if the value could not be encoded or decoded.
 * A lifetime is in seconds: 0 is the cache's default, and less is over at once.
 */
#ifndef PHP_KLFU_STORE_H
#define PHP_KLFU_STORE_H

#include <php.h>

struct klfu_load_opts;
struct klfu_meta;

int store_delete(zend_string *name);
int store_set(zend_string *name, zval *value, zend_long ttl);
int store_add(zend_string *name, zval *value, zend_long ttl);

/* @flags is 0 or KLFU_F_PEEK. */
int store_read(zend_string *name, unsigned int flags, zval *value, struct klfu_meta *meta);
int store_read_meta(zend_string *name, unsigned int flags, struct klfu_meta *meta);

/* Integers, which keep their deadlines. The sum wraps round. */
int store_increment(zend_string *name, zend_ulong step, zend_long ttl, zend_long *sum);
int store_swap(zend_string *name, zend_long expected, zend_long replacement);

/* As store_read(), but -ENOENT comes with a lease, which store_end_lease() ends. */
int store_read_or_lease(zend_string *name, const struct klfu_load_opts *opts, zval *value,
			uint64_t *token);

/* @value is NULL if the loader failed. */
void store_end_lease(zend_string *name, uint64_t token, zval *value, zend_long ttl);

#endif /* PHP_KLFU_STORE_H */
