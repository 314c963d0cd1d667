/* SPDX-License-Identifier: GPL-2.0 */
/*
 * An entry is one allocation: a 48-byte header, the optional parts that it uses,
 * the key, and the value, each at a multiple of 8. A value that is too large for
 * that, or is an object, lives in a blob to which the entry points.
 *
 * Nothing that a reader looks at changes once the entry is in the table, except
 * the idle deadline. The table's reference is dropped an RCU grace period after
 * the removal, so a reader under RCU can always take one of its own.
 */
#ifndef _KLFU_ENTRY_H
#define _KLFU_ENTRY_H

#include <linux/ktime.h>
#include <linux/llist.h>
#include <linux/refcount.h>

#include "../policy/policy.h"
#include "key.h"
#include "wheel.h"

struct klfu_cache;

/* A copy with another deadline has taken over the value, which did not leave. */
#define KLFU_CAUSE_RENEWED 0xff

/* @node.stamp until the policy has the entry: a popularity, and hits that came early. */
#define KLFU_EARLY_HIT 0x100

struct klfu_entry {
	union {
		/* Under the policy lock; but @node.host is the cause, under the shard's. */
		struct klfu_node node;
		struct { /* on its way to the policy, in the space of the node's links */
			struct llist_node link;
			struct klfu_entry *replaces;
		} arrival;
	};
	union {
		u32 map_slot; /* in the table: 1 + its slot, or 0; under the shard's lock */
		struct llist_node departure; /* out of it: on one list after another */
	};
	u64 version;
	refcount_t refs;
	u32 key_len : 13;
	u32 inline_len : 13; /* of the value, or of the pointer to the blob */
	u32 has_timer : 1;
	u32 has_idle : 1; /* implies @has_timer */
	u32 has_extra : 1;
	u32 has_blob : 1;
	u8 parts[] __aligned(8);
};

struct klfu_timer {
	struct hlist_node link; /* under the policy lock */
	u64 deadline; /* CLOCK_BOOTTIME, or KLFU_NEVER */
	atomic64_t idle_deadline[]; /* with @has_idle; 0 once anyone has seen it pass */
};

struct klfu_extra {
	u32 cost;
	u32 tag;
};

/* Shared by an entry and its renewed copies. */
struct klfu_blob {
	refcount_t refs;
	u32 len;
	void *data;
	bool is_object;
	bool owned; /* an object that the cache must release */
	struct llist_node link; /* once dead, waiting for process context */
};

/**
 * struct klfu_entry_spec - what decides an entry's size
 * @key: copied into the entry
 * @value_len: room for the value, which the caller then fills in
 * @object: the value, in a cache of objects
 * @blob: a value to share, in place of room for a new one
 * @timed: the entry will have a deadline
 * @cost: at least 1
 * @tag: the writer's
 */
struct klfu_entry_spec {
	const struct klfu_key *key;
	u32 value_len;
	const void *object;
	struct klfu_blob *blob;
	bool timed;
	u32 cost;
	u32 tag;
};

static inline struct klfu_entry *klfu_entry_of(const struct klfu_node *node)
{
	return container_of(node, struct klfu_entry, node);
}

static inline struct klfu_timer *klfu_entry_timer(const struct klfu_entry *entry)
{
	return (struct klfu_timer *)entry->parts;
}

static inline struct klfu_entry *klfu_entry_of_timer(struct hlist_node *link)
{
	return (void *)container_of(link, struct klfu_timer, link) -
	       offsetof(struct klfu_entry, parts);
}

static __always_inline struct klfu_extra *klfu_entry_extra(const struct klfu_entry *entry)
{
	return (void *)entry->parts + entry->has_timer * sizeof(struct klfu_timer) +
	       entry->has_idle * sizeof(atomic64_t);
}

static __always_inline void *klfu_key_of(const struct klfu_entry *entry)
{
	return klfu_entry_extra(entry) + entry->has_extra;
}

static __always_inline void *klfu_entry_inline(const struct klfu_entry *entry)
{
	return klfu_key_of(entry) + ALIGN((u32)entry->key_len, 8);
}

