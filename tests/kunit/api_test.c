// SPDX-License-Identifier: GPL-2.0
/* The kernel API on caches of bytes, from a task. */
#include <linux/sizes.h>

#include "fixture.h"

#define VALUE(string, ...) (&(struct klfu_value){ string, sizeof(string) - 1, __VA_ARGS__ })

#define SHORT_NS (20 * NSEC_PER_MSEC)

static struct klfu *roomy_cache(struct kunit *test)
{
	return fixture_create(test, &(struct klfu_params){ .capacity = SZ_64M });
}

static int create_error(const struct klfu_params *params)
{
	struct klfu *klfu = klfu_create(params);

	if (IS_ERR(klfu))
		return PTR_ERR(klfu);
	klfu_release(klfu);
	return 0;
}

static int open_error(const char *name, unsigned int flags)
{
	struct klfu *klfu = klfu_open(name, flags);

	if (IS_ERR(klfu))
		return PTR_ERR(klfu);
	klfu_release(klfu);
	return 0;
}

/* The value of the key "k" as a string, or "miss". */
static const char *value_of_k(struct kunit *test, struct klfu *klfu)
{
	char *text = fixture_alloc(test, 32);

	return klfu_get(klfu, "k", 1, text, 31) == -ENOENT ? "miss" : text;
}

static u64 version_of_k(struct kunit *test, struct klfu *klfu)
{
	struct klfu_entry *entry = klfu_get_entry(klfu, "k", 1, KLFU_F_PEEK);
	u64 version;

	KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(entry), 0);
	version = klfu_entry_version(entry);
	klfu_put_entry(klfu, entry);
	return version;
}

#define CREATE_ERROR(...) create_error(&(struct klfu_params){ __VA_ARGS__ })

static void create_checks_its_parameters(struct kunit *test)
{
	char *name = memset(fixture_alloc(test, KLFU_NAME_SIZE + 1), 'n', KLFU_NAME_SIZE);

	KUNIT_EXPECT_EQ(test, CREATE_ERROR(.capacity = KLFU_BYTES_MIN), 0);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(.capacity = KLFU_BYTES_MIN - 1), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(.capacity = KLFU_CAPACITY_MAX), -EDQUOT);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(0)), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(.capacity = SZ_1M, .unit = 99), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(.capacity = SZ_1M, .policy = 99), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .ttl_ns = -1), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .idle_ns = S64_MAX), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .mode = 04600), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .gid = INVALID_GID), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .name = "a/b"), -EINVAL);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .name = name), -ENAMETOOLONG);
	KUNIT_EXPECT_EQ(test, CREATE_ERROR(LRU_OF(1), .name = name + 1), 0);
	klfu_release(NULL);
}

