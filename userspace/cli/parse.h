/* SPDX-License-Identifier: MIT */
/* Numbers, modes and words as people type them. Sizes and durations are libklfu's. */
#ifndef KLFU_CLI_PARSE_H
#define KLFU_CLI_PARSE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Each takes the whole of @text, and returns 0, -EINVAL, or -ERANGE if it is too large. */

/* Decimal digits. */
int parse_number(const char *text, uint64_t *number);

/* Digits with an optional sign. */
int parse_signed(const char *text, int64_t *number);

/* Read and write bits in octal: 600, 0664. */
int parse_mode(const char *text, uint32_t *mode);

/* Undo print_escaped(), in place. */
int parse_escaped(char *text, size_t *len);

/* Whether @text is @word, whatever its case, hyphens and underscores. */
bool is_spelling_of(const char *text, const char *word);

#endif /* KLFU_CLI_PARSE_H */
