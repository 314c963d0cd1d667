// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 arm64-16k debug */
/* What libklfu adds to the device. */
#include <sys/mman.h>

#include "lib/cache.h"

#define HOT_KEYS 8

static struct klfu *cache;

static int mappings(void)
{
	int count = 0;

	for (const char *at = read_text("/proc/self/maps"); (at = strstr(at, "klfu")); at++)
		count++;
	return count;
}

/* Keys and buffers end at an unmapped page, so a read or a write past either is a crash. */
TEST(mapped_get_is_exact_for_every_length)
{
	char *key_end = cliff(PAGE), *buf_end = cliff(PAGE), value[48];
	size_t len;

	cache = CACHE(ROOMY);
	for (size_t key_len = 1; key_len <= 33; key_len++) {
		size_t value_len = (key_len - 1) * 11 % 33;
		char *key = key_end - key_len, *buf = buf_end - value_len;
		uint64_t mapped;

		context("a key of %zu bytes and a value of %zu", key_len, value_len);
		for (size_t i = 0; i < sizeof(value); i++)
			value[i] = rnd();
		memcpy(key, value + 1, key_len);
		OK(klfu_set(cache, key, key_len, value, value_len, NULL));
		heat(cache, key, key_len);
		mapped = stats(cache).mapped_hits;
		OK(klfu_get(cache, key, key_len, buf, value_len, &len));
		CHECK_EQ(stats(cache).mapped_hits, mapped + 1);
		CHECK(len == value_len && !memcmp(buf, value, len));
		if (value_len) {
			CHECK_EQ(klfu_get(cache, key, key_len, buf + 1, len - 1, &len), -ERANGE);
			CHECK_EQ(len, value_len);
		}
		OK(klfu_delete(cache, key, key_len));
	}
}

/* A mapped read that gave up halfway must leave the key whole, to ask the kernel with. */
TEST(value_may_land_on_its_key_or_beside_it)
{
	/* Only a long value is copied before it is known to be good. */
	static const int lens[] = { 5, 200 };
	char value[200], memory[512], *key = memory + 256;

	memset(value, 'v', sizeof(value));
	cache = CACHE(ROOMY);
	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		OK(klfu_set(cache, STR("key"), value, lens[i], NULL));
		heat(cache, STR("key"));
		for (int offset = -lens[i] - 1; offset <= 4; offset++) {
			uint64_t mapped = stats(cache).mapped_hits;

			context("%d bytes at %d from the key", lens[i], offset);
			strcpy(key, "key");
			OK(klfu_get(cache, key, 3, key + offset, lens[i], NULL));
			CHECK(!memcmp(key + offset, value, lens[i]));
			CHECK_EQ(stats(cache).mapped_hits - mapped,
				 !i || offset <= -lens[i] || offset >= 3);
		}
	}
}

static int load_count(const void *key UNUSED, size_t key_len UNUSED, struct klfu_loaded *loaded,
		      void *loads)
{
	loaded->value_len = SYS(asprintf((char **)&loaded->value, "%d", ++*(int *)loads));
	return 0;
}

static bool loads_or_finds(const char *expected, int *loads)
{
	void *value;
	bool same;

	OK(klfu_get_or_load(cache, STR("key"), load_count, loads, NULL, &value, NULL));
	same = !strcmp(value, expected);
	free(value);
	return same;
}

TEST(loaded_value_comes_from_the_mapping_until_it_is_deleted)
{
	int loads = 0;

	cache = CACHE(ROOMY);
	for (int i = 0; i < 2000; i++)
		CHECK(loads_or_finds("1", &loads));
	EVENTUALLY(loads_or_finds("1", &loads) && settled(cache).mapped_hits);
	CHECK_EQ(stats(cache).misses, 1);
	OK(klfu_delete(cache, STR("key")));
	CHECK(loads_or_finds("2", &loads));
}

static atomic_bool done;

static void read_hot_keys(long unused UNUSED)
{
	while (!done)
		fetch(cache, rnd_below(HOT_KEYS));
}

TEST(threads_share_one_mapping_through_resizes)
{
	pthread_t readers[3];

	cache = CACHE(BYTES(8 * MIB));
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
		readers[i] = start_thread(read_hot_keys, 0);
	for (int round = 0; round < 6; round++) {
		uint64_t mapped;

		OK(klfu_resize(cache, round % 2 ? 128 * MIB : 256 * PAGE, 0));
		put_range(cache, 0, HOT_KEYS, 64, 0);
		mapped = stats(cache).mapped_hits;
		EVENTUALLY(stats(cache).mapped_hits > mapped + 100);
	}
	done = true;
	for (size_t i = 0; i < ARRAY_SIZE(readers); i++)
		pthread_join(readers[i], NULL);
	/* The roots, the rings and one heap. */
	CHECK_EQ(mappings(), 3);
	klfu_close(cache);
	CHECK_EQ(mappings(), 0);
}

