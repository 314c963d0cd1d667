// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>

#include "drain.h"
#include "lease.h"
#include "map.h"
#include "read.h"
#include "remove.h"
#include "write.h"

/* How often a writer that is short of memory evicts and tries again. */
#define RECLAIM_TRIES 3

/* What store_locked() can ask of its caller, besides giving 0 or an error. */
enum {
	STORED_CROWDED = 1, /* done, and the table should grow */
	NEEDS_GROWTH,
	NEEDS_DRAIN,
};

static u64 lifetime(const struct klfu_cache *cache, const struct klfu_write *write)
{
	return write->flags & KLFU_F_TTL ? write->ttl_ns : READ_ONCE(cache->ttl_ns);
}

static bool make_room(struct klfu_cache *cache, int err, size_t bytes, gfp_t gfp, int *tries)
{
	return (err == -ENOMEM || err == -EDQUOT) && gfpflags_allow_blocking(gfp) &&
	       ++*tries <= RECLAIM_TRIES && !klfu_cache_sealed(cache) &&
	       klfu_drain_make_room(cache, bytes);
}

/* A well-formed write could not be stored. What it meant to replace must not be served. */
static noinline int drop_write(struct klfu_cache *cache, const struct klfu_write *write, int err)
{
	klfu_count(cache, KLFU_SETS_DROPPED, 1);
	if (write->condition == KLFU_IF_LEASED)
		klfu_lease_abandon(cache, write->key, write->version, true);
	else if (write->condition == KLFU_ALWAYS && err != -EROFS &&
		 klfu_remove_key(cache, write->key, NULL, write->gfp) == -EROFS)
		err = -EROFS;
	return klfu_cache_dead(cache) ? -EIDRM : err;
}

struct klfu_entry *klfu_write_begin(struct klfu_cache *cache, const struct klfu_write *write,
				    size_t value_len, const void *object)
{
	const struct klfu_entry *old = write->expected;
	struct klfu_entry_spec spec = {
		.key = write->key,
		.value_len = value_len,
		.object = object,
		.timed = lifetime(cache, write),
		.cost = cache->unit == KLFU_UNIT_COST ? write->cost ?: 1 : 1,
		.tag = write->tag,
	};
	struct klfu_entry *entry;
	int tries = 0;

	if (unlikely(value_len > KLFU_VALUE_MAX))
		return ERR_PTR(drop_write(cache, write, -EFBIG));
	if (write->flags & KLFU_F_KEEP_TTL)
		spec.timed = !old || klfu_entry_deadline(old) != KLFU_NEVER;
	if (write->renewal && old->has_blob)
		spec.blob = klfu_entry_blob(old);

	do {
		entry = klfu_entry_alloc(cache, &spec, write->gfp);
		if (!IS_ERR(entry))
			return entry;
	} while (make_room(cache, PTR_ERR(entry), write->key->len + value_len, write->gfp, &tries));
	return ERR_PTR(drop_write(cache, write, PTR_ERR(entry)));
}

static int check_condition(struct klfu_shard *shard, const struct klfu_write *write,
			   const struct klfu_entry *old)
{
	switch (write->condition) {
	case KLFU_ALWAYS:
		return 0;
	case KLFU_IF_ABSENT:
		return old ? -EEXIST : 0;
	case KLFU_IF_PRESENT:
		return old ? 0 : -ENOENT;
	case KLFU_IF_VERSION:
		if (!old)
			return -ENOENT;
		return old->version == write->version ? 0 : -ESTALE;
	case KLFU_IF_LEASED:
		return klfu_lease_is_held(shard, write->key, write->version) ? 0 : -ESTALE;
	case KLFU_IF_UNCHANGED:
		return old == write->expected ? 0 : -ESTALE;
	}
	return -EINVAL;
}

static void set_deadlines(const struct klfu_cache *cache, const struct klfu_write *write,
			  struct klfu_entry *entry, const struct klfu_entry *old)
{
	struct klfu_timer *timer = klfu_entry_timer(entry);
	u64 ttl_ns = lifetime(cache, write);
	u64 now = ktime_get_boottime_ns();

	if (old && (write->flags & KLFU_F_KEEP_TTL))
		timer->deadline = klfu_entry_deadline(old);
	else
		timer->deadline = ttl_ns ? now + ttl_ns : KLFU_NEVER;
	if (entry->has_idle)
		atomic64_set(timer->idle_deadline, now + cache->idle_ns);
}

static void count_new_key(struct klfu_cache *cache, const struct klfu_entry *entry)
{
	long entries = atomic_long_inc_return(&cache->entries);
	long peak = atomic_long_read(&cache->peak_entries);

	while (entries > peak && !atomic_long_try_cmpxchg(&cache->peak_entries, &peak, entries))
		;
	klfu_count(cache, KLFU_KEYS_ADDED, 1);
	klfu_count(cache, KLFU_COST_ADDED, klfu_entry_cost(cache, entry));
}

