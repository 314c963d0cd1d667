// SPDX-License-Identifier: GPL-2.0
/* The allocator against a list of its blocks, which knows nothing of holes or bins. */
#include "arena.h"

#define GRANULE KLFU_STORE_GRANULE
#define HEADER sizeof(struct klfu_entry)
#define BLOCKS 256

struct block {
	u32 handle; /* 0 while it is not allocated */
	u32 size;
};

struct model {
	struct kunit *test;
	struct arena *arena;
	struct klfu_heap *heap;
	u32 offset; /* in the isolated chunk */
	unsigned int emptied, kept; /* how passes have ended */
	struct block blocks[BLOCKS];
	DECLARE_BITMAP(taken, KLFU_CHUNK_HANDLES);
};

static int model_init(struct kunit *test)
{
	struct model *model = fixture_alloc(test, sizeof(*model));

	seed_random();
	model->test = test;
	model->arena = arena_create(test);
	model->heap = &model->arena->heap;
	test->priv = model;
	return 0;
}

static bool is_in(const struct klfu_chunk *chunk, u32 handle)
{
	return chunk && handle >> KLFU_CHUNK_SHIFT == chunk->first >> KLFU_CHUNK_SHIFT;
}

static u8 filling_of(const struct model *model, const struct block *block)
{
	return (block - model->blocks) % U8_MAX + 1;
}

static void check_contents(struct model *model, const struct block *block)
{
	const struct klfu_entry *entry = arena_at(model->arena, block->handle);

	KUNIT_ASSERT_EQ(model->test, klfu_entry_size(entry), block->size);
	KUNIT_ASSERT_NULL(model->test,
			  memchr_inv(entry->key, filling_of(model, block), block->size - HEADER));
}

/* Set the bits of the chunk's granules that are in blocks, none of which may overlap. */
static void map_chunk(struct model *model, const struct klfu_chunk *chunk)
{
	struct block *block;
	u32 start, end;

	bitmap_zero(model->taken, KLFU_CHUNK_HANDLES);
	for (block = model->blocks; block < model->blocks + BLOCKS; block++) {
		if (!is_in(chunk, block->handle))
			continue;
		start = block->handle - chunk->first;
		end = start + block->size / GRANULE;
		KUNIT_ASSERT_LE(model->test, end, chunk->size / GRANULE);
		KUNIT_ASSERT_EQ(model->test, find_next_bit(model->taken, end, start), end);
		bitmap_set(model->taken, start, end - start);
	}
}

/* An isolated chunk's holes do not merge, so there a gap is only free of any filling. */
static void check_gap(struct model *model, const struct klfu_chunk *chunk, u32 start, u32 end)
{
	const u64 *word = chunk->base + start * GRANULE;

	if (chunk == model->heap->isolated)
		for (; start < end; start++, word += 2)
			KUNIT_ASSERT_FALSE(model->test, word[0] && word[0] == word[1]);
	else if (end - start > 2)
		KUNIT_ASSERT_NULL(model->test,
				  memchr_inv(word + 2, 0, (end - start - 2) * GRANULE));
}

static void audit(struct model *model)
{
	unsigned long size = 0, used = 0, wanted = 0;
	struct kunit *test = model->test;
	struct klfu_chunk *chunk;
	unsigned int start, end;
	struct block *block;

	list_for_each_entry(chunk, &model->heap->live, link) {
		map_chunk(model, chunk);
		KUNIT_ASSERT_EQ(test, chunk->used,
				bitmap_weight(model->taken, KLFU_CHUNK_HANDLES) * GRANULE);
		for_each_clear_bitrange(start, end, model->taken, chunk->size / GRANULE)
			check_gap(model, chunk, start, end);
		size += chunk->size;
		used += chunk->used;
	}
	for (block = model->blocks; block < model->blocks + BLOCKS; block++) {
		if (block->handle) {
			check_contents(model, block);
			wanted += block->size;
		}
	}
	KUNIT_ASSERT_EQ(test, used, wanted);
	KUNIT_ASSERT_EQ(test, model->heap->size, size);
	KUNIT_ASSERT_EQ(test, model->heap->free, size - used);
}

/* A gap may be overlooked only if it shares a bin with smaller ones. */
static void check_refusal(struct model *model, u32 size)
{
	u32 enough = size < KLFU_EXACT_BINS * GRANULE ? size : size + size / 8;
	struct klfu_chunk *chunk;
	unsigned int start, end;

	list_for_each_entry(chunk, &model->heap->live, link) {
		if (chunk == model->heap->isolated)
			continue;
		map_chunk(model, chunk);
		for_each_clear_bitrange(start, end, model->taken, chunk->size / GRANULE)
			KUNIT_ASSERT_LT(model->test, (end - start) * GRANULE, enough);
	}
}

/* Returns a block that is filled as @block should be, or 0. */
static u32 try_alloc(struct model *model, const struct block *block)
{
	struct klfu_entry *entry;
	u32 handle = 0;

	locked(model->arena, handle = klfu_heap_alloc(model->heap, block->size));
	if (!handle)
		return 0;
	KUNIT_ASSERT_FALSE(model->test, is_in(model->heap->isolated, handle));
	entry = arena_at(model->arena, handle);
	KUNIT_ASSERT_NULL(model->test, memchr_inv(entry, 0, block->size));
	entry->value_len = block->size - HEADER;
	memset(entry->key, filling_of(model, block), block->size - HEADER);
	return handle;
}

static void alloc_block(struct model *model, struct block *block, u32 size)
{
	block->size = size;
	block->handle = try_alloc(model, block);
	if (block->handle)
		return;
	check_refusal(model, size);
	arena_add_chunk(model->arena, min(size + (u32)random_span(16), KLFU_CHUNK_MAX));
	block->handle = try_alloc(model, block);
	KUNIT_ASSERT_NE(model->test, block->handle, 0);
}

