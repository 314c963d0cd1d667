// SPDX-License-Identifier: GPL-2.0
#include <linux/sort.h>

#include "scan.h"

static void collect(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct klfu_scan_batch *batch = arg;

	if (klfu_has_prefix(klfu_key_of(entry), entry->key_len, batch->prefix) &&
	    !klfu_entry_expired(entry, 0))
		batch->entries[batch->count++] = klfu_entry_get(entry);
}

static int compare_hashes(const void *a, const void *b)
{
	u32 left = (*(const struct klfu_entry *const *)a)->node.hash;
	u32 right = (*(const struct klfu_entry *const *)b)->node.hash;

	return (left > right) - (left < right);
}

/* @batch has its prefix, and @cursor is valid and not the end. */
void klfu_scan_take(struct klfu_cache *cache, u64 cursor, struct klfu_scan_batch *batch)
{
	u64 shard = upper_32_bits(cursor);

	batch->count = 0;
	/* The end of one shard's walk carries into the next shard's number. */
	batch->next = (shard << 32) + klfu_table_walk(&cache->shards[shard].table,
						      lower_32_bits(cursor), collect, batch);
	if (!klfu_scan_cursor_valid(cache, batch->next))
		batch->next = KLFU_SCAN_END;
	sort(batch->entries, batch->count, sizeof(*batch->entries), compare_hashes, NULL);
	memset(batch->popularity, 0, batch->count);
}

int klfu_scan_add_popularity(struct klfu_cache *cache, struct klfu_scan_batch *batch)
{
	unsigned int i;

	if (mutex_lock_killable(&cache->policy_lock))
		return -EINTR;
	for (i = 0; i < batch->count; i++)
		if (batch->entries[i]->node.queue)
			batch->popularity[i] =
				klfu_policy_popularity(cache->policy, &batch->entries[i]->node);
	mutex_unlock(&cache->policy_lock);
	return 0;
}

void klfu_scan_put(struct klfu_cache *cache, struct klfu_scan_batch *batch)
{
	while (batch->count)
		klfu_entry_put(cache, batch->entries[--batch->count]);
}
