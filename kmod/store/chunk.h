/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The pages of one heap, in numbered chunks of up to 64 KiB.
 *
 *	new --> live --> dying --> gone --> freed
 *	          ^________|      unmapped, then a wait for readers
 *
 * A chunk keeps its number and its memory until it is freed, so any handle that a
 * reader found under RCU leads to memory of this heap, whatever that holds by then.
 */
#ifndef _KLFU_CHUNK_H
#define _KLFU_CHUNK_H

#include <linux/list.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "../base/handle.h"
#include "../base/memory.h"
#include "../policy/host.h"

struct klfu_chunk {
	/* Constant once it has a number. */
	void *base;
	u32 size;
	u32 first; /* the handle of @base */
	int node;

	atomic_t pinning; /* see klfu_table_pin() */

	/* Under the lock. */
	struct list_head link;
	u32 used; /* bytes */
	u32 faults; /* clients that are mapping it right now */
	u8 skips; /* times that it is still to be passed over for evacuation */
	bool gone;
};

struct klfu_directory {
	struct rcu_head rcu;
	u32 size;
	struct klfu_chunk **chunks; /* after the origins */
	unsigned long origins[]; /* for a number that is free, the next free number */
};

struct klfu_chunks {
	struct klfu_directory __rcu *directory;
	struct klfu_memory *memory;

	/* The lock of a whole partition. Taken with interrupts off; off the readers' line. */
	spinlock_t lock ____cacheline_aligned_in_smp;
	struct klfu_host host; /* the directory, as the policy sees it */
	u32 extent; /* numbers from here on have never been used */
	u32 first_free; /* 0 for none */
	struct list_head dying; /* empty, and all zeroes */
	struct list_head gone; /* not under the lock: it has one user at a time */
	unsigned long leaving; /* the bytes of those dying and gone */
	unsigned long reaped; /* the bytes of all that have been freed */
	struct klfu_chunk *reserve; /* new, for a writer that cannot wait for memory */
};

/* Under RCU or the lock. It covers every handle that the caller has already read. */
static __always_inline struct klfu_directory *klfu_directory(const struct klfu_chunks *chunks)
{
	return rcu_dereference_check(chunks->directory,
				     rcu_read_lock_sched_held() || lockdep_is_held(&chunks->lock));
}

static __always_inline struct klfu_chunk *klfu_chunk_of(const struct klfu_chunks *chunks,
							u32 handle)
{
	return klfu_directory(chunks)->chunks[handle >> KLFU_CHUNK_SHIFT];
}

void klfu_chunks_init(struct klfu_chunks *chunks, struct klfu_memory *memory);
void klfu_chunks_destroy(struct klfu_chunks *chunks);

/* Without the lock. */
struct klfu_chunk *klfu_chunk_alloc(struct klfu_memory *memory, u32 size, gfp_t gfp);
void klfu_chunk_free(struct klfu_memory *memory, struct klfu_chunk *chunk);
int klfu_chunks_widen(struct klfu_chunks *chunks, gfp_t gfp);
int klfu_chunks_stock(struct klfu_chunks *chunks, u32 size, gfp_t gfp);
struct klfu_chunk *klfu_chunk_begin_fault(struct klfu_chunks *chunks, u32 number);
void klfu_chunk_end_fault(struct klfu_chunks *chunks, struct klfu_chunk *chunk);
bool klfu_chunks_condemn(struct klfu_chunks *chunks);
void klfu_chunks_free_gone(struct klfu_chunks *chunks);

/* Under it. */
bool klfu_chunk_number(struct klfu_chunks *chunks, struct klfu_chunk *chunk);
void klfu_chunk_retire(struct klfu_chunks *chunks, struct klfu_chunk *chunk);
struct klfu_chunk *klfu_chunk_revive(struct klfu_chunks *chunks, u32 least, u32 most);

#endif /* _KLFU_CHUNK_H */
