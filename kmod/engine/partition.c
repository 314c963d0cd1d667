// SPDX-License-Identifier: GPL-2.0
/*
 * The policy's capacity follows the budget: it is what the partition has, and its part of the
 * rest.
 */
#include <linux/jiffies.h>
#include <linux/math64.h>
#include <linux/random.h>

#include "large.h"
#include "partition.h"
#include "ring.h"
#include "trace.h"

/* One hold of the lock removes at most so many entries, and zeroes at most so many bytes. */
#define REMOVAL_BATCH 32
#define REMOVAL_BYTES SZ_128K

/* Together the partitions may leave a 256th of the capacity unpublished. */
#define PUBLISH_SHIFT 8

/* What changes slowly is brought up to date once in so many writes. */
#define WRITES_PER_UPDATE 16

/* The part of the heap's allowance that the first segment leaves is kept free, too. */
#define MIN_FREE (KLFU_HEAP_ALLOWANCE - KLFU_SEGMENT_BYTES)

/*
 * The reserve grows by an 8th of the bytes that writers compact, and decays by a 64th of
 * those that they store. So it settles where an 8th as much is compacted as is stored.
 */
#define RESERVE_GROWTH_SHIFT 3
#define RESERVE_DECAY_SHIFT 6
/* That takes it to an 8th of the entries at most, or a 16th in a heap as small as this. */
#define SMALL_HEAP SZ_1M

/* The policy's metadata takes at most this part of the budget. */
#define METADATA_SHARE 8
/* Once memory was short, the policy makes do for this long. */
#define METADATA_BACKOFF HZ

/*
 * Versions start at the wall clock, in ticks that are shorter than any write, and so beyond
 * those of an earlier cache. Clients keep versions in doubles, which hold 53 bits. The clock
 * is cut to fill half of that range, which leaves room for 2^51 writes. It wraps every 2.3 years.
 */
#define VERSION_TICK_NS 32
#define VERSION_TICKS BIT_ULL(51)

void klfu_partition_init(struct klfu_partition *partition, const struct klfu_config *config)
{
	struct klfu_cache *cache = partition->cache;
	struct klfu_store_root *root = &cache->roots[partition->index];
	struct klfu_policy_config policy = {
		.kind = config->policy,
		.capacity = config->capacity >> cache->budget.shift ?: 1,
		.expected_entries = config->expected_entries >> cache->budget.shift,
		.tuning = config->tuning,
		.seed = get_random_u32(),
		.storage = &partition->heap.chunks.storage,
		.saturated = &root->saturated,
	};

	spin_lock_init(&partition->lock);
	klfu_heap_init(&partition->heap, cache->os, &partition->lock);
	partition->heap.chunks.storage.unit = config->unit;
	klfu_table_init(&partition->table, root, &partition->heap);
	klfu_wheel_init(&partition->wheel, &partition->heap);
	partition->labels = (struct klfu_label_index){ &partition->heap, &cache->label_secret };
	klfu_policy_init(partition->policy, &policy);
	partition->capacity = policy.capacity;
	partition->tuning = klfu_policy_tuning(partition->policy);
	partition->listening = cache->notifier.calls_back;
	partition->last_version = 2 * (ktime_get_real_ns() / VERSION_TICK_NS % VERSION_TICKS);
	klfu_rings_init(partition);
}

/* The cost is rounded down by @margin, so that nobody evicts for room that the cache has. */
static void publish_cost(struct klfu_partition *partition, u64 margin)
{
	u64 cost = partition->cost - min(partition->cost, margin);

	if (cost != partition->published_cost)
		atomic64_add(cost - partition->published_cost, &partition->cache->budget.cost);
	partition->published_cost = cost;
}

/*
 * The bytes that this partition could still store: the holes in its heap beyond the reserve,
 * and what is left of the budget. If the cache is over its target, each partition takes on an
 * even share of that.
 */
