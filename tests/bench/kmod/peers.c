// SPDX-License-Identifier: GPL-2.0
/* The kernel's own rhashtable and mbcache, with hashing and comparing inlined. */
#include <linux/fs.h>
#include <linux/mbcache.h>
#include <linux/rhashtable.h>
#include <linux/sched.h>

#include "../../../kmod/engine/key.h"
#include "side.h"

struct item {
	struct rhash_head head;
	struct record_key key;
	u64 value[RECORD_VALUE_WORDS];
};

struct peer {
	struct objects items;
	struct rhashtable table;
	bool has_table;
	struct mb_cache *mbcache;
};

static int make_items(struct peer *peer, u32 nr_keys)
{
	int err = objects_alloc(&peer->items, nr_keys, sizeof(struct item));
	u32 i;

	for (i = 0; !err && i < nr_keys; i++) {
		struct item *item = peer->items.each[i];

		item->key = record_key(i);
		record_fill(&item->key, item->value, sizeof(item->value));
	}
	return err;
}

static void peer_close(void *state)
{
	struct peer *peer = state;

	if (peer->has_table)
		rhashtable_destroy(&peer->table);
	if (peer->mbcache)
		mb_cache_destroy(peer->mbcache);
	objects_free(&peer->items);
	rcu_barrier();
}

static __always_inline bool has_key(const struct item *item, const struct record_key *key)
{
	return klfu_store_same_key(&item->key, key, sizeof(*key));
}

static __always_inline int compare_item(struct rhashtable_compare_arg *arg, const void *item)
{
	return !has_key(item, arg->key);
}

static __always_inline u32 hash_as_klfu(const void *key, u32 len, u32 seed)
{
	return klfu_store_hash(&bench_secret, key, sizeof(struct record_key));
}

static const struct rhashtable_params params = {
	.key_len = sizeof(struct record_key),
	.key_offset = offsetof(struct item, key),
	.head_offset = offsetof(struct item, head),
	.obj_cmpfn = compare_item,
};

static int table_open(void *state, u32 nr_keys, u32 room)
{
	struct peer *peer = state;
	int err = rhashtable_init(&peer->table, &params);

	peer->has_table = !err;
	return err ?: make_items(peer, nr_keys);
}

/* A worker grows the table, and has finished before any get is timed. */
static int table_fill(void *state, u32 nr_keys)
{
	struct peer *peer = state;
	int err = 0;
	u32 i;

	for (i = 0; !err && i < nr_keys; i++) {
		struct item *item = peer->items.each[i];

		do {
			err = rhashtable_lookup_insert_fast(&peer->table, &item->head, params);
		} while ((err == -EBUSY || err == -ENOMEM) && flush_work(&peer->table.run_work));
		cond_resched();
	}
	while (flush_work(&peer->table.run_work))
		;
	return err;
}

static __always_inline int table_copy(void *state, const struct record_key *key, u64 *value)
{
	struct peer *peer = state;
	struct item *item;

	rcu_read_lock();
	item = rhashtable_lookup(&peer->table, key, params);
	if (item)
		klfu_bytes_copy(value, item->value, sizeof(item->value));
	rcu_read_unlock();
	return item ? 0 : -ENOENT;
}

static int table_get(void *state, const struct record_key *keys)
{
	return get_each(state, keys, table_copy);
}

const struct side rhashtable_side = {
	.name = "rhashtable",
	.state_size = sizeof(struct peer),
	.open = table_open,
	.close = peer_close,
	.fill = table_fill,
	.get = table_get,
};

static __always_inline const u64 *table_find(void *state, const struct record_key *key)
{
	struct peer *peer = state;
	struct item *item = rhashtable_lookup(&peer->table, key, params);

	return item ? item->value : ERR_PTR(-ENOENT);
}

static int table_get_rcu(void *state, const struct record_key *keys)
{
	return find_each(state, keys, table_find);
}

const struct side rhashtable_rcu_side = {
	.name = "rhashtable_rcu",
	.state_size = sizeof(struct peer),
	.open = table_open,
	.close = peer_close,
	.fill = table_fill,
	.get = table_get_rcu,
};

/* mbcache maps a 32-bit hash to numbers, here the addresses of items. */
static int mbcache_open(void *state, u32 nr_keys, u32 room)
{
	struct peer *peer = state;

	peer->mbcache = mb_cache_create(order_base_2(room));
	return peer->mbcache ? make_items(peer, nr_keys) : -ENOMEM;
}

static int mbcache_fill(void *state, u32 nr_keys)
{
	struct peer *peer = state;
	int err = 0;
	u32 i;

	for (i = 0; !err && i < nr_keys; i++) {
		struct item *item = peer->items.each[i];

		err = mb_cache_entry_create(peer->mbcache, GFP_KERNEL,
					    hash_as_klfu(&item->key, sizeof(item->key), 0),
					    (unsigned long)item, true);
		cond_resched();
	}
	return err;
}

static __always_inline int mbcache_copy(void *state, const struct record_key *key, u64 *value)
{
	struct mb_cache *cache = ((struct peer *)state)->mbcache;
	struct mb_cache_entry *entry;

	for (entry = mb_cache_entry_find_first(cache, hash_as_klfu(key, sizeof(*key), 0)); entry;
	     entry = mb_cache_entry_find_next(cache, entry)) {
		const struct item *item = (void *)(unsigned long)entry->e_value;

		if (!has_key(item, key))
			continue;
		klfu_bytes_copy(value, item->value, sizeof(item->value));
		mb_cache_entry_touch(cache, entry);
		mb_cache_entry_put(cache, entry);
		return 0;
	}
	return -ENOENT;
}

static int mbcache_get(void *state, const struct record_key *keys)
{
	return get_each(state, keys, mbcache_copy);
}

const struct side mbcache_side = {
	.name = "mbcache",
	.state_size = sizeof(struct peer),
	.open = mbcache_open,
	.close = peer_close,
	.fill = mbcache_fill,
	.get = mbcache_get,
};
