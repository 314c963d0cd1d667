// SPDX-License-Identifier: GPL-2.0
/* A client's requests about keys, and what the model expects of each. */
#include "../../kmod/engine/lease.h"
#include "../../kmod/engine/pending.h"
#include "../../kmod/engine/set.h"
#include "../../kmod/engine/shrink.h"
#include "model.h"

/* Copying so many bytes counts for as much work as a request. */
#define BYTES_PER_WORK SZ_4K
/* More than an entry's header, its optional parts and its padding. */
#define ENTRY_OVERHEAD 128
#define LABEL_OVERHEAD (KLFU_LABEL_MAX + 32)

static bool owns(const struct client *client, u32 id)
{
	return id % client->round->nr_clients == client->index;
}

static void select_key(struct client *client, u32 id)
{
	struct round *round = client->round;

	client->id = id;
	client->slot = &round->slots[id];
	client->began = ktime_get_boottime_ns();
	klfu_key_init(&client->key, round->cache, client->key_bytes,
		      make_key(client->key_bytes, id, round->longest_key));
}

/* The moment that is @ns after the present request took effect; with 0, never. */
static struct moment after(const struct client *client, u64 ns)
{
	if (!ns)
		return (struct moment){ KLFU_NEVER, KLFU_NEVER };
	return (struct moment){ client->began + ns, ktime_get_boottime_ns() + ns };
}

static bool may_have_come(struct moment moment)
{
	return moment.earliest != KLFU_NEVER && moment.earliest <= ktime_get_boottime_ns();
}

static bool may_have_expired(const struct slot *slot)
{
	return may_have_come(slot->deadline) || may_have_come(slot->idle_deadline);
}

static void restart_idle_time(struct client *client)
{
	client->slot->idle_deadline = after(client, client->round->params.idle_ns);
	if (client->round->params.idle_ns)
		client->slot->idle_deadline.latest += TICK_NSEC;
}

static bool holds_present_value(const struct client *client)
{
	for (unsigned int index = 0; index < MAX_HELD; index++)
		if (client->held[index].entry && client->held[index].value.id == client->id &&
		    client->held[index].value.stamp == client->slot->value.stamp)
			return true;
	return false;
}

/* A reply has shown whether the key is there. */
static void observe(struct client *client, bool found)
{
	struct slot *slot = client->slot;

	if (found) {
		expect(slot->present, "an absent key was found");
		expect(client->began < min(slot->deadline.latest, slot->idle_deadline.latest));
	} else if (slot->present && !may_have_expired(slot)) {
		expect(client->round->tight, "a roomy cache has lost a key");
		expect(!client->round->params.keep_held || !holds_present_value(client),
		       "an entry that is held has gone");
		client->forgotten++;
	}
	slot->present = found;
}

static void count_get(struct client *client, bool found)
{
	client->hits += found;
	client->misses += !found;
}

static void observe_get(struct client *client, bool found)
{
	observe(client, found);
	count_get(client, found);
	if (found)
		restart_idle_time(client);
}

static bool has_value(const struct round *round, const struct klfu_entry *entry,
		      const struct value *value)
{
	size_t len;
	const struct object *object = klfu_entry_value(entry, &len);

	if (!round->ops.release)
		return is_value(object, len, value);
	return len == value->len && object->value.id == value->id &&
	       object->value.stamp == value->stamp;
}

/* For an entry that may be anybody's, and of any age. */
void check_any_entry(const struct round *round, const struct klfu_entry *entry)
{
	u32 id = key_id(entry->key, entry->key_len);
	u8 key[KLFU_KEY_MAX];
	size_t len;
	const struct object *object = klfu_entry_value(entry, &len);

	expect(entry->key_len == make_key(key, id, round->longest_key));
	expect(!memcmp(entry->key, key, entry->key_len));
	expect(round->ops.release ? object->value.id == id : is_any_value(object, len, id));
}

static void check_labels(const struct klfu_entry *entry, const struct labels *wanted)
{
	struct klfu_label found[KLFU_MAX_LABELS];
	u8 bytes[KLFU_LABEL_MAX];

	expect(klfu_entry_labels(entry, found) == wanted->count);
	for (u32 index = 0; index < wanted->count; index++)
		expect(found[index].len == make_label(bytes, wanted->numbers[index]).len &&
		       !memcmp(found[index].data, bytes, found[index].len));
}

static void check_entry(struct client *client, const struct klfu_entry *entry)
{
	struct klfu_details details = klfu_entry_details(entry, client->round->params.unit);
	struct slot *slot = client->slot;

	expect(entry->key_len == client->key.len &&
	       !memcmp(entry->key, client->key.data, entry->key_len));
	expect(has_value(client->round, entry, &slot->value));
	expect(slot->version_known ? details.version == slot->version :
				     details.version > slot->version);
	expect(details.deadline >= slot->deadline.earliest &&
	       details.deadline <= slot->deadline.latest);
	expect(!klfu_entry_ttl(entry) == (details.deadline == KLFU_NEVER));
	expect(details.extra.tag == slot->tag);
	check_labels(entry, &slot->labels);
	expect(client->round->params.unit != KLFU_UNIT_COST || details.extra.cost == slot->cost);
	slot->version = details.version;
	slot->version_known = true;
	client->work += slot->value.len / BYTES_PER_WORK;
}

