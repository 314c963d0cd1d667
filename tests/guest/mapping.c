// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* Gets without a system call keep every promise. exposure.c has what else a mapping allows. */
#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <linux/filter.h>
#include <linux/seccomp.h>

#include "lib/deadline.h"
#include "lib/table.h"

#define LONGEST_MAPPED (16 * KIB)
#define HOT_KEYS 4
#define BALLAST_KEYS 3000

static const uint64_t one = 1, absent = -1;
static struct klfu *cache;

static void make_hot_key(const struct klfu_config *config)
{
	cache = create_cache("mapped", config);
	OK(put(cache, 1, VALUE_MIN, NULL));
	heat(cache, VAR(one));
}

/* From now on this process's ioctl fails with this error. */
static void refuse_ioctl(unsigned int request, int error)
{
	struct sock_filter filter[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ioctl, 0, 3),
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, request, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | error),
		BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
	};

	SYS(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER,
		  &(struct sock_fprog){ ARRAY_SIZE(filter), filter }));
}

/* From now on, a get that the mapping does not answer gives EIO. */
static void do_without_the_kernel(void)
{
	refuse_ioctl(KLFU_IOC_OP, EIO);
	refuse_ioctl(KLFU_IOC_BATCH, EIO);
}

static void hit_and_miss_without_the_kernel(long unused UNUSED)
{
	struct klfu_stats before, after;

	heat(cache, VAR(one));
	before = settled(cache);
	do_without_the_kernel();
	for (uint64_t key = 0; key < 3000; key++)
		CHECK_EQ(fetch(cache, key), key < 2000);
	after = settled(cache);
	CHECK_EQ(after.mapped_hits - before.mapped_hits, 2000);
	CHECK_EQ(after.hits - before.hits, 2000);
	CHECK_EQ(after.misses - before.misses, 1000);
}

TEST(every_hit_and_miss_is_mapped_and_counted_even_after_fork)
{
	make_hot_key(CONFIG(ROOMY));
	put_range(cache, 0, 1000, 64, 0);
	put_range(cache, 1000, 1000, 64, HOUR);
	in_child(hit_and_miss_without_the_kernel, 0);
}

TEST(keys_and_values_of_every_length_are_mapped)
{
	static const size_t long_keys[] = { 255, 1000, KLFU_KEY_MAX };
	static const size_t long_values[] = { 1000, 4096, 8000, LONGEST_MAPPED };
	const size_t nr_short = 140, count = nr_short + 12;
	static char noise[2 * LONGEST_MAPPED];

	for (size_t i = 0; i < sizeof(noise); i++)
		noise[i] = rnd();
	make_hot_key(CONFIG(ROOMY));
	for (int reading = 0; reading < 2; reading++) {
		for (size_t i = 0; i < count; i++) {
			size_t key_len = i < nr_short ? i + 1 : long_keys[i % 3];
			size_t len = i < nr_short ? i : long_values[i % 4], found;
			/* Reading or writing past either is a signal. */
			char *key = memcpy(cliff(key_len) - key_len, noise + i, key_len);
			char *value = cliff(len) - len;

			context("a key of %zu bytes and a value of %zu", key_len, len);
			if (!reading) {
				OK(klfu_set(cache, key, key_len, noise + 2 * i, len, NULL));
				continue;
			}
			OK(klfu_get(cache, key, key_len, value, len, &found));
			CHECK(found == len && !memcmp(value, noise + 2 * i, len));
			if (len) {
				CHECK_EQ(klfu_get(cache, key, key_len, value + 1, len - 1, &found),
					 -ERANGE);
				CHECK_EQ(found, len);
			}
			key[rnd_below(key_len)] ^= 1;
			CHECK_EQ(klfu_get(cache, key, key_len, value, len, NULL), -ENOENT);
		}
		OK(klfu_sync(cache));
		if (!reading)
			do_without_the_kernel();
	}
}

TEST(longer_value_comes_from_the_kernel)
{
	make_hot_key(CONFIG(ROOMY));
	OK(put(cache, 2, LONGEST_MAPPED + 1, NULL));
	OK(put(cache, 3, VALUE_ROOM, TTL(HOUR)));
	CHECK(fetch(cache, 2) && fetch(cache, 3));
}

