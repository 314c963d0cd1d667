/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A partition's hash table is extendible hashing over small open-addressed segments, all of
 * it in the heap. <uapi/linux/klfu_store.h> has the layout and the barriers.
 *
 * A segment of depth d holds the hashes whose low d bits are its index, and has that one
 * slot in the directory. A crowded segment splits in two, so the table grows in small
 * steps that any writer can take, and no probe is longer than a segment.
 */
#ifndef _KLFU_TABLE_H
#define _KLFU_TABLE_H

#include <linux/bitrev.h>
#include <linux/nospec.h>

#include "heap.h"

#define KLFU_SEGMENT_SLOTS (KLFU_STORE_BUCKETS * KLFU_STORE_SLOTS)
/* A segment's block has a header, and room to start the buckets on a cache line. */
#define KLFU_SEGMENT_BYTES                                \
	(sizeof(struct klfu_entry) - KLFU_STORE_GRANULE + \
	 (KLFU_STORE_BUCKETS + 1) * sizeof(struct klfu_store_bucket))
#define KLFU_MAX_DEPTH 20

/* Where a walk ends: past every position. */
#define KLFU_TABLE_END BIT_ULL(32)

struct klfu_table {
	struct klfu_store_root *root;
	struct klfu_heap *heap;

	/* The lock protects these. */
	unsigned long bytes; /* of the segments and leaves; it is also read without the lock */
	u32 nr_segments;
	u32 at_depth[KLFU_MAX_DEPTH + 1];
};

/* A segment or a leaf. To the heap it is an entry with no key. */
struct klfu_table_part {
	u32 index; /* in the directory, or among the leaves */
	u32 count; /* of its slots in use */
	u32 depth;
};

/* Where an entry is, or its segment if it is absent; good while the lock is held. */
struct klfu_place {
	struct klfu_table_part *segment; /* NULL in an empty table */
	struct klfu_store_bucket *buckets;
	struct klfu_store_bucket *bucket;
	u32 *slot;
};

/* What a reader without the lock found, and how to tell that it is still there. */
struct klfu_read {
	const struct klfu_entry *entry;
	const struct klfu_store_bucket *bucket;
	u32 handle;
	u32 generation;
	u32 seq; /* odd, so that it matches no open bucket */
	u32 value_len;
	u8 state;
};

u32 klfu_table_far_segment(const struct klfu_table *table, u32 hash, u32 generation);

/* The handle of the hash's segment or KLFU_STORE_ABSENT, if @generation still holds. */
static __always_inline u32 klfu_table_segment(const struct klfu_table *table, u32 hash,
					      u32 generation)
{
	/* All three pair with the release stores of table.c. */
	u32 mask = smp_load_acquire(&table->root->mask), segment;

	if (likely((hash & mask) < KLFU_STORE_DIRECT)) {
		segment = smp_load_acquire(&table->root->segments[hash & mask]); /* as above */
		if (segment == KLFU_STORE_ABSENT) /* as above */
			segment = smp_load_acquire(&table->root->segments[hash & mask / 2]);
		if (likely(segment != KLFU_STORE_ABSENT))
			return segment;
	}
	return klfu_table_far_segment(table, hash, generation);
}

static __always_inline bool klfu_table_changed(const struct klfu_table *table, u32 generation)
{
	/* The reader's fence (C). */
	smp_rmb();
	return unlikely(READ_ONCE(table->root->generation) != generation);
}

/* Whether anything that the reader has read of the entry since may not have been the entry's. */
static __always_inline bool klfu_table_read_retry(const struct klfu_table *table,
						  const struct klfu_read *read)
{
	/* The reader's fence (C), and one more as the bucket itself may have been reused. */
	smp_rmb();
	return unlikely(READ_ONCE(read->bucket->seq) != read->seq) ||
	       klfu_table_changed(table, read->generation);
}

/* The same for an entry that the reader has found expired, which a writer may have found alive. */
static inline bool klfu_table_miss_retry(const struct klfu_table *table,
					 const struct klfu_read *read)
{
	/* The reader's fence (D). Pairs with klfu_bucket_open(). */
	smp_mb();
	return klfu_table_read_retry(table, read);
}

#define klfu_for_each_match(slot, matches, bucket, mark)                                       \
	for (matches = klfu_store_match(bucket, mark);                                         \
	     matches && (slot = &(bucket)->slots[klfu_store_match_slot(__ffs64(matches))], 1); \
	     matches &= matches - 1)

static __always_inline unsigned int klfu_next_bucket(unsigned int index)
{
	return index == KLFU_STORE_BUCKETS - 1 ? 0 : index + 1;
}

/*
 * Look for a key under RCU alone. Returns 0, -ENOENT, or -EAGAIN if a writer got in the
 * way. The key's bytes, and whatever the caller reads next, are validated by
 * klfu_table_read_retry(); the lengths and the state are validated already.
 */
