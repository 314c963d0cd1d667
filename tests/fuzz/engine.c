// SPDX-License-Identifier: GPL-2.0
/* The engine against the model of tests/native/, in a stepped round whose dice are the input. */
#include "../native/model.h"

/* Enough to fill a small cache and turn it over, and little enough for many inputs a second. */
#define WORK 2000

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	tracing = getenv("KLFU_TRACE");
	run_round((struct dice){ .bytes = data, .left = len }, 0, WORK);
	return 0;
}
