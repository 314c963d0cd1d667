// SPDX-License-Identifier: GPL-2.0
/* A clear takes each partition a batch at a time, so other operations go on meanwhile. */
#include <linux/sched/signal.h>

#include "alloc.h"
#include "delete.h"
#include "lease.h"
#include "partition.h"
#include "ring.h"
#include "shrink.h"

/* The most that a clear zeroes in one hold of the lock. */
#define CLEAR_BYTES SZ_128K
/* A clear by label counts an entry as this much more, and so takes at most 32 in a hold. */
#define LABELLED_BYTES SZ_4K

/* Delete the key, or with @version only that version. */
int klfu_delete_key(struct klfu_cache *cache, const struct klfu_key *key, const u64 *version,
		    gfp_t gfp)
{
	struct klfu_partition *partition = key->partition;
	struct klfu_entry *entry;
	struct klfu_place place;
	unsigned long flags;
	unsigned int pending;
	int err = 0;

	klfu_note_peak(cache);
	klfu_partition_lock(partition, flags);
	entry = klfu_table_find(&partition->table, key, &place);
	if (klfu_cache_sealed(cache))
		err = -EROFS;
	else if (!entry || klfu_entry_expired(entry, 0))
		err = klfu_miss_error(cache);
	else if (version && entry->version != *version)
		err = -ESTALE;
	if (!err || err == -ENOENT)
		klfu_note_write(partition, key->hash, KLFU_EVENT_DELETE, NULL);
	if (!err)
		klfu_partition_remove(partition, &place, entry, KLFU_CAUSE_DELETED);
	if (!err || (err == -ENOENT && !version))
		klfu_lease_void(partition, key, NULL);
	pending = klfu_partition_unlock(partition, flags);
	if (pending)
		klfu_finish_write(partition, pending, gfp);
	return err;
}

struct clearing {
	struct klfu_partition *partition;
	const struct klfu_key *prefix;
	long bytes_left;
	long deleted;
};

static bool clear_entry(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	const struct klfu_key key = { entry->key, entry->key_len, entry->hash };
	struct clearing *clearing = arg;
	bool expired;

	if (!klfu_has_prefix(key.data, key.len, clearing->prefix))
		return true;
	clearing->bytes_left -= klfu_entry_size(entry);
	/* A refresh of it may have begun during the call. */
	klfu_lease_void(clearing->partition, &key, NULL);
	/* An entry that had expired was absent already, whoever comes to remove it. */
	expired = klfu_entry_expired(entry, 0);
	clearing->deleted += !expired;
	klfu_note_write(clearing->partition, entry->hash, KLFU_EVENT_DELETE, NULL);
	klfu_partition_unlink(clearing->partition, place, entry,
			      expired ? KLFU_CAUSE_EXPIRED : KLFU_CAUSE_CLEARED);
	return clearing->bytes_left > 0;
}

static int clear_partition(struct klfu_cache *cache, struct clearing *clearing, bool killable)
{
	struct klfu_partition *partition = clearing->partition;
	struct klfu_table *table = &partition->table;
	unsigned long flags;
	u64 next = 0;
	bool sealed;

	while (next < KLFU_TABLE_END) {
		u32 from = next;

		if (killable && fatal_signal_pending(current))
			return -EINTR;
		clearing->bytes_left = CLEAR_BYTES;
		klfu_partition_lock(partition, flags);
		sealed = klfu_cache_sealed(cache);
		if (!sealed) {
			/* Every recorder has the hash 0. */
			if (!next && !partition->index && !clearing->prefix->len)
				klfu_note_write(partition, 0, KLFU_EVENT_CLEAR, NULL);
			next = klfu_table_walk(table, from, clear_entry, clearing);
			klfu_table_shrink(table, klfu_table_position(from));
		}
		klfu_unlock_and_run(partition, flags, KLFU_CLIENT);
		if (sealed)
			return -EROFS;
		cond_resched();
	}
	return 0;
}

/*
 * Each key is deleted at some moment during the call. The leases go first: a load
 * that began before the call has then either been stored, for the walk to find,
 * or will be refused. Returns how many keys were deleted.
 */
long klfu_delete_prefix(struct klfu_cache *cache, const struct klfu_key *prefix, bool killable)
{
	struct clearing clearing = { .prefix = prefix };
	int err;

	if (klfu_cache_sealed(cache))
		return -EROFS;
	klfu_note_peak(cache);
	klfu_for_each_partition(cache, clearing.partition) {
		klfu_lease_void_prefix(clearing.partition, prefix);
		err = clear_partition(cache, &clearing, killable);
		if (err)
			return err;
	}
	return klfu_cache_dead(cache) ? -EIDRM : clearing.deleted;
}

/*
 * A label's entries come oldest first, so those that were there at the start are among the first
 * so many as the partition had. That ends the loop even if writers keep adding more.
 */
static int clear_label(struct clearing *clearing, const struct klfu_label *label,
		       enum klfu_context context)
{
	struct klfu_partition *partition = clearing->partition;
	struct klfu_table *table = &partition->table;
	unsigned long flags, left;
	struct klfu_place place;
	u32 handle, hash;
	bool sealed;

	klfu_partition_lock(partition, flags);
	left = partition->entries + partition->held;
	clearing->bytes_left = CLEAR_BYTES;
	while (!(sealed = klfu_cache_sealed(partition->cache)) && left-- &&
	       (handle = klfu_label_oldest(&partition->labels, label))) {
		hash = klfu_entry_at(partition, handle)->hash;
		if (WARN_ON_ONCE(!klfu_table_probe(table, hash, NULL, handle, &place)))
			break;
		clear_entry(klfu_entry_at(partition, handle), &place, clearing);
		if (klfu_table_sparse(&place))
			klfu_table_shrink(table, hash);
		clearing->bytes_left -= LABELLED_BYTES;
		if (clearing->bytes_left > 0)
			continue;
		klfu_unlock_and_run(partition, flags, context);
		if (context != KLFU_ATOMIC)
			cond_resched();
		clearing->bytes_left = CLEAR_BYTES;
		klfu_partition_lock(partition, flags);
	}
	klfu_unlock_and_run(partition, flags, context);
	return sealed ? -EROFS : 0;
}

/* The same for the entries that have a label, in any context that suits @gfp. */
long klfu_delete_label(struct klfu_cache *cache, const struct klfu_label *label, gfp_t gfp)
{
	static const struct klfu_key any_prefix;
	struct clearing clearing = { .prefix = &any_prefix };
	int err = klfu_labels_check(label, 1);

	if (err || klfu_cache_sealed(cache))
		return err ?: -EROFS;
	klfu_note_peak(cache);
	klfu_lease_void_label(cache, label, gfp);
	klfu_for_each_partition(cache, clearing.partition) {
		err = clear_label(&clearing, label, klfu_client_context(gfp));
		if (err)
			return err;
	}
	return klfu_cache_dead(cache) ? -EIDRM : clearing.deleted;
}
