/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A partition's entries come and go here, which keeps its policy, its wheel and its share of
 * the budget in step with its table. A write is told to the policy as it is made. It inserts
 * first and evicts afterwards, so that the policy can weigh newcomers against victims, and the
 * victim's block is the hole for the next write.
 *
 * Partitions have no fixed shares. Each may use whatever the others do not, and evicts only
 * when the whole cache is full. Everything here needs the partition's lock.
 */
#ifndef _KLFU_PARTITION_H
#define _KLFU_PARTITION_H

#include "free.h"

/* The partition is zeroed but for its constant fields. This takes no lock. */
void klfu_partition_init(struct klfu_partition *partition, const struct klfu_config *config);

/* The key's entry unless it has expired. It gets @idle_ns more idle time. */
static inline struct klfu_entry *klfu_partition_find(struct klfu_partition *partition,
						     const struct klfu_key *key, u64 idle_ns)
{
	struct klfu_place place;
	struct klfu_entry *entry = klfu_table_find(&partition->table, key, &place);

	return entry && !klfu_entry_expired(entry, idle_ns) ? entry : NULL;
}

/* The number of entries that the partition's own policy holds. */
static inline unsigned long klfu_ordinary_entries(const struct klfu_partition *partition)
{
	return partition->entries - partition->large_entries;
}

/* The bytes of blocks that are being written, or are removed but still in use. */
static inline long klfu_unlisted_bytes(const struct klfu_partition *partition)
{
	return partition->heap.size - partition->heap.free - partition->table.bytes -
	       partition->bytes;
}

/* Versions are even, which leaves room for %KLFU_VERSION_STALE. */
static __always_inline u64 klfu_next_version(struct klfu_partition *partition)
{
	return partition->last_version += 2;
}

/* Those that may remove an entry void every place. */
void klfu_partition_admit(struct klfu_partition *partition, const struct klfu_place *place,
			  struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity);
void klfu_partition_replace(struct klfu_partition *partition, const struct klfu_place *place,
			    struct klfu_entry *old, struct klfu_entry *entry,
			    enum klfu_write_kind kind, u8 cause);
void klfu_partition_overwrite(struct klfu_partition *partition, u32 handle,
			      struct klfu_entry *entry, enum klfu_write_kind kind);
void klfu_partition_touch(struct klfu_partition *partition, const struct klfu_place *place,
			  struct klfu_entry *entry);
/* This one leaves the table as large as it was, and so the other places good. */
void klfu_partition_unlink(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause);
void klfu_partition_remove(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause);
bool klfu_partition_expire(struct klfu_partition *partition, u64 now);
void klfu_partition_evict(struct klfu_partition *partition, u64 cost, unsigned long bytes,
			  enum klfu_limit limit);
void klfu_partition_evict_large(struct klfu_partition *partition, u32 handle, bool rejected,
				enum klfu_limit limit);

void __klfu_entry_put_locked(struct klfu_partition *partition, struct klfu_entry *entry);

static inline void klfu_entry_put_locked(struct klfu_partition *partition, struct klfu_entry *entry)
{
	if (refcount_dec_and_test(&entry->refs))
		__klfu_entry_put_locked(partition, entry);
}

bool klfu_partition_is_starved(const struct klfu_partition *partition);
bool klfu_partition_raise_reserve(struct klfu_partition *partition, u32 need, unsigned long work);
size_t klfu_partition_wants_metadata(const struct klfu_partition *partition);
void klfu_partition_maintain(struct klfu_partition *partition);

#endif /* _KLFU_PARTITION_H */
