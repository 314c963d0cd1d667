// SPDX-License-Identifier: GPL-2.0
/* A write takes effect at one point, when its entry is published in the table. */
#include <linux/overflow.h>
#include <linux/sched/signal.h>

#include "alloc.h"
#include "counter.h"
#include "delete.h"
#include "get.h"
#include "large.h"
#include "lease.h"
#include "maintain.h"
#include "partition.h"
#include "ring.h"
#include "set.h"
#include "shrink.h"

/* The most that a write applies of other CPUs' reads, once a tick. */
#define DRAIN_RECORDS (4 * KLFU_STORE_RECORDS)
/* How often a writer that cannot sleep lets others get in its way. */
#define ATOMIC_TRIES 8

/* What has to be done, without the lock, before a write can be tried again. */
enum {
	NEEDS_HOLE = 1, /* of @need bytes, for the entry */
	NEEDS_TABLE, /* likewise for the table, which is full */
	WANTS_TABLE, /* or only crowded */
	NEEDS_SHRINK,
	NEEDS_LISTENERS,
};

/* One write's progress over its tries. */
struct attempt {
	struct klfu_entry *entry; /* if it was built beforehand */
	u32 need;
	u8 waived; /* a bit for each of the above that is not to be asked for again */
	u8 tries;
	unsigned int pending;
	struct klfu_alloc alloc;
};

static __always_inline u64 lifetime(const struct klfu_cache *cache, const struct klfu_write *write)
{
	return write->flags & KLFU_F_TTL ? write->ttl_ns : READ_ONCE(cache->ttl_ns);
}

/* A well-formed write could not be stored. What it meant to replace must not be served. */
static noinline int drop_write(struct klfu_cache *cache, const struct klfu_write *write, int err)
{
	atomic64_inc(&cache->sets_dropped);
	if (write->condition == KLFU_IF_LEASED)
		klfu_load_abandon(cache, write->key, write->version, true);
	else if (write->condition == KLFU_ALWAYS && err != -EROFS &&
		 klfu_delete_key(cache, write->key, NULL, write->gfp) == -EROFS)
		err = -EROFS;
	return klfu_cache_dead(cache) ? -EIDRM : err;
}

/* What decides an entry's size. */
struct layout {
	u32 value_len; /* in the block */
	u32 size;
	u8 state;
	struct klfu_store_extra extra;
};

static __always_inline struct klfu_store_extra *extra_of(const struct klfu_entry *entry)
{
	return (void *)klfu_entry_timer(entry) + klfu_store_parts_len(entry->state) -
	       sizeof(struct klfu_store_extra);
}

/* Returns an entry with one reference, its key and labels, and zeroes for the rest; or NULL. */
static __always_inline struct klfu_entry *new_entry(struct klfu_partition *partition,
						    const struct klfu_write *write,
						    const struct layout *layout)
{
	u32 handle = klfu_heap_alloc(&partition->heap, layout->size);
	const struct klfu_key *key = write->key;
	struct klfu_entry *entry;

	if (unlikely(!handle))
		return NULL;
	entry = klfu_entry_at(partition, handle);
	entry->handle = handle;
	entry->hash = key->hash;
	entry->partition = partition->index;
	entry->state = layout->state;
	refcount_set(&entry->refs, 1);
	entry->key_len = key->len;
	entry->value_len = layout->value_len;
	klfu_bytes_copy(entry->key, key->data, key->len);
	if (layout->state & KLFU_STORE_EXTRA) {
		*extra_of(entry) = layout->extra;
		if (write->nr_labels)
			klfu_labels_write(entry, write->labels, write->nr_labels);
	}
	return entry;
}

/* Whether an entry of so many bytes would fit under the ceiling, were it alone. */
static noinline bool could_fit(struct klfu_cache *cache, unsigned long bytes)
{
	unsigned long ceiling = READ_ONCE(cache->budget.ceiling);

	return bytes <= ceiling / 2 || bytes + klfu_cache_usage(cache).metadata <= ceiling;
}

