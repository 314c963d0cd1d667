/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A get takes no lock unless writers keep getting in its way. A front end
 * that only copies writes nothing but this CPU's memory, and takes a reference only if
 * that did not work out:
 *
 *	klfu_read_lock();
 *	err = klfu_get_begin(cache, key, peek, &read);
 *	if (!err) copy klfu_read_value(&read), and check klfu_table_read_retry(&read);
 *	klfu_get_end() for a hit or a miss, or else klfu_read_unlock();
 *	if either asks for a retry, wipe any copy, and entry = klfu_lookup(cache, key, peek);
 */
#ifndef _KLFU_GET_H
#define _KLFU_GET_H

#include "notify.h"
#include "ring.h"
#include "trace.h"

/* How much of an entry is prefetched, before its length is known. */
#define KLFU_ENTRY_AHEAD 128

/* This is the one place where an operation hashes its key. @len has been checked. */
static __always_inline void klfu_key_init(struct klfu_key *key, const struct klfu_cache *cache,
					  const void *data, u32 len)
{
	u64 hash;

	if (unlikely(cache->custom_hash)) {
		hash = klfu_owner_hash(cache, data, len);
		hash = klfu_store_hash(&cache->secret, &hash, sizeof(hash));
	} else {
		hash = klfu_store_hash(&cache->secret, data, len);
	}
	*key = (struct klfu_key){
		data, len, hash, cache->partitions + (upper_32_bits(hash) & cache->partition_mask)
	};
}

static __always_inline const void *klfu_read_value(const struct klfu_read *read,
						   const struct klfu_key *key)
{
	return read->entry->key + ALIGN(key->len, 8);
}

static __always_inline const struct klfu_timer *klfu_read_timer(const struct klfu_read *read,
								const struct klfu_key *key)
{
	return (const void *)read->entry + klfu_store_parts(key->len, read->value_len);
}

struct klfu_details klfu_read_details(const struct klfu_cache *cache, const struct klfu_key *key,
				      const struct klfu_read *read);

/* Returns 0, -ENOENT or -EAGAIN. An idle deadline is moved, or made final, only with a reference. */
static __always_inline int klfu_read_expiry(const struct klfu_cache *cache,
					    const struct klfu_key *key, bool peek,
					    const struct klfu_read *read)
{
	const struct klfu_timer *timer = klfu_read_timer(read, key);
	u64 now;

	if (read->state & KLFU_STORE_TIMER && atomic64_read(&timer->deadline) == KLFU_NEVER)
		return 0;
	now = ktime_get_boottime_ns();
	if (unlikely(now >= atomic64_read(&timer->deadline)))
		return klfu_table_miss_retry(read) ? -EAGAIN : -ENOENT;
	if (read->state & KLFU_STORE_IDLE &&
	    now + (peek ? 0 : cache->idle_ns) >= atomic64_read(timer->idle_deadline))
		return -EAGAIN;
	return 0;
}

/* Returns 0 for a live entry with its value in the heap, -ENOENT, or -EAGAIN. */
static __always_inline int klfu_get_begin(const struct klfu_cache *cache,
					  const struct klfu_key *key, bool peek,
					  struct klfu_read *read)
{
	int err = klfu_table_read_begin(&key->partition->table, key, read, false);

	if (err || likely(!(read->state & (KLFU_TIMED | KLFU_STORE_BLOB))))
		return err;
	return read->state & KLFU_STORE_BLOB ? -EAGAIN : klfu_read_expiry(cache, key, peek, read);
}

/* A reference to the key's live entry, or NULL. Unless @peek, it gets more idle time. */
struct klfu_entry *klfu_find(struct klfu_cache *cache, const struct klfu_key *key, bool peek);

void klfu_request_drain(struct klfu_cache *cache, struct klfu_partition *partition);

/*
 * Count a get and tell the policy if it is listening, and end the read-side section. @hit is
 * the reader's if it has one.
 */
static __always_inline void klfu_get_end(struct klfu_cache *cache, const struct klfu_key *key,
					 bool missed, const struct klfu_read *hit)
	__releases(RCU_SCHED)
{
	struct klfu_partition *partition = key->partition;
	const struct klfu_store_root *root = hit ? hit->root : partition->table.root;
	u32 number = this_cpu_inc_return(cache->cpu->gets[missed]);
	u8 slot = missed ? KLFU_STORE_MISSED : KLFU_STORE_SLOTS;
	bool wants_drain = false;

	if (missed)
		trace_klfu_miss(cache->identity.name, key->hash);
	else
		trace_klfu_hit(cache->identity.name, key->hash);
	if (number * KLFU_STORE_SAMPLE_STEP <= root->sample_limit)
		wants_drain = klfu_store_report(root, &partition->rings[raw_smp_processor_id()],
						number, key->hash,
						hit ? (const void *)hit->entry : NULL,
						hit ? hit->slot - hit->bucket->slots : slot);
	klfu_read_unlock();
	if (unlikely(wants_drain))
		klfu_request_drain(cache, partition);
}

/* The same outside of any section. */
void klfu_note_get(struct klfu_cache *cache, const struct klfu_key *key, bool missed);

/* The key's home bucket, or NULL. It is good only while the table has this @generation. */
static __always_inline struct klfu_store_bucket *klfu_home_ahead(const struct klfu_key *key,
								 u32 *generation)
{
	const struct klfu_table *table = &key->partition->table;
	u32 handle;

	/* The reader's (A). */
	*generation = smp_load_acquire(&table->root->generation);
	handle = klfu_table_segment(table, key->hash, *generation);
	if (handle == KLFU_STORE_ABSENT)
		return NULL;
	return klfu_home(klfu_heap_at(table->heap, klfu_store_buckets(handle)), key->hash);
}

/* In a read-side section, start the key's bucket on its way into the CPU's cache. */
static __always_inline void klfu_prefetch_bucket(const struct klfu_key *key)
{
	u32 generation;

	__builtin_prefetch(klfu_home_ahead(key, &generation));
}

/* Likewise for the entry that the bucket seems to have. */
static __always_inline void klfu_prefetch_entry(const struct klfu_key *key)
{
	const struct klfu_table *table = &key->partition->table;
	u32 generation, handle, *slot;
	struct klfu_store_bucket *home = klfu_home_ahead(key, &generation);
	const void *entry;

	if (!home || !klfu_first_match(home, klfu_store_mark(key->hash), &slot))
		return;
	handle = READ_ONCE(*slot);
	if (!handle || klfu_table_changed(table->root, generation))
		return;
	entry = klfu_heap_at(table->heap, handle);
	__builtin_prefetch(entry);
	__builtin_prefetch(entry + KLFU_ENTRY_AHEAD / 2);
	__builtin_prefetch(entry + KLFU_ENTRY_AHEAD - 2 * KLFU_STORE_GRANULE);
}

/* A whole get that returns a reference, or ERR_PTR() of klfu_miss_error(). */
struct klfu_entry *klfu_lookup(struct klfu_cache *cache, const struct klfu_key *key, bool peek);

#endif /* _KLFU_GET_H */
