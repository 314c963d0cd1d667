// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest */
/* Whichever limit binds, a cache behaves as one that was created that small, and says which. */
#include <sys/mman.h>

#include "lib/tenant.h"

#define LIMIT (8 * MIB)
#define VALUE 2000
/* A third more than fit. Under LRU, or with no admission, such a loop never hits. */
#define LOOP_KEYS (LIMIT / VALUE * 4 / 3)

/* In percent, once the cache has had a few rounds to settle. */
static long hit_ratio_of_loop(struct klfu *cache)
{
	long hits = 0;

	for (long i = 0; i < 10 * LOOP_KEYS; i++) {
		if (!fetch(cache, i % LOOP_KEYS))
			OK(put(cache, i % LOOP_KEYS, VALUE, NULL));
		else if (i >= 5 * LOOP_KEYS)
			hits++;
	}
	return hits * 100 / (5 * LOOP_KEYS);
}

static void check_bound_by(struct klfu *cache, enum klfu_limit limit)
{
	struct klfu_stats now = settled(cache);
	uint64_t all = 0;

	for (int each = 0; each < KLFU_NR_LIMITS; each++)
		all += now.evicted_by[each];
	CHECK_EQ(now.limit, limit);
	CHECK_EQ(all, now.keys_evicted);
	CHECK_GE(now.evicted_by[limit], all - all / 10);
	CHECK_GE(all, 1);
}

static void check_as_if_created_that_small(struct klfu *cache, enum klfu_limit limit, long small)
{
	CHECK_GE(small, 60);
	CHECK_GE(hit_ratio_of_loop(cache), small - 4);
	check_bound_by(cache, limit);
	CHECK_LE(stats(cache).budget, LIMIT + LIMIT / 16);
	CHECK_GE(stats(cache).sets_rejected, 1);
}

static long hit_ratio_of_small_cache(void)
{
	struct klfu *small = CACHE(BYTES(LIMIT - LIMIT / 16));
	long ratio = hit_ratio_of_loop(small);

	klfu_close(small);
	return ratio;
}

static void check_grows_again(struct klfu *cache)
{
	EVENTUALLY(hit_ratio_of_loop(cache) == 100);
	CHECK_EQ(settled(cache).limit, KLFU_LIMIT_CAPACITY);
	CHECK_EQ(stats(cache).budget, info(cache).max_bytes);
}

TEST(cgroups_limit_leaves_the_policy_in_charge)
{
	long small = hit_ratio_of_small_cache();
	struct klfu *cache;

	make_cgroup(TENANT);
	enter_cgroup(TENANT);
	cache = CACHE(BYTES(8 * LIMIT));
	enter_cgroup(CGROUPS);
	OK(write_text(TENANT "/memory.max", "%lld", LIMIT));
	check_as_if_created_that_small(cache, KLFU_LIMIT_CGROUP, small);
	OK(write_text(TENANT "/memory.max", "max"));
	check_grows_again(cache);
}

TEST(users_quota_leaves_the_policy_in_charge)
{
	long small = hit_ratio_of_small_cache();
	struct klfu *cache, *other;

	share_device();
	tune_module("max_user_bytes", 3 * LIMIT);
	become(USER, USER);
	other = CACHE(BYTES(2 * LIMIT));
	put_range(other, 0, 2 * LIMIT / 16000, 16000, 0);
	cache = CACHE(BYTES(2 * LIMIT));
	check_as_if_created_that_small(cache, KLFU_LIMIT_QUOTA, small);
	klfu_close(other);
	check_grows_again(cache);
}

TEST(evictions_are_counted_against_the_capacity_or_the_ceiling)
{
	struct klfu *few = CACHE(ENTRIES(100), .max_bytes = MIB);
	struct klfu *many = CACHE(ENTRIES(100000), .max_bytes = MIB);

	put_range(few, 0, 2000, VALUE, 0);
	put_range(many, 0, 2000, VALUE, 0);
	check_bound_by(few, KLFU_LIMIT_CAPACITY);
	check_bound_by(many, KLFU_LIMIT_CEILING);
	CHECK_EQ(stats(many).budget, MIB);
}

TEST(full_cache_reuses_its_pages)
{
	for (long long bytes = 64 * KIB; bytes <= 2 * MIB; bytes = bytes * 5 / 2) {
		struct klfu *cache = CACHE(BYTES(bytes));
		long long freed, count = bytes / 32;

		context("in %lld bytes", bytes);
		put_range(cache, 0, count, 72, 0);
		settled(cache);
		freed = read_field("/proc/vmstat", "pgfree");
		/* These are 4 MiB, or a thousand pages if each chunk were a new one. */
		put_range(cache, count, 32768, 72, 0);
		settled(cache);
		CHECK_LE(read_field("/proc/vmstat", "pgfree") - freed, 200);
	}
}

TEST(full_cache_is_restored_whole)
{
	static const size_t largest_values[] = { 100, 3000, 40000 };
	int fd = SYS(memfd_create("dump", 0));

	for (size_t i = 0; i < 2 * ARRAY_SIZE(largest_values); i++) {
		long long bytes = i % 2 ? 16 * MIB : 256 * KIB;
		size_t largest = largest_values[i / 2];
		struct klfu *full = CACHE(BYTES(bytes)), *copy = CACHE(BYTES(bytes));

		context("values of up to %zu in %lld bytes", largest, bytes);
		for (uint64_t key = 0; stats(full).cost_evicted < (uint64_t)bytes / 4;)
			for (int batch = 0; batch < 100; batch++)
				OK(put(full, key++, VALUE_MIN + rnd_below(largest), NULL));
		settled(full);
		SYS(ftruncate(fd, SYS(lseek(fd, 0, SEEK_SET))));
		OK(klfu_dump_fd(full, fd, NULL));
		SYS(lseek(fd, 0, SEEK_SET));
		OK(klfu_restore_into(copy, fd, NULL));
		CHECK_EQ(settled(copy).entries, stats(full).entries);
		klfu_close(full);
		klfu_close(copy);
	}
}

static struct klfu *half_empty;

static void write_large_values(long unused UNUSED)
{
	static char value[MIB];

	for (;;)
		OK(klfu_set(half_empty, STR("large"), VAR(value), NULL));
}

/* A fatal signal makes vmalloc() fail, which is no sign of a shortage. */
TEST(killed_writer_costs_no_other_entry)
{
	half_empty = CACHE(BYTES(15 * MIB));
	put_range(half_empty, 0, 1900, 4000, 0);
	for (int round = 0; round < 20; round++) {
		uint64_t before = stats(half_empty).keys_updated;
		pid_t writer = spawn(write_large_values, 0);

		EVENTUALLY(stats(half_empty).keys_updated > before);
		nap(rnd_below(20 * MSEC));
		kill_and_reap(writer);
	}
	CHECK_EQ(count_range(half_empty, 0, 1900), 1900);
	CHECK_EQ(settled(half_empty).budget, 15 * MIB);
}
