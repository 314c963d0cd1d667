// SPDX-License-Identifier: MIT
/* What each policy keeps, on generated workloads through the simulator's cache. */
#include <math.h>
#include <stdio.h>

#include "../../userspace/sim/cache.h"
#include "../../userspace/trace/mix.h"
#include "../host/expect.h"
#include "shapes.h"

#define ENTRIES 1000
#define FRESH (1ULL << 40) /* keys from here up are used by one test phase alone */

static const char *const policy_names[] = { "default", "wtinylfu", "sampled-lfu", "lru" };
static enum klfu_policy_kind kind;
static struct sim_cache cache;
static bool sized; /* shapes give their sizes as costs */
static uint64_t random_state;

#define expect(condition) EXPECT(condition, "line %d: %s", __LINE__, #condition)

static void start_with(struct klfu_policy_config config)
{
	sim_cache_destroy(&cache);
	config.kind = kind;
	expect(!sim_cache_init(&cache, &config));
}

static void start(uint64_t capacity)
{
	start_with((struct klfu_policy_config){ .capacity = capacity });
}

static uint64_t random_below(uint64_t bound)
{
	return mix64(random_state++) % bound;
}

/* Each doubling of the rank is as likely as the last: Zipf's law. */
static uint64_t random_popular(uint64_t keys)
{
	return pow(keys, random_below(1 << 30) / (double)(1 << 30));
}

static int request(uint64_t key, uint32_t cost)
{
	int hit = sim_cache_request(&cache, key, cost);

	expect(hit >= 0 && cache.cost <= cache.capacity);
	return hit;
}

/* Returns the last round's hit ratio in percent, as do the other workloads. */
static double loop(uint64_t first, unsigned int keys, uint32_t cost, unsigned int rounds)
{
	unsigned int i, hits = 0;

	while (rounds--)
		for (i = hits = 0; i < keys; i++)
			hits += request(first + i, cost);
	return 100.0 * hits / keys;
}

static double zipf(unsigned int requests)
{
	unsigned int i, hits = 0;

	for (i = 0; i < requests; i++)
		hits += request(random_popular(50 * ENTRIES), 1);
	return 100.0 * hits / requests;
}

/* Every key comes twice, @distance new keys apart: only recency helps. */
static double twice(uint64_t first, unsigned int distance, unsigned int keys)
{
	unsigned int i, hits = 0;

	for (i = 0; i < keys; i++)
		hits += request(first + distance + i, 1) + request(first + i, 1);
	return 50.0 * hits / keys;
}

static unsigned int residents(uint64_t first, unsigned int keys)
{
	unsigned int count = 0;

	while (keys--)
		count += !!sim_cache_find(&cache, first + keys);
	return count;
}

static uint32_t shape_random(uint32_t bound)
{
	return random_below(bound);
}

static bool shape_get(uint64_t key)
{
	return sim_cache_get(&cache, key);
}

static void shape_set(uint64_t key, uint32_t size)
{
	expect(!sim_cache_set(&cache, key, sized ? size : 1, 0));
}

static bool shape_add(uint64_t key)
{
	if (sim_cache_find(&cache, key))
		return !shape_get(key);
	expect(!sim_cache_write(&cache, key, sized ? SHAPE_SMALL : 1, KLFU_WRITE_ADD, 0));
	return true;
}

static bool shape_incr(uint64_t key)
{
	bool absent = !sim_cache_find(&cache, key);

	expect(!sim_cache_write(&cache, key, sized ? SHAPE_SMALL : 1, KLFU_WRITE_UPDATE, 0));
	return absent;
}

static void fills_exactly(void)
{
	unsigned int capacity;

	for (capacity = 1; capacity <= 1024; capacity *= 2) {
		start(capacity);
		expect(loop(0, capacity, 1, 2) == 100);
		loop(FRESH, 3 * capacity, 1, 2);
		expect(cache.cost == capacity);
	}
}

