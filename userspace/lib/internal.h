/* SPDX-License-Identifier: MIT */
/* What the library's files share. The klfu__ names are not exported. */
#ifndef KLFU_INTERNAL_H
#define KLFU_INTERNAL_H

#include <errno.h>
#include <stdbool.h>
#include <sys/ioctl.h>
#include <time.h>

#include "klfu.h"

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

#define CACHE_LINE 64

struct klfu_view;

/* A handle has no lock, so fork() can never copy one that is held. */
struct klfu {
	struct klfu_view *view; /* the mapping in use, or NULL; atomic */
	int fd;
	int cookie; /* of the file that @fd stood for when the handle was made */
	uint16_t cookie_flag; /* KLFU_F_COOKIE, if the module gave one */
	bool may_map; /* atomic */
	bool may_write;
	klfu_cost_fn *cost;
	void *cost_context;
	struct klfu_view *dropped_view; /* in use until the descriptor was lost */

	/* Both atomic, and written only while a new mapping would help. */
	int64_t gets_until_map __attribute__((aligned(CACHE_LINE)));
	unsigned int attempts; /* to map */
};

static inline int klfu__ioctl(int fd, unsigned int command, void *arg)
{
	int ret = ioctl(fd, command, arg);

	return ret < 0 ? -errno : ret;
}

/*
 * A program may close our descriptors, as daemons do, and their numbers then come to stand
 * for other files. So each use of one is checked against the file's cookie.
 */
static inline int klfu__cookie(int fd)
{
	return klfu__ioctl(fd, KLFU_IOC_COOKIE, NULL);
}

/* Returns 0 if the descriptor is still the handle's. Else -EBADF, as every get will now. */
int klfu__check(struct klfu *cache);
/* An ioctl that carries no cookie, after a check. */
int klfu__call(struct klfu *cache, unsigned int command, void *arg);

/* An ioctl that carries the cookie. Files of other kinds refuse it in their own ways. */
static inline int klfu__call_with_cookie(struct klfu *cache, unsigned int command, void *arg)
{
	int ret;

	if (likely(!ioctl(cache->fd, command, arg)))
		return 0;
	ret = -errno;
	if (likely(ret == -ENOENT) || (ret != -EBADF && ret != -ENOTTY && ret != -EINVAL))
		return ret;
	return klfu__check(cache) ?: ret;
}

/* Run @op in the kernel. It is left with KLFU_F_COOKIE, and maybe without its result. */
static inline int klfu__op(struct klfu *cache, struct klfu_op *op)
{
	op->flags |= cache->cookie_flag;
	op->result = cache->cookie;
	return klfu__call_with_cookie(cache, KLFU_IOC_OP, op);
}

/* A length must stay too long, rather than wrap to one that fits. */
static inline uint32_t klfu__length(size_t len)
{
	return len < UINT32_MAX ? len : UINT32_MAX;
}

static inline int64_t klfu__clock_ns(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * KLFU_SEC + now.tv_nsec;
}

/* CLOCK_BOOTTIME at or before the moment from which the last record's ttl_ns counts. */
int64_t klfu__iter_time_ns(const struct klfu_iter *iter);

#endif /* KLFU_INTERNAL_H */
