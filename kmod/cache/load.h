/* SPDX-License-Identifier: GPL-2.0 */
/* One loader per miss: taking a key's lease, or waiting for whoever has it. */
#ifndef _KLFU_LOAD_H
#define _KLFU_LOAD_H

#include "../store/lease.h"
#include "cache.h"

enum klfu_lease_wait {
	KLFU_WAIT_INTERRUPTIBLE,
	KLFU_WAIT_KILLABLE,
	KLFU_WAIT_ELSEWHERE, /* return -EAGAIN, having changed nothing */
	KLFU_WAIT_NO_LONGER, /* the time has run out elsewhere */
};

/**
 * struct klfu_lease_request - a get that takes the lease on a miss
 * @loader: the caller
 * @ttl_ns: how long the load may take; 0 for the default
 * @wait_ns: how long to wait for another's; with -EINTR, replies with what is left
 * @how: and in what way
 * @gfp: how to allocate; it must allow sleeping
 * @peek: leave the policy, the idle time and the statistics alone
 * @token: reply with -ENOENT: the caller is the loader; with -EINPROGRESS, another's
 * @left_ns: reply with -EINPROGRESS: until that one lapses
 */
struct klfu_lease_request {
	struct klfu_loader loader;
	s64 ttl_ns;
	s64 wait_ns;
	enum klfu_lease_wait how;
	gfp_t gfp;
	bool peek;
	u64 token;
	s64 left_ns;
};

static inline bool klfu_is_due(u64 deadline, s64 window_ns)
{
	return (klfu_time_left(deadline) ?: KLFU_DURATION_MAX) <= window_ns;
}

struct klfu_entry *klfu_load_begin(struct klfu_cache *cache, const struct klfu_key *key,
				   struct klfu_lease_request *request);
s64 klfu_load_ahead(struct klfu_cache *cache, const struct klfu_key *key,
		    const struct klfu_lease_request *request, s64 window_ns);
int klfu_load_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token,
		      bool unstorable);
void klfu_load_abandon_all(struct klfu_cache *cache, const void *holder);

#endif /* _KLFU_LOAD_H */