static __always_inline long spare_bytes(const struct klfu_partition *partition)
{
	const struct klfu_budget *budget = &partition->cache->budget;
	long room = klfu_budget_room(budget);

	return (room < 0 ? room >> budget->shift : room) + partition->heap.size -
	       partition->table.bytes - partition->bytes - partition->reserve - MIN_FREE;
}

/* What the cache has left of its capacity, or a little more. */
static __always_inline s64 spare_cost(const struct klfu_partition *partition)
{
	const struct klfu_budget *budget = &partition->cache->budget;

	return READ_ONCE(budget->capacity) - partition->cost -
	       (atomic64_read(&budget->cost) - partition->published_cost);
}

/* What entries of so many bytes would cost, were they like those that the partition has. */
static noinline u64 cost_of_bytes(const struct klfu_partition *partition, u64 bytes)
{
	u64 held = partition->bytes + partition->blob_bytes;

	if (partition->cache->budget.unit == KLFU_UNIT_BYTES || !bytes)
		return bytes;
	/* So far from its limit, a cache need not know how far, and the product could overflow. */
	if (bytes >= 32 * held)
		return KLFU_CAPACITY_MAX;
	return mul_u64_u64_div_u64(bytes, partition->cost, held) + 1;
}

/*
 * The cost that still fits under every limit. It is negative by what has to be evicted.
 * *@by_cost tells that memory is to spare, so that only the capacity can be the reason.
 */
static __always_inline s64 spare(const struct klfu_partition *partition, bool *by_cost)
{
	long bytes = spare_bytes(partition);

	*by_cost = false;
	if (partition->cache->budget.unit == KLFU_UNIT_BYTES)
		return bytes;
	*by_cost = bytes >= 0;
	if (likely(*by_cost))
		return spare_cost(partition);
	return min_t(s64, spare_cost(partition), -cost_of_bytes(partition, -bytes));
}

static __always_inline void set_capacity(struct klfu_partition *partition, u64 capacity)
{
	if (capacity == partition->capacity)
		return;
	partition->capacity = capacity;
	klfu_policy_set_capacity(partition->policy, capacity);
}

/* Let the policy plan for this partition's part of what the cache has left. */
static void update_capacity(struct klfu_partition *partition)
{
	const struct klfu_budget *budget = &partition->cache->budget;
	u64 left = cost_of_bytes(partition, max(spare_bytes(partition), 0L));

	if (budget->unit != KLFU_UNIT_BYTES)
		left = clamp_t(s64, spare_cost(partition), 0, left);
	set_capacity(partition, partition->cost + (left >> budget->shift) ?: 1);
}

/*
 * A writer has compacted @work bytes, and if @need is not 0 has still found no hole of that
 * size. Returns false if so much is free already that the heap's chunks must fit badly.
 */
bool klfu_partition_raise_reserve(struct klfu_partition *partition, u32 need, unsigned long work)
{
	long most = partition->bytes / (partition->heap.size < SMALL_HEAP ? 16 : 8);
	long wanted = need ? partition->heap.free + need - MIN_FREE : 0;
	long reserve = max_t(long, partition->reserve, wanted);

	lockdep_assert_held(&partition->lock);
	partition->reserve = clamp_t(long, most, reserve, reserve + (work >> RESERVE_GROWTH_SHIFT));
	return wanted <= most;
}

static void decay_reserve(struct klfu_partition *partition)
{
	partition->reserve -= min(partition->reserve, partition->written >> RESERVE_DECAY_SHIFT);
	partition->reserve = min(partition->reserve, partition->bytes / 4);
	partition->written = 0;
	partition->compaction.ahead = min(partition->compaction.ahead, partition->heap.free);
}

