/* SPDX-License-Identifier: GPL-2.0 */
/* The memory that the policy works in. All of it is under the policy lock. */
#ifndef _KLFU_WORKSPACE_H
#define _KLFU_WORKSPACE_H

#include <linux/types.h>

struct klfu_cache;

struct klfu_workspace {
	void *memory;
	size_t size; /* the shrinker reads it without the lock */
	bool busy; /* someone is allocating another */
	unsigned long refused_at; /* in jiffies: memory was short; 0 for never */
};

void klfu_workspace_fit(struct klfu_cache *cache, gfp_t gfp);
size_t klfu_workspace_surrender(struct klfu_cache *cache);

#endif /* _KLFU_WORKSPACE_H */