static void new_hot_set_displaces_old(void)
{
	unsigned int capacity;

	for (capacity = 100; capacity <= 10000; capacity *= 10) {
		start(capacity);
		loop(0, capacity, 1, 30);
		expect(loop(FRESH, capacity / 2, 1, 40) > 90);
	}
}

static void large_entry_earns_its_place(void)
{
	unsigned int capacity, heat;

	for (capacity = 100; capacity <= 10000; capacity *= 10) {
		for (heat = 1; heat <= 25; heat *= 5) {
			start(capacity);
			loop(0, capacity, 1, heat);
			expect(loop(FRESH, 1, capacity / 20, 20) == 100);
			expect(cache.entries == capacity - capacity / 20 + 1);
		}
	}
}

static void entry_of_the_whole_capacity_gets_in(void)
{
	start(ENTRIES);
	loop(0, ENTRIES, 1, 1);
	expect(loop(FRESH, 1, ENTRIES, 20) == 100);
}

static void refused_large_entry_evicts_nothing(void)
{
	start(ENTRIES);
	loop(0, ENTRIES, 1, 3);
	/* More frequent than any one of its victims, but not than all fifty. */
	expect(loop(FRESH, 1, ENTRIES / 20, 4) == 0);
	expect(residents(0, ENTRIES) == ENTRIES);
}

static void large_entry_loses_to_busy_small_ones(void)
{
	unsigned int round;

	start(ENTRIES);
	for (round = 0; round < 100; round++) {
		expect(loop(0, ENTRIES, 1, 1) == (round ? 100 : 0));
		request(FRESH, ENTRIES / 20);
	}
}

static void raised_cost_evicts(void)
{
	start(ENTRIES);
	loop(0, ENTRIES, 1, 2);
	expect(!sim_cache_set(&cache, 500, 101, 0));
	expect(cache.cost == ENTRIES && cache.entries == ENTRIES - 100);
	expect(sim_cache_find(&cache, 500));
}

static void survives_a_scan(void)
{
	start(ENTRIES);
	loop(FRESH, ENTRIES, 1, 1);
	loop(0, ENTRIES / 2, 1, 12);
	loop(2 * FRESH, 5 * ENTRIES, 1, 1);
	expect(residents(0, ENTRIES / 2) > ENTRIES / 2 * 0.95);
}

static void survives_a_scan_of_small_keys(void)
{
	start(ENTRIES * 100);
	loop(0, ENTRIES, 100, 12);
	loop(FRESH, 5 * ENTRIES, 1, 1);
	expect(residents(0, ENTRIES) > ENTRIES * 0.95);
}

static void write_keys(uint64_t first, unsigned int keys)
{
	while (keys--)
		expect(!sim_cache_set(&cache, first + keys, 1, 0));
}

/* The keys in use are written in advance, and so is a scan unless it is fetched. */
static void preloaded_keys_survive_scans(void)
{
	for (unsigned int run = 0; run < 16; run++) {
		unsigned int hot = ENTRIES / 5 * (1 + run % 4);

		start(ENTRIES);
		if (run & 4)
			write_keys(FRESH, ENTRIES - hot);
		write_keys(0, hot);
		if (!(run & 4))
			write_keys(FRESH, ENTRIES - hot);
		expect(loop(0, hot, 1, 10) == 100);
		if (run & 8)
			write_keys(2 * FRESH, 10 * ENTRIES);
		else
			loop(2 * FRESH, 10 * ENTRIES, 1, 1);
		expect(residents(0, hot) > hot * 0.9);
	}
}

static void keeps_part_of_a_loop(void)
{
	start(ENTRIES);
	expect(loop(0, 2 * ENTRIES, 1, 20) > (kind == KLFU_POLICY_DEFAULT ? 49 : 35));
}

static void follows_changing_workloads(void)
{
	unsigned int phase;

	start(ENTRIES);
	for (phase = 1; phase <= 3; phase++) {
		/* The best are 50, 66.7 and 50; no fixed window gets near both kinds. */
		expect(twice(phase * FRESH, 40, 100 * ENTRIES) > 48);
		expect(loop(phase * FRESH + FRESH / 2, ENTRIES * 3 / 2, 1, 40) > 62);
		expect(twice(phase * FRESH + FRESH / 4, 300, 100 * ENTRIES) > 40);
	}
}

