// SPDX-License-Identifier: GPL-2.0
#include <linux/random.h>

#include "../base/trace.h"
#include "reads.h"
#include "turnover.h"
#include "workspace.h"

/* The most that one hold of the lock removes: entries, and bytes to zero. */
#define REMOVAL_BATCH 32
#define REMOVAL_BYTES SZ_128K

/* Together the partitions may leave a 256th of each limit unpublished. */
#define PUBLISH_SHIFT 8

#define WRITES_PER_CHORE 16

void klfu_partition_init(struct klfu_partition *partition, const struct klfu_config *config)
{
	struct klfu_policy_config policy = {
		.kind = config->policy,
		.capacity = config->capacity >> partition->budget->shift ?: 1,
		.expected_entries = config->expected_entries >> partition->budget->shift,
		.tuning = config->tuning,
		.seed = get_random_u32(),
		.host = &partition->store.table.heap.chunks.host,
		.saturated = &partition->store.table.root->saturated,
	};

	klfu_heap_of(partition)->chunks.host.unit = config->unit;
	partition->limit = policy.capacity;
	klfu_policy_init(partition->policy, &policy);
	partition->tuning = klfu_policy_tuning(partition->policy);
	klfu_wheel_init(&partition->wheel, klfu_heap_of(partition));
	klfu_reads_init(partition);
}

/* Rounded down by @margin, so that no partition ever evicts for room that the cache has. */
static void publish(struct klfu_partition *partition, u64 cost_margin, unsigned long bytes_margin)
{
	struct klfu_budget *budget = partition->budget;
	unsigned long demand = klfu_partition_demand(partition);
	struct klfu_usage now = {
		.cost = partition->usage.cost - min(partition->usage.cost, cost_margin),
		.bytes = demand - min(demand, bytes_margin),
		.entries = partition->usage.entries,
	};

	if (!memcmp(&now, &partition->published, sizeof(now)))
		return;
	atomic64_add(now.cost - partition->published.cost, &budget->cost);
	atomic_long_add(now.bytes - partition->published.bytes, &budget->bytes);
	atomic_long_add(now.entries - partition->published.entries, &budget->entries);
	partition->published = now;
}

static __always_inline void publish_if_due(struct klfu_partition *partition)
{
	const struct klfu_budget *budget = partition->budget;
	unsigned long bytes;
	u64 cost;

	if (!budget->shift)
		return;
	cost = READ_ONCE(budget->capacity) >> (budget->shift + PUBLISH_SHIFT);
	bytes = READ_ONCE(budget->max_bytes) >> (budget->shift + PUBLISH_SHIFT);
	/* A fall wraps round, and so counts as a large rise. */
	if (unlikely(partition->usage.cost - partition->published.cost > cost ||
		     klfu_partition_demand(partition) - partition->published.bytes > bytes))
		publish(partition, cost / 2, bytes / 2);
}

/* What the cache has left of each limit, or more; negative if it is over. */
static __always_inline long spare_bytes(const struct klfu_partition *partition)
{
	return READ_ONCE(partition->budget->max_bytes) - klfu_partition_demand(partition) -
	       (atomic_long_read(&partition->budget->bytes) - partition->published.bytes);
}

static __always_inline s64 spare_cost(const struct klfu_partition *partition)
{
	return READ_ONCE(partition->budget->capacity) - partition->usage.cost -
	       (atomic64_read(&partition->budget->cost) - partition->published.cost);
}

/*
 * The policy knows one limit. Where the byte ceiling is reached before the capacity,
 * that limit follows the cost that fits, so that admission still decides who stays.
 */
static __always_inline s64 spare(struct klfu_partition *partition)
{
	long bytes = spare_bytes(partition);

	if (partition->budget->unit == KLFU_UNIT_BYTES)
		return bytes;
	if (likely(bytes >= 0 && !partition->cramped))
		return spare_cost(partition);
	partition->cramped = bytes < (long)(READ_ONCE(partition->budget->max_bytes) / 8);
	return min_t(s64, spare_cost(partition), bytes < 0 ? -1 : 0);
}

/* Whether the cache is over a limit by more than that shifted right by @shift. */
bool klfu_partition_overshot(struct klfu_partition *partition, unsigned int shift)
{
	klfu_store_assert_locked(&partition->store);
	return -spare_cost(partition) > (s64)(READ_ONCE(partition->budget->capacity) >> shift) ||
	       -spare_bytes(partition) > (long)(READ_ONCE(partition->budget->max_bytes) >> shift);
}

static __always_inline void set_limit(struct klfu_partition *partition, s64 limit)
{
	limit = max_t(s64, limit, 1);
	if (limit == partition->limit)
		return;
	partition->limit = limit;
	klfu_policy_set_capacity(partition->policy, limit);
}