static void put_reference(struct client *client, unsigned int index)
{
	struct klfu_entry *entry = client->held[index].entry;

	if (!entry)
		return;
	expect(has_value(client->round, entry, &client->held[index].value),
	       "it changed while held");
	client->held[index].entry = NULL;
	klfu_put_entry(client->round->klfu, entry);
}

void put_references(struct client *client)
{
	for (unsigned int index = 0; index < MAX_HELD; index++)
		put_reference(client, index);
}

static void hold_or_put(struct client *client, struct klfu_entry *entry, const struct value *value)
{
	unsigned int index;

	if (!client->round->holds_references || !one_in(&client->dice, 4)) {
		klfu_put_entry(client->round->klfu, entry);
		return;
	}
	index = roll(&client->dice, MAX_HELD);
	put_reference(client, index);
	client->held[index].entry = entry;
	client->held[index].value = *value;
}

static bool peek(struct client *client)
{
	struct klfu *klfu = client->round->klfu;
	struct klfu_entry *entry =
		klfu_get_entry(klfu, client->key.data, client->key.len, KLFU_F_PEEK);

	expect(!IS_ERR(entry) || PTR_ERR(entry) == -ENOENT);
	observe(client, !IS_ERR(entry));
	if (IS_ERR(entry))
		return false;
	check_entry(client, entry);
	klfu_put_entry(klfu, entry);
	return true;
}

static void request_peek(struct client *client)
{
	peek(client);
}

static void request_get_entry(struct client *client)
{
	struct klfu_entry *entry =
		klfu_get_entry(client->round->klfu, client->key.data, client->key.len, 0);

	expect(!IS_ERR(entry) || PTR_ERR(entry) == -ENOENT);
	observe_get(client, !IS_ERR(entry));
	if (IS_ERR(entry))
		return;
	check_entry(client, entry);
	hold_or_put(client, entry, &client->slot->value);
}

static void request_get_rcu(struct client *client)
{
	const struct object *object;
	struct value value = {};

	rcu_read_lock();
	object = klfu_get_rcu(client->round->klfu, client->key.data, client->key.len);
	if (!IS_ERR(object))
		value = object->value;
	rcu_read_unlock();
	expect(!IS_ERR(object) || PTR_ERR(object) == -ENOENT);
	observe_get(client, !IS_ERR(object));
	expect(IS_ERR(object) ||
	       (value.id == client->id && value.stamp == client->slot->value.stamp));
}

static void request_get(struct client *client)
{
	const struct value *value = &client->slot->value;
	size_t room = value->len - (value->len && one_in(&client->dice, 16));
	ssize_t len;
	void *buffer;

	if (client->round->ops.release)
		return request_get_rcu(client);
	buffer = malloc(room);
	len = klfu_get(client->round->klfu, client->key.data, client->key.len, buffer, room);
	observe_get(client, len != -ENOENT);
	if (len != -ENOENT)
		expect(room < value->len ? len == -ERANGE :
					   len >= 0 && is_value(buffer, len, value),
		       "%zd for a value of %u bytes", len, value->len);
	client->work += max(len, 0L) / BYTES_PER_WORK;
	free(buffer);
}

/* The keys are the client's next few, and the buffers have room for only some of the values. */
static void request_get_many(struct client *client)
{
	struct round *round = client->round;
	u32 count = roll(&client->dice, 40), first = client->id;
	struct klfu_get gets[count + 1];
	u64 began = client->began;

	if (round->ops.release || count * round->nr_clients > round->nr_keys)
		return request_get(client);
	for (u32 index = 0; index < count; index++) {
		select_key(client, (first + index * round->nr_clients) % round->nr_keys);
		gets[index] = (struct klfu_get){ memcpy(malloc(client->key.len), client->key.data,
							client->key.len),
						 client->key.len, malloc(SZ_256), SZ_256 };
	}
	klfu_get_many(round->klfu, gets, count);
	for (struct klfu_get *get = gets; get < gets + count; get++) {
		select_key(client, key_id(get->key, get->key_len));
		client->began = began;
		observe_get(client, get->result != -ENOENT);
		if (get->result != -ENOENT)
			expect(client->slot->value.len > get->buf_len ?
				       get->result == -ERANGE :
				       is_value(get->buf, get->result, &client->slot->value));
		free((void *)get->key);
		free(get->buf);
	}
	client->work += count / 4;
}

