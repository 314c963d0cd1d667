/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An entry is one block of a heap: a 32-byte header, the key, the value, and the
 * optional parts that it uses. <uapi/linux/klfu_store.h> shows the same to clients, so
 * no entry of a cache that can be mapped holds an address.
 *
 * Its key, value, labels and version do not change while anybody but the table has a
 * reference. These accessors need a reference or the lock.
 */
#ifndef _KLFU_ENTRY_H
#define _KLFU_ENTRY_H

#include <linux/atomic.h>
#include <linux/ktime.h>
#include <linux/refcount.h>
#include <linux/sizes.h>

#include "../policy/storage.h"
#include "key.h"
#include "os.h"

#define KLFU_NEVER KLFU_STORE_NEVER

#define KLFU_TIMED (KLFU_STORE_TIMER | KLFU_STORE_IDLE)

/* With the KLFU_STORE_* bits in a block's state. They change under the lock. */
#define KLFU_LISTED BIT(4) /* it is in the table, and so with the policy */
#define KLFU_HOLE BIT(5)
#define KLFU_AFTER_HOLE BIT(6)
#define KLFU_LABELLED BIT(7) /* links end the block; such an entry has KLFU_STORE_EXTRA */

/* In the place of a policy's queue: it is listed, but only its holders have references. */
#define KLFU_HELD_QUEUE 0xfe

/* A copy has taken over the value, which did not leave. */
#define KLFU_CAUSE_RENEWED 0xff

/* Larger values are blobs, outside the heap, where whole pages waste less than holes would. */
#define KLFU_INLINE_MAX SZ_16K

struct klfu_entry {
	union {
		struct klfu_node node; /* while listed; @node.private is the state */
		struct { /* before and after */
			u32 handle;
			u32 next; /* on a struct klfu_entry_list */
			u32 hash;
			u16 partition;
			u8 cause;
			u8 state;
		};
	};
	u64 version;
	refcount_t refs; /* the table has one */
	u16 key_len; /* 0 in a block that is a part of the table */
	u16 value_len; /* of what is in the block */
	u8 key[];
};

struct klfu_timer {
	atomic64_t deadline; /* CLOCK_BOOTTIME, or KLFU_NEVER */
	u32 prev; /* the wheel's */
	u32 next;
	atomic64_t idle_deadline[]; /* with KLFU_STORE_IDLE; 0 once anyone has seen it pass */
};

/* In the place of the value, with KLFU_STORE_BLOB. Such an entry has every part. */
struct klfu_blob {
	u32 len;
	u32 id; /* see entry.c; 0 for an object */
	union { /* a cache of objects is never mapped */
		void *object;
		u64 padding;
	};
	bool owned; /* an object that the cache must release */
	u16 partition; /* an object's, for a last put while the entry is listed */
} __aligned(8);

/* One of an entry's labels, and its place in the index; see label.h. */
struct klfu_label_link {
	u32 prev, next;
	u32 children[2]; /* if it @is_first */
	u16 offset; /* from the start of the entry, in granules */
	u8 granules_left; /* to the end of the entry */
	bool is_first;
	u8 len;
	u8 bytes[];
};

int klfu_blob_alloc(struct klfu_os *os, struct klfu_blob *blob, u32 len, gfp_t gfp);
void *klfu_blob_data(const struct klfu_blob *blob);
void *klfu_blob_unregister(const struct klfu_blob *blob);
void klfu_blobs_exit(void);

/* What a get may ask for besides the value. */
struct klfu_details {
	u64 version;
	u64 deadline;
	struct klfu_store_extra extra;
};

static __always_inline u8 klfu_entry_state(const struct klfu_entry *entry)
{
	return READ_ONCE(entry->state);
}

static __always_inline void klfu_entry_mark(struct klfu_entry *entry, u8 set, u8 clear)
{
	WRITE_ONCE(entry->state, (entry->state | set) & ~clear);
}

static __always_inline bool klfu_is_held(const struct klfu_entry *entry)
{
	return unlikely(entry->node.queue == KLFU_HELD_QUEUE);
}

