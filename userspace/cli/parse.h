/* SPDX-License-Identifier: MIT */
/* Numbers, sizes and durations as people type them. */
#ifndef KLFU_CLI_PARSE_H
#define KLFU_CLI_PARSE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each takes the whole of @text, and returns 0, -EINVAL, or -ERANGE if it is too large. */

/* Decimal digits. */
int parse_number(const char *text, uint64_t *number);

/* The same, or 10k, 1.5M, 2G: powers of 1000, in either case. */
int parse_count(const char *text, uint64_t *number);

/* Digits with an optional sign. */
int parse_signed(const char *text, int64_t *number);

/* 4096, 64K, 1.5G, 64MiB, 64MB: all powers of 1024, in either case. */
int parse_size(const char *text, uint64_t *bytes);

/* 200ms, 1.5h, 1h30m, or a bare number of seconds; up to KLFU_DURATION_MAX. */
int parse_duration(const char *text, int64_t *ns);

/* Read and write bits in octal: 600, 0664. */
int parse_mode(const char *text, uint32_t *mode);

/* Undo print_escaped(), in place. */
int parse_escaped(char *text, size_t *len);

/* Whether @text is @word, whatever its case, hyphens and underscores. */
bool is_spelling_of(const char *text, const char *word);

#endif /* KLFU_CLI_PARSE_H */
