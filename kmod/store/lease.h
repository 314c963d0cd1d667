/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A lease makes one caller the loader of a key that is absent, or soon will be. It
 * lives in the key's store and under its lock, so that a write to the key voids it
 * in the same step.
 *
 * A key can have several. Only the newest keeps others from loading, and only until
 * it lapses; but the token of any of them fills the key, which voids the rest.
 */
#ifndef _KLFU_LEASE_H
#define _KLFU_LEASE_H

#include <linux/wait.h>

#include "store.h"

/**
 * struct klfu_loader - who takes a lease
 * @holder: stands for the handle; see klfu_lease_void_holder()
 * @process: whose exit ends the lease, or NULL
 * @thread: runs the load, and so must not wait for it; or NULL
 * @account: pays for it
 */
struct klfu_loader {
	const void *holder;
	struct pid *process;
	struct pid *thread;
	struct klfu_account *account;
};

struct klfu_lease {
	struct list_head all; /* under lease.c's all_lock */
	wait_queue_head_t waiters;

	/* Under the store's lock. */
	struct rb_node link;
	unsigned int refs; /* the tree's, and each waiter's */
	bool over; /* out of the tree */
	bool unstorable; /* over, and a further wait would be as vain */
	struct klfu_entry *stored; /* the write that ended it, if anyone was waiting */

	/* Constant. */
	u64 token;
	u64 deadline;
	struct klfu_store *store; /* which the holder keeps alive until the lease is over */
	struct klfu_loader loader;
	struct klfu_key key;
	u8 key_bytes[];
};

/* These sleep. With @may_reap, lapsed leases of any cache are ended to make room. */
struct klfu_lease *klfu_lease_alloc(struct klfu_store *store, const struct klfu_key *key,
				    const struct klfu_loader *loader, bool may_reap, gfp_t gfp);
int klfu_lease_wait(struct klfu_lease *lease, unsigned int state, long timeout);
void klfu_lease_void_prefix(struct klfu_store *store, const struct klfu_key *prefix);
void klfu_lease_void_holder(struct klfu_store *store, const void *holder);

/* For one that was never granted, or NULL or an error. */
void klfu_lease_discard(struct klfu_lease *lease);
int klfu_lease_abandon(struct klfu_store *store, const struct klfu_key *key, u64 token,
		       bool unstorable);

/* Under the lock. */
u64 klfu_lease_grant(struct klfu_lease *lease, s64 ttl_ns);
struct klfu_lease *klfu_lease_in_force(struct klfu_store *store, const struct klfu_key *key);
bool klfu_lease_is_held(struct klfu_store *store, const struct klfu_key *key, u64 token);
void klfu_lease_put(struct klfu_lease *lease);
void __klfu_lease_void(struct klfu_store *store, const struct klfu_key *key,
		       struct klfu_entry *stored);

/* The key has been written. Any waiters get @stored, or with NULL, try for the lease. */
static inline void klfu_lease_void(struct klfu_store *store, const struct klfu_key *key,
				   struct klfu_entry *stored)
{
	if (unlikely(!RB_EMPTY_ROOT(&store->leases)))
		__klfu_lease_void(store, key, stored);
}

#endif /* _KLFU_LEASE_H */
