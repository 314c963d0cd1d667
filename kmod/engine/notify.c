// SPDX-License-Identifier: GPL-2.0
/* An entry keeps its block until all have heard of its removal, so notices need no memory. */
#include <linux/poll.h>
#include <linux/sched.h>

#include "notify.h"
#include "partition.h"

void klfu_notifier_init(struct klfu_notifier *notifier, const struct klfu_ops *ops, void *priv)
{
	mutex_init(&notifier->lock);
	INIT_LIST_HEAD(&notifier->watches);
	if (!ops)
		return;
	RCU_INIT_POINTER(notifier->hash_ops, ops->hash ? ops : NULL);
	notifier->removed = ops->removed;
	notifier->release = ops->release;
	notifier->priv = priv;
	notifier->calls_back = ops->removed || ops->release;
}

/* Others may still hold the dead cache open and hash keys, which they do under RCU. */
void klfu_notifier_disown(struct klfu_cache *cache)
{
	if (!cache->custom_hash)
		return;
	RCU_INIT_POINTER(cache->notifier.hash_ops, NULL);
	synchronize_rcu();
}

u64 klfu_owner_hash(const struct klfu_cache *cache, const void *key, u32 len)
{
	const struct klfu_ops *ops;
	u64 hash = 0;

	rcu_read_lock();
	ops = rcu_dereference(cache->notifier.hash_ops);
	if (ops)
		hash = ops->hash(cache->notifier.priv, key, len);
	rcu_read_unlock();
	return hash;
}

void klfu_record_init(struct klfu_record_head *head, const struct klfu_entry *entry,
		      enum klfu_unit unit, bool with_value)
{
	struct klfu_store_extra extra = klfu_entry_extra(entry, unit);
	u32 labels_len = klfu_labels_pack(entry, head->labels);

	head->record = (struct klfu_record){
		.size = klfu_record_size(entry, with_value),
		.key_offset = sizeof(struct klfu_record) + labels_len,
		.key_len = entry->key_len,
		.value_len = klfu_value_len(entry),
		.cost = extra.cost,
		.version = entry->version,
		.tag = extra.tag,
		.flags = (with_value ? KLFU_RECORD_VALUE : 0) |
			 (labels_len ? KLFU_RECORD_LABELS : 0),
	};
}

struct klfu_record klfu_loss_record(u64 count)
{
	return (struct klfu_record){
		.size = sizeof(struct klfu_record),
		.key_offset = sizeof(struct klfu_record),
		.version = count,
		.cause = KLFU_CAUSE_LOST,
	};
}

/* Returns the position after the bytes. */
static u32 ring_write(struct klfu_watch *watch, u32 position, const void *bytes, u32 len)
{
	u32 offset = position & (watch->size - 1);
	u32 first = min(len, watch->size - offset);

	memcpy(watch->ring + offset, bytes, first);
	memcpy(watch->ring, bytes + first, len - first);
	return position + len;
}

static bool enqueue(struct klfu_watch *watch, const struct klfu_entry *entry, enum klfu_unit unit)
{
	static const u64 padding;
	bool with_value = watch->values && klfu_record_size(entry, true) <= watch->size / 2;
	struct klfu_record_head start KLFU_UNINITIALIZED;
	u32 head = watch->head;
	/* This pairs with the reader's release: it has finished with the bytes before its tail. */
	u32 room = watch->size - (head - smp_load_acquire(&watch->tail));
	u64 lost;

	klfu_record_init(&start, entry, unit, with_value);
	if (room < start.record.size + sizeof(start.record))
		return false;
	lost = atomic64_read(&watch->lost) ? atomic64_xchg(&watch->lost, 0) : 0;
	if (lost) {
		struct klfu_record loss = klfu_loss_record(lost);

		head = ring_write(watch, head, &loss, sizeof(loss));
	}
	start.record.cause = entry->cause;
	head = ring_write(watch, head, &start, start.record.key_offset);
	head = ring_write(watch, head, entry->key, entry->key_len);
	if (with_value)
		head = ring_write(watch, head, klfu_value_of(entry), start.record.value_len);
	head = ring_write(watch, head, &padding, -head % sizeof(padding));
	/* This pairs with the reader's acquire. */
	smp_store_release(&watch->head, head);
	return true;
}

static void count_lost(struct klfu_notifier *notifier, struct klfu_watch *watch, long count)
{
	atomic64_add(count, &watch->lost);
	atomic64_add(count, &notifier->lost);
}

static void report_dropped(struct klfu_notifier *notifier)
{
	struct klfu_watch *watch;
	long count;
	int cause;

	for (cause = 0; cause < KLFU_CAUSE_LOST; cause++) {
		if (!atomic_long_read(&notifier->dropped[cause]))
			continue;
		count = atomic_long_xchg(&notifier->dropped[cause], 0);
		list_for_each_entry(watch, &notifier->watches, link)
			if (watch->causes & BIT(cause))
				count_lost(notifier, watch, count);
	}
}

/* Returns about how many bytes' worth of work that was. */
static unsigned long notify(struct klfu_cache *cache, const struct klfu_entry *entry)
{
	struct klfu_watch *watch;
	unsigned long work = 0;

	report_dropped(&cache->notifier);
	list_for_each_entry(watch, &cache->notifier.watches, link) {
		u32 head = watch->head;

		if (watch->causes & BIT(entry->cause) && !enqueue(watch, entry, cache->budget.unit))
			count_lost(&cache->notifier, watch, 1);
		work += sizeof(struct klfu_record) + (watch->head - head);
		cond_resched();
	}
	return work;
}

