// SPDX-License-Identifier: GPL-2.0
/* A segment splits when it is full and merges when it is sparse, one at a time. */
#include "table.h"

#define HEADER sizeof(struct klfu_entry)
#define BUCKETS_BYTES (KLFU_STORE_BUCKETS * sizeof(struct klfu_store_bucket))
#define LEAF_BYTES (HEADER + KLFU_STORE_LEAF_SLOTS * sizeof(u32))

/* Even hashes use half of the directory. Colliding ones stretch it no further than this. */
#define MAX_SLOTS_PER_SEGMENT 64

static_assert(sizeof(struct klfu_store_root) == SZ_4K && sizeof(struct klfu_store_bucket) == 64);
static_assert(KLFU_STORE_LEAVES * KLFU_STORE_LEAF_SLOTS == BIT(KLFU_MAX_DEPTH));
static_assert(sizeof(struct klfu_table_part) <= offsetof(struct klfu_entry, state));

void klfu_table_init(struct klfu_table *table, struct klfu_store_root *root, struct klfu_heap *heap)
{
	table->root = root;
	table->heap = heap;
	memset32(root->segments, KLFU_STORE_ABSENT, ARRAY_SIZE(root->segments));
	memset32(root->leaves, KLFU_STORE_ABSENT, ARRAY_SIZE(root->leaves));
}

/* Where a segment's handle is kept, or NULL if its leaf is absent. */
static __always_inline u32 *directory_slot(const struct klfu_table *table, u32 index)
{
	u32 leaf;

	if (index < KLFU_STORE_DIRECT)
		return &table->root->segments[index];
	/* Pairs with publish(). */
	leaf = smp_load_acquire(&table->root->leaves[index / KLFU_STORE_LEAF_SLOTS]);
	if (leaf == KLFU_STORE_ABSENT)
		return NULL;
	return (u32 *)(klfu_heap_at(table->heap, leaf) + HEADER) + index % KLFU_STORE_LEAF_SLOTS;
}

u32 klfu_table_far_segment(const struct klfu_table *table, u32 hash, u32 generation)
{
	/* Pairs with set_mask(). */
	u32 mask = smp_load_acquire(&table->root->mask), segment, *slot;

	for (; (hash & mask) >= KLFU_STORE_DIRECT; mask /= 2) {
		slot = directory_slot(table, hash & mask);
		segment = slot ? READ_ONCE(*slot) : KLFU_STORE_ABSENT;
		/* A leaf that has been reused holds no handles. */
		if (klfu_table_changed(table->root, generation))
			return KLFU_STORE_ABSENT;
		if (segment != KLFU_STORE_ABSENT)
			return segment;
	}
	/* Pairs with publish(). */
	return smp_load_acquire(&table->root->segments[hash & mask]);
}

#define for_each_match(slot, matches, bucket, hash)                                            \
	for (matches = klfu_store_match(bucket, klfu_store_mark(hash));                        \
	     matches && (slot = &(bucket)->slots[klfu_store_match_slot(__ffs64(matches))], 1); \
	     matches &= matches - 1)

/* Go through every slot that may have the key. Returns the one that had, or ERR_PTR(). */
const u32 *klfu_table_read_further(const struct klfu_table *table, struct klfu_store_bucket *home,
				   u32 generation, u32 hash, const void *key, u32 key_len)
{
	struct klfu_store_bucket *buckets = home - klfu_store_home(hash), *bucket = home;
	struct klfu_read read = { .root = table->root, .generation = generation };
	u64 matches;
	int err;

	do {
		read.bucket = bucket;
		/* The reader's (B). */
		read.seq = smp_load_acquire(&bucket->seq) | 1;
		for_each_match(read.slot, matches, bucket, hash) {
			err = klfu_table_read_slot(table, key, key_len, &read, false);
			if (err != -ENOENT)
				return err ? ERR_PTR(err) : read.slot;
		}
	} while (READ_ONCE(bucket->overflow[klfu_store_lane(hash)]) &&
		 (bucket = klfu_next_bucket(buckets, bucket)) != home);
	return ERR_PTR(klfu_table_changed(table->root, generation) ? -EAGAIN : -ENOENT);
}

