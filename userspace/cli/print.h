/* SPDX-License-Identifier: MIT */
/* Bytes and figures as text that is safe on a terminal, in JSON and for Prometheus. */
#ifndef KLFU_CLI_PRINT_H
#define KLFU_CLI_PRINT_H

#include <stdint.h>
#include <stdio.h>

struct klfu_record;

/*
 * UTF-8 stays as it is. A backslash, a control character and a byte that is not
 * UTF-8 become \\, \n, \r, \t or \xHH, which parse_escaped() turns back.
 */
void print_escaped(FILE *out, const void *bytes, size_t len);

/* A line of a key and, unless @value is NULL, a tab and its value; both escaped. */
void print_pair(FILE *out, const void *key, size_t key_len, const void *value, size_t value_len);

/* print_escaped() of a string, cut or padded to @width columns. A + marks the cut. */
void print_column(FILE *out, const char *text, int width);

/* The same, but cut so that up to @tail columns of its end stay. */
void print_column_with_tail(FILE *out, const char *text, int width, int tail);

/* The columns that print_escaped() fills with a string. */
int escaped_width(const char *text);

/* "@name": and a string; with bytes that are not UTF-8, also "@name_hex": and all in hex. */
void print_json_bytes(FILE *out, const char *name, const void *bytes, size_t len);

/* Likewise ,"labels": and an array, and perhaps "labels_hex"; nothing if the record has none. */
void print_json_labels(FILE *out, const struct klfu_record *record);

/* The inside of a Prometheus label. Different bytes give different labels, given no '/'. */
void print_label(FILE *out, const char *text);

/* A figure for people, returned by value so that several fit in one printf(). */
struct figure {
	char text[32];
};

struct figure format_size(uint64_t bytes); /* 512B, 1.5MiB */
struct figure format_count(uint64_t count); /* 99999, 123k, 1.5M */
struct figure format_seconds(int64_t ns); /* 0, 59.987; rounded up, so only 0 is 0 */

#endif /* KLFU_CLI_PRINT_H */
