// SPDX-License-Identifier: GPL-2.0
#include "errand.h"
#include "read.h"

/* How often a reader lets a writer get in its way before it queues for the lock. */
#define LOCKLESS_TRIES 4

static const struct klfu_timer *timer_of(const struct klfu_sighting *seen,
					 const struct klfu_key *key)
{
	return (const void *)seen->entry + klfu_store_parts(key->len, seen->value_len);
}

/* As klfu_sight(). An idle deadline is moved, or made final, only with a reference. */
int klfu_seen_timer(const struct klfu_cache *cache, const struct klfu_key *key, bool peek,
		    const struct klfu_sighting *seen)
{
	const struct klfu_timer *timer = timer_of(seen, key);
	u64 now = ktime_get_boottime_ns();

	if (unlikely(now >= atomic64_read(&timer->deadline)))
		return klfu_expiry_holds(klfu_table_of(cache, key), seen) ? -ENOENT : -EAGAIN;
	if (seen->state & KLFU_STORE_IDLE &&
	    now + (peek ? 0 : cache->idle_ns) >= atomic64_read(timer->idle_deadline))
		return -EAGAIN;
	return 0;
}

struct klfu_details klfu_seen_details(const struct klfu_cache *cache, const struct klfu_key *key,
				      const struct klfu_sighting *seen)
{
	return (struct klfu_details){
		.version = seen->entry->version,
		.deadline = seen->state & KLFU_TIMED ?
				    atomic64_read(&timer_of(seen, key)->deadline) :
				    KLFU_NEVER,
		.extra = klfu_store_extra(seen->entry, key->len, seen->value_len, seen->state,
					  cache->budget.unit),
	};
}

/* The writer that has a bucket open holds the lock, and on PREEMPT_RT may be preempted. */
static noinline struct klfu_entry *find_locked(struct klfu_cache *cache, const struct klfu_key *key,
					       bool peek)
{
	struct klfu_store *store = &klfu_partition_of(cache, key)->store;
	struct klfu_entry *entry;
	unsigned long flags;

	klfu_store_lock(store, flags);
	entry = klfu_store_find_live(store, key, peek ? 0 : cache->idle_ns);
	if (entry)
		klfu_entry_get(entry);
	klfu_store_unlock(store, flags);
	return entry;
}

struct klfu_entry *klfu_find(struct klfu_cache *cache, const struct klfu_key *key, bool peek)
{
	const struct klfu_table *table = klfu_table_of(cache, key);
	unsigned int tries = LOCKLESS_TRIES;
	struct klfu_entry *entry;
	struct klfu_sighting seen;
	bool expired;
	int err;

	do {
		klfu_read_begin();
		err = klfu_table_sight(table, key, &seen);
		entry = err ? NULL : klfu_table_pin(table, &seen);
		expired = entry && klfu_entry_expired(entry, peek ? 0 : cache->idle_ns);
		/* That means a miss only if it was not replaced before its deadline. */
		if (expired && klfu_expiry_holds(table, &seen))
			err = -ENOENT;
		klfu_read_end();
		if (entry && !expired)
			return entry;
		if (entry)
			klfu_entry_put(cache, entry, false);
		cpu_relax();
	} while (err != -ENOENT && --tries);
	return err == -ENOENT ? NULL : find_locked(cache, key, peek);
}

struct klfu_entry *klfu_lookup(struct klfu_cache *cache, const struct klfu_key *key, bool peek)
{
	struct klfu_entry *entry = klfu_find(cache, key, peek);

	if (!peek)
		klfu_note_get(cache, key, !entry);
	return entry ?: ERR_PTR(klfu_miss_error(cache));
}

/* Mapped clients can make a ring look full, so only the kernel's own count buys a drain. */
void klfu_request_drain(struct klfu_cache *cache)
{
	u32 gets = this_cpu_read(cache->cpu->gets[0]) + this_cpu_read(cache->cpu->gets[1]);

	if (gets - this_cpu_read(cache->cpu->gets_at_nudge) < KLFU_STORE_KICK_EVERY)
		return;
	this_cpu_write(cache->cpu->gets_at_nudge, gets);
	cpumask_set_cpu(raw_smp_processor_id(), cache->ready);
	klfu_job_nudge(&cache->job);
}