/* Its owner may be writing the key meanwhile. A copy would restart an idle time behind its back. */
static void request_get_foreign(struct client *client)
{
	struct round *round = client->round;
	struct klfu_entry *entry;
	u8 buffer[SZ_4K];
	ssize_t len;

	select_key(client, READ_ONCE(round->clients[roll(&client->dice, round->nr_clients)].id));
	if (!round->ops.release && !round->params.idle_ns && !one_in(&client->dice, 4)) {
		len = klfu_get(round->klfu, client->key.data, client->key.len, buffer,
			       sizeof(buffer));
		expect(len == -ENOENT || len == -ERANGE ||
		       (len >= 0 && is_any_value(buffer, len, client->id)));
		count_get(client, len != -ENOENT);
		return;
	}
	entry = klfu_get_entry(round->klfu, client->key.data, client->key.len, KLFU_F_PEEK);
	if (IS_ERR(entry))
		return;
	expect(key_id(entry->key, entry->key_len) == client->id);
	check_any_entry(round, entry);
	klfu_put_entry(round->klfu, entry);
}

static u32 roll_len(struct client *client)
{
	const struct round *round = client->round;
	/* A few values are near the ceiling, or where the engine changes its ways. */
	const u64 edges[] = { READ_ONCE(round->cache->budget.ceiling), KLFU_INLINE_MAX, SZ_1K };
	u32 kind = roll(&client->dice, 256);
	u64 edge;

	if (kind < 128)
		return client->usual_len;
	if (kind < 240)
		return roll(&client->dice, min(2 * client->usual_len, round->longest_value) + 1);
	if (kind < 255 || !round->tight)
		return roll_scale(&client->dice, 0, round->longest_value);
	edge = edges[roll(&client->dice, ARRAY_SIZE(edges))];
	if (edge > 16ULL * round->longest_value)
		return 0;
	return min(edge, KLFU_VALUE_MAX) + 1 -
	       roll_scale(&client->dice, 0, min(edge, KLFU_VALUE_MAX) / 2);
}

static s64 roll_lifetime(struct client *client)
{
	if (!client->round->has_lifetimes || one_in(&client->dice, 4))
		return 0;
	return roll_scale(&client->dice, SZ_64K,
			  one_in(&client->dice, 8) ? KLFU_DURATION_MAX : 64 * NSEC_PER_SEC);
}

static gfp_t roll_gfp(struct client *client)
{
	return one_in(&client->dice, 8) ? GFP_ATOMIC : GFP_KERNEL;
}

/* A write as the engine takes it, and the value that it stands for. */
struct write {
	struct klfu_write args;
	struct value value;
	struct labels labels;
	struct object *buffer; /* the object, or else the bytes */
};

static u32 roll_label(struct client *client)
{
	const struct round *round = client->round;
	u32 number = roll_scale(&client->dice, 0, round->nr_labels - 1);

	return number - number % round->nr_clients + client->index;
}

static void roll_labels(struct client *client, struct write *write)
{
	if (!client->round->nr_labels || one_in(&client->dice, 3))
		return;
	write->args.labels = client->labels;
	write->args.nr_labels = write->labels.count = 1 + roll(&client->dice, KLFU_MAX_LABELS);
	for (u32 index = 0; index < write->labels.count; index++) {
		write->labels.numbers[index] = roll_label(client);
		client->labels[index] =
			make_label(client->label_bytes[index], write->labels.numbers[index]);
	}
}

static struct write roll_write(struct client *client, enum klfu_condition condition)
{
	static const u16 lifetime_flags[] = { 0, KLFU_F_TTL, KLFU_F_KEEP_TTL };
	struct round *round = client->round;
	struct write write = {
		.args = { .key = &client->key, .condition = condition, .gfp = roll_gfp(client) },
		.value = { .id = client->id, .stamp = ++client->stamps },
	};

	write.args.value_len = write.value.len = roll_len(client);
	write.args.cost = roll_scale(&client->dice, 0, round->highest_cost);
	roll_labels(client, &write);
	if (round->has_lifetimes)
		write.args.flags = lifetime_flags[roll(&client->dice, ARRAY_SIZE(lifetime_flags))];
	if (write.args.flags & KLFU_F_TTL)
		write.args.ttl_ns = roll_lifetime(client);
	if (round->ops.release) {
		write.buffer = malloc(sizeof(*write.buffer));
		*write.buffer = (struct object){ write.value };
		atomic_inc(&round->objects);
	} else {
		write.buffer = malloc(write.value.len);
		make_value(write.buffer, &write.value);
		client->work += write.value.len / BYTES_PER_WORK;
	}
	write.args.value = write.buffer;
	trace("  %u bytes, cost %u, flags %#x, lifetime %lld, gfp %u\n", write.value.len,
	      write.args.cost, write.args.flags, write.args.ttl_ns, write.args.gfp);
	return write;
}

static struct klfu_value value_of(const struct klfu_write *args)
{
	return (struct klfu_value){ args->value, args->value_len, args->flags, args->ttl_ns,
				    args->cost,	 args->nr_labels, args->labels };
}

