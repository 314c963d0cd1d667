/* SPDX-License-Identifier: MIT */
#ifndef KLFU_TEST_LIB_KFUNCS_H
#define KLFU_TEST_LIB_KFUNCS_H

#include "harness.h"

/* By name and not by probing, so that kfuncs that fail to register are not passed over. */
static inline bool kernel_has_kfuncs(void)
{
	const char *kernel = getenv("KLFU_KERNEL");

	return strcmp(kernel, "6.1") && strcmp(kernel, "uml") && strcmp(kernel, "arm64-64k") &&
	       !instrumented();
}

#endif