/* The size of the block without any labels. */
static __always_inline u32 klfu_entry_bare_size(const struct klfu_entry *entry)
{
	return klfu_store_block_len(entry->key_len, entry->value_len, klfu_entry_state(entry));
}

static __always_inline u32 klfu_entry_size(const struct klfu_entry *entry)
{
	u32 size = klfu_entry_bare_size(entry);
	const struct klfu_label_link *link = (const void *)entry + size;

	if (likely(!(klfu_entry_state(entry) & KLFU_LABELLED)))
		return size;
	return size + link->granules_left * KLFU_STORE_GRANULE;
}

static __always_inline void *klfu_entry_inline(const struct klfu_entry *entry)
{
	return (void *)entry->key + ALIGN((u32)entry->key_len, 8);
}

static __always_inline struct klfu_timer *klfu_entry_timer(const struct klfu_entry *entry)
{
	return (void *)entry + klfu_store_parts(entry->key_len, entry->value_len);
}

static __always_inline struct klfu_blob *klfu_entry_blob(const struct klfu_entry *entry)
{
	return unlikely(klfu_entry_state(entry) & KLFU_STORE_BLOB) ? klfu_entry_inline(entry) :
								     NULL;
}

static __always_inline u32 klfu_value_len(const struct klfu_entry *entry)
{
	return klfu_entry_blob(entry) ? klfu_entry_blob(entry)->len : entry->value_len;
}

static __always_inline void *klfu_value_of(const struct klfu_entry *entry)
{
	return klfu_entry_blob(entry) ? klfu_blob_data(klfu_entry_blob(entry)) :
					klfu_entry_inline(entry);
}

/* The memory that the entry counts for outside the heap. */
static inline u32 klfu_entry_blob_bytes(const struct klfu_entry *entry)
{
	const struct klfu_blob *blob = klfu_entry_blob(entry);

	if (!blob)
		return 0;
	return blob->id ? klfu_os_size(blob->len) : blob->len;
}

static inline u32 klfu_entry_bytes(const struct klfu_entry *entry)
{
	return klfu_entry_size(entry) + klfu_entry_blob_bytes(entry);
}

static __always_inline struct klfu_store_extra klfu_entry_extra(const struct klfu_entry *entry,
								enum klfu_unit unit)
{
	return klfu_store_extra(entry, entry->key_len, entry->value_len, klfu_entry_state(entry),
				unit);
}

static __always_inline u64 klfu_entry_deadline(const struct klfu_entry *entry)
{
	if (!(klfu_entry_state(entry) & KLFU_TIMED))
		return KLFU_NEVER;
	return atomic64_read(&klfu_entry_timer(entry)->deadline);
}

static inline struct klfu_details klfu_entry_details(const struct klfu_entry *entry,
						     enum klfu_unit unit)
{
	return (struct klfu_details){ entry->version, klfu_entry_deadline(entry),
				      klfu_entry_extra(entry, unit) };
}

/* What is left of the lifetime of an entry that was found alive; 0 for no limit. */
static inline s64 klfu_time_left(u64 deadline)
{
	return deadline == KLFU_NEVER ? 0 : max_t(s64, deadline - ktime_get_boottime_ns(), 1);
}

bool klfu_timer_expired(const struct klfu_entry *entry, u64 idle_ns);
u64 klfu_entry_expires(const struct klfu_entry *entry);

/* With @idle_ns, an entry that has not expired gets that much more idle time. */
static __always_inline bool klfu_entry_expired(const struct klfu_entry *entry, u64 idle_ns)
{
	return (klfu_entry_state(entry) & KLFU_TIMED) && klfu_timer_expired(entry, idle_ns);
}

/* For one who has a reference, or found the entry under the lock. */
static inline struct klfu_entry *klfu_entry_get(struct klfu_entry *entry)
{
	refcount_inc(&entry->refs);
	return entry;
}

#endif /* _KLFU_ENTRY_H */
