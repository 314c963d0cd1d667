/* SPDX-License-Identifier: GPL-2.0 */
/* Iteration. A cursor is a shard's number above a hash, and is all the state there is. */
#ifndef _KLFU_SCAN_H
#define _KLFU_SCAN_H

#include "cache.h"

/* References to one segment's entries, in the order of their hashes. */
struct klfu_scan_batch {
	unsigned int count;
	u64 next; /* the cursor after them, or KLFU_SCAN_END */
	const struct klfu_key *prefix;
	struct klfu_entry *entries[KLFU_SEGMENT_SLOTS];
	u8 popularity[KLFU_SEGMENT_SLOTS];
};

static inline bool klfu_scan_cursor_valid(const struct klfu_cache *cache, u64 cursor)
{
	return cursor == KLFU_SCAN_END || upper_32_bits(cursor) <= cache->shard_mask;
}

/* The cursor that resumes at @entry, of a batch that was taken at @cursor. */
static inline u64 klfu_scan_cursor_at(u64 cursor, const struct klfu_entry *entry)
{
	return (cursor & ~(u64)U32_MAX) | entry->node.hash;
}

void klfu_scan_take(struct klfu_cache *cache, u64 cursor, struct klfu_scan_batch *batch);
int klfu_scan_add_popularity(struct klfu_cache *cache, struct klfu_scan_batch *batch);
void klfu_scan_put(struct klfu_cache *cache, struct klfu_scan_batch *batch);

#endif /* _KLFU_SCAN_H */
