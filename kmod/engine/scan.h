/* SPDX-License-Identifier: GPL-2.0 */
/* A scan keeps no state but its cursor, which is a partition's number above a position. */
#ifndef _KLFU_SCAN_H
#define _KLFU_SCAN_H

#include "types.h"

struct klfu_scanned {
	struct klfu_entry *entry;
	u32 position;
	u8 popularity;
};

/* References to one segment's entries, in the order of their positions. */
struct klfu_scan_batch {
	const struct klfu_key *prefix;
	bool with_popularity;
	struct klfu_partition *partition;
	unsigned int count;
	u64 next; /* the cursor after them, or KLFU_SCAN_END */
	struct klfu_scanned found[KLFU_SEGMENT_SLOTS];
};

static inline bool klfu_scan_cursor_valid(const struct klfu_cache *cache, u64 cursor)
{
	return cursor == KLFU_SCAN_END || upper_32_bits(cursor) <= cache->partition_mask;
}

/* The cursor that resumes at @found, of a batch that was taken at @cursor. */
static inline u64 klfu_scan_cursor_at(u64 cursor, const struct klfu_scanned *found)
{
	return (cursor & ~(u64)U32_MAX) | found->position;
}

void klfu_scan_take(struct klfu_cache *cache, u64 cursor, struct klfu_scan_batch *batch);
void klfu_scan_put(struct klfu_cache *cache, struct klfu_scan_batch *batch);

#endif /* _KLFU_SCAN_H */
