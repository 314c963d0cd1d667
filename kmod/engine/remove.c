// SPDX-License-Identifier: GPL-2.0
#include <linux/sched/signal.h>

#include "drain.h"
#include "lease.h"
#include "map.h"
#include "read.h"
#include "remove.h"

static void count_removal(struct klfu_cache *cache, const struct klfu_entry *entry,
			  enum klfu_cause cause)
{
	switch (cause) {
	case KLFU_CAUSE_REJECTED:
		klfu_count(cache, KLFU_SETS_REJECTED, 1);
		fallthrough;
	case KLFU_CAUSE_EVICTED:
		klfu_count(cache, KLFU_KEYS_EVICTED, 1);
		klfu_count(cache, KLFU_COST_EVICTED, klfu_entry_cost(cache, entry));
		break;
	case KLFU_CAUSE_EXPIRED:
		klfu_count(cache, KLFU_KEYS_EXPIRED, 1);
		break;
	default:
		klfu_count(cache, KLFU_KEYS_DELETED, 1);
	}
}

static void unlink_entry(struct klfu_cache *cache, struct klfu_entry *entry,
			 const struct klfu_place *place, enum klfu_cause cause)
{
	if (entry->map_slot)
		klfu_map_vacate(cache, entry);
	klfu_table_remove(&klfu_shard_of(cache, entry->node.hash)->table, place, entry->node.hash);
	klfu_entry_set_cause(entry, cause);

	atomic_long_dec(&cache->entries);
	atomic_long_sub(klfu_entry_bytes(entry), &cache->entry_bytes);
	if (cache->unit == KLFU_UNIT_COST)
		atomic64_sub(klfu_entry_claimed_cost(entry), &cache->claimed_cost);
	count_removal(cache, entry, cause);
	trace_klfu_removal(cache, entry);
}

/* An entry that had expired was absent already, whoever comes to remove it. */
static enum klfu_cause true_cause(const struct klfu_entry *entry, enum klfu_cause cause)
{
	return cause == KLFU_CAUSE_EXPIRED || klfu_entry_expired(entry, 0) ? KLFU_CAUSE_EXPIRED :
									     cause;
}

/* For a writer, who holds the shard's lock and leaves the rest to a drain. */
void klfu_remove_locked(struct klfu_cache *cache, struct klfu_entry *entry,
			const struct klfu_place *place, enum klfu_cause cause)
{
	unlink_entry(cache, entry, place, cause);
	if (!klfu_write_buffer_depart(&cache->writes, entry, klfu_entry_bytes(entry)))
		klfu_job_kick_soon(&cache->job);
}

/* For a drain. If a writer got there first, its record will retire the entry. */
void klfu_remove_for_policy(struct klfu_cache *cache, struct klfu_entry *entry,
			    enum klfu_cause cause)
{
	struct klfu_table *table = &klfu_shard_of(cache, entry->node.hash)->table;
	struct klfu_place place;
	bool present;

	lockdep_assert_held(&cache->policy_lock);
	spin_lock_irq(&table->lock);
	present = klfu_table_locate(table, entry, &place);
	if (present)
		unlink_entry(cache, entry, &place, true_cause(entry, cause));
	spin_unlock_irq(&table->lock);
	if (present)
		klfu_retire(cache, entry);
}

/* Delete the key, or with @version only that version. Allocates nothing. */
int klfu_remove_key(struct klfu_cache *cache, const struct klfu_key *key, const u64 *version,
		    gfp_t gfp)
{
	struct klfu_shard *shard = klfu_shard_of(cache, key->hash);
	struct klfu_entry *entry;
	struct klfu_place place;
	unsigned long flags;
	int err = 0;

	spin_lock_irqsave(&shard->table.lock, flags);
	entry = klfu_table_find(&shard->table, key, &place);
	if (klfu_cache_sealed(cache))
		err = -EROFS;
	else if (!entry || klfu_entry_expired(entry, 0))
		err = klfu_miss_error(cache);
	else if (version && entry->version != *version)
		err = -ESTALE;
	else
		klfu_remove_locked(cache, entry, &place, KLFU_CAUSE_DELETED);
	if (!err || (err == -ENOENT && !version))
		klfu_lease_void(shard, key, NULL);
	spin_unlock_irqrestore(&shard->table.lock, flags);

	if (!err)
		klfu_drain_if_due(cache, gfp);
	return err;
}

struct clearing {
	struct klfu_cache *cache;
	const struct klfu_key *prefix;
	bool sealed;
};

static void clear_entry(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	const struct klfu_key key = { klfu_key_of(entry), entry->key_len, entry->node.hash };
	struct clearing *clearing = arg;
	struct klfu_cache *cache = clearing->cache;

	clearing->sealed |= klfu_cache_sealed(cache);
	if (clearing->sealed || !klfu_has_prefix(key.data, key.len, clearing->prefix))
		return;
	/* A refresh of it may have begun during the call. */
	klfu_lease_void(klfu_shard_of(cache, key.hash), &key, NULL);
	klfu_remove_locked(cache, entry, place, true_cause(entry, KLFU_CAUSE_CLEARED));
}

/*
 * Each key is deleted at some moment during the call. The leases go first: a load
 * that began before the call has then either been stored, for the walk to find,
 * or will be refused.
 */
int klfu_remove_prefix(struct klfu_cache *cache, const struct klfu_key *prefix, bool killable)
{
	struct clearing clearing = { cache, prefix };
	struct klfu_shard *shard;
	u64 next;

	if (klfu_cache_sealed(cache))
		return -EROFS;
	klfu_lease_void_prefix(cache, prefix);
	klfu_for_each_shard(cache, shard) {
		for (next = 0; next < KLFU_TABLE_END;) {
			if (killable && fatal_signal_pending(current))
				return -EINTR;
			next = klfu_table_walk(&shard->table, next, clear_entry, &clearing);
			if (clearing.sealed)
				return -EROFS;
			klfu_drain_if_due(cache, KLFU_GFP_UPKEEP);
			cond_resched();
		}
	}
	return klfu_cache_dead(cache) ? -EIDRM : 0;
}
