// SPDX-License-Identifier: GPL-2.0
/*
 * A slot is written only under the lock of its owner's shard. Writers vacate a slot,
 * or pass it to the same key's next entry; only a drain gives it to another key. So
 * a slot has one writer at a time, and a writer that finds entry->map_slot set can
 * rely on cache->map, which is not taken away before every slot is vacated.
 */
#include <linux/log2.h>
#include <linux/random.h>
#include <linux/vmalloc.h>

#include "admit.h"
#include "drain.h"
#include "map.h"

/* The slots take at most this part of the byte ceiling, and the whole at most twice that. */
#define CEILING_SHARE 32
#define MAX_TABLE_BYTES SZ_4M
#define MIN_SLOT_SIZE 128
#define MAX_SLOT_SIZE 2048
#define MIN_SLOTS 32
#define SMALL_SLOTS 4096
#define MAX_SLOTS 32768
#define MAX_LANES 256
#define MAX_HEAT 15

static_assert(!((MAX_SLOTS - 1) >> 16), "a lane's records are 16 bits");

static struct klfu_map_header *header_of(const struct klfu_map *map)
{
	return map->pages;
}

static struct klfu_map_slot *slot_at(const struct klfu_map *map, u32 index)
{
	return map->pages + map->layout.slots_offset + index * map->layout.slot_size;
}

static struct klfu_map_lane *lane_at(const struct klfu_map *map, u32 index)
{
	return (struct klfu_map_lane *)(map->pages + map->layout.table_len) + index;
}

static bool fits_slot(const struct klfu_map *map, const struct klfu_entry *entry)
{
	return sizeof(struct klfu_map_slot) + ALIGN((u32)entry->key_len, 8) +
		       klfu_value_len(entry) <=
	       map->layout.slot_size;
}

static u32 index_for(const struct klfu_map *map, const struct klfu_entry *entry)
{
	const void *key = klfu_key_of(entry);
	u64 hash = map->layout.seed + entry->key_len;
	u32 left = entry->key_len;
	u64 tail = 0;

	for (; left >= 8; left -= 8, key += 8)
		hash = klfu_map_hash(hash, klfu_load64(key));
	if (left) {
		memcpy(&tail, key, left);
		hash = klfu_map_hash(hash, tail);
	}
	return hash & (map->layout.nr_slots - 1);
}

static void begin_write(struct klfu_map_slot *slot)
{
	WRITE_ONCE(slot->seq, slot->seq + 1);
	/* Pairs with the client's fences (A) and (C). */
	smp_wmb();
}

/* Finish a write with a copy of @entry, or with nothing. No older byte stays. */
static void end_write(struct klfu_map_slot *slot, const struct klfu_entry *entry)
{
	u32 old_len = ALIGN(slot->key_len, 8) + slot->value_len;
	u32 key_len = 0, value_len = 0, len = 0;
	u64 deadline = KLFU_NEVER;

	if (entry) {
		key_len = entry->key_len;
		value_len = klfu_value_len(entry);
		deadline = klfu_entry_deadline(entry);
		len = ALIGN(key_len, 8);
		slot->data[len / 8 - 1] = 0;
		klfu_bytes_copy(slot->data, klfu_key_of(entry), key_len);
		klfu_bytes_copy(slot->data + len / 8, klfu_value_of(entry), value_len);
		len += value_len;
	}
	if (len < old_len)
		memset((void *)slot->data + len, 0, old_len - len);
	WRITE_ONCE(slot->key_len, key_len);
	WRITE_ONCE(slot->value_len, value_len);
	WRITE_ONCE(slot->deadline_ns, deadline == KLFU_NEVER ? 0 : deadline);
	/* With the store below, a release for the client's (B) that 32-bit CPUs have too. */
	smp_wmb();
	WRITE_ONCE(slot->seq, slot->seq + 1);
}

static void set_owner(struct klfu_map *map, u32 index, struct klfu_entry *entry)
{
	if (entry)
		entry->map_slot = index + 1;
	/* Pairs with owner_of(). The last access: a drain may now reuse, or free, the slot. */
	smp_store_release(&map->owners[index], entry);
}