static void free_write(struct round *round, struct write *write, bool handed_over)
{
	if (round->ops.release && handed_over)
		return;
	if (round->ops.release)
		atomic_sub(1, &round->objects);
	free(write->buffer);
}

/* Whether @err is one with which a write is dropped. It must then have had a reason. */
static bool was_dropped(struct client *client, const struct klfu_write *args, int err)
{
	const struct round *round = client->round;
	const struct klfu_budget *budget = &round->cache->budget;
	bool limited = native.stepped ? native.memory_limit : round->has_pressure;
	u64 bytes = client->key.len + ENTRY_OVERHEAD + PAGE_ALIGN(args->value_len) +
		    args->nr_labels * LABEL_OVERHEAD;

	trace("  returns %d\n", err);
	switch (err) {
	case -EFBIG:
		/* Another thread may have resized the cache since. */
		expect(round->tight &&
		       (!native.stepped || bytes > budget->ceiling / 2 ||
			args->value_len > KLFU_VALUE_MAX ||
			(budget->unit == KLFU_UNIT_COST && args->cost > budget->capacity)));
		return true;
	case -ENOMEM:
		expect(client->was_refused || limited);
		return true;
	case -EDQUOT:
		expect(limited && native.limited_by == KLFU_LIMIT_QUOTA);
		return true;
	case -EINTR:
		expect(current->killed);
		return true;
	case -EBUSY:
		expect(!gfpflags_allow_blocking(args->gfp) ||
		       (!native.stepped && round->cache->notifier.calls_back));
		return true;
	}
	return false;
}

/* LRU admits everything, so only a budget that is too small for the value can turn it away. */
static void check_admitted(struct client *client)
{
	const struct round *round = client->round;
	const struct klfu_budget *budget = &round->cache->budget;

	if (round->params.policy != KLFU_POLICY_LRU || !native.stepped ||
	    round->has_interruptions || budget->limit < budget->ceiling)
		return;
	expect(peek(client) || may_have_expired(client->slot), "lru has not kept a new value");
}

static void model_store(struct client *client, const struct write *write)
{
	const struct klfu_write *args = &write->args;
	const struct round *round = client->round;
	struct slot *slot = client->slot;
	struct moment deadline =
		after(client, args->flags & KLFU_F_TTL ? args->ttl_ns : round->params.ttl_ns);

	if (args->flags & KLFU_F_KEEP_TTL && slot->present) {
		/* The old value may have gone unseen, and then the new one has the default. */
		if (!round->tight && !may_have_expired(slot))
			deadline = slot->deadline;
		deadline.earliest = min(deadline.earliest, slot->deadline.earliest);
		deadline.latest = max(deadline.latest, slot->deadline.latest);
	}
	slot->present = true;
	slot->leased = false;
	slot->version_known = false;
	slot->value = write->value;
	slot->cost = args->cost ?: 1;
	slot->tag = args->tag;
	slot->labels = write->labels;
	slot->deadline = deadline;
	restart_idle_time(client);
}

/* The API for modules has no tags, popularity, replacement or tokens, and no write in two steps. */
static int write_by_engine(struct client *client, struct write *write)
{
	struct round *round = client->round;
	struct klfu_write args;
	struct klfu_entry *entry;

	write->args.tag = one_in(&client->dice, 4) ? client->stamps : 0;
	write->args.popularity = client->restoring ? 1 + roll(&client->dice, U8_MAX) : 0;
	args = write->args;
	if (round->ops.release || !one_in(&client->dice, 4))
		return klfu_write_value(round->cache, &args);
	entry = klfu_write_begin(round->cache, &args);
	if (IS_ERR(entry))
		return PTR_ERR(entry);
	memcpy(klfu_value_of(entry), args.value, args.value_len);
	if (round->has_interruptions && native.stepped)
		native_run_work();
	return klfu_write_commit(round->cache, &args, entry);
}

static int send_write(struct client *client, struct write *write)
{
	const struct klfu_write *args = &write->args;
	struct klfu_value value = value_of(args);
	struct klfu *klfu = client->round->klfu;
	const struct klfu_key *key = args->key;

	if (client->restoring || one_in(&client->dice, 4))
		return write_by_engine(client, write);
	switch (args->condition) {
	case KLFU_ALWAYS:
		return klfu_set(klfu, key->data, key->len, &value, args->gfp);
	case KLFU_IF_ABSENT:
		return klfu_add(klfu, key->data, key->len, &value, args->gfp);
	case KLFU_IF_VERSION:
		return klfu_cas(klfu, key->data, key->len, &value, args->version, args->gfp);
	default:
		return write_by_engine(client, write);
	}
}

/* The version for a conditional request, which is mostly the right one. */
static u64 roll_version(struct client *client)
{
	if (!client->slot->version_known)
		peek(client);
	return client->slot->version - 2 * one_in(&client->dice, 4);
}

