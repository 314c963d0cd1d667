/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A partition finds the entries that have a label through links in their own blocks, so the
 * index never allocates, and an entry without labels has no part in it.
 *
 * The links of one label form a ring, oldest first. The first of each ring is also a node of a
 * digital search tree, in which the bits of the label's hash say which way to go. No client
 * knows the hash's secret, so the tree is balanced whatever the labels.
 */
#ifndef _KLFU_LABEL_H
#define _KLFU_LABEL_H

#include <linux/klfu.h>

#include "heap.h"

struct klfu_label_index {
	const struct klfu_heap *heap;
	const struct klfu_store_secret *secret;
	u32 root;
};

int klfu_labels_check(const struct klfu_label *labels, unsigned int count);
/* What so many checked labels add to a block. */
u32 klfu_labels_size(const struct klfu_label *labels, unsigned int count);
/* Fill in the end of a new entry, which has its lengths and its state. */
void klfu_labels_write(struct klfu_entry *entry, const struct klfu_label *labels,
		       unsigned int count);
/* @labels has room for %KLFU_MAX_LABELS, which last as long as any @entry. Returns how many. */
unsigned int klfu_labels_read(const struct klfu_entry *entry, struct klfu_label *labels);
/* Write the list for a record to any @list, and return its length with the padding, or 0. */
u32 klfu_labels_pack(const struct klfu_entry *entry, u8 *list);

/* These need the lock. Either handle may be 0. A label that both entries have keeps its place. */
void klfu_labels_replace(struct klfu_label_index *index, u32 old, u32 new);
/* The handle of the entry that has had the label longest, or 0. */
u32 klfu_label_oldest(struct klfu_label_index *index, const struct klfu_label *label);

#endif /* _KLFU_LABEL_H */
