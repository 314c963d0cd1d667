// SPDX-License-Identifier: MIT
/* The functions' signatures, which named arguments and reflection depend on. */
#include "functions.h"

/* clang-format off */
ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(takes_nothing, 0, 0, MAY_BE_BOOL)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(takes_keys, 0, 1, MAY_BE_ARRAY | MAY_BE_BOOL)
	ZEND_ARG_INFO(0, key)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(fetches, 0, 1, MAY_BE_ANY)
	ZEND_ARG_INFO(0, key)
	ZEND_ARG_INFO_WITH_DEFAULT_VALUE(1, success, "null")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(writes, 0, 1, MAY_BE_ARRAY | MAY_BE_BOOL)
	ZEND_ARG_INFO(0, key)
	ZEND_ARG_TYPE_INFO(0, value, IS_MIXED, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, ttl, IS_LONG, 0, "0")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(counts, 0, 1, MAY_BE_LONG | MAY_BE_FALSE)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, step, IS_LONG, 0, "1")
	ZEND_ARG_INFO_WITH_DEFAULT_VALUE(1, success, "null")
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, ttl, IS_LONG, 0, "0")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(swaps, 0, 3, MAY_BE_BOOL)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, old, IS_LONG, 0)
	ZEND_ARG_TYPE_INFO(0, new, IS_LONG, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(loads, 0, 2, MAY_BE_ANY)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
	ZEND_ARG_TYPE_INFO(0, callback, IS_CALLABLE, 0)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, ttl, IS_LONG, 0, "0")
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(describes_key, 0, 1, MAY_BE_ARRAY | MAY_BE_NULL)
	ZEND_ARG_TYPE_INFO(0, key, IS_STRING, 0)
ZEND_END_ARG_INFO()

ZEND_BEGIN_ARG_WITH_RETURN_TYPE_MASK_EX(describes_cache, 0, 0, MAY_BE_ARRAY | MAY_BE_FALSE)
	ZEND_ARG_TYPE_INFO_WITH_DEFAULT_VALUE(0, limited, _IS_BOOL, 0, "false")
ZEND_END_ARG_INFO()

const zend_function_entry apcu_functions[] = {
	ZEND_FE(apcu_clear_cache, takes_nothing)
	ZEND_FE(apcu_cache_info, describes_cache)
	ZEND_FE(apcu_key_info, describes_key)
	ZEND_FE(apcu_sma_info, describes_cache)
	ZEND_FE(apcu_enabled, takes_nothing)
	ZEND_FE(apcu_store, writes)
	ZEND_FE(apcu_add, writes)
	ZEND_FE(apcu_inc, counts)
	ZEND_FE(apcu_dec, counts)
	ZEND_FE(apcu_cas, swaps)
	ZEND_FE(apcu_fetch, fetches)
	ZEND_FE(apcu_exists, takes_keys)
	ZEND_FE(apcu_delete, takes_keys)
	ZEND_FE(apcu_entry, loads)
	ZEND_FE_END
};

/* clang-format on */