TEST(allocating_get_counts_once_at_any_length)
{
	static const size_t lengths[] = { VALUE_MIN, 4095, 4096, 4097, VALUE_ROOM };
	void *value;
	size_t len;

	cache = CACHE(ROOMY);
	for (uint64_t key = 0; key < ARRAY_SIZE(lengths); key++) {
		OK(put(cache, key, lengths[key], NULL));
		OK(klfu_get_alloc(cache, VAR(key), &value, &len));
		CHECK_EQ(len, lengths[key]);
		check_value(value, len, key);
		CHECK_EQ(((char *)value)[len], '\0');
		CHECK_EQ(stats(cache).hits, key + 1);
		free(value);
	}
	CHECK_EQ(klfu_get_alloc(cache, STR("absent"), &value, &len), -ENOENT);
	CHECK(!value);
}

static uint32_t by_length(const void *key UNUSED, size_t key_len UNUSED, const void *value UNUSED,
			  size_t value_len, void *factor)
{
	return value_len * *(uint32_t *)factor;
}

TEST(cost_function_prices_each_use_of_an_operation)
{
	struct klfu_op op = text_op(KLFU_OP_SET, "key", "abc");
	uint32_t factor = 10;

	cache = CACHE(COST(1000));
	klfu_set_cost_fn(cache, by_length, &factor);
	OK(klfu_batch(cache, &op, 1));
	CHECK_EQ(meta(cache, "key").cost, 30);
	op.value_len = 2;
	OK(klfu_exec(cache, &op));
	CHECK_EQ(meta(cache, "key").cost, 20);
	op.value_len = 1;
	OK(klfu_batch(cache, &op, 1));
	CHECK_EQ(meta(cache, "key").cost, 10);
	OK(klfu_set(cache, STR("key"), STR("abc"), OPTS(.cost = 7)));
	CHECK_EQ(meta(cache, "key").cost, 7);
}

TEST(batch_of_any_length_runs_in_order)
{
	static struct klfu_op ops[2 * KLFU_BATCH_MAX + 1];

	cache = NAMED("batch", ROOMY);
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
		klfu_op_init(&ops[i], KLFU_OP_INCR, STR("counter"), NULL, 0);
		ops[i].number = 1;
	}
	OK(klfu_batch(cache, ops, ARRAY_SIZE(ops)));
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		CHECK_EQ(ops[i].number, i + 1);
	OK(klfu_destroy("batch"));
	klfu_batch(cache, ops, ARRAY_SIZE(ops));
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		CHECK_EQ(ops[i].result, -EIDRM);
}

TEST(length_does_not_wrap)
{
	const size_t wraps_to_one = (size_t)UINT32_MAX + 2;

	cache = CACHE(ROOMY);
	set(cache, "k", "old");
	CHECK_EQ(klfu_delete(cache, "k", wraps_to_one), -ENAMETOOLONG);
	CHECK_EQ(klfu_clear(cache, "k", wraps_to_one), -ENAMETOOLONG);
	CHECK_EQ(klfu_set(cache, STR("k"), "v", wraps_to_one, NULL), -EFBIG);
	CHECK(lacks(cache, "k"));
}

TEST(stale_value_does_not_come_back_fresh_from_a_dump)
{
	struct klfu_op op = text_op(KLFU_OP_SET, "stale", "old");
	struct klfu *copy = CACHE(ROOMY);
	int fd = SYS(memfd_create("dump", 0));

	cache = CACHE(ROOMY);
	set(cache, "fresh", "new");
	op.flags |= KLFU_F_STALE;
	OK(klfu_exec(cache, &op));
	CHECK(holds(cache, "stale", "old"));
	OK(klfu_dump_fd(cache, fd, NULL));
	SYS(lseek(fd, 0, SEEK_SET));
	OK(klfu_restore_into(copy, fd, NULL));
	CHECK(holds(copy, "fresh", "new"));
	CHECK(lacks(copy, "stale"));
}

static bool is_stale(const char *key)
{
	return meta(cache, key).version & KLFU_VERSION_STALE;
}

/* The first sum fits where the counter is, and the second needs another word. */
TEST(stale_counter_stays_stale_until_it_is_set)
{
	struct klfu_op op = text_op(KLFU_OP_SET, "count", "99999998");
	int64_t sum;

	cache = CACHE(ROOMY);
	op.flags |= KLFU_F_STALE;
	OK(klfu_exec(cache, &op));
	for (int i = 0; i < 2; i++) {
		OK(klfu_incr(cache, STR("count"), 1, NULL, &sum));
		CHECK_EQ(sum, 99999999 + i);
		CHECK(is_stale("count"));
	}
	set(cache, "count", "1");
	OK(klfu_incr(cache, STR("count"), 1, NULL, &sum));
	CHECK(!is_stale("count"));
}

TEST(dump_carries_every_entry_to_another_cache)
{
	struct klfu *copy = CACHE(ROOMY);
	struct klfu_dump_report report;
	int fd = SYS(memfd_create("dump", 0));

	cache = CACHE(ROOMY);
	put_range(cache, 0, 2000, 100, HOUR);
	put_range(cache, 2000, 3, VALUE_ROOM, 0);
	OK(klfu_dump_fd(cache, fd, &report));
	CHECK_EQ(report.entries, 2003);
	CHECK_EQ(report.offset, lseek(fd, 0, SEEK_CUR));
	SYS(lseek(fd, 0, SEEK_SET));
	OK(klfu_restore_into(copy, fd, &report));
	CHECK(report.entries == 2003 && !report.skipped && !report.expired);
	for (uint64_t key = 0; key < 2003; key++)
		CHECK(fetch(copy, key));
}
