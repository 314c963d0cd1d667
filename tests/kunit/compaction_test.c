// SPDX-License-Identifier: GPL-2.0
/* What compaction must keep, seen through the API. An address tells that an entry has moved. */
#include <linux/sizes.h>

#include "../../kmod/engine/entry.h"
#include "fixture.h"

#define KEYS 1200
#define LONGEST 3000

struct record {
	const struct klfu_entry *address; /* NULL while it is absent */
	u64 version;
	u64 deadline;
	u32 len;
	u8 filling;
};

struct model {
	struct kunit *test;
	struct klfu *klfu;
	bool may_forget;
	unsigned int moves;
	struct record records[KEYS];
	u8 value[LONGEST];
};

static struct model *model_create(struct kunit *test, const struct klfu_params *params)
{
	struct model *model = fixture_alloc(test, sizeof(*model));

	seed_random();
	model->test = test;
	model->klfu = fixture_create(test, params);
	return model;
}

static struct klfu_entry *peek(struct model *model, u32 key)
{
	struct klfu_entry *entry = klfu_get_entry(model->klfu, &key, sizeof(key), KLFU_F_PEEK);

	return IS_ERR(entry) ? NULL : entry;
}

static bool has_value(const struct klfu_entry *entry, const struct record *record)
{
	size_t len;
	const void *value = klfu_entry_value(entry, &len);

	return len == record->len && !memchr_inv(value, record->filling, len);
}

/* Every other key has a lifetime. */
static void store(struct model *model, u32 key, u32 len)
{
	struct klfu_value value = { model->value, len, KLFU_F_TTL, key % 2 * HOUR_NS };
	struct record *record = &model->records[key];
	struct klfu_entry *entry;

	*record = (struct record){ .len = len, .filling = 1 + random_below(U8_MAX) };
	memset(model->value, record->filling, len);
	KUNIT_ASSERT_EQ(model->test, klfu_set(model->klfu, &key, sizeof(key), &value, GFP_KERNEL),
			0);
	entry = peek(model, key);
	KUNIT_ASSERT_TRUE(model->test, entry || model->may_forget);
	if (!entry)
		return;
	record->address = entry;
	record->version = klfu_entry_version(entry);
	record->deadline = klfu_entry_deadline(entry);
	klfu_put_entry(model->klfu, entry);
}

static void store_all(struct model *model, u32 len)
{
	u32 key;

	for (key = 0; key < KEYS; key++)
		store(model, key, len / 2 + random_below(len / 2));
}

/* Leaves one key in nine, so that every chunk has some. */
static void thin_out(struct model *model)
{
	u32 key;

	for (key = 0; key < KEYS; key++) {
		if (key % 9) {
			delete_number(model->klfu, key);
			model->records[key].address = NULL;
		}
	}
	KUNIT_ASSERT_EQ(model->test, klfu_sync(model->klfu), 0);
}

static void audit(struct model *model)
{
	struct kunit *test = model->test;
	struct klfu_entry *entry;
	struct record *record;
	u32 key;

	for (key = 0; key < KEYS; key++) {
		record = &model->records[key];
		entry = peek(model, key);
		if (entry) {
			KUNIT_EXPECT_NOT_NULL(test, record->address);
			KUNIT_EXPECT_TRUE(test, has_value(entry, record));
			KUNIT_EXPECT_EQ(test, klfu_entry_version(entry), record->version);
			KUNIT_EXPECT_EQ(test, klfu_entry_deadline(entry), record->deadline);
			model->moves += entry != record->address;
			klfu_put_entry(model->klfu, entry);
		} else {
			KUNIT_ASSERT_TRUE(test, !record->address || model->may_forget);
		}
		record->address = entry;
	}
}

static void drifting_sizes_change_no_entry(struct kunit *test)
{
	static const u32 lengths[] = { 100, 700, LONGEST, 40, 1500 };
	struct model *model = model_create(test, &(struct klfu_params){ .capacity = SZ_256K });
	unsigned int phase, step;

	model->may_forget = true;
	for (phase = 0; phase < ARRAY_SIZE(lengths); phase++) {
		for (step = 0; step < KEYS / 2; step++)
			store(model, random_below(KEYS), lengths[phase] - random_below(40));
		KUNIT_ASSERT_EQ(test, klfu_sync(model->klfu), 0);
		KUNIT_EXPECT_LE(test, stat_of(model->klfu, bytes), SZ_256K);
		if (phase)
			KUNIT_EXPECT_GT(test, stat_of(model->klfu, cost), SZ_256K / 2);
		audit(model);
	}
	KUNIT_EXPECT_GT(test, model->moves, 0);
}

static void deletes_give_pages_back(struct kunit *test)
{
	struct model *model = model_create(test, &(struct klfu_params){ .capacity = SZ_8M });
	u64 before;

	store_all(model, 2000);
	before = stat_of(model->klfu, bytes);
	thin_out(model);
	audit(model);
	KUNIT_EXPECT_LT(test, stat_of(model->klfu, bytes), before / 5);
	KUNIT_EXPECT_GT(test, model->moves, KEYS / 9 / 2);
	KUNIT_EXPECT_EQ(test, stat_of(model->klfu, keys_updated), 0);
	KUNIT_EXPECT_EQ(test, stat_of(model->klfu, keys_evicted), 0);
}

