// SPDX-License-Identifier: GPL-2.0
/* One shard's table, against an array that says which keys are in it. */
#include <linux/jhash.h>
#include <linux/prandom.h>
#include <linux/sizes.h>

#include "../../kmod/engine/table.h"
#include "fixture.h"

#define KEYS 6000

/* A stand-in for the quota: it shows a leak, and refuses when told to. */
static atomic_long_t charged;
static long quota;

int klfu_quota_charge(struct klfu_account *account, enum klfu_resource resource,
		      unsigned long amount)
{
	if (atomic_long_add_return(amount, &charged) <= quota)
		return 0;
	atomic_long_sub(amount, &charged);
	return -EDQUOT;
}

void klfu_quota_uncharge(struct klfu_account *account, enum klfu_resource resource,
			 unsigned long amount)
{
	atomic_long_sub(amount, &charged);
}

void klfu_account_put(struct klfu_account *account)
{
}

/* The room for an entry whose key is its number. */
struct item {
	u64 words[sizeof(struct klfu_entry) / sizeof(u64) + 1];
};

struct model {
	struct klfu_table table;
	struct klfu_memory memory;
	struct kunit *test;
	struct rnd_state rnd;
	struct item items[KEYS];
	bool present[KEYS];
	u8 visits[KEYS];
	atomic_t writers_left;
};

static struct klfu_entry *entry_of(struct model *model, u32 n)
{
	return (struct klfu_entry *)&model->items[n];
}

static u32 number_of(const struct klfu_entry *entry)
{
	return *(u32 *)klfu_key_of(entry);
}

static u32 below(struct model *model, u32 bound)
{
	return prandom_u32_state(&model->rnd) % bound;
}

/* Only the bits of @mask differ between the keys' hashes. */
static void hash_keys(struct model *model, u32 mask)
{
	u32 n;

	for (n = 0; n < KEYS; n++)
		entry_of(model, n)->node.hash = (jhash_1word(n, 0) & mask) | (0x5a5a5a5a & ~mask);
}

static struct klfu_entry *find(struct model *model, u32 n)
{
	struct klfu_key key = { &n, sizeof(n), entry_of(model, n)->node.hash };
	struct klfu_entry *entry;

	rcu_read_lock();
	entry = klfu_table_find(&model->table, &key, NULL);
	rcu_read_unlock();
	return entry;
}

/* As a store does it. */
static int insert(struct model *model, u32 n)
{
	struct klfu_entry *entry = entry_of(model, n);
	struct klfu_table *table = &model->table;
	enum klfu_table_space space;
	int err = 0;

	do {
		spin_lock_irq(&table->lock);
		space = klfu_table_space(table, entry->node.hash);
		if (space != KLFU_TABLE_FULL)
			klfu_table_insert(table, entry);
		spin_unlock_irq(&table->lock);
		if (space != KLFU_TABLE_ROOMY)
			err = klfu_table_grow(table, entry->node.hash, GFP_KERNEL);
	} while (space == KLFU_TABLE_FULL && !err);
	model->present[n] = space != KLFU_TABLE_FULL;
	return model->present[n] ? 0 : err;
}

static void erase(struct model *model, u32 n)
{
	struct klfu_entry *entry = entry_of(model, n);
	struct klfu_place place;
	bool found;

	spin_lock_irq(&model->table.lock);
	found = klfu_table_locate(&model->table, entry, &place);
	if (found)
		klfu_table_remove(&model->table, &place, entry->node.hash);
	spin_unlock_irq(&model->table.lock);
	KUNIT_EXPECT_EQ(model->test, found, model->present[n]);
	model->present[n] = false;
}

static void insert_range(struct model *model, u32 from, u32 to)
{
	for (; from < to; from++)
		KUNIT_EXPECT_EQ(model->test, insert(model, from), 0);
}

static void erase_range(struct model *model, u32 from, u32 to)
{
	for (; from < to; from++)
		if (model->present[from])
			erase(model, from);
	klfu_table_shrink(&model->table);
}

static void count_visit(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct model *model = arg;

	model->visits[number_of(entry)]++;
}