/* The size that the policy's metadata is to be moved to now, or else its present one. */
size_t klfu_partition_wants_metadata(const struct klfu_partition *partition)
{
	const struct klfu_metadata *metadata = &partition->metadata;
	const struct klfu_budget *budget = &partition->cache->budget;
	size_t size;

	lockdep_assert_held(&partition->lock);
	if (metadata->busy)
		return metadata->size;
	if (partition->table.root->closed)
		return 0;
	size = klfu_policy_wants(partition->policy,
				 (READ_ONCE(budget->limit) >> budget->shift) / METADATA_SHARE);
	/* The cache that a dump came from may have held its entries with less. */
	if (size > metadata->size && partition->restoring)
		return metadata->size;
	if (size && metadata->refused_at && jiffies - metadata->refused_at < METADATA_BACKOFF)
		return metadata->size;
	return size;
}

static noinline void update(struct klfu_partition *partition)
{
	klfu_budget_recover(&partition->cache->budget);
	decay_reserve(partition);
	update_capacity(partition);
	if (klfu_partition_wants_metadata(partition) != partition->metadata.size)
		partition->pending |= KLFU_PENDING_METADATA;
}

static __always_inline void count_write(struct klfu_partition *partition)
{
	const struct klfu_budget *budget = &partition->cache->budget;
	u64 margin;

	if (unlikely(!(partition->writes % WRITES_PER_UPDATE))) {
		if (!partition->writes)
			partition->pending |= KLFU_PENDING_MAINTENANCE;
		partition->compaction.pinned_passes = 0;
		update(partition);
	}
	if (unlikely(partition->deferred.count))
		klfu_free_deferred(partition);
	partition->writes++;
	if (!budget->shift)
		return;
	margin = READ_ONCE(budget->capacity) >> (budget->shift + PUBLISH_SHIFT);
	/* A fall wraps round, and so counts as a large rise. */
	if (unlikely(partition->cost - partition->published_cost > margin))
		publish_cost(partition, margin / 2);
}

/* An entry's block size and its cost, which several steps of a write need. */
struct weight {
	u32 size;
	u32 cost;
};

static __always_inline struct weight weigh(const struct klfu_partition *partition,
					   const struct klfu_entry *entry)
{
	enum klfu_unit unit = partition->heap.chunks.storage.unit;
	u32 size = klfu_entry_bare_size(entry);

	if (likely(!(entry->state & KLFU_STORE_EXTRA)))
		return (struct weight){ size, unit == KLFU_UNIT_BYTES ? size : 1 };
	return (struct weight){ klfu_entry_size(entry), klfu_entry_extra(entry, unit).cost };
}

/* Count the entry in or out, by @sign, of all but the policy's cost. */
static __always_inline void count(struct klfu_partition *partition, struct klfu_entry *entry,
				  u32 handle, u32 size, long sign)
{
	partition->bytes += sign * size;
	if (sign > 0)
		partition->written += size;
	if (likely(!(entry->state & (KLFU_TIMED | KLFU_STORE_BLOB))))
		return;
	if (sign > 0)
		klfu_wheel_add(&partition->wheel, handle, klfu_entry_timer(entry),
			       klfu_entry_expires(entry));
	else
		klfu_wheel_remove(&partition->wheel, klfu_entry_timer(entry));
	if (klfu_entry_blob(entry))
		klfu_budget_charge(&partition->cache->budget, sign * klfu_entry_blob_bytes(entry));
}

/* Likewise for an entry that the partition's own policy holds. */
static __always_inline void count_cost(struct klfu_partition *partition,
				       const struct klfu_entry *entry, u32 cost, long sign)
{
	partition->cost += (s64)sign * cost;
	if (klfu_entry_blob(entry))
		partition->blob_bytes += sign * klfu_entry_blob_bytes(entry);
}

/* Count an entry as held or, with -1, no longer. The rest is as for one that has been evicted. */
static void count_held(struct klfu_partition *partition, const struct klfu_entry *entry, long sign)
{
	partition->held += sign;
	partition->entries -= sign;
	partition->bytes -= sign * klfu_entry_size(entry);
	klfu_budget_charge(&partition->cache->budget, -sign * klfu_entry_blob_bytes(entry));
}

