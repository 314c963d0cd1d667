// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest arm64-16k debug */
/* The module's limits, for each user and for all together. */
#include "lib/cache.h"

enum {
	FIRST_USER = 1000,
	SECOND_USER,
	USERS = 900
};

#define ALLOWED 4
#define QUEUE_BYTES (64 * KIB)
#define LOT_BYTES (2 * MIB)

/* Each takes one more lot of something that is limited, and keeps it until the process ends. */
static int (*take)(struct klfu *cache);

static int take_cache(struct klfu *cache)
{
	return klfu_create(NULL, CONFIG(ROOMY), &cache);
}

static int take_one_lease(struct klfu *cache)
{
	uint64_t key = rnd(), token;
	void *value;
	int result = klfu_lease(cache, VAR(key), &(struct klfu_load_opts){ .lease_ns = HOUR },
				&value, NULL, &token);

	return result == -ENOENT ? 0 : result;
}

static int take_watch(struct klfu *cache)
{
	struct klfu_watch *watch;

	return klfu_watch_open(cache, 0, 0, QUEUE_BYTES, &watch);
}

/* A cache of its own for each value, so that there is nothing to evict instead. */
static int take_bytes(struct klfu *cache)
{
	const size_t len = LOT_BYTES - 128 * KIB;

	OK(klfu_create(NULL, CONFIG(ENTRIES(10)), &cache));
	return klfu_set(cache, STR("key"), cliff(len) - len, len, NULL);
}

static _Atomic int *holding;

static struct klfu *take_lots(long user, int count)
{
	struct klfu *cache = NULL;

	if (user)
		become(user, USERS);
	if (take != take_cache)
		cache = CACHE(ENTRIES(10));
	for (int i = 0; i < count; i++)
		OK(take(cache));
	return cache;
}

static void hold_all_that_is_allowed(long user)
{
	CHECK_EQ(take(take_lots(user, ALLOWED)), -EDQUOT);
	(*holding)++;
	pause();
}

static void take_more_than_is_allowed(long user)
{
	take_lots(user, ALLOWED + 1);
}

static void be_refused(long user)
{
	CHECK_EQ(take(take_lots(user, 0)), -EDQUOT);
}

static void get_it_all_back(long user)
{
	struct klfu *cache = take_lots(user, 0);

	for (int i = 0; i < ALLOWED; i++)
		EVENTUALLY(!take(cache));
}

static pid_t start_holder(long user)
{
	int before = *holding;
	pid_t holder = spawn(hold_all_that_is_allowed, user);

	EVENTUALLY(*holding > before);
	return holder;
}

static void set_up(const char *parameter, int (*take_lot)(struct klfu *), long long lot)
{
	/* What earlier tests closed may be released a little later. */
	EVENTUALLY(!read_number("/sys/module/klfu/refcnt"));
	share_device();
	holding = shared(sizeof(*holding));
	take = take_lot;
	tune_module(parameter, ALLOWED * lot);
}

static void check_user_limit(const char *parameter, int (*take_lot)(struct klfu *), long long lot)
{
	pid_t holder;

	set_up(parameter, take_lot, lot);
	holder = start_holder(FIRST_USER);
	in_child(be_refused, FIRST_USER);
	start_holder(SECOND_USER);
	in_child(take_more_than_is_allowed, 0);
	kill_and_reap(holder);
	in_child(get_it_all_back, FIRST_USER);
}

static void check_module_limit(const char *parameter, int (*take_lot)(struct klfu *), long long lot)
{
	pid_t holder;

	set_up(parameter, take_lot, lot);
	holder = start_holder(FIRST_USER);
	in_child(be_refused, SECOND_USER);
	in_child(be_refused, 0);
	kill_and_reap(holder);
	in_child(get_it_all_back, SECOND_USER);
}

TEST(user_is_limited_in_caches)
{
	check_user_limit("max_user_caches", take_cache, 1);
}

TEST(module_is_limited_in_caches)
{
	check_module_limit("max_caches", take_cache, 1);
}

TEST(user_is_limited_in_leases)
{
	check_user_limit("max_user_leases", take_one_lease, 1);
}

TEST(module_is_limited_in_leases)
{
	check_module_limit("max_leases", take_one_lease, 1);
}

TEST(user_is_limited_in_watches)
{
	check_user_limit("max_user_watches", take_watch, 1);
}

TEST(module_is_limited_in_watches)
{
	check_module_limit("max_watches", take_watch, 1);
}

TEST(user_is_limited_in_queue_bytes)
{
	check_user_limit("max_user_queue_bytes", take_watch, QUEUE_BYTES);
}

TEST(module_is_limited_in_queue_bytes)
{
	check_module_limit("max_queue_bytes", take_watch, QUEUE_BYTES);
}

TEST(user_is_limited_in_bytes)
{
	check_user_limit("max_user_bytes", take_bytes, LOT_BYTES);
}

TEST(module_is_limited_in_bytes)
{
	check_module_limit("max_bytes", take_bytes, LOT_BYTES);
}

static void fill_caches_past_the_limit(long limit)
{
	struct klfu *caches[3];
	uint64_t bytes = 0;

	become(FIRST_USER, USERS);
	for (size_t i = 0; i < ARRAY_SIZE(caches); i++)
		caches[i] = CACHE(ENTRIES(1000000));
	for (uint64_t key = 0; key < (uint64_t)limit / 40; key++) {
		struct klfu *cache = caches[key % ARRAY_SIZE(caches)];
		int result = put(cache, key, VALUE_MIN, NULL);

		if (result)
			CHECK(result == -EDQUOT && !fetch(cache, key));
	}
	for (size_t i = 0; i < ARRAY_SIZE(caches); i++)
		bytes += settled(caches[i]).bytes;
	CHECK_LE(bytes, limit + limit / 8);
	CHECK_GE(bytes, limit / 2);
}

TEST(small_entries_and_their_tables_count_against_the_user)
{
	share_device();
	tune_module("max_user_bytes", MIB);
	in_child(fill_caches_past_the_limit, MIB);
}

static void create_until_refused(long limit)
{
	long long bytes = 0;
	struct klfu *cache;
	int result;

	become(FIRST_USER, USERS);
	while (!(result = klfu_create(NULL, CONFIG(ENTRIES(50000), .expected_entries = 50000),
				      &cache))) {
		bytes += settled(cache).bytes;
		CHECK_LE(bytes, limit + limit / 8);
	}
	CHECK_EQ(result, -EDQUOT);
}

TEST(empty_caches_count_against_the_user)
{
	share_device();
	tune_module("max_user_caches", 100000);
	tune_module("max_user_bytes", MIB);
	in_child(create_until_refused, MIB);
}