/* Let the policy plan for this partition's part of what the cache has left. */
static void follow_budget(struct klfu_partition *partition)
{
	set_limit(partition, partition->usage.cost +
				     (max_t(s64, spare(partition), 0) >> partition->budget->shift));
}

static noinline void do_chores(struct klfu_partition *partition)
{
	if (!partition->writes)
		partition->store.todo |= KLFU_TODO_VISIT;
	/* By a fifth or so each time that the heap has been written over, to find the least. */
	if (partition->churn > klfu_heap_of(partition)->size / 16) {
		partition->waste -= DIV_ROUND_UP(partition->waste, 64);
		partition->churn = 0;
	}
	partition->evacuation.failures = 0;
	follow_budget(partition);
	if (klfu_workspace_wanted(partition) != partition->workspace.size)
		partition->store.todo |= KLFU_TODO_WORKSPACE;
}

static __always_inline void count_write(struct klfu_partition *partition)
{
	if (unlikely(!(partition->writes % WRITES_PER_CHORE)))
		do_chores(partition);
	if (unlikely(partition->store.contested.first))
		klfu_store_free_contested(&partition->store);
	partition->writes++;
	publish_if_due(partition);
}

static __always_inline u32 cost_of(const struct klfu_partition *partition,
				   const struct klfu_entry *entry)
{
	return klfu_host_cost(&partition->store.table.heap.chunks.host, &entry->node);
}

static __always_inline void count_in(struct klfu_partition *partition, u32 handle,
				     struct klfu_entry *entry, u32 cost, u32 bytes)
{
	partition->usage.cost += cost;
	partition->usage.bytes += bytes;
	partition->churn += bytes;
	if (entry->state & KLFU_TIMED)
		klfu_wheel_add(&partition->wheel, handle, klfu_entry_timer(entry),
			       klfu_entry_expires(entry));
	/* Its pages are new, while those of its victims have yet to be given back. */
	if (klfu_entry_blob(entry))
		partition->store.todo |= KLFU_TODO_TRIM;
}

static __always_inline void count_out(struct klfu_partition *partition, struct klfu_entry *entry,
				      u32 cost, u32 bytes)
{
	partition->usage.cost -= cost;
	partition->usage.bytes -= bytes;
	if (entry->state & KLFU_TIMED)
		klfu_wheel_remove(&partition->wheel, klfu_entry_timer(entry));
}

/* Take out of the table an entry that the policy has let go. */
static __always_inline void take_out(struct klfu_partition *partition,
				     const struct klfu_place *place, struct klfu_entry *entry,
				     enum klfu_cause cause)
{
	u32 handle = *place->slot, cost = cost_of(partition, entry);

	klfu_table_remove(place, entry->hash);
	count_out(partition, entry, cost, klfu_entry_bytes(entry));
	partition->usage.entries--;
	if (cause == KLFU_CAUSE_EVICTED || cause == KLFU_CAUSE_REJECTED) {
		partition->counters[KLFU_SETS_REJECTED] += cause == KLFU_CAUSE_REJECTED;
		partition->counters[KLFU_KEYS_EVICTED]++;
		partition->counters[KLFU_COST_EVICTED] += cost;
	} else {
		partition->counters[cause == KLFU_CAUSE_EXPIRED ? KLFU_KEYS_EXPIRED :
								  KLFU_KEYS_DELETED]++;
	}
	trace_klfu_removal(partition->budget->name, entry->hash, cost, cause);
	klfu_store_retire(&partition->store, handle, entry, cause);
}

void klfu_partition_unlink(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause)
{
	klfu_store_assert_locked(&partition->store);
	klfu_policy_remove(partition->policy, &entry->node, cause);
	take_out(partition, place, entry, cause);
	count_write(partition);
}

void klfu_partition_remove(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry, enum klfu_cause cause)
{
	u32 hash = entry->hash;

	klfu_partition_unlink(partition, place, entry, cause);
	if (klfu_table_sparse(place))
		klfu_table_shrink(&partition->store.table, hash);
}

/* The policy has chosen this entry. Returns the part of a batch that its removal took. */
static __always_inline unsigned int evict(struct klfu_partition *partition, u32 handle,
					  bool rejected)
{
	struct klfu_entry *entry = klfu_store_at(&partition->store, handle);
	enum klfu_cause cause = rejected ? KLFU_CAUSE_REJECTED : KLFU_CAUSE_EVICTED;
	unsigned int work = 1 + entry->value_len / (REMOVAL_BYTES / REMOVAL_BATCH);
	struct klfu_place place KLFU_UNINITIALIZED;
	u32 hash = entry->hash;

	if (WARN_ON_ONCE(!klfu_table_probe(&partition->store.table, hash, NULL, handle, &place)))
		return work;
	/* An entry that had expired was absent already, whoever comes to remove it. */
	if (entry->state & KLFU_TIMED &&
	    klfu_entry_expires(entry) <= ktime_get_coarse_boottime_ns())
		cause = KLFU_CAUSE_EXPIRED;
	take_out(partition, &place, entry, cause);
	if (unlikely(klfu_table_sparse(&place)))
		klfu_table_shrink(&partition->store.table, hash);
	return work;
}

