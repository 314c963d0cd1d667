// SPDX-License-Identifier: GPL-2.0
/* What happens to a whole cache between requests: time, work, limits, reclaim and listeners. */
#include "../../kmod/engine/cache.h"
#include "model.h"

static void pass_time(struct client *client)
{
	u64 most = one_in(&client->dice, 64) ? 100000 * NSEC_PER_SEC : NSEC_PER_SEC / 4;

	if (native.stepped)
		native_advance(roll_scale(&client->dice, SZ_64K, most));
}

static void change_cpu(struct client *client)
{
	if (native.stepped)
		current->cpu = roll(&client->dice, nr_cpu_ids);
}

static void sync_cache(struct client *client)
{
	if (!native.stepped) {
		expect(!klfu_sync(client->round->klfu));
		return;
	}
	if (one_in(&client->dice, 2))
		put_references(client);
	audit(client->round);
	client->work += klfu_estimate(client->round->cache->partitions->entries) / 16;
}

/* A roomy cache never gets less than it began with. */
static void resize(struct client *client)
{
	const struct round *round = client->round;
	const struct klfu_params *params = &round->params;
	u64 capacity = 0,
	    bytes = params->unit == KLFU_UNIT_BYTES ? params->capacity : params->max_bytes;

	if (params->unit != KLFU_UNIT_BYTES && !one_in(&client->dice, 2))
		capacity = roll_scale(&client->dice, round->tight ? 1 : params->capacity,
				      2 * params->capacity);
	else if (round->tight)
		bytes = roll_scale(&client->dice, KLFU_BYTES_MIN, 2 * (bytes ?: SZ_8M));
	else if (bytes)
		bytes = roll_scale(&client->dice, bytes, 2 * bytes);
	trace("  to a capacity of %llu, %llu bytes\n", capacity, capacity ? 0 : bytes);
	expect(!klfu_resize(round->klfu, capacity, capacity ? 0 : bytes));
}

static void move_memory_limit(struct client *client)
{
	unsigned long limit = atomic_long_read(&native.allocated);

	if (!client->round->has_pressure)
		return;
	limit = one_in(&client->dice, 4) ? 0 : limit / 16 * (8 + roll(&client->dice, 32));
	trace("  to %lu, with %ld in use\n", limit, atomic_long_read(&native.allocated));
	WRITE_ONCE(native.memory_limit, limit);
}

static void reclaim(struct client *client)
{
	u64 bytes = roll_scale(&client->dice, 1, atomic_long_read(&native.allocated));

	if (client->round->has_pressure)
		native_reclaim(client->round->klfu, bytes);
}

static void change_failures(struct client *client)
{
	if (client->round->has_failures)
		client->failure_odds = roll_scale(&client->dice, 0, 32);
}

static u64 count_removals(const struct round *round)
{
	struct klfu_stats stats;

	klfu_get_stats(round->klfu, &stats);
	return stats.keys_updated + stats.keys_evicted + stats.keys_expired + stats.keys_deleted;
}

static void copy_from_ring(const struct klfu_watch *watch, void *to, u32 len)
{
	u32 offset = watch->tail & (watch->size - 1), first = min(len, watch->size - offset);

	memcpy(to, watch->ring + offset, first);
	memcpy(to + first, watch->ring, len - first);
}

static void check_notice(struct round *round, const struct klfu_record *record)
{
	const u8 *key = (const u8 *)record + record->key_offset;
	u32 id = key_id(key, record->key_len);
	bool evicted = record->cause == KLFU_CAUSE_EVICTED || record->cause == KLFU_CAUSE_REJECTED;
	struct slot *slot = &round->slots[id];

	expect(id < round->nr_keys && record->cause && record->cause < KLFU_CAUSE_LOST);
	expect(round->tight || !evicted);
	expect(!(record->flags & KLFU_RECORD_VALUE) ||
	       is_any_value(key + record->key_len, record->value_len, id));
	if (!native.stepped || !slot->present || !slot->version_known ||
	    slot->version != record->version)
		return;
	/* The model has not seen this value go, so no request has removed it. It must stay away. */
	expect(evicted || (record->cause == KLFU_CAUSE_EXPIRED &&
			   min(slot->deadline.earliest, slot->idle_deadline.earliest) <=
				   ktime_get_boottime_ns()),
	       "key %u has left for cause %u", id, record->cause);
	slot->present = false;
}

static void read_notices(struct round *round)
{
	struct klfu_watch *watch = &round->watch;
	struct klfu_record header, *record;

	/* This pairs with the engine's release of the head. */
	while (watch->ring && watch->tail != smp_load_acquire(&watch->head)) {
		copy_from_ring(watch, &header, sizeof(header));
		record = malloc(header.size);
		copy_from_ring(watch, record, header.size);
		/* The record has been copied. */
		smp_store_release(&watch->tail, watch->tail + header.size);
		round->notices_due += header.cause == KLFU_CAUSE_LOST ? header.version : 1;
		if (header.cause != KLFU_CAUSE_LOST)
			check_notice(round, record);
		free(record);
	}
}

void stop_listening(struct round *round)
{
	if (!round->watch.ring)
		return;
	expect(!klfu_sync(round->klfu));
	read_notices(round);
	if (native.stepped)
		expect(round->notices_due + atomic64_read(&round->watch.lost) ==
			       count_removals(round),
		       "a removal was neither announced nor counted as lost");
	klfu_cache_unlisten(round->cache, &round->watch);
	free(round->watch.ring);
	round->watch = (struct klfu_watch){};
}

static void listen_or_stop(struct client *client)
{
	struct round *round = client->round;

	if (round->watch.ring)
		return stop_listening(round);
	if (round->ops.release || !one_in(&client->dice, 2))
		return;
	round->watch.causes = U32_MAX;
	round->watch.values = one_in(&client->dice, 2);
	round->watch.size = KLFU_WATCH_QUEUE_MIN << roll(&client->dice, 4);
	round->watch.ring = malloc(round->watch.size);
	expect(!klfu_cache_listen(round->cache, &round->watch));
	round->notices_due = count_removals(round);
}

static void hear(struct client *client)
{
	read_notices(client->round);
}

#define EVENT(name, odds)         \
	{                         \
#name, name, odds \
	}

/* The odds are in 64, and time passes for the rest. */
static const struct event {
	const char *name;
	void (*cause)(struct client *client);
	u32 odds;
} events[] = {
	EVENT(hear, 12),	   EVENT(change_cpu, 8),	EVENT(sync_cache, 4),
	EVENT(change_failures, 4), EVENT(move_memory_limit, 2), EVENT(reclaim, 1),
	EVENT(resize, 1),	   EVENT(listen_or_stop, 1),	EVENT(pass_time, U32_MAX),
};

void cause_event(struct client *client)
{
	const struct event *event = events;
	u32 pick = roll(&client->dice, 64);

	for (; pick >= event->odds; event++)
		pick -= event->odds;
	client->request = event->name;
	client->work++;
	trace("%s\n", event->name);
	event->cause(client);
}
