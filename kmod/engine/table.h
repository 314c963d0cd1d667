/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One shard's hash table: extendible hashing over small open-addressed segments.
 *
 * The top bits of a hash pick a segment through the directory. A segment is 31
 * buckets of one cache line, each with seven entries and a byte of their hashes.
 * A crowded segment splits in two, so the table grows in small steps that any
 * writer can take, and no probe is longer than a segment.
 *
 * Readers use RCU. An entry never moves within a segment, and a segment that has
 * been replaced is left as it was, so a reader finds every key that was present
 * throughout its lookup, and only values that were current at some point in it.
 */
#ifndef _KLFU_TABLE_H
#define _KLFU_TABLE_H

#include <linux/rcupdate.h>
#include <linux/spinlock.h>

#include "entry.h"
#include "memory.h"

#define KLFU_BUCKET_SLOTS 7
#define KLFU_SEGMENT_BUCKETS 31
#define KLFU_SEGMENT_SLOTS (KLFU_SEGMENT_BUCKETS * KLFU_BUCKET_SLOTS)

/* The low bits of a hash are its mark. The next ones are free to pick a shard. */
#define KLFU_MARK_BITS 7

#define KLFU_MARKS_LOW 0x0001010101010101ULL
#define KLFU_MARKS_HIGH 0x0080808080808080ULL
#define KLFU_OVERFLOW_ONE BIT_ULL(56)

/* Where a walk ends: past every hash. */
#define KLFU_TABLE_END BIT_ULL(32)

struct klfu_bucket {
	/*
	 * A byte for each slot: 0 if it is free, else the mark and the top bit. The
	 * last byte counts the entries that found this bucket full and went on.
	 */
	u64 marks;
	struct klfu_entry __rcu *slots[KLFU_BUCKET_SLOTS];
} __aligned(64);

struct klfu_segment {
	struct rcu_head rcu;
	unsigned int depth; /* how many top bits its hashes share */
	unsigned int count;
	struct klfu_bucket buckets[KLFU_SEGMENT_BUCKETS];
};

struct klfu_directory {
	struct rcu_head rcu;
	unsigned int depth;
	struct klfu_segment __rcu *segments[];
};

struct klfu_table {
	struct klfu_directory __rcu *directory;
	struct klfu_memory *memory;

	/* Serialises every change. Taken with interrupts off; off the readers' line. */
	spinlock_t lock ____cacheline_aligned_in_smp;
	unsigned long count;
	unsigned long nr_segments;
};

/* Where an entry is; good while the lock is held. */
struct klfu_place {
	struct klfu_segment *segment;
	struct klfu_bucket *bucket;
	unsigned int slot;
};

#define klfu_table_deref(table, p) rcu_dereference_check(p, lockdep_is_held(&(table)->lock))

static __always_inline struct klfu_segment *klfu_table_segment(const struct klfu_table *table,
							       u32 hash)
{
	struct klfu_directory *directory = klfu_table_deref(table, table->directory);

	return klfu_table_deref(table, directory->segments[(u64)hash >> (32 - directory->depth)]);
}

/* Mixed again, because the hashes of a segment agree in many bits. */
static __always_inline unsigned int klfu_home_bucket(u32 hash)
{
	return reciprocal_scale(hash * GOLDEN_RATIO_32, KLFU_SEGMENT_BUCKETS);
}

static __always_inline unsigned int klfu_next_bucket(unsigned int index)
{
	return index == KLFU_SEGMENT_BUCKETS - 1 ? 0 : index + 1;
}

static __always_inline u64 klfu_mark(u32 hash)
{
	return (u8)hash | BIT(KLFU_MARK_BITS);
}

/* The first entry with @hash that has @key, or is @wanted, or with neither, any. */
static __always_inline struct klfu_entry *klfu_table_probe(const struct klfu_table *table, u32 hash,
							   const struct klfu_key *key,
							   const struct klfu_entry *wanted,
							   struct klfu_place *place)
{
	struct klfu_segment *segment = klfu_table_segment(table, hash);
	u64 pattern = klfu_mark(hash) * KLFU_MARKS_LOW;
	unsigned int index = klfu_home_bucket(hash);
	unsigned int left = KLFU_SEGMENT_BUCKETS;
	u64 marks;

	do {
		struct klfu_bucket *bucket = &segment->buckets[index];
		u64 matches;

		marks = READ_ONCE(bucket->marks);
		/* The top bit of each byte that equals the mark, and rarely of another. */
		matches = marks ^ pattern;
		matches = (matches - KLFU_MARKS_LOW) & ~matches & KLFU_MARKS_HIGH;
		for (; matches; matches &= matches - 1) {
			unsigned int slot = __ffs64(matches) / 8;
			struct klfu_entry *entry = klfu_table_deref(table, bucket->slots[slot]);

			if (unlikely(!entry || entry->node.hash != hash))
				continue;
			if (key ? !klfu_entry_has_key(entry, key) : wanted && entry != wanted)
				continue;
			if (place)
				*place = (struct klfu_place){ segment, bucket, slot };
			return entry;
		}
		index = klfu_next_bucket(index);
	} while (marks >= KLFU_OVERFLOW_ONE && --left);
	return NULL;
}

/* Under RCU or the lock. @place may be NULL. */
static __always_inline struct klfu_entry *klfu_table_find(const struct klfu_table *table,
							  const struct klfu_key *key,
							  struct klfu_place *place)
{
	return klfu_table_probe(table, key->hash, key, NULL, place);
}

static __always_inline struct klfu_entry *klfu_table_find_hash(const struct klfu_table *table,
							       u32 hash)
{
	return klfu_table_probe(table, hash, NULL, NULL, NULL);
}

/* Returns whether @entry is in the table. */
static inline bool klfu_table_locate(const struct klfu_table *table, const struct klfu_entry *entry,
				     struct klfu_place *place)
{
	lockdep_assert_held(&table->lock);
	return klfu_table_probe(table, entry->node.hash, NULL, entry, place);
}

static inline void klfu_table_replace(struct klfu_table *table, const struct klfu_place *place,
				      struct klfu_entry *entry)
{
	lockdep_assert_held(&table->lock);
	rcu_assign_pointer(place->bucket->slots[place->slot], entry);
}

enum klfu_table_space {
	KLFU_TABLE_ROOMY,
	KLFU_TABLE_CROWDED, /* an insertion will succeed, but the table should grow */
	KLFU_TABLE_FULL,
};

typedef void (*klfu_table_visit_fn)(struct klfu_entry *entry, const struct klfu_place *place,
				    void *arg);

/* Under the lock. */
enum klfu_table_space klfu_table_space(const struct klfu_table *table, u32 hash);
void klfu_table_insert(struct klfu_table *table, struct klfu_entry *entry);
void klfu_table_remove(struct klfu_table *table, const struct klfu_place *place, u32 hash);

/* These take the lock. */
u64 klfu_table_walk(struct klfu_table *table, u32 from, klfu_table_visit_fn visit, void *arg);
int klfu_table_grow(struct klfu_table *table, u32 hash, gfp_t gfp);
void klfu_table_shrink(struct klfu_table *table);

/* A table that is emptied and shrunk holds no memory, and needs no destructor. */
void klfu_table_init(struct klfu_table *table, struct klfu_memory *memory);

#endif /* _KLFU_TABLE_H */