static void compare_metadata(long unit)
{
	const struct klfu_opts *const opts[] = {
		NULL,
		TTL(HOUR),
		OPTS(.tag = 7),
		OPTS(.cost = 5000),
		OPTS(.ttl_ns = HOUR, .cost = 6000, .tag = 9),
	};
	struct klfu_meta told[ARRAY_SIZE(opts)], seen;
	char value[100];

	cache = CACHE(.unit = unit, .capacity = 64 * MIB);
	for (uint64_t key = 0; key < ARRAY_SIZE(opts); key++) {
		OK(put(cache, key, 50 + key, opts[key]));
		OK(klfu_read(cache, VAR(key), 0, VAR(value), &told[key]));
	}
	CHECK_EQ(settled(cache).mapped_hits, 0);
	heat(cache, VAR(one));
	do_without_the_kernel();
	for (uint64_t key = 0; key < ARRAY_SIZE(opts); key++) {
		context("unit %ld, entry %d", unit, (int)key);
		for (int how = 0; how < 2; how++) {
			OK(how ? klfu_get_meta(cache, VAR(key), KLFU_F_PEEK, NULL, &seen) :
				 klfu_read(cache, VAR(key), 0, VAR(value), &seen));
			check_value(value, seen.value_len, key);
			CHECK_LE(seen.ttl_ns, told[key].ttl_ns);
			CHECK_GE(seen.ttl_ns, told[key].ttl_ns / 2);
			seen.ttl_ns = told[key].ttl_ns;
			CHECK(!memcmp(&seen, &told[key], sizeof(seen)));
		}
	}
	CHECK_EQ(klfu_read(cache, VAR(absent), 0, VAR(value), &seen), -ENOENT);
}

TEST(mapped_metadata_is_what_the_kernel_tells)
{
	in_child(compare_metadata, KLFU_UNIT_BYTES);
	in_child(compare_metadata, KLFU_UNIT_ENTRIES);
	in_child(compare_metadata, KLFU_UNIT_COST);
}

TEST(batch_of_gets_is_mapped)
{
	struct klfu_op ops[100];
	uint64_t keys[100];
	char values[100][64];

	make_hot_key(CONFIG(ROOMY));
	put_range(cache, 0, 50, 64, HOUR);
	OK(klfu_sync(cache));
	do_without_the_kernel();
	for (int i = 0; i < 100; i++) {
		keys[i] = i * 37 % 100;
		klfu_op_init(&ops[i], KLFU_OP_GET, VAR(keys[i]), VAR(values[i]));
	}
	OK(klfu_batch(cache, ops, 100));
	for (int i = 0; i < 100; i++) {
		CHECK_EQ(ops[i].result, keys[i] < 50 ? 0 : -ENOENT);
		if (!ops[i].result)
			check_value(values[i], ops[i].found_len, keys[i]);
	}
}

TEST(get_in_a_batch_takes_its_key_from_the_get_before_it)
{
	char link[4] = "none", value[3];
	struct klfu_op ops[2];

	make_hot_key(CONFIG(ROOMY));
	set(cache, "head", "next");
	set(cache, "next", "end");
	klfu_op_init(&ops[0], KLFU_OP_GET, STR("head"), VAR(link));
	klfu_op_init(&ops[1], KLFU_OP_GET, VAR(link), VAR(value));
	OK(klfu_batch(cache, ops, 2));
	CHECK(!ops[0].result && !ops[1].result && !memcmp(value, "end", 3));
}

TEST(get_in_a_batch_sees_the_set_before_it)
{
	char before[1], after[1];
	struct klfu_op ops[3];

	make_hot_key(CONFIG(ROOMY));
	set(cache, "key", "1");
	klfu_op_init(&ops[0], KLFU_OP_GET, STR("key"), VAR(before));
	ops[1] = text_op(KLFU_OP_SET, "key", "2");
	klfu_op_init(&ops[2], KLFU_OP_GET, STR("key"), VAR(after));
	OK(klfu_batch(cache, ops, 3));
	CHECK(!ops[0].result && !ops[1].result && !ops[2].result);
	CHECK(*before == '1' && *after == '2');
}

static int never_load(const void *key UNUSED, size_t key_len UNUSED,
		      struct klfu_loaded *loaded UNUSED, void *unused UNUSED)
{
	FAIL("the loader was called");
}

static int lease(uint64_t key, int64_t refresh_ns)
{
	struct klfu_load_opts opts = { .refresh_ns = refresh_ns };
	struct klfu_meta seen;
	char value[VALUE_MIN];
	uint64_t token;
	int result = klfu_read_or_lease(cache, VAR(key), &opts, VAR(value), &seen, &token);

	CHECK_EQ(token, 0);
	if (!result)
		check_value(value, seen.value_len, key);
	return result;
}

