// SPDX-License-Identifier: GPL-2.0
/* After a sync, the engine's books must say what a walk of it finds, and be within its limits. */
#include "../../kmod/engine/large.h"
#include "model.h"

/* With threads, a drainer may be in the middle of a step. It gets this long to finish. */
#define SETTLING_TICKS (60 * HZ)

struct census {
	enum klfu_unit unit;
	u64 entries, cost, blocks, blobs;
	u64 held; /* these are in none of those */
	u64 chunks, metadata; /* as they are charged */
};

static bool count_entry(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct census *census = arg;

	expect(entry->state & KLFU_LISTED);
	if (klfu_is_held(entry)) {
		census->held++;
		return true;
	}
	census->entries++;
	census->cost += klfu_entry_extra(entry, census->unit).cost;
	census->blocks += klfu_entry_size(entry);
	census->blobs += klfu_entry_blob_bytes(entry);
	return true;
}

static void walk_partition(struct klfu_partition *partition, struct census *census, bool settled)
{
	const struct census before = *census;
	u64 size = 0, used = 0, huge = 0, listed;
	struct klfu_chunk *chunk;

	for (u64 next = 0; next < KLFU_TABLE_END;)
		next = klfu_table_walk(&partition->table, next, count_entry, census);
	expect(partition->entries == census->entries - before.entries);
	expect(partition->held == census->held - before.held && !(settled && partition->held));
	expect(partition->bytes == census->blocks - before.blocks);
	list_for_each_entry(chunk, &partition->heap.live, link) {
		expect(!chunk->huge);
		size += chunk->size;
		used += chunk->used;
	}
	list_for_each_entry(chunk, &partition->heap.huge, link) {
		/* A client's address for it is as far into a huge page as the kernel's. */
		expect(chunk->huge &&
		       (unsigned long)chunk->base % KLFU_HUGE_SIZE ==
			       (u64)chunk->first * KLFU_STORE_GRANULE % KLFU_HUGE_SIZE);
		size += chunk->size;
		used += chunk->used;
		huge++;
	}
	expect(huge == partition->heap.nr_huge && !(huge % KLFU_HUGE_CHUNKS));
	expect(partition->heap.size == size && partition->heap.free == size - used);
	listed = partition->bytes + partition->table.bytes;
	expect(settled ? used == listed : used >= listed, "%llu bytes in use, and %llu listed",
	       used, listed);
	census->chunks += klfu_heap_charge(size);
	census->metadata += partition->metadata.charge;
	expect(!settled ||
	       partition->metadata.charge == klfu_metadata_charge(partition->metadata.size));
}

/* A cache is @settled if nobody is using any of its entries. */
static struct census walk(struct klfu_cache *cache, bool settled)
{
	struct census census = { .unit = cache->budget.unit };
	struct klfu_partition *partition;

	klfu_for_each_partition(cache, partition)
		spin_lock(&partition->lock);
	klfu_for_each_partition(cache, partition)
		walk_partition(partition, &census, settled);
	expect(atomic_long_read(&cache->budget.charged) ==
		       census.chunks + census.blobs + census.metadata,
	       "%ld charged for chunks of %llu, blobs of %llu and metadata of %llu",
	       atomic_long_read(&cache->budget.charged), census.chunks, census.blobs,
	       census.metadata);
	klfu_for_each_partition(cache, partition)
		spin_unlock(&partition->lock);
	return census;
}

static bool holds_references(const struct round *round)
{
	for (unsigned int client = 0; client < round->nr_clients; client++)
		for (unsigned int index = 0; index < MAX_HELD; index++)
			if (round->clients[client].held[index].entry)
				return true;
	return false;
}

static void check_statistics(const struct round *round, const struct klfu_stats *stats)
{
	u64 hits = 0, misses = 0, forgotten = 0;

	for (unsigned int client = 0; client < round->nr_clients; client++) {
		hits += round->clients[client].hits;
		misses += round->clients[client].misses;
		forgotten += round->clients[client].forgotten;
	}
	expect(stats->hits == hits && stats->misses == misses);
	expect(forgotten <= stats->keys_evicted, "%llu keys are lost, and %llu evicted", forgotten,
	       stats->keys_evicted);
	expect(round->tight || !stats->keys_evicted);
	/* An allocation that merely fails is no limit, and must not make the cache any smaller. */
	expect(round->has_pressure || stats->budget == round->cache->budget.ceiling);
}

static bool is_within_limits(const struct round *round, const struct klfu_stats *stats)
{
	const struct klfu_budget *budget = &round->cache->budget;

	if (budget->unit != KLFU_UNIT_BYTES && stats->cost > budget->capacity)
		return false;
	return holds_references(round) || atomic_long_read(&budget->charged) <= stats->budget;
}

void audit(struct round *round)
{
	const struct klfu_budget *budget = &round->cache->budget;
	bool settled = native.stepped && !holds_references(round);
	struct klfu_stats stats;
	struct census census;

	expect(!klfu_sync(round->klfu));
	klfu_get_stats(round->klfu, &stats);
	for (int ticks = 0;
	     !native.stepped && ticks < SETTLING_TICKS && !is_within_limits(round, &stats);
	     ticks++) {
		native_prepare_to_sleep();
		schedule_timeout(1);
		klfu_get_stats(round->klfu, &stats);
	}
	expect(is_within_limits(round, &stats), "%llu entries cost %llu of %llu; %ld bytes of %llu",
	       stats.entries, stats.cost, budget->capacity, atomic_long_read(&budget->charged),
	       stats.budget);
	census = walk(round->cache, settled);
	check_statistics(round, &stats);
	if (!native.stepped)
		return;
	expect(stats.entries == census.entries + census.held && stats.cost == census.cost);
	expect(stats.entries ==
	       stats.keys_added - stats.keys_evicted - stats.keys_expired - stats.keys_deleted);
	/* The statistics count the entries that are in a heap's allowance. */
	expect(!settled || stats.bytes - atomic_long_read(&budget->charged) <=
				   KLFU_HEAP_ALLOWANCE << budget->shift);
	expect(!budget->shift || atomic64_read(&budget->cost) == census.cost);
}

/* This takes no lock, since it is for a failure. */
void describe_cache(const struct klfu_cache *cache)
{
	const struct klfu_budget *budget = &cache->budget;
	const struct klfu_partition *partition;

	printf("# capacity %llu, ceiling %lu, budget %lu, charged %ld, allocated %ld of %lu\n",
	       budget->capacity, budget->ceiling, budget->limit, atomic_long_read(&budget->charged),
	       atomic_long_read(&native.allocated), native.memory_limit);
	klfu_for_each_partition(cache, partition)
		printf("# %lu entries cost %llu; blocks %lu, blobs %lu, table %lu, heap %lu, free %lu, reserve %lu, metadata %zu, backlog %lu\n",
		       partition->entries, partition->cost, partition->bytes, partition->blob_bytes,
		       partition->table.bytes, partition->heap.size, partition->heap.free,
		       partition->reserve, partition->metadata.charge, partition->backlog);
}