/*
 * Lay out an entry with @value_len bytes in its block and @blob_bytes outside. Returns
 * -EFBIG if the cache could not hold it even alone.
 */
static __always_inline int plan_entry(struct klfu_cache *cache, const struct klfu_write *write,
				      struct layout *layout, u8 state, u32 value_len,
				      u32 blob_bytes)
{
	layout->extra.cost = cache->budget.unit == KLFU_UNIT_COST ? write->cost ?: 1 : 1;
	layout->extra.tag = write->tag;
	if (unlikely(cache->idle_ns))
		state = (state & ~KLFU_STORE_TIMER) | KLFU_STORE_IDLE;
	layout->size = 0;
	if (unlikely((layout->extra.cost - 1) | layout->extra.tag | write->nr_labels)) {
		state |= KLFU_STORE_EXTRA;
		if (write->nr_labels) {
			state |= KLFU_LABELLED;
			layout->size = klfu_labels_size(write->labels, write->nr_labels);
		}
		if (layout->extra.cost > READ_ONCE(cache->budget.capacity))
			return -EFBIG;
	}
	layout->state = state;
	layout->value_len = value_len;
	layout->size += klfu_store_block_len(write->key->len, value_len, state);
	if (cache->budget.unit == KLFU_UNIT_BYTES)
		layout->extra.cost = layout->size + blob_bytes;
	if (likely(layout->size + blob_bytes <= KLFU_BYTES_MIN / 2))
		return 0;
	return could_fit(cache, layout->size + blob_bytes) ? 0 : -EFBIG;
}

static __always_inline int check_condition(struct klfu_partition *partition,
					   const struct klfu_write *write,
					   const struct klfu_place *place, struct klfu_entry *old)
{
	switch (write->condition) {
	case KLFU_IF_ABSENT:
		if (old)
			klfu_entry_access(partition, *place->slot, old);
		return old ? -EEXIST : 0;
	case KLFU_IF_PRESENT:
	case KLFU_TO_TOUCH:
		return old ? 0 : -ENOENT;
	case KLFU_IF_VERSION:
		if (!old)
			return -ENOENT;
		return old->version == write->version ? 0 : -ESTALE;
	case KLFU_IF_LEASED:
		if (klfu_lease_may_fill(partition, write->key, write->version, write->labels,
					write->nr_labels))
			return 0;
		return -ESTALE;
	default:
		return 0;
	}
}

/* What the policy and a recorder are told that a write was. */
static const struct {
	u8 kind;
	u8 event;
} told_as[] = {
	[KLFU_ALWAYS] = { KLFU_WRITE_SET, KLFU_EVENT_SET },
	[KLFU_IF_ABSENT] = { KLFU_WRITE_ADD, KLFU_EVENT_ADD },
	[KLFU_IF_PRESENT] = { KLFU_WRITE_UPDATE, KLFU_EVENT_REPLACE },
	[KLFU_IF_VERSION] = { KLFU_WRITE_UPDATE, KLFU_EVENT_REPLACE },
	[KLFU_IF_LEASED] = { KLFU_WRITE_FILL, KLFU_EVENT_SET },
	[KLFU_TO_TOUCH] = { KLFU_WRITE_UPDATE, KLFU_EVENT_TOUCH },
	[KLFU_TO_COUNT] = { KLFU_WRITE_UPDATE, KLFU_EVENT_INCR },
};

static __always_inline u64 deadline_for(const struct klfu_cache *cache,
					const struct klfu_write *write,
					const struct klfu_entry *old)
{
	u64 ttl_ns = lifetime(cache, write);

	if (old && (write->flags & KLFU_F_KEEP_TTL || write->condition == KLFU_TO_COUNT))
		return klfu_entry_deadline(old);
	return ttl_ns ? ktime_get_boottime_ns() + ttl_ns : KLFU_NEVER;
}

