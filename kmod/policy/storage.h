/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The policy's nodes are stored by its caller, the module's engine or the simulator. Each
 * defines struct klfu_storage and, inline:
 *
 *	struct klfu_node *klfu_storage_node(const struct klfu_storage *storage, u32 handle);
 *	u32 klfu_storage_cost(const struct klfu_storage *storage, const struct klfu_node *node);
 *
 * A handle is never 0. A node's cost is at least 1 and never changes.
 */
#ifndef _KLFU_POLICY_STORAGE_H
#define _KLFU_POLICY_STORAGE_H

#include "platform.h"

enum klfu_write_kind {
	KLFU_WRITE_SET,
	KLFU_WRITE_ADD,
	KLFU_WRITE_UPDATE, /* replace, compare-and-swap, increment or touch */
	KLFU_WRITE_FILL, /* of a lease */
};

/**
 * struct klfu_node - the policy's part of an entry
 * @prev: the policy's
 * @next: the policy's
 * @hash: the key's, well mixed in all bits; set by the caller, and constant
 * @stamp: the policy's
 * @queue: the policy's; it is set to 0 when the node is removed, and never before
 * @private: the caller's, which may write it at any time
 *
 * While the policy does not hold the node, all but @hash are the caller's.
 */
struct klfu_node {
	u32 prev;
	u32 next;
	u32 hash;
	u16 stamp;
	u8 queue;
	u8 private;
};

#ifdef KLFU_POLICY_STORAGE
#include KLFU_POLICY_STORAGE
#elif defined(__KERNEL__)
#include <uapi/linux/klfu_store.h>

/* A handle names a block of a heap: its chunk's number, which is never 0, and its granule there. */
#define KLFU_CHUNK_SHIFT 12

/* A chunk's origin is where handle 0 would be, were the heap one piece with that chunk. */
static __always_inline void *klfu_address(const unsigned long *origins, u32 handle)
{
	return (void *)(origins[handle >> KLFU_CHUNK_SHIFT] +
			(unsigned long)handle * KLFU_STORE_GRANULE);
}

/* In the module, a node is the start of a struct klfu_store_entry. */
struct klfu_storage {
	const unsigned long *origins;
	enum klfu_unit unit;
};

static __always_inline struct klfu_node *klfu_storage_node(const struct klfu_storage *storage,
							   u32 handle)
{
	return klfu_address(storage->origins, handle);
}

static __always_inline u32 klfu_storage_cost(const struct klfu_storage *storage,
					     const struct klfu_node *node)
{
	const struct klfu_store_entry *entry = (const void *)node;

	if (storage->unit == KLFU_UNIT_ENTRIES)
		return 1;
	return klfu_store_extra(entry, entry->key_len, entry->value_len, entry->state,
				storage->unit)
		.cost;
}
#else
#include "../../userspace/sim/storage.h"
#endif

#endif /* _KLFU_POLICY_STORAGE_H */
