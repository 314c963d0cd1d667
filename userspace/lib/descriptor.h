/* SPDX-License-Identifier: MIT */
/*
 * A handle's descriptor. A program may close it, as daemons do, and its number then comes
 * to stand for another file. So each use of it is checked against the file's cookie.
 */
#ifndef KLFU_DESCRIPTOR_H
#define KLFU_DESCRIPTOR_H

#include "view.h"

static inline int klfu__cookie(int fd)
{
	return klfu__ioctl(fd, KLFU_IOC_COOKIE, NULL);
}

/* A view that answers nothing. */
extern struct klfu_view klfu__no_view;

void klfu__adopt(struct klfu *cache, int fd);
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

#endif /* KLFU_DESCRIPTOR_H */