static void free_block(struct model *model, struct block *block)
{
	check_contents(model, block);
	arena_free(model->arena, block->handle);
	block->handle = 0;
}

static void toggle_a_block(struct model *model, unsigned int size_bits)
{
	struct block *block = &model->blocks[random_below(BLOCKS)];

	if (block->handle)
		free_block(model, block);
	else
		alloc_block(model, block, HEADER + round_up((u32)random_span(size_bits), GRANULE));
}

static void end_pass(struct model *model)
{
	bool empty = true, released = false;
	struct block *block;

	for (block = model->blocks; block < model->blocks + BLOCKS; block++)
		empty &= !is_in(model->heap->isolated, block->handle);
	locked(model->arena, released = klfu_heap_release(model->heap));
	KUNIT_ASSERT_EQ(model->test, released, empty);
	model->emptied += released;
	model->kept += !released;
}

/* One step of a pass. Now and then a block stays, as a pinned one would. */
static void compact(struct model *model)
{
	struct klfu_heap *heap = model->heap;
	struct block *block, *first = NULL;
	struct klfu_chunk *chunk = heap->isolated;
	u32 handle = 0;

	if (!chunk) {
		locked(model->arena, chunk = klfu_heap_sparsest(heap, NUMA_NO_NODE, 0));
		if (!chunk)
			return;
		locked(model->arena, klfu_heap_isolate(heap, chunk));
		model->offset = 0;
		return;
	}
	for (block = model->blocks; block < model->blocks + BLOCKS; block++)
		if (is_in(chunk, block->handle) &&
		    block->handle >= chunk->first + model->offset / GRANULE &&
		    (!first || block->handle < first->handle))
			first = block;
	locked(model->arena, handle = klfu_heap_next_block(heap, &model->offset));
	KUNIT_ASSERT_EQ(model->test, handle, first ? first->handle : 0);
	if (!first) {
		end_pass(model);
		return;
	}
	model->offset += first->size;
	handle = random_below(16) ? try_alloc(model, first) : 0;
	if (handle) {
		free_block(model, first);
		first->handle = handle;
	}
}

/* With every block freed, every chunk goes back, as zeroes. */
static void empty_the_heap(struct model *model)
{
	struct klfu_heap *heap = model->heap;
	struct klfu_chunk *chunk;
	struct block *block;
	unsigned int steps;

	for (block = model->blocks; block < model->blocks + BLOCKS; block++)
		if (block->handle)
			free_block(model, block);
	audit(model);
	for (steps = 0; heap->size && steps < 4 * BLOCKS; steps++)
		compact(model);
	KUNIT_EXPECT_EQ(model->test, heap->size, 0);
	KUNIT_EXPECT_TRUE(model->test, bitmap_empty(heap->filled, KLFU_BINS));
	list_for_each_entry(chunk, &heap->chunks.dying, link)
		KUNIT_ASSERT_NULL(model->test, memchr_inv(chunk->base, 0, chunk->size));
}

static void blocks_come_and_go(struct kunit *test)
{
	struct model *model = test->priv;
	unsigned int step;

	for (step = 0; step < 3000; step++) {
		toggle_a_block(model, step < 1500 ? 8 : ilog2(KLFU_INLINE_MAX));
		if (step % 100 == 0)
			audit(model);
	}
	empty_the_heap(model);
}

static void chunks_are_compacted_meanwhile(struct kunit *test)
{
	struct model *model = test->priv;
	unsigned int step;

	for (step = 0; step < 3000; step++) {
		toggle_a_block(model, step / 500 % 2 ? 8 : 13);
		compact(model);
		if (step % 100 == 0) {
			audit(model);
			arena_reap(model->arena);
		}
	}
	KUNIT_EXPECT_GT(test, model->emptied, 5);
	KUNIT_EXPECT_GT(test, model->kept, 5);
	empty_the_heap(model);
}

static void a_chunk_is_used_to_its_last_byte(struct kunit *test)
{
	struct model *model = test->priv;
	struct block *block;

	arena_add_chunk(model->arena, KLFU_CHUNK_MAX);
	for (block = model->blocks; block < model->blocks + BLOCKS; block++)
		alloc_block(model, block, KLFU_CHUNK_MAX / BLOCKS);
	KUNIT_EXPECT_EQ(test, model->heap->size, KLFU_CHUNK_MAX);
	KUNIT_EXPECT_EQ(test, model->heap->free, 0);
	audit(model);
	empty_the_heap(model);
}

static void the_numbers_of_freed_chunks_are_reused(struct kunit *test)
{
	struct model *model = test->priv;
	unsigned int round, i;

	for (round = 0; round < 3; round++) {
		for (i = 0; i < 40; i++)
			arena_add_chunk(model->arena, SZ_4K);
		empty_the_heap(model);
		KUNIT_EXPECT_EQ(test, list_count_nodes(&model->heap->chunks.dying), 40);
		arena_reap(model->arena);
		KUNIT_EXPECT_EQ(test, model->heap->chunks.extent, 41);
	}
}

static struct kunit_case heap_cases[] = { KUNIT_CASE(blocks_come_and_go),
					  KUNIT_CASE(chunks_are_compacted_meanwhile),
					  KUNIT_CASE(a_chunk_is_used_to_its_last_byte),
					  KUNIT_CASE(the_numbers_of_freed_chunks_are_reused),
					  {} };

static struct kunit_suite heap_suite = {
	.name = "klfu-heap",
	.init = model_init,
	.test_cases = heap_cases,
};

kunit_test_suite(heap_suite);
