/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Large entries belong to the cache, not to one partition. A policy works well only among
 * many entries, so one that would be over a 128th of an even share of the cache is held by a
 * single policy for all of them. It stays in its own partition's heap and table.
 *
 * Large and ordinary entries then compete for the budget as the kernel's file and anonymous
 * pages do. Each kind gives way in proportion to its size, and less the more often the keys
 * that it has evicted are asked for again.
 */
#ifndef _KLFU_LARGE_H
#define _KLFU_LARGE_H

#include "types.h"

#define KLFU_LARGE_SHIFT 7

/* In an entry's node, which no partition's policy holds: @next is the handle of its proxy. */
#define KLFU_LARGE_QUEUE 0xff

/* One kind of entry, large or ordinary, as the balance between the two sees it. */
struct klfu_kind {
	u64 cost;
	u64 entries;
	u64 evicted; /* the cost of all that have been */
	u64 ghost_hits;
};

struct klfu_large {
	struct klfu_cache *cache;
	struct klfu_policy *policy;
	struct klfu_storage storage;

	spinlock_t lock; /* it is taken with interrupts off, and protects the rest */
	u32 first_free; /* of the proxies */
	u64 cost; /* sums read this and the next without the lock */
	unsigned long blob_bytes;
	u64 entries;
	u64 evicted;
	/* For the ordinary kind and the large: as last seen, and what is recent of the counts. */
	struct klfu_kind seen[2], recent[2];
	s64 debt; /* the cost that large entries owe, or if it is negative the others do */
};

static __always_inline bool klfu_is_large(const struct klfu_entry *entry)
{
	return unlikely(entry->node.queue == KLFU_LARGE_QUEUE);
}

/* Whether a new entry of this cost is to be offered to klfu_large_insert(). */
static __always_inline bool klfu_costs_much(const struct klfu_budget *budget, u32 cost)
{
	if (budget->unit == KLFU_UNIT_ENTRIES || !budget->shift)
		return false;
	return unlikely((u64)cost << (KLFU_LARGE_SHIFT + budget->shift) >
			(budget->unit == KLFU_UNIT_BYTES ? READ_ONCE(budget->limit) :
							   READ_ONCE(budget->capacity)));
}

int klfu_large_create(struct klfu_cache *cache, const struct klfu_config *config);
void klfu_large_destroy(struct klfu_cache *cache);

/* These need the lock of the entry's partition. */
bool klfu_large_insert(struct klfu_partition *partition, struct klfu_entry *old, u32 handle,
		       struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity);
void klfu_large_remove(struct klfu_partition *partition, struct klfu_entry *entry,
		       enum klfu_cause cause);
void klfu_large_access(struct klfu_partition *partition, const struct klfu_entry *entry);
void klfu_large_relocate(struct klfu_partition *partition, u32 handle,
			 const struct klfu_entry *entry);
u8 klfu_large_popularity(struct klfu_partition *partition, const struct klfu_entry *entry);

/* A hit, a refused add or a touch, for whichever policy holds the entry. */
static __always_inline void klfu_entry_access(struct klfu_partition *partition, u32 handle,
					      struct klfu_entry *entry)
{
	if (likely(entry->node.queue < KLFU_HELD_QUEUE))
		klfu_policy_access(partition->policy, handle, &entry->node);
	else if (klfu_is_large(entry))
		klfu_large_access(partition, entry);
}

/* The policy chooses a victim with no partition's lock, and it is removed under its own. */
struct klfu_large_victim {
	struct klfu_partition *partition;
	u32 proxy;
	bool rejected;
};

/* LRU keeps a new key, so the last large entry goes only after all else. */
static inline bool klfu_large_must_keep(const struct klfu_cache *cache)
{
	return cache->large && cache->policy_kind == KLFU_POLICY_LRU &&
	       klfu_estimate(cache->large->entries) == 1 && !READ_ONCE(cache->writer);
}

bool klfu_large_owes(struct klfu_cache *cache, u64 *others_owe);
bool klfu_large_choose(struct klfu_cache *cache, u64 excess, struct klfu_large_victim *victim);
u32 klfu_large_victim_handle(const struct klfu_large_victim *victim);

#endif /* _KLFU_LARGE_H */