static void a_name_lasts_as_long_as_its_creator(struct kunit *test)
{
	const struct klfu_params params = { LRU_OF(10), .name = "kunit", .mode = 0600 };
	struct klfu *owner = fixture_create(test, &params);
	struct klfu *guest = fixture_open(test, "kunit", KLFU_OPEN_RDWR | KLFU_OPEN_OWNER);

	KUNIT_EXPECT_EQ(test, create_error(&params), -EEXIST);
	KUNIT_EXPECT_EQ(test, open_error("kunit", KLFU_OPEN_CREATE), -EINVAL);
	KUNIT_EXPECT_EQ(test, open_error("", KLFU_OPEN_READ), -EINVAL);
	KUNIT_EXPECT_EQ(test, open_error("kunit", KLFU_OPEN_READ), 0);
	KUNIT_EXPECT_EQ(test, set_number(guest, 1, 10, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, get_number(owner, 1), 10);
	KUNIT_EXPECT_EQ(test, klfu_resize(guest, 5, 0), -EPERM);

	fixture_release(test, owner);
	KUNIT_EXPECT_EQ(test, open_error("kunit", KLFU_OPEN_READ), -ENOENT);
	KUNIT_EXPECT_EQ(test, get_number(guest, 1), -EIDRM);
	KUNIT_EXPECT_EQ(test, set_number(guest, 1, 10, GFP_KERNEL), -EIDRM);
	KUNIT_EXPECT_EQ(test, delete_number(guest, 1), -EIDRM);
	KUNIT_EXPECT_EQ(test, klfu_clear(guest, NULL, 0), -EIDRM);
	KUNIT_EXPECT_EQ(test, klfu_sync(guest), -EIDRM);
	KUNIT_EXPECT_EQ(test, create_error(&params), 0);
}

static void the_mode_binds_other_modules(struct kunit *test)
{
	struct klfu_params params = { LRU_OF(10), .name = "private" };
	struct klfu *owner, *guest;
	s64 sum;

	fixture_create(test, &params);
	KUNIT_EXPECT_EQ(test, open_error("private", KLFU_OPEN_READ), -EACCES);
	KUNIT_EXPECT_EQ(test, open_error("private", KLFU_OPEN_WRITE), -EACCES);
	KUNIT_EXPECT_EQ(test, get_number(fixture_open(test, "private", 0), 1), -EACCES);

	params.name = "readable";
	params.mode = 0400;
	owner = fixture_create(test, &params);
	KUNIT_EXPECT_EQ(test, klfu_set(owner, "k", 1, VALUE("1"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, open_error("readable", KLFU_OPEN_RDWR), -EACCES);
	guest = fixture_open(test, "readable", KLFU_OPEN_READ);
	KUNIT_EXPECT_EQ(test, klfu_set(guest, "k", 1, VALUE("2"), GFP_KERNEL), -EACCES);
	KUNIT_EXPECT_EQ(test, klfu_incr(guest, "k", 1, 1, 0, &sum, GFP_KERNEL), -EACCES);
	KUNIT_EXPECT_EQ(test, klfu_touch(guest, "k", 1, 1, GFP_KERNEL), -EACCES);
	KUNIT_EXPECT_EQ(test, klfu_delete(guest, "k", 1), -EACCES);
	KUNIT_EXPECT_EQ(test, klfu_clear(guest, NULL, 0), -EACCES);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, guest), "1");
}

/* Both sides of each limit: a short copy, a copy under the lock, the heap, contiguous pages. */
static void values_of_every_size_come_back(struct kunit *test)
{
	static const size_t sizes[] = { 0,	   1,	   7,	       8,	  9,
					128,	   129,	   SZ_1K,      SZ_1K + 1, SZ_4K,
					SZ_4K + 1, SZ_16K, SZ_16K + 1, SZ_256K,	  SZ_256K + 1 };
	u8 *in = fixture_alloc(test, SZ_512K), *out = fixture_alloc(test, SZ_512K);
	struct klfu *klfu = roomy_cache(test);
	struct klfu_value value = { in };
	struct klfu_entry *entry;
	size_t i, len;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		value.len = sizes[i];
		get_random_bytes(in, value.len);
		KUNIT_ASSERT_EQ(test, klfu_set(klfu, "key", 3, &value, GFP_KERNEL), 0);
		KUNIT_ASSERT_EQ(test, klfu_touch(klfu, "key", 3, HOUR_NS, GFP_KERNEL), 0);
		KUNIT_EXPECT_EQ(test, klfu_get(klfu, "key", 3, out, value.len), value.len);
		KUNIT_EXPECT_EQ(test, memcmp(in, out, value.len), 0);
		if (value.len)
			KUNIT_EXPECT_EQ(test, klfu_get(klfu, "key", 3, out, value.len - 1),
					-ERANGE);

		entry = klfu_get_entry(klfu, "key", 3, 0);
		KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(entry), 0);
		KUNIT_EXPECT_MEMEQ(test, klfu_entry_key(entry, &len), "key", 3);
		KUNIT_EXPECT_EQ(test, len, 3);
		KUNIT_EXPECT_EQ(test, memcmp(klfu_entry_value(entry, &len), in, value.len), 0);
		KUNIT_EXPECT_EQ(test, len, value.len);
		KUNIT_EXPECT_EQ(test, (unsigned long)klfu_entry_value(entry, NULL) % 8, 0);
		klfu_put_entry(klfu, entry);
	}
}

static void a_malformed_call_changes_nothing(struct kunit *test)
{
	char *key = fixture_alloc(test, KLFU_KEY_MAX + 1);
	struct klfu *klfu = roomy_cache(test);
	gfp_t gfp = GFP_KERNEL;
	s64 sum;

	KUNIT_ASSERT_EQ(test, klfu_set(klfu, "k", 1, VALUE("1"), gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, key, 0, VALUE("x"), gfp), -EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, key, KLFU_KEY_MAX, VALUE("x"), gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, key, KLFU_KEY_MAX + 1, VALUE("x"), gfp),
			-ENAMETOOLONG);
	KUNIT_EXPECT_EQ(test, klfu_get(klfu, key, SIZE_MAX, NULL, 0), -ENAMETOOLONG);
	KUNIT_EXPECT_EQ(test, klfu_clear(klfu, key, KLFU_KEY_MAX + 1), -ENAMETOOLONG);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("x", KLFU_F_PEEK), gfp), -EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("x", KLFU_F_TTL, -1), gfp), -EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("x", KLFU_F_TTL, S64_MAX), gfp),
			-EOVERFLOW);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("x", KLFU_F_TTL | KLFU_F_KEEP_TTL), gfp),
			-EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_touch(klfu, "k", 1, -1, gfp), -EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "k", 1, 1, -1, &sum, gfp), -EINVAL);
	KUNIT_EXPECT_EQ(test, PTR_ERR(klfu_get_entry(klfu, "k", 1, KLFU_F_TTL)), -EINVAL);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "1");
}

