// SPDX-License-Identifier: GPL-2.0
/*
 * The policies' contract with their caller, as the kernel compiles them. What they
 * keep on longer workloads is tested natively, in tests/policy.
 */
#include <kunit/test.h>
#include <linux/jhash.h>
#include <linux/prandom.h>

#include "../../kmod/policy/internal.h"
#include "../../kmod/policy/policy.h"

#define KEYS 400
#define CAPACITY 100

struct fixture {
	struct kunit *test;
	struct klfu_storage handles;
	struct klfu_policy *policy;
	void *metadata;
	size_t metadata_size;
	unsigned int evicted;
	unsigned int rejected;
	struct policy_item items[KEYS]; /* by key */
};

static const enum klfu_policy_kind kinds[] = {
	KLFU_POLICY_DEFAULT,
	KLFU_POLICY_WTINYLFU,
	KLFU_POLICY_SAMPLED_LFU,
	KLFU_POLICY_LRU,
};

static void describe_kind(const enum klfu_policy_kind *kind, char *description)
{
	snprintf(description, KUNIT_PARAM_DESC_SIZE, "policy %d", *kind);
}

KUNIT_ARRAY_PARAM(kinds, kinds, describe_kind);

static enum klfu_policy_kind kind_of(const struct kunit *test)
{
	return *(const enum klfu_policy_kind *)test->param_value;
}

static struct fixture *create_fixture(struct kunit *test, enum klfu_policy_kind kind, u32 tuning)
{
	struct klfu_policy_config config = { .kind = kind, .capacity = CAPACITY, .tuning = tuning };
	struct fixture *fixture = kunit_kzalloc(test, sizeof(*fixture), GFP_KERNEL);
	u32 key;

	KUNIT_ASSERT_NOT_NULL(test, fixture);
	KUNIT_ASSERT_LT(test, klfu_policy_size(), PAGE_SIZE);
	fixture->test = test;
	fixture->policy = kunit_kzalloc(test, klfu_policy_size(), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, fixture->policy);
	fixture->handles.items = fixture->items;
	config.storage = &fixture->handles;
	klfu_policy_init(fixture->policy, &config);
	for (key = 0; key < KEYS; key++)
		fixture->items[key].node.hash = jhash_1word(key, 0);
	return fixture;
}

static void settle(struct fixture *fixture)
{
	void *metadata;
	bool rejected;
	size_t size;

	while (klfu_policy_evict(fixture->policy, &rejected)) {
		fixture->rejected += rejected;
		fixture->evicted += !rejected;
	}
	size = klfu_policy_wants(fixture->policy, SIZE_MAX);
	if (size == fixture->metadata_size)
		return;
	metadata = size ? kunit_kzalloc(fixture->test, size, GFP_KERNEL) : NULL;
	KUNIT_ASSERT_TRUE(fixture->test, metadata || !size);
	klfu_policy_move(fixture->policy, metadata, size);
	while (klfu_policy_settle(fixture->policy))
		;
	if (fixture->metadata)
		kunit_kfree(fixture->test, fixture->metadata);
	fixture->metadata = metadata;
	fixture->metadata_size = size;
}

static bool request(struct fixture *fixture, u32 key, u32 cost)
{
	struct policy_item *item = &fixture->items[key];

	if (item->node.queue) {
		klfu_policy_access(fixture->policy, key + 1, &item->node);
		return true;
	}
	item->cost = cost;
	klfu_policy_miss(fixture->policy, item->node.hash);
	klfu_policy_insert(fixture->policy, key + 1, &item->node, KLFU_WRITE_SET, 0);
	settle(fixture);
	return false;
}

/* Returns the hits of the last round. */
static unsigned int loop(struct fixture *fixture, u32 first, u32 keys, unsigned int rounds)
{
	unsigned int i, hits = 0;

	while (rounds--)
		for (i = hits = 0; i < keys; i++)
			hits += request(fixture, first + i, 1);
	return hits;
}

static u64 cost_held(const struct fixture *fixture)
{
	u64 cost = 0;
	u32 key;

	for (key = 0; key < KEYS; key++)
		cost += fixture->items[key].node.queue ? fixture->items[key].cost : 0;
	return cost;
}

static void holds_exactly_its_capacity(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), 0);

	KUNIT_EXPECT_EQ(test, loop(fixture, 0, CAPACITY, 2), CAPACITY);
	loop(fixture, CAPACITY, 2 * CAPACITY, 1);
	KUNIT_EXPECT_EQ(test, cost_held(fixture), CAPACITY);
	KUNIT_EXPECT_EQ(test, fixture->evicted + fixture->rejected, 2 * CAPACITY);
}