/* The residents are idle, but their counters are kept at the maximum. */
static void inflated_victims_do_not_freeze_admission(void)
{
	unsigned int round, key;
	double hit_ratio = 0;

	start(ENTRIES);
	loop(0, ENTRIES, 1, 1);
	for (key = 0; key < ENTRIES; key++) {
		sim_cache_delete(&cache, key);
		expect(!sim_cache_set(&cache, key, 1, 15));
	}
	/* Too few rounds for the new keys to match them. */
	for (round = 0; round < 12; round++)
		hit_ratio = loop(FRESH, ENTRIES / 4, 1, 1);
	expect(hit_ratio > 90);
}

/* Counters at the maximum on both sides, and a loop that outlasts the history. */
static void long_loop_displaces_long_loop(void)
{
	unsigned int phase;

	start(ENTRIES);
	for (phase = 0; phase < 4; phase++)
		expect(loop(phase * FRESH, 3 * ENTRIES, 1, 40) > 30);
}

static void visitors_stay_logged_in(void)
{
	start(6400);
	expect(shape_sessions(30000, 300, 0, 0) <= 5);

	/* Among pages, and in bursts after quiet times. */
	start(6400);
	for (unsigned int burst = 0; burst < 4; burst++) {
		shape_browse(100000, 30000);
		expect(shape_sessions(3000, 600, 100000, 2) <= 5);
	}
}

static void fresh_tokens_are_kept(void)
{
	start(20000);
	shape_browse(400000, 100000);
	expect(!shape_fresh_tokens(1000, 10, 400000));
}

static void locks_and_counters_are_kept(void)
{
	for (unsigned int bytes = 0; bytes < 2; bytes++) {
		sized = bytes;
		start(sized ? 2 << 20 : 600);
		shape_browse(20000, 20000);
		expect(!shape_locks_and_counters(40, 20000));
	}
}

static void unread_writes_give_way(void)
{
	start(ENTRIES);
	for (unsigned int i = 0; i < 50 * ENTRIES; i++) {
		request(random_below(2 * ENTRIES), 1);
		shape_set(FRESH + i, 1);
	}
	expect(residents(0, 2 * ENTRIES) > ENTRIES * 0.75);
}

/* A token that is lost is never written again. */
static void unfilled_misses_teach(void)
{
	unsigned int i, lost = 0;

	/* Unread writes first shrink their window to the least. */
	unread_writes_give_way();
	for (i = 0; i < 20 * ENTRIES; i++) {
		request(random_below(2 * ENTRIES), 1);
		shape_set(2 * FRESH + i, 1);
		if (i >= ENTRIES / 4)
			lost += !shape_get(2 * FRESH + i - ENTRIES / 4);
	}
	expect(lost < ENTRIES / 2);
}

static void adds_fill_as_well_as_sets(void)
{
	unsigned int i, hits = 0;
	double with_sets;

	start(ENTRIES);
	with_sets = zipf(100 * ENTRIES);
	start(ENTRIES);
	for (i = random_state = 0; i < 100 * ENTRIES; i++) {
		uint64_t key = random_popular(50 * ENTRIES);

		hits += shape_get(key) || !shape_add(key);
	}
	expect(100.0 * hits / i > with_sets - 1);
}

static void deletion_keeps_popularity(void)
{
	start(ENTRIES);
	loop(0, ENTRIES, 1, 6);
	sim_cache_delete(&cache, 0);
	request(0, 1);
	expect((klfu_policy_popularity(cache.policy, &sim_cache_find(&cache, 0)->node) & 15) >= 6);
}

static unsigned int one_time_codes(void)
{
	return shape_one_time_codes(150000, 500);
}

static unsigned int releases(void)
{
	return shape_releases(6, 3000);
}

