/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_LOAD_H
#define PHP_KLFU_LOAD_H

#include <php.h>

struct loader {
	zend_fcall_info call;
	zend_fcall_info_cache resolved;
	zend_long ttl;
};

/* Put the key's value in @result: the cache's, another process's loader's, or @loader's. */
void load_once(zend_string *name, struct loader *loader, zval *result);

#endif /* PHP_KLFU_LOAD_H */
