/* SPDX-License-Identifier: MIT */
/*
 * A connection's bytes on their way in or out. Large buffers draw on a budget
 * that all threads share. Small ones are never refused, so clients that stall on
 * large values cannot stop the others.
 */
#ifndef SERVE_BUFFER_H
#define SERVE_BUFFER_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>

#define BUFFER_MIN (16 << 10)
#define BUFFER_SMALL (128 << 10)

struct buffer {
	atomic_size_t *budget;
	char *memory;
	size_t size;
	size_t start, end; /* of the bytes held */
};

static inline char *buffer_data(const struct buffer *buffer)
{
	return buffer->memory + buffer->start;
}

static inline size_t buffer_len(const struct buffer *buffer)
{
	return buffer->end - buffer->start;
}

static inline char *buffer_tail(const struct buffer *buffer)
{
	return buffer->memory + buffer->end;
}

static inline size_t buffer_room(const struct buffer *buffer)
{
	return buffer->size - buffer->end;
}

/* The bytes stay where they are until the next buffer_fit(). */
static inline void buffer_consume(struct buffer *buffer, size_t len)
{
	buffer->start += len;
}

/* Grow or shrink to hold @len bytes, those held included. Returns false if there is no memory. */
bool buffer_fit(struct buffer *buffer, size_t len);

/* Room for @len more bytes, or NULL. Hand the end of what was written to buffer_commit(). */
static inline char *buffer_reserve(struct buffer *buffer, size_t len)
{
	if (buffer_room(buffer) < len && !buffer_fit(buffer, buffer_len(buffer) + len))
		return NULL;
	return buffer_tail(buffer);
}

static inline void buffer_commit(struct buffer *buffer, const char *end)
{
	buffer->end = end - buffer->memory;
}

/* Drop the bytes and the memory. The buffer can be used again. */
void buffer_release(struct buffer *buffer);

#endif
