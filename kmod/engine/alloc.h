/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A write needs memory: a hole in the heap, a blob, or more metadata for the policy. A writer
 * that finds no hole takes a chunk if the budget allows, and otherwise compacts or evicts. If
 * the system refuses memory, the budget comes down to what it will give.
 */
#ifndef _KLFU_ALLOC_H
#define _KLFU_ALLOC_H

#include "pending.h"

/* One write's progress over its tries. It starts zeroed. */
struct klfu_alloc {
	u8 compactions;
	u8 evictions;
	u8 refusals;
	bool overdrawn; /* the cache is to be shrunk once the policy has judged the entry */
};

/* None of these is called with the lock. The first returns 0 for another try at the heap. */
int klfu_alloc_hole(struct klfu_partition *partition, struct klfu_alloc *alloc, u32 need, bool many,
		    gfp_t gfp);
int klfu_alloc_blob(struct klfu_cache *cache, struct klfu_blob *blob, u32 len, gfp_t gfp);

/* These sleep. */
void klfu_alloc_metadata(struct klfu_partition *partition, size_t most, gfp_t gfp,
			 enum klfu_context context);
void klfu_drop_metadata(struct klfu_partition *partition);
void klfu_alloc_spare_chunk(struct klfu_partition *partition);

/* After a write or a removal, the writer itself does the pending work that it has caused. */
void klfu_finish_write(struct klfu_partition *partition, unsigned int pending, gfp_t gfp);

#endif /* _KLFU_ALLOC_H */