TEST(lease_asks_the_kernel_only_to_load)
{
	void *value;
	size_t len;

	make_hot_key(CONFIG(ROOMY));
	OK(put(cache, 2, VALUE_MIN, TTL(HOUR)));
	OK(klfu_sync(cache));
	do_without_the_kernel();
	OK(klfu_get_or_load(cache, VAR(one), never_load, NULL, NULL, &value, &len));
	check_value(value, len, 1);
	OK(lease(1, 2 * HOUR));
	OK(lease(2, 0));
	OK(lease(2, SEC));
	CHECK_EQ(lease(2, 2 * HOUR), -EIO);
	CHECK_EQ(lease(absent, 0), -EIO);
}

TEST(every_write_reaches_the_mapping_before_it_returns)
{
	cache = NAMED("mapped", ENTRIES(8), .policy = KLFU_POLICY_LRU);
	for (int how = 0; how < 10; how++) {
		context("write %d", how);
		set(cache, "key", "1");
		heat(cache, STR("key"));
		if (how == 0)
			set(cache, "key", "2");
		else if (how == 1)
			OK(klfu_incr(cache, STR("key"), 1, NULL, NULL));
		else if (how == 2)
			OK(klfu_cas(cache, STR("key"), STR("2"), meta(cache, "key").version, NULL));
		else if (how == 3)
			OK(klfu_set(cache, STR("key"), cliff(64 * KIB) - 64 * KIB, 64 * KIB, NULL));
		else if (how == 4)
			OK(klfu_delete(cache, STR("key")));
		else if (how == 5)
			OK(klfu_cad(cache, STR("key"), meta(cache, "key").version));
		else if (how == 6 || how == 7)
			OK(klfu_clear(cache, "k", how - 6));
		else if (how == 8)
			put_range(cache, 0, 100, VALUE_MIN, 0);
		else
			OK(klfu_destroy("mapped"));

		if (how <= 2)
			CHECK(holds(cache, "key", "2"));
		else
			CHECK_EQ(klfu_get(cache, STR("key"), cliff(8) - 8, 8, NULL),
				 how == 3 ? -ERANGE :
				 how == 9 ? -EIDRM :
					    -ENOENT);
	}
}

struct race {
	/* For each hot key, the stamp below which every value has been replaced, or cleared. */
	_Atomic uint64_t replaced[HOT_KEYS], cleared[HOT_KEYS];
	atomic_bool may_miss, destroyed;
};

static struct race *race;

static void write_rising_stamps(long first_key)
{
	static char value[LONGEST_MAPPED];

	for (uint64_t stamp = 1; running(); stamp++) {
		uint64_t key = first_key + 2 * rnd_below(HOT_KEYS / 2);
		/* Equal lengths take each other's blocks, and long copies are easier to tear. */
		size_t len = one_in(2) ? 2000 : VALUE_MIN + rnd_below(15 << rnd_below(11));

		make_value(value, len, key, stamp);
		if (race->may_miss && one_in(8))
			klfu_delete(cache, VAR(key));
		else
			OK(klfu_set(cache, VAR(key), value, len, NULL));
		race->replaced[key] = stamp;
		if (one_in(64))
			nap(rnd_below(MSEC));
	}
}

static void read_rising_stamps(long unused UNUSED)
{
	uint64_t last[HOT_KEYS] = {};
	char value[LONGEST_MAPPED];
	size_t len;

	while (running()) {
		uint64_t key = rnd_below(HOT_KEYS), stamp;
		uint64_t replaced = race->replaced[key], cleared = race->cleared[key];
		int result = klfu_get(cache, VAR(key), VAR(value), &len);

		fetch(cache, HOT_KEYS + rnd_below(BALLAST_KEYS));
		CHECK(!fetch(cache, absent));
		if (result == -ENOENT && race->may_miss)
			continue;
		OK(result);
		stamp = check_value(value, len, key);
		CHECK_GE(stamp, replaced);
		CHECK_GE(stamp, cleared);
		CHECK_GE(stamp, last[key]);
		last[key] = stamp;
	}
}

static void read_in_two_threads(long unused UNUSED)
{
	pthread_t other = start_thread(read_rising_stamps, 0);

	read_rising_stamps(0);
	pthread_join(other, NULL);
}

/* The table grows and shrinks, and what is left in the heap moves. */
static void swell_and_compact(void)
{
	uint64_t full;

	put_range(cache, HOT_KEYS, BALLAST_KEYS, 200 + rnd_below(200), 0);
	full = stats(cache).bytes;
	for (uint64_t key = HOT_KEYS; key < HOT_KEYS + BALLAST_KEYS; key++)
		if (key % 16)
			klfu_delete(cache, VAR(key));
	EVENTUALLY(settled(cache).bytes < full);
}

