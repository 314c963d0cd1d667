/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_FUNCTIONS_H
#define PHP_KLFU_FUNCTIONS_H

#include <php.h>

/* functions.c */
ZEND_FUNCTION(apcu_fetch);
ZEND_FUNCTION(apcu_exists);
ZEND_FUNCTION(apcu_store);
ZEND_FUNCTION(apcu_add);
ZEND_FUNCTION(apcu_delete);
ZEND_FUNCTION(apcu_inc);
ZEND_FUNCTION(apcu_dec);
ZEND_FUNCTION(apcu_cas);
ZEND_FUNCTION(apcu_entry);
ZEND_FUNCTION(apcu_clear_cache);

/* info.c */
ZEND_FUNCTION(apcu_enabled);
ZEND_FUNCTION(apcu_key_info);
ZEND_FUNCTION(apcu_cache_info);
ZEND_FUNCTION(apcu_sma_info);

/* signatures.c */
extern const zend_function_entry apcu_functions[];

#endif /* PHP_KLFU_FUNCTIONS_H */