static void check_versioned(struct client *client, u64 version, int err)
{
	observe(client, err != -ENOENT);
	if (err != -ENOENT)
		expect(err == (version == client->slot->version ? 0 : -ESTALE), "%d", err);
}

/* Those for @limit, and for the limits before it. */
u64 count_evictions(const struct klfu_cache *cache, enum klfu_limit limit)
{
	const struct klfu_partition *partition;
	u64 sum = 0;

	klfu_for_each_partition(cache, partition)
		for (unsigned int cause = 0; cause <= limit; cause++)
			sum += klfu_estimate(partition->counters[KLFU_KEYS_EVICTED + cause]);
	return sum;
}

/* A write has evicted for the capacity. Where that counts entries, it must have been reached. */
static void check_full(const struct round *round)
{
	const struct klfu_budget *budget = &round->cache->budget;

	if (budget->unit == KLFU_UNIT_ENTRIES && !round->has_lifetimes && !round->has_pressure &&
	    budget->ceiling >= SZ_4G)
		expect(klfu_cache_usage(round->cache).entries >= budget->capacity,
		       "it has evicted with room to spare");
}

/* A fill is refused for a label cleared since the lease, or if there have been too many to tell. */
static void check_fill(struct client *client, const struct labels *labels, int err)
{
	const struct round *round = client->round;
	struct slot *slot = client->slot;
	bool may_store = slot->leased;

	for (u32 index = 0; index < labels->count; index++)
		may_store &= round->cleared_at[labels->numbers[index]] < slot->leased_at;
	if (labels->count &&
	    READ_ONCE(round->cache->clears.count) - slot->clears > KLFU_CLEARS_KEPT)
		may_store &= !err;
	expect(err == (may_store ? 0 : -ESTALE), "%d", err);
	slot->leased = false;
}

static void request_write(struct client *client, enum klfu_condition condition)
{
	struct write write = roll_write(client, condition);
	u64 evictions =
		native.stepped ? count_evictions(client->round->cache, KLFU_LIMIT_CAPACITY) : 0;
	struct slot *slot = client->slot;
	int err;

	write.args.version = condition == KLFU_IF_VERSION ? roll_version(client) : slot->token;
	current->killed = client->round->has_failures && one_in(&client->dice, 16);
	err = send_write(client, &write);
	if (was_dropped(client, &write.args, err)) {
		slot->present &= condition != KLFU_ALWAYS;
		slot->leased &= condition != KLFU_ALWAYS && condition != KLFU_IF_LEASED;
	} else if (condition == KLFU_IF_ABSENT) {
		expect(!err || err == -EEXIST, "%d", err);
		observe(client, err);
	} else if (condition == KLFU_IF_PRESENT) {
		expect(!err || err == -ENOENT, "%d", err);
		observe(client, !err);
	} else if (condition == KLFU_IF_VERSION) {
		check_versioned(client, write.args.version, err);
	} else if (condition == KLFU_IF_LEASED) {
		check_fill(client, &write.labels, err);
	} else {
		expect(!err, "%d", err);
	}
	current->killed = false;
	if (!err) {
		model_store(client, &write);
		check_admitted(client);
	}
	if (!err && native.stepped &&
	    count_evictions(client->round->cache, KLFU_LIMIT_CAPACITY) != evictions)
		check_full(client->round);
	free_write(client->round, &write, !err);
}

static void request_set(struct client *client)
{
	request_write(client, KLFU_ALWAYS);
}

/* A set in a full cache may evict for its hole. That it then gets no memory costs no other key. */
static void request_starved_set(struct client *client)
{
	struct round *round = client->round;
	struct klfu_stats before, now;
	u32 failure_odds = client->failure_odds;

	if (!native.stepped || !round->has_failures || round->has_pressure)
		return request_set(client);
	put_references(client);
	audit(round);
	klfu_get_stats(round->klfu, &before);
	client->was_refused = false;
	client->failure_odds = 1;
	request_set(client);
	client->failure_odds = failure_odds;
	klfu_get_stats(round->klfu, &now);
	if (now.sets_dropped != before.sets_dropped)
		expect(now.keys_evicted == (client->was_refused ? client->evicted_by_then :
								  before.keys_evicted),
		       "a dropped write has evicted %llu of %llu",
		       now.keys_evicted - before.keys_evicted, before.entries);
}

static void request_add(struct client *client)
{
	request_write(client, KLFU_IF_ABSENT);
}

static void request_replace(struct client *client)
{
	request_write(client, KLFU_IF_PRESENT);
}

static void request_cas(struct client *client)
{
	request_write(client, KLFU_IF_VERSION);
}

static void request_fill(struct client *client)
{
	request_write(client, KLFU_IF_LEASED);
}

