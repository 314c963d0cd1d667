// SPDX-License-Identifier: MIT
/* Walks and clears by prefix. */
#include "lib/cache.h"

#define CHURN_KEYS (1ULL << 32)

static struct klfu *cache;

/* Count how often a walk returns each key below @limit, and return the number of all keys. */
static size_t walk(uint8_t *seen, uint64_t limit, int64_t pause)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;
	size_t count = 0;

	memset(seen, 0, limit);
	OK(klfu_iter_open(cache, NULL, 0, KLFU_SCAN_VALUES, &iter));
	while (OK(klfu_iter_next(iter, &record))) {
		uint64_t key = record_number(record);

		check_value(klfu_record_value(record), record->value_len, key);
		if (key < limit)
			seen[key]++;
		if (!(++count % 1000))
			nap(pause);
	}
	klfu_iter_close(iter);
	return count;
}

static size_t count_with_prefix(const char *prefix, size_t len)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;
	size_t count = 0;

	OK(klfu_iter_open(cache, prefix, len, 0, &iter));
	for (; OK(klfu_iter_next(iter, &record)); count++)
		CHECK(record->key_len >= len && !memcmp(klfu_record_key(record), prefix, len));
	klfu_iter_close(iter);
	return count;
}

static uint64_t stable_keys(void)
{
	return instrumented() ? 1000 : 10000;
}

static _Atomic int *swings;

static void grow_and_shrink_the_table(long unused UNUSED)
{
	while (running()) {
		put_range(cache, CHURN_KEYS, 3 * stable_keys(), VALUE_MIN, 0);
		for (uint64_t key = CHURN_KEYS; key < CHURN_KEYS + 3 * stable_keys(); key++)
			OK(klfu_delete(cache, VAR(key)));
		OK(klfu_sync(cache));
		(*swings)++;
	}
}

static void overwrite_stable_keys(long unused UNUSED)
{
	while (running()) {
		put_range(cache, rnd_below(stable_keys() - 50), 50, 40, 0);
		nap(MSEC);
	}
}

TEST(walk_returns_each_stable_key_once_while_the_table_resizes)
{
	uint8_t seen[10000];

	cache = CACHE(ROOMY);
	swings = shared(sizeof(*swings));
	put_range(cache, 0, stable_keys(), VALUE_MIN, 0);
	crew_add(grow_and_shrink_the_table, 1);
	crew_add(overwrite_stable_keys, 1);
	while (*swings < 1 + effort(1)) {
		walk(seen, stable_keys(), rnd_below(20 * MSEC));
		for (uint64_t key = 0; key < stable_keys(); key++)
			CHECK_EQ(seen[key], 1);
	}
	crew_stop();
}

static void walk_and_delete(long unused UNUSED)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;

	while (running()) {
		OK(klfu_iter_open(cache, NULL, 0, 0, &iter));
		while (OK(klfu_iter_next(iter, &record)))
			klfu_delete(cache, klfu_record_key(record), record->key_len);
		klfu_iter_close(iter);
	}
}

TEST(no_set_fails_while_another_process_walks_and_deletes)
{
	cache = CACHE(ENTRIES(2000));
	crew_add(walk_and_delete, 1);
	for (int i = 0; i < effort(30000); i++)
		OK(put(cache, rnd_below(1000), VALUE_MIN, NULL));
	crew_stop();
	CHECK_EQ(settled(cache).sets_dropped + stats(cache).keys_evicted, 0);
}

TEST(prefix_selects_keys_to_walk_and_to_clear)
{
	cache = CACHE(ROOMY);
	set(cache, "use", "shorter");
	set(cache, "user", "equal");
	set(cache, "user:1", "longer");
	OK(klfu_set(cache, "user\0a", 6, STR("binary"), NULL));
	set(cache, "a user", "inside");
	CHECK_EQ(count_with_prefix(STR("")), 5);
	CHECK_EQ(count_with_prefix(STR("user")), 3);
	CHECK_EQ(count_with_prefix("user\0", 5), 1);
	CHECK_EQ(count_with_prefix(STR("user:12")), 0);
	OK(klfu_clear(cache, "user\0", 5));
	CHECK_EQ(count_with_prefix(STR("user")), 2);
	OK(klfu_clear(cache, STR("user")));
	CHECK(holds(cache, "use", "shorter") && holds(cache, "a user", "inside"));
	CHECK_EQ(settled(cache).entries, 2);
	CHECK_EQ(klfu_clear(cache, cliff(2 * PAGE) - 2 * PAGE, KLFU_KEY_MAX + 1), -ENAMETOOLONG);
}

TEST(walk_leaves_policy_and_statistics_alone)
{
	uint8_t seen[200];

	cache = CACHE(ENTRIES(100), .policy = KLFU_POLICY_LRU);
	put_range(cache, 0, 100, VALUE_MIN, 0);
	CHECK_EQ(walk(seen, sizeof(seen), 0), 100);
	put_range(cache, 100, 50, VALUE_MIN, 0);
	CHECK_EQ(settled(cache).hits, 0);
	CHECK_EQ(count_range(cache, 50, 100), 100);
}

TEST(walk_copes_with_entries_larger_than_its_buffer)
{
	char *value = cliff(3 * MIB) - 3 * MIB;
	uint64_t key = 100;
	uint8_t seen[101];

	cache = CACHE(ROOMY);
	put_range(cache, 0, 100, 100, 0);
	make_value(value, 3 * MIB, key, 0);
	OK(klfu_set(cache, VAR(key), value, 3 * MIB, NULL));
	CHECK_EQ(walk(seen, sizeof(seen), 0), 101);
}

TEST(record_is_exact_to_its_padding)
{
	struct {
		struct klfu_record record;
		char bytes[8];
	} found, expected = { { .size = sizeof(expected),
				.key_offset = sizeof(struct klfu_record),
				.key_len = 3,
				.value_len = 2,
				.cost = 5,
				.tag = 6,
				.flags = KLFU_RECORD_VALUE },
			      "key42" };
	struct klfu_scan_args scan = { .size = sizeof(scan),
				       .flags = KLFU_SCAN_VALUES,
				       .buffer = (uintptr_t)&found,
				       .buffer_len = sizeof(found) - 1 };
	int result;

	cache = CACHE(COST(10));
	OK(klfu_set(cache, STR("key"), STR("42"), OPTS(.cost = 5, .tag = 6)));
	expected.record.version = meta(cache, "key").version;
	do
		result = or_errno(ioctl(klfu_fd(cache), KLFU_IOC_SCAN, &scan));
	while (!result && scan.cursor != KLFU_SCAN_END);
	CHECK_EQ(result, -ERANGE);
	CHECK_EQ(scan.used, sizeof(found));

	memset(&found, 0xee, sizeof(found));
	scan.buffer_len = scan.used;
	SYS(ioctl(klfu_fd(cache), KLFU_IOC_SCAN, &scan));
	CHECK(!memcmp(&found, &expected, sizeof(found)));
}
