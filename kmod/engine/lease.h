/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A lease makes one caller the loader of an absent key. It lives in the key's
 * shard and under its lock, so that a write to the key voids it in the same step.
 */
#ifndef _KLFU_LEASE_H
#define _KLFU_LEASE_H

#include "cache.h"

enum klfu_lease_wait {
	KLFU_WAIT_INTERRUPTIBLE,
	KLFU_WAIT_KILLABLE,
	KLFU_WAIT_ELSEWHERE, /* return -EAGAIN, having changed nothing */
};

/**
 * struct klfu_lease_request - a get that takes the lease on a miss
 * @holder: stands for the handle; see klfu_lease_void_holder()
 * @process: whose exit ends the lease, or NULL
 * @account: pays for it
 * @ttl_ns: how long the load may take; 0 for the default
 * @wait_ns: how long to wait for another's; with -EINTR, replies with what is left
 * @how: and in what way
 * @gfp: how to allocate; it must allow sleeping
 * @token: reply with -ENOENT: the caller is the loader
 */
struct klfu_lease_request {
	const void *holder;
	struct pid *process;
	struct klfu_account *account;
	s64 ttl_ns;
	s64 wait_ns;
	enum klfu_lease_wait how;
	gfp_t gfp;
	u64 token;
};

struct klfu_entry *klfu_lease_get(struct klfu_cache *cache, const struct klfu_key *key,
				  struct klfu_lease_request *request);
int klfu_lease_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token);
void klfu_lease_void_prefix(struct klfu_cache *cache, const struct klfu_key *prefix);
void klfu_lease_void_holder(struct klfu_cache *cache, const void *holder);

/* Under the shard's lock. */
bool klfu_lease_is_held(struct klfu_shard *shard, const struct klfu_key *key, u64 token);
void __klfu_lease_void(struct klfu_cache *cache, struct klfu_shard *shard,
		       const struct klfu_key *key, struct klfu_entry *stored);

/* The key has been written. Any waiters get @stored, or with NULL, try for the lease. */
static inline void klfu_lease_void(struct klfu_cache *cache, struct klfu_shard *shard,
				   const struct klfu_key *key, struct klfu_entry *stored)
{
	if (unlikely(!RB_EMPTY_ROOT(&shard->leases)))
		__klfu_lease_void(cache, shard, key, stored);
}

#endif /* _KLFU_LEASE_H */