static void check_all(struct model *model)
{
	struct kunit *test = model->test;
	u32 n, count = 0;
	u64 next = 0;

	memset(model->visits, 0, sizeof(model->visits));
	while (next < KLFU_TABLE_END)
		next = klfu_table_walk(&model->table, next, count_visit, model);
	for (n = 0; n < KEYS; n++) {
		KUNIT_ASSERT_PTR_EQ(test, find(model, n),
				    model->present[n] ? entry_of(model, n) : NULL);
		KUNIT_ASSERT_EQ(test, model->visits[n], model->present[n]);
		count += model->present[n];
	}
	KUNIT_ASSERT_EQ(test, model->table.count, count);
}

static long overhead(struct model *model)
{
	return atomic_long_read(&model->memory.overhead);
}

static int model_init(struct kunit *test)
{
	struct model *model = fixture_alloc(test, sizeof(*model));
	u32 n;

	quota = LONG_MAX;
	model->test = test;
	prandom_seed_state(&model->rnd, 1);
	klfu_memory_init(&model->memory, NULL, NULL);
	klfu_table_init(&model->table, &model->memory);
	for (n = 0; n < KEYS; n++) {
		entry_of(model, n)->key_len = sizeof(n);
		memcpy(klfu_key_of(entry_of(model, n)), &n, sizeof(n));
	}
	hash_keys(model, U32_MAX);
	test->priv = model;
	return 0;
}

/* Whatever a test did, an emptied table must give all its memory back. */
static void model_exit(struct kunit *test)
{
	struct model *model = test->priv;

	if (!model)
		return;
	erase_range(model, 0, KEYS);
	KUNIT_EXPECT_EQ(test, overhead(model), 0);
	klfu_memory_destroy(&model->memory);
	KUNIT_EXPECT_EQ(test, atomic_long_xchg(&charged, 0), 0);
}

static void grows_and_merges(struct kunit *test)
{
	struct model *model = test->priv;
	long full;

	check_all(model);
	KUNIT_EXPECT_EQ(test, overhead(model), 0);
	insert_range(model, 0, KEYS);
	check_all(model);
	full = overhead(model);
	KUNIT_EXPECT_LE(test, full, 24 * KEYS);

	erase_range(model, KEYS / 8, KEYS);
	check_all(model);
	KUNIT_EXPECT_LE(test, overhead(model), full / 3);
	erase_range(model, 10, KEYS / 8);
	check_all(model);
	KUNIT_EXPECT_EQ(test, model->table.nr_segments, 1);
}

static const struct hashing {
	const char *name;
	u32 mask;
} hashings[] = {
	{ "even hashes", U32_MAX },
	{ "one mark", ~0xff },
	{ "a shared prefix", U32_MAX >> 4 },
	{ "64 hashes", 0xfc000000 },
};

KUNIT_ARRAY_PARAM_DESC(hashing, hashings, name);

/* Tides of insertions and removals, so that segments split, merge and split again. */
static void agrees_with_an_array(struct kunit *test)
{
	const struct hashing *hashing = test->param_value;
	struct model *model = test->priv;
	u32 tide, step, n;

	hash_keys(model, hashing->mask);
	for (tide = 0; tide < 4; tide++) {
		for (step = 0; step < 3000; step++) {
			n = below(model, KEYS / 4);
			KUNIT_ASSERT_EQ(test, !!find(model, n), model->present[n]);
			if (below(model, 16) < (tide % 2 ? 15 : 2))
				erase(model, n);
			else if (!model->present[n])
				KUNIT_ASSERT_EQ(test, insert(model, n), 0);
			if (!(step % 64))
				klfu_table_shrink(&model->table);
		}
		check_all(model);
	}
}

static void equal_hashes_are_bounded(struct kunit *test)
{
	struct model *model = test->priv;
	u32 n;

	hash_keys(model, 0);
	insert_range(model, 0, KLFU_SEGMENT_SLOTS);
	for (n = KLFU_SEGMENT_SLOTS; n < 2 * KLFU_SEGMENT_SLOTS; n++)
		KUNIT_ASSERT_EQ(test, insert(model, n), -EBUSY);
	check_all(model);
	KUNIT_EXPECT_LE(test, overhead(model), SZ_32K);

	/* Holes early in the probe hide nothing behind them, and can be filled. */
	erase_range(model, 0, 100);
	check_all(model);
	insert_range(model, 1000, 1100);
	check_all(model);
}

