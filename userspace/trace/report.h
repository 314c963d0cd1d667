/* SPDX-License-Identifier: MIT */
/* Messages about a trace. Throughout the reader, -1 means that report_fail() was called. */
#ifndef KLFU_TRACE_REPORT_H
#define KLFU_TRACE_REPORT_H

#include <stdarg.h>

#include "types.h"

#define REPORT_PRINTF(first) __attribute__((format(printf, 2, first)))

struct report {
	const char *name;
	const struct trace_options *options;
	uint64_t line; /* the one that a message is about, or 0 */
	char error[640];
};

REPORT_PRINTF(0) int report_vfail(struct report *report, const char *format, va_list args);
REPORT_PRINTF(3) int report_fail(struct report *report, const char *format, ...);
REPORT_PRINTF(3) void report_warn(const struct report *report, const char *format, ...);
REPORT_PRINTF(3) void report_inform(const struct report *report, const char *format, ...);

#endif /* KLFU_TRACE_REPORT_H */
