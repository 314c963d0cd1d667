/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Compaction turns scattered holes into one. A pass isolates a sparse chunk and goes through
 * its blocks in order. Each migrates to a hole in another chunk, or else slides down over the
 * holes before it, so that one hole grows behind the cursor.
 *
 * A writer ends the pass once that hole fits its block. A shrink goes on until the chunk is
 * empty, and gives it back. A heap has one pass at a time, which any caller takes further.
 */
#ifndef _KLFU_COMPACT_H
#define _KLFU_COMPACT_H

#include "pending.h"

/* These take the lock, for a batch of blocks at a time. */
unsigned long klfu_compact_for_hole(struct klfu_partition *partition, u32 need,
				    enum klfu_context context);
void klfu_compact_to_free(struct klfu_partition *partition, int node, unsigned long excess,
			  gfp_t gfp, enum klfu_context context);

/* These need no lock. */
bool klfu_compact_is_stuck(const struct klfu_partition *partition);
bool klfu_compact_is_due(const struct klfu_partition *partition);

#endif /* _KLFU_COMPACT_H */
