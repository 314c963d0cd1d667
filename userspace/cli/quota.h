/* SPDX-License-Identifier: MIT */
/* The module's limits. It says only that one of them is reached; this works out which. */
#ifndef KLFU_CLI_QUOTA_H
#define KLFU_CLI_QUOTA_H

#include <stdint.h>
#include <sys/types.h>

#include <klfu.h>

enum {
	QUOTA_CACHES = 1 << KLFU_QUOTA_CACHES,
	QUOTA_BYTES = 1 << KLFU_QUOTA_BYTES,
	QUOTA_LEASES = 1 << KLFU_QUOTA_LEASES,
	QUOTA_WATCHES = 1 << KLFU_QUOTA_WATCHES | 1 << KLFU_QUOTA_QUEUE_BYTES,
};

/* KLFU_IOC_QUOTAS. Returns 0 or a negative errno. */
int quota_read(struct klfu_quotas *quotas, unsigned int flags, uid_t from);

/* The module's parameter that sets one of the limits in @quotas. */
const char *quota_name(const struct klfu_quotas *quotas, enum klfu_resource resource);

/*
 * A message that names the limits on @resources that bind @owner, who asked for a byte limit
 * of @ceiling, or 0. It lasts until the next call.
 */
const char *quota_explain(unsigned int resources, uid_t owner, uint64_t ceiling);

#endif /* KLFU_CLI_QUOTA_H */