/* With each step of the quota, another allocation is the one to fail. */
static void failed_growth_loses_nothing(struct kunit *test)
{
	struct model *model = test->priv;
	u32 n = 0, failures = 0;
	int err;

	for (quota = 0; n < KEYS / 4;) {
		err = insert(model, n);
		if (!err) {
			n++;
			continue;
		}
		KUNIT_ASSERT_EQ(test, err, -EDQUOT);
		quota += 8;
		failures++;
	}
	KUNIT_EXPECT_GT(test, failures, 1000);
	check_all(model);
}

static void a_walk_outlasts_splits_and_merges(struct kunit *test)
{
	const u32 stable = KEYS / 16;
	struct model *model = test->priv;
	u32 n, steps = 0;
	u64 next = 0;

	insert_range(model, 0, stable);
	while (next < KLFU_TABLE_END) {
		if (steps++ % 2)
			erase_range(model, stable, KEYS / 2);
		else
			insert_range(model, stable, KEYS / 2);
		next = klfu_table_walk(&model->table, next, count_visit, model);
	}
	KUNIT_EXPECT_GE(test, steps, 4);
	for (n = 0; n < KEYS; n++) {
		KUNIT_ASSERT_LE(test, model->visits[n], 1);
		KUNIT_ASSERT_GE(test, model->visits[n], n < stable);
	}
}

static void remove_if_odd(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct model *model = arg;

	if (number_of(entry) % 2)
		klfu_table_remove(&model->table, place, entry->node.hash);
}

static void a_walk_may_remove(struct kunit *test)
{
	struct model *model = test->priv;
	u64 next = 0;
	u32 n;

	insert_range(model, 0, KEYS / 4);
	while (next < KLFU_TABLE_END)
		next = klfu_table_walk(&model->table, next, remove_if_odd, model);
	for (n = 1; n < KEYS; n += 2)
		model->present[n] = false;
	check_all(model);
}

#define STABLE 100
#define RACING_WRITERS 2
#define SHARE 1000

static void read_or_churn(void *arg, unsigned int index)
{
	struct model *model = arg;
	u32 n, wrong = 0;

	if (index < RACING_WRITERS) {
		for (n = 0; n < 5; n++) {
			insert_range(model, STABLE + index * SHARE, STABLE + (index + 1) * SHARE);
			erase_range(model, STABLE + index * SHARE, STABLE + (index + 1) * SHARE);
		}
		atomic_dec(&model->writers_left);
		return;
	}
	while (atomic_read(&model->writers_left)) {
		for (n = 0; n < STABLE; n++)
			wrong += find(model, n) != entry_of(model, n) || find(model, KEYS - 1 - n);
		cond_resched();
	}
	KUNIT_EXPECT_EQ(model->test, wrong, 0);
}

static void readers_race_splits_and_merges(struct kunit *test)
{
	struct model *model = test->priv;

	insert_range(model, 0, STABLE);
	atomic_set(&model->writers_left, RACING_WRITERS);
	run_threads(test, RACING_WRITERS + 2, read_or_churn, model);
	check_all(model);
}

static struct kunit_case table_cases[] = { KUNIT_CASE(grows_and_merges),
					   KUNIT_CASE_PARAM(agrees_with_an_array,
							    hashing_gen_params),
					   KUNIT_CASE(equal_hashes_are_bounded),
					   KUNIT_CASE(failed_growth_loses_nothing),
					   KUNIT_CASE(a_walk_outlasts_splits_and_merges),
					   KUNIT_CASE(a_walk_may_remove),
					   KUNIT_CASE(readers_race_splits_and_merges),
					   {} };

static struct kunit_suite table_suite = {
	.name = "klfu-table",
	.init = model_init,
	.exit = model_exit,
	.test_cases = table_cases,
};

kunit_test_suite(table_suite);
