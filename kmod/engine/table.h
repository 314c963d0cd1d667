/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A partition's hash table is extendible hashing over small open-addressed segments, all of
 * it in the heap. <uapi/linux/klfu_store.h> has the layout and the barriers.
 *
 * A segment of depth d holds the hashes whose low d bits are its index, and has that one
 * slot in the directory; in the root, it also has those of the segments that it may split
 * into. A crowded segment splits in two, so the table grows in small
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
	const struct klfu_store_root *root;
	const struct klfu_entry *entry;
	const struct klfu_store_bucket *bucket;
	const u32 *slot;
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
	const struct klfu_store_root *root = table->root;
	/* Both pair with the release stores of table.c. */
	u32 index = hash & smp_load_acquire(&root->mask);

	if (likely(index < KLFU_STORE_DIRECT))
		return smp_load_acquire(&root->segments[index]); /* as above */
	return klfu_table_far_segment(table, hash, generation);
}

static __always_inline bool klfu_table_changed(const struct klfu_store_root *root, u32 generation)
{
	/* The reader's fence (C). */
	smp_rmb();
	return unlikely(READ_ONCE(root->generation) != generation);
}

/* Whether anything that the reader has read of the entry since may not have been the entry's. */
static __always_inline bool klfu_table_read_retry(const struct klfu_read *read)
{
	/* The reader's fence (C), and one more as the bucket itself may have been reused. */
	smp_rmb();
	return unlikely(READ_ONCE(read->bucket->seq) != read->seq) ||
	       klfu_table_changed(read->root, read->generation);
}

/* The same for an entry that the reader has found expired, which a writer may have found alive. */
static inline bool klfu_table_miss_retry(const struct klfu_read *read)
{
	/* The reader's fence (D). Pairs with klfu_bucket_open(). */
	smp_mb();
	return klfu_table_read_retry(read);
}

static __always_inline struct klfu_store_bucket *klfu_home(void *buckets, u32 hash)
{
	return buckets + klfu_store_home_offset(hash);
}

static __always_inline struct klfu_store_bucket *klfu_next_bucket(struct klfu_store_bucket *buckets,
								  struct klfu_store_bucket *bucket)
{
	return bucket == buckets + KLFU_STORE_BUCKETS - 1 ? buckets : bucket + 1;
}

/* Find the first slot with @mark. Slots fill in order, so most need only one word of marks. */
static __always_inline bool klfu_first_match(struct klfu_store_bucket *bucket, u8 mark, u32 **slot)
{
	const u64 *words = (const u64 *)bucket->marks;
	u64 matches = klfu_store_match_word(READ_ONCE(words[0]), mark);

	if (likely(matches)) {
		*slot = bucket->slots + __ffs64(matches) / 8;
		return true;
	}
	matches = klfu_store_match_word(READ_ONCE(words[1]), mark) & 0x808080;
	if (matches)
		*slot = bucket->slots + 8 + __ffs64(matches) / 8;
	return matches;
}

/*
 * Read the entry in @read->slot. Returns 0 if it has the key, -ENOENT if not, or -EAGAIN. No
 * handle is followed, and no length is used, before it is known to have been the table's.
 */
static __always_inline int klfu_table_read_slot(const struct klfu_table *table, const void *key,
						u32 key_len, struct klfu_read *read, bool fits_any)
{
	u32 len;

	read->handle = READ_ONCE(*read->slot);
	if (klfu_table_changed(read->root, read->generation))
		return -EAGAIN;
	if (unlikely(!read->handle))
		return -ENOENT;
	read->entry = klfu_heap_at(table->heap, read->handle);
	len = READ_ONCE(read->entry->key_len);
	read->value_len = READ_ONCE(read->entry->value_len);
	read->state = klfu_entry_state(read->entry);
	if (!fits_any && klfu_table_read_retry(read))
		return -EAGAIN;
	if (likely(len == key_len && klfu_store_same_key(read->entry->key, key, key_len)))
		return 0;
	return klfu_table_read_retry(read) ? -EAGAIN : -ENOENT;
}

const u32 *klfu_table_read_further(const struct klfu_table *table, struct klfu_store_bucket *home,
				   u32 generation, u32 hash, const void *key, u32 key_len);

/*
 * Look for a key under RCU alone. Returns 0, -ENOENT, or -EAGAIN if a writer got in the
 * way. The key's bytes, and whatever the caller reads next, are validated by
 * klfu_table_read_retry(). The lengths and the state are validated already, unless the caller
 * says that all it is to read @fits_any entry of the table.
 *
 * Nine lookups in ten end at the first slot tried, which needs no loop and few registers.
 */
