/* SPDX-License-Identifier: GPL-2.0 */
/*
 * One partition's entries: the heap, the table and the leases, under one spinlock.
 * The store never evicts, sleeps or wakes anybody. What an operation leaves to be done
 * outside the lock it notes, and klfu_store_unlock() returns that to the layers above.
 */
#ifndef _KLFU_STORE_H
#define _KLFU_STORE_H

#include <linux/rbtree.h>

#include "blob.h"
#include "table.h"

enum klfu_todo {
	KLFU_TODO_GRAVES = BIT(0), /* free the blobs */
	KLFU_TODO_NOTICES = BIT(1), /* enough have departed to tell the listeners now */
	KLFU_TODO_CALLBACKS = BIT(2),
	KLFU_TODO_REAP = BIT(3), /* a chunk is dying */
	KLFU_TODO_VISIT = BIT(4), /* a drainer should come by soon */
	KLFU_TODO_TRIM = BIT(5), /* the cache may be over its limits */
	KLFU_TODO_WORKSPACE = BIT(6), /* the policy wants another size */
};

/* Entries that are out of the table, oldest first. */
struct klfu_entry_list {
	u32 first;
	u32 last;
	unsigned long bytes;
};

struct klfu_store {
	struct klfu_table table;

	/* Under the lock. */
	unsigned int todo;
	u16 index; /* constant: which partition this is */
	bool listening; /* removals are to be announced */
	u64 last_version; /* a key stays in one partition, so its versions never repeat */
	struct rb_root leases;
	struct llist_head graves;
	struct klfu_entry_list departed; /* with the table's reference, for the listeners */
	struct klfu_entry_list announced; /* likewise, for the owner's callback */
	struct klfu_entry_list ripening; /* those of them for which a grace period has begun */
	struct klfu_entry_list unreleased; /* dead, but for their objects */
	struct klfu_entry_list contested; /* dead, in a chunk where a reader was pinning */
	unsigned long backlog; /* the bytes that wait for listeners and callbacks */
};

#define klfu_store_spinlock(store) (&(store)->table.heap.chunks.lock)
#define klfu_store_lock(store, flags) klfu_lock_irqsave(klfu_store_spinlock(store), flags)
#define klfu_store_assert_locked(store) lockdep_assert_held(klfu_store_spinlock(store))

/* Returns what is to be done. Whoever has changed nothing gets 0. */
static __always_inline unsigned int klfu_store_unlock(struct klfu_store *store, unsigned long flags)
{
	unsigned int todo = store->todo;

	store->todo = 0;
	spin_unlock_irqrestore(klfu_store_spinlock(store), flags);
	return todo;
}

/* Under the lock, or under RCU for an entry that the caller keeps alive. */
static __always_inline struct klfu_entry *klfu_store_at(const struct klfu_store *store, u32 handle)
{
	return klfu_heap_at(&store->table.heap, handle);
}

/* Under the lock: the key's entry unless it has expired. It gets @idle_ns more idle time. */
static inline struct klfu_entry *klfu_store_find_live(struct klfu_store *store,
						      const struct klfu_key *key, u64 idle_ns)
{
	struct klfu_place place;
	struct klfu_entry *entry = klfu_table_find(&store->table, key, &place);

	return entry && !klfu_entry_expired(entry, idle_ns) ? entry : NULL;
}

/* What decides an entry's size. */
struct klfu_entry_spec {
	u32 value_len; /* in the block */
	u32 size;
	u8 state;
	struct klfu_store_extra extra;
};

/* Returns an entry with one reference, its key, and zeroes for the rest; or NULL. */
static __always_inline struct klfu_entry *klfu_store_build(struct klfu_store *store,
							   const struct klfu_key *key,
							   const struct klfu_entry_spec *spec)
{
	u32 handle = klfu_heap_alloc(&store->table.heap, spec->size);
	struct klfu_entry *entry;

	if (unlikely(!handle))
		return NULL;
	entry = klfu_store_at(store, handle);
	entry->handle = handle;
	entry->hash = key->hash;
	entry->partition = store->index;
	entry->state = spec->state;
	refcount_set(&entry->refs, 1);
	entry->key_len = key->len;
	entry->value_len = spec->value_len;
	klfu_bytes_copy(entry->key, key->data, key->len);
	if (spec->state & KLFU_STORE_EXTRA) {
		void *end = (void *)klfu_entry_timer(entry) + klfu_store_parts_len(spec->state);

		((struct klfu_store_extra *)end)[-1] = spec->extra;
	}
	return entry;
}

/* Even, which leaves room for %KLFU_VERSION_STALE. */
static __always_inline u64 klfu_store_next_version(struct klfu_store *store)
{
	return store->last_version += 2;
}

void klfu_store_init(struct klfu_store *store, u16 index, struct klfu_store_root *root,
		     struct klfu_memory *memory);

/* Under the lock. */
void klfu_store_retire(struct klfu_store *store, u32 handle, struct klfu_entry *entry, u8 cause);
void klfu_store_let_go(struct klfu_store *store, struct klfu_entry *entry);
void klfu_store_put(struct klfu_store *store, struct klfu_entry *entry);
void klfu_store_free(struct klfu_store *store, struct klfu_entry *entry);
void klfu_store_free_contested(struct klfu_store *store);
bool klfu_store_move(struct klfu_store *store, u32 from, u32 to);
void klfu_entry_list_add(struct klfu_store *store, struct klfu_entry_list *list,
			 struct klfu_entry *entry);
struct klfu_entry *klfu_entry_list_pop(struct klfu_store *store, struct klfu_entry_list *list);

#endif /* _KLFU_STORE_H */
