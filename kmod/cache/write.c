// SPDX-License-Identifier: GPL-2.0
#include <linux/kstrtox.h>
#include <linux/overflow.h>
#include <linux/sched/signal.h>

#include "../store/lease.h"
#include "../upkeep/reads.h"
#include "../upkeep/turnover.h"
#include "errand.h"
#include "remove.h"
#include "room.h"
#include "tend.h"
#include "write.h"

/* A longer value is copied outside the lock, at the price of taking it twice. */
#define DIRECT_MAX SZ_1K
/* The most that a write applies of other CPUs' reads, once a tick. */
#define SWEEP_RECORDS (4 * KLFU_STORE_RECORDS)
/* How often a writer that cannot sleep lets others take the room that it has made. */
#define ATOMIC_TRIES 8

#define COUNTER_SIZE sizeof("-9223372036854775808\n")

/* What has to be done, without the lock, before a write can be tried again. */
enum {
	NEEDS_HOLE = 1, /* of @need bytes, for the entry */
	NEEDS_TABLE, /* likewise for the table, which is full */
	WANTS_TABLE, /* or only crowded */
	NEEDS_TRIM,
	NEEDS_LISTENERS,
};

/* One write's progress over its tries. */
struct attempt {
	struct klfu_entry *entry; /* if it was built beforehand */
	u32 need;
	u8 waived; /* a bit for each of the above that is not to be asked for again */
	u8 tries;
	unsigned int todo;
	unsigned int reclaim_round;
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
		klfu_lease_abandon(&klfu_partition_of(cache, write->key)->store, write->key,
				   write->version, true);
	else if (write->condition == KLFU_ALWAYS && err != -EROFS &&
		 klfu_remove_key(cache, write->key, NULL, write->gfp) == -EROFS)
		err = -EROFS;
	return klfu_cache_dead(cache) ? -EIDRM : err;
}

/*
 * Lay out an entry with @value_len bytes in its block and @blob_bytes outside. Returns
 * -EFBIG if the cache could not hold it even alone.
 */
static __always_inline int plan_entry(struct klfu_cache *cache, const struct klfu_write *write,
				      struct klfu_entry_spec *spec, u8 state, u32 value_len,
				      u32 blob_bytes)
{
	spec->extra.cost = cache->budget.unit == KLFU_UNIT_COST ? write->cost ?: 1 : 1;
	spec->extra.tag = write->tag;
	if (unlikely(cache->idle_ns))
		state = (state & ~KLFU_STORE_TIMER) | KLFU_STORE_IDLE;
	if (spec->extra.cost != 1 || spec->extra.tag) {
		state |= KLFU_STORE_EXTRA;
		if (spec->extra.cost > READ_ONCE(cache->budget.capacity))
			return -EFBIG;
	}
	spec->state = state;
	spec->value_len = value_len;
	spec->size = klfu_store_block_len(write->key->len, value_len, state);
	if (cache->budget.unit == KLFU_UNIT_BYTES)
		spec->extra.cost = spec->size + blob_bytes;
	if (likely(spec->size + blob_bytes <= KLFU_BYTES_MIN / 2))
		return 0;
	return spec->size + blob_bytes <= READ_ONCE(cache->budget.max_bytes) / 2 ||
			       klfu_room_suffices(cache, spec->size + blob_bytes) ?
		       0 :
		       -EFBIG;
}

static __always_inline int check_condition(struct klfu_partition *partition,
					   const struct klfu_write *write, struct klfu_entry *old)
{
	switch (write->condition) {
	case KLFU_IF_ABSENT:
		if (old)
			klfu_policy_access(partition->policy, &old->node);
		return old ? -EEXIST : 0;
	case KLFU_IF_PRESENT:
	case KLFU_TO_TOUCH:
		return old ? 0 : -ENOENT;
	case KLFU_IF_VERSION:
		if (!old)
			return -ENOENT;
		return old->version == write->version ? 0 : -ESTALE;
	case KLFU_IF_LEASED:
		return klfu_lease_is_held(&partition->store, write->key, write->version) ? 0 :
											   -ESTALE;
	default:
		return 0;
	}
}

