/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A drain applies the buffers to the policy, expires and evicts. A writer that may
 * sleep does it itself when enough has gathered, which is cheaper than waking a
 * thread and cannot be starved. The drainers see to whatever is left.
 */
#ifndef _KLFU_DRAIN_H
#define _KLFU_DRAIN_H

#include "cache.h"

/* A cache may run over each limit by a 32nd, which lets it evict in batches. */
#define KLFU_SLACK_SHIFT 5

/* For the drains of calls that take no gfp flags, whose callers may hold any lock. */
#define KLFU_GFP_UPKEEP GFP_NOIO

static inline bool klfu_cache_overshot(const struct klfu_cache *cache)
{
	unsigned long max_bytes = READ_ONCE(cache->max_bytes);
	u64 capacity = READ_ONCE(cache->capacity);

	return klfu_cache_cost(cache) > capacity + (capacity >> KLFU_SLACK_SHIFT) ||
	       klfu_cache_bytes(cache) > max_bytes + (max_bytes >> KLFU_SLACK_SHIFT);
}

/* Whether a store must wait for a drain. With no backlog, none would help it. */
static inline bool klfu_drain_overdue(const struct klfu_cache *cache, bool grows)
{
	long backlog = atomic_long_read(&cache->writes.backlog);

	return backlog >= KLFU_BACKLOG_MAX || (grows && backlog && klfu_cache_overshot(cache));
}

void klfu_drain_try(struct klfu_cache *cache, gfp_t gfp);

/* After a write, with no lock held. */
static inline void klfu_drain_if_due(struct klfu_cache *cache, gfp_t gfp)
{
	if (atomic_long_read(&cache->writes.backlog) >= KLFU_BACKLOG_DRAIN ||
	    klfu_cache_overshot(cache) ||
	    klfu_read_buffer_half_full(&raw_cpu_ptr(cache->cpu)->reads))
		klfu_drain_try(cache, gfp);
}

int klfu_drain_help(struct klfu_cache *cache, gfp_t gfp);
int klfu_drain_sync(struct klfu_cache *cache);
void klfu_drain_job(struct klfu_job *job);
void klfu_drain_and_unlock(struct klfu_cache *cache, gfp_t gfp);
void klfu_drain_reset_capacity(struct klfu_cache *cache);

unsigned long klfu_drain_reclaim_and_unlock(struct klfu_cache *cache, unsigned long bytes);
bool klfu_drain_make_room(struct klfu_cache *cache, size_t bytes);

#endif /* _KLFU_DRAIN_H */
