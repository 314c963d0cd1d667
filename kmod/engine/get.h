/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A get takes no lock unless writers keep getting in its way. A front end
 * that only copies writes nothing but this CPU's memory, and takes a reference only if
 * that did not work out:
 *
 *	klfu_read_lock();
 *	err = klfu_get_begin(cache, key, peek, &read);
 *	if (!err) copy klfu_read_value(&read), and check klfu_get_retry(cache, key, &read);
 *	klfu_read_unlock();
 *	if either asks for a retry, wipe any copy, and entry = klfu_find(cache, key, peek);
 *
 * and then notes the hit or the miss.
 */
#ifndef _KLFU_GET_H
#define _KLFU_GET_H

#include "notify.h"
#include "ring.h"
#include "trace.h"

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
	*key = (struct klfu_key){ data, len, hash, upper_32_bits(hash) & cache->partition_mask };
}

static __always_inline const struct klfu_table *klfu_table_of(const struct klfu_cache *cache,
							      const struct klfu_key *key)
{
	return &klfu_partition_of(cache, key)->table;
}

static __always_inline const void *klfu_read_value(const struct klfu_read *read,
						   const struct klfu_key *key)
{
	return read->entry->key + ALIGN(key->len, 8);
}

static __always_inline bool klfu_get_retry(const struct klfu_cache *cache,
					   const struct klfu_key *key, const struct klfu_read *read)
{
	return klfu_table_read_retry(klfu_table_of(cache, key), read);
}

int klfu_read_timer(const struct klfu_cache *cache, const struct klfu_key *key, bool peek,
		    const struct klfu_read *read);
struct klfu_details klfu_read_details(const struct klfu_cache *cache, const struct klfu_key *key,
				      const struct klfu_read *read);

/* Returns 0 for a live entry with its value in the heap, -ENOENT, or -EAGAIN. */
static __always_inline int klfu_get_begin(const struct klfu_cache *cache,
					  const struct klfu_key *key, bool peek,
					  struct klfu_read *read)
{
	int err = klfu_table_read_begin(klfu_table_of(cache, key), key, read);

	if (err || likely(!(read->state & (KLFU_TIMED | KLFU_STORE_BLOB))))
		return err;
	if (read->state & KLFU_STORE_BLOB)
		return -EAGAIN;
	/* A copy, so that the read itself can stay in registers. */
	return klfu_read_timer(cache, key, peek, (struct klfu_read[]){ *read });
}

/* A reference to the key's live entry, or NULL. Unless @peek, it gets more idle time. */
struct klfu_entry *klfu_find(struct klfu_cache *cache, const struct klfu_key *key, bool peek);

void klfu_request_drain(struct klfu_cache *cache, struct klfu_partition *partition);

/* Count a get, and tell the policy if it is listening. */
static __always_inline void klfu_note_get(struct klfu_cache *cache, const struct klfu_key *key,
					  bool missed)
{
	u32 count = this_cpu_inc_return(cache->cpu->gets[missed]);

	if (missed)
		trace_klfu_miss(cache->identity.name, key->hash);
	else
		trace_klfu_hit(cache->identity.name, key->hash);
	if (unlikely(klfu_ring_record(klfu_partition_of(cache, key), count, key->hash, missed)))
		klfu_request_drain(cache, klfu_partition_of(cache, key));
}

/* A whole get that returns a reference, or ERR_PTR() of klfu_miss_error(). */
struct klfu_entry *klfu_lookup(struct klfu_cache *cache, const struct klfu_key *key, bool peek);

#endif /* _KLFU_GET_H */
