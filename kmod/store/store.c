// SPDX-License-Identifier: GPL-2.0
#include "store.h"

/* Removals are announced in batches of this much, or else by a drainer. */
#define NOTICE_BATCH_BYTES SZ_4K
/* More than a write can add, so that writers keep the list short. */
#define CONTESTED_BATCH 4

/*
 * Versions start at the wall clock, in ticks that are shorter than any write, and so beyond
 * those of an earlier cache. Clients keep versions in doubles, which hold 53 bits. The clock
 * is cut to fill half of that range, which leaves room for 2^51 writes. It wraps every 2.3 years.
 */
#define VERSION_TICK_NS 32
#define VERSION_TICKS BIT_ULL(51)

void klfu_store_init(struct klfu_store *store, u16 index, struct klfu_store_root *root,
		     struct klfu_memory *memory)
{
	klfu_table_init(&store->table, root, memory);
	store->index = index;
	store->last_version = 2 * (ktime_get_real_ns() / VERSION_TICK_NS % VERSION_TICKS);
}

void klfu_entry_list_add(struct klfu_store *store, struct klfu_entry_list *list,
			 struct klfu_entry *entry)
{
	klfu_store_assert_locked(store);
	entry->next = 0;
	if (list->first)
		klfu_store_at(store, list->last)->next = entry->handle;
	else
		WRITE_ONCE(list->first, entry->handle);
	list->last = entry->handle;
	list->bytes += klfu_entry_bytes(entry);
}

struct klfu_entry *klfu_entry_list_pop(struct klfu_store *store, struct klfu_entry_list *list)
{
	struct klfu_entry *entry;

	klfu_store_assert_locked(store);
	if (!list->first)
		return NULL;
	entry = klfu_store_at(store, list->first);
	WRITE_ONCE(list->first, entry->next);
	list->bytes -= klfu_entry_bytes(entry);
	return entry;
}

/* Returns false if the entry has to wait for its owner. */
static noinline bool dispose_of_blob(struct klfu_store *store, struct klfu_entry *entry)
{
	struct klfu_blob *blob = klfu_entry_inline(entry);

	if (blob->owned) {
		klfu_entry_list_add(store, &store->unreleased, entry);
		WRITE_ONCE(store->backlog, store->backlog + klfu_entry_bytes(entry));
		store->todo |= KLFU_TODO_CALLBACKS;
		return false;
	}
	if (blob->id) {
		klfu_blob_bury(blob, &store->graves);
		store->todo |= KLFU_TODO_GRAVES;
	}
	klfu_entry_mark(entry, 0, KLFU_STORE_BLOB);
	return true;
}

static __always_inline void free_entry(struct klfu_store *store, struct klfu_entry *entry)
{
	struct klfu_heap *heap = &store->table.heap;

	klfu_store_assert_locked(store);
	if (klfu_entry_blob(entry) && !dispose_of_blob(store, entry))
		return;
	/* After the removal from the table. Pairs with klfu_table_pin(), and a reader's (C). */
	smp_mb();
	if (unlikely(atomic_read_acquire(&klfu_chunk_of(&heap->chunks, entry->handle)->pinning))) {
		klfu_entry_list_add(store, &store->contested, entry);
		store->todo |= KLFU_TODO_VISIT;
		return;
	}
	klfu_heap_free(heap, entry->handle, entry, klfu_entry_size(entry));
}

/* The entry's last reference is gone. */
void klfu_store_free(struct klfu_store *store, struct klfu_entry *entry)
{
	free_entry(store, entry);
}

void klfu_store_put(struct klfu_store *store, struct klfu_entry *entry)
{
	if (refcount_dec_and_test(&entry->refs))
		klfu_store_free(store, entry);
}

/* All who were to hear of a departed entry have. */
void klfu_store_let_go(struct klfu_store *store, struct klfu_entry *entry)
{
	WRITE_ONCE(store->backlog, store->backlog - klfu_entry_bytes(entry));
	klfu_store_put(store, entry);
}

void klfu_store_free_contested(struct klfu_store *store)
{
	unsigned int left = CONTESTED_BATCH;

	while (left-- && store->contested.first)
		klfu_store_free(store, klfu_entry_list_pop(store, &store->contested));
	if (store->contested.first)
		store->todo |= KLFU_TODO_VISIT;
}

static __always_inline void unlist(struct klfu_store *store, u32 handle, struct klfu_entry *entry,
				   u8 cause)
{
	entry->handle = handle;
	WRITE_ONCE(entry->partition, store->index);
	entry->cause = cause;
	klfu_entry_mark(entry, 0, KLFU_LISTED);
}

/* The table and the policy have let the entry go. This takes over the table's reference. */
void klfu_store_retire(struct klfu_store *store, u32 handle, struct klfu_entry *entry, u8 cause)
{
	unlist(store, handle, entry, cause);
	if (unlikely(store->listening) && cause != KLFU_CAUSE_RENEWED) {
		klfu_entry_list_add(store, &store->departed, entry);
		WRITE_ONCE(store->backlog, store->backlog + klfu_entry_bytes(entry));
		if (store->departed.bytes >= NOTICE_BATCH_BYTES)
			store->todo |= KLFU_TODO_NOTICES;
	} else if (refcount_dec_and_test(&entry->refs)) {
		free_entry(store, entry);
	}
}

/*
 * Put a copy of a listed entry in its place, in the block @to of the same size, and free
 * the entry; or, if it is referenced, free @to and return false. The links are copied,
 * for the caller to mend.
 */
bool klfu_store_move(struct klfu_store *store, u32 from, u32 to)
{
	struct klfu_entry *old = klfu_store_at(store, from), *new = klfu_store_at(store, to);
	u32 size = klfu_entry_size(old);
	struct klfu_place place;
	bool alone;

	if (WARN_ON_ONCE(!klfu_table_probe(&store->table, old->hash, NULL, from, &place)))
		return false;
	/* Of what a reference may change meanwhile, the copy is put right below. */
	data_race(memcpy(new, old, size));
	klfu_entry_mark(new, 0, KLFU_AFTER_HOLE);
	refcount_set(&new->refs, 1);

	/* A reader that finds the count at 0 tries again until the slot has changed. */
	preempt_disable();
	alone = refcount_dec_if_one(&old->refs);
	if (alone && new->state & KLFU_STORE_IDLE) {
		/* Pairs with the release of the last reference, which may have moved it. */
		smp_acquire__after_ctrl_dep();
		atomic64_set(klfu_entry_timer(new)->idle_deadline,
			     atomic64_read(klfu_entry_timer(old)->idle_deadline));
	}
	if (alone)
		klfu_table_replace(&place, to);
	preempt_enable();

	if (!alone) {
		klfu_heap_free(&store->table.heap, to, new, size);
		return false;
	}
	unlist(store, from, old, KLFU_CAUSE_RENEWED);
	/* Any blob is the copy's now. A reader who sees that must see the new sequence number. */
	smp_wmb();
	klfu_entry_mark(old, 0, KLFU_STORE_BLOB);
	klfu_store_free(store, old);
	return true;
}