static const u8 kind_of[] = {
	[KLFU_ALWAYS] = KLFU_WRITE_SET,	       [KLFU_IF_ABSENT] = KLFU_WRITE_ADD,
	[KLFU_IF_PRESENT] = KLFU_WRITE_UPDATE, [KLFU_IF_VERSION] = KLFU_WRITE_UPDATE,
	[KLFU_IF_LEASED] = KLFU_WRITE_FILL,    [KLFU_TO_TOUCH] = KLFU_WRITE_UPDATE,
	[KLFU_TO_COUNT] = KLFU_WRITE_UPDATE,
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

/* As sysfs does, this takes a sign and one closing newline, so that echo can set one. */
static int parse_counter(const struct klfu_entry *entry, s64 *number)
{
	u32 len = klfu_value_len(entry);
	char text[COUNTER_SIZE];

	if (len >= sizeof(text) || memchr(klfu_value_of(entry), 0, len))
		return -EDOM;
	memcpy(text, klfu_value_of(entry), len);
	text[len] = 0;
	return kstrtos64(text, 10, number) ? -EDOM : 0;
}

/* See to it that the key's segment has a free slot. Changes @place. */
static noinline int grow_table(struct klfu_table *table, const struct klfu_key *key,
			       struct klfu_place *place, struct attempt *attempt)
{
	int need = 0;

	while (klfu_table_crowded(place) && !need) {
		if (!klfu_table_full(place) && attempt->waived & BIT(WANTS_TABLE))
			return 0;
		need = klfu_table_grow(table, key->hash);
		klfu_table_find(table, key, place);
	}
	if (need <= 0)
		return klfu_table_full(place) ? need : 0;
	attempt->need = need;
	return klfu_table_full(place) ? NEEDS_TABLE : WANTS_TABLE;
}

static noinline int check_pace(struct klfu_cache *cache, struct klfu_partition *partition,
			       const struct attempt *attempt, bool grows)
{
	if (klfu_is_backlogged(cache, partition) && !(attempt->waived & BIT(NEEDS_LISTENERS)))
		return NEEDS_LISTENERS;
	if (!partition->overshot)
		return 0;
	if (!klfu_partition_overshot(partition, KLFU_SLACK_SHIFT + 1))
		partition->overshot = false;
	else if (grows && !(attempt->waived & BIT(NEEDS_TRIM)) &&
		 klfu_partition_overshot(partition, KLFU_SLACK_SHIFT))
		return NEEDS_TRIM;
	return 0;
}

/* Put the value in the place of @old, which may be NULL. */
static __always_inline int store(struct klfu_cache *cache, struct klfu_partition *partition,
				 const struct klfu_write *write, struct attempt *attempt,
				 struct klfu_place *place, struct klfu_entry *old, u64 deadline)
{
	bool renewal = write->condition == KLFU_TO_TOUCH;
	struct klfu_entry *entry = attempt->entry;
	struct klfu_store *store = &partition->store;
	struct klfu_entry_spec spec KLFU_UNINITIALIZED;
	int result;

	if (unlikely(store->backlog || partition->overshot)) {
		result = check_pace(cache, partition, attempt,
				    !old || write->value_len > klfu_value_len(old) ||
					    write->cost > 1);
		if (result)
			return result;
	}
	if (!old && unlikely(klfu_table_crowded(place))) {
		result = grow_table(&store->table, write->key, place, attempt);
		if (result)
			return result;
	}
	if (likely(!entry)) {
		if (plan_entry(cache, write, &spec, deadline != KLFU_NEVER ? KLFU_STORE_TIMER : 0,
			       write->value_len, 0))
			return -EFBIG;
		entry = klfu_store_build(store, write->key, &spec);
		if (unlikely(!entry)) {
			attempt->need = spec.size;
			return NEEDS_HOLE;
		}
		klfu_bytes_copy(klfu_entry_inline(entry), write->value, write->value_len);
	} else if (cache->holds_objects) {
		klfu_entry_blob(entry)->owned = true;
	}

	entry->version = renewal ? old->version : klfu_store_next_version(store);
	if (unlikely(write->flags & KLFU_F_STALE) && !renewal)
		entry->version |= KLFU_VERSION_STALE;
	if (entry->state & KLFU_TIMED) {
		atomic64_set(&klfu_entry_timer(entry)->deadline, deadline);
		if (entry->state & KLFU_STORE_IDLE)
			atomic64_set(klfu_entry_timer(entry)->idle_deadline,
				     ktime_get_boottime_ns() + cache->idle_ns);
	}
	if (unlikely(write->details))
		*write->details = klfu_entry_details(entry, cache->budget.unit);
	/* Before the policy may refuse it. */
	if (!renewal)
		klfu_lease_void(store, write->key, entry);
	if (old)
		klfu_partition_replace(partition, place, old, entry, kind_of[write->condition],
				       renewal ? KLFU_CAUSE_RENEWED : KLFU_CAUSE_REPLACED);
	else
		klfu_partition_admit(partition, place, entry, kind_of[write->condition],
				     write->popularity);
	return 0;
}

/* A touch or an increment: the value, the cost and the tag come from @old if there is one. */
static noinline int derive(struct klfu_cache *cache, struct klfu_partition *partition,
			   struct klfu_write *write, struct attempt *attempt,
			   struct klfu_place *place, struct klfu_entry *old, u64 deadline)
{
	struct klfu_write derived = *write;
	char text[COUNTER_SIZE];
	s64 sum = 0;
	int result;

	if (old) {
		struct klfu_store_extra extra = klfu_entry_extra(old, cache->budget.unit);

		derived.cost = extra.cost;
		derived.tag = extra.tag;
	}
	if (write->condition == KLFU_TO_COUNT) {
		if (old && parse_counter(old, &sum))
			return -EDOM;
		if (check_add_overflow(sum, write->number, &sum))
			return -EOVERFLOW;
		derived.value = text;
		derived.value_len = snprintf(text, sizeof(text), "%lld", sum);
	} else if (!(old->state & KLFU_TIMED) && deadline != KLFU_NEVER) {
		/* Only a value in the heap can lack a timer. A copy gets one. */
		derived.value = klfu_entry_inline(old);
		derived.value_len = old->value_len;
	} else {
		if (old->state & KLFU_TIMED)
			atomic64_set(&klfu_entry_timer(old)->deadline, deadline);
		klfu_bucket_close(place->bucket);
		if (write->details)
			*write->details = klfu_entry_details(old, cache->budget.unit);
		klfu_partition_retime(partition, place, old);
		return 0;
	}
	result = store(cache, partition, &derived, attempt, place, old, deadline);
	if (!result)
		write->number = sum;
	return result;
}

static noinline void remove_expired(struct klfu_partition *partition, const struct klfu_key *key,
				    struct klfu_place *place, struct klfu_entry *old)
{
	klfu_partition_remove(partition, place, old, KLFU_CAUSE_EXPIRED);
	klfu_table_find(&partition->store.table, key, place);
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

/* Returns 0, an error, or what it needs. */
static __always_inline int try_write(struct klfu_cache *cache, struct klfu_partition *partition,
				     struct klfu_write *write, struct attempt *attempt)
{
	struct klfu_place place KLFU_UNINITIALIZED;
	struct klfu_entry *old;
	u64 deadline;
	int err;

	klfu_store_assert_locked(&partition->store);
	if (klfu_cache_dead(cache))
		return -EIDRM;
	if (klfu_cache_sealed(cache))
		return -EROFS;
	klfu_reads_catch_up(partition);
	old = klfu_table_find(&partition->store.table, write->key, &place);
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
	err = likely(write->condition == KLFU_ALWAYS) ? 0 : check_condition(partition, write, old);
	if (likely(!err)) {
		deadline = deadline_for(cache, write, old);
		if (unlikely(write->condition >= KLFU_TO_TOUCH))
			err = derive(cache, partition, write, attempt, &place, old, deadline);
		else
			err = store(cache, partition, write, attempt, &place, old, deadline);
	}
	if (unlikely(err) && old)
		klfu_bucket_close(place.bucket);
	return err;
}

/* Returns 0 to try again, or why the write has to be dropped. */
static noinline int clear_the_way(struct klfu_cache *cache, struct klfu_partition *partition,
				  gfp_t gfp, struct attempt *attempt, int need)
{
	bool may_sleep = gfpflags_allow_blocking(gfp);
	int err;

	klfu_run_errands(cache, partition, attempt->todo & ~KLFU_TODO_TRIM, may_sleep);
	attempt->todo &= KLFU_TODO_TRIM;
	if (!may_sleep && ++attempt->tries > ATOMIC_TRIES)
		return -EBUSY;
	if (need == NEEDS_TRIM || need == NEEDS_LISTENERS) {
		attempt->waived |= BIT(need);
		if (need == NEEDS_TRIM)
			return klfu_room_trim(cache, NULL, gfp) || may_sleep ? 0 : -EBUSY;
		return may_sleep ? klfu_await_backlog(cache, partition) : -EBUSY;
	}

	err = klfu_room_for_block(cache, partition, attempt->need, need == NEEDS_HOLE, gfp);
	if (!err)
		attempt->todo |= KLFU_TODO_TRIM | KLFU_TODO_VISIT;
	else if (need == WANTS_TABLE)
		attempt->waived |= BIT(need);
	else if (!klfu_room_reclaim(cache, partition, err, attempt->need, gfp,
				    &attempt->reclaim_round))
		return err;
	return 0;
}

int klfu_write_commit(struct klfu_cache *cache, struct klfu_write *write, struct klfu_entry *entry)
{
	struct klfu_partition *partition = klfu_partition_of(cache, write->key);
	struct attempt attempt = { .entry = entry, .todo = write->todo };
	unsigned long flags;
	int result;

	if (unlikely(jiffies - READ_ONCE(partition->swept_at)) &&
	    gfpflags_allow_blocking(write->gfp))
		klfu_reads_sweep(partition, SWEEP_RECORDS);
	for (;;) {
		klfu_partition_lock(partition, flags);
		result = try_write(cache, partition, write, &attempt);
		attempt.todo |= klfu_partition_unlock(partition, flags);
		if (likely(result <= 0))
			break;
		result = clear_the_way(cache, partition, write->gfp, &attempt, result);
		if (result)
			break;
	}
	if (unlikely(result) && entry)
		klfu_entry_put(cache, entry, gfpflags_allow_blocking(write->gfp));
	if (unlikely(attempt.todo))
		klfu_room_settle(cache, partition, attempt.todo, write->gfp);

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

static int alloc_blob(struct klfu_cache *cache, const struct klfu_write *write,
		      struct klfu_blob *blob)
{
	unsigned int round = 0;
	int err;

	/* Twice, so that a single failure of the allocator costs nobody an entry. */
	if (!klfu_blob_alloc(cache->memory, blob, write->value_len, write->gfp))
		return 0;
	do
		err = klfu_blob_alloc(cache->memory, blob, write->value_len, write->gfp);
	while (err && klfu_room_reclaim(cache, klfu_partition_of(cache, write->key), err,
					write->value_len, write->gfp, &round));
	return err;
}

static struct klfu_entry *build(struct klfu_cache *cache, struct klfu_write *write,
				const struct klfu_entry_spec *spec, const struct klfu_blob *blob)
{
	struct klfu_partition *partition = klfu_partition_of(cache, write->key);
	struct attempt attempt = { .need = spec->size };
	struct klfu_entry *entry;
	unsigned long flags;
	int err;

	do {
		klfu_partition_lock(partition, flags);
		entry = klfu_store_build(&partition->store, write->key, spec);
		if (entry && blob)
			memcpy(klfu_entry_inline(entry), blob, sizeof(*blob));
		klfu_partition_unlock(partition, flags);
		if (entry) {
			write->todo = attempt.todo;
			return entry;
		}
		err = clear_the_way(cache, partition, write->gfp, &attempt, NEEDS_HOLE);
	} while (!err);
	return ERR_PTR(err);
}

/* Returns an entry with one reference, or ERR_PTR() of why the write was dropped. */
struct klfu_entry *klfu_write_begin(struct klfu_cache *cache, struct klfu_write *write)
{
	const u8 every_part = KLFU_STORE_BLOB | KLFU_STORE_TIMER | KLFU_STORE_EXTRA;
	struct klfu_partition *partition = klfu_partition_of(cache, write->key);
	bool outside = cache->holds_objects || write->value_len > KLFU_INLINE_MAX;
	struct klfu_entry_spec spec;
	struct klfu_entry *entry;
	struct klfu_blob blob;
	int err;

	/* Its padding too, which clients can read. */
	memset(&blob, 0, sizeof(blob));
	if (write->value_len > KLFU_VALUE_MAX) {
		err = -EFBIG;
	} else if (!outside) {
		/* The default may change, but whether this entry has a timer cannot. */
		write->ttl_ns = lifetime(cache, write);
		write->flags |= KLFU_F_TTL;
		err = plan_entry(
			cache, write, &spec,
			write->ttl_ns || write->flags & KLFU_F_KEEP_TTL ? KLFU_STORE_TIMER : 0,
			write->value_len, 0);
	} else if (cache->holds_objects) {
		blob.object = (void *)write->value;
		blob.len = write->value_len;
		err = plan_entry(cache, write, &spec, every_part, sizeof(blob), blob.len);
	} else {
		err = plan_entry(cache, write, &spec, every_part, sizeof(blob), klfu_block_bytes(write->value_len)) ?:
			      alloc_blob(cache, write, &blob);
	}
	entry = err ? ERR_PTR(err) : build(cache, write, &spec, outside ? &blob : NULL);
	if (!IS_ERR(entry))
		return entry;
	if (blob.id) {
		klfu_blob_bury(&blob, &partition->store.graves);
		klfu_run_errands(cache, partition, KLFU_TODO_GRAVES,
				 gfpflags_allow_blocking(write->gfp));
	}
	return ERR_PTR(drop_write(cache, write, PTR_ERR(entry)));
}

int klfu_write_value(struct klfu_cache *cache, struct klfu_write *write)
{
	struct klfu_entry *entry = NULL;

	if (unlikely(write->value_len > DIRECT_MAX || cache->holds_objects) &&
	    write->condition < KLFU_TO_TOUCH) {
		entry = klfu_write_begin(cache, write);
		if (IS_ERR(entry))
			return PTR_ERR(entry);
		if (!cache->holds_objects)
			memcpy(klfu_value_of(entry), write->value, write->value_len);
	}
	return klfu_write_commit(cache, write, entry);
}
