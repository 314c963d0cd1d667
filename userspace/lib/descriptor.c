// SPDX-License-Identifier: MIT
#include "descriptor.h"

void klfu__adopt(struct klfu *cache, int fd)
{
	cache->fd = fd;
	cache->cookie = klfu__cookie(fd);
	cache->cookie_flag = cache->cookie > 0 ? KLFU_F_COOKIE : 0;
}

int klfu__check(struct klfu *cache)
{
	struct klfu_view *view;

	if (likely(klfu__cookie(cache->fd) == cache->cookie))
		return 0;
	/* Or a value that the caller has just failed to delete would go on being served. */
	__atomic_store_n(&cache->may_map, false, __ATOMIC_RELAXED);
	view = __atomic_exchange_n(&cache->view, NULL, __ATOMIC_ACQUIRE);
	/* Gets in progress may still be reading it. */
	if (view)
		__atomic_store_n(&cache->dropped_view, view, __ATOMIC_RELAXED);
	return -EBADF;
}

int klfu__call(struct klfu *cache, unsigned int command, void *arg)
{
	return klfu__check(cache) ?: klfu__ioctl(cache->fd, command, arg);
}
