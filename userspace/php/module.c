// SPDX-License-Identifier: MIT
/*
 * Programs ask for APCu by the extension's name, and PHP refuses two extensions
 * of one name. So "klfu" is loaded, and adds an "apcu" unless there is one.
 */
#include "cache.h"

#include <ext/standard/info.h>

#include "functions.h"
#include "iterator.h"
#include "log.h"

/* The release of APCu whose interface this is, for programs that compare versions. */
#define APCU_VERSION "5.1.22"

ZEND_DECLARE_MODULE_GLOBALS(klfu)
ZEND_TSRMLS_CACHE_DEFINE()

static bool serving;

/* clang-format off */
#define SETTING(kind, name, preset, parse, field) \
	STD_PHP_INI_##kind(name, preset, PHP_INI_SYSTEM, parse, field, zend_klfu_globals, \
			   klfu_globals)

static const zend_ini_entry_def klfu_settings[] = {
	SETTING(ENTRY, "klfu.cache", "", OnUpdateString, name)
	SETTING(ENTRY, "klfu.size", "", OnUpdateStr, size)
	SETTING(ENTRY, "klfu.owner", "", OnUpdateString, owner)
	{ .name = NULL }
};

static const zend_ini_entry_def apcu_settings[] = {
	SETTING(BOOLEAN, "apc.enabled", "1", OnUpdateBool, enabled)
	SETTING(BOOLEAN, "apc.enable_cli", "1", OnUpdateBool, enable_cli)
	SETTING(ENTRY, "apc.shm_size", "32M", OnUpdateStr, shm_size)
	{ .name = NULL }
};

/* clang-format on */

static zend_result start_apcu(int type, int module_number)
{
	iterator_register(module_number);
	return zend_register_ini_entries(apcu_settings, module_number);
}

static zend_result stop(int type, int module_number)
{
	UNREGISTER_INI_ENTRIES();
	return SUCCESS;
}

static void describe(zend_module_entry *zend_module)
{
	php_info_print_table_start();
	php_info_print_table_row(2, "APCu's functions are served by", serving ? "klfu" : "APCu");
	php_info_print_table_row(2, "klfu version", KLFU_VERSION);
	php_info_print_table_end();
	DISPLAY_INI_ENTRIES();
}

static zend_module_entry apcu_module = {
	STANDARD_MODULE_HEADER,	      .name = "apcu", /* what extension_loaded() looks for */
	.functions = apcu_functions,  .module_startup_func = start_apcu,
	.module_shutdown_func = stop, .info_func = describe,
	.version = APCU_VERSION,      .build_id = ZEND_MODULE_BUILD_ID,
};

/* PHP has by now registered every extension, and goes on to start any that is added. */
static zend_result start_klfu(int type, int module_number)
{
	zend_module_entry *const self = EG(current_module);

	if (zend_register_ini_entries_ex(klfu_settings, module_number, type))
		return FAILURE;
	if (type != MODULE_PERSISTENT) {
		log_warning("dl() cannot add APCu's functions; load klfu in php.ini");
	} else if (zend_hash_str_exists(&module_registry, ZEND_STRL("apcu"))) {
		log_warning("APCu is loaded too, so APCu serves the apcu_* functions; "
			    "for klfu to serve them, disable APCu ('phpdismod apcu')");
	} else {
		serving = zend_register_internal_module(&apcu_module);
		EG(current_module) = self;
	}
	return SUCCESS;
}

/* After destructors and other extensions' handlers, any of which may use the cache. */
static zend_result end_request(void)
{
	cache_end_request();
	return SUCCESS;
}

static void start_thread(void *globals)
{
	ZEND_TSRMLS_CACHE_UPDATE();
	memset(globals, 0, sizeof(zend_klfu_globals));
}

static void end_thread(void *data)
{
	zend_klfu_globals *globals = data;

	klfu_close(globals->cache);
	klfu_close(globals->kept);
}

static zend_module_entry klfu_module_entry = {
	STANDARD_MODULE_HEADER,
	.name = "klfu",
	.module_startup_func = start_klfu,
	.module_shutdown_func = stop,
	.info_func = describe,
	.version = KLFU_VERSION,
	PHP_MODULE_GLOBALS(klfu),
	.globals_ctor = start_thread,
	.globals_dtor = end_thread,
	.post_deactivate_func = end_request,
	.build_id = ZEND_MODULE_BUILD_ID,
};

ZEND_GET_MODULE(klfu)
