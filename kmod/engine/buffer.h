/* SPDX-License-Identifier: GPL-2.0 */
/* The buffers through which reads and writes reach the policy without a lock. */
#ifndef _KLFU_BUFFER_H
#define _KLFU_BUFFER_H

#include <linux/atomic.h>
#include <linux/llist.h>
#include <linux/sizes.h>

#include "entry.h"

#define KLFU_READ_RECORDS 512

/*
 * One CPU's hits, in a ring that overwrites its oldest. A record is a hash, not a
 * pointer, so none is ever unsafe: not when the entry is gone, and not when an
 * interrupt or a migration makes two producers race and leave a stale one.
 */
struct klfu_read_buffer {
	u32 head;
	u32 tail; /* written under the policy lock */
	u32 hashes[KLFU_READ_RECORDS];
};

/* How many records wait in a ring of @size. A race can set a head back. */
static inline u32 klfu_ring_pending(u32 head, u32 tail, u32 size)
{
	return clamp_t(s32, head - tail, 0, size);
}

static inline bool klfu_read_buffer_half_full(const struct klfu_read_buffer *buffer)
{
	return READ_ONCE(buffer->head) - READ_ONCE(buffer->tail) >= KLFU_READ_RECORDS / 2;
}

/* Returns true, now and then, while the buffer wants draining. */
static __always_inline bool klfu_read_buffer_push(struct klfu_read_buffer *buffer, u32 hash)
{
	u32 head = READ_ONCE(buffer->head);

	WRITE_ONCE(buffer->hashes[head % KLFU_READ_RECORDS], hash);
	/* Pairs with klfu_read_buffer_take(), so that it seldom sees a stale record. */
	smp_store_release(&buffer->head, ++head);
	return !(head % (KLFU_READ_RECORDS / 8)) && klfu_read_buffer_half_full(buffer);
}

/* Claims the waiting records: so many, from *@first on. One consumer at a time. */
static inline u32 klfu_read_buffer_take(struct klfu_read_buffer *buffer, u32 *first)
{
	/* Pairs with klfu_read_buffer_push(). */
	u32 head = smp_load_acquire(&buffer->head);
	u32 count = klfu_ring_pending(head, buffer->tail, KLFU_READ_RECORDS);

	if (head != buffer->tail)
		WRITE_ONCE(buffer->tail, head);
	*first = head - count;
	return count;
}

static inline u32 klfu_read_buffer_at(const struct klfu_read_buffer *buffer, u32 position)
{
	return READ_ONCE(buffer->hashes[position % KLFU_READ_RECORDS]);
}

/*
 * Changes to the table that the policy has yet to hear of. The entries are their
 * own records, so a removal needs no room and cannot be lost. Writers push under
 * the shard's lock, which keeps each key's records in order.
 *
 * @backlog bounds it. A record weighs the bytes that it keeps from being freed,
 * and at least KLFU_RECORD_WEIGHT. The weight is added after the push and taken
 * off after the drain, so a non-zero backlog always leads to another drain.
 */
struct klfu_write_buffer {
	struct llist_head arrivals;
	struct llist_head departures;
	atomic_long_t backlog;
};

#define KLFU_RECORD_WEIGHT 512
#define KLFU_BACKLOG_DRAIN SZ_256K /* 512 records: time to drain */
#define KLFU_BACKLOG_MAX SZ_4M /* 8192 records: no more stores */

struct klfu_write_batch {
	struct llist_node *arrivals; /* oldest first */
	struct llist_node *departures; /* likewise */
	long weight;
};

/* These two return the new backlog less the record's weight: 0 for the first. */
static inline long klfu_write_buffer_arrive(struct klfu_write_buffer *buffer,
					    struct klfu_entry *entry, u32 replaced_bytes)
{
	llist_add(&entry->arrival.link, &buffer->arrivals);
	return atomic_long_fetch_add(max_t(u32, replaced_bytes, KLFU_RECORD_WEIGHT),
				     &buffer->backlog);
}

static inline long klfu_write_buffer_depart(struct klfu_write_buffer *buffer,
					    struct klfu_entry *entry, u32 bytes)
{
	llist_add(&entry->departure, &buffer->departures);
	return atomic_long_fetch_add(max_t(u32, bytes, KLFU_RECORD_WEIGHT), &buffer->backlog);
}

static inline void klfu_write_buffer_take(struct klfu_write_buffer *buffer,
					  struct klfu_write_batch *batch)
{
	/* Acquire: every record whose weight is counted here is taken below. */
	batch->weight = atomic_long_read_acquire(&buffer->backlog);
	/* Departures first, so that none is taken without the arrival before it. */
	batch->departures = llist_reverse_order(llist_del_all(&buffer->departures));
	batch->arrivals = llist_reverse_order(llist_del_all(&buffer->arrivals));
}

/* Returns whether records have come since, whose writers count on another drain. */
static inline bool klfu_write_buffer_done(struct klfu_write_buffer *buffer,
					  const struct klfu_write_batch *batch)
{
	return atomic_long_sub_return(batch->weight, &buffer->backlog);
}

#endif /* _KLFU_BUFFER_H */