/* See to it that the key's segment has a free slot. Returns 0, an error, or the hole it needs. */
static noinline int grow_table(struct klfu_table *table, const struct klfu_key *key,
			       struct klfu_place *place, bool only_if_full)
{
	int need = 0;

	while (klfu_table_crowded(place) && !need) {
		if (only_if_full && !klfu_table_full(place))
			return 0;
		need = klfu_table_grow(table, key->hash);
		klfu_table_find(table, key, place);
	}
	return need > 0 || klfu_table_full(place) ? need : 0;
}

static noinline int check_pace(struct klfu_cache *cache, struct klfu_partition *partition,
			       u8 waived, bool grows)
{
	if (klfu_is_backlogged(partition) && !(waived & BIT(NEEDS_LISTENERS)))
		return NEEDS_LISTENERS;
	if (grows && READ_ONCE(cache->throttled) && !(waived & BIT(NEEDS_SHRINK)))
		return NEEDS_SHRINK;
	return 0;
}

/* Give the entry the version and the deadlines of a write. */
static __always_inline void stamp(struct klfu_cache *cache, const struct klfu_write *write,
				  struct klfu_entry *entry, u64 version, u64 deadline)
{
	entry->version = version;
	if (entry->state & KLFU_TIMED) {
		atomic64_set(&klfu_entry_timer(entry)->deadline, deadline);
		if (entry->state & KLFU_STORE_IDLE)
			atomic64_set(klfu_entry_timer(entry)->idle_deadline,
				     ktime_get_boottime_ns() + cache->idle_ns);
	}
	if (unlikely(write->details))
		*write->details = klfu_entry_details(entry, cache->budget.unit);
}

static __always_inline u64 next_version(struct klfu_partition *partition,
					const struct klfu_write *write)
{
	return klfu_next_version(partition) |
	       (write->flags & KLFU_F_STALE ? KLFU_VERSION_STALE : 0);
}

/*
 * Give the entry @len other bytes in place, if they take as many words and nobody has a use
 * for the old ones. All else about its block suits the write already. It leaves the bucket open
 * if it fails; the caller's replacement, or the end of its try, closes it.
 */
static __always_inline bool overwrite(struct klfu_cache *cache, struct klfu_partition *partition,
				      const struct klfu_write *write,
				      const struct klfu_place *place, struct klfu_entry *entry,
				      const void *value, u32 len, u64 deadline)
{
	u32 padded = ALIGN(len, 8), handle = *place->slot;
	void *to = klfu_entry_inline(entry);
	bool sooner;

	if (padded != ALIGN((u32)entry->value_len, 8) || unlikely(partition->listening) ||
	    klfu_is_large(entry) || !klfu_table_seize(&partition->table, place, entry))
		return false;
	if (len % 8)
		*(u64 *)(to + padded - 8) = 0;
	klfu_bytes_copy(to, value, len);
	entry->value_len = len;
	/* The wheel puts back a timer that comes out early, so only a sooner one has to move. */
	sooner = deadline < klfu_entry_deadline(entry);
	stamp(cache, write, entry, next_version(partition, write), deadline);
	klfu_bucket_advance(place->bucket);
	if (unlikely(sooner))
		klfu_wheel_move(&partition->wheel, handle, entry);
	klfu_note_write(partition, entry->hash, told_as[write->condition].event, entry);
	klfu_lease_void(partition, write->key, entry);
	klfu_partition_overwrite(partition, handle, entry, told_as[write->condition].kind);
	return true;
}

/* Whether a write of bytes would give a new block the parts that @old has, with the same cost. */
static __always_inline bool has_same_parts(const struct klfu_cache *cache,
					   const struct klfu_write *write,
					   const struct klfu_entry *old, u64 deadline)
{
	u32 cost = cache->budget.unit == KLFU_UNIT_COST ? write->cost ?: 1 : 1;
	u8 state = old->state;

	if (unlikely(write->nr_labels || state & (KLFU_STORE_BLOB | KLFU_LABELLED)))
		return false;
	if (deadline == KLFU_NEVER ? state & KLFU_STORE_TIMER : !(state & KLFU_TIMED))
		return false;
	if (likely(!(state & KLFU_STORE_EXTRA)))
		return cost == 1 && !write->tag;
	return extra_of(old)->tag == write->tag &&
	       (cache->budget.unit != KLFU_UNIT_COST || extra_of(old)->cost == cost);
}