/*
 * A policy has let go of an entry that is to stay if anybody holds it. The table then gives up
 * its own reference, so that the last holder's put comes here. Returns false, with the bucket
 * open, if the entry is to be removed.
 */
static noinline bool keep_held(struct klfu_partition *partition, const struct klfu_place *place,
			       struct klfu_entry *entry)
{
	entry->handle = *place->slot;
	/* This pairs with klfu_find(): a reader's reference is seen here, or it starts again. */
	klfu_bucket_open(place->bucket);
	if (!refcount_dec_not_one(&entry->refs))
		return false;
	klfu_bucket_close(place->bucket);
	entry->node.queue = KLFU_HELD_QUEUE;
	count_held(partition, entry, 1);
	return true;
}

/* Give a held entry to the policy again, as if it had just been loaded. Returns its cost. */
static noinline u32 take_back(struct klfu_partition *partition, struct klfu_entry *entry)
{
	u32 cost = weigh(partition, entry).cost;

	if (!refcount_inc_not_zero(&entry->refs))
		refcount_set(&entry->refs, 1);
	count_held(partition, entry, -1);
	klfu_policy_insert(partition->policy, entry->handle, &entry->node, KLFU_WRITE_FILL, 0);
	count_cost(partition, entry, cost, 1);
	return cost;
}

/* Have whichever policy holds the entry let it go. */
static void forget(struct klfu_partition *partition, struct klfu_entry *entry, u32 cost,
		   enum klfu_cause cause)
{
	if (klfu_is_large(entry)) {
		klfu_large_remove(partition, entry, cause);
		return;
	}
	klfu_policy_remove(partition->policy, &entry->node, cause);
	count_cost(partition, entry, cost, -1);
}

/* Take out of the table an entry that no policy holds any longer. */
static __always_inline void take_out(struct klfu_partition *partition,
				     const struct klfu_place *place, struct klfu_entry *entry,
				     struct weight weight, enum klfu_cause cause)
{
	u32 handle = *place->slot;

	klfu_table_remove(place, entry->hash);
	count(partition, entry, handle, weight.size, -1);
	if (unlikely(entry->state & KLFU_LABELLED))
		klfu_labels_replace(&partition->labels, handle, 0);
	partition->entries--;
	trace_klfu_removal(partition->cache->identity.name, entry->hash, weight.cost, cause);
	klfu_entry_retire(partition, handle, entry, weight.size, cause);
}

void klfu_partition_unlink(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause)
{
	struct weight weight = weigh(partition, entry);

	lockdep_assert_held(&partition->lock);
	partition->counters[cause == KLFU_CAUSE_EXPIRED ? KLFU_KEYS_EXPIRED : KLFU_KEYS_DELETED]++;
	if (klfu_is_held(entry))
		take_back(partition, entry);
	forget(partition, entry, weight.cost, cause);
	take_out(partition, place, entry, weight, cause);
	count_write(partition);
}

void klfu_partition_remove(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause)
{
	u32 hash = entry->hash;

	klfu_partition_unlink(partition, place, entry, cause);
	if (klfu_table_sparse(place))
		klfu_table_shrink(&partition->table, hash);
}

/* The part of a batch that the entry's removal takes. */
static __always_inline unsigned int removal_work(const struct klfu_entry *entry)
{
	return 1 + entry->value_len / (REMOVAL_BYTES / REMOVAL_BATCH);
}

/* A policy has chosen this entry, to keep to @limit. */
static __always_inline void evict(struct klfu_partition *partition, u32 handle,
				  struct klfu_entry *entry, struct weight weight, bool rejected,
				  enum klfu_limit limit)
{
	enum klfu_cause cause = rejected ? KLFU_CAUSE_REJECTED : KLFU_CAUSE_EVICTED;
	struct klfu_place place KLFU_UNINITIALIZED;
	u32 hash = entry->hash;

