// SPDX-License-Identifier: MIT
/* The two streams of struct klfu_record: a walk over the entries, and removal notices. */
#include <stdlib.h>
#include <unistd.h>

#include "descriptor.h"

#define FIRST_BUFFER_LEN (64 << 10)

struct record_buffer {
	char *bytes;
	size_t len;
	size_t used;
	size_t next;
};

struct klfu_iter {
	struct klfu *cache;
	struct record_buffer buffer;
	uint64_t cursor;
	int64_t scanned_ns;
	unsigned int flags;
	uint32_t prefix_len;
	char prefix[];
};

struct klfu_watch {
	struct record_buffer buffer;
	int fd;
	int cookie;
};

/* Only for a buffer whose records have all been taken. */
static int resize_buffer(struct record_buffer *buffer, size_t len)
{
	char *bytes = malloc(len);

	if (!bytes)
		return -ENOMEM;
	free(buffer->bytes);
	*buffer = (struct record_buffer){ .bytes = bytes, .len = len };
	return 0;
}

static const struct klfu_record *take_record(struct record_buffer *buffer)
{
	const struct klfu_record *record = (const void *)(buffer->bytes + buffer->next);

	if (buffer->next >= buffer->used)
		return NULL;
	buffer->next += record->size;
	return record;
}

int klfu_iter_open(struct klfu *cache, const void *prefix, size_t prefix_len, unsigned int flags,
		   struct klfu_iter **iter)
{
	struct klfu_iter *walk;

	*iter = NULL;
	if (prefix_len > KLFU_KEY_MAX)
		return -ENAMETOOLONG;
	walk = calloc(1, sizeof(*walk) + prefix_len);
	if (!walk || resize_buffer(&walk->buffer, FIRST_BUFFER_LEN)) {
		free(walk);
		return -ENOMEM;
	}
	walk->cache = cache;
	walk->flags = flags;
	walk->prefix_len = prefix_len;
	if (prefix_len)
		memcpy(walk->prefix, prefix, prefix_len);
	*iter = walk;
	return 0;
}

static int scan(struct klfu_iter *iter)
{
	struct klfu_scan_args args = {
		.size = sizeof(args),
		.flags = iter->flags,
		.cursor = iter->cursor,
		.prefix = (uintptr_t)iter->prefix,
		.prefix_len = iter->prefix_len,
		.buffer = (uintptr_t)iter->buffer.bytes,
		.buffer_len = iter->buffer.len,
	};
	int ret;

	iter->scanned_ns = klfu__clock_ns(CLOCK_BOOTTIME);
	ret = klfu__call(iter->cache, KLFU_IOC_SCAN, &args);
	if (ret == -ERANGE)
		return args.used > INT32_MAX ? -ENOMEM : resize_buffer(&iter->buffer, args.used);
	if (ret)
		return ret;
	iter->cursor = args.cursor;
	iter->buffer.used = args.used;
	iter->buffer.next = 0;
	return 0;
}

int klfu_iter_next(struct klfu_iter *iter, const struct klfu_record **record)
{
	for (;;) {
		int ret;

		*record = take_record(&iter->buffer);
		if (*record)
			return 1;
		if (iter->cursor == KLFU_SCAN_END)
			return 0;
		ret = scan(iter);
		if (ret)
			return ret;
	}
}

int64_t klfu__iter_time_ns(const struct klfu_iter *iter)
{
	return iter->scanned_ns;
}

void klfu_iter_close(struct klfu_iter *iter)
{
	if (!iter)
		return;
	free(iter->buffer.bytes);
	free(iter);
}

int klfu_watch_open(struct klfu *cache, unsigned int flags, unsigned int causes, size_t queue_bytes,
		    struct klfu_watch **watch)
{
	struct klfu_watch_args args = {
		.size = sizeof(args),
		.flags = flags,
		.causes = causes,
		.queue_bytes = klfu__length(queue_bytes),
	};
	int fd = klfu__call(cache, KLFU_IOC_WATCH, &args);
	struct klfu_watch *listener;

	*watch = NULL;
	if (fd < 0)
		return fd;
	listener = calloc(1, sizeof(*listener));
	if (!listener || resize_buffer(&listener->buffer, FIRST_BUFFER_LEN)) {
		free(listener);
		close(fd);
		return -ENOMEM;
	}
	listener->fd = fd;
	listener->cookie = klfu__cookie(fd);
	*watch = listener;
	return 0;
}

int klfu_watch_next(struct klfu_watch *watch, const struct klfu_record **record)
{
	struct record_buffer *buffer = &watch->buffer;

	for (;;) {
		ssize_t len;

		*record = take_record(buffer);
		if (*record)
			return 1;
		if (klfu__cookie(watch->fd) != watch->cookie)
			return -EBADF;
		len = read(watch->fd, buffer->bytes, buffer->len);
		if (len > 0) {
			buffer->used = len;
			buffer->next = 0;
		} else if (!len) {
			return 0;
		} else if (errno != ERANGE) {
			return -errno;
		} else if (resize_buffer(buffer, 2 * buffer->len)) {
			return -ENOMEM;
		}
	}
}

int klfu_watch_fd(const struct klfu_watch *watch)
{
	return watch->fd;
}

void klfu_watch_close(struct klfu_watch *watch)
{
	if (!watch)
		return;
	if (klfu__cookie(watch->fd) == watch->cookie)
		close(watch->fd);
	free(watch->buffer.bytes);
	free(watch);
}