static void request_incr(struct client *client)
{
	s64 delta = roll_scale(&client->dice, 0, S64_MAX), ttl_ns = roll_lifetime(client), sum,
	    wanted;
	struct round *round = client->round;
	struct slot *slot = client->slot;
	struct write write = {
		.args = { .gfp = roll_gfp(client),
			  .flags = ttl_ns ? KLFU_F_TTL : 0,
			  .ttl_ns = ttl_ns },
		.value = { .id = client->id, .is_counter = true },
	};
	struct slot old;
	int err;

	if (round->ops.release || !is_counter_key(client->id))
		return request_set(client);
	delta = one_in(&client->dice, 2) ? -delta : delta;
	/* No count is ever 0, so the sum shows whether the old one was there. */
	if (slot->value.is_counter && delta == -slot->value.count)
		delta ^= 2;
	delta = delta ?: 1 + (slot->value.count == -1);
	write.args.cost = slot->cost;
	write.args.nr_labels = slot->labels.count;
	err = klfu_incr(round->klfu, client->key.data, client->key.len, delta, ttl_ns, &sum,
			write.args.gfp);
	if (was_dropped(client, &write.args, err))
		return;
	observe(client, err || sum != delta);
	old = *slot;
	if (old.present && !old.value.is_counter)
		expect(err == -EDOM, "%d", err);
	else if (check_add_overflow(old.present ? old.value.count : 0, delta, &wanted))
		expect(err == -EOVERFLOW, "%d", err);
	else
		expect(!err && sum == wanted, "%d", err);
	if (err)
		return;
	write.value.count = sum;
	write.value.len = snprintf(NULL, 0, "%lld", sum);
	write.args.cost = old.present ? old.cost : 1;
	write.args.tag = old.present ? old.tag : 0;
	write.labels = old.present ? old.labels : (struct labels){};
	model_store(client, &write);
	if (old.present)
		slot->deadline = old.deadline;
}

/* All of a key's values of one length begin with the same four bytes. This replaces the rest. */
static void request_set_part(struct client *client)
{
	struct round *round = client->round;
	struct slot *slot = client->slot;
	struct write write = {
		.args = { .gfp = roll_gfp(client),
			  .value_len = slot->value.len,
			  .cost = slot->cost,
			  .tag = slot->tag,
			  .nr_labels = slot->labels.count },
		.value = slot->value,
		.labels = slot->labels,
	};
	u32 len = write.value.len, offset = min(len, 4U);
	struct moment deadline = slot->deadline;
	bool too_long = one_in(&client->dice, 8);
	u8 *bytes;
	int err;

	if (round->ops.release || slot->value.is_counter)
		return request_set(client);
	write.value.stamp = ++client->stamps;
	bytes = malloc(len + 1);
	make_value(bytes, &write.value);
	err = klfu_set_part(round->klfu, client->key.data, client->key.len, offset, bytes + offset,
			    len - offset + too_long, write.args.gfp);
	free(bytes);
	client->work += len / BYTES_PER_WORK;
	if (was_dropped(client, &write.args, err)) {
		slot->present = slot->leased = false;
		return;
	}
	observe(client, err != -ENOENT);
	expect(err == -ENOENT || err == (too_long ? -ERANGE : 0), "%d", err);
	if (err == -ENOENT)
		slot->leased = false;
	if (err)
		return;
	model_store(client, &write);
	slot->deadline = deadline;
}

static void request_touch(struct client *client)
{
	struct slot *slot = client->slot;
	struct klfu_write args = { .gfp = roll_gfp(client),
				   .value_len = slot->value.len,
				   .cost = slot->cost,
				   .nr_labels = slot->labels.count };
	s64 ttl_ns = roll_lifetime(client);
	int err = klfu_touch(client->round->klfu, client->key.data, client->key.len, ttl_ns,
			     args.gfp);

	if (was_dropped(client, &args, err))
		return;
	expect(!err || err == -ENOENT, "%d", err);
	observe(client, !err);
	slot->deadline = after(client, ttl_ns);
	restart_idle_time(client);
}

static void request_delete(struct client *client)
{
	int err = klfu_delete(client->round->klfu, client->key.data, client->key.len);

	expect(!err || err == -ENOENT, "%d", err);
	observe(client, !err);
	client->slot->present = false;
	client->slot->leased = false;
}

static void request_delete_version(struct client *client)
{
	u64 version = roll_version(client);
	int err = klfu_cad(client->round->klfu, client->key.data, client->key.len, version);

	check_versioned(client, version, err);
	if (!err)
		client->slot->present = client->slot->leased = false;
}

static void request_abandon(struct client *client)
{
	int err = klfu_load_abandon(client->round->cache, &client->key, client->slot->token, false);

	expect(err == (client->slot->leased ? 0 : -ESTALE), "%d", err);
	client->slot->leased = false;
}

