/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A heap grows by one chunk at a time. Chunks start small, so that a cache with little in it
 * stays small, and are of a size that the blocks which are being written fill well. A large
 * heap that is going to fill one takes a huge page instead, if the system has one at hand.
 */
#ifndef _KLFU_GROW_H
#define _KLFU_GROW_H

#include "types.h"

/* A chunk is at most this part of its partition's share of the budget, unless blocks are large. */
#define KLFU_CHUNKS_PER_SHARE 64

/* A smaller cache gets no huge page, since most of that would lie empty. */
extern unsigned long klfu_huge_min_bytes;

/* None of these needs the lock. */
u32 klfu_chunk_unit(const struct klfu_partition *partition);
u32 klfu_chunk_size(const struct klfu_partition *partition, u32 need, long room, bool many);
int klfu_grow(struct klfu_partition *partition, u32 need, u32 size, bool reserved, gfp_t gfp);
bool klfu_grow_huge(struct klfu_partition *partition, u32 block, gfp_t gfp);
int klfu_grow_stock(struct klfu_partition *partition, gfp_t gfp);

#endif /* _KLFU_GROW_H */