/* Put the value in a new block, in the place of @old, which may be NULL. */
static __always_inline int store(struct klfu_cache *cache, struct klfu_partition *partition,
				 const struct klfu_write *write, struct attempt *attempt,
				 struct klfu_place *place, struct klfu_entry *old, u64 deadline)
{
	bool renewal = write->condition == KLFU_TO_TOUCH;
	struct klfu_entry *entry = attempt->entry;
	struct layout layout KLFU_UNINITIALIZED;
	int result;

	if (unlikely(partition->backlog || READ_ONCE(cache->throttled))) {
		result = check_pace(cache, partition, attempt->waived,
				    !old || write->value_len > klfu_value_len(old) ||
					    write->cost > 1);
		if (result)
			return result;
	}
	if (!old && unlikely(klfu_table_crowded(place))) {
		result = grow_table(&partition->table, write->key, place,
				    attempt->waived & BIT(WANTS_TABLE));
		if (result > 0) {
			attempt->need = result;
			return klfu_table_full(place) ? NEEDS_TABLE : WANTS_TABLE;
		}
		if (result)
			return result;
	}
	if (likely(!entry)) {
		if (plan_entry(cache, write, &layout, deadline != KLFU_NEVER ? KLFU_STORE_TIMER : 0,
			       write->value_len, 0))
			return -EFBIG;
		entry = new_entry(partition, write, &layout);
		if (unlikely(!entry)) {
			attempt->need = layout.size;
			return NEEDS_HOLE;
		}
		klfu_bytes_copy(klfu_entry_inline(entry), write->value, write->value_len);
	} else if (cache->holds_objects) {
		klfu_entry_blob(entry)->owned = true;
	}

	stamp(cache, write, entry, renewal ? old->version : next_version(partition, write),
	      deadline);
	klfu_note_write(partition, write->key->hash, told_as[write->condition].event, entry);
	/* Before the policy may refuse it. */
	if (!renewal)
		klfu_lease_void(partition, write->key, entry);
	if (old)
		klfu_partition_replace(partition, place, old, entry, told_as[write->condition].kind,
				       renewal ? KLFU_CAUSE_RENEWED : KLFU_CAUSE_REPLACED);
	else
		klfu_partition_admit(partition, place, entry, told_as[write->condition].kind,
				     write->popularity);
	return 0;
}

/* Have @write keep the cost, the tag and the labels of @old. The last go in @labels. */
static void inherit(const struct klfu_cache *cache, struct klfu_write *write,
		    const struct klfu_entry *old, struct klfu_label *labels)
{
	struct klfu_store_extra extra = klfu_entry_extra(old, cache->budget.unit);

	write->cost = extra.cost;
	write->tag = extra.tag;
	write->labels = labels;
	write->nr_labels = klfu_labels_read(old, labels);
}

/* What is made from a stale value is stale. An earlier try may have found another @old, or none. */
static __always_inline void keep_staleness(struct klfu_write *write, const struct klfu_entry *old)
{
	write->flags &= ~KLFU_F_STALE;
	if (old && old->version & KLFU_VERSION_STALE)
		write->flags |= KLFU_F_STALE;
}

/* Store the value that a touch or an increment has made, with the rest from any @old. */
static noinline int store_derived(struct klfu_partition *partition, struct klfu_write derived,
				  struct attempt *attempt, struct klfu_place *place,
				  struct klfu_entry *old, const void *value, u32 len, u64 deadline)
{
	struct klfu_label labels[KLFU_MAX_LABELS];

