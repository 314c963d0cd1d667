/* SPDX-License-Identifier: MIT */
/* The kernel says only that some limit is reached. This works out which it can be. */
#ifndef KLFU_CLI_QUOTA_H
#define KLFU_CLI_QUOTA_H

#include <stdint.h>
#include <sys/types.h>

enum {
	QUOTA_CACHES = 1 << 0,
	QUOTA_BYTES = 1 << 1,
	QUOTA_LEASES = 1 << 2,
	QUOTA_WATCHES = 1 << 3, /* and their queues */
};

/*
 * A message that names the limits on @resources that bind @owner, who asked for a byte limit
 * of @ceiling, or 0. It lasts until the next call.
 */
const char *quota_explain(unsigned int resources, uid_t owner, uint64_t ceiling);

#endif /* KLFU_CLI_QUOTA_H */