	if (WARN_ON_ONCE(!klfu_table_probe(&partition->table, hash, NULL, handle, &place)))
		return;
	/* An entry that had expired was absent already, whoever comes to remove it. */
	if (entry->state & KLFU_TIMED &&
	    klfu_entry_expires(entry) <= ktime_get_coarse_boottime_ns()) {
		cause = KLFU_CAUSE_EXPIRED;
		partition->counters[KLFU_KEYS_EXPIRED]++;
	} else {
		if (unlikely(partition->cache->keeps_held) && keep_held(partition, &place, entry))
			return;
		partition->counters[KLFU_SETS_REJECTED] += rejected;
		partition->counters[KLFU_KEYS_EVICTED + limit]++;
		partition->counters[KLFU_COST_EVICTED] += weight.cost;
	}
	take_out(partition, &place, entry, weight, cause);
	if (unlikely(klfu_table_sparse(&place)))
		klfu_table_shrink(&partition->table, hash);
}

/* Evict the policy's next victim. Returns the work that took, which is 0 if it has none. */
static __always_inline unsigned int evict_next(struct klfu_partition *partition,
					       enum klfu_limit limit)
{
	struct klfu_entry *entry;
	struct weight weight;
	unsigned int work;
	bool rejected;
	u32 handle;

	handle = klfu_policy_evict(partition->policy, &rejected);
	if (!handle)
		return 0;
	entry = klfu_entry_at(partition, handle);
	weight = weigh(partition, entry);
	work = removal_work(entry);
	count_cost(partition, entry, weight.cost, -1);
	evict(partition, handle, entry, weight, rejected, limit);
	return work;
}

void klfu_partition_evict_large(struct klfu_partition *partition, u32 handle, bool rejected,
				enum klfu_limit limit)
{
	struct klfu_entry *entry = klfu_entry_at(partition, handle);

	klfu_large_remove(partition, entry, KLFU_CAUSE_EVICTED);
	evict(partition, handle, entry, weigh(partition, entry), rejected, limit);
	count_write(partition);
}

/* Evict up to a batch, until this much cost is gone, and these bytes for the sake of @limit. */
void klfu_partition_evict(struct klfu_partition *partition, u64 cost, unsigned long bytes,
			  enum klfu_limit limit)
{
	unsigned long held = partition->bytes + partition->blob_bytes, left;
	u64 goal = partition->cost - min(partition->cost, cost), over;
	unsigned int work = 0, more = 1;

	lockdep_assert_held(&partition->lock);
	left = held - min(held, bytes);
	while (more && work < REMOVAL_BATCH) {
		held = partition->bytes + partition->blob_bytes;
		over = max(partition->cost - min(partition->cost, goal),
			   cost_of_bytes(partition, held - min(held, left)));
		/* The last may be a newcomer, for which other partitions could make the room. */
		if (!over || klfu_ordinary_entries(partition) <= !!work)
			break;
		set_capacity(partition, partition->cost - min(partition->cost, over));
		more = evict_next(partition, partition->cost > goal ? KLFU_LIMIT_CAPACITY : limit);
		work += more;
	}
	count_write(partition);
}

/* Take a batch of timers off the wheel. Returns whether more are due at @now. */
bool klfu_partition_expire(struct klfu_partition *partition, u64 now)
{
	struct klfu_entry *entry;
	struct klfu_place place;
	unsigned int work = 0;
	u32 handle;

	lockdep_assert_held(&partition->lock);
	/* Otherwise a timer that the wheel holds to be due would go round and round. */
	now = max(now, partition->wheel.now << KLFU_WHEEL_TICK_SHIFT);
	while (work < REMOVAL_BATCH) {
		handle = klfu_wheel_pop(&partition->wheel, now);
		if (!handle)
			return false;
		entry = klfu_entry_at(partition, handle);
		work += removal_work(entry);
		/* The second test makes an idle deadline final, or finds that it has just moved. */
		if (klfu_entry_expires(entry) > now ||
		    (entry->state & KLFU_STORE_IDLE && !klfu_entry_expired(entry, 0)))
			klfu_wheel_move(&partition->wheel, handle, entry);
		else if (!WARN_ON_ONCE(!klfu_table_probe(&partition->table, entry->hash, NULL,
							 handle, &place)))
			klfu_partition_remove(partition, &place, entry, KLFU_CAUSE_EXPIRED);
	}
	return true;
}