/* Interest in each key rises and fades. */
static unsigned int drifting_interest(void)
{
	unsigned int i, hits = 0;

	for (i = 0; i < 150000; i++)
		hits += request(i / 20 + random_below(2000) + random_below(2000), 1);
	return hits / 150;
}

static unsigned int hits_per_mille(unsigned int (*shape)(void), enum klfu_policy_kind policy,
				   uint64_t capacity)
{
	sim_cache_destroy(&cache);
	expect(!sim_cache_init(&cache, &(struct klfu_policy_config){ .kind = policy,
								     .capacity = capacity }));
	random_state = 0;
	return shape();
}

static void stays_near_lru(void)
{
	unsigned int (*const shapes[])(void) = { one_time_codes, releases, drifting_interest };

	for (size_t i = 0; i < ARRAY_SIZE(shapes); i++) {
		for (uint64_t capacity = 250; capacity <= 8000; capacity *= 2) {
			unsigned int lru = hits_per_mille(shapes[i], KLFU_POLICY_LRU, capacity);

			expect(hits_per_mille(shapes[i], kind, capacity) + 15 >= lru);
		}
	}
}

/* Neither rounding nor its own misses may persuade the guard that LRU would do better. */
static void keeps_a_loop_that_barely_overflows(void)
{
	for (unsigned int keys = ENTRIES + 1; keys < ENTRIES + 100; keys += 7) {
		start(ENTRIES);
		expect(loop(0, keys, 1, 60) > 100.0 * ENTRIES / keys - 1.5);
	}
}

static void evicts_least_recently_used(void)
{
	start(3);
	loop(1, 3, 1, 1);
	request(1, 1);
	request(4, 1);
	expect(!sim_cache_find(&cache, 2) && residents(1, 4) == 3);
	expect(!sim_cache_set(&cache, 3, 1, 0));
	request(5, 1);
	expect(!sim_cache_find(&cache, 1) && residents(3, 3) == 3);
	expect(!cache.metadata_size);
}

static size_t metadata_per_entry(void)
{
	size_t in_node = sizeof(struct klfu_node) - 2 * sizeof(u32);

	return in_node + (cache.metadata_size + cache.entries - 1) / cache.entries;
}

static void metadata_follows_population(void)
{
	size_t most = kind == KLFU_POLICY_SAMPLED_LFU ? 24 : 21;
	unsigned int key;

	start(1ULL << 56);
	loop(0, 10 * ENTRIES, U32_MAX, 1);
	expect(!cache.metadata_size);

	start(100 * 20 * ENTRIES);
	loop(0, 40 * ENTRIES, 100, 1);
	expect(cache.metadata_size >= 4 * cache.entries && metadata_per_entry() <= most);

	expect(!sim_cache_resize(&cache, 100 * ENTRIES));
	expect(cache.metadata_size >= 4 * cache.entries && metadata_per_entry() <= most);

	for (key = 0; key < 40 * ENTRIES; key++)
		sim_cache_delete(&cache, key);
	expect(!klfu_policy_wants(cache.policy, SIZE_MAX));

	start_with((struct klfu_policy_config){ .capacity = 1 << 30, .expected_entries = ENTRIES });
	request(0, 1);
	expect(cache.metadata_size >= 4 * ENTRIES);
	expect(klfu_policy_wants(cache.policy, 1000) <= 1000);
}

/* Like the module's restore, this inserts in the order of the table. */
static void restart(bool warm)
{
	struct sim_cache old = cache;
	uint32_t handle;
	size_t i;

	cache = (struct sim_cache){};
	start_with((struct klfu_policy_config){ .capacity = old.capacity,
						.tuning = warm ? klfu_policy_tuning(old.policy) : 0,
						.seed = 1 });
	for (i = 0; i < old.nr_buckets; i++) {
		for (handle = old.buckets[i]; handle; handle = old.storage.entries[handle].chain) {
			struct sim_entry *entry = &old.storage.entries[handle];
			u8 popularity = warm ? klfu_policy_popularity(old.policy, &entry->node) : 0;

			expect(!sim_cache_write(&cache, entry->key, entry->cost, KLFU_WRITE_FILL,
						popularity));
		}
	}
	expect(cache.entries == old.entries);
	sim_cache_destroy(&old);
}

