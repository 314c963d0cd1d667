// SPDX-License-Identifier: GPL-2.0
/* A round: the choice of a cache and of its troubles, its clients, and its end. */
#include <stdarg.h>

#include "../../kmod/dev/client.h"
#include "../../kmod/engine/grow.h"
#include "model.h"

#define REQUESTS_PER_EVENT 16
/* A thread's events are rarer, since most of them make the other threads wait. */
#define THREADED_REQUESTS_PER_EVENT 256
/* A fuzzer's few bytes can stand for so many seeded steps, with which it fills a cache. */
#define LONGEST_BURST 2048

struct totals totals;
bool tracing;
static __thread struct client *this_client;

void model_fail(const char *file, int line, const char *condition, const char *format, ...)
{
	va_list args;

	if (this_client)
		fprintf(stderr, "In %s, at request %llu, with key %u:", this_client->request,
			this_client->requests, this_client->id);
	va_start(args, format);
	vfprintf(stderr, format, args);
	va_end(args);
	fputc('\n', stderr);
	if (tracing && this_client && this_client->round->klfu)
		describe_cache(this_client->round->cache);
	native_fail(file, line, condition);
}

/* An allocation that may sleep is also where other work, and reclaim, get their turn. */
static bool allocation_fails(size_t size, gfp_t gfp)
{
	struct client *client = this_client;
	static __thread bool interrupted;
	bool fails;

	if (!client)
		return false;
	if (client->round->klfu && client->round->has_interruptions &&
	    gfpflags_allow_blocking(gfp) && !interrupted && one_in(&client->hazards, 8)) {
		interrupted = true;
		if (client->round->has_pressure && one_in(&client->hazards, 8))
			native_reclaim(client->round->klfu, size);
		else if (native.stepped)
			native_run_work();
		interrupted = false;
	}
	fails = client->failure_odds && one_in(&client->hazards, client->failure_odds);
	if (fails && !client->was_refused && client->round->klfu)
		client->evicted_by_then = count_evictions(client->round->cache, KLFU_LIMIT_CEILING);
	client->was_refused |= fails;
	return fails;
}

/* Up to 64 keys share each hash. */
static u64 hash_key(void *priv, const void *key, size_t key_len)
{
	return key_id(key, key_len) & ((struct round *)priv)->hash_mask;
}

static void note_removal(void *priv, const struct klfu_entry *entry, enum klfu_cause cause)
{
	struct round *round = priv;

	check_any_entry(round, entry);
	expect(round->tight || (cause != KLFU_CAUSE_EVICTED && cause != KLFU_CAUSE_REJECTED));
	atomic_inc(&round->removals);
	if (round->ops.release) {
		struct object *object = klfu_entry_value(entry, NULL);

		expect(!object->removed, "an object has left twice");
		object->removed = true;
	}
}

static void release_object(void *priv, void *object)
{
	expect(atomic_sub(1, &((struct round *)priv)->objects) >= 0);
	free(object);
}

/* Limits that hold every key at its largest. The bytes allow for a heap that is mostly holes. */
static void choose_roomy_limits(struct round *round, struct dice *dice)
{
	struct klfu_params *params = &round->params;
	u64 bytes = round->longest_key + round->longest_value + SZ_1K;

	bytes = 4 * bytes * (round->nr_keys + MAX_HELD) + SZ_1M;
	params->max_bytes = bytes << roll(dice, 8);
	params->capacity =
		(u64)round->nr_keys * (params->unit == KLFU_UNIT_COST ? round->highest_cost : 1);
	if (one_in(dice, 2))
		params->capacity <<=
			roll(dice, fls64(KLFU_CAPACITY_MAX / 4 / params->capacity) / 2);
}

/* Limits that hold a part of the keys. A large cache has many partitions, and keeps them. */
static void choose_tight_limits(struct round *round, struct dice *dice)
{
	struct klfu_params *params = &round->params;

	params->max_bytes = roll_scale(dice, KLFU_BYTES_MIN, 4 * SZ_8M);
	if (one_in(dice, 4))
		params->max_bytes = KLFU_BYTES_MIN << roll(dice, 4);
	params->capacity = roll_scale(dice, 1, round->nr_keys);
	if (params->unit == KLFU_UNIT_COST)
		params->capacity *= roll_scale(dice, 1, round->highest_cost);
}