/* Even hashes give each partition as much as the next. One with less has the others evict. */
bool klfu_partition_is_starved(const struct klfu_partition *partition)
{
	const struct klfu_cache *cache = partition->cache;
	s64 all = atomic64_read(&cache->budget.cost);

	if (cache->large)
		all -= READ_ONCE(cache->large->cost);
	return (s64)(partition->cost << cache->budget.shift) < all - all / 16;
}

/* If the cache is over a limit, have this writer shrink it; if by much, the next ones too. */
static noinline void check_limits(struct klfu_partition *partition, bool large)
{
	struct klfu_cache *cache = partition->cache;
	struct klfu_budget *budget = &cache->budget;
	s64 cost = budget->unit == KLFU_UNIT_BYTES ? 0 : -spare_cost(partition);
	long bytes = atomic_long_read(&budget->charged) - READ_ONCE(budget->limit);
	s64 slack = READ_ONCE(budget->capacity) >> KLFU_SLACK_SHIFT;

	if (large || bytes > 0 || cost > slack / 2)
		partition->pending |= KLFU_PENDING_SHRINK;
	if (READ_ONCE(cache->writer) != (large ? NULL : partition))
		WRITE_ONCE(cache->writer, large ? NULL : partition);
	if (bytes > (long)(READ_ONCE(budget->limit) >> KLFU_SLACK_SHIFT) || cost > slack)
		WRITE_ONCE(cache->throttled, true);
}

/* The cache is over a limit. Returns the cost that is to stay here, and leaves the rest to a shrink. */
static __always_inline u64 cost_to_keep(struct klfu_partition *partition, u32 added)
{
	/* A dump may use the headroom. */
	if (unlikely(partition->restoring) && spare_cost(partition) >= 0)
		return partition->cost;
	if (!partition->cache->budget.shift)
		return 0;
	if (klfu_partition_is_starved(partition))
		return partition->cost;
	return partition->cost - min(partition->cost, 2ULL * added);
}

/* An entry of this @cost has just made the partition larger, by @added. */
static __always_inline void make_room(struct klfu_partition *partition, u32 cost, u32 added)
{
	const struct klfu_budget *budget = &partition->cache->budget;
	bool counts_cost = budget->unit != KLFU_UNIT_BYTES;
	unsigned int work = 0, more = 1;
	bool by_cost;
	s64 left = spare(partition, &by_cost), keep = cost;
	u64 before;

	/* What has expired makes room before anything is evicted. */
	if (left < 0 && partition->wheel.due_ns != KLFU_NEVER) {
		u64 now = ktime_get_coarse_boottime_ns();

		if (now >= partition->wheel.due_ns) {
			klfu_partition_expire(partition, now);
			left = spare(partition, &by_cost);
		}
	}
	if (left < 0)
		keep = max_t(u64, cost_to_keep(partition, added), cost);

	/* The policy is asked even if there is room, since it then moves nodes on. */
	while (work < REMOVAL_BATCH) {
		if (left < 0)
			set_capacity(partition, max_t(s64, partition->cost + left, keep));
		else if (unlikely(partition->capacity < partition->cost))
			update_capacity(partition);
		before = partition->cost;
		more = evict_next(partition, by_cost || (counts_cost && spare_cost(partition) < 0) ?
						     KLFU_LIMIT_CAPACITY :
						     READ_ONCE(budget->bound_by));
		if (!more)
			break;
		work += more;
		left = by_cost ? left + before - partition->cost : spare(partition, &by_cost);
	}
	if (unlikely(left < 0))
		check_limits(partition, false);
}

