/* SPDX-License-Identifier: MIT */
/*
 * The reader is a stack: source.c yields a file's bytes, lines.c its lines,
 * fields.c their fields, and text.c requests, by the layout that layout.c finds
 * in the first lines. Functions that return int return -1 after trace_fail().
 */
#ifndef KLFU_TRACE_INTERNAL_H
#define KLFU_TRACE_INTERNAL_H

#include <sys/types.h>

#include "trace.h"

#define TRACE_MAX_LINE (1 << 20)
#define TRACE_MAX_FIELDS 256
#define TRACE_SAMPLE_LINES 64

enum trace_format {
	TRACE_UNKNOWN,
	TRACE_KEYS,
	TRACE_SIZED,
	TRACE_CSV,
	TRACE_TSV,
	TRACE_LIRS,
	TRACE_ARC,
	TRACE_ORACLE,
};

struct span {
	const char *text;
	size_t len;
};

/* For "%.*s": enough of a span to recognise it by. */
static inline int span_shown(struct span span)
{
	return span.len < 40 ? (int)span.len : 40;
}

struct line {
	struct span span;
	uint64_t number;
};

/* @data from @start to @end is read but not yet used. */
struct buffer {
	char *data;
	size_t start;
	size_t end;
};

struct source {
	struct archive *archive;
	int fd;
	uint64_t file_size;
	struct buffer bytes;
	bool ended;
};

struct lines {
	enum {
		LINES_BYTES,
		LINES_UTF16_LE,
		LINES_UTF16_BE
	} encoding;
	struct buffer decoded;
	uint64_t count;
	bool after_cr;
	/* The first lines, copied so that they can be studied and then read. */
	struct line sample[TRACE_SAMPLE_LINES];
	unsigned int nr_sampled;
	unsigned int next_sampled;
};

struct layout {
	char delimiter; /* 0 for a single field; a space stands for any run of blanks */
	unsigned int width;
	unsigned int key_column;
	int size_column; /* -1 if none is read */
	/* What marks a later line as odd. Only the first such line is reported. */
	struct span key_name;
	bool numeric_keys;
	bool numeric_first_column;
	bool odd_line_seen;
};

struct generator {
	enum {
		GENERATE_ZIPF,
		GENERATE_LOOP,
		GENERATE_SCAN
	} kind;
	uint64_t requests;
	uint64_t keys;
	uint64_t length;
	uint64_t max_size;
	uint64_t random;
	uint64_t scanned;
	double skew;
	double area_low;
	double area_high;
};

struct trace {
	int (*next)(struct trace *trace, struct trace_request *request);
	const char *name;
	struct trace_options options;
	enum trace_format format;
	uint64_t requests;
	uint64_t line; /* the one that a message is about, or 0 */
	struct source source;
	struct lines lines;
	struct layout layout;
	struct generator generator;
	uint64_t next_block; /* what is left of a line of the ARC format */
	uint64_t blocks_left;
	char digits[20];
	char error[512];
};

/* trace.c */
void trace_note(struct trace *trace, const char *format, ...) __attribute__((format(printf, 2, 3)));
/* Give @request the key that spells @number in decimal. */
void trace_number_key(struct trace *trace, uint64_t number, struct trace_request *request);

/* source.c; source_fill() returns 0 at the end, and moves the unused bytes. */
int source_open(struct trace *trace);
int source_fill(struct trace *trace);
uint64_t source_position(const struct source *source);
void source_close(struct source *source);
void buffer_compact(struct buffer *buffer);

/* lines.c; lines_next() leaves out blank lines, and returns 0 at the end. */
int lines_open(struct trace *trace);
int lines_next(struct trace *trace, struct line *line);
void lines_close(struct lines *lines);

/* fields.c */
enum {
	FIELDS_BAD_QUOTE = -1,
	FIELDS_TOO_MANY = -2
};
int fields_split(struct span line, char delimiter, struct span *fields);
struct span span_trim(struct span span);
bool span_is(struct span span, const char *word);
bool span_is_digits(struct span span);
bool span_is_made_of(struct span span, const char *characters);
bool span_to_number(struct span span, uint64_t *number);

int layout_find(struct trace *trace);
int text_open(struct trace *trace);
int oracle_next(struct trace *trace, struct trace_request *request);

bool generator_named(const char *name);
int generator_open(struct trace *trace);

#endif /* KLFU_TRACE_INTERNAL_H */