static void request_lease(struct client *client)
{
	struct klfu_lease_request lease = {
		.loader.holder = client->round->klfu,
		.ttl_ns = roll_scale(&client->dice, 1, 64 * NSEC_PER_SEC),
		.gfp = GFP_KERNEL,
	};
	u64 clears = READ_ONCE(client->round->cache->clears.count);
	struct klfu_entry *entry = klfu_load_begin(client->round->cache, &client->key, &lease);
	struct slot *slot = client->slot;

	observe_get(client, !IS_ERR(entry));
	if (!IS_ERR(entry)) {
		check_entry(client, entry);
		hold_or_put(client, entry, &slot->value);
	} else if (PTR_ERR(entry) == -EINPROGRESS) {
		expect(slot->leased && lease.token == slot->token &&
		       client->began < slot->lapse.latest);
	} else if (PTR_ERR(entry) == -ENOENT) {
		expect(!slot->leased || may_have_come(slot->lapse), "a key has two loaders");
		request_abandon(client);
		slot->leased = true;
		slot->token = lease.token;
		slot->leased_at = client->requests;
		slot->clears = clears;
		slot->lapse = after(client, lease.ttl_ns);
	} else {
		expect(PTR_ERR(entry) == -ENOMEM && client->was_refused, "%ld", PTR_ERR(entry));
	}
}

static bool has_label(const struct labels *labels, u32 number)
{
	for (u32 index = 0; index < labels->count; index++)
		if (labels->numbers[index] == number)
			return true;
	return false;
}

static void clear_label(struct client *client, u32 number)
{
	struct round *round = client->round;
	u8 bytes[KLFU_LABEL_MAX];
	struct klfu_label label = make_label(bytes, number);
	long removed = klfu_clear_label(round->klfu, label.data, label.len, roll_gfp(client));
	long certain = 0, possible = 0;
	u32 selected = client->id;

	round->cleared_at[number] = client->requests;
	for (u32 id = client->index; id < round->nr_keys; id += round->nr_clients) {
		struct slot *slot = &round->slots[id];

		if (!has_label(&slot->labels, number))
			continue;
		possible += slot->present;
		certain += slot->present && !round->tight && !may_have_expired(slot);
		slot->present = false;
		/* An expired entry with the label may have been there still, and voided the lease. */
		if (slot->leased) {
			select_key(client, id);
			klfu_load_abandon(round->cache, &client->key, slot->token, false);
			slot->leased = false;
			select_key(client, selected);
		}
	}
	expect(removed >= certain && removed <= possible, "%ld of %ld", removed, possible);
	client->work += round->nr_keys / 128;
}

static void request_clear_label(struct client *client)
{
	if (client->round->nr_labels)
		clear_label(client, roll_label(client));
}

struct load {
	struct client *client;
	struct write write;
	bool called, fails, voided, repeated;
};

static int load_value(void *arg, const void *key, size_t key_len, struct klfu_value *value)
{
	struct load *load = arg;

	observe_get(load->client, false);
	load->repeated = load->called;
	if (load->repeated)
		return -EIO;
	load->called = true;
	if (load->voided && load->write.labels.count)
		clear_label(load->client, load->write.labels.numbers[0]);
	else if (load->voided)
		request_delete(load->client);
	*value = value_of(&load->write.args);
	return load->fails ? -EIO : 0;
}

static void request_load(struct client *client)
{
	struct load load = { client, roll_write(client, KLFU_IF_LEASED) };
	struct round *round = client->round;
	u32 failure_odds = client->failure_odds;
	struct klfu_entry *entry;

	load.fails = one_in(&client->dice, 8);
	load.voided = one_in(&client->dice, 8);
	load.write.args.gfp = GFP_KERNEL;
	request_abandon(client);
	/* A second try that got no lease would count a miss of which the loader does not hear. */
	if (round->params.keep_held)
		client->failure_odds = 0;
	entry = klfu_get_or_load(round->klfu, client->key.data, client->key.len, load_value, &load,
				 0, GFP_KERNEL);
	client->failure_odds = failure_odds;
	if (!load.called) {
		observe_get(client, !IS_ERR(entry));
		expect(!IS_ERR(entry) || (PTR_ERR(entry) == -ENOMEM && client->was_refused));
		if (!IS_ERR(entry)) {
			check_entry(client, entry);
			hold_or_put(client, entry, &client->slot->value);
		}
	} else if (load.repeated) {
		expect(round->params.keep_held && PTR_ERR(entry) == -EIO);
		expect(load.voided || round->has_failures || !native.stepped);
	} else if (IS_ERR(entry)) {
		expect(load.fails ? PTR_ERR(entry) == -EIO :
				    was_dropped(client, &load.write.args, PTR_ERR(entry)));
	} else {
		expect(!load.fails && has_value(round, entry, &load.write.value));
		/* The loader is not told whether its value was stored. One that was has a version. */
		expect(load.voided ? !entry->version :
				     entry->version || client->was_refused || round->has_pressure ||
					     !native.stepped);
		expect(entry->version || !round->params.keep_held);
		if (entry->version)
			model_store(client, &load.write);
		hold_or_put(client, entry, &load.write.value);
	}
	free_write(round, &load.write, load.called && !load.fails);
}