static void choose_cache(struct round *round, struct dice *dice, u64 work)
{
	struct klfu_params *params = &round->params;

	round->tight = !one_in(dice, 4);
	params->policy = roll(dice, KLFU_POLICY_LRU + 1);
	params->unit = roll(dice, KLFU_UNIT_COST + 1);
	round->nr_keys = round_up(roll_scale(dice, 16, min(work, MAX_KEYS)), KEY_GROUPS);
	round->longest_key = one_in(dice, 4) ? KLFU_KEY_MAX : 40;
	round->longest_value =
		roll_scale(dice, 16, one_in(dice, 16) ? KLFU_VALUE_MAX / 8 : SZ_128K);
	round->highest_cost = roll_scale(dice, 1, U32_MAX);
	if (round->tight)
		choose_tight_limits(round, dice);
	else
		choose_roomy_limits(round, dice);
	if (params->unit == KLFU_UNIT_BYTES)
		params->capacity = params->max_bytes;
	else if (round->tight && one_in(dice, 4))
		params->max_bytes = 0;
	if (one_in(dice, 4))
		params->expected_entries = roll_scale(dice, 1, SZ_1M);

	round->has_lifetimes = one_in(dice, 2);
	if (round->has_lifetimes && one_in(dice, 4))
		params->ttl_ns = roll_scale(dice, NSEC_PER_MSEC, 64 * NSEC_PER_SEC);
	if (round->has_lifetimes && one_in(dice, 4))
		params->idle_ns = roll_scale(dice, NSEC_PER_MSEC, 64 * NSEC_PER_SEC);
	round->holds_references = one_in(dice, 3);
	round->has_failures = one_in(dice, 3);
	round->has_pressure = round->tight && one_in(dice, 3);
	round->has_interruptions = one_in(dice, 3);

	round->hash_mask = U32_MAX << roll(dice, 7);
	round->ops.hash = one_in(dice, 8) ? hash_key : NULL;
	round->ops.removed = one_in(dice, 4) ? note_removal : NULL;
	round->ops.release = one_in(dice, 8) ? release_object : NULL;
	params->keep_held = round->ops.release && one_in(dice, 2);
	if (one_in(dice, 3))
		round->nr_labels = round_up(roll_scale(dice, 1, MAX_LABELS), MAX_CLIENTS);
	params->ops = &round->ops;
	params->priv = round;
}

static void create_cache(struct round *round, struct client *client)
{
	const struct klfu_params *params = &round->params;
	bool shrunk = one_in(&client->dice, 3);
	struct klfu_params first = *params;
	struct klfu *klfu;

	/* A cache that is created large and then shrunk has many partitions in little memory. */
	if (shrunk) {
		first.max_bytes = (u64)SZ_8M << (1 + roll(&client->dice, 6));
		first.capacity = params->unit == KLFU_UNIT_BYTES ? first.max_bytes : SZ_4G;
		first.expected_entries = 0;
	}
	client->failure_odds = round->has_failures ? 4 : 0;
	while (IS_ERR(klfu = klfu_create(&first)))
		expect(PTR_ERR(klfu) == -ENOMEM && client->was_refused, "%ld", PTR_ERR(klfu));
	client->failure_odds = 0;
	round->klfu = klfu;
	round->cache = klfu->cache;
	if (shrunk)
		expect(!klfu_resize(klfu, params->capacity, params->max_bytes ?: SZ_4G));
	trace("%s, policy %d, unit %d, capacity %llu, %lu bytes, %u partitions, lifetime %lld, idle %lld\n",
	      round->tight ? "tight" : "roomy", params->policy, params->unit, params->capacity,
	      round->cache->budget.ceiling, round->cache->partition_mask + 1, params->ttl_ns,
	      params->idle_ns);
	trace("%u keys; references %d, failures %d, pressure %d, interruptions %d, hash %d, removed %d, objects %d\n",
	      round->nr_keys, round->holds_references, round->has_failures, round->has_pressure,
	      round->has_interruptions, !!round->ops.hash, !!round->ops.removed,
	      !!round->ops.release);
}

