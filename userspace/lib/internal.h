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

struct klfu_mapping;
struct klfu_view;

/* A handle has no lock, so fork() can never copy one that is held. */
struct klfu {
	struct klfu_view *view; /* of @mapping, or klfu__no_view; atomic */
	int fd;
	int cookie; /* of the file that @fd stood for when the handle was made */
	uint16_t cookie_flag; /* KLFU_F_COOKIE, if the module gave one */
	bool may_map; /* atomic */
	bool may_write;
	klfu_cost_fn *cost;
	void *cost_context;

	/* These are atomic, and written only while a new mapping would help. */
	uint64_t gets __attribute__((aligned(CACHE_LINE))); /* that it would have served */
	uint64_t gets_due; /* at so many it is worth a look */
	pid_t counter; /* the process that has made those gets */
	pid_t mapper; /* the one in which a thread is mapping, and so owns the next field; or 0 */
	struct klfu_mapping *mapping;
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