/* Returns the distance between the keys that have the prefix. */
static u32 roll_prefix(struct client *client, struct klfu_key *prefix)
{
	bool all = client->round->nr_clients == 1 && one_in(&client->dice, 4);

	*prefix = (struct klfu_key){ client->key.data, !all };
	return all ? 1 : KEY_GROUPS;
}

static void request_clear(struct client *client)
{
	struct round *round = client->round;
	struct klfu_key prefix;
	u32 step = roll_prefix(client, &prefix);

	expect(!klfu_clear(round->klfu, prefix.data, prefix.len));
	for (u32 id = client->id % step; id < round->nr_keys; id += step)
		round->slots[id].present = round->slots[id].leased = false;
	client->work += round->nr_keys / 32;
}

static int visit_entry(void *arg, const struct klfu_entry *entry)
{
	u32 id = key_id(entry->key, entry->key_len);
	struct client *client = arg;
	u64 began = client->began;

	expect(id < client->round->nr_keys && owns(client, id));
	select_key(client, id);
	client->began = began;
	expect(client->slot->scan != client->scans, "a walk has visited a key twice");
	client->slot->scan = client->scans;
	observe(client, true);
	check_entry(client, entry);
	if (client->round->has_interruptions && native.stepped && one_in(&client->hazards, 64))
		native_run_work();
	if (!one_in(&client->dice, 16))
		return 0;
	client->slot->present = false;
	return KLFU_WALK_DELETE;
}

static void request_walk(struct client *client)
{
	struct round *round = client->round;
	struct klfu_key prefix;
	u32 step = roll_prefix(client, &prefix), first = client->id % step;
	u8 group = first;
	int err;

	client->scans++;
	err = klfu_walk(round->klfu, &group, prefix.len, visit_entry, client, GFP_KERNEL);
	expect(!err || (err == -ENOMEM && client->was_refused), "%d", err);
	for (u32 id = first; !err && id < round->nr_keys; id += step) {
		client->slot = &round->slots[client->id = id];
		if (client->slot->scan != client->scans)
			observe(client, false);
	}
	client->work += round->nr_keys / 32;
}

void check_all_keys(struct client *client)
{
	client->request = "the last look";
	for (u32 id = client->index; id < client->round->nr_keys; id += client->round->nr_clients) {
		if (!client->round->slots[id].value.stamp && !client->round->slots[id].present)
			continue;
		select_key(client, id);
		peek(client);
	}
}

static void request_put(struct client *client)
{
	put_references(client);
}

static void request_drift(struct client *client)
{
	client->usual_len = roll_scale(&client->dice, 0, client->round->longest_value);
	client->restoring &= !one_in(&client->dice, 2);
}

#define REQUEST(name, odds)                 \
	{                                   \
#name, request_##name, odds \
	}

/* The odds are in 4,096, and gets have the rest. */
static const struct request {
	const char *name;
	void (*send)(struct client *client);
	u32 odds;
} requests[] = {
	REQUEST(set, 1200),	   REQUEST(get_entry, 256),
	REQUEST(get_foreign, 256), REQUEST(add, 192),
	REQUEST(load, 128),	   REQUEST(peek, 128),
	REQUEST(delete, 128),	   REQUEST(incr, 128),
	REQUEST(touch, 128),	   REQUEST(replace, 64),
	REQUEST(cas, 64),	   REQUEST(lease, 64),
	REQUEST(fill, 64),	   REQUEST(delete_version, 32),
	REQUEST(abandon, 16),	   REQUEST(put, 16),
	REQUEST(starved_set, 16),  REQUEST(drift, 4),
	REQUEST(walk, 2),	   REQUEST(clear, 1),
	REQUEST(set_part, 64),	   REQUEST(clear_label, 16),
	REQUEST(get_many, 16),	   REQUEST(get, U32_MAX),
};

/* A quarter of the requests stay with the last key, and a quarter favour a few. */
static u32 roll_id(struct client *client)
{
	const struct round *round = client->round;
	u32 kind = roll(&client->dice, 4), id = client->id;

	if (kind)
		id = kind == 1 ? roll_scale(&client->dice, 0, round->nr_keys - 1) :
				 roll(&client->dice, round->nr_keys);
	return id - id % round->nr_clients + client->index;
}

void send_request(struct client *client)
{
	const struct request *request = requests;
	u32 pick = roll(&client->dice, SZ_4K);

	for (; pick >= request->odds; request++)
		pick -= request->odds;
	client->request = request->name;
	client->was_refused = false;
	client->requests++;
	client->work++;
	select_key(client, roll_id(client));
	trace("%llu: %s of key %u\n", client->requests, request->name, client->id);
	request->send(client);
}
