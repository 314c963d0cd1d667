/* SPDX-License-Identifier: MIT */
/* A file's lines, whatever their endings, in UTF-16 or any extension of ASCII. */
#ifndef KLFU_TRACE_LINES_H
#define KLFU_TRACE_LINES_H

#include "source.h"

#define SAMPLE_LINES 1024

struct line {
	struct span span;
	uint64_t number;
};

struct cursor {
	struct buffer *text;
	uint64_t count;
	bool after_cr;
	char delimiter; /* if not 0, a line goes on while a field's quote is open */
};

struct lines {
	struct source *source;
	enum {
		LINES_BYTES,
		LINES_UTF16_LE,
		LINES_UTF16_BE
	} encoding;
	struct buffer decoded;
	struct cursor cursor;
	struct buffer head; /* a copy of the text that comes first */
	bool head_is_all;
};

/* The first lines, to be studied before they are read. They last until lines_close(). */
struct sample {
	struct line lines[SAMPLE_LINES];
	unsigned int count;
};

int lines_open(struct lines *lines, struct source *source, uint64_t skip);
/* Before the first lines_next(): join lines as fields with @delimiter require, and sample them. */
void lines_sample(struct lines *lines, char delimiter, struct sample *sample);
/* Leaves out blank lines. Returns 1, or 0 at the end. */
int lines_next(struct lines *lines, struct line *line);
void lines_close(struct lines *lines);

#endif /* KLFU_TRACE_LINES_H */