/* Valid under the policy lock, since an entry gives up its slot before it is retired. */
static struct klfu_entry *owner_of(const struct klfu_map *map, u32 index)
{
	/* Pairs with set_owner(). */
	return smp_load_acquire(&map->owners[index]);
}

void klfu_map_begin_replace(struct klfu_cache *cache, const struct klfu_entry *old)
{
	lockdep_assert_held(&klfu_shard_of(cache, old->node.hash)->table.lock);
	begin_write(slot_at(cache->map, old->map_slot - 1));
}

/* @entry is in the table by now, so that no client sees it here first. It may be NULL. */
void klfu_map_end_replace(struct klfu_cache *cache, struct klfu_entry *old,
			  struct klfu_entry *entry)
{
	struct klfu_map *map = cache->map;
	u32 index = old->map_slot - 1;

	if (entry && !fits_slot(map, entry))
		entry = NULL;
	old->map_slot = 0;
	end_write(slot_at(map, index), entry);
	set_owner(map, index, entry);
}

void klfu_map_vacate(struct klfu_cache *cache, struct klfu_entry *entry)
{
	klfu_map_begin_replace(cache, entry);
	klfu_map_end_replace(cache, entry, NULL);
}

static void evict_slot(struct klfu_cache *cache, u32 index)
{
	struct klfu_entry *owner = owner_of(cache->map, index);
	spinlock_t *lock; /* of the owner, and of any successor */

	if (!owner)
		return;
	lock = &klfu_shard_of(cache, owner->node.hash)->table.lock;
	spin_lock_irq(lock);
	owner = owner_of(cache->map, index);
	if (owner)
		klfu_map_vacate(cache, owner);
	spin_unlock_irq(lock);
}

/* A hit came by system call. The entry gets its slot once it outweighs the owner. */
void klfu_map_offer(struct klfu_cache *cache, struct klfu_entry *entry)
{
	struct klfu_table *table = &klfu_shard_of(cache, entry->node.hash)->table;
	struct klfu_map *map = cache->map;
	struct klfu_entry *owner;
	u32 index;

	lockdep_assert_held(&cache->policy_lock);
	if (!fits_slot(map, entry))
		return;
	index = index_for(map, entry);
	owner = owner_of(map, index);
	if (owner == entry)
		return;
	if (owner && map->heat[index]) {
		map->heat[index]--;
		return;
	}
	evict_slot(cache, index);
	map->heat[index] = 1;

	spin_lock_irq(&table->lock);
	if (!klfu_entry_cause(entry)) {
		begin_write(slot_at(map, index));
		end_write(slot_at(map, index), entry);
		set_owner(map, index, entry);
	}
	spin_unlock_irq(&table->lock);
}

/* Bring the lanes' hits into the statistics. Returns how many records are waiting. */
unsigned int klfu_map_count_hits(struct klfu_cache *cache)
{
	struct klfu_map *map = cache->map;
	unsigned int pending = 0;
	u32 i, hits;

	lockdep_assert_held(&cache->policy_lock);
	for (i = 0; map && i < map->layout.nr_lanes; i++) {
		hits = READ_ONCE(lane_at(map, i)->hits);
		klfu_count(cache, KLFU_MAPPED_HITS, (u32)(hits - map->cursors[i].hits));
		map->cursors[i].hits = hits;
		pending += klfu_ring_pending(READ_ONCE(lane_at(map, i)->head), map->cursors[i].tail,
					     KLFU_MAP_LANE_RECORDS);
	}
	return pending;
}

/* Whatever clients wrote, this is a bounded number of hits on entries that exist. */
static u32 drain_lane(struct klfu_cache *cache, struct klfu_map_lane *lane, u32 *tail)
{
	struct klfu_map *map = cache->map;
	/* Pairs with the client's release of the head. */
	u32 head = smp_load_acquire(&lane->head);
	u32 count = klfu_ring_pending(head, *tail, KLFU_MAP_LANE_RECORDS);
	struct klfu_entry *owner;
	u32 position, index;

	*tail = head;
	for (position = head - count; position != head; position++) {
		index = READ_ONCE(lane->records[position % KLFU_MAP_LANE_RECORDS]) &
			(map->layout.nr_slots - 1);
		owner = owner_of(map, index);
		if (!owner)
			continue;
		klfu_admit_hit(cache, owner);
		if (map->heat[index] < MAX_HEAT)
			map->heat[index]++;
	}
	if (count)
		cond_resched();
	return count;
}