/* The policy's lists and the wheel's run through the entries. */
static void moved_entries_keep_their_order_and_their_timers(struct kunit *test)
{
	struct model *model = model_create(test, &(struct klfu_params){ LRU_OF(KEYS) });
	const u32 kept = 40, oldest = (DIV_ROUND_UP(KEYS, 9) - kept) * 9;
	u32 key;

	store_all(model, 1000);
	thin_out(model);
	KUNIT_ASSERT_EQ(test, klfu_resize(model->klfu, kept, 0), 0);
	for (key = 0; key < oldest; key++)
		model->records[key].address = NULL;
	audit(model);
	KUNIT_EXPECT_GT(test, model->moves, 0);

	for (key = oldest; key < KEYS; key += 9)
		KUNIT_EXPECT_EQ(test, klfu_touch(model->klfu, &key, sizeof(key), 1, GFP_KERNEL), 0);
	KUNIT_EXPECT_TRUE(test, eventually(stat_of(model->klfu, keys_expired) == kept));
}

#define PINS 4
#define PIN_EVERY (KEYS / 9 / PINS * 9)

static void a_reference_pins_its_entry(struct kunit *test)
{
	struct model *model = model_create(test, &(struct klfu_params){ .capacity = SZ_8M });
	struct klfu_entry *pinned[PINS];
	struct record was[PINS];
	unsigned int i;

	store_all(model, 2000);
	for (i = 0; i < PINS; i++) {
		pinned[i] = peek(model, i * PIN_EVERY);
		was[i] = model->records[i * PIN_EVERY];
	}
	thin_out(model);
	audit(model);
	KUNIT_EXPECT_GT(test, model->moves, KEYS / 9 / 2);
	for (i = 0; i < PINS; i++)
		KUNIT_EXPECT_PTR_EQ(test, model->records[i * PIN_EVERY].address, pinned[i]);

	/* Out of the table too, while its neighbours are reused and then freed. */
	store_all(model, 500);
	KUNIT_EXPECT_EQ(test, klfu_clear(model->klfu, NULL, 0), 0);
	KUNIT_EXPECT_EQ(test, klfu_sync(model->klfu), 0);
	for (i = 0; i < PINS; i++) {
		KUNIT_EXPECT_TRUE(test, has_value(pinned[i], &was[i]));
		KUNIT_EXPECT_EQ(test, klfu_entry_version(pinned[i]), was[i].version);
		klfu_put_entry(model->klfu, pinned[i]);
	}
	KUNIT_EXPECT_TRUE(test, eventually(stat_of(model->klfu, bytes) < SZ_32K));
}

struct race {
	struct model *model;
	bool over;
	unsigned int faults;
	u8 copy[LONGEST];
};

/* Surround the survivors with entries, and take those away again. */
static void churn(struct race *race)
{
	struct klfu_value value = { .data = race->model->value };
	struct klfu *klfu = race->model->klfu;
	unsigned int round;
	u32 key;

	for (round = 0; round < 4; round++) {
		value.len = 1000 >> round;
		for (key = 0; key < KEYS; key++)
			if (key % 9)
				delete_number(klfu, key);
		klfu_sync(klfu);
		for (key = 0; key < KEYS / 2; key++)
			if (key % 9)
				klfu_set(klfu, &key, sizeof(key), &value, GFP_KERNEL);
	}
	WRITE_ONCE(race->over, true);
}

static void read_survivors(struct race *race)
{
	struct klfu *klfu = race->model->klfu;
	const struct record *record;
	struct klfu_entry *entry;
	u32 key;

	for (key = 0; !READ_ONCE(race->over); key = key + 9 < KEYS ? key + 9 : 0) {
		record = &race->model->records[key];
		race->faults += klfu_get(klfu, &key, sizeof(key), race->copy, LONGEST) !=
					record->len ||
				memchr_inv(race->copy, record->filling, record->len);
		entry = peek(race->model, key);
		race->faults += !entry || !has_value(entry, record);
		if (entry)
			klfu_put_entry(klfu, entry);
		cond_resched();
	}
}

static void take_a_side(void *race, unsigned int index)
{
	if (index)
		read_survivors(race);
	else
		churn(race);
}

static void no_get_misses_an_entry_that_moves(struct kunit *test)
{
	struct race *race = fixture_alloc(test, sizeof(*race));

	race->model = model_create(test, &(struct klfu_params){ .capacity = SZ_8M });
	store_all(race->model, 1000);
	run_threads(test, 2, take_a_side, race);
	KUNIT_EXPECT_EQ(test, race->faults, 0);
	thin_out(race->model);
	audit(race->model);
	KUNIT_EXPECT_GT(test, race->model->moves, 0);
}

static struct kunit_case compaction_cases[] = {
	KUNIT_CASE(drifting_sizes_change_no_entry),
	KUNIT_CASE(deletes_give_pages_back),
	KUNIT_CASE(moved_entries_keep_their_order_and_their_timers),
	KUNIT_CASE(a_reference_pins_its_entry),
	KUNIT_CASE(no_get_misses_an_entry_that_moves),
	{}
};

static struct kunit_suite compaction_suite = {
	.name = "klfu-compaction",
	.test_cases = compaction_cases,
};

kunit_test_suite(compaction_suite);