static __always_inline struct klfu_blob *klfu_entry_blob(const struct klfu_entry *entry)
{
	return *(struct klfu_blob **)klfu_entry_inline(entry);
}

static __always_inline void *klfu_value_of(const struct klfu_entry *entry)
{
	return unlikely(entry->has_blob) ? klfu_entry_blob(entry)->data : klfu_entry_inline(entry);
}

static __always_inline u32 klfu_value_len(const struct klfu_entry *entry)
{
	return unlikely(entry->has_blob) ? klfu_entry_blob(entry)->len : entry->inline_len;
}

static inline u32 klfu_entry_claimed_cost(const struct klfu_entry *entry)
{
	return entry->has_extra ? klfu_entry_extra(entry)->cost : 1;
}

static inline u32 klfu_entry_tag(const struct klfu_entry *entry)
{
	return entry->has_extra ? klfu_entry_extra(entry)->tag : 0;
}

static inline u64 klfu_entry_deadline(const struct klfu_entry *entry)
{
	return entry->has_timer ? klfu_entry_timer(entry)->deadline : KLFU_NEVER;
}

/* Why the entry left the table; KLFU_CAUSE_NONE while it has not. */
static inline u8 klfu_entry_cause(const struct klfu_entry *entry)
{
	return READ_ONCE(entry->node.host);
}

/* Once, by whoever takes the entry out of the table. */
static inline void klfu_entry_set_cause(struct klfu_entry *entry, u8 cause)
{
	WRITE_ONCE(entry->node.host, cause);
}

static __always_inline bool klfu_entry_has_key(const struct klfu_entry *entry,
					       const struct klfu_key *key)
{
	return entry->key_len == key->len &&
	       klfu_bytes_equal(klfu_key_of(entry), key->data, key->len);
}

/* Slabs come in steps of 16 bytes up to 256, then four to each doubling. */
#define KLFU_SLAB_MIN 64
#define KLFU_SLAB_FINE_MAX 256
#define KLFU_SLAB_MAX 8192

static inline u32 klfu_slab_bytes(u32 size)
{
	if (size <= KLFU_SLAB_FINE_MAX)
		return max_t(u32, ALIGN(size, 16), KLFU_SLAB_MIN);
	return ALIGN(size, 1U << (fls(size - 1) - 3));
}

static inline u32 klfu_entry_slab_bytes(const struct klfu_entry *entry)
{
	return klfu_slab_bytes(klfu_entry_inline(entry) + entry->inline_len - (void *)entry);
}

u32 klfu_blob_bytes(u32 len, bool is_object);

/* The memory that the entry counts for. */
static inline u32 klfu_entry_bytes(const struct klfu_entry *entry)
{
	u32 bytes = klfu_entry_slab_bytes(entry);

	if (unlikely(entry->has_blob))
		bytes += klfu_blob_bytes(klfu_entry_blob(entry)->len,
					 klfu_entry_blob(entry)->is_object);
	return bytes;
}

bool klfu_timer_expired(const struct klfu_entry *entry, u64 idle_ns);

/* With @idle_ns, an entry that has not expired gets that much more idle time. */
static __always_inline bool klfu_entry_expired(const struct klfu_entry *entry, u64 idle_ns)
{
	return entry->has_timer && klfu_timer_expired(entry, idle_ns);
}

u64 klfu_entry_expires(const struct klfu_entry *entry);
s64 klfu_entry_ttl(const struct klfu_entry *entry);

static inline struct klfu_entry *klfu_entry_get(struct klfu_entry *entry)
{
	refcount_inc(&entry->refs);
	return entry;
}

struct klfu_entry *klfu_entry_alloc(struct klfu_cache *cache, const struct klfu_entry_spec *spec,
				    gfp_t gfp);
void klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry);
void klfu_entry_put_list(struct klfu_cache *cache, struct llist_node *first);
void klfu_blob_free(struct klfu_cache *cache, struct klfu_blob *blob);

int klfu_entry_init(void);
void klfu_entry_exit(void);

#endif /* _KLFU_ENTRY_H */