static void shrink_and_clear(void)
{
	uint64_t written[HOT_KEYS];

	put_range(cache, HOT_KEYS, BALLAST_KEYS, 200 + rnd_below(200), 0);
	OK(klfu_resize(cache, 256 * KIB, 0));
	OK(klfu_resize(cache, 16 * MIB, 0));
	for (int key = 0; key < HOT_KEYS; key++)
		written[key] = race->replaced[key];
	OK(klfu_clear(cache, NULL, 0));
	for (int key = 0; key < HOT_KEYS; key++)
		race->cleared[key] = written[key] + 1;
}

static void race_with(void (*upheaval)(void), bool may_miss)
{
	int64_t end = now() + effort(2 * SEC);

	cache = CACHE(BYTES(16 * MIB));
	race = shared(sizeof(*race));
	race->may_miss = may_miss;
	put_range(cache, 0, HOT_KEYS, VALUE_MIN, 0);
	heat(cache, VAR(one));
	crew_add(write_rising_stamps, 2);
	crew_add(read_in_two_threads, 1);
	for (int round = 0; round < (instrumented() ? 1 : 3) || now() < end; round++)
		upheaval();
	EVENTUALLY(stats(cache).mapped_hits > 2000);
	crew_stop();
	tally("mapped reads checked against racing writers", settled(cache).mapped_hits);
}

TEST(overwrites_and_compaction_show_no_wrong_value_and_hide_no_key)
{
	race_with(swell_and_compact, false);
}

TEST(deletes_resizes_and_clears_show_no_wrong_value)
{
	race_with(shrink_and_clear, true);
}

static void read_through_destruction(long unused UNUSED)
{
	char value[1000];
	size_t len;

	for (int afterwards = 0; afterwards < 1000;) {
		uint64_t key = rnd_below(1000);
		bool destroyed = race->destroyed;
		int result = klfu_get(cache, VAR(key), VAR(value), &len);

		if (destroyed || (result && result != -ENOENT))
			CHECK_EQ(result, -EIDRM);
		else if (!result)
			check_value(value, len, key);
		afterwards += destroyed;
	}
}

TEST(destroyed_cache_gives_neither_hit_nor_miss)
{
	race = shared(sizeof(*race));
	for (int round = 0; round < 3; round++) {
		race->destroyed = false;
		cache = NAMED("mapped", ROOMY);
		put_range(cache, 0, 500, 1000, 0);
		crew_add(read_through_destruction, 2);
		EVENTUALLY(stats(cache).mapped_hits > 1000);
		OK(klfu_destroy("mapped"));
		race->destroyed = true;
		crew_join();
	}
}

static bool all_are_mapped(uint64_t count)
{
	uint64_t before = settled(cache).mapped_hits;

	for (uint64_t key = 0; key < count; key++)
		CHECK(fetch(cache, key));
	return settled(cache).mapped_hits - before == count;
}

TEST(view_serves_a_heap_that_was_emptied_and_filled_again)
{
	make_hot_key(CONFIG(ROOMY));
	for (int round = 0; round < 3; round++) {
		put_range(cache, 0, 500, 4000 >> round, 0);
		EVENTUALLY(all_are_mapped(500));
		OK(klfu_clear(cache, NULL, 0));
		EVENTUALLY(settled(cache).bytes < 256 * KIB);
		nap(100 * MSEC);
		CHECK_EQ(count_range(cache, 0, 500), 0);
	}
}

static void expire_while_mapped(long unused UNUSED)
{
	struct deadline deadline;
	int64_t start;

	OK(put(cache, 1, VALUE_MIN, TTL(HOUR)));
	heat(cache, VAR(one));
	start = now();
	OK(klfu_touch(cache, VAR(one), TTL(100 * MSEC)));
	deadline = deadline_after(start, 100 * MSEC);
	while (fetch_by(cache, 1, deadline))
		;
}

TEST(mapped_entry_ends_at_its_deadline)
{
	cache = CACHE(ROOMY);
	for (int i = 0; i < 3; i++)
		expire_while_mapped(0);
}

static void expire_on_a_new_handle(long unused UNUSED)
{
	cache = open_cache("mapped", KLFU_OPEN_RDWR);
	expire_while_mapped(0);
}

