// SPDX-License-Identifier: GPL-2.0
/* How long an object lives: while it is held, under RCU, and during a walk. */
#include <linux/prandom.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "owner.h"

#define RACED_KEYS 12
#define RACE_ROUNDS 1500
#define HELD_AT_ONCE 3

static void a_set_succeeds_when_everything_is_held(struct kunit *test)
{
	struct owner *owner =
		owner_create(test, &(struct klfu_params){ LRU_OF(8), .keep_held = true });
	struct klfu_entry *held[OBJECT_KEYS], *again;
	u32 n, count;

	for (count = 0; count < OBJECT_KEYS; count++) {
		KUNIT_EXPECT_EQ(test, owner_set(owner, count, GFP_KERNEL), 0);
		held[count] = owner_get(owner, count);
		if (IS_ERR(held[count]))
			break;
	}
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_EQ(test, stat_of(owner->klfu, entries), OBJECT_KEYS);
	for (n = 0; n < count; n++) {
		KUNIT_EXPECT_EQ(test, owner->objects[n].removals, 0);
		again = owner_get(owner, n);
		KUNIT_EXPECT_PTR_EQ(test, again, held[n]);
		if (!IS_ERR(again))
			klfu_put_entry(owner->klfu, again);
		klfu_put_entry(owner->klfu, held[n]);
	}
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_EQ(test, stat_of(owner->klfu, entries), 8);
}

static void an_object_outlives_its_rcu_reader(struct kunit *test)
{
	struct owner *owner = owner_create(test, &(struct klfu_params){ LRU_OF(8) });
	struct object *found, *gone;
	unsigned int releases;
	const u32 key = 0;

	KUNIT_ASSERT_EQ(test, owner_set(owner, key, GFP_KERNEL), 0);
	rcu_read_lock();
	found = klfu_get_rcu(owner->klfu, &key, sizeof(key));
	delete_number(owner->klfu, key);
	gone = klfu_get_rcu(owner->klfu, &key, sizeof(key));
	mdelay(200);
	releases = READ_ONCE(owner->objects[key].releases);
	rcu_read_unlock();

	KUNIT_EXPECT_PTR_EQ(test, found, &owner->objects[key]);
	KUNIT_EXPECT_EQ(test, PTR_ERR(gone), -ENOENT);
	KUNIT_EXPECT_EQ(test, releases, 0);
	KUNIT_EXPECT_TRUE(test, eventually(READ_ONCE(owner->objects[key].releases)));
}

/* Each object of a race is a copy of its key, in memory that KASAN watches. */
struct race {
	struct kunit *test;
	struct klfu *klfu;
	bool deletes; /* a key may then have two objects */
	atomic_t made, released;
	spinlock_t lock; /* protects the rest */
	struct {
		const u32 *object;
		unsigned int holders;
	} keys[RACED_KEYS];
};

static int make_object(void *arg, const void *key, size_t key_len, struct klfu_value *value)
{
	struct race *race = arg;

	*value = (struct klfu_value){ .data = kmemdup(key, key_len, GFP_KERNEL), .len = key_len };
	if (!value->data)
		return -ENOMEM;
	atomic_inc(&race->made);
	return 0;
}

static void free_object(void *priv, void *object)
{
	struct race *race = priv;

	atomic_inc(&race->released);
	kfree(object);
}

static struct klfu_entry *hold(struct race *race, u32 key)
{
	struct klfu_entry *entry;
	const u32 *object;
	bool is_second;

	entry = klfu_get_or_load(race->klfu, &key, sizeof(key), make_object, race, HOUR_NS,
				 GFP_KERNEL);
	KUNIT_EXPECT_EQ(race->test, PTR_ERR_OR_ZERO(entry), 0);
	if (IS_ERR(entry))
		return NULL;
	object = klfu_entry_value(entry, NULL);
	spin_lock(&race->lock);
	is_second = race->keys[key].holders++ && race->keys[key].object != object;
	race->keys[key].object = object;
	spin_unlock(&race->lock);
	KUNIT_EXPECT_EQ(race->test, *object, key);
	KUNIT_EXPECT_FALSE(race->test, is_second && !race->deletes);
	return entry;
}

static void let_go(struct race *race, struct klfu_entry *entry)
{
	if (!entry)
		return;
	spin_lock(&race->lock);
	race->keys[*(u32 *)klfu_entry_value(entry, NULL)].holders--;
	spin_unlock(&race->lock);
	klfu_put_entry(race->klfu, entry);
}

static void read_under_rcu(struct race *race, u32 key)
{
	const u32 *object;
	u32 found;

	rcu_read_lock();
	object = klfu_get_rcu(race->klfu, &key, sizeof(key));
	udelay(20);
	found = IS_ERR(object) ? key : READ_ONCE(*object);
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(race->test, found, key);
}