static __always_inline void note_peak(struct klfu_partition *partition)
{
	struct klfu_cache *cache = partition->cache;

	if (likely(partition->entries <= partition->peak_entries))
		return;
	partition->peak_entries = partition->entries;
	if (cache->partition_mask && !READ_ONCE(cache->rising))
		WRITE_ONCE(cache->rising, true);
}

/*
 * Give the entry to a policy, where it or the @old one that it replaces is large or has a
 * blob. The cache is shrunk afterwards, outside the lock, if the new one is either.
 */
static noinline void hand_over(struct klfu_partition *partition, struct klfu_entry *old, u32 handle,
			       struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity)
{
	u32 cost = weigh(partition, entry).cost, old_cost = old ? weigh(partition, old).cost : 0;
	bool was_large = old && klfu_is_large(old);

	klfu_budget_recover(&partition->cache->budget);
	if (klfu_costs_much(&partition->cache->budget, cost) &&
	    klfu_large_insert(partition, was_large ? old : NULL, handle, entry, kind, popularity)) {
		if (old && !was_large)
			forget(partition, old, old_cost, KLFU_CAUSE_REPLACED);
		check_limits(partition, true);
		return;
	}
	if (old && !was_large) {
		klfu_policy_replace(partition->policy, &old->node, handle, &entry->node, kind);
		count_cost(partition, old, old_cost, -1);
	} else {
		if (old)
			forget(partition, old, old_cost, KLFU_CAUSE_REPLACED);
		klfu_policy_insert(partition->policy, handle, &entry->node, kind, popularity);
	}
	count_cost(partition, entry, cost, 1);
	make_room(partition, cost, cost - min(cost, old_cost));
	check_limits(partition, false);
}

static __always_inline bool is_ordinary(const struct klfu_partition *partition,
					const struct klfu_entry *entry, u32 cost)
{
	return !klfu_entry_blob(entry) && !klfu_costs_much(&partition->cache->budget, cost);
}

/* List a built entry whose key is absent. @place is the key's, and is not full. */
void klfu_partition_admit(struct klfu_partition *partition, const struct klfu_place *place,
			  struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity)
{
	struct weight weight = weigh(partition, entry);
	u32 handle = entry->handle;

	lockdep_assert_held(&partition->lock);
	klfu_entry_mark(entry, KLFU_LISTED, 0);
	klfu_table_insert(place, entry->hash, handle);
	count(partition, entry, handle, weight.size, 1);
	if (unlikely(entry->state & KLFU_LABELLED))
		klfu_labels_replace(&partition->labels, 0, handle);
	partition->entries++;
	partition->counters[KLFU_KEYS_ADDED]++;
	partition->counters[KLFU_COST_ADDED] += weight.cost;
	partition->restoring = unlikely(popularity) && !partition->counters[KLFU_COST_EVICTED];
	trace_klfu_insert(partition->cache->identity.name, entry->hash, weight.cost,
			  klfu_value_len(entry));
	note_peak(partition);
	klfu_rings_earn(partition);
	if (likely(is_ordinary(partition, entry, weight.cost))) {
		klfu_policy_insert(partition->policy, handle, &entry->node, kind, popularity);
		partition->cost += weight.cost;
		make_room(partition, weight.cost, weight.cost);
	} else {
		hand_over(partition, NULL, handle, entry, kind, popularity);
	}
	count_write(partition);
}

/* @cause is %KLFU_CAUSE_REPLACED, or %KLFU_CAUSE_RENEWED for a copy. */
void klfu_partition_replace(struct klfu_partition *partition, const struct klfu_place *place,
			    struct klfu_entry *old, struct klfu_entry *entry,
			    enum klfu_write_kind kind, u8 cause)
{
	struct weight was = weigh(partition, old), now = weigh(partition, entry);
	u32 old_handle = *place->slot, handle = entry->handle;
	const char *name = partition->cache->identity.name;