/* The same for klfu_table_probe(), which has set @place to the home bucket. */
struct klfu_entry *klfu_table_probe_further(const struct klfu_table *table, u32 hash,
					    const struct klfu_key *key, u32 wanted,
					    struct klfu_place *place)
{
	struct klfu_store_bucket *home = place->bucket, *bucket = home;
	struct klfu_entry *entry;
	u64 matches;
	u32 *slot;

	do {
		for_each_match(slot, matches, bucket, hash) {
			entry = *slot ? klfu_table_match(table, *slot, hash, key, wanted) : NULL;
			if (entry) {
				place->bucket = bucket;
				place->slot = slot;
				return entry;
			}
		}
	} while (bucket->overflow[klfu_store_lane(hash)] &&
		 (bucket = klfu_next_bucket(place->buckets, bucket)) != home);
	return NULL;
}

u32 klfu_table_find_hash(const struct klfu_table *table, u32 hash)
{
	struct klfu_place place KLFU_UNINITIALIZED;

	return klfu_table_probe(table, hash, NULL, 0, &place) ? *place.slot : 0;
}

/*
 * Turn a read into a reference, under RCU; or NULL. The count must not be raised in
 * a block that has been reused, so the chunk is told first, and frees none meanwhile.
 */
struct klfu_entry *klfu_table_pin(const struct klfu_table *table, const struct klfu_read *read)
{
	struct klfu_chunk *chunk = klfu_chunk_of(&table->heap->chunks, read->handle);
	struct klfu_entry *entry = (struct klfu_entry *)read->entry;

	atomic_inc(&chunk->pinning);
	/* free_entry() and klfu_table_seize() see the count, or this sees their change. */
	smp_mb__after_atomic();
	if (klfu_table_read_retry(read) || !refcount_inc_not_zero(&entry->refs))
		entry = NULL;
	/* Likewise: whoever sees the count fall sees the reference. */
	atomic_dec_return_release(&chunk->pinning);
	return entry;
}

static struct klfu_place place_of(const struct klfu_table *table, u32 segment)
{
	return (struct klfu_place){
		.segment = klfu_heap_at(table->heap, segment),
		.buckets = klfu_heap_at(table->heap, klfu_store_buckets(segment)),
	};
}

static u32 segment_of(const struct klfu_table *table, u32 hash)
{
	klfu_heap_assert_locked(table->heap);
	return klfu_table_segment(table, hash, table->root->generation);
}

static __always_inline bool visit_segment(struct klfu_table *table, u32 segment, u32 from,
					  klfu_table_visit_fn visit, void *arg)
{
	struct klfu_place place = place_of(table, segment);
	struct klfu_entry *entry;

	for (place.bucket = place.buckets; place.bucket < place.buckets + KLFU_STORE_BUCKETS;
	     place.bucket++) {
		for (place.slot = place.bucket->slots;
		     place.slot < place.bucket->slots + KLFU_STORE_SLOTS; place.slot++) {
			if (!*place.slot)
				continue;
			entry = klfu_heap_at(table->heap, *place.slot);
			if ((!from || klfu_table_position(entry->hash) >= from) &&
			    !visit(entry, &place, arg))
				return false;
		}
	}
	return true;
}

/*
 * Visit one segment's entries at positions of @from and up. Returns where to go on, which
 * is @from if @visit stopped. Splits and merges between the steps skip and repeat nothing.
 */
u64 klfu_table_walk(struct klfu_table *table, u32 from, klfu_table_visit_fn visit, void *arg)
{
	u32 segment = segment_of(table, klfu_table_position(from));

	if (segment == KLFU_STORE_ABSENT)
		return KLFU_TABLE_END;
	if (!visit_segment(table, segment, from, visit, arg))
		return from;
	return (from | ((KLFU_TABLE_END >> place_of(table, segment).segment->depth) - 1)) + 1;
}

