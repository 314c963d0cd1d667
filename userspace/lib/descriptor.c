// SPDX-License-Identifier: MIT
#include "descriptor.h"

struct klfu_view klfu__no_view;

void klfu__adopt(struct klfu *cache, int fd)
{
	cache->fd = fd;
	cache->cookie = klfu__cookie(fd);
	cache->cookie_flag = cache->cookie > 0 ? KLFU_F_COOKIE : 0;
}

int klfu__check(struct klfu *cache)
{
	if (likely(klfu__cookie(cache->fd) == cache->cookie))
		return 0;
	/* Or a value that the caller has just failed to delete would go on being served. */
	__atomic_store_n(&cache->may_map, false, __ATOMIC_SEQ_CST);
	__atomic_store_n(&cache->view, &klfu__no_view, __ATOMIC_SEQ_CST);
	return -EBADF;
}

int klfu__call(struct klfu *cache, unsigned int command, void *arg)
{
	return klfu__check(cache) ?: klfu__ioctl(cache->fd, command, arg);
}