static void take_step(struct client *client)
{
	if (!client->index && one_in(&client->dice, native.stepped ? REQUESTS_PER_EVENT :
								     THREADED_REQUESTS_PER_EVENT))
		cause_event(client);
	else
		send_request(client);
}

static void follow_bytes(struct client *client)
{
	while (client->dice.left && client->work < client->round->work) {
		u32 steps =
			one_in(&client->dice, 32) ? roll_scale(&client->dice, 1, LONGEST_BURST) : 0;
		u32 seed = steps ? roll(&client->dice, SZ_256) : 0;
		struct dice bytes = client->dice;

		client->dice = (struct dice){ seed };
		while (steps-- && client->work < client->round->work)
			take_step(client);
		client->dice = bytes;
		take_step(client);
	}
}

static void *follow_seed(void *arg)
{
	struct client *client = this_client = arg;

	native_thread_start();
	current->cpu = client->index;
	while (client->work < client->round->work)
		take_step(client);
	return NULL;
}

static void run_threads(struct round *round)
{
	pthread_t threads[MAX_CLIENTS];

	for (unsigned int index = 1; index < round->nr_clients; index++)
		expect(!pthread_create(&threads[index], NULL, follow_seed, &round->clients[index]));
	follow_seed(round->clients);
	for (unsigned int index = 1; index < round->nr_clients; index++)
		pthread_join(threads[index], NULL);
}

static void end_round(struct round *round)
{
	struct klfu *klfu = round->klfu;
	struct klfu_stats stats;

	for (unsigned int index = 0; index < round->nr_clients; index++) {
		this_client = &round->clients[index];
		put_references(this_client);
		check_all_keys(this_client);
		totals.requests += this_client->requests;
	}
	audit(round);
	stop_listening(round);
	klfu_get_stats(klfu, &stats);
	round->klfu = NULL;
	klfu_release(klfu);
	expect(!atomic_long_read(&round->objects), "objects were never released");
	expect(!round->ops.removed ||
	       atomic_long_read(&round->removals) == stats.keys_added + stats.keys_updated);
	totals.rounds++;
	totals.huge_pages += atomic_long_read(&native.huge_pages);
	totals.hits += stats.hits;
	totals.evictions += stats.keys_evicted;
	totals.expiries += stats.keys_expired;
	totals.dropped_writes += stats.sets_dropped;
}

void run_round(struct dice dice, unsigned int nr_threads, u64 work)
{
	struct round *round = calloc(1, sizeof(*round));
	bool fuzzed = dice.bytes;

	round->work = work;
	round->nr_clients = nr_threads ?: 1;
	choose_cache(round, &dice, work);
	round->slots = calloc(round->nr_keys, sizeof(*round->slots));
	native = (struct native_system){ .stepped = !nr_threads,
					 .seed = dice.seed,
					 .fails = allocation_fails };
	native.nr_cpus = max_t(u32, round->nr_clients, roll_scale(&dice, 1, 32));
	klfu_huge_min_bytes = one_in(&dice, 2) ? 0 : 16 * KLFU_HUGE_SIZE;
	native.limited_by = KLFU_LIMIT_QUOTA + roll(&dice, KLFU_NR_LIMITS - KLFU_LIMIT_QUOTA);
	for (unsigned int index = 0; index < round->nr_clients; index++) {
		struct client *client = &round->clients[index];

		client->round = round;
		client->index = client->id = index;
		client->request = "the creation";
		client->usual_len = roll_scale(&dice, 0, round->longest_value);
		client->restoring = one_in(&dice, 4);
		client->hazards.seed = roll(&dice, SZ_64K);
		client->dice = dice;
		client->dice.seed = native_mix(dice.seed + index);
	}
	native_start();
	this_client = round->clients;
	create_cache(round, this_client);
	if (fuzzed)
		follow_bytes(this_client);
	else
		run_threads(round);
	end_round(round);
	this_client = NULL;
	native_stop();
	free(round->slots);
	free(round);
}