static __always_inline int klfu_table_read_begin(const struct klfu_table *table,
						 const struct klfu_key *key, struct klfu_read *read)
{
	unsigned int index = klfu_store_home(key->hash), left = KLFU_STORE_BUCKETS;
	const struct klfu_store_bucket *buckets;
	const u32 *slot;
	u32 segment, len;
	u64 matches;

	/* The reader's (A). */
	read->generation = smp_load_acquire(&table->root->generation);
	segment = klfu_table_segment(table, key->hash, read->generation);
	if (unlikely(segment == KLFU_STORE_ABSENT))
		goto absent;
	buckets = klfu_heap_at(table->heap, klfu_store_buckets(segment));
	do {
		read->bucket = &buckets[index];
		/* The reader's (B). */
		read->seq = smp_load_acquire(&read->bucket->seq) | 1;
		klfu_for_each_match(slot, matches, read->bucket, klfu_store_mark(key->hash)) {
			read->handle = READ_ONCE(*slot);
			if (klfu_table_changed(table, read->generation))
				return -EAGAIN;
			if (unlikely(!read->handle))
				continue;
			read->entry = klfu_heap_at(table->heap, read->handle);
			len = READ_ONCE(read->entry->key_len);
			read->value_len = READ_ONCE(read->entry->value_len);
			read->state = klfu_entry_state(read->entry);
			if (klfu_table_read_retry(table, read))
				return -EAGAIN;
			if (likely(len == key->len &&
				   klfu_store_same_key(read->entry->key, key->data, len)))
				return 0;
			if (klfu_table_read_retry(table, read))
				return -EAGAIN;
		}
		index = klfu_next_bucket(index);
	} while (READ_ONCE(read->bucket->overflow[klfu_store_lane(key->hash)]) && --left);
absent:
	return klfu_table_changed(table, read->generation) ? -EAGAIN : -ENOENT;
}

struct klfu_entry *klfu_table_pin(const struct klfu_table *table, const struct klfu_read *read);

/* Under the lock: the first entry with @hash that is @wanted, or has @key, or with neither, any. */
static __always_inline struct klfu_entry *klfu_table_probe(const struct klfu_table *table, u32 hash,
							   const struct klfu_key *key, u32 wanted,
							   struct klfu_place *place)
{
	u32 segment = klfu_table_segment(table, hash, table->root->generation);
	unsigned int index = klfu_store_home(hash), left = KLFU_STORE_BUCKETS;
	struct klfu_store_bucket *bucket;
	struct klfu_entry *entry;
	u64 matches;
	u32 *slot;

	klfu_heap_assert_locked(table->heap);
	if (unlikely(segment == KLFU_STORE_ABSENT)) {
		place->segment = NULL;
		return NULL;
	}
	place->segment = klfu_heap_at(table->heap, segment);
	place->buckets = PTR_ALIGN((void *)place->segment + sizeof(*entry), sizeof(*bucket));
	do {
		bucket = &place->buckets[index];
		klfu_for_each_match(slot, matches, bucket, klfu_store_mark(hash)) {
			if (wanted ? *slot != wanted : !*slot)
				continue;
			entry = klfu_heap_at(table->heap, *slot);
			if (!wanted && entry->hash != hash)
				continue;
			if (key && (entry->key_len != key->len ||
				    !klfu_store_same_key(entry->key, key->data, key->len)))
				continue;
			place->bucket = bucket;
			place->slot = slot;
			return entry;
		}
		index = klfu_next_bucket(index);
	} while (bucket->overflow[klfu_store_lane(hash)] && --left);
	return NULL;
}

static __always_inline struct klfu_entry *klfu_table_find(const struct klfu_table *table,
							  const struct klfu_key *key,
							  struct klfu_place *place)
{
	return klfu_table_probe(table, key->hash, key, 0, place);
}

/* Under the lock: an entry with @hash, or NULL. It is quick if a reader's @guess is right. */
static __always_inline struct klfu_entry *klfu_table_recall(const struct klfu_table *table,
							    u32 hash, unsigned int guess)
{
	u32 segment = klfu_table_segment(table, hash, table->root->generation), handle;
	struct klfu_place place KLFU_UNINITIALIZED;
	const struct klfu_store_bucket *buckets;
	struct klfu_entry *entry;

	if (segment != KLFU_STORE_ABSENT && guess < KLFU_STORE_SLOTS) {
		buckets = klfu_heap_at(table->heap, klfu_store_buckets(segment));
		handle = buckets[klfu_store_home(hash)]
				 .slots[array_index_nospec(guess, KLFU_STORE_SLOTS)];
		entry = handle ? klfu_heap_at(table->heap, handle) : NULL;
		if (likely(entry && entry->hash == hash))
			return entry;
	}
	return klfu_table_probe(table, hash, NULL, 0, &place);
}

/* Fail readers' proofs until the next advance. The caller reads the clock after this. */
static inline void klfu_bucket_open(struct klfu_store_bucket *bucket)
{
	WRITE_ONCE(bucket->seq, bucket->seq & ~1);
	/* Pairs with the reader's (D). smp_mb() would not hold back a read of arm64's counter. */
	mb();
}

