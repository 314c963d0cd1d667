/* SPDX-License-Identifier: GPL-2.0 */
/* Values that are not in the heap: large ones, and a kernel owner's objects. */
#ifndef _KLFU_BLOB_H
#define _KLFU_BLOB_H

#include <linux/llist.h>

#include "../base/memory.h"
#include "entry.h"

int klfu_blob_alloc(struct klfu_memory *memory, struct klfu_blob *blob, u32 len, gfp_t gfp);
void *klfu_blob_data(const struct klfu_blob *blob);
/* Any context. The memory is left on @graves, for klfu_blobs_free() where that may sleep. */
void klfu_blob_bury(const struct klfu_blob *blob, struct llist_head *graves);
void klfu_blobs_free(struct klfu_memory *memory, struct llist_head *graves);
void klfu_blobs_exit(void);

static inline u32 klfu_blob_bytes(const struct klfu_blob *blob)
{
	return blob->id ? klfu_block_bytes(blob->len) : blob->len;
}

static __always_inline void *klfu_value_of(const struct klfu_entry *entry)
{
	return klfu_entry_blob(entry) ? klfu_blob_data(klfu_entry_blob(entry)) :
					klfu_entry_inline(entry);
}

/* The memory that the entry counts for. */
static __always_inline u32 klfu_entry_bytes(const struct klfu_entry *entry)
{
	return klfu_entry_size(entry) +
	       (klfu_entry_blob(entry) ? klfu_blob_bytes(klfu_entry_blob(entry)) : 0);
}

#endif /* _KLFU_BLOB_H */
