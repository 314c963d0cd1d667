/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The read path. It takes no lock unless writers keep getting in its way. A front end
 * that only copies writes nothing but this CPU's memory, and takes a reference only if
 * that did not work out:
 *
 *	klfu_read_begin();
 *	err = klfu_sight(cache, key, peek, &seen);
 *	if (!err) copy klfu_seen_value(&seen), and err = klfu_confirm(cache, key, &seen);
 *	klfu_read_end();
 *	if (err == -EAGAIN) wipe a copy that failed, and entry = klfu_find(cache, key, peek);
 *
 * and then notes the hit or the miss.
 */
#ifndef _KLFU_READ_H
#define _KLFU_READ_H

#include "../base/trace.h"
#include "../upkeep/reads.h"
#include "cache.h"
#include "grace.h"

static __always_inline const struct klfu_table *klfu_table_of(const struct klfu_cache *cache,
							      const struct klfu_key *key)
{
	return &klfu_partition_of(cache, key)->store.table;
}

static __always_inline const void *klfu_seen_value(const struct klfu_sighting *seen,
						   const struct klfu_key *key)
{
	return seen->entry->key + ALIGN(key->len, 8);
}

static __always_inline int klfu_confirm(const struct klfu_cache *cache, const struct klfu_key *key,
					const struct klfu_sighting *seen)
{
	return klfu_sighting_holds(klfu_table_of(cache, key), seen) ? 0 : -EAGAIN;
}

int klfu_seen_timer(const struct klfu_cache *cache, const struct klfu_key *key, bool peek,
		    const struct klfu_sighting *seen);
struct klfu_details klfu_seen_details(const struct klfu_cache *cache, const struct klfu_key *key,
				      const struct klfu_sighting *seen);

/* Returns 0 for a live entry with its value in the heap, -ENOENT, or -EAGAIN. */
static __always_inline int klfu_sight(const struct klfu_cache *cache, const struct klfu_key *key,
				      bool peek, struct klfu_sighting *seen)
{
	int err = klfu_table_sight(klfu_table_of(cache, key), key, seen);

	if (err || likely(!(seen->state & (KLFU_TIMED | KLFU_STORE_BLOB))))
		return err;
	if (seen->state & KLFU_STORE_BLOB)
		return -EAGAIN;
	/* A copy, so that the sighting itself can stay in registers. */
	return klfu_seen_timer(cache, key, peek, (struct klfu_sighting[]){ *seen });
}

/* A reference to the key's live entry, or NULL. Unless @peek, it gets more idle time. */
struct klfu_entry *klfu_find(struct klfu_cache *cache, const struct klfu_key *key, bool peek);

void klfu_request_drain(struct klfu_cache *cache);

/* Count a get, and tell the policy if it is listening. */
static __always_inline void klfu_note_get(struct klfu_cache *cache, const struct klfu_key *key,
					  bool missed)
{
	u32 count = this_cpu_inc_return(cache->cpu->gets[missed]);

	if (missed)
		trace_klfu_miss(cache->identity.name, key->hash);
	else
		trace_klfu_hit(cache->identity.name, key->hash);
	if (unlikely(klfu_reads_record(klfu_partition_of(cache, key), count, key->hash, missed)))
		klfu_request_drain(cache);
}

/* A whole get that returns a reference, or ERR_PTR() of klfu_miss_error(). */
struct klfu_entry *klfu_lookup(struct klfu_cache *cache, const struct klfu_key *key, bool peek);

#endif /* _KLFU_READ_H */
