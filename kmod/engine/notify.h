/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Others hear of removals here. A removed entry waits on its partition's list until it has
 * been announced to the listeners, and then until a kernel owner's callback has run.
 *
 * A listener has a ring of records, which is written under the notifier's lock and read under
 * one of the listener's own, so neither side waits for the other. What does not fit is
 * counted. Callbacks run from a work item: never in a writer, which may hold the owner's
 * locks, nor in a drainer, which all caches share.
 */
#ifndef _KLFU_NOTIFY_H
#define _KLFU_NOTIFY_H

#include "types.h"

/* The bytes of notices that one writer, or one turn of a drainer, writes at most. */
#define KLFU_NOTICE_BUDGET SZ_1M

struct klfu_watch {
	struct list_head link; /* under the notifier's lock */
	u32 causes;
	bool values;
	wait_queue_head_t readable;

	/* Each side releases its own position and acquires the other's. */
	u32 head; /* it is written under the notifier's lock */
	u32 tail; /* it is written by one reader at a time */
	atomic64_t lost; /* and not yet reported */
	u32 size; /* a power of two */
	u8 *ring;
};

static inline bool klfu_watch_has_records(struct klfu_watch *watch)
{
	return READ_ONCE(watch->head) != READ_ONCE(watch->tail) || atomic64_read(&watch->lost);
}

/* Ask this first: no record comes after it has been true. */
static inline bool klfu_notifier_is_closed(struct klfu_cache *cache)
{
	/* This pairs with klfu_notifier_close(). */
	return smp_load_acquire(&cache->notifier.closed);
}

static inline u32 klfu_record_size(const struct klfu_entry *entry, bool with_value)
{
	return ALIGN(sizeof(struct klfu_record) + klfu_labels_pack(entry, NULL) + entry->key_len +
			     (with_value ? klfu_value_len(entry) : 0),
		     8);
}

/* What comes before the key, in the first @record.key_offset bytes. */
struct klfu_record_head {
	struct klfu_record record;
	u8 labels[ALIGN(KLFU_LABEL_LIST_MAX, 8)];
};

/* An entry as scans and notices give it to userspace, and the record of @count lost notices. */
void klfu_record_init(struct klfu_record_head *head, const struct klfu_entry *entry,
		      enum klfu_unit unit, bool with_value);
struct klfu_record klfu_loss_record(u64 count);

/* @ops may be NULL. */
void klfu_notifier_init(struct klfu_notifier *notifier, const struct klfu_ops *ops, void *priv);
void klfu_notifier_disown(struct klfu_cache *cache);
u64 klfu_owner_hash(const struct klfu_cache *cache, const void *key, u32 len);

/* These two need the notifier's lock. All here that return a mask return pending work. */
unsigned int klfu_announce(struct klfu_partition *partition, long *budget);
void klfu_notifier_close(struct klfu_cache *cache);
unsigned int klfu_run_callbacks(struct klfu_cache *cache);
/* Give up the notices that wait, so that their memory can go. Listeners hear of the loss. */
unsigned int klfu_drop_notices(struct klfu_partition *partition);

/* Whether so much waits for listeners and callbacks that writers must wait too. */
static inline bool klfu_is_backlogged(const struct klfu_partition *partition)
{
	const struct klfu_budget *budget = &partition->cache->budget;

	return klfu_estimate(partition->backlog) << budget->shift >
	       max_t(unsigned long, READ_ONCE(budget->ceiling) / 8, SZ_8M);
}

#endif /* _KLFU_NOTIFY_H */
