// SPDX-License-Identifier: GPL-2.0
/* The hash table against an array of handles. The tests choose the hashes. */
#include "arena.h"

#define KEYS 1500
#define ENTRY_BYTES klfu_store_block_len(sizeof(u32), 0, 0)

struct item {
	u32 number;
	u32 hash;
	u32 handle; /* 0 while it is absent */
	u32 visits;
};

struct model {
	struct kunit *test;
	struct arena *arena;
	struct klfu_table *table;
	unsigned int count;
	struct item items[KEYS];
};

/* The bits in which the keys' hashes may differ. */
struct spread {
	const char *name;
	u32 bits;
};

static const struct spread spreads[] = {
	{ "even hashes", U32_MAX },
	{ "the same low bits", U32_MAX << 4 },
	{ "the same mark", U32_MAX >> 8 },
	{ "16 hashes in all", 0xf },
};

KUNIT_ARRAY_PARAM_DESC(spread, spreads, name);

static struct model *model_create(struct kunit *test, u32 bits)
{
	struct model *model = fixture_alloc(test, sizeof(*model));
	struct item *item;

	seed_random();
	model->test = test;
	model->arena = arena_create(test);
	model->table = &model->arena->table;
	for (item = model->items; item < model->items + KEYS; item++) {
		item->number = item - model->items;
		item->hash = random_word() | ~bits;
	}
	return model;
}

static struct klfu_key key_of(const struct item *item)
{
	return (struct klfu_key){ &item->number, sizeof(item->number), item->hash };
}

static struct klfu_place find(struct model *model, const struct item *item)
{
	struct klfu_key key = key_of(item);
	struct klfu_entry *entry = NULL;
	struct klfu_place place = {};

	locked(model->arena, entry = klfu_table_find(model->table, &key, &place));
	KUNIT_ASSERT_EQ(model->test, entry ? *place.slot : 0, item->handle);
	return place;
}

static struct klfu_read begin_read(struct model *model, const struct item *item)
{
	struct klfu_key key = key_of(item);
	struct klfu_read seen = {};
	int err;

	rcu_read_lock();
	err = klfu_table_read_begin(model->table, &key, &seen, false);
	rcu_read_unlock();
	KUNIT_ASSERT_EQ(model->test, err, item->handle ? 0 : -ENOENT);
	KUNIT_ASSERT_EQ(model->test, err ? 0 : seen.handle, item->handle);
	return seen;
}

/* Returns 0 or -EBUSY. A step that lacks memory must leave nothing behind. */
static int grow(struct model *model, u32 hash)
{
	unsigned long bytes = model->table->bytes;
	int need = 0;

	locked(model->arena, need = klfu_table_grow(model->table, hash));
	if (need <= 0)
		return need;
	KUNIT_ASSERT_EQ(model->test, model->table->bytes, bytes);
	arena_add_chunk(model->arena, need);
	locked(model->arena, need = klfu_table_grow(model->table, hash));
	KUNIT_ASSERT_EQ(model->test, need, 0);
	return 0;
}

static void shrink(struct model *model, u32 hash)
{
	locked(model->arena, klfu_table_shrink(model->table, hash));
}

/* Returns false if too many hashes collide. */
static bool insert(struct model *model, struct item *item)
{
	struct klfu_place place = find(model, item);

	while (klfu_table_crowded(&place) && !grow(model, item->hash))
		place = find(model, item);
	if (klfu_table_full(&place))
		return false;
	item->handle = arena_new_entry(model->arena, item->number, 0);
	arena_at(model->arena, item->handle)->hash = item->hash;
	klfu_table_insert(&place, item->hash, item->handle);
	model->count++;
	return true;
}

static void remove(struct model *model, struct item *item)
{
	struct klfu_place place = find(model, item);

	klfu_table_remove(&place, item->hash);
	arena_free(model->arena, item->handle);
	item->handle = 0;
	model->count--;
	if (klfu_table_sparse(&place))
		shrink(model, item->hash);
}

static void replace(struct model *model, struct item *item)
{
	struct klfu_place place = find(model, item);
	u32 old = item->handle;

	item->handle = arena_copy_entry(model->arena, old);
	klfu_table_replace(&place, item->handle);
	arena_free(model->arena, old);
}

