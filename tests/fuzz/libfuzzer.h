/* SPDX-License-Identifier: MIT */
/* libFuzzer for a program with its own main(). It comes with no header for C. */
#ifndef KLFU_TEST_LIBFUZZER_H
#define KLFU_TEST_LIBFUZZER_H

#include <stddef.h>
#include <stdint.h>

/* An array of bytes that libFuzzer clears before each input, and reads as coverage after it. */
#define EXTRA_COUNTERS __attribute__((section("__libfuzzer_extra_counters"), used))

/* Ends by exit(). */
int LLVMFuzzerRunDriver(int *argc, char ***argv, int (*run)(const uint8_t *data, size_t len));

#endif