	derived.value = value;
	derived.value_len = len;
	if (old)
		inherit(partition->cache, &derived, old, labels);
	return store(partition->cache, partition, &derived, attempt, place, old, deadline);
}

static __always_inline int increment(struct klfu_partition *partition, struct klfu_write *write,
				     struct attempt *attempt, struct klfu_place *place,
				     struct klfu_entry *old, u64 deadline)
{
	char buffer[KLFU_COUNTER_SIZE] KLFU_UNINITIALIZED, *end = buffer + sizeof(buffer), *text;
	int result = 0;
	s64 sum = 0;

	if (old && klfu_counter_parse(old, &sum))
		return -EDOM;
	if (check_add_overflow(sum, write->number, &sum))
		return -EOVERFLOW;
	text = klfu_counter_print(end, sum);
	keep_staleness(write, old);
	if (!old ||
	    !overwrite(partition->cache, partition, write, place, old, text, end - text, deadline))
		result = store_derived(partition, *write, attempt, place, old, text, end - text,
				       deadline);
	if (!result)
		write->number = sum;
	return result;
}

static int touch(struct klfu_partition *partition, const struct klfu_write *write,
		 struct attempt *attempt, struct klfu_place *place, struct klfu_entry *old,
		 u64 deadline)
{
	/* Only a value in the heap can lack a timer. A copy gets one. */
	if (!(old->state & KLFU_TIMED) && deadline != KLFU_NEVER)
		return store_derived(partition, *write, attempt, place, old, klfu_entry_inline(old),
				     old->value_len, deadline);
	if (old->state & KLFU_TIMED)
		atomic64_set(&klfu_entry_timer(old)->deadline, deadline);
	klfu_bucket_close(place->bucket);
	if (write->details)
		*write->details = klfu_entry_details(old, partition->cache->budget.unit);
	klfu_note_write(partition, write->key->hash, KLFU_EVENT_TOUCH, old);
	klfu_partition_touch(partition, place, old);
	return 0;
}

static noinline int derive(struct klfu_partition *partition, struct klfu_write *write,
			   struct attempt *attempt, struct klfu_place *place,
			   struct klfu_entry *old, u64 deadline)
{
	if (write->condition == KLFU_TO_COUNT)
		return increment(partition, write, attempt, place, old, deadline);
	return touch(partition, write, attempt, place, old, deadline);
}

static noinline void remove_expired(struct klfu_partition *partition, const struct klfu_key *key,
				    struct klfu_place *place, struct klfu_entry *old)
{
	klfu_partition_remove(partition, place, old, KLFU_CAUSE_EXPIRED);
	klfu_table_find(&partition->table, key, place);
}

/*
 * Whether the write makes something else of a live entry than of none. An add or a delete
 * that finds one prolongs nothing, and so counts as done before the deadline.
 */
static __always_inline bool builds_on_old(const struct klfu_write *write)
{
	const unsigned int conditions = BIT(KLFU_IF_PRESENT) | BIT(KLFU_IF_VERSION) |
					BIT(KLFU_TO_TOUCH) | BIT(KLFU_TO_COUNT);

	return conditions & BIT(write->condition) || write->flags & KLFU_F_KEEP_TTL;
}

/* Returns 0, an error, or what it needs. A @plain write's address goes to no other function. */
static __always_inline int try_write(struct klfu_cache *cache, struct klfu_partition *partition,
				     struct klfu_write *write, struct attempt *attempt, bool plain)
{
	struct klfu_place place KLFU_UNINITIALIZED;
	struct klfu_entry *old;
	u64 deadline;
	int err;