/* Void the proofs in progress, and close the bucket if it is open. */
static __always_inline void klfu_bucket_advance(struct klfu_store_bucket *bucket)
{
	/* Pairs with the reader's (B). */
	smp_store_release(&bucket->seq, (bucket->seq | 1) + 2);
}

static inline void klfu_bucket_close(struct klfu_store_bucket *bucket)
{
	if (!(bucket->seq & 1))
		klfu_bucket_advance(bucket);
}

/*
 * Open the entry's bucket, and return whether the table has the only reference to it. No reader
 * can take one from here on, and one who already is has told the chunk.
 */
static __always_inline bool klfu_table_seize(const struct klfu_table *table,
					     const struct klfu_place *place,
					     const struct klfu_entry *entry)
{
	const struct klfu_chunk *chunk = klfu_chunk_of(&table->heap->chunks, *place->slot);

	WRITE_ONCE(place->bucket->seq, place->bucket->seq & ~1);
	/* This pairs with klfu_table_pin(), and with a reader's (C). */
	smp_mb();
	if (unlikely(atomic_read_acquire(&chunk->pinning) || refcount_read(&entry->refs) > 1))
		return false;
	/* This pairs with the release of the last reference, whose holder has done with the block. */
	smp_acquire__after_ctrl_dep();
	return true;
}

/* The old entry's block must not be written before a barrier. */
static __always_inline void klfu_table_replace(const struct klfu_place *place, u32 handle)
{
	/* Pairs with the reader's load of the slot. */
	smp_store_release(place->slot, handle);
	klfu_bucket_advance(place->bucket);
}

static __always_inline void klfu_count_overflow(struct klfu_store_bucket *bucket, u32 hash,
						int change)
{
	u8 *count = &bucket->overflow[klfu_store_lane(hash)];

	if (*count != U8_MAX)
		WRITE_ONCE(*count, *count + change);
}

/* The key is absent, and its segment is not full. */
static __always_inline void klfu_table_insert(const struct klfu_place *place, u32 hash, u32 handle)
{
	unsigned int index = klfu_store_home(hash), slot;
	struct klfu_store_bucket *bucket;
	u64 free;

	for (;; index = klfu_next_bucket(index)) {
		bucket = &place->buckets[index];
		/* The first match in a word is never a false one, nor the lowest bit here. */
		free = klfu_store_match(bucket, 0);
		if (free)
			break;
		klfu_count_overflow(bucket, hash, 1);
	}
	slot = klfu_store_match_slot(__ffs64(free));
	/* Pairs with the reader's load of the slot. */
	smp_store_release(&bucket->slots[slot], handle);
	WRITE_ONCE(bucket->marks[slot], klfu_store_mark(hash));
	place->segment->count++;
}

/* The entry's block must not be written before a barrier. */
static __always_inline void klfu_table_remove(const struct klfu_place *place, u32 hash)
{
	struct klfu_store_bucket *buckets = place->buckets;
	unsigned int index;

	WRITE_ONCE(place->bucket->marks[place->slot - place->bucket->slots], 0);
	klfu_table_replace(place, 0);
	for (index = klfu_store_home(hash); &buckets[index] != place->bucket;
	     index = klfu_next_bucket(index))
		klfu_count_overflow(&buckets[index], hash, -1);
	place->segment->count--;
}

/* Split at 82% full, past which probes lengthen quickly. */
#define KLFU_SPLIT_COUNT 280

static inline bool klfu_table_crowded(const struct klfu_place *place)
{
	return !place->segment || place->segment->count >= KLFU_SPLIT_COUNT;
}

static inline bool klfu_table_full(const struct klfu_place *place)
{
	return !place->segment || place->segment->count == KLFU_SEGMENT_SLOTS;
}

/* Two segments merge if they make one that is well short of its next split. */
#define KLFU_MERGE_COUNT (KLFU_SPLIT_COUNT * 3 / 4)

static inline bool klfu_table_sparse(const struct klfu_place *place)
{
	return place->segment->count <= (place->segment->depth ? KLFU_MERGE_COUNT / 2 : 0);
}

/* A walk is in this order, in which each segment is one range. */
static inline u32 klfu_table_position(u32 hash)
{
	return bitrev32(hash);
}

/* Returns false to stop. It may remove the entry that it is given. */
typedef bool (*klfu_table_visit_fn)(struct klfu_entry *entry, const struct klfu_place *place,
				    void *arg);

void klfu_table_init(struct klfu_table *table, struct klfu_store_root *root,
		     struct klfu_heap *heap);

/* Under the lock. All but the first void every place. */
u64 klfu_table_walk(struct klfu_table *table, u32 from, klfu_table_visit_fn visit, void *arg);
int klfu_table_grow(struct klfu_table *table, u32 hash);
void klfu_table_shrink(struct klfu_table *table, u32 hash);
void klfu_table_move_part(struct klfu_table *table, u32 from, u32 to);

#endif /* _KLFU_TABLE_H */