/* Take a batch of timers off the wheel. Returns whether more are due at @now. */
bool klfu_partition_expire(struct klfu_partition *partition, u64 now)
{
	struct klfu_entry *entry;
	struct klfu_place place;
	unsigned int work;
	u32 handle;

	klfu_store_assert_locked(&partition->store);
	/* Or a timer that the wheel holds to be due would go round and round. */
	now = max(now, partition->wheel.now << KLFU_WHEEL_TICK_SHIFT);
	for (work = 0; work < REMOVAL_BATCH; work++) {
		handle = klfu_wheel_pop(&partition->wheel, now);
		if (!handle)
			return false;
		entry = klfu_store_at(&partition->store, handle);
		/* The second test makes an idle deadline final, or finds it just moved. */
		if (klfu_entry_expires(entry) > now ||
		    (entry->state & KLFU_STORE_IDLE && !klfu_entry_expired(entry, 0))) {
			klfu_wheel_add(&partition->wheel, handle, klfu_entry_timer(entry),
				       klfu_entry_expires(entry));
		} else if (!WARN_ON_ONCE(!klfu_table_probe(&partition->store.table, entry->hash,
							   NULL, handle, &place))) {
			work += entry->value_len / (REMOVAL_BYTES / REMOVAL_BATCH);
			klfu_partition_remove(partition, &place, entry, KLFU_CAUSE_EXPIRED);
		}
	}
	return true;
}

/*
 * Even hashes give each partition as many entries as the next. So one that has too few
 * leaves the evicting to others, as does one that has just taken in a large entry.
 * Returns the least cost that is to stay here, for now.
 */
static u64 cost_to_keep(const struct klfu_partition *partition, u32 added)
{
	const struct klfu_budget *budget = partition->budget;
	u64 cost = partition->usage.cost, due = 2ULL * added;
	unsigned long entries = atomic_long_read(&budget->entries);

	if (partition->usage.entries << budget->shift < entries - entries / 16)
		return cost;
	if (added > cost / 16)
		due = min_t(u64, added >> budget->shift, (cost - added) / 2);
	return cost - due;
}

static noinline void ask_for_trim(struct klfu_partition *partition)
{
	if (!klfu_partition_overshot(partition, KLFU_SLACK_SHIFT + 1))
		return;
	partition->store.todo |= KLFU_TODO_TRIM;
	partition->overshot = true;
}

/* An entry that costs @added has just made the partition larger. */
static __always_inline void make_room(struct klfu_partition *partition, u32 added)
{
	s64 left = spare(partition), keep = 0;
	unsigned int work = 0;
	bool rejected;
	u32 victim;

	/* What has expired makes room before anything is evicted. */
	if (left < 0 && partition->wheel.due_ns != KLFU_NEVER) {
		u64 now = ktime_get_coarse_boottime_ns();

		if (now >= partition->wheel.due_ns) {
			klfu_partition_expire(partition, now);
			left = spare(partition);
		}
	}
	if (left < 0 && partition->budget->shift && partition->usage.cost >= added)
		keep = cost_to_keep(partition, added);

	while (work < REMOVAL_BATCH) {
		if (left < 0)
			set_limit(partition, max_t(s64, partition->usage.cost + left, keep));
		else if (unlikely(partition->limit < partition->usage.cost))
			follow_budget(partition);
		victim = klfu_policy_evict(partition->policy, &rejected);
		if (!victim)
			break;
		work += evict(partition, victim, rejected);
		left = spare(partition);
	}
	if (unlikely(left < 0))
		ask_for_trim(partition);
}

static __always_inline void note_peak(struct klfu_partition *partition)
{
	struct klfu_budget *budget = partition->budget;

	if (likely(partition->usage.entries <= partition->most_entries))
		return;
	partition->most_entries = partition->usage.entries;
	if (budget->shift && !READ_ONCE(budget->rising))
		WRITE_ONCE(budget->rising, true);
}

/* List a built entry whose key is absent. @place is the key's, and not full. */
void klfu_partition_admit(struct klfu_partition *partition, const struct klfu_place *place,
			  struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity)
{
	u32 handle = entry->handle, cost = cost_of(partition, entry);

	klfu_store_assert_locked(&partition->store);
	klfu_entry_mark(entry, KLFU_LISTED, 0);
	klfu_table_insert(place, entry->hash, handle);
	klfu_policy_insert(partition->policy, handle, &entry->node, kind, popularity);
	count_in(partition, handle, entry, cost, klfu_entry_bytes(entry));
	partition->usage.entries++;
	partition->counters[KLFU_KEYS_ADDED]++;
	partition->counters[KLFU_COST_ADDED] += cost;
	trace_klfu_insert(partition->budget->name, entry->hash, cost, klfu_value_len(entry));
	note_peak(partition);
	klfu_reads_earn(partition);
	make_room(partition, cost);
	count_write(partition);
}

