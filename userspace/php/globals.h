/* SPDX-License-Identifier: MIT */
/* The settings, and what a PHP thread keeps from one request to the next. */
#ifndef PHP_KLFU_GLOBALS_H
#define PHP_KLFU_GLOBALS_H

#include <php.h>

#include <klfu.h>

#if PHP_VERSION_ID < 80200
#error "klfu needs PHP 8.2 or later"
#endif

/* clang-format off */
ZEND_BEGIN_MODULE_GLOBALS(klfu)
	char *name; /* klfu.cache */
	char *owner; /* klfu.owner */
	zend_string *size; /* klfu.size */
	zend_string *shm_size; /* apc.shm_size */
	bool enabled; /* apc.enabled */
	bool enable_cli; /* apc.enable_cli */

	struct klfu *cache; /* open, and vetted for this request; or NULL */
	struct klfu *kept; /* open since an earlier request, and not yet vetted; or NULL */
	unsigned int closes; /* of @cache, for walks to tell whether theirs is still open */
	pid_t opened_by;
	uid_t opened_as;
	zend_ulong warned; /* the hash of the last warning, or 0 if all has been well since */
	unsigned int leases; /* held by loaders that have not returned */
ZEND_END_MODULE_GLOBALS(klfu)
/* clang-format on */

ZEND_EXTERN_MODULE_GLOBALS(klfu)
ZEND_TSRMLS_CACHE_EXTERN()

#define KLFU_G(field) ZEND_MODULE_GLOBALS_ACCESSOR(klfu, field)

#endif /* PHP_KLFU_GLOBALS_H */
