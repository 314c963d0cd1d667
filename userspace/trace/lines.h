/* SPDX-License-Identifier: MIT */
/* A file's lines, whatever their endings, in UTF-16, UTF-32 or any extension of ASCII. */
#ifndef KLFU_TRACE_LINES_H
#define KLFU_TRACE_LINES_H

#include <iconv.h>

#include "source.h"

#define SAMPLE_LINES 1024

struct line {
	struct span span;
	uint64_t number;
};

struct lines {
	struct source *source;
	struct buffer *text; /* the source's bytes, or @decoded */
	bool ended; /* nothing more will come into @text */
	uint64_t count;
	char delimiter; /* if not 0, a line goes on while a field's quote is open */
	iconv_t decoder;
	struct buffer decoded;
	char decoded_text[SOURCE_BUFFER_SIZE + 1];
};

/* The first lines, to be studied before they are read. They last until lines_next(). */
struct sample {
	struct line lines[SAMPLE_LINES];
	unsigned int count;
};

/* @lines starts as zeroes, and may be closed in that state. */
int lines_open(struct lines *lines, struct source *source, uint64_t skip);
/* Before the first lines_next(): join lines as fields with @delimiter require, and sample them. */
void lines_sample(struct lines *lines, char delimiter, struct sample *sample);
/* Leaves out blank lines. Returns 1, or 0 at the end. */
int lines_next(struct lines *lines, struct line *line);
void lines_close(struct lines *lines);

#endif /* KLFU_TRACE_LINES_H */
