/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The pages of one heap are in numbered chunks of up to 64 KiB.
 *
 *	new --> live --> dying --> dead --> freed
 *	          ^________|      unmapped, then a wait for readers
 *
 * A chunk keeps its number and its memory until it is freed, so any handle that a
 * reader found under RCU leads to memory of this heap, whatever that holds by then.
 *
 * A large heap also grows by a huge page at a time, which is a run of chunks whose numbers are
 * aligned as their addresses are. Those leave one by one like any others.
 */
#ifndef _KLFU_CHUNK_H
#define _KLFU_CHUNK_H

#include <linux/list.h>
#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "../policy/storage.h"
#include "os.h"

#define KLFU_CHUNK_HANDLES (1U << KLFU_CHUNK_SHIFT)
#define KLFU_CHUNK_MAX (KLFU_CHUNK_HANDLES * KLFU_STORE_GRANULE)
#define KLFU_MAX_CHUNKS (1U << (32 - KLFU_CHUNK_SHIFT))
#define KLFU_HUGE_CHUNKS (KLFU_HUGE_SIZE / KLFU_CHUNK_MAX)

struct klfu_chunk {
	/* These are constant once it has a number. */
	void *base;
	u32 size;
	u32 first; /* the handle of @base */
	int node;

	atomic_t pinning; /* see klfu_table_pin() */

	/* The lock protects the rest. */
	struct list_head link;
	u32 used; /* bytes */
	u32 faults; /* clients that are mapping it right now */
	u8 skips; /* times that it is still to be passed over for compaction */
	bool dead;
	bool huge; /* it is a part of a huge page, all of which is live */
};

/* This leads from a chunk's number to the chunk. It is replaced by a larger one as needed. */
struct klfu_chunk_map {
	struct klfu_chunk_map *older; /* kept for readers; all of them are no larger than this */
	u32 size;
	struct klfu_chunk **chunks; /* after the origins */
	unsigned long *free; /* after those: a bit for each number below the extent that is free */
	unsigned long origins[];
};

struct klfu_chunks {
	struct klfu_chunk_map __rcu *map;
	struct klfu_os *os;
	spinlock_t *lock; /* the partition's */

	/* The lock protects the rest, which is off the readers' cache line. */
	struct klfu_storage storage
		____cacheline_aligned_in_smp; /* the map, as the policy sees it */
	u32 extent; /* numbers from here on have never been used */
	u32 nr_free;
	struct list_head dying; /* these are empty, and all zeroes */
	struct list_head dead; /* this has one user at a time, and needs no lock */
	struct klfu_chunk *spare; /* a new one, for a writer that cannot wait for memory */
};

/* This needs RCU or the lock. It covers every handle that the caller has already read. */
static __always_inline struct klfu_chunk_map *klfu_chunk_map(const struct klfu_chunks *chunks)
{
	return rcu_dereference_check(chunks->map,
				     rcu_read_lock_sched_held() || lockdep_is_held(chunks->lock));
}

static __always_inline struct klfu_chunk *klfu_chunk_of(const struct klfu_chunks *chunks,
							u32 handle)
{
	return klfu_chunk_map(chunks)->chunks[handle >> KLFU_CHUNK_SHIFT];
}

void klfu_chunks_init(struct klfu_chunks *chunks, struct klfu_os *os, spinlock_t *lock);
void klfu_chunks_destroy(struct klfu_chunks *chunks);

/* These are called without the lock. */
struct klfu_chunk *klfu_chunk_alloc(struct klfu_os *os, u32 size, gfp_t gfp);
bool klfu_chunks_alloc_huge(struct klfu_os *os, struct list_head *list, gfp_t gfp);
void klfu_chunk_free(struct klfu_os *os, struct klfu_chunk *chunk);
void klfu_chunks_free(struct klfu_os *os, struct list_head *list);
int klfu_chunks_widen(struct klfu_chunks *chunks, u32 more, gfp_t gfp);
struct klfu_chunk *klfu_chunk_begin_fault(struct klfu_chunks *chunks, u32 number, bool *huge);
void klfu_chunk_end_fault(struct klfu_chunks *chunks, struct klfu_chunk *chunk, bool huge);
bool klfu_chunks_kill(struct klfu_chunks *chunks, long *bytes);
u32 klfu_chunks_free_one(struct klfu_chunks *chunks);

/* These need it. */
bool klfu_chunk_number(struct klfu_chunks *chunks, struct klfu_chunk *chunk);
u32 klfu_chunks_find_run(const struct klfu_chunks *chunks);
void klfu_chunk_set_number(struct klfu_chunks *chunks, struct klfu_chunk *chunk, u32 number);
void klfu_chunk_retire(struct klfu_chunks *chunks, struct klfu_chunk *chunk);
struct klfu_chunk *klfu_chunk_revive(struct klfu_chunks *chunks, u32 least, u32 most);

#endif /* _KLFU_CHUNK_H */
