/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A lease makes one caller the loader of a key that is absent, or soon will be. It
 * lives in the key's partition and under its lock, so that a write to the key voids it
 * in the same step.
 *
 * A key can have several. Only the newest keeps others from loading, and only until
 * it lapses; but the token of any of them fills the key, which voids the rest.
 */
#ifndef _KLFU_LEASE_H
#define _KLFU_LEASE_H

#include "types.h"

/**
 * struct klfu_loader - who takes a lease
 * @holder: stands for the client; see klfu_load_abandon_all()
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

enum klfu_lease_wait {
	KLFU_WAIT_INTERRUPTIBLE,
	KLFU_WAIT_KILLABLE,
};

/**
 * struct klfu_wait - what a caller that does not sleep keeps between tries; zeroes at first
 * @lease: the one in the way, which tells the next try how its load ended
 * @event: reply with -EAGAIN: try again after this
 * @until: reply with -EAGAIN: or at this time
 * @give_up: the time at which the request's wait runs out
 */
struct klfu_wait {
	struct klfu_lease *lease;
	struct klfu_ending *event;
	u64 until;
	u64 give_up;
};

/**
 * struct klfu_lease_request - a get that takes the lease on a miss
 * @loader: the caller
 * @ttl_ns: how long the load may take; 0 for the default
 * @wait_ns: how long to wait for another's; with -EINTR, replies with what is left
 * @how: and in what way
 * @wait: if given, return -EAGAIN rather than sleep; klfu_wait_end() is due after the last try
 * @then_load: when the wait is over or impossible, take a lease beside the other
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
	struct klfu_wait *wait;
	bool then_load;
	gfp_t gfp;
	bool peek;
	u64 token;
	s64 left_ns;
};

static inline bool klfu_is_due(u64 deadline, s64 window_ns)
{
	return (klfu_time_left(deadline) ?: KLFU_DURATION_MAX) <= window_ns;
}

/* These sleep, but for klfu_load_abandon(). */
struct klfu_entry *klfu_load_begin(struct klfu_cache *cache, const struct klfu_key *key,
				   struct klfu_lease_request *request);
s64 klfu_load_ahead(struct klfu_cache *cache, const struct klfu_key *key,
		    const struct klfu_lease_request *request, s64 window_ns);
int klfu_load_abandon(struct klfu_cache *cache, const struct klfu_key *key, u64 token,
		      bool declined);
void __klfu_wait_end(struct klfu_wait *wait);
void klfu_load_abandon_all(struct klfu_cache *cache, const void *holder);
void klfu_lease_void_prefix(struct klfu_partition *partition, const struct klfu_key *prefix);
/* No load that is under way is to store a value with this label. This works in any context. */
void klfu_lease_void_label(struct klfu_cache *cache, const struct klfu_label *label, gfp_t gfp);

/* The cache must still be alive. */
static inline void klfu_wait_end(struct klfu_wait *wait)
{
	if (unlikely(wait->lease))
		__klfu_wait_end(wait);
}

/* These need the partition's lock. */
bool klfu_lease_may_fill(struct klfu_partition *partition, const struct klfu_key *key, u64 token,
			 const struct klfu_label *labels, unsigned int nr_labels);
void __klfu_lease_void(struct klfu_partition *partition, const struct klfu_key *key,
		       struct klfu_entry *stored);

/* The key has been written. Any waiters get @stored, or with NULL, try for the lease. */
static inline void klfu_lease_void(struct klfu_partition *partition, const struct klfu_key *key,
				   struct klfu_entry *stored)
{
	if (unlikely(!RB_EMPTY_ROOT(&partition->leases)))
		__klfu_lease_void(partition, key, stored);
}

#endif /* _KLFU_LEASE_H */
