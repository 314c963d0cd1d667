/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * What the policy asks of its host, the module's engine or the simulator. Each
 * defines struct klfu_host and, inline:
 *
 *	struct klfu_node *klfu_host_node(const struct klfu_host *host, u32 handle);
 *	u32 klfu_host_cost(const struct klfu_host *host, const struct klfu_node *node);
 *
 * A handle is never 0. A node's cost is at least 1 and never changes.
 */
#ifndef _KLFU_POLICY_HOST_H
#define _KLFU_POLICY_HOST_H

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
 * @hash: the key's, well mixed in all bits; set by the host, and constant
 * @stamp: the policy's
 * @queue: the policy's; it is set to 0 when the node is removed, and never before
 * @host: the host's, which may write it at any time
 *
 * While the policy does not hold the node, all but @hash are the host's.
 */
struct klfu_node {
	u32 prev;
	u32 next;
	u32 hash;
	u16 stamp;
	u8 queue;
	u8 host;
};

#ifdef KLFU_POLICY_HOST
#include KLFU_POLICY_HOST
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
struct klfu_host {
	const unsigned long *origins;
	enum klfu_unit unit;
};

static __always_inline struct klfu_node *klfu_host_node(const struct klfu_host *host, u32 handle)
{
	return klfu_address(host->origins, handle);
}

static __always_inline u32 klfu_host_cost(const struct klfu_host *host,
					  const struct klfu_node *node)
{
	const struct klfu_store_entry *entry = (const void *)node;

	if (host->unit == KLFU_UNIT_ENTRIES)
		return 1;
	return klfu_store_extra(entry, entry->key_len, entry->value_len, entry->state, host->unit)
		.cost;
}
#else
#include "../../userspace/sim/host.h"
#endif

#endif /* _KLFU_POLICY_HOST_H */