static void enter_time_namespace(long offset_seconds)
{
	SYS(unshare(CLONE_NEWTIME));
	OK(write_text("/proc/self/timens_offsets", "boottime %ld 0", offset_seconds));
	in_child(expire_on_a_new_handle, 0);
}

TEST(deadline_holds_in_a_time_namespace)
{
	NAMED("mapped", ROOMY);
	in_child(enter_time_namespace, 100000);
	in_child(enter_time_namespace, -1);
}

static void move_to_time_namespace(long offset_seconds)
{
	expire_on_a_new_handle(0);
	SYS(unshare(CLONE_NEWTIME));
	OK(write_text("/proc/self/timens_offsets", "boottime %ld 0", offset_seconds));
	SYS(setns(SYS(open("/proc/self/ns/time_for_children", O_RDONLY)), CLONE_NEWTIME));
	expire_while_mapped(0);
}

TEST(deadline_holds_after_a_move_to_another_time_namespace)
{
	NAMED("mapped", ROOMY);
	in_child(move_to_time_namespace, 100000);
	in_child(move_to_time_namespace, -1);
}

TEST(mapped_hits_keep_an_entry_from_eviction)
{
	make_hot_key(CONFIG(ENTRIES(20), .policy = KLFU_POLICY_LRU));
	for (int round = 1; round <= 20; round++) {
		put_range(cache, 100 * round, 10, VALUE_MIN, 0);
		heat(cache, VAR(one));
	}
	CHECK_GE(stats(cache).keys_evicted, 180);
}

/* Were every hit recorded, the ring would fill, and the client would have to empty it. */
TEST(hits_on_a_saturated_entry_are_counted_but_not_recorded)
{
	struct klfu_stats before, after;
	uint64_t key = 2;

	make_hot_key(CONFIG(ENTRIES(1000)));
	for (; key < 3000; key++) {
		OK(put(cache, key, VALUE_MIN, NULL));
		CHECK(fetch(cache, 1));
	}
	before = stats(cache);
	refuse_ioctl(KLFU_IOC_KICK, EIO);
	for (int i = 0; i < 10 * KLFU_STORE_RECORDS; i++)
		CHECK(fetch(cache, 1));
	after = stats(cache);
	CHECK_EQ(after.mapped_hits - before.mapped_hits, 10 * KLFU_STORE_RECORDS);
	CHECK_EQ(after.gets_kept - before.gets_kept, 10 * KLFU_STORE_RECORDS);
}

TEST(mapped_cache_at_rest_wakes_no_drainer)
{
	make_hot_key(CONFIG(ROOMY));
	for (int i = 0; i < 1000; i++)
		CHECK(fetch(cache, 1));
	wait_for_drainers_to_rest();
}

static void check_served_by_ioctl(void)
{
	OK(put(cache, 1, VALUE_MIN, NULL));
	for (int i = 0; i < 5000; i++) {
		CHECK(fetch(cache, 1));
		if (i % 500 == 0)
			OK(klfu_sync(cache));
	}
	CHECK_EQ(settled(cache).mapped_hits, 0);
}

TEST(cache_or_handle_can_turn_the_mapping_off)
{
	struct klfu_store_args args;

	cache = CACHE(ROOMY, .flags = KLFU_CONFIG_NO_MAP);
	CHECK_EQ(ask_for_store(cache, KLFU_STORE_LAYOUT, &args), -EOPNOTSUPP);
	check_served_by_ioctl();
	NAMED("mapped", ROOMY);
	cache = open_cache("mapped", KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP);
	check_served_by_ioctl();
}

TEST(cache_with_an_idle_limit_is_not_mapped)
{
	cache = CACHE(ROOMY, .idle_ns = HOUR);
	check_served_by_ioctl();
}

TEST(library_falls_back_when_its_layout_is_refused)
{
	struct klfu_store_args args;

	cache = CACHE(ROOMY);
	CHECK_EQ(ask_for_store(cache, KLFU_STORE_LAYOUT + 1, &args), -EOPNOTSUPP);
	CHECK_EQ(ask_for_store(cache, KLFU_STORE_LAYOUT - 1, &args), -EOPNOTSUPP);
	refuse_ioctl(KLFU_IOC_MAP, EOPNOTSUPP);
	check_served_by_ioctl();
}

TEST(single_get_maps_nothing)
{
	make_hot_key(CONFIG(ROOMY));
	CHECK(strstr(read_text("/proc/self/maps"), "klfu"));
	klfu_close(cache);
	CHECK(fetch(open_cache("mapped", KLFU_OPEN_READ), 1));
	CHECK(!strstr(read_text("/proc/self/maps"), "klfu"));
}
