// SPDX-License-Identifier: GPL-2.0
#include <linux/math64.h>

#include "recorder.h"

static void describe(struct klfu_event *event, const struct klfu_partition *partition,
		     const struct klfu_entry *entry)
{
	enum klfu_unit unit = partition->cache->budget.unit;
	u64 deadline = klfu_entry_deadline(entry);
	u64 left = max_t(s64, deadline - event->time_ns, 1);

	event->cost = unit == KLFU_UNIT_ENTRIES ? klfu_entry_bytes(entry) :
						  klfu_entry_extra(entry, unit).cost;
	if (deadline != KLFU_NEVER)
		event->ttl_ms = min_t(u64, div_u64(left - 1, NSEC_PER_MSEC) + 1, U32_MAX);
}

static void enqueue(struct klfu_recorder *recorder, const struct klfu_event *event)
{
	/* This pairs with the reader's release: it has finished with the events before its tail. */
	if (recorder->head - smp_load_acquire(&recorder->tail) < recorder->size) {
		recorder->queue[recorder->head & (recorder->size - 1)] = *event;
		/* This pairs with the reader's acquire. */
		smp_store_release(&recorder->head, recorder->head + 1);
		return;
	}
	recorder->lost++;
	/* Gets are not to go on paying for a reader that has stalled. */
	if (++recorder->overflow > recorder->size)
		recorder->below = 0;
}

static void emit(struct klfu_partition *partition, u64 now, u32 hash, enum klfu_event_type type,
		 const struct klfu_entry *entry)
{
	struct klfu_event event = {
		.time_ns = now,
		.hash = hash,
		.partition = partition->index,
		.type = type,
	};
	struct klfu_recorder *recorder;

	if (entry)
		describe(&event, partition, entry);
	list_for_each_entry(recorder, &partition->cache->recorders, link)
		if (hash < recorder->below)
			enqueue(recorder, &event);
}

/* One test keeps most gets out of the rings. Only while a recorder runs must all go past it. */
void klfu_publish_sampling(struct klfu_partition *partition)
{
	struct klfu_store_root *root = partition->table.root;

	WRITE_ONCE(root->record_limit, (partition->recorded_below ?: 1) - 1);
	WRITE_ONCE(root->sample_limit, partition->recorded_below ? U32_MAX : root->policy_limit);
}

static void lock_recorders(struct klfu_partition *partition)
	__acquires(&partition->cache->recorders_lock)
{
	lockdep_assert_held(&partition->lock);
	klfu_lock(&partition->cache->recorders_lock);
}

/* The partition learns here which keys are wanted, so a pause reaches it with its next event. */
static void unlock_recorders(struct klfu_partition *partition)
	__releases(&partition->cache->recorders_lock)
{
	struct klfu_recorder *recorder;
	u64 below = 0;

	list_for_each_entry(recorder, &partition->cache->recorders, link)
		below = max(below, recorder->below);
	spin_unlock(&partition->cache->recorders_lock);
	if (below != partition->recorded_below) {
		partition->recorded_below = below;
		klfu_publish_sampling(partition);
	}
}

/*
 * Queue the wanted ones of the @count records before @head. Those that the policy has not asked
 * for would favour the recorded keys, so they are taken out. Returns how many are left.
 */
u32 klfu_record_gets(struct klfu_partition *partition, struct klfu_store_ring *ring, u32 head,
		     u32 count)
{
	u32 overwritten = max_t(s32, head - READ_ONCE(ring->tail) - count, 0);
	u32 policy_limit = partition->table.root->policy_limit, at, kept = 0;
	u64 below = partition->recorded_below, now = ktime_get_boottime_ns();
	struct klfu_recorder *recorder;

	lock_recorders(partition);
	/* Which keys those were is not known, so each recorder has lost its share. */
	list_for_each_entry(recorder, &partition->cache->recorders, link)
		recorder->lost += overwritten * recorder->below >> 32;
	for (at = head - count; at != head; at++) {
		u32 hash = READ_ONCE(ring->hashes[at % KLFU_STORE_RECORDS]);
		u8 slot;

		if (hash >= below)
			continue;
		slot = READ_ONCE(ring->slots[at % KLFU_STORE_RECORDS]);
		if (slot == KLFU_STORE_MISSED)
			emit(partition, now, hash, KLFU_EVENT_MISS, NULL);
		else
			emit(partition, now, hash, KLFU_EVENT_HIT,
			     klfu_table_recall(&partition->table, hash, slot, &(u32){ 0 }));
	}
	unlock_recorders(partition);
	if (policy_limit == U32_MAX)
		return count;

	for (at = head; at-- != head - count;) {
		u32 hash = READ_ONCE(ring->hashes[at % KLFU_STORE_RECORDS]), to;

		if (hash < below && at * KLFU_STORE_SAMPLE_STEP > policy_limit)
			continue;
		to = (head - ++kept) % KLFU_STORE_RECORDS;
		WRITE_ONCE(ring->hashes[to], hash);
		WRITE_ONCE(ring->slots[to], READ_ONCE(ring->slots[at % KLFU_STORE_RECORDS]));
	}
	return kept;
}

void klfu_record_write(struct klfu_partition *partition, u32 hash, enum klfu_event_type type,
		       const struct klfu_entry *entry)
{
	lock_recorders(partition);
	emit(partition, ktime_get_boottime_ns(), hash, type, entry);
	unlock_recorders(partition);
}

static void tell_partitions(struct klfu_cache *cache)
{
	struct klfu_partition *partition;
	unsigned long flags;

	klfu_for_each_partition(cache, partition) {
		klfu_partition_lock(partition, flags);
		lock_recorders(partition);
		unlock_recorders(partition);
		klfu_partition_unlock(partition, flags);
	}
}

void klfu_recorder_add(struct klfu_cache *cache, struct klfu_recorder *recorder)
{
	klfu_lock_irq(&cache->recorders_lock);
	list_add(&recorder->link, &cache->recorders);
	spin_unlock_irq(&cache->recorders_lock);
}

void klfu_recorder_remove(struct klfu_cache *cache, struct klfu_recorder *recorder)
{
	klfu_lock_irq(&cache->recorders_lock);
	list_del(&recorder->link);
	spin_unlock_irq(&cache->recorders_lock);
	tell_partitions(cache);
}

bool klfu_recorder_update(struct klfu_cache *cache, struct klfu_recorder *recorder, u64 below,
			  u64 *lost)
{
	bool paused, changed;

	klfu_lock_irq(&cache->recorders_lock);
	paused = recorder->overflow > recorder->size;
	changed = recorder->below != below;
	recorder->overflow = 0;
	recorder->below = below;
	*lost = recorder->lost;
	spin_unlock_irq(&cache->recorders_lock);
	if (changed)
		tell_partitions(cache);
	return paused;
}