/* Returns how many records it took. */
unsigned int klfu_map_drain(struct klfu_cache *cache)
{
	struct klfu_map *map = cache->map;
	unsigned int total = 0;
	u32 i;

	lockdep_assert_held(&cache->policy_lock);
	for (i = 0; i < map->layout.nr_lanes; i++)
		total += drain_lane(cache, lane_at(map, i), &map->cursors[i].tail);
	klfu_map_count_hits(cache);
	return total;
}

void klfu_map_publish_sampling(struct klfu_cache *cache)
{
	lockdep_assert_held(&cache->policy_lock);
	if (cache->map)
		WRITE_ONCE(header_of(cache->map)->sample_limit, cache->sample_limit);
}

static size_t shared_bytes(const struct klfu_map_args *layout)
{
	return layout->table_len + layout->lanes_len;
}

static size_t total_bytes(const struct klfu_map *map)
{
	return shared_bytes(&map->layout) + klfu_block_bytes(map->private_size);
}

/* Empty the table for good. Its memory leaves the ceiling now, and the quota with its users. */
void klfu_map_retire(struct klfu_cache *cache)
{
	struct klfu_map *map = cache->map;
	u32 index;

	lockdep_assert_held(&cache->policy_lock);
	if (!map)
		return;
	klfu_count(cache, KLFU_GETS_KEPT, klfu_map_drain(cache));
	for (index = 0; index < map->layout.nr_slots; index++) {
		evict_slot(cache, index);
		if (!(index % 256))
			cond_resched();
	}
	WRITE_ONCE(header_of(map)->retired, 1);
	atomic_long_sub(total_bytes(map), &cache->memory.overhead);
	cache->map = NULL;
}

static bool within_share(const struct klfu_cache *cache, size_t bytes)
{
	return bytes <= READ_ONCE(cache->max_bytes) / CEILING_SHARE * 2;
}

/* The ceiling has changed. */
void klfu_map_fit(struct klfu_cache *cache)
{
	if (cache->map && !within_share(cache, total_bytes(cache->map)))
		klfu_map_retire(cache);
}

/* Slots are an eighth larger than the mean of the present entries needs. */
static u32 choose_slot_size(const struct klfu_cache *cache)
{
	unsigned long entries = atomic_long_read(&cache->entries);
	unsigned long size;

	if (!entries)
		return MIN_SLOT_SIZE;
	size = max_t(unsigned long, atomic_long_read(&cache->entry_bytes) / entries, KLFU_SLAB_MIN);
	size += sizeof(struct klfu_map_slot) - sizeof(struct klfu_entry);
	return roundup_pow_of_two(
		clamp_t(unsigned long, size + size / 8, MIN_SLOT_SIZE, MAX_SLOT_SIZE));
}

static int choose_layout(const struct klfu_cache *cache, struct klfu_map_args *layout)
{
	size_t budget = min_t(size_t, READ_ONCE(cache->max_bytes) / CEILING_SHARE, MAX_TABLE_BYTES);
	/* A bound on the entries, since each costs at least 1. */
	u64 entries = READ_ONCE(cache->capacity);
	/* Slots for the hotter half; in a small cache for all, with room for collisions. */
	u64 useful = clamp_t(u64, max(entries / 2, min_t(u64, 2 * entries, SMALL_SLOTS)), MIN_SLOTS,
			     MAX_SLOTS);

	layout->slot_size = choose_slot_size(cache);
	if (budget / layout->slot_size < MIN_SLOTS)
		return -EOPNOTSUPP;
	layout->nr_slots = rounddown_pow_of_two(min_t(size_t, useful, budget / layout->slot_size));
	layout->nr_lanes = min_t(u32, roundup_pow_of_two(nr_cpu_ids), MAX_LANES);
	layout->slots_offset = layout->slot_size;
	layout->table_len = PAGE_ALIGN((layout->nr_slots + 1) * layout->slot_size);
	layout->lanes_len = PAGE_ALIGN(layout->nr_lanes * sizeof(struct klfu_map_lane));
	layout->layout = KLFU_MAP_LAYOUT;
	layout->seed = get_random_u64();
	return 0;
}

