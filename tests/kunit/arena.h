/* SPDX-License-Identifier: GPL-2.0 */
/* A table and its heap, of the suites' own copy of their code. One thread uses it. */
#ifndef _KLFU_TEST_ARENA_H
#define _KLFU_TEST_ARENA_H

#include "../../kmod/engine/table.h"
#include "fixture.h"

struct arena {
	struct kunit *test;
	spinlock_t lock; /* of the heap and the table */
	struct klfu_heap heap;
	struct klfu_table table;
	long allocated; /* bytes */
	struct klfu_store_root root;
};

/* The lock is held for one call at a time, since a failed check may sleep. */
#define locked(arena, call)                      \
	do {                                     \
		spin_lock_irq(&(arena)->lock);   \
		call;                            \
		spin_unlock_irq(&(arena)->lock); \
	} while (0)

/* When the test ends, every byte that was charged must be given back. */
struct arena *arena_create(struct kunit *test);
void arena_add_chunk(struct arena *arena, u32 size);
/* Free the chunks that the heap has given up. */
void arena_reap(struct arena *arena);

/* As klfu_heap_alloc(), but it adds a chunk if need be. */
u32 arena_alloc(struct arena *arena, u32 size);
void arena_free(struct arena *arena, u32 handle);
/* A new entry with a number for its key, and no value. */
u32 arena_new_entry(struct arena *arena, u32 key, u8 state);
/* Copy an entry to a new block. The old one is the caller's to free. */
u32 arena_copy_entry(struct arena *arena, u32 handle);

static inline struct klfu_entry *arena_at(const struct arena *arena, u32 handle)
{
	return klfu_address(rcu_dereference_raw(arena->heap.chunks.map)->origins, handle);
}

static inline u32 number_of(const struct klfu_entry *entry)
{
	return *(const u32 *)entry->key;
}

#endif /* _KLFU_TEST_ARENA_H */
