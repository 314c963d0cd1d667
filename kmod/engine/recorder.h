/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A recorder is given every operation on the keys whose hash is below a limit, from which
 * userspace can tell how a cache of another size would fare.
 *
 * Readers put each get of such a key in their ring, whether or not the policy wants it, and the
 * recorders get it from there. So all events are written under a partition's lock, and a get
 * takes no lock for them. What does not fit a recorder's queue is counted.
 */
#ifndef _KLFU_RECORDER_H
#define _KLFU_RECORDER_H

#include "types.h"

struct klfu_recorder {
	/* These are under the cache's recorders_lock. */
	struct list_head link;
	u64 below; /* 0 until it starts, and while it is paused */
	u64 lost;
	u32 overflow; /* the events that have found the queue full since the last fetch */

	/* Each side releases its own position and acquires the other's. */
	u32 head; /* it is written under recorders_lock */
	u32 tail; /* it is written by one reader at a time */
	u32 size; /* a power of two */
	struct klfu_event *queue;
};

/* These sleep. */
void klfu_recorder_add(struct klfu_cache *cache, struct klfu_recorder *recorder);
void klfu_recorder_remove(struct klfu_cache *cache, struct klfu_recorder *recorder);
/* Go on with @below, and read the count of lost events. Returns whether it was paused. */
bool klfu_recorder_update(struct klfu_cache *cache, struct klfu_recorder *recorder, u64 below,
			  u64 *lost);

/* These need the partition's lock. */
void klfu_publish_sampling(struct klfu_partition *partition);
u32 klfu_record_gets(struct klfu_partition *partition, struct klfu_store_ring *ring, u32 head,
		     u32 count);
void klfu_record_write(struct klfu_partition *partition, u32 hash, enum klfu_event_type type,
		       const struct klfu_entry *entry);

#endif /* _KLFU_RECORDER_H */