static void restart_keeps_popularity(void)
{
	start(ENTRIES);
	zipf(100 * ENTRIES);
	restart(true);
	/* Keys that come four times each beat an entry with no past. */
	loop(FRESH, 3 * ENTRIES / 2, 1, 4);
	expect(residents(1, 100) >= 95);
}

static void restart_keeps_tuning(void)
{
	start(ENTRIES);
	twice(0, 40, 100 * ENTRIES);
	restart(true);
	expect(twice(FRESH, 40, ENTRIES / 2) > 44);
	restart(false);
	expect(twice(2 * FRESH, 40, ENTRIES / 2) < 44);
}

/* Any mix of calls, with costs and capacities of every magnitude, under the sanitizers. */
static void random_operations(void)
{
	unsigned int run, step;

	for (run = 0; run < 40; run++) {
		uint64_t keys = 1 + random_popular(4000), max_cost = random_popular(U32_MAX);

		start_with((struct klfu_policy_config){ .capacity = random_popular(keys * max_cost),
							.expected_entries = run % 4 ? 0 : keys,
							.tuning = random_below(1ULL << 32) });
		for (step = 0; step < 5000; step++) {
			uint64_t key = random_popular(keys), choice = random_below(1000);
			uint32_t cost = random_popular(max_cost);

			if (choice < 2)
				cache.metadata_limit = random_popular(1 << 20);
			else if (choice < 5)
				sim_cache_resize(&cache, choice == 4 ?
								 1ULL << 56 :
								 random_popular(keys * max_cost));
			else if (choice < 100)
				sim_cache_delete(&cache, key);
			else if (choice < 200)
				sim_cache_set(&cache, key, cost, random_below(256));
			else if (choice < 500)
				sim_cache_write(&cache, key, cost, choice % 4, 0);
			else if (choice < 600)
				sim_cache_get(&cache, key);
			else
				request(key, cost);
			expect(cache.cost <= cache.capacity);
		}
		klfu_policy_set_capacity(cache.policy, 0);
		for (step = 0; klfu_policy_evict(cache.policy, &(bool){ false }); step++)
			;
		expect(step == cache.entries);
	}
}

static uint32_t saturated;

static bool is_saturated(uint64_t key)
{
	const struct sim_entry *entry = sim_cache_find(&cache, key);
	uint32_t state;

	if (!entry)
		return false;
	memcpy(&state, (const char *)entry + offsetof(struct sim_entry, node.stamp), 4);
	return (state & klfu_policy_saturation_mask()) == saturated;
}

static void start_telling_saturation(void)
{
	saturated = 0;
	random_state = 0;
	start_with((struct klfu_policy_config){ .capacity = ENTRIES, .saturated = &saturated });
}

static void saturated_hits_need_no_report(void)
{
	unsigned int i, hits[2] = {}, unreported = 0;

	for (int skip = 0; skip < 2; skip++) {
		start_telling_saturation();
		for (i = 0; i < 100 * ENTRIES; i++) {
			uint64_t key = random_popular(50 * ENTRIES);
			bool quiet = skip && is_saturated(key);

			unreported += quiet;
			hits[skip] += quiet || request(key, 1);
		}
	}
	expect(hits[0] == hits[1]);
	expect(unreported > hits[1] / 5);
}

/* With no new key the clock stands still, while every other entry is read often too. */
static void saturated_key_does_not_drift_to_eviction(void)
{
	start_telling_saturation();
	sim_cache_set(&cache, 0, 1, 0);
	for (uint64_t key = 0; key < 2 * ENTRIES; key++) {
		request(FRESH + key, 1);
		request(0, 1);
	}
	expect(is_saturated(0));
	for (unsigned int round = 0; round < 20; round++) {
		for (uint64_t key = 0; key < 2 * ENTRIES; key++)
			if (sim_cache_find(&cache, FRESH + key))
				request(FRESH + key, 1);
		request(0, 1);
	}
	for (size_t left = cache.entries; left > ENTRIES / 2; left--)
		sim_cache_resize(&cache, left - 1);
	expect(sim_cache_find(&cache, 0));
}