/* All who were to hear of a removed entry have. */
static void put_removed(struct klfu_partition *partition, struct klfu_entry *entry)
{
	partition->backlog -= klfu_entry_bytes(entry);
	klfu_entry_put_locked(partition, entry);
}

/* The listeners are done with a removed entry. */
static void pass_on(struct klfu_partition *partition, struct klfu_entry *entry)
{
	partition->pending |= KLFU_PENDING_MAINTENANCE;
	if (partition->cache->notifier.calls_back) {
		klfu_entry_list_add(partition, &partition->callbacks, entry);
		partition->pending |= KLFU_PENDING_CALLBACKS;
	} else {
		put_removed(partition, entry);
	}
}

unsigned int klfu_drop_notices(struct klfu_partition *partition)
{
	unsigned long flags, left = klfu_estimate(partition->removed.count);
	unsigned int pending = 0;
	struct klfu_entry *entry;

	while (left--) {
		klfu_partition_lock(partition, flags);
		entry = klfu_entry_list_pop(partition, &partition->removed);
		if (entry) {
			atomic_long_inc(&partition->cache->notifier.dropped[entry->cause]);
			pass_on(partition, entry);
		}
		pending |= klfu_partition_unlock(partition, flags);
		cond_resched();
	}
	return pending;
}

/* Tell of the entries that have been removed by now, while *@budget has bytes left. */
unsigned int klfu_announce(struct klfu_partition *partition, long *budget)
{
	struct klfu_notifier *notifier = &partition->cache->notifier;
	unsigned long flags, left;
	unsigned int pending = 0;
	struct klfu_entry *entry;
	struct klfu_watch *watch;

	lockdep_assert_held(&notifier->lock);
	klfu_partition_lock(partition, flags);
	for (left = partition->removed.count; left && *budget > 0; left--) {
		entry = klfu_entry_list_pop(partition, &partition->removed);
		if (!entry)
			break;
		pending |= klfu_partition_unlock(partition, flags);
		*budget -= sizeof(*entry) + notify(partition->cache, entry);
		cond_resched();
		klfu_partition_lock(partition, flags);
		pass_on(partition, entry);
	}
	pending |= klfu_partition_unlock(partition, flags);
	report_dropped(notifier);

	/* Listeners are woken once for a batch, not once for each notice. */
	list_for_each_entry(watch, &notifier->watches, link)
		if (klfu_watch_has_records(watch))
			wake_up_interruptible_poll(&watch->readable, EPOLLIN | EPOLLRDNORM);
	return pending;
}

void klfu_notifier_close(struct klfu_cache *cache)
{
	struct klfu_watch *watch;

	lockdep_assert_held(&cache->notifier.lock);
	/* This pairs with klfu_notifier_is_closed(). */
	smp_store_release(&cache->notifier.closed, true);
	list_for_each_entry(watch, &cache->notifier.watches, link)
		wake_up_interruptible_all(&watch->readable);
}

/* An entry on the list is there for the callback @removed, or with no reference for @release. */
static unsigned int call_back(struct klfu_partition *partition, unsigned long due)
{
	const struct klfu_notifier *notifier = &partition->cache->notifier;
	unsigned int pending = 0;
	struct klfu_entry *entry;
	unsigned long flags;
	bool dead;

	klfu_partition_lock(partition, flags);
	while (due--) {
		entry = klfu_entry_list_pop(partition, &partition->callbacks);
		pending |= KLFU_PENDING_MAINTENANCE | klfu_partition_unlock(partition, flags);
		dead = !refcount_read(&entry->refs);
		if (!dead && notifier->removed)
			notifier->removed(notifier->priv, entry, entry->cause);
		/* The table's reference is mostly the last, and then one turn does for both. */
		if (!dead && notifier->release)
			dead = refcount_dec_if_one(&entry->refs);
		if (dead) {
			/* This pairs with the release of the reference before the last. */
			smp_acquire__after_ctrl_dep();
			notifier->release(notifier->priv, klfu_value_of(entry));
		}
		cond_resched();
		klfu_partition_lock(partition, flags);
		if (dead) {
			partition->backlog -= klfu_entry_bytes(entry);
			klfu_entry_blob(entry)->owned = false;
			klfu_entry_free(partition, entry);
		} else {
			put_removed(partition, entry);
		}
	}
	return pending | klfu_partition_unlock(partition, flags);
}

/* Run the callbacks that are due, an RCU grace period from now. It has one caller at a time. */
unsigned int klfu_run_callbacks(struct klfu_cache *cache)
{
	struct klfu_partition *partition;
	unsigned long flags, any = 0;
	unsigned int pending = 0;

	klfu_for_each_partition(cache, partition) {
		klfu_partition_lock(partition, flags);
		partition->callbacks_due = partition->callbacks.count;
		klfu_partition_unlock(partition, flags);
		any |= partition->callbacks_due;
	}
	if (any)
		synchronize_rcu();
	klfu_for_each_partition(cache, partition)
		pending |= call_back(partition, partition->callbacks_due);
	wake_up_all(&cache->progress);
	return pending;
}