static __always_inline int klfu_table_read_begin(const struct klfu_table *table,
						 const struct klfu_key *key, struct klfu_read *read,
						 bool fits_any)
{
	struct klfu_store_bucket *home;
	u32 segment, *slot;
	int err;

	read->root = table->root;
	/* The reader's (A). */
	read->generation = smp_load_acquire(&read->root->generation);
	segment = klfu_table_segment(table, key->hash, read->generation);
	if (unlikely(segment == KLFU_STORE_ABSENT))
		goto absent;
	home = klfu_home(klfu_heap_at(table->heap, klfu_store_buckets(segment)), key->hash);
	read->bucket = home;
	/* The reader's (B). */
	read->seq = smp_load_acquire(&home->seq) | 1;
	if (likely(klfu_first_match(home, klfu_store_mark(key->hash), &slot))) {
		read->slot = slot;
		err = klfu_table_read_slot(table, key->data, key->len, read, fits_any);
		if (likely(err != -ENOENT))
			return err;
	} else if (!READ_ONCE(home->overflow[klfu_store_lane(key->hash)])) {
		goto absent;
	}
	read->slot = klfu_table_read_further(table, home, read->generation, key->hash, key->data,
					     key->len);
	if (IS_ERR(read->slot))
		return PTR_ERR(read->slot) == -ENOENT ? -ENOENT : -EAGAIN;
	read->bucket = PTR_ALIGN_DOWN((const void *)read->slot, sizeof(*home));
	/* Likewise (B). */
	read->seq = smp_load_acquire(&read->bucket->seq) | 1;
	return klfu_table_read_slot(table, key->data, key->len, read, fits_any) ? -EAGAIN : 0;
absent:
	return klfu_table_changed(read->root, read->generation) ? -EAGAIN : -ENOENT;
}

struct klfu_entry *klfu_table_pin(const struct klfu_table *table, const struct klfu_read *read);

/* The entry in a slot that is in use, if it is the one that klfu_table_probe() is after. */
static __always_inline struct klfu_entry *klfu_table_match(const struct klfu_table *table,
							   u32 handle, u32 hash,
							   const struct klfu_key *key, u32 wanted)
{
	struct klfu_entry *entry = klfu_heap_at(table->heap, handle);

	if (key)
		return entry->key_len == key->len &&
				       klfu_store_same_key(entry->key, key->data, key->len) ?
			       entry :
			       NULL;
	return (wanted ? handle == wanted : entry->hash == hash) ? entry : NULL;
}

struct klfu_entry *klfu_table_probe_further(const struct klfu_table *table, u32 hash,
					    const struct klfu_key *key, u32 wanted,
					    struct klfu_place *place);

/* Under the lock: the first entry with @hash that is @wanted, or has @key, or with neither, any. */
static __always_inline struct klfu_entry *klfu_table_probe(const struct klfu_table *table, u32 hash,
							   const struct klfu_key *key, u32 wanted,
							   struct klfu_place *place)
{
	u32 segment = klfu_table_segment(table, hash, table->root->generation);
	struct klfu_entry *entry;

	klfu_heap_assert_locked(table->heap);
	if (unlikely(segment == KLFU_STORE_ABSENT)) {
		place->segment = NULL;
		return NULL;
	}
	place->segment = klfu_heap_at(table->heap, segment);
	place->buckets = PTR_ALIGN((void *)place->segment + sizeof(*entry), sizeof(*place->bucket));
	place->bucket = klfu_home(place->buckets, hash);
	if (klfu_first_match(place->bucket, klfu_store_mark(hash), &place->slot)) {
		entry = klfu_table_match(table, *place->slot, hash, key, wanted);
		if (likely(entry))
			return entry;
	} else if (likely(!place->bucket->overflow[klfu_store_lane(hash)])) {
		return NULL;
	}
	return klfu_table_probe_further(table, hash, key, wanted, place);
}

static __always_inline struct klfu_entry *klfu_table_find(const struct klfu_table *table,
							  const struct klfu_key *key,
							  struct klfu_place *place)
{
	return klfu_table_probe(table, key->hash, key, 0, place);
}

u32 klfu_table_find_hash(const struct klfu_table *table, u32 hash);

/* Under the lock: an entry with @hash, or NULL. It is quick if a reader's @guess is right. */
static __always_inline struct klfu_entry *klfu_table_recall(const struct klfu_table *table,
							    u32 hash, unsigned int guess,
							    u32 *handle)
{
	u32 segment = klfu_table_segment(table, hash, table->root->generation);
	struct klfu_entry *entry;
	void *buckets;

	if (segment != KLFU_STORE_ABSENT && guess < KLFU_STORE_SLOTS) {
		buckets = klfu_heap_at(table->heap, klfu_store_buckets(segment));
		*handle = klfu_home(buckets, hash)
				  ->slots[array_index_nospec(guess, KLFU_STORE_SLOTS)];
		entry = *handle ? klfu_heap_at(table->heap, *handle) : NULL;
		if (likely(entry && entry->hash == hash))
			return entry;
	}
	*handle = klfu_table_find_hash(table, hash);
	return *handle ? klfu_heap_at(table->heap, *handle) : NULL;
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
	struct klfu_store_bucket *bucket = klfu_home(place->buckets, hash);
	u32 *slot;

	for (; !klfu_first_match(bucket, 0, &slot);
	     bucket = klfu_next_bucket(place->buckets, bucket))
		klfu_count_overflow(bucket, hash, 1);
	/* Pairs with the reader's load of the slot. */
	smp_store_release(slot, handle);
	WRITE_ONCE(bucket->marks[slot - bucket->slots], klfu_store_mark(hash));
	place->segment->count++;
}

/* The entry's block must not be written before a barrier. */
static __always_inline void klfu_table_remove(const struct klfu_place *place, u32 hash)
{
	struct klfu_store_bucket *bucket = klfu_home(place->buckets, hash);

	WRITE_ONCE(place->bucket->marks[place->slot - place->bucket->slots], 0);
	klfu_table_replace(place, 0);
	for (; bucket != place->bucket; bucket = klfu_next_bucket(place->buckets, bucket))
		klfu_count_overflow(bucket, hash, -1);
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