static u32 alloc_part(struct klfu_table *table, u32 size, u32 index)
{
	u32 handle = klfu_heap_alloc(table->heap, size);

	if (handle) {
		((struct klfu_entry *)klfu_heap_at(table->heap, handle))->value_len = size - HEADER;
		place_of(table, handle).segment->index = index;
		table->bytes += size;
	}
	return handle;
}

/* Whoever read the directory before this must not trust what they read after it. */
static void advance(struct klfu_table *table)
{
	/* Pairs with the reader's (A). */
	smp_store_release(&table->root->generation, table->root->generation + 1);
	/* Pairs with the reader's (C). */
	smp_wmb();
}

/* For a part that the directory does not name, or 0. */
static void free_part(struct klfu_table *table, u32 handle)
{
	struct klfu_entry *block;

	if (!handle)
		return;
	advance(table);
	block = klfu_heap_at(table->heap, handle);
	table->bytes -= klfu_entry_size(block);
	klfu_heap_free(table->heap, handle, block, klfu_entry_size(block));
}

static void publish(u32 *slot, u32 handle)
{
	/* Pairs with the reader's loads, so that it sees the block filled. */
	smp_store_release(slot, handle);
}

/* Have the slots of @segment lead to @handle. */
static void publish_segment(struct klfu_table *table, const struct klfu_table_part *segment,
			    u32 handle)
{
	u32 index = segment->index;

	do {
		publish(directory_slot(table, index), handle);
		index += BIT(segment->depth);
	} while (index < KLFU_STORE_DIRECT);
}

static void set_mask(struct klfu_table *table)
{
	unsigned int depth = KLFU_MAX_DEPTH;

	while (depth && !table->at_depth[depth])
		depth--;
	publish(&table->root->mask, BIT(depth) - 1);
}

static u32 alloc_segment(struct klfu_table *table, u32 index, u32 depth)
{
	u32 handle = alloc_part(table, KLFU_SEGMENT_BYTES, index), i;
	struct klfu_place place;

	if (!handle)
		return 0;
	place = place_of(table, handle);
	place.segment->depth = depth;
	for (i = 0; i < KLFU_STORE_BUCKETS; i++)
		place.buckets[i].seq = 1;
	return handle;
}

/* Count a directory slot as taken or given up, and free a leaf with its last. */
static void count_slot(struct klfu_table *table, u32 index, int change)
{
	u32 *slot = &table->root->leaves[index / KLFU_STORE_LEAF_SLOTS], leaf = *slot;

	table->nr_segments += change;
	if (index < KLFU_STORE_DIRECT)
		return;
	place_of(table, leaf).segment->count += change;
	if (!place_of(table, leaf).segment->count) {
		publish(slot, KLFU_STORE_ABSENT);
		free_part(table, leaf);
	}
}

static bool copy_to_half(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	const struct klfu_place *halves = arg;

	klfu_table_insert(&halves[entry->hash >> place->segment->depth & 1], entry->hash,
			  *place->slot);
	return true;
}

static int split(struct klfu_table *table, u32 old)
{
	const struct klfu_table_part *segment = klfu_heap_at(table->heap, old);
	u32 depth = segment->depth + 1, index = segment->index | BIT(segment->depth);
	bool needs_leaf;
	u32 low, high, leaf;

	if (depth > KLFU_MAX_DEPTH || BIT(depth) > MAX_SLOTS_PER_SEGMENT * table->nr_segments)
		return -EBUSY;
	needs_leaf = !directory_slot(table, index);
	leaf = needs_leaf ? alloc_part(table, LEAF_BYTES, index / KLFU_STORE_LEAF_SLOTS) : 0;
	low = alloc_segment(table, segment->index, depth);
	high = alloc_segment(table, index, depth);
	if (!low || !high || (needs_leaf && !leaf)) {
		free_part(table, high);
		free_part(table, low);
		free_part(table, leaf);
		return 2 * KLFU_SEGMENT_BYTES + needs_leaf * LEAF_BYTES;
	}
	if (leaf) {
		memset32(klfu_heap_at(table->heap, leaf) + HEADER, KLFU_STORE_ABSENT,
			 KLFU_STORE_LEAF_SLOTS);
		publish(&table->root->leaves[index / KLFU_STORE_LEAF_SLOTS], leaf);
	}
	visit_segment(table, old, 0, copy_to_half,
		      (struct klfu_place[]){ place_of(table, low), place_of(table, high) });

	table->at_depth[depth - 1]--;
	table->at_depth[depth] += 2;
	set_mask(table);
	publish_segment(table, place_of(table, high).segment, high);
	count_slot(table, index, 1);
	/* A reader who did not see the high half must not take the low one for the whole. */
	advance(table);
	publish_segment(table, place_of(table, low).segment, low);
	free_part(table, old);
	return 0;
}