	lockdep_assert_held(&partition->lock);
	if (klfu_cache_dead(cache))
		return -EIDRM;
	if (klfu_cache_sealed(cache))
		return -EROFS;
	klfu_ring_catch_up(partition);
	old = klfu_table_find(&partition->table, write->key, &place);
	if (old && old->state & KLFU_TIMED) {
		/* The entry's removal, replacement or new deadline closes it. */
		if (builds_on_old(write))
			klfu_bucket_open(place.bucket);
		if (klfu_timer_expired(old,
				       write->condition == KLFU_TO_TOUCH ? cache->idle_ns : 0)) {
			remove_expired(partition, write->key, &place, old);
			old = NULL;
		}
	}
	err = likely(write->condition == KLFU_ALWAYS) ?
		      0 :
		      check_condition(partition, write, &place, old);
	if (likely(!err)) {
		deadline = deadline_for(cache, write, old);
		if (plain && write->condition == KLFU_TO_COUNT)
			err = increment(partition, write, attempt, &place, old, deadline);
		else if (!plain && unlikely(write->condition >= KLFU_TO_TOUCH))
			err = derive(partition, write, attempt, &place, old, deadline);
		else if (!old || attempt->entry || !has_same_parts(cache, write, old, deadline) ||
			 !overwrite(cache, partition, write, &place, old, write->value,
				    write->value_len, deadline))
			err = store(cache, partition, write, attempt, &place, old, deadline);
	} else if (err != -ESTALE) {
		/* In a cache of another size, the condition might have held. */
		klfu_note_write(partition, write->key->hash, told_as[write->condition].event, old);
	}
	if (unlikely(err) && old)
		klfu_bucket_close(place.bucket);
	return err;
}

/* Returns 0 to try again, or why the write has to be dropped. */
static noinline int clear_the_way(struct klfu_partition *partition, gfp_t gfp,
				  struct attempt *attempt, int need)
{
	enum klfu_context context = klfu_client_context(gfp);
	struct klfu_cache *cache = partition->cache;
	int err;

	klfu_run_pending(partition, attempt->pending & ~KLFU_PENDING_SHRINK, context);
	attempt->pending &= KLFU_PENDING_SHRINK;
	if (context == KLFU_ATOMIC && ++attempt->tries > ATOMIC_TRIES)
		return -EBUSY;
	if (need == NEEDS_SHRINK || need == NEEDS_LISTENERS)
		attempt->waived |= BIT(need);
	if (need == NEEDS_LISTENERS)
		return context == KLFU_ATOMIC ? -EBUSY : klfu_await_backlog(partition);
	if (need == NEEDS_SHRINK) {
		klfu_shrink_for_write(cache, ULONG_MAX, gfp, context);
		return context == KLFU_ATOMIC && READ_ONCE(cache->throttled) ? -EBUSY : 0;
	}

	err = klfu_alloc_hole(partition, &attempt->alloc, attempt->need, need == NEEDS_HOLE, gfp);
	attempt->pending |= KLFU_PENDING_MAINTENANCE;
	if (attempt->alloc.overdrawn)
		attempt->pending |= KLFU_PENDING_SHRINK;
	if (!err || need != WANTS_TABLE)
		return err;
	attempt->waived |= BIT(need);
	attempt->alloc.refusals = 0;
	return 0;
}

/* One hold of the lock. */
static __always_inline int try_once(struct klfu_cache *cache, struct klfu_write *write,
				    struct attempt *attempt, bool plain)
{
	struct klfu_partition *partition = write->key->partition;
	unsigned long flags;
	int result;

	if (unlikely(jiffies - READ_ONCE(partition->drained_at)) &&
	    gfpflags_allow_blocking(write->gfp))
		klfu_rings_drain(partition, DRAIN_RECORDS);
	klfu_partition_lock(partition, flags);
	result = try_write(cache, partition, write, attempt, plain);
	attempt->pending |= klfu_partition_unlock(partition, flags);
	return result;
}