static void only_lru_lets_a_scan_in(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), 0);

	loop(fixture, 0, CAPACITY, 6);
	loop(fixture, CAPACITY, CAPACITY, 1);
	if (kind_of(test) == KLFU_POLICY_LRU)
		KUNIT_EXPECT_EQ(test, fixture->rejected, 0);
	else
		KUNIT_EXPECT_GT(test, fixture->rejected, CAPACITY * 9 / 10);
}

static void adopts_a_new_hot_set(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), 0);

	loop(fixture, 0, CAPACITY, 30);
	KUNIT_EXPECT_GT(test, loop(fixture, CAPACITY, CAPACITY / 2, 40), CAPACITY / 2 * 9 / 10);
}

static void heavy_entry_displaces_many(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), 0);
	unsigned int i;

	loop(fixture, 0, CAPACITY, 1);
	for (i = 0; i < 20; i++)
		request(fixture, CAPACITY, 30);
	KUNIT_EXPECT_TRUE(test, request(fixture, CAPACITY, 30));
	KUNIT_EXPECT_EQ(test, fixture->evicted, 30);
}

static void replacement_takes_the_place_and_may_evict(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), 0);
	struct policy_item *old = &fixture->items[7], *heavier = &fixture->items[CAPACITY];

	loop(fixture, 0, CAPACITY, 1);
	*heavier = (struct policy_item){ .node.hash = old->node.hash, .cost = 11 };
	klfu_policy_replace(fixture->policy, &old->node, CAPACITY + 1, &heavier->node,
			    KLFU_WRITE_SET);
	settle(fixture);
	KUNIT_EXPECT_EQ(test, old->node.queue, 0);
	KUNIT_EXPECT_NE(test, heavier->node.queue, 0);
	KUNIT_EXPECT_EQ(test, fixture->evicted + fixture->rejected, 10);
}

/* Evict one node, whatever the capacity was. Returns 0 if there is none. */
static u32 evict_one(struct klfu_policy *policy)
{
	bool rejected;

	if (!policy->queues.cost)
		return 0;
	klfu_policy_set_capacity(policy, policy->queues.cost - 1);
	return klfu_policy_evict(policy, &rejected);
}

static void relocation_changes_only_the_handle(struct kunit *test)
{
	struct fixture *moved = create_fixture(test, kind_of(test), 0);
	struct fixture *still = create_fixture(test, kind_of(test), 0);
	u32 key, handle;

	loop(moved, 0, CAPACITY * 3 / 2, 3);
	loop(still, 0, CAPACITY * 3 / 2, 3);
	for (key = 0; key < KEYS / 2; key++) {
		struct policy_item *copy = &moved->items[KEYS / 2 + key];

		*copy = moved->items[key];
		memset(&moved->items[key], 0xff, sizeof(*copy));
		if (copy->node.queue)
			klfu_policy_relocate(moved->policy, KEYS / 2 + key + 1, &copy->node);
	}
	while ((handle = evict_one(still->policy)))
		KUNIT_ASSERT_EQ(test, evict_one(moved->policy), KEYS / 2 + handle);
	KUNIT_EXPECT_EQ(test, evict_one(moved->policy), 0);
}

static void eviction_may_pause(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), 0);
	bool rejected;
	u32 key;

	loop(fixture, 0, CAPACITY, 2);
	for (key = CAPACITY; key < KEYS; key++) {
		fixture->items[key].cost = 1 + key % 7;
		klfu_policy_insert(fixture->policy, key + 1, &fixture->items[key].node, key % 4, 0);
		KUNIT_ASSERT_NE(test, klfu_policy_evict(fixture->policy, &rejected), 0);
		if (cost_held(fixture) <= CAPACITY)
			klfu_policy_set_capacity(fixture->policy, cost_held(fixture));
	}
	settle(fixture);
	KUNIT_EXPECT_LE(test, cost_held(fixture), CAPACITY);
	KUNIT_EXPECT_EQ(test, fixture->policy->queues.cost, cost_held(fixture));
}

static void accounts_for_random_operations(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, kind_of(test), U32_MAX);
	struct rnd_state random;
	u64 capacity = CAPACITY;
	unsigned int step;

	prandom_seed_state(&random, 1);
	for (step = 0; step < 4000; step++) {
		u32 choice = prandom_u32_state(&random), key = (choice >> 16) % KEYS;

		if (!(step % 200)) {
			capacity = 1ULL << choice % 41;
			klfu_policy_set_capacity(fixture->policy, capacity);
			settle(fixture);
			KUNIT_ASSERT_EQ(test, fixture->policy->queues.cost, cost_held(fixture));
		} else if (!(choice % 8) && fixture->items[key].node.queue) {
			klfu_policy_remove(fixture->policy, &fixture->items[key].node,
					   KLFU_CAUSE_DELETED);
		} else {
			request(fixture, key, min_t(u64, capacity, U32_MAX >> (choice >> 8) % 32));
		}
		KUNIT_ASSERT_LE(test, fixture->policy->queues.cost, capacity);
	}
	while (evict_one(fixture->policy))
		;
	KUNIT_EXPECT_EQ(test, cost_held(fixture), 0);
}

