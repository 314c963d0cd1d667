/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A handle names a block of a heap: the number of its chunk, and below that its
 * granule in the chunk. No chunk has the number 0.
 */
#ifndef _KLFU_BASE_HANDLE_H
#define _KLFU_BASE_HANDLE_H

#include <linux/types.h>
#include <uapi/linux/klfu_store.h>

#define KLFU_CHUNK_SHIFT 12
#define KLFU_CHUNK_HANDLES (1U << KLFU_CHUNK_SHIFT)
#define KLFU_CHUNK_MAX (KLFU_CHUNK_HANDLES * KLFU_STORE_GRANULE)

/* A chunk's origin is where handle 0 would be, were the heap one piece with that chunk. */
static __always_inline void *klfu_address(const unsigned long *origins, u32 handle)
{
	return (void *)(origins[handle >> KLFU_CHUNK_SHIFT] +
			(unsigned long)handle * KLFU_STORE_GRANULE);
}

#endif /* _KLFU_BASE_HANDLE_H */