static void replace_entry(struct klfu_cache *cache, struct klfu_table *table,
			  const struct klfu_place *place, struct klfu_entry *old,
			  struct klfu_entry *entry, bool renewal)
{
	if (old->map_slot) {
		klfu_map_begin_replace(cache, old);
		klfu_table_replace(table, place, entry);
		klfu_map_end_replace(cache, old, entry);
	} else {
		klfu_table_replace(table, place, entry);
	}
	klfu_entry_set_cause(old, renewal ? KLFU_CAUSE_RENEWED : KLFU_CAUSE_REPLACED);
	if (!renewal) {
		klfu_count(cache, KLFU_KEYS_UPDATED, 1);
		trace_klfu_removal(cache, old);
	}
}

static int store_locked(struct klfu_cache *cache, struct klfu_shard *shard,
			struct klfu_write *write, struct klfu_entry *entry)
{
	enum klfu_table_space space = KLFU_TABLE_ROOMY;
	long more_bytes = klfu_entry_bytes(entry);
	s64 more_cost = klfu_entry_claimed_cost(entry);
	struct klfu_place place;
	struct klfu_entry *old;
	u32 old_bytes = 0;
	int err;

	lockdep_assert_held(&shard->table.lock);
	if (klfu_cache_dead(cache))
		return -EIDRM;
	if (klfu_cache_sealed(cache))
		return -EROFS;
	old = klfu_table_find(&shard->table, write->key, &place);
	if (old && klfu_entry_expired(old, 0)) {
		klfu_remove_locked(cache, old, &place, KLFU_CAUSE_EXPIRED);
		old = NULL;
	}
	err = check_condition(shard, write, old);
	if (err)
		return err;

	if (old) {
		old_bytes = klfu_entry_bytes(old);
		more_bytes -= old_bytes;
		more_cost -= klfu_entry_claimed_cost(old);
	} else {
		space = klfu_table_space(&shard->table, entry->node.hash);
		if (space == KLFU_TABLE_FULL)
			return NEEDS_GROWTH;
	}
	if (klfu_drain_overdue(cache, more_bytes > 0 || more_cost > 0))
		return NEEDS_DRAIN;

	entry->version = write->renewal ? old->version : ++shard->last_version;
	entry->arrival.replaces = old;
	if (entry->has_timer)
		set_deadlines(cache, write, entry, old);
	if (cache->holds_objects && !write->renewal)
		klfu_entry_blob(entry)->owned = true;
	if (write->flags & KLFU_F_META)
		write->stored = klfu_entry_get(entry);

	if (old) {
		replace_entry(cache, &shard->table, &place, old, entry, write->renewal);
	} else {
		klfu_table_insert(&shard->table, entry);
		count_new_key(cache, entry);
	}
	if (!write->renewal)
		klfu_lease_void(shard, write->key, entry);
	if (more_bytes)
		atomic_long_add(more_bytes, &cache->entry_bytes);
	if (more_cost && cache->unit == KLFU_UNIT_COST)
		atomic64_add(more_cost, &cache->claimed_cost);
	if (!write->renewal)
		trace_klfu_insert(cache, entry);

	if (!klfu_write_buffer_arrive(&cache->writes, entry, old_bytes))
		klfu_job_kick_soon(&cache->job);
	return space == KLFU_TABLE_CROWDED ? STORED_CROWDED : 0;
}

static noinline int clear_the_way(struct klfu_cache *cache, struct klfu_shard *shard,
				  const struct klfu_write *write, int need)
{
	int err, tries = 0;

	if (need == NEEDS_DRAIN)
		return klfu_drain_help(cache, write->gfp);
	do {
		err = klfu_table_grow(&shard->table, write->key->hash, write->gfp);
	} while (make_room(cache, err, sizeof(struct klfu_segment), write->gfp, &tries));
	return err;
}

/* Consumes the reference to @entry. */
int klfu_write_commit(struct klfu_cache *cache, struct klfu_write *write, struct klfu_entry *entry)
{
	struct klfu_shard *shard = klfu_shard_of(cache, write->key->hash);
	unsigned long flags;
	int result, err = 0;

	entry->node.stamp = write->popularity;
	if (unlikely(atomic_long_read(&cache->callbacks.backlog)))
		err = klfu_callbacks_throttle(cache, write->gfp);
	while (!err) {
		spin_lock_irqsave(&shard->table.lock, flags);
		result = store_locked(cache, shard, write, entry);
		spin_unlock_irqrestore(&shard->table.lock, flags);

		if (result < 0) {
			klfu_entry_put(cache, entry);
			return result == -EROFS ? drop_write(cache, write, result) : result;
		}
		if (likely(!result || result == STORED_CROWDED)) {
			/* If this fails, a later write tries again. */
			if (result == STORED_CROWDED)
				klfu_table_grow(&shard->table, write->key->hash, write->gfp);
			klfu_drain_if_due(cache, write->gfp);
			return 0;
		}
		err = clear_the_way(cache, shard, write, result);
	}
	klfu_entry_put(cache, entry);
	return drop_write(cache, write, err);
}

/* A whole write of an object, or of bytes in the kernel's memory. */
int klfu_write_value(struct klfu_cache *cache, struct klfu_write *write, const void *value,
		     size_t value_len)
{
	struct klfu_entry *entry = klfu_write_begin(cache, write, value_len, value);

	if (IS_ERR(entry))
		return PTR_ERR(entry);
	if (!cache->holds_objects && !(write->renewal && write->expected->has_blob) && value_len)
		klfu_bytes_copy(klfu_value_of(entry), value, value_len);
	return klfu_write_commit(cache, write, entry);
}
