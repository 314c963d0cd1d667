/* SPDX-License-Identifier: MIT */
/* The ways in which an operation reaches the module. */
#ifndef KLFU_TEST_ROUTE_H
#define KLFU_TEST_ROUTE_H

#include "cache.h"

enum route {
	BY_IOCTL,
	BY_BATCH,
	/* A get without flags goes through klfu_get(), and so through the mapping if it can. */
	BY_MAPPING,
#ifndef NO_LIBURING
	BY_URING,
#endif
	NR_ROUTES,
};

/* Returns the operation's result. For one thread of each process. */
int exec_by(enum route route, struct klfu *cache, struct klfu_op *op);

static inline int exec_somehow(struct klfu *cache, struct klfu_op *op)
{
	return exec_by(rnd_below(NR_ROUTES), cache, op);
}

#ifndef NO_LIBURING
#include <klfu_uring.h>

/* Wait for a completion and return its result. @user_data may be NULL. */
int reap(struct io_uring *ring, uint64_t *user_data);
/* Submit one command on this process's own ring, and wait for it. */
int uring_command(int fd, uint32_t command, void *arg);
#endif

#endif
