// SPDX-License-Identifier: GPL-2.0
/* klfu's table alone: its entries, but no policy, statistics or expiry. */
#include <linux/sched.h>

#include "../../../kmod/engine/table.h"
#include "side.h"

struct bare_table {
	struct klfu_table table;
	struct klfu_memory memory;
	struct objects entries;
};

static __always_inline struct klfu_key hashed(const void *data)
{
	u32 len = sizeof(struct record_key);

	return (struct klfu_key){ data, len, klfu_hash(&bench_secret, data, len) };
}

static int table_open(void *state, u32 nr_keys, u32 room)
{
	struct bare_table *bare = state;
	int err;
	u32 i;

	klfu_memory_init(&bare->memory, NULL, NULL);
	klfu_table_init(&bare->table, &bare->memory);
	err = objects_alloc(&bare->entries, nr_keys,
			    sizeof(struct klfu_entry) + sizeof(struct record_key) +
				    RECORD_VALUE_LEN);
	for (i = 0; !err && i < nr_keys; i++) {
		struct klfu_entry *entry = bare->entries.each[i];
		struct record_key key = record_key(i);

		entry->key_len = sizeof(key);
		entry->inline_len = RECORD_VALUE_LEN;
		memcpy(klfu_key_of(entry), &key, sizeof(key));
		record_fill(&key, klfu_value_of(entry), RECORD_VALUE_LEN);
	}
	return err;
}

static void remove_entry(struct klfu_entry *entry, const struct klfu_place *place, void *table)
{
	klfu_table_remove(table, place, entry->node.hash);
}

static void table_close(void *state)
{
	struct bare_table *bare = state;
	u64 at = 0;

	while (at < KLFU_TABLE_END)
		at = klfu_table_walk(&bare->table, at, remove_entry, &bare->table);
	klfu_table_shrink(&bare->table);
	klfu_memory_destroy(&bare->memory);
	objects_free(&bare->entries);
	rcu_barrier();
}

static int insert(struct klfu_table *table, struct klfu_entry *entry)
{
	struct klfu_key key = hashed(klfu_key_of(entry));
	unsigned long flags;
	bool grow;
	int err;

	entry->node.hash = key.hash;
	do {
		spin_lock_irqsave(&table->lock, flags);
		err = klfu_table_find(table, &key, NULL) ? -EEXIST : 0;
		grow = !err && klfu_table_space(table, key.hash) != KLFU_TABLE_ROOMY;
		if (!err && !grow)
			klfu_table_insert(table, entry);
		spin_unlock_irqrestore(&table->lock, flags);
		if (grow)
			err = klfu_table_grow(table, key.hash, GFP_KERNEL);
	} while (grow && !err);
	return err;
}

static int table_fill(void *state, u32 nr_keys)
{
	struct bare_table *bare = state;
	int err = 0;
	u32 i;

	for (i = 0; !err && i < nr_keys; i++) {
		err = insert(&bare->table, bare->entries.each[i]);
		if (!(i % STRIDE))
			cond_resched();
	}
	return err;
}

static __always_inline int copy_value(void *state, const struct record_key *data, u64 *value)
{
	struct klfu_key key = hashed(data);
	struct bare_table *bare = state;
	struct klfu_entry *entry;

	rcu_read_lock();
	entry = klfu_table_find(&bare->table, &key, NULL);
	if (entry)
		klfu_bytes_copy(value, klfu_value_of(entry), RECORD_VALUE_LEN);
	rcu_read_unlock();
	return entry ? 0 : -ENOENT;
}

static int table_get(void *state, const struct record_key *keys)
{
	return get_each(state, keys, copy_value);
}

const struct side table_side = {
	.name = "table",
	.state_size = sizeof(struct bare_table),
	.open = table_open,
	.close = table_close,
	.fill = table_fill,
	.get = table_get,
};
