// SPDX-License-Identifier: MIT
/* For a guest of 528 MiB: the cache gives way to a process that needs the memory. */
#include "../../guest/lib/cache.h"

#define CAPACITY (400 * MIB)
#define HOT_KEYS 200

static struct klfu *cache;

static void allocate_and_touch(long size)
{
	char *memory = cliff(size) - size;

	for (long at = 0; at < size; at += PAGE)
		memory[at] = 1;
}

static void read_hot_keys(uint64_t first)
{
	for (int round = 0; round < 4; round++) {
		for (uint64_t key = 0; key < HOT_KEYS; key++)
			CHECK(fetch(cache, first + key));
		OK(klfu_sync(cache));
	}
}

static void check_gives_way(size_t len)
{
	const uint64_t count = CAPACITY / len;

	/* The last test's cache is freed in the background. */
	EVENTUALLY(free_memory() >= CAPACITY * 9 / 10);
	cache = CACHE(BYTES(CAPACITY));
	put_range(cache, 0, count / 2, len, 0);
	/* Old enough to be among the first to go, were they not read. */
	read_hot_keys(count / 10);
	put_range(cache, count / 2, count / 2, len, 0);
	note("%lld MiB when full, with %lld MiB free", settled(cache).bytes / MIB,
	     free_memory() / MIB);
	CHECK_GE(stats(cache).bytes, CAPACITY * 95 / 100);

	in_child(allocate_and_touch, 316 * MIB);
	note("%lld MiB after the pressure", settled(cache).bytes / MIB);
	CHECK_EQ(read_field("/proc/vmstat", "oom_kill"), 0);
	CHECK_GE(count_range(cache, count / 10, HOT_KEYS), HOT_KEYS * 9 / 10);

	put_range(cache, 2 * count, count, len, 0);
	CHECK_GE(settled(cache).bytes, CAPACITY * 9 / 10);
	CHECK_EQ(read_field("/proc/vmstat", "oom_kill"), 0);
}

TEST(small_entries_give_way_and_come_back)
{
	check_gives_way(1900);
}

TEST(large_entries_give_way_and_come_back)
{
	check_gives_way(60 * KIB);
}

TEST(cache_larger_than_the_machine_kills_nobody)
{
	cache = CACHE(BYTES(2048 * MIB));
	for (uint64_t key = 0; key < 700 * MIB / 30000; key++) {
		int result = put(cache, key, 30000, NULL);

		CHECK(!result || result == -ENOMEM);
	}
	CHECK_GE(settled(cache).bytes, 100 * MIB);
	CHECK_EQ(read_field("/proc/vmstat", "oom_kill"), 0);
}
