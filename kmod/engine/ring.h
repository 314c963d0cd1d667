/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Gets reach the policy without a lock, through a lossy ring for each CPU, which
 * readers in the kernel and mapped clients write alike. A record is a hash, not a
 * handle, so none is ever unsafe, whoever wrote it and whenever it is read.
 */
#ifndef _KLFU_RING_H
#define _KLFU_RING_H

#include "types.h"

/* How many records wait. A race, or a client, can set the counters to anything. */
static __always_inline u32 klfu_ring_pending(const struct klfu_store_ring *ring)
{
	return min_t(u32, READ_ONCE(ring->head) - READ_ONCE(ring->tail), KLFU_STORE_RECORDS);
}

void klfu_rings_init(struct klfu_partition *partition);
u32 klfu_ring_pending_hits(const struct klfu_store_ring *ring);

/* These take the lock for each ring that has records. */
u32 klfu_ring_drain(struct klfu_partition *partition, unsigned int cpu, u32 least);
void klfu_rings_drain(struct klfu_partition *partition, u32 most);

void klfu_ring_try_drain(struct klfu_partition *partition);

/* These need the lock. */
u32 klfu_ring_apply(struct klfu_partition *partition, struct klfu_store_ring *ring);
void klfu_rings_resume(struct klfu_partition *partition);
void __klfu_note_write(struct klfu_partition *partition, u32 hash, enum klfu_event_type type,
		       const struct klfu_entry *entry);

/*
 * Before a write, so that the policy hears of a miss ahead of the set that fills it. Only
 * on credit, or a mapped reader could give every write a full ring to work through.
 */
static __always_inline void klfu_ring_catch_up(struct klfu_partition *partition)
{
	struct klfu_store_ring *ring = &partition->rings[raw_smp_processor_id()];

	if (READ_ONCE(ring->head) != READ_ONCE(ring->tail) && partition->record_credit > 0)
		klfu_ring_apply(partition, ring);
}

/* Tell the recorders of a write, before the table changes. The key is to hold @entry, or none. */
static __always_inline void klfu_note_write(struct klfu_partition *partition, u32 hash,
					    enum klfu_event_type type,
					    const struct klfu_entry *entry)
{
	if (unlikely(hash < partition->recorded_below))
		__klfu_note_write(partition, hash, type, entry);
}

/*
 * The policy's work pays off only when it must choose a victim. So each new key
 * earns credit for some records, and with the credit spent, as in a cache that
 * hits over 98% of the time for long, only a sample of the gets is recorded.
 */
#define KLFU_CREDIT_PER_KEY 64

static __always_inline void klfu_rings_earn(struct klfu_partition *partition)
{
	if (unlikely(partition->record_credit <= 0))
		klfu_rings_resume(partition);
	partition->record_credit += KLFU_CREDIT_PER_KEY;
}

#endif /* _KLFU_RING_H */