/* @cause is %KLFU_CAUSE_REPLACED, or %KLFU_CAUSE_RENEWED for a copy. */
void klfu_partition_replace(struct klfu_partition *partition, const struct klfu_place *place,
			    struct klfu_entry *old, struct klfu_entry *entry,
			    enum klfu_write_kind kind, u8 cause)
{
	u32 old_handle = *place->slot, old_cost = cost_of(partition, old);
	u32 handle = entry->handle, cost = cost_of(partition, entry);
	u32 old_bytes = klfu_entry_bytes(old), bytes = klfu_entry_bytes(entry);

	klfu_store_assert_locked(&partition->store);
	klfu_entry_mark(entry, KLFU_LISTED, 0);
	klfu_table_replace(place, handle);
	klfu_policy_replace(partition->policy, &old->node, handle, &entry->node, kind);
	count_out(partition, old, old_cost, old_bytes);
	count_in(partition, handle, entry, cost, bytes);
	if (cause == KLFU_CAUSE_REPLACED) {
		partition->counters[KLFU_KEYS_UPDATED]++;
		trace_klfu_removal(partition->budget->name, old->hash, old_cost, cause);
		trace_klfu_insert(partition->budget->name, entry->hash, cost,
				  klfu_value_len(entry));
	}
	klfu_store_retire(&partition->store, old_handle, old, cause);
	/* Most overwrites change neither. */
	if (cost > old_cost || bytes > old_bytes)
		make_room(partition, cost - min(cost, old_cost));
	count_write(partition);
}

/* The entry has been touched, and its deadlines have changed in place if it has any. */
void klfu_partition_retime(struct klfu_partition *partition, const struct klfu_place *place,
			   struct klfu_entry *entry)
{
	klfu_store_assert_locked(&partition->store);
	if (entry->state & KLFU_TIMED) {
		klfu_wheel_remove(&partition->wheel, klfu_entry_timer(entry));
		klfu_wheel_add(&partition->wheel, *place->slot, klfu_entry_timer(entry),
			       klfu_entry_expires(entry));
	}
	klfu_policy_access(partition->policy, &entry->node);
	count_write(partition);
}

/*
 * Evict up to a batch, until this much cost and these bytes are gone: by the policy's
 * choice, or else the @coldest. Returns the bytes, which are 0 only if it is empty.
 */
unsigned long klfu_partition_shed(struct klfu_partition *partition, u64 cost, unsigned long bytes,
				  bool coldest)
{
	const struct klfu_usage before = partition->usage;
	unsigned int work = 0;
	bool rejected;
	u32 victim;

	klfu_store_assert_locked(&partition->store);
	while (work < REMOVAL_BATCH && partition->usage.entries &&
	       (before.cost - partition->usage.cost < cost ||
		before.bytes - partition->usage.bytes < bytes)) {
		rejected = false;
		victim = 0;
		if (!coldest) {
			set_limit(partition, partition->usage.cost - 1);
			victim = klfu_policy_evict(partition->policy, &rejected);
		}
		work += evict(partition, victim ?: klfu_policy_evict_coldest(partition->policy),
			      rejected);
	}
	count_write(partition);
	return before.bytes - partition->usage.bytes;
}

/* The end of a drainer's visit or a sync. The next write asks for another visit. */
void klfu_partition_review(struct klfu_partition *partition)
{
	u32 tuning = klfu_policy_tuning(partition->policy);

	klfu_store_assert_locked(&partition->store);
	klfu_store_free_contested(&partition->store);
	/* A write that failed may have left a segment and no entry. */
	if (!partition->usage.entries)
		klfu_table_shrink(&partition->store.table, 0);
	if (partition->budget->shift)
		publish(partition, 0, 0);
	follow_budget(partition);
	if (klfu_workspace_wanted(partition) != partition->workspace.size)
		partition->store.todo |= KLFU_TODO_WORKSPACE;
	if (tuning != partition->tuning) {
		trace_klfu_policy_change(partition->budget->name, partition->tuning, tuning);
		WRITE_ONCE(partition->tuning, tuning);
	}
	if (!partition->reads && !partition->writes)
		return;
	trace_klfu_drain(partition->budget->name, partition->reads, partition->writes,
			 partition->usage.cost);
	partition->counters[KLFU_DRAINS]++;
	partition->reads = 0;
	partition->writes = 0;
}