/*
 * Take a step toward room for @hash. Returns 0, -EBUSY if too many hashes collide, or
 * the size of a hole that the heap needs first.
 */
int klfu_table_grow(struct klfu_table *table, u32 hash)
{
	u32 segment = segment_of(table, hash);

	if (segment != KLFU_STORE_ABSENT)
		return split(table, segment);
	segment = alloc_segment(table, 0, 0);
	if (!segment)
		return KLFU_SEGMENT_BYTES;
	table->at_depth[0] = 1;
	publish_segment(table, place_of(table, segment).segment, segment);
	count_slot(table, 0, 1);
	return 0;
}

/* Its slots in the root go to @heir, which may be KLFU_STORE_ABSENT. */
static void drop_segment(struct klfu_table *table, u32 handle, u32 heir)
{
	const struct klfu_table_part *segment = klfu_heap_at(table->heap, handle);

	table->at_depth[segment->depth]--;
	publish_segment(table, segment,
			segment->index < KLFU_STORE_DIRECT ? heir : KLFU_STORE_ABSENT);
	count_slot(table, segment->index, -1);
	set_mask(table);
	free_part(table, handle);
}

/* The low half takes in the high one, whose keys no reader asks it for until then. */
static bool merge(struct klfu_table *table, u32 hash, u32 depth)
{
	u32 heir = segment_of(table, hash & ~BIT(depth - 1));
	struct klfu_place low = place_of(table, heir);
	u32 high = segment_of(table, hash | BIT(depth - 1));
	const struct klfu_table_part *other = klfu_heap_at(table->heap, high);

	if (low.segment->depth != other->depth ||
	    low.segment->count + other->count > KLFU_MERGE_COUNT)
		return false;
	visit_segment(table, high, 0, copy_to_half, (struct klfu_place[]){ low, low });
	table->at_depth[low.segment->depth--]--;
	table->at_depth[low.segment->depth]++;
	drop_segment(table, high, heir);
	return true;
}

/* Give back what removals around @hash have left unused. An empty table holds nothing. */
void klfu_table_shrink(struct klfu_table *table, u32 hash)
{
	u32 handle = segment_of(table, hash), depth;

	if (handle == KLFU_STORE_ABSENT)
		return;
	for (depth = place_of(table, handle).segment->depth; depth; depth--)
		if (!merge(table, hash, depth))
			return;
	handle = table->root->segments[0];
	if (!place_of(table, handle).segment->count)
		drop_segment(table, handle, KLFU_STORE_ABSENT);
}

/* Move a segment or a leaf to a block of its size that the caller has allocated. */
void klfu_table_move_part(struct klfu_table *table, u32 from, u32 to)
{
	struct klfu_entry *old = klfu_heap_at(table->heap, from);
	struct klfu_entry *new = klfu_heap_at(table->heap, to);
	struct klfu_place was = place_of(table, from), now = place_of(table, to);

	klfu_heap_assert_locked(table->heap);
	*now.segment = *was.segment;
	new->value_len = old->value_len;
	table->bytes += klfu_entry_size(new);
	if (klfu_entry_size(old) == LEAF_BYTES) {
		memcpy(new->key, old->key, LEAF_BYTES - HEADER);
		publish(&table->root->leaves[was.segment->index], to);
	} else {
		memcpy(now.buckets, was.buckets, BUCKETS_BYTES);
		publish_segment(table, was.segment, to);
	}
	free_part(table, from);
}
