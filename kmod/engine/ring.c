// SPDX-License-Identifier: GPL-2.0
/* Clients can write a ring, so every record is checked before the policy hears of it. */
#include <linux/jiffies.h>
#include <linux/sched.h>

#include "large.h"
#include "recorder.h"
#include "ring.h"

#define CREDIT_PER_ENTRY 2 /* the most that can be saved up... */
#define CREDIT_FLOOR 4096 /* ...and this besides */
#define SAMPLED_ONE_IN 32

static void set_sampling(struct klfu_partition *partition, u32 limit)
{
	struct klfu_store_root *root = partition->table.root;

	/* Every reader has this cache line. */
	if (root->policy_limit == limit)
		return;
	WRITE_ONCE(root->policy_limit, limit);
	klfu_publish_sampling(partition);
}

void klfu_rings_init(struct klfu_partition *partition)
{
	partition->record_credit = CREDIT_FLOOR;
	partition->table.root->saturation_mask = klfu_policy_saturation_mask();
	set_sampling(partition, U32_MAX);
}

/* A new key has come, with no credit left. */
void klfu_rings_resume(struct klfu_partition *partition)
{
	if (partition->record_credit + KLFU_CREDIT_PER_KEY > 0)
		set_sampling(partition, U32_MAX);
}

static void spend(struct klfu_partition *partition, u32 count)
{
	long most = partition->entries * CREDIT_PER_ENTRY + CREDIT_FLOOR;

	if (partition->record_credit <= 0)
		return;
	partition->record_credit = min(partition->record_credit, most) - count;
	if (partition->record_credit <= 0)
		set_sampling(partition, U32_MAX / SAMPLED_ONE_IN);
}

/* Tell the policy of a ring's records, and return how many there were. */
u32 klfu_ring_apply(struct klfu_partition *partition, struct klfu_store_ring *ring)
{
	u32 head = READ_ONCE(ring->head), at, handle, hits = 0;
	u32 count = clamp_t(s32, head - READ_ONCE(ring->tail), 0, KLFU_STORE_RECORDS);
	struct klfu_entry *entry;

	lockdep_assert_held(&partition->lock);
	if (unlikely(partition->recorded_below))
		count = klfu_record_gets(partition, ring, head, count);
	WRITE_ONCE(ring->tail, head);
	for (at = head - count; at != head; at++) {
		u32 hash = READ_ONCE(ring->hashes[at % KLFU_STORE_RECORDS]);
		u8 slot = READ_ONCE(ring->slots[at % KLFU_STORE_RECORDS]);

		if (slot == KLFU_STORE_MISSED) {
			klfu_policy_miss(partition->policy, hash);
			continue;
		}
		hits++;
		entry = klfu_table_recall(&partition->table, hash, slot, &handle);
		if (entry)
			klfu_entry_access(partition, handle, entry);
	}
	partition->counters[KLFU_GETS_KEPT] += hits;
	partition->reads += count;
	spend(partition, count);
	return count;
}

/* Apply a CPU's records if there are at @least so many. Any context. */
u32 klfu_ring_drain(struct klfu_partition *partition, unsigned int cpu, u32 least)
{
	unsigned long flags;
	u32 count;

	if (klfu_ring_pending(&partition->rings[cpu]) < least)
		return 0;
	klfu_partition_lock(partition, flags);
	count = klfu_ring_apply(partition, &partition->rings[cpu]);
	klfu_partition_unlock(partition, flags);
	return count;
}

/* Apply this CPU's records unless that would take a wait. Any context. */
void klfu_ring_try_drain(struct klfu_partition *partition)
{
	unsigned long flags;

	if (!spin_trylock_irqsave(&partition->lock, flags))
		return;
	klfu_ring_apply(partition, &partition->rings[raw_smp_processor_id()]);
	klfu_partition_unlock(partition, flags);
}

/* The writer's own gets came first, whatever the credit. */
void __klfu_note_write(struct klfu_partition *partition, u32 hash, enum klfu_event_type type,
		       const struct klfu_entry *entry)
{
	struct klfu_store_ring *ring = &partition->rings[raw_smp_processor_id()];

	if (klfu_ring_pending(ring))
		klfu_ring_apply(partition, ring);
	klfu_record_write(partition, hash, type, entry);
}

/*
 * Apply the records of all CPUs, or about @most of them. A CPU that has gone quiet, or
 * offline, would otherwise keep its last few from the policy for ever. Sleeps.
 */
void klfu_rings_drain(struct klfu_partition *partition, u32 most)
{
	unsigned int cpu;
	u32 count = 0;

	WRITE_ONCE(partition->drained_at, jiffies);
	for_each_cpu_wrap(cpu, cpu_possible_mask, jiffies % nr_cpu_ids) {
		count += klfu_ring_drain(partition, cpu, 1);
		if (count >= most)
			break;
		cond_resched();
	}
}

u32 klfu_ring_pending_hits(const struct klfu_store_ring *ring)
{
	u32 head = READ_ONCE(ring->head), left = klfu_ring_pending(ring), hits = 0;

	for (; left; left--)
		hits += READ_ONCE(ring->slots[(head - left) % KLFU_STORE_RECORDS]) !=
			KLFU_STORE_MISSED;
	return hits;
}
