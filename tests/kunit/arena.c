// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "arena.h"

/* The copy of the heap takes its arena for the system. */
void *klfu_os_alloc(struct klfu_os *os, size_t size, gfp_t gfp)
{
	void *memory = kvmalloc(roundup_pow_of_two(size), gfp);

	if (!memory)
		return ERR_PTR(-ENOMEM);
	((struct arena *)os)->allocated += klfu_os_size(size);
	return memory;
}

void klfu_os_free(struct klfu_os *os, void *memory, size_t size)
{
	if (IS_ERR_OR_NULL(memory))
		return;
	((struct arena *)os)->allocated -= klfu_os_size(size);
	kvfree(memory);
}

void *klfu_os_alloc_huge(struct klfu_os *os, gfp_t gfp)
{
	return NULL;
}

int klfu_os_node(const void *memory)
{
	return 0;
}

void arena_reap(struct arena *arena)
{
	klfu_chunks_kill(&arena->heap.chunks, &(long){ LONG_MAX });
	while (klfu_chunks_free_one(&arena->heap.chunks))
		;
}

static void arena_destroy(void *arg)
{
	struct arena *arena = arg;
	struct klfu_heap *heap = &arena->heap;
	struct klfu_chunk *chunk, *next;

	list_for_each_entry_safe(chunk, next, &heap->live, link)
		locked(arena, klfu_chunk_retire(&heap->chunks, chunk));
	arena_reap(arena);
	klfu_chunks_destroy(&heap->chunks);
	KUNIT_EXPECT_EQ(arena->test, arena->allocated, 0);
}

struct arena *arena_create(struct kunit *test)
{
	struct arena *arena = fixture_alloc(test, sizeof(*arena));

	arena->test = test;
	spin_lock_init(&arena->lock);
	klfu_heap_init(&arena->heap, (struct klfu_os *)arena, &arena->lock);
	klfu_table_init(&arena->table, &arena->root, &arena->heap);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, arena_destroy, arena), 0);
	return arena;
}

void arena_add_chunk(struct arena *arena, u32 size)
{
	struct klfu_heap *heap = &arena->heap;
	struct klfu_chunk *chunk;
	bool numbered = false;

	KUNIT_ASSERT_EQ(arena->test, klfu_chunks_widen(&heap->chunks, 0, GFP_KERNEL), 0);
	chunk = klfu_chunk_alloc(heap->chunks.os, size, GFP_KERNEL);
	KUNIT_ASSERT_EQ(arena->test, PTR_ERR_OR_ZERO(chunk), 0);
	locked(arena, numbered = klfu_chunk_number(&heap->chunks, chunk));
	KUNIT_ASSERT_TRUE(arena->test, numbered);
	locked(arena, klfu_heap_add(heap, chunk));
}

u32 arena_alloc(struct arena *arena, u32 size)
{
	u32 handle = 0;

	locked(arena, handle = klfu_heap_alloc(&arena->heap, size));
	if (handle)
		return handle;
	arena_add_chunk(arena, max(2 * size, SZ_16K));
	locked(arena, handle = klfu_heap_alloc(&arena->heap, size));
	KUNIT_ASSERT_NE(arena->test, handle, 0);
	return handle;
}

void arena_free(struct arena *arena, u32 handle)
{
	struct klfu_entry *block = arena_at(arena, handle);

	locked(arena, klfu_heap_free(&arena->heap, handle, block, klfu_entry_size(block)));
}

u32 arena_new_entry(struct arena *arena, u32 key, u8 state)
{
	u32 handle = arena_alloc(arena, klfu_store_block_len(sizeof(key), 0, state));
	struct klfu_entry *entry = arena_at(arena, handle);

	entry->state = state;
	entry->key_len = sizeof(key);
	refcount_set(&entry->refs, 1);
	*(u32 *)entry->key = key;
	return handle;
}

u32 arena_copy_entry(struct arena *arena, u32 handle)
{
	const struct klfu_entry *entry = arena_at(arena, handle);
	u32 copy = arena_alloc(arena, klfu_entry_size(entry));

	memcpy(arena_at(arena, copy), entry, klfu_entry_size(entry));
	klfu_entry_mark(arena_at(arena, copy), 0, KLFU_AFTER_HOLE);
	return copy;
}
