/* SPDX-License-Identifier: MIT */
/* A file's bytes: plain, compressed, or the only file in a tar or zip archive. */
#ifndef KLFU_TRACE_SOURCE_H
#define KLFU_TRACE_SOURCE_H

#include <limits.h>

#include "report.h"
#include "span.h"

/* The most that a caller may leave unused when it asks for more. */
#ifndef SOURCE_MAX_UNUSED
#define SOURCE_MAX_UNUSED (1 << 20)
#endif
#define SOURCE_READ_SIZE (SOURCE_MAX_UNUSED / 16)
#define SOURCE_BUFFER_SIZE (SOURCE_MAX_UNUSED + SOURCE_READ_SIZE)

/* @data from @start to @end is read but not yet used. */
struct buffer {
	char *data;
	size_t start;
	size_t end;
};

static inline struct span buffer_unused(const struct buffer *buffer)
{
	return (struct span){ buffer->data + buffer->start, buffer->end - buffer->start };
}

void buffer_compact(struct buffer *buffer);

struct source {
	struct report *report;
	struct archive *archive;
	int fd;
	uint64_t file_size;
	char member[NAME_MAX + 1]; /* the name that an archive gives its file */
	struct buffer bytes; /* with room for a NUL after its end */
	bool ended;
};

int source_open(struct source *source, const char *path, struct report *report);
/* Read some more, which moves the unused bytes. Returns 1, or 0 at the end. */
int source_fill(struct source *source);
/* The same until @len bytes are unused. */
int source_want(struct source *source, size_t len);
uint64_t source_position(const struct source *source);
/* Also for one that is all zeroes, or that failed to open. */
void source_close(struct source *source);

#endif /* KLFU_TRACE_SOURCE_H */