static void a_set_that_is_too_large_removes_the_old_value(struct kunit *test)
{
	struct klfu *klfu = fixture_create(test, &(struct klfu_params){ .capacity = SZ_64K });
	struct klfu_value value = { fixture_alloc(test, SZ_64K) };
	static const size_t sizes[] = { SZ_64K, KLFU_VALUE_MAX + 1, SIZE_MAX };
	int i;

	for (i = 0; i < ARRAY_SIZE(sizes); i++) {
		value.len = sizes[i];
		KUNIT_ASSERT_EQ(test, klfu_set(klfu, "k", 1, VALUE("old"), GFP_KERNEL), 0);
		KUNIT_EXPECT_EQ(test, klfu_add(klfu, "k", 1, &value, GFP_KERNEL), -EFBIG);
		KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "old");
		KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, &value, GFP_KERNEL), -EFBIG);
		KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "miss");
	}
}

static void a_version_never_comes_back(struct kunit *test)
{
	struct klfu *klfu = roomy_cache(test);
	u64 first;

	KUNIT_EXPECT_EQ(test, klfu_cas(klfu, "k", 1, VALUE("a"), 0, GFP_KERNEL), -ENOENT);
	KUNIT_EXPECT_EQ(test, klfu_add(klfu, "k", 1, VALUE("a"), GFP_KERNEL), 0);
	first = version_of_k(test, klfu);
	KUNIT_EXPECT_EQ(test, klfu_touch(klfu, "k", 1, HOUR_NS, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, version_of_k(test, klfu), first);
	KUNIT_EXPECT_EQ(test, klfu_delete(klfu, "k", 1), 0);
	KUNIT_EXPECT_EQ(test, klfu_add(klfu, "k", 1, VALUE("a"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_cas(klfu, "k", 1, VALUE("b"), first, GFP_KERNEL), -ESTALE);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "a");
}

static void counters_are_decimal_text(struct kunit *test)
{
	struct klfu *klfu = roomy_cache(test);
	s64 sum = 0;

	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "k", 1, S64_MIN, 0, &sum, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "k", 1, -1, 0, &sum, GFP_KERNEL), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, sum, S64_MIN);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "-9223372036854775808");
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("41"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "k", 1, 1, 0, &sum, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, sum, 42);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("4x"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "k", 1, 1, 0, &sum, GFP_KERNEL), -EDOM);
}

#define COUNTING_THREADS 4
#define COUNTS 100

static void count_up(void *klfu, unsigned int index)
{
	unsigned int done = 0;
	s64 sum;

	while (done < COUNTS) {
		done += !klfu_incr(klfu, "k", 1, 1, 0, &sum, index % 2 ? GFP_NOWAIT : GFP_KERNEL);
		cond_resched();
	}
}

static void racing_increments_all_count(struct kunit *test)
{
	struct klfu *klfu = roomy_cache(test);

	run_threads(test, COUNTING_THREADS, count_up, klfu);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "400");
}

static void lifetimes_end_with_no_call(struct kunit *test)
{
	struct klfu *klfu =
		fixture_create(test, &(struct klfu_params){ LRU_OF(10), .ttl_ns = SHORT_NS });
	gfp_t gfp = GFP_KERNEL;
	s64 sum;

	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("1", KLFU_F_TTL, 0), gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("2", KLFU_F_KEEP_TTL), gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "k", 1, 1, SHORT_NS, &sum, gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "default", 7, VALUE(""), gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "counter", 7, 1, 0, &sum, gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_incr(klfu, "touched", 7, 1, HOUR_NS, &sum, gfp), 0);
	KUNIT_EXPECT_EQ(test, klfu_touch(klfu, "touched", 7, SHORT_NS, gfp), 0);

	KUNIT_EXPECT_TRUE(test, eventually(stat_of(klfu, keys_expired) == 3));
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), 1);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "3");
	KUNIT_EXPECT_EQ(test, klfu_touch(klfu, "touched", 7, HOUR_NS, gfp), -ENOENT);
}

static void clear_takes_a_prefix(struct kunit *test)
{
	struct klfu *klfu = roomy_cache(test);

	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, VALUE("1"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "ke", 2, VALUE("2"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "key", 3, VALUE("3"), GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_clear(klfu, "ke", 2), 0);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), 1);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "1");
	KUNIT_EXPECT_EQ(test, klfu_clear(klfu, NULL, 0), 0);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "miss");
}

