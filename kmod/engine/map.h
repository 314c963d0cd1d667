/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's side of <uapi/linux/klfu_map.h>, which has the case for the barriers. */
#ifndef _KLFU_MAP_H
#define _KLFU_MAP_H

#include <uapi/linux/klfu_map.h>

#include "cache.h"

/* What the kernel has taken from a lane. Clients cannot reach it. */
struct klfu_lane_cursor {
	u32 hits;
	u32 tail;
};

struct klfu_map {
	struct klfu_cache *cache;
	unsigned int users; /* under the policy lock; each holds a reference to the cache */

	/* Constant. */
	struct klfu_map_args layout;
	void *pages; /* the table, then the lanes; all that clients can see */
	size_t private_size;

	struct klfu_lane_cursor *cursors; /* under the policy lock */
	u8 *heat; /* likewise: each slot's hits, less those of its rivals */
	struct klfu_entry *owners[];
};

struct klfu_map *klfu_map_get(struct klfu_cache *cache);
void klfu_map_put(struct klfu_map *map);

/* Under the shard's lock, for an entry that has a slot. */
void klfu_map_vacate(struct klfu_cache *cache, struct klfu_entry *entry);
void klfu_map_begin_replace(struct klfu_cache *cache, const struct klfu_entry *old);
void klfu_map_end_replace(struct klfu_cache *cache, struct klfu_entry *old,
			  struct klfu_entry *entry);

/* Under the policy lock. The first two need a map; the others look for one. */
void klfu_map_offer(struct klfu_cache *cache, struct klfu_entry *entry);
unsigned int klfu_map_drain(struct klfu_cache *cache);
unsigned int klfu_map_count_hits(struct klfu_cache *cache);
void klfu_map_publish_sampling(struct klfu_cache *cache);
void klfu_map_fit(struct klfu_cache *cache);
void klfu_map_retire(struct klfu_cache *cache);

#endif /* _KLFU_MAP_H */
