// SPDX-License-Identifier: GPL-2.0
/* Entries are pinned under the partition's lock, and copied out after it. */
#include <linux/sort.h>

#include "large.h"
#include "pending.h"
#include "scan.h"

static u8 popularity_of(struct klfu_partition *partition, const struct klfu_entry *entry)
{
	if (klfu_is_large(entry))
		return klfu_large_popularity(partition, entry);
	return klfu_policy_popularity(partition->policy, &entry->node);
}

static bool collect(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct klfu_scan_batch *batch = arg;

	if (!klfu_has_prefix(entry->key, entry->key_len, batch->prefix) ||
	    klfu_entry_expired(entry, 0))
		return true;
	batch->found[batch->count++] = (struct klfu_scanned){
		klfu_entry_get(entry),
		klfu_table_position(entry->hash),
		batch->with_popularity ? popularity_of(batch->partition, entry) : 0,
	};
	return true;
}

static int compare_positions(const void *a, const void *b)
{
	const struct klfu_scanned *left = a, *right = b;

	return (left->position > right->position) - (left->position < right->position);
}

/* @batch has its first two fields, and @cursor is valid and not the end. */
void klfu_scan_take(struct klfu_cache *cache, u64 cursor, struct klfu_scan_batch *batch)
{
	u64 index = upper_32_bits(cursor);
	unsigned long flags;

	batch->count = 0;
	batch->partition = &cache->partitions[index];
	klfu_partition_lock(batch->partition, flags);
	/* The end of one partition's walk carries into the next one's number. */
	batch->next = (index << 32) + klfu_table_walk(&batch->partition->table,
						      lower_32_bits(cursor), collect, batch);
	klfu_partition_unlock(batch->partition, flags);
	if (!klfu_scan_cursor_valid(cache, batch->next))
		batch->next = KLFU_SCAN_END;
	sort(batch->found, batch->count, sizeof(*batch->found), compare_positions, NULL);
}

void klfu_scan_put(struct klfu_cache *cache, struct klfu_scan_batch *batch)
{
	while (batch->count)
		klfu_entry_put(cache, batch->found[--batch->count].entry, KLFU_CLIENT);
}
