// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "report.h"

REPORT_PRINTF(0)
static void describe(const struct report *report, const char *format, va_list args, char *message)
{
	const char *name = strcmp(report->name, "-") ? report->name : "standard input";
	size_t size = sizeof(report->error);
	int used;

	if (report->line)
		used = snprintf(message, size, "%.200s: line %" PRIu64 ": ", name, report->line);
	else
		used = snprintf(message, size, "%.200s: ", name);
	vsnprintf(message + used, size - used, format, args);

	/* Messages quote the file, which must not drive the terminal. */
	for (; *message; message++)
		if ((unsigned char)*message < ' ' || *message == 0x7f)
			*message = *message == '\t' ? ' ' : '?';
}

int report_vfail(struct report *report, const char *format, va_list args)
{
	describe(report, format, args, report->error);
	return -1;
}

int report_fail(struct report *report, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	report_vfail(report, format, args);
	va_end(args);
	return -1;
}

REPORT_PRINTF(0)
static void tell(const struct report *report, const char *format, va_list args,
		 void (*listener)(const char *message))
{
	char message[sizeof(report->error)];

	describe(report, format, args, message);
	if (listener)
		listener(message);
}

void report_warn(const struct report *report, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	tell(report, format, args, report->options->note);
	va_end(args);
}

void report_inform(const struct report *report, const char *format, ...)
{
	va_list args;

	va_start(args, format);
	tell(report, format, args, report->options->inform ?: report->options->note);
	va_end(args);
}