int klfu_write_commit(struct klfu_cache *cache, struct klfu_write *write, struct klfu_entry *entry)
{
	struct klfu_partition *partition = write->key->partition;
	struct attempt attempt = { .entry = entry, .pending = write->pending };
	int result;

	while (unlikely((result = try_once(cache, write, &attempt, false)) > 0)) {
		result = clear_the_way(partition, write->gfp, &attempt, result);
		if (result)
			break;
	}
	if (unlikely(result) && entry)
		klfu_entry_put(cache, entry, klfu_client_context(write->gfp));
	if (unlikely(attempt.pending))
		klfu_finish_write(partition, attempt.pending, write->gfp);

	switch (result) {
	case -EFBIG:
	case -ENOMEM:
	case -EDQUOT:
	case -EBUSY:
	case -EINTR:
	case -EROFS:
		return drop_write(cache, write, result);
	default:
		return result;
	}
}

/* The compiler drops what its constants rule out. Any trouble is left to the general write. */
static __always_inline int commit_plain(struct klfu_cache *cache, struct klfu_write *write)
{
	struct attempt attempt = {};

	if (unlikely(try_once(cache, write, &attempt, true))) {
		struct klfu_write again = *write;
		int err;

		again.pending = attempt.pending;
		err = klfu_write_commit(cache, &again, NULL);
		write->number = again.number;
		return err;
	}
	if (unlikely(attempt.pending))
		klfu_finish_write(write->key->partition, attempt.pending, write->gfp);
	return 0;
}

int klfu_write_plain(struct klfu_cache *cache, const struct klfu_key *key, const void *value,
		     u32 len, s64 ttl_ns, gfp_t gfp)
{
	struct klfu_write write = {
		.key = key,
		.value = value,
		.value_len = len,
		.flags = KLFU_F_TTL,
		.ttl_ns = ttl_ns,
		.gfp = gfp,
	};

	return commit_plain(cache, &write);
}

int klfu_write_count(struct klfu_cache *cache, const struct klfu_key *key, s64 delta, s64 ttl_ns,
		     s64 *sum, gfp_t gfp)
{
	struct klfu_write write = {
		.key = key,
		.condition = KLFU_TO_COUNT,
		.number = delta,
		.flags = ttl_ns ? KLFU_F_TTL : 0,
		.ttl_ns = ttl_ns,
		.gfp = gfp,
	};
	int err = commit_plain(cache, &write);

	if (!err)
		*sum = write.number;
	return err;
}

static struct klfu_entry *build(struct klfu_cache *cache, struct klfu_write *write,
				const struct layout *layout, const struct klfu_blob *blob)
{
	struct klfu_partition *partition = write->key->partition;
	struct attempt attempt = { .need = layout->size };
	struct klfu_entry *entry;
	unsigned long flags;
	int err;

	do {
		klfu_partition_lock(partition, flags);
		entry = new_entry(partition, write, layout);
		if (entry && blob)
			memcpy(klfu_entry_inline(entry), blob, sizeof(*blob));
		klfu_partition_unlock(partition, flags);
		if (entry) {
			write->pending = attempt.pending;
			return entry;
		}
		err = clear_the_way(partition, write->gfp, &attempt, NEEDS_HOLE);
	} while (!err);
	return ERR_PTR(err);
}

/* Returns an entry with one reference, or ERR_PTR() of why the write was dropped. */
struct klfu_entry *klfu_write_begin(struct klfu_cache *cache, struct klfu_write *write)
{
	const u8 every_part = KLFU_STORE_BLOB | KLFU_STORE_TIMER | KLFU_STORE_EXTRA;
	struct klfu_partition *partition = write->key->partition;
	bool outside = cache->holds_objects || write->value_len > KLFU_INLINE_MAX;
	struct layout layout;
	struct klfu_entry *entry;
	struct klfu_blob blob;
	int err;

