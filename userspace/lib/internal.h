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