static void use_objects(void *arg, unsigned int thread)
{
	struct klfu_entry *held[HELD_AT_ONCE] = {};
	struct race *race = arg;
	struct rnd_state stream;
	unsigned int round;

	prandom_seed_state(&stream, thread);
	for (round = 0; round < RACE_ROUNDS; round++) {
		let_go(race, held[round % HELD_AT_ONCE]);
		held[round % HELD_AT_ONCE] = hold(race, prandom_u32_state(&stream) % RACED_KEYS);
		read_under_rcu(race, prandom_u32_state(&stream) % RACED_KEYS);
		if (race->deletes)
			delete_number(race->klfu, prandom_u32_state(&stream) % RACED_KEYS);
		cond_resched();
	}
	for (round = 0; round < HELD_AT_ONCE; round++)
		let_go(race, held[round]);
}

/* The threads hold more than fits, so the policy keeps choosing entries that are in use. */
static void run_race(struct kunit *test, enum klfu_policy_kind policy, bool deletes)
{
	static const struct klfu_ops ops = { .release = free_object };
	struct race *race = fixture_alloc(test, sizeof(*race));
	const struct klfu_params params = {
		.policy = policy,
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = HELD_AT_ONCE,
		.max_bytes = SZ_64M, /* so that no writer has to wait for the callbacks */
		.keep_held = true,
		.ops = &ops,
		.priv = race,
	};

	race->test = test;
	race->deletes = deletes;
	spin_lock_init(&race->lock);
	race->klfu = fixture_create(test, &params);
	run_threads(test, 2, use_objects, race);
	KUNIT_EXPECT_EQ(test, klfu_sync(race->klfu), 0);
	KUNIT_EXPECT_LE(test, stat_of(race->klfu, entries), params.capacity);
	fixture_release(test, race->klfu);
	KUNIT_EXPECT_GT(test, atomic_read(&race->made), RACE_ROUNDS / 4);
	KUNIT_EXPECT_EQ(test, atomic_read(&race->released), atomic_read(&race->made));
}

static void a_key_that_is_held_has_one_object(struct kunit *test)
{
	run_race(test, KLFU_POLICY_DEFAULT, false);
	run_race(test, KLFU_POLICY_LRU, false);
}

static void deletes_race_with_puts_and_rcu_readers(struct kunit *test)
{
	run_race(test, KLFU_POLICY_DEFAULT, true);
}

#define WALKED_KEYS 900

struct walk {
	struct klfu *klfu;
	u8 visits[WALKED_KEYS];
};

/* Of every three keys one stays, one goes, and one is replaced before it can go. */
static int visit(void *arg, const struct klfu_entry *entry)
{
	struct walk *walk = arg;
	size_t len;
	u32 key = *(const u32 *)klfu_entry_key(entry, &len);

	walk->visits[key]++;
	if (key % 100 == 0)
		msleep(20);
	if (key % 3 == 2)
		return set_number(walk->klfu, key, key + 1, GFP_KERNEL) ?: KLFU_WALK_DELETE;
	return key % 3 ? KLFU_WALK_DELETE : 0;
}

static void a_walk_may_sleep_write_and_delete(struct kunit *test)
{
	struct walk *walk = fixture_alloc(test, sizeof(*walk));
	u32 key;

	walk->klfu = fixture_create(test, &(struct klfu_params){ LRU_OF(WALKED_KEYS) });
	for (key = 0; key < WALKED_KEYS; key++)
		KUNIT_ASSERT_EQ(test, set_number(walk->klfu, key, key, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, klfu_walk(walk->klfu, NULL, 0, visit, walk, GFP_NOFS), 0);
	for (key = 0; key < WALKED_KEYS; key++) {
		const s64 expected[] = { key, -ENOENT, key + 1 };

		KUNIT_ASSERT_EQ(test, walk->visits[key], 1);
		KUNIT_ASSERT_EQ(test, get_number(walk->klfu, key), expected[key % 3]);
	}
}

static struct kunit_case lifetime_cases[] = { KUNIT_CASE(a_set_succeeds_when_everything_is_held),
					      KUNIT_CASE(an_object_outlives_its_rcu_reader),
					      KUNIT_CASE_SLOW(a_key_that_is_held_has_one_object),
					      KUNIT_CASE_SLOW(
						      deletes_race_with_puts_and_rcu_readers),
					      KUNIT_CASE(a_walk_may_sleep_write_and_delete),
					      {} };

static struct kunit_suite lifetime_suite = {
	.name = "klfu-lifetime",
	.test_cases = lifetime_cases,
};

kunit_test_suite(lifetime_suite);
