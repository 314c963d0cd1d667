// SPDX-License-Identifier: MIT
/*
 * Warnings for the administrator go to the log alone. Frameworks make an exception
 * of any that their handler sees, and one that is displayed spoils the reply.
 */
#include "log.h"

#include "globals.h"

void log_warning(const char *format, ...)
{
	char line[1024] = "PHP Warning:  klfu: ";
	const size_t start = strlen(line);
	zend_ulong hash;
	va_list args;

	va_start(args, format);
	vsnprintf(line + start, sizeof(line) - start, format, args);
	va_end(args);
	hash = zend_hash_func(line, strlen(line));
	if (hash != KLFU_G(warned))
		php_log_err_with_severity(line, LOG_WARNING);
	KLFU_G(warned) = hash;
}

void log_recovered(void)
{
	KLFU_G(warned) = 0;
}