static void fill(struct kunit *test, struct klfu *klfu, u32 keys)
{
	u32 key;

	for (key = 0; key < keys; key++)
		KUNIT_ASSERT_EQ(test, set_number(klfu, key, key, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, klfu_sync(klfu), 0);
}

static void resize_goes_both_ways(struct kunit *test)
{
	struct klfu *klfu = fixture_create(test, &(struct klfu_params){ LRU_OF(300) });

	fill(test, klfu, 500);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), 300);
	KUNIT_EXPECT_EQ(test, klfu_resize(klfu, 100, 0), 0);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), 100);
	KUNIT_EXPECT_EQ(test, get_number(klfu, 399), -ENOENT);
	KUNIT_EXPECT_EQ(test, get_number(klfu, 400), 400);
	KUNIT_EXPECT_EQ(test, klfu_resize(klfu, 1000, 0), 0);
	fill(test, klfu, 500);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), 500);

	KUNIT_EXPECT_EQ(test, klfu_resize(klfu, 0, 1), -EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_resize(klfu, 0, SZ_32K), 0);
	KUNIT_EXPECT_LE(test, stat_of(klfu, bytes), SZ_32K);
	KUNIT_EXPECT_GT(test, stat_of(klfu, entries), 0);
}

static void statistics_add_up(struct kunit *test)
{
	struct klfu *klfu = fixture_create(test, &(struct klfu_params){ LRU_OF(10) });
	struct klfu_stats stats;
	u32 key;

	fill(test, klfu, 15);
	for (key = 0; key < 15; key++)
		KUNIT_EXPECT_EQ(test, get_number(klfu, key), key < 5 ? -ENOENT : (s64)key);
	KUNIT_EXPECT_EQ(test, set_number(klfu, 7, 0, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, delete_number(klfu, 8), 0);
	KUNIT_EXPECT_EQ(test, PTR_ERR(klfu_get_entry(klfu, "k", 1, KLFU_F_PEEK)), -ENOENT);
	KUNIT_EXPECT_EQ(test, klfu_sync(klfu), 0);

	klfu_get_stats(klfu, &stats);
	KUNIT_EXPECT_EQ(test, stats.entries, 9);
	KUNIT_EXPECT_EQ(test, stats.cost, 9);
	KUNIT_EXPECT_EQ(test, stats.hits, 10);
	KUNIT_EXPECT_EQ(test, stats.misses, 5);
	KUNIT_EXPECT_EQ(test, stats.gets_kept + stats.gets_dropped, 10);
	KUNIT_EXPECT_EQ(test, stats.keys_added, 15);
	KUNIT_EXPECT_EQ(test, stats.keys_updated, 1);
	KUNIT_EXPECT_EQ(test, stats.keys_evicted, 5);
	KUNIT_EXPECT_EQ(test, stats.keys_deleted, 1);
	KUNIT_EXPECT_EQ(test, stats.sets_dropped, 0);
}

static void a_reference_outlives_its_key(struct kunit *test)
{
	struct klfu *klfu = fixture_create(test, &(struct klfu_params){ LRU_OF(10) });
	struct klfu_entry *entry;

	KUNIT_ASSERT_EQ(test, klfu_set(klfu, "k", 1, VALUE("held"), GFP_KERNEL), 0);
	entry = klfu_get_entry(klfu, "k", 1, KLFU_F_PEEK);
	KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(entry), 0);
	fill(test, klfu, 20);
	synchronize_rcu();
	fill(test, klfu, 20);
	KUNIT_EXPECT_STREQ(test, value_of_k(test, klfu), "miss");
	KUNIT_EXPECT_MEMEQ(test, klfu_entry_value(entry, NULL), "held", 4);
	klfu_put_entry(klfu, entry);
}

static struct kunit_case api_cases[] = { KUNIT_CASE(create_checks_its_parameters),
					 KUNIT_CASE(a_name_lasts_as_long_as_its_creator),
					 KUNIT_CASE(the_mode_binds_other_modules),
					 KUNIT_CASE(values_of_every_size_come_back),
					 KUNIT_CASE(a_malformed_call_changes_nothing),
					 KUNIT_CASE(a_set_that_is_too_large_removes_the_old_value),
					 KUNIT_CASE(a_version_never_comes_back),
					 KUNIT_CASE(counters_are_decimal_text),
					 KUNIT_CASE(racing_increments_all_count),
					 KUNIT_CASE(lifetimes_end_with_no_call),
					 KUNIT_CASE(clear_takes_a_prefix),
					 KUNIT_CASE(resize_goes_both_ways),
					 KUNIT_CASE(statistics_add_up),
					 KUNIT_CASE(a_reference_outlives_its_key),
					 {} };

static struct kunit_suite api_suite = {
	.name = "klfu-api",
	.test_cases = api_cases,
};

kunit_test_suite(api_suite);
