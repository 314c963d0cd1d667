/* SPDX-License-Identifier: MIT */
#ifndef PHP_KLFU_LOG_H
#define PHP_KLFU_LOG_H

#include <php.h>

/* Log a warning, unless it repeats the last one. */
void log_warning(const char *format, ...) ZEND_ATTRIBUTE_FORMAT(printf, 1, 2);

/* The trouble is over, so the next warning is news. */
void log_recovered(void);

#endif /* PHP_KLFU_LOG_H */