#define DEFAULT BIT(KLFU_POLICY_DEFAULT)
#define LRU BIT(KLFU_POLICY_LRU)
#define ADMITTING (DEFAULT | BIT(KLFU_POLICY_WTINYLFU) | BIT(KLFU_POLICY_SAMPLED_LFU))
#define ALL (ADMITTING | LRU)

static const struct {
	const char *name;
	void (*run)(void);
	unsigned int policies;
} tests[] = {
	{ "fills exactly", fills_exactly, ALL },
	{ "a new hot set displaces the old", new_hot_set_displaces_old, ALL },
	{ "a large entry earns its place", large_entry_earns_its_place, ALL },
	{ "an entry of the whole capacity gets in", entry_of_the_whole_capacity_gets_in, ALL },
	{ "a refused large entry evicts nothing", refused_large_entry_evicts_nothing, ADMITTING },
	{ "a large entry loses to busy small ones", large_entry_loses_to_busy_small_ones, DEFAULT },
	{ "a raised cost evicts", raised_cost_evicts, ALL },
	{ "survives a scan", survives_a_scan, ADMITTING },
	{ "survives a scan of small keys", survives_a_scan_of_small_keys, ADMITTING },
	{ "preloaded keys survive scans", preloaded_keys_survive_scans, DEFAULT },
	{ "keeps part of a loop", keeps_part_of_a_loop, ADMITTING },
	{ "follows changing workloads", follows_changing_workloads, DEFAULT },
	{ "inflated victims do not freeze it", inflated_victims_do_not_freeze_admission, DEFAULT },
	{ "a long loop displaces another", long_loop_displaces_long_loop, DEFAULT },
	{ "visitors stay logged in", visitors_stay_logged_in, DEFAULT },
	{ "fresh tokens are kept", fresh_tokens_are_kept, DEFAULT | LRU },
	{ "locks and counters are kept", locks_and_counters_are_kept, DEFAULT | LRU },
	{ "unread writes give way", unread_writes_give_way, DEFAULT },
	{ "misses that are not filled teach", unfilled_misses_teach, DEFAULT },
	{ "adds fill as well as sets", adds_fill_as_well_as_sets, DEFAULT },
	{ "a deletion keeps popularity", deletion_keeps_popularity, DEFAULT },
	{ "stays near LRU where LRU is best", stays_near_lru, DEFAULT },
	{ "keeps a loop that barely overflows", keeps_a_loop_that_barely_overflows, DEFAULT },
	{ "evicts the least recently used", evicts_least_recently_used, LRU },
	{ "the metadata follows the population", metadata_follows_population, ADMITTING },
	{ "a restart keeps popularity", restart_keeps_popularity, ADMITTING },
	{ "a restart keeps the tuning", restart_keeps_tuning, DEFAULT },
	{ "saturated hits need no report", saturated_hits_need_no_report, DEFAULT },
	{ "a saturated key does not drift", saturated_key_does_not_drift_to_eviction, DEFAULT },
	{ "random operations", random_operations, ALL },
};

int main(void)
{
	int status = 0;
	char name[80];
	size_t i;

	for (i = 0; i < ARRAY_SIZE(tests); i++) {
		for (kind = 0; kind < ARRAY_SIZE(policy_names); kind++) {
			if (!(tests[i].policies & BIT(kind)))
				continue;
			sized = false;
			random_state = 0;
			tests[i].run();
			snprintf(name, sizeof(name), "%s: %s", policy_names[kind], tests[i].name);
			status |= !conclude(name);
		}
	}
	sim_cache_destroy(&cache);
	return status;
}