	lockdep_assert_held(&partition->lock);
	if (klfu_is_held(old))
		take_back(partition, old);
	klfu_entry_mark(entry, KLFU_LISTED, 0);
	klfu_table_replace(place, handle);
	if (unlikely((old->state | entry->state) & KLFU_LABELLED))
		klfu_labels_replace(&partition->labels, old_handle, handle);
	count(partition, old, old_handle, was.size, -1);
	count(partition, entry, handle, now.size, 1);
	if (cause == KLFU_CAUSE_REPLACED) {
		partition->counters[KLFU_KEYS_UPDATED]++;
		trace_klfu_removal(name, old->hash, was.cost, cause);
		trace_klfu_insert(name, entry->hash, now.cost, klfu_value_len(entry));
	}
	if (likely(is_ordinary(partition, entry, now.cost) && !klfu_entry_blob(old) &&
		   !klfu_is_large(old))) {
		klfu_policy_replace(partition->policy, &old->node, handle, &entry->node, kind);
		partition->cost += (s64)now.cost - was.cost;
		klfu_entry_retire(partition, old_handle, old, was.size, cause);
		/* Most overwrites change neither. */
		if (now.cost > was.cost || now.size > was.size)
			make_room(partition, now.cost, now.cost - min(now.cost, was.cost));
	} else {
		hand_over(partition, old, handle, entry, kind, 0);
		klfu_entry_retire(partition, old_handle, old, was.size, cause);
	}
	count_write(partition);
}

/* An entry of the partition's own policy has a new value in place, of the same size and cost. */
void klfu_partition_overwrite(struct klfu_partition *partition, u32 handle,
			      struct klfu_entry *entry, enum klfu_write_kind kind)
{
	const char *name = partition->cache->identity.name;

	lockdep_assert_held(&partition->lock);
	partition->counters[KLFU_KEYS_UPDATED]++;
	if (trace_klfu_removal_enabled() || trace_klfu_insert_enabled()) {
		u32 cost = weigh(partition, entry).cost;

		trace_klfu_removal(name, entry->hash, cost, KLFU_CAUSE_REPLACED);
		trace_klfu_insert(name, entry->hash, cost, entry->value_len);
	}
	klfu_policy_overwrite(partition->policy, handle, &entry->node, kind);
	count_write(partition);
}

/* The last reference to an entry is gone. One that is listed has stayed only for its holders. */
void __klfu_entry_put_locked(struct klfu_partition *partition, struct klfu_entry *entry)
{
	u32 cost;

	if (!(entry->state & KLFU_LISTED)) {
		klfu_entry_free(partition, entry);
		return;
	}
	cost = take_back(partition, entry);
	make_room(partition, cost, cost);
	check_limits(partition, false);
}

/* The entry has been touched, and its deadlines have changed in place if it has any. */
void klfu_partition_touch(struct klfu_partition *partition, const struct klfu_place *place,
			  struct klfu_entry *entry)
{
	lockdep_assert_held(&partition->lock);
	if (entry->state & KLFU_TIMED)
		klfu_wheel_move(&partition->wheel, *place->slot, entry);
	klfu_entry_access(partition, *place->slot, entry);
	count_write(partition);
}

/* The partition's part of a drainer's turn or a sync. The next write asks for another. */
void klfu_partition_maintain(struct klfu_partition *partition)
{
	const char *name = partition->cache->identity.name;
	u32 tuning = klfu_policy_tuning(partition->policy);

	lockdep_assert_held(&partition->lock);
	klfu_free_deferred(partition);
	/* A write that failed may have left a segment and no entry. */
	if (!partition->entries)
		klfu_table_shrink(&partition->table, 0);
	if (partition->cache->partition_mask)
		publish_cost(partition, 0);
	update(partition);
	if (tuning != partition->tuning) {
		trace_klfu_policy_change(name, partition->tuning, tuning);
		WRITE_ONCE(partition->tuning, tuning);
	}
	if (!partition->reads && !partition->writes)
		return;
	trace_klfu_drain(name, partition->reads, partition->writes, partition->cost);
	partition->counters[KLFU_DRAINS]++;
	partition->reads = 0;
	partition->writes = 0;
}