/* Move every block out of the chunk that holds @handle. */
static void compact(struct model *model, u32 handle)
{
	struct klfu_heap *heap = model->table->heap;
	struct arena *arena = model->arena;
	struct klfu_entry *block;
	bool released = false;
	u32 offset = 0, to;

	locked(arena, klfu_heap_isolate(heap, klfu_chunk_of(&heap->chunks, handle)));
	for (;;) {
		locked(arena, handle = klfu_heap_next_block(heap, &offset));
		if (!handle)
			break;
		block = arena_at(arena, handle);
		if (block->key_len) {
			replace(model, &model->items[number_of(block)]);
			continue;
		}
		to = arena_alloc(arena, klfu_entry_size(block));
		locked(arena, klfu_table_move_part(model->table, handle, to));
	}
	locked(arena, released = klfu_heap_release(heap));
	KUNIT_ASSERT_TRUE(model->test, released);
}

static bool count_visit(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct model *model = arg;

	model->items[number_of(entry)].visits++;
	return true;
}

static u64 walk(struct model *model, u64 from)
{
	u64 next = 0;

	locked(model->arena, next = klfu_table_walk(model->table, from, count_visit, model));
	KUNIT_ASSERT_GT(model->test, next, from);
	return next;
}

static void audit(struct model *model)
{
	const struct klfu_table *table = model->table;
	unsigned int steps = 0;
	struct item *item;
	u64 at;

	for (at = 0; at != KLFU_TABLE_END; at = walk(model, at))
		steps++;
	KUNIT_ASSERT_EQ(model->test, steps, table->nr_segments ?: 1);
	for (item = model->items; item < model->items + KEYS; item++) {
		KUNIT_ASSERT_EQ(model->test, item->visits, !!item->handle);
		item->visits = 0;
		begin_read(model, item);
	}
	KUNIT_ASSERT_EQ(model->test, table->bytes + model->count * ENTRY_BYTES,
			table->heap->size - table->heap->free);
}

static void fill(struct model *model)
{
	struct item *item;

	for (item = model->items; item < model->items + KEYS; item++)
		KUNIT_ASSERT_TRUE(model->test, insert(model, item));
}

static void empty(struct model *model)
{
	struct item *item;

	for (item = model->items; item < model->items + KEYS; item++)
		if (item->handle)
			remove(model, item);
}

static void agrees_with_an_array(struct kunit *test)
{
	struct model *model = model_create(test, ((const struct spread *)test->param_value)->bits);
	unsigned int step, most = 0;
	struct item *item;
	bool rising;

	for (step = 1; step <= 4 * KEYS; step++) {
		item = &model->items[random_below(KEYS)];
		rising = step <= 2 * KEYS;
		if (!item->handle && rising)
			KUNIT_ASSERT_TRUE(test, insert(model, item));
		else if (item->handle && (!rising || !random_below(4)))
			remove(model, item);
		else if (item->handle && random_below(256))
			replace(model, item);
		else if (item->handle)
			compact(model, item->handle);
		most = max(most, model->table->nr_segments);
		if (step % KEYS == 0)
			audit(model);
	}
	KUNIT_EXPECT_GE(test, most, 4);
	empty(model);
	KUNIT_EXPECT_EQ(test, model->table->bytes, 0);
}

/* Splitting segments that are not crowded takes the directory where millions of keys would. */
static void the_directory_grows_through_leaves(struct kunit *test)
{
	struct model *model = model_create(test, U32_MAX);
	const u32 *leaves = model->arena->root.leaves;
	unsigned int round, leaf;
	struct item *item;

	fill(model);
	for (item = model->items; model->table->root->mask < 4 * KLFU_STORE_LEAF_SLOTS - 1; item++)
		while (!grow(model, item->hash))
			;
	audit(model);
	for (leaf = 0; leaf < 2; leaf++) {
		KUNIT_ASSERT_NE(test, leaves[leaf], KLFU_STORE_ABSENT);
		compact(model, leaves[leaf]);
	}
	audit(model);

	for (round = 0; round < 2; round++) {
		while (item > model->items)
			shrink(model, (--item)->hash);
		item = model->items + KEYS;
	}
	audit(model);
	KUNIT_EXPECT_LT(test, model->table->root->mask, KLFU_STORE_DIRECT);
	for (leaf = 0; leaf < KLFU_STORE_LEAVES; leaf++)
		KUNIT_EXPECT_EQ(test, leaves[leaf], KLFU_STORE_ABSENT);
	empty(model);
	KUNIT_EXPECT_EQ(test, model->table->bytes, 0);
}