static void free_map(struct klfu_map *map)
{
	struct klfu_memory *memory = &map->cache->memory;

	klfu_block_free(memory, map->pages, shared_bytes(&map->layout));
	klfu_block_free(memory, map, map->private_size);
}

static struct klfu_map *alloc_map(struct klfu_cache *cache)
{
	struct klfu_map_args layout = {};
	struct klfu_map *map;
	size_t size;
	void *pages;

	if (choose_layout(cache, &layout))
		return ERR_PTR(-EOPNOTSUPP);
	size = struct_size(map, owners, layout.nr_slots) + layout.nr_lanes * sizeof(*map->cursors) +
	       layout.nr_slots * sizeof(*map->heat);
	if (!within_share(cache, shared_bytes(&layout) + klfu_block_bytes(size)))
		return ERR_PTR(-EOPNOTSUPP);

	map = klfu_block_alloc(&cache->memory, size, GFP_KERNEL | __GFP_ZERO);
	if (IS_ERR(map))
		return map;
	/* Over a page, so these are whole pages and not slab. */
	pages = klfu_block_alloc(&cache->memory, shared_bytes(&layout), GFP_KERNEL | __GFP_ZERO);
	if (IS_ERR(pages)) {
		klfu_block_free(&cache->memory, map, size);
		return pages;
	}
	map->cache = cache;
	map->layout = layout;
	map->pages = pages;
	map->private_size = size;
	map->cursors = (void *)&map->owners[layout.nr_slots];
	map->heat = (void *)&map->cursors[layout.nr_lanes];
	return map;
}

/* Join the cache's map; *@fresh, if there is one, becomes a missing map. */
static struct klfu_map *join_map(struct klfu_cache *cache, struct klfu_map **fresh)
{
	struct klfu_map *map;

	if (mutex_lock_killable(&cache->policy_lock))
		return ERR_PTR(-EINTR);
	if (klfu_cache_dead(cache)) {
		mutex_unlock(&cache->policy_lock);
		return ERR_PTR(-EIDRM);
	}
	if (!cache->map && *fresh && within_share(cache, total_bytes(*fresh))) {
		swap(cache->map, *fresh);
		atomic_long_add(total_bytes(cache->map), &cache->memory.overhead);
		klfu_map_publish_sampling(cache);
		/* Whatever the sampling was, the hottest keys should get their slots soon. */
		cache->record_credit =
			max_t(long, cache->record_credit, 4 * cache->map->layout.nr_slots);
	}
	map = cache->map;
	if (!map) {
		mutex_unlock(&cache->policy_lock);
		return NULL;
	}
	map->users++;
	klfu_cache_get(cache);
	klfu_drain_and_unlock(cache, GFP_KERNEL);
	return map;
}

struct klfu_map *klfu_map_get(struct klfu_cache *cache)
{
	struct klfu_map *map, *fresh = NULL;

	/* A hit in the mapping could not move an idle deadline. */
	if (cache->no_map || cache->idle_ns)
		return ERR_PTR(-EOPNOTSUPP);
	map = join_map(cache, &fresh);
	if (map)
		return map;
	fresh = alloc_map(cache);
	if (IS_ERR(fresh))
		return fresh;
	map = join_map(cache, &fresh);
	if (fresh)
		free_map(fresh);
	return map ?: ERR_PTR(-EOPNOTSUPP);
}

void klfu_map_put(struct klfu_map *map)
{
	struct klfu_cache *cache = map->cache;
	bool last;

	mutex_lock(&cache->policy_lock);
	last = !--map->users;
	if (last && map == cache->map)
		klfu_map_retire(cache);
	mutex_unlock(&cache->policy_lock);
	if (last)
		free_map(map);
	klfu_cache_put(cache);
}