	/* Its padding too, which clients can read. */
	memset(&blob, 0, sizeof(blob));
	if (write->value_len > KLFU_VALUE_MAX) {
		err = -EFBIG;
	} else if (klfu_cache_sealed(cache)) {
		err = -EROFS;
	} else if (!outside) {
		/* The default may change, but whether this entry has a timer cannot. */
		write->ttl_ns = lifetime(cache, write);
		write->flags |= KLFU_F_TTL;
		err = plan_entry(
			cache, write, &layout,
			write->ttl_ns || write->flags & KLFU_F_KEEP_TTL ? KLFU_STORE_TIMER : 0,
			write->value_len, 0);
	} else if (cache->holds_objects) {
		blob.object = (void *)write->value;
		blob.len = write->value_len;
		blob.partition = partition->index;
		err = plan_entry(cache, write, &layout, every_part, sizeof(blob), blob.len);
	} else {
		err = plan_entry(cache, write, &layout, every_part, sizeof(blob),
				 klfu_os_size(write->value_len));
		if (!err)
			err = klfu_alloc_blob(cache, &blob, write->value_len, write->gfp);
	}
	entry = err ? ERR_PTR(err) : build(cache, write, &layout, outside ? &blob : NULL);
	if (!IS_ERR(entry))
		return entry;
	if (blob.id) {
		klfu_blob_retire(cache, &blob);
		klfu_run_pending(partition, KLFU_PENDING_BLOBS, klfu_client_context(write->gfp));
	}
	return ERR_PTR(drop_write(cache, write, PTR_ERR(entry)));
}

int klfu_write_value(struct klfu_cache *cache, struct klfu_write *write)
{
	struct klfu_entry *entry = NULL;

	if (unlikely(write->value_len > KLFU_DIRECT_MAX || cache->holds_objects)) {
		entry = klfu_write_begin(cache, write);
		if (IS_ERR(entry))
			return PTR_ERR(entry);
		if (!cache->holds_objects)
			memcpy(klfu_value_of(entry), write->value, write->value_len);
	}
	return klfu_write_commit(cache, write, entry);
}

/* Replace the version in @old by a copy that has @len other bytes at @offset. */
static int write_copy(struct klfu_cache *cache, struct klfu_write *write,
		      const struct klfu_entry *old, size_t offset, const void *bytes, size_t len)
{
	struct klfu_label labels[KLFU_MAX_LABELS];
	struct klfu_entry *entry;

	write->value_len = klfu_value_len(old);
	if (offset > write->value_len || len > write->value_len - offset)
		return -ERANGE;
	write->version = old->version;
	keep_staleness(write, old);
	inherit(cache, write, old, labels);
	entry = klfu_write_begin(cache, write);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	memcpy(klfu_value_of(entry), klfu_value_of(old), write->value_len);
	klfu_bytes_copy(klfu_value_of(entry) + offset, bytes, len);
	return klfu_write_commit(cache, write, entry);
}

static bool may_try_again(enum klfu_context context, unsigned int tries)
{
	if (context == KLFU_ATOMIC)
		return tries <= ATOMIC_TRIES;
	cond_resched();
	return !fatal_signal_pending(current);
}

/* Change a part of a value as one step. It starts again whenever another writer comes first. */
int klfu_write_part(struct klfu_cache *cache, const struct klfu_key *key, size_t offset,
		    const void *bytes, size_t len, gfp_t gfp)
{
	enum klfu_context context = klfu_client_context(gfp);
	unsigned int tries = 0;
	struct klfu_entry *old;
	int err;

	do {
		struct klfu_write write = {
			.key = key,
			.condition = KLFU_IF_VERSION,
			.flags = KLFU_F_KEEP_TTL,
			.gfp = gfp,
		};

		old = klfu_lookup(cache, key, true);
		if (IS_ERR(old)) {
			err = PTR_ERR(old);
			break;
		}
		err = write_copy(cache, &write, old, offset, bytes, len);
		klfu_entry_put(cache, old, context);
		if (err == -ESTALE && !may_try_again(context, ++tries))
			err = drop_write(cache, &write, context == KLFU_ATOMIC ? -EBUSY : -EINTR);
	} while (err == -ESTALE);
	/* Neither the value that is out of date, nor one that is being loaded, must be served. */
	if (err && err != -ERANGE)
		klfu_delete_key(cache, key, NULL, gfp);
	return err;
}
