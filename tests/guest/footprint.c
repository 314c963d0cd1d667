// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 */
/* A byte limit bounds real memory, and nearly all of that memory holds entries. */
#include "lib/cgroup.h"
#include "lib/table.h"

#define CREATOR CGROUPS "creator"
#define PARTITIONED (16 * MIB)

static struct klfu *cache;

/* The cgroup's count of pages is the kernel's own, and owes nothing to the module's. */
static struct klfu *create_in_cgroup(uint64_t limit)
{
	struct klfu *created;

	make_cgroup(CREATOR);
	enter_cgroup(CREATOR);
	created = CACHE(BYTES(limit));
	enter_cgroup(CGROUPS);
	return created;
}

static long long real_memory(void)
{
	return read_field(CREATOR "/memory.stat", "kernel");
}

/* A few entries of each size stay popular, and so stay, spread over that size's pages. */
TEST(real_memory_keeps_to_the_limit_while_sizes_drift)
{
	static const size_t lens[] = { 100, 200, 400, 700, 1400, 2800, 4000, 20000, 300 };
	const long long limit = PARTITIONED, before = kernel_memory();
	uint64_t next = 0;

	cache = create_in_cgroup(limit);
	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		uint64_t count = limit / (lens[i] + 100) * 3 / 4;

		context("values of %zu bytes", lens[i]);
		put_range(cache, next, count, lens[i], 0);
		next += count;
		for (int round = 0; round < 2; round++)
			for (uint64_t key = 0; key < next; key += 20)
				fetch(cache, key);
		CHECK_LE(settled(cache).bytes, limit);
		EVENTUALLY(real_memory() <= limit * 115 / 100);
	}
	note("%lld%% of the limit by the cgroup, %lld%% by the host", real_memory() * 100 / limit,
	     (kernel_memory() - before) * 100 / limit);
	CHECK_GE(real_memory(), limit * 9 / 10);
	EVENTUALLY(kernel_memory() - before <= limit * 115 / 100 + 2 * MIB);
}

static void check_deletes_give_back(size_t len)
{
	const uint64_t count = 12 * MIB / (len + 100) / 10 * 10;
	struct klfu *fresh = CACHE(BYTES(PARTITIONED));

	cache = create_in_cgroup(PARTITIONED);
	put_range(cache, 0, count, len, 0);
	CHECK_GE(real_memory(), 8 * MIB);
	put_range(fresh, 0, count / 10, len, 0);
	for (uint64_t key = 0; key < count; key++)
		if (key % 10)
			OK(klfu_delete(cache, VAR(key)));
	/* With no call made. */
	EVENTUALLY(real_memory() <= (long long)settled(fresh).bytes * 3 / 2);
	for (uint64_t key = 0; key < count; key += 10)
		CHECK(fetch(cache, key));
}

TEST(deleting_most_small_entries_gives_their_memory_back)
{
	check_deletes_give_back(100);
}

TEST(deleting_most_large_entries_gives_their_memory_back)
{
	check_deletes_give_back(3000);
}

TEST(partitioned_cache_fills_to_its_last_entry)
{
	const uint64_t count = 16384;

	for (int policy = 0; policy < NR_POLICIES; policy++) {
		context("policy %d", policy);
		cache = CACHE(ENTRIES(count), .policy = policy);
		CHECK_GE(count_partitions(cache), 2);
		put_range(cache, 0, count, VALUE_MIN, 0);
		CHECK_EQ(settled(cache).keys_evicted + stats(cache).sets_rejected, 0);
		CHECK_EQ(count_range(cache, 0, count), count);
		put_range(cache, count, 1, VALUE_MIN, 0);
		CHECK_EQ(settled(cache).entries, count);
		klfu_close(cache);
	}
}

TEST(one_partition_can_borrow_the_whole_capacity)
{
	const uint64_t count = 16384;
	struct klfu_store_secret secret;
	struct store store;

	cache = CACHE(ENTRIES(count));
	store = map_store(cache);
	CHECK_GE(store.args.nr_partitions, 2);
	klfu_store_secret(&secret, store.args.seed);
	for (uint64_t key = 0, stored = 0; stored < count; key++)
		if (!((klfu_store_hash(&secret, VAR(key)) >> 32) % store.args.nr_partitions))
			stored += !OK(put(cache, key, VALUE_MIN, NULL));
	CHECK_EQ(settled(cache).entries, count);
}