static void window_follows_the_margins(struct kunit *test)
{
	struct fixture *fixture = create_fixture(test, KLFU_POLICY_DEFAULT, 0);
	u32 key;

	loop(fixture, 0, CAPACITY, 1);
	/* Each key comes back just after it has left a window of one. */
	for (key = CAPACITY; key < KEYS; key += 4)
		loop(fixture, key, 4, 2);
	KUNIT_EXPECT_GE(test, fixture->policy->queues.window_limit, 4);

	loop(fixture, 0, CAPACITY * 3 / 2, 20);
	KUNIT_EXPECT_EQ(test, fixture->policy->queues.window_limit, 1);
}

static void tuning_comes_back_as_given(struct kunit *test)
{
	u32 tuning = 0x12344000;

	KUNIT_EXPECT_EQ(
		test, klfu_policy_tuning(create_fixture(test, KLFU_POLICY_DEFAULT, tuning)->policy),
		tuning);
}

static void duels_overturn_a_presumption_and_draws_restore_it(struct kunit *test)
{
	struct klfu_duel_slot slots[2] = {};
	struct klfu_duels duels = {};
	u32 candidate = 1, victim = U32_MAX;
	u16 now = 0;

	klfu_duels_init(&duels, 0, 0, 10);
	klfu_duels_move(&duels, slots, ARRAY_SIZE(slots));
	for (; now < 50; now++) {
		KUNIT_ASSERT_TRUE(test, klfu_duels_start(&duels, candidate, victim, 3, now));
		klfu_duels_settle(&duels, candidate);
		klfu_duels_settle(&duels, victim);
	}
	KUNIT_EXPECT_EQ(test, klfu_duels_verdicts(&duels), BIT(3));

	for (; now < 8000; now++)
		klfu_duels_start(&duels, candidate, victim, 3, now);
	KUNIT_EXPECT_EQ(test, klfu_duels_verdicts(&duels), 0);
}

static void guard_knows_what_lru_holds(struct kunit *test)
{
	struct klfu_guard *guard = kunit_kzalloc(test, sizeof(*guard), GFP_KERNEL);
	struct klfu_clock clock = {};
	u32 tick;

	KUNIT_ASSERT_NOT_NULL(test, guard);
	/* A new key and a hit at each tick, until the stamps have wrapped. */
	for (tick = 1; tick < U16_MAX + 2 * CAPACITY; tick++) {
		klfu_guard_use(guard, clock.now, 1);
		if (tick == 1)
			klfu_guard_use(guard, clock.now, CAPACITY / 2);
		klfu_guard_reuse(guard, clock.now, clock.now + 1, CAPACITY / 2);
		clock.now++;
		klfu_guard_advance(guard, &clock, CAPACITY);
	}
	KUNIT_EXPECT_TRUE(test, klfu_lru_would_hold(guard, clock.now - CAPACITY / 2));
	KUNIT_EXPECT_FALSE(
		test, klfu_lru_would_hold(guard, clock.now - CAPACITY / 2 - KLFU_GUARD_PERIOD - 1));
}

static struct kunit_case policy_cases[] = {
	KUNIT_CASE_PARAM(holds_exactly_its_capacity, kinds_gen_params),
	KUNIT_CASE_PARAM(only_lru_lets_a_scan_in, kinds_gen_params),
	KUNIT_CASE_PARAM(adopts_a_new_hot_set, kinds_gen_params),
	KUNIT_CASE_PARAM(heavy_entry_displaces_many, kinds_gen_params),
	KUNIT_CASE_PARAM(replacement_takes_the_place_and_may_evict, kinds_gen_params),
	KUNIT_CASE_PARAM(relocation_changes_only_the_handle, kinds_gen_params),
	KUNIT_CASE_PARAM(eviction_may_pause, kinds_gen_params),
	KUNIT_CASE_PARAM(accounts_for_random_operations, kinds_gen_params),
	KUNIT_CASE(window_follows_the_margins),
	KUNIT_CASE(guard_knows_what_lru_holds),
	KUNIT_CASE(tuning_comes_back_as_given),
	KUNIT_CASE(duels_overturn_a_presumption_and_draws_restore_it),
	{}
};

static struct kunit_suite policy_suite = {
	.name = "klfu-policy",
	.test_cases = policy_cases,
};

kunit_test_suite(policy_suite);
