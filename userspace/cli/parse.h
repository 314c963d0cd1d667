/* SPDX-License-Identifier: MIT */
/* Numbers, sizes and durations as people type them. */
#ifndef KLFU_CLI_PARSE_H
#define KLFU_CLI_PARSE_H

#include <stddef.h>
#include <stdint.h>

/* Each takes the whole of @text, and returns 0, -EINVAL, or -ERANGE if it is too large. */

/* Decimal digits. */
int parse_number(const char *text, uint64_t *number);

/* The same with an optional sign. */
int parse_signed(const char *text, int64_t *number);

/* 4096, 64K, 1.5G, 64MiB, 64MB: all powers of 1024, in either case. */
int parse_size(const char *text, uint64_t *bytes);

/* 200ms, 1.5h, 1h30m, or a bare number of seconds; up to KLFU_DURATION_MAX. */
int parse_duration(const char *text, int64_t *ns);

/* Read and write bits in octal: 600, 0664. */
int parse_mode(const char *text, uint32_t *mode);

/* Undo print_escaped(), in place. */
int parse_escaped(char *text, size_t *len);

#endif /* KLFU_CLI_PARSE_H */