TEST(partitioned_cache_evicts_only_when_its_bytes_are_used)
{
	static const size_t lens[] = { 300, 5000, 70000 };

	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		uint64_t count = PARTITIONED / 10 * 9 / (lens[i] + 100);

		context("values of %zu bytes", lens[i]);
		cache = CACHE(BYTES(PARTITIONED));
		CHECK_GE(count_partitions(cache), 2);
		put_range(cache, 0, count, lens[i], 0);
		CHECK_EQ(settled(cache).entries, count);
		klfu_close(cache);
	}
}

TEST(largest_value_enters_a_full_partitioned_cache)
{
	const uint64_t limit = 20 * MIB, key = -1;
	char *value = malloc(KLFU_VALUE_MAX);
	size_t len;

	cache = CACHE(BYTES(limit), .policy = KLFU_POLICY_LRU);
	CHECK_GE(count_partitions(cache), 2);
	put_range(cache, 0, 12000, 2000, 0);
	CHECK_GE(settled(cache).keys_evicted, 1);
	make_value(value, KLFU_VALUE_MAX, key, 1);
	OK(klfu_set(cache, VAR(key), value, KLFU_VALUE_MAX, NULL));
	CHECK_LE(settled(cache).bytes, limit);
	memset(value, 0, KLFU_VALUE_MAX);
	OK(klfu_get(cache, VAR(key), value, KLFU_VALUE_MAX, &len));
	CHECK_EQ(len, KLFU_VALUE_MAX);
	check_value(value, len, key);
	/* It has displaced little more than it had to. */
	CHECK_GE(count_range(cache, 0, 12000), (limit - KLFU_VALUE_MAX) / 2100 * 3 / 4);
}

/* The mean number of entries while new keys pass through a full cache. */
static uint64_t entries_held(uint64_t limit, size_t len)
{
	const int samples = 20;
	uint64_t key = 0, sum = 0, written = 0;

	cache = CACHE(BYTES(limit));
	for (int sample = -samples; sample < samples; sample++) {
		uint64_t goal = sample < 0 ? limit * (samples + 1 + sample) / samples * 9 / 8 :
					     written + (limit > MIB ? limit / 100 : limit);

		if (written < goal) {
			uint64_t count = (goal - written) / (len + 64) + 1;

			put_range(cache, key, count, len, 0);
			written += count * (len + 64);
			key += count;
		}
		if (sample >= 0)
			sum += settled(cache).entries;
	}
	klfu_close(cache);
	return sum / samples;
}

static void check_fill(uint64_t limit, size_t len)
{
	/* What docs/guarantees.md says that an entry with a key of 8 bytes takes. */
	uint64_t size = len > 16 * KIB ? (len + PAGE - 1) / PAGE * PAGE : (40 + len + 15) / 16 * 16;

	context("%llu bytes, with values of %zu", (unsigned long long)limit, len);
	CHECK_GE(entries_held(limit, len), limit * 3 / 4 / size);
}

TEST(entries_fill_three_quarters_of_the_bytes)
{
	static const size_t lens[] = { 64, 200, 1000, 4000, 8000, 12000, 16000, 20000, 70000 };

	for (size_t i = 0; i < ARRAY_SIZE(lens); i++) {
		if (lens[i] <= 8000)
			check_fill(16 * KIB, lens[i]);
		check_fill(256 * KIB, lens[i]);
		check_fill(16 * MIB, lens[i]);
	}
}

TEST(smallest_cache_takes_mixed_sizes)
{
	cache = CACHE(BYTES(KLFU_BYTES_MIN), .policy = KLFU_POLICY_LRU);
	for (int i = 0; i < effort(3000); i++) {
		size_t len = VALUE_MIN + rnd_below(32 << rnd_below(8));
		uint64_t key = rnd_below(200);

		context("set %d, of %zu bytes", i, len);
		OK(put(cache, key, len, one_in(2) ? TTL(HOUR) : NULL));
		CHECK_LE(settled(cache).bytes, KLFU_BYTES_MIN);
		CHECK(fetch(cache, key));
		fetch(cache, rnd_below(200));
	}
}
