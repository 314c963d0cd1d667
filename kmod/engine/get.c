// SPDX-License-Identifier: GPL-2.0
/* These are the parts of a get that are too rare to be inline. */
#include "get.h"
#include "partition.h"
#include "pending.h"

/* How often a reader lets a writer get in its way before it queues for the lock. */
#define LOCKLESS_TRIES 4

struct klfu_details klfu_read_details(const struct klfu_cache *cache, const struct klfu_key *key,
				      const struct klfu_read *read)
{
	return (struct klfu_details){
		.version = read->entry->version,
		.deadline = read->state & KLFU_TIMED ?
				    atomic64_read(&klfu_read_timer(read, key)->deadline) :
				    KLFU_NEVER,
		.extra = klfu_store_extra(read->entry, key->len, read->value_len, read->state,
					  cache->budget.unit),
	};
}

/* The writer that has a bucket open holds the lock, and on PREEMPT_RT may be preempted. */
static noinline struct klfu_entry *find_locked(struct klfu_cache *cache, const struct klfu_key *key,
					       bool peek)
{
	struct klfu_partition *partition = key->partition;
	struct klfu_entry *entry;
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	entry = klfu_partition_find(partition, key, peek ? 0 : cache->idle_ns);
	if (entry)
		klfu_entry_get(entry);
	klfu_partition_unlock(partition, flags);
	return entry;
}

struct klfu_entry *klfu_find(struct klfu_cache *cache, const struct klfu_key *key, bool peek)
{
	const struct klfu_table *table = &key->partition->table;
	unsigned int tries = LOCKLESS_TRIES;
	struct klfu_entry *entry;
	struct klfu_read read;
	bool expired, evicted;
	int err;

	do {
		klfu_read_lock();
		err = klfu_table_read_begin(table, key, &read, false);
		entry = err ? NULL : klfu_table_pin(table, &read);
		expired = entry && klfu_entry_expired(entry, peek ? 0 : cache->idle_ns);
		/* That means a miss only if it was not replaced before its deadline. */
		if (expired && !klfu_table_miss_retry(&read))
			err = -ENOENT;
		/* This pairs with keep_held(), which may not have seen the reference. */
		evicted = entry && cache->keeps_held && klfu_table_miss_retry(&read);
		klfu_read_unlock();
		if (entry && !expired && !evicted)
			return entry;
		if (entry)
			klfu_entry_put(cache, entry, KLFU_ATOMIC);
		cpu_relax();
	} while (err != -ENOENT && --tries);
	return err == -ENOENT ? NULL : find_locked(cache, key, peek);
}

void klfu_note_get(struct klfu_cache *cache, const struct klfu_key *key, bool missed)
{
	klfu_read_lock();
	klfu_get_end(cache, key, missed, NULL);
}

struct klfu_entry *klfu_lookup(struct klfu_cache *cache, const struct klfu_key *key, bool peek)
{
	struct klfu_entry *entry = klfu_find(cache, key, peek);

	if (!peek)
		klfu_note_get(cache, key, !entry);
	return entry ?: ERR_PTR(klfu_miss_error(cache));
}

/* Mapped clients can make a ring look full, so only the kernel's own count buys a drain. */
void klfu_request_drain(struct klfu_cache *cache, struct klfu_partition *partition)
{
	u32 spent = this_cpu_read(cache->cpu->gets_spent);
	u32 gets = this_cpu_read(cache->cpu->gets[0]) + this_cpu_read(cache->cpu->gets[1]);

	/* The policy can do without what a late drainer loses, but a recorder cannot. */
	if (klfu_estimate(partition->recorded_below) && gets - spent >= KLFU_STORE_KICK_EVERY) {
		klfu_ring_try_drain(partition);
		if (!klfu_ring_pending(&partition->rings[raw_smp_processor_id()])) {
			this_cpu_write(cache->cpu->gets_spent, spent + KLFU_STORE_KICK_EVERY);
			return;
		}
	}
	if (gets - this_cpu_read(cache->cpu->gets_at_request) < KLFU_STORE_KICK_EVERY)
		return;
	this_cpu_write(cache->cpu->gets_at_request, gets);
	WRITE_ONCE(raw_cpu_ptr(cache->cpu)->wants_drain, true);
	klfu_os_try_maintain(cache->os);
}
