// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 arm64 debug */
/* A write is seen at once, and a key never gets a wrong or an old value. */
#include "lib/route.h"

static struct klfu *cache;
static atomic_llong *progress;

static void read_latest_key(long unused UNUSED)
{
	struct klfu *own = open_cache("visible", KLFU_OPEN_READ);

	while (running()) {
		long long latest = *progress;

		if (latest)
			CHECK(fetch(own, latest));
	}
}

TEST(new_key_hits_at_once_in_every_process)
{
	long long count = effort(100000);

	cache = NAMED("visible", ROOMY);
	progress = shared(sizeof(*progress));
	crew_add(read_latest_key, 1);
	for (long long key = 1; key <= count && key <= 500000; key++) {
		OK(put(cache, key, 16, NULL));
		*progress = key;
		CHECK(fetch(cache, key));
	}
	crew_stop();
}

TEST(deleted_key_stays_deleted_whichever_cpu_set_it)
{
	cache = CACHE(ROOMY);
	for (int round = 0; round < effort(200); round++) {
		pin(round);
		set(cache, "key", "value");
		pin(round / 2);
		OK(klfu_delete(cache, STR("key")));
		CHECK(lacks(cache, "key"));
		CHECK_EQ(settled(cache).entries, 0);
		CHECK(lacks(cache, "key"));
	}
	CHECK_EQ(stats(cache).cost, 0);
	CHECK_EQ(klfu_delete(cache, STR("key")), -ENOENT);
}

TEST(clear_removes_earlier_writes_and_spares_later_ones)
{
	cache = CACHE(ROOMY);
	for (int round = 0; round < effort(3000); round++) {
		set(cache, "a", "before");
		OK(klfu_clear(cache, NULL, 0));
		set(cache, "b", "after");
		CHECK(lacks(cache, "a"));
		CHECK(holds(cache, "b", "after"));
	}
	CHECK_EQ(settled(cache).entries, 1);
}

/* Zeroes of many lengths, and each again with another last byte. */
static size_t near_key(unsigned int index, char *key)
{
	static const size_t long_lens[] = { 255, 256, 257, KLFU_KEY_MAX - 1, KLFU_KEY_MAX };
	size_t len = index / 2 < 130 ? index / 2 + 1 : long_lens[index / 2 - 130];

	memset(key, 0, len);
	key[len - 1] = index % 2;
	return len;
}

TEST(keys_that_differ_in_length_or_last_byte_are_distinct)
{
	const unsigned int count = 2 * 135;
	char key[KLFU_KEY_MAX];
	unsigned int value;

	cache = CACHE(ROOMY);
	for (unsigned int i = 0; i < count; i++) {
		CHECK_EQ(klfu_get(cache, key, near_key(i, key), VAR(value), NULL), -ENOENT);
		OK(klfu_set(cache, key, near_key(i, key), VAR(i), NULL));
	}
	heat(cache, key, near_key(0, key));
	for (unsigned int i = 0; i < 20 * count; i++) {
		OK(klfu_get(cache, key, near_key(i % count, key), VAR(value), NULL));
		CHECK_EQ(value, i % count);
	}
	CHECK_EQ(settled(cache).entries, count);
}

TEST(set_that_is_too_large_removes_the_old_value)
{
	const size_t lens[] = { 512 * PAGE, KLFU_VALUE_MAX + 1 };
	char *huge = cliff(lens[1]) - lens[1];
	struct klfu_op op;

	cache = CACHE(BYTES(256 * PAGE));
	for (int i = 0; i < 2 * NR_ROUTES; i++) {
		context("route %d, %zu bytes", i / 2, lens[i % 2]);
		set(cache, "key", "old");
		heat(cache, STR("key"));
		klfu_op_init(&op, KLFU_OP_SET, STR("key"), huge, lens[i % 2]);
		CHECK_EQ(exec_by(i / 2, cache, &op), -EFBIG);
		CHECK(lacks(cache, "key"));
	}
}

TEST(conditional_write_that_is_too_large_keeps_the_old_value)
{
	char *huge = cliff(2 * MIB) - 2 * MIB;

	cache = CACHE(BYTES(MIB));
	set(cache, "key", "old");
	CHECK_EQ(klfu_replace(cache, STR("key"), huge, 2 * MIB, NULL), -EFBIG);
	CHECK_EQ(klfu_cas(cache, STR("key"), huge, 2 * MIB, meta(cache, "key").version, NULL),
		 -EFBIG);
	CHECK_NE(klfu_add(cache, STR("key"), huge, 2 * MIB, NULL), 0);
	CHECK(holds(cache, "key", "old"));
}

TEST(values_of_every_size_come_back_whole)
{
	char *in = cliff(KLFU_VALUE_MAX), *out = cliff(KLFU_VALUE_MAX);
	uint64_t key = 7;
	size_t found;

	cache = CACHE(ROOMY);
	for (size_t power = 32; power <= KLFU_VALUE_MAX; power *= power < 64 * KIB ? 2 : 16) {
		for (size_t len = power < MIB ? power - 1 : power; len <= power; len++) {
			make_value(in - len, len, key, len);
			OK(klfu_set(cache, VAR(key), in - len, len, NULL));
			OK(klfu_get(cache, VAR(key), out - len, len, &found));
			CHECK_EQ(check_value(out - len, found, key), len);
		}
	}
}

TEST(empty_value_is_a_hit)
{
	size_t len = 1;

	cache = CACHE(ROOMY);
	OK(klfu_set(cache, STR("key"), NULL, 0, NULL));
	OK(klfu_get(cache, STR("key"), NULL, 0, &len));
	CHECK_EQ(len, 0);
	heat(cache, STR("key"));
	CHECK(holds(cache, "key", ""));
}

TEST(short_buffer_is_told_the_length_and_not_overrun)
{
	struct klfu_op op;

	cache = CACHE(ROOMY);
	set(cache, "key", "ten bytes!");
	heat(cache, STR("key"));
	for (int route = 0; route < NR_ROUTES; route++) {
		klfu_op_init(&op, KLFU_OP_GET, STR("key"), cliff(9) - 9, 9);
		CHECK_EQ(exec_by(route, cache, &op), -ERANGE);
		CHECK_EQ(op.found_len, 10);
	}
}

static void read_while_replaced(long unused UNUSED)
{
	while (running())
		CHECK(fetch(cache, 1));
}

TEST(key_never_misses_while_it_is_replaced)
{
	cache = CACHE(ROOMY);
	OK(put(cache, 1, 16, NULL));
	crew_add(read_while_replaced, 2);
	for (int64_t end = now() + SEC; now() < end;)
		OK(put(cache, 1, VALUE_MIN + rnd_below(one_in(8) ? 20000 : 100),
		       TTL(rnd_below(2) * HOUR)));
	crew_stop();
}