static void one_hash_fills_one_segment_and_no_more(struct kunit *test)
{
	struct model *model = model_create(test, 0);
	struct item *item = model->items, *other = &model->items[KEYS - 1];

	while (insert(model, item))
		KUNIT_ASSERT_LE(test, ++item - model->items, KLFU_SEGMENT_SLOTS);
	KUNIT_EXPECT_EQ(test, model->count, KLFU_SEGMENT_SLOTS);
	KUNIT_EXPECT_LT(test, model->table->bytes, SZ_32K);
	other->hash = 0;
	KUNIT_EXPECT_TRUE(test, insert(model, other));
	remove(model, model->items);
	KUNIT_EXPECT_TRUE(test, insert(model, item));
	audit(model);
	empty(model);
	KUNIT_EXPECT_EQ(test, model->table->bytes, 0);
}

static void a_walk_meets_each_key_once_through_splits_and_merges(struct kunit *test)
{
	struct model *model = model_create(test, U32_MAX);
	unsigned int round, i;
	struct item *item;
	u32 hash;
	u64 at;

	for (i = 0; i < KLFU_MERGE_COUNT; i++)
		insert(model, &model->items[i]);
	for (round = 0; round < 20; round++) {
		grow(model, 0);
		for (at = 0; at != KLFU_TABLE_END;) {
			at = walk(model, at);
			/* The segment behind the walk, the one ahead, or any. */
			hash = klfu_table_position(random_below(3) ? at - random_below(2) :
								     random_word());
			if (random_below(3))
				grow(model, hash);
			else
				shrink(model, hash);
		}
		for (item = model->items; item < model->items + KEYS; item++) {
			KUNIT_ASSERT_EQ(test, item->visits, !!item->handle);
			item->visits = 0;
		}
	}
}

static void split_around(struct model *model, struct item *item)
{
	KUNIT_ASSERT_EQ(model->test, grow(model, item->hash), 0);
}

static void merge_around(struct model *model, struct item *item)
{
	shrink(model, item->hash);
}

static void move_its_segment(struct model *model, struct item *item)
{
	compact(model, model->table->root->segments[0]);
}

/* Whether the read can still be turned into a reference. */
static bool pins(struct model *model, const struct klfu_read *seen)
{
	struct klfu_entry *entry;

	rcu_read_lock();
	entry = klfu_table_pin(model->table, seen);
	rcu_read_unlock();
	if (entry)
		refcount_dec(&entry->refs);
	return entry;
}

static void a_read_ends_with_what_it_saw(struct kunit *test)
{
	static void (*const changes[])(struct model *, struct item *) = {
		replace, split_around, merge_around, move_its_segment, remove,
	};
	struct model *model = model_create(test, U32_MAX);
	struct klfu_read seen;
	unsigned int i;

	insert(model, model->items);
	for (i = 0; i < ARRAY_SIZE(changes); i++) {
		seen = begin_read(model, model->items);
		insert(model, &model->items[i + 1]);
		KUNIT_EXPECT_TRUE_MSG(test, pins(model, &seen), "before change %u", i);
		changes[i](model, model->items);
		KUNIT_EXPECT_FALSE_MSG(test, pins(model, &seen), "after change %u", i);
	}
}

static struct kunit_case table_cases[] = {
	KUNIT_CASE_PARAM(agrees_with_an_array, spread_gen_params),
	KUNIT_CASE(the_directory_grows_through_leaves),
	KUNIT_CASE(one_hash_fills_one_segment_and_no_more),
	KUNIT_CASE(a_walk_meets_each_key_once_through_splits_and_merges),
	KUNIT_CASE(a_read_ends_with_what_it_saw),
	{}
};

static struct kunit_suite table_suite = {
	.name = "klfu-table",
	.test_cases = table_cases,
};

kunit_test_suite(table_suite);
