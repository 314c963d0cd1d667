/* SPDX-License-Identifier: GPL-2.0 */
/* The size of a partition's heap: growing it by a chunk, and emptying one to give it back. */
#ifndef _KLFU_SPACE_H
#define _KLFU_SPACE_H

#include "partition.h"

/* None of these takes or needs the lock, but where it says so. */
u32 klfu_space_chunk_size(struct klfu_partition *partition, u32 need, long room, bool many);
int klfu_space_grow(struct klfu_partition *partition, u32 need, u32 size, unsigned long most,
		    gfp_t gfp);
bool klfu_space_supply(struct klfu_partition *partition, u32 size, gfp_t gfp);
int klfu_space_stock(struct klfu_partition *partition, gfp_t gfp);
bool klfu_space_is_loose(struct klfu_partition *partition);
bool klfu_space_is_stuck(struct klfu_partition *partition);

/**
 * struct klfu_squeeze - a step toward giving back a chunk
 * @node: which NUMA node's, or NUMA_NO_NODE
 * @excess: bytes by which the cache is too large; with any, entries may be evicted
 * @exact: no slack is left to count on, so much copying for a small gain is worth it
 * @passing: the excess is over what the host can spare for now, not over the ceiling
 * @chunk_size: reply with %KLFU_SQUEEZE_NEEDS_CHUNK
 */
struct klfu_squeeze {
	int node;
	unsigned long excess;
	bool exact;
	bool passing;
	u32 chunk_size;
};

enum klfu_squeezed {
	KLFU_SQUEEZE_GOING,
	KLFU_SQUEEZE_STUCK, /* this chunk stays; another may not */
	KLFU_SQUEEZE_NEEDS_CHUNK, /* a smaller one, for what fits no hole */
};

/* Under the lock. Without @may_grow it never asks for a chunk. */
enum klfu_squeezed klfu_space_squeeze(struct klfu_partition *partition,
				      struct klfu_squeeze *squeeze, bool may_grow);

#endif /* _KLFU_SPACE_H */
