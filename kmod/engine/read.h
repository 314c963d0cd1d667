/* SPDX-License-Identifier: GPL-2.0 */
/* The read path. It takes no lock, and writes only to this CPU's memory. */
#ifndef _KLFU_READ_H
#define _KLFU_READ_H

#include <uapi/linux/klfu_map.h>

#include "cache.h"
#include "trace.h"

static __always_inline int klfu_check_key_len(size_t len)
{
	if (likely(len - 1 < KLFU_KEY_MAX))
		return 0;
	return len ? -ENAMETOOLONG : -EINVAL;
}

/* The one place where an operation hashes its key. @len has been checked. */
static __always_inline void klfu_key_init(struct klfu_key *key, const struct klfu_cache *cache,
					  const void *data, u32 len)
{
	key->data = data;
	key->len = len;
	if (unlikely(cache->custom_hash))
		key->hash = klfu_callback_hash(cache, data, len);
	else
		key->hash = klfu_hash(&cache->secret, data, len);
}

/*
 * Count a hit, and tell the policy if it is listening. Stepping by the golden
 * ratio spreads a sample evenly without falling in step with a loop of keys.
 */
static __always_inline void klfu_note_hit(struct klfu_cache *cache, u32 hash)
{
	u32 hits = this_cpu_inc_return(cache->cpu->counters[KLFU_HITS]);

	trace_klfu_hit(cache, hash);
	if (hits * KLFU_MAP_SAMPLE_STEP > READ_ONCE(cache->sample_limit))
		return;
	if (unlikely(klfu_read_buffer_push(&raw_cpu_ptr(cache->cpu)->reads, hash)))
		klfu_job_nudge(&cache->job);
}

static __always_inline void klfu_note_miss(struct klfu_cache *cache, u32 hash)
{
	klfu_count(cache, KLFU_MISSES, 1);
	trace_klfu_miss(cache, hash);
}

/* Why a key was not found. */
static inline int klfu_miss_error(const struct klfu_cache *cache)
{
	return klfu_cache_dead(cache) ? -EIDRM : -ENOENT;
}

/* The key's live entry, or NULL; a hit is noted unless @peek. Under RCU. */
static __always_inline struct klfu_entry *klfu_find(struct klfu_cache *cache,
						    const struct klfu_key *key, bool peek)
{
	struct klfu_entry *entry, *expired = NULL;

	/* An expired entry means a miss only if it was not replaced before its deadline. */
	for (;;) {
		entry = klfu_table_find(&klfu_shard_of(cache, key->hash)->table, key, NULL);
		if (!entry || unlikely(entry == expired))
			return NULL;
		if (likely(!klfu_entry_expired(entry, peek ? 0 : cache->idle_ns)))
			break;
		expired = entry;
	}
	if (!peek)
		klfu_note_hit(cache, key->hash);
	return entry;
}

/* A get: as klfu_find(), and a miss is noted too. */
static __always_inline struct klfu_entry *klfu_lookup(struct klfu_cache *cache,
						      const struct klfu_key *key, bool peek)
{
	struct klfu_entry *entry = klfu_find(cache, key, peek);

	if (!entry && !peek)
		klfu_note_miss(cache, key->hash);
	return entry;
}

/* A get that returns a reference, or ERR_PTR() of klfu_miss_error(). */
static inline struct klfu_entry *klfu_lookup_ref(struct klfu_cache *cache,
						 const struct klfu_key *key, bool peek)
{
	struct klfu_entry *entry;

	rcu_read_lock();
	entry = klfu_lookup(cache, key, peek);
	if (entry)
		klfu_entry_get(entry);
	rcu_read_unlock();
	return entry ?: ERR_PTR(klfu_miss_error(cache));
}

#endif /* _KLFU_READ_H */
