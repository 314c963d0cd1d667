// SPDX-License-Identifier: MIT
/* Hits without a system call keep every promise, and give a client no power over the cache. */
#include <fcntl.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#include <linux/filter.h>
#include <linux/seccomp.h>

#include "lib/deadline.h"
#include "lib/table.h"

#define HOT_KEYS 4

static const uint64_t one = 1;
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

static void hit_without_the_kernel(long unused UNUSED)
{
	refuse_ioctl(KLFU_IOC_OP, EIO);
	for (int i = 0; i < 1000; i++)
		CHECK(fetch(cache, 1));
}

TEST(hot_hit_needs_no_system_call_even_after_fork)
{
	struct klfu_stats before;

	make_hot_key(CONFIG(ROOMY));
	before = settled(cache);
	in_child(hit_without_the_kernel, 0);
	CHECK_EQ(settled(cache).mapped_hits - before.mapped_hits, 1000);
	CHECK_EQ(stats(cache).hits - before.hits, 1000);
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
			OK(klfu_set(cache, STR("key"), cliff(PAGE) - PAGE, PAGE, NULL));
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

/* For each key, the stamp below which every value has been replaced or deleted. */
static _Atomic uint64_t *floors;

static void write_rising_stamps(long first_key)
{
	char value[128];

	for (uint64_t stamp = 1; running(); stamp++) {
		uint64_t key = first_key + 2 * rnd_below(HOT_KEYS / 2);
		size_t len = VALUE_MIN + rnd_below(50);

		make_value(value, len, key, stamp);
		if (one_in(8))
			klfu_delete(cache, VAR(key));
		else
			OK(klfu_set(cache, VAR(key), value, len, NULL));
		floors[key] = stamp;
		/* Let the drainer map the key again. */
		if (one_in(4))
			nap(rnd_below(MSEC));
	}
}

static void read_rising_stamps(long unused UNUSED)
{
	uint64_t last[HOT_KEYS] = {};
	char value[128];
	size_t len;

	while (running()) {
		uint64_t key = rnd_below(HOT_KEYS), floor = floors[key], stamp;
		int result = klfu_get(cache, VAR(key), VAR(value), &len);

		if (result == -ENOENT)
			continue;
		OK(result);
		stamp = check_value(value, len, key);
		CHECK_GE(stamp, floor);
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

TEST(racing_readers_see_no_torn_or_stale_value)
{
	cache = CACHE(ROOMY);
	floors = shared(HOT_KEYS * sizeof(*floors));
	crew_add(write_rising_stamps, 2);
	crew_add(read_in_two_threads, 2);
	nap(SEC + effort(SEC));
	EVENTUALLY(stats(cache).mapped_hits > 1000);
	crew_stop();
	tally("mapped reads checked against racing writers", settled(cache).mapped_hits);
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

TEST(mapped_hits_keep_an_entry_from_eviction)
{
	make_hot_key(CONFIG(ENTRIES(20), .policy = KLFU_POLICY_LRU));
	for (int round = 1; round <= 20; round++) {
		put_range(cache, 100 * round, 10, VALUE_MIN, 0);
		heat(cache, VAR(one));
	}
	CHECK_GE(stats(cache).keys_evicted, 180);
}

static int try_mmap(int fd, size_t len, int protection, int flags, off_t offset)
{
	return mmap(NULL, len, protection, flags, fd, offset) == MAP_FAILED ? -errno : 0;
}

TEST(table_cannot_be_made_writable)
{
	const int both = PROT_READ | PROT_WRITE;
	struct table table;
	size_t len;

	make_hot_key(CONFIG(ROOMY));
	table = map_table(cache);
	len = table.args.table_len;
	CHECK_NE(try_mmap(table.fd, len, both, MAP_SHARED, 0), 0);
	CHECK_NE(try_mmap(table.fd, table.args.lanes_len, both, MAP_SHARED, len - PAGE), 0);
	CHECK_NE(try_mmap(table.fd, len + table.args.lanes_len, both, MAP_SHARED, 0), 0);
	CHECK_NE(try_mmap(table.fd, table.args.lanes_len + PAGE, both, MAP_SHARED, len), 0);
	CHECK_NE(try_mmap(klfu_fd(cache), PAGE, PROT_READ, MAP_SHARED, 0), 0);
	CHECK_EQ(or_errno(mprotect(table.memory, len, both)), -EACCES);
	CHECK(mremap(table.memory, len, len + PAGE, MREMAP_MAYMOVE) == MAP_FAILED);
	CHECK_EQ(pwrite(SYS(open("/proc/self/mem", O_RDWR)), "x", 1, (uintptr_t)table.memory), -1);
	CHECK_EQ(write(table.fd, "x", 1), -1);
}

static bool is_zero(const char *start, const char *end)
{
	while (start < end)
		if (*start++)
			return false;
	return true;
}

/* Returns the number of entries. */
static int check_only_live_entries(const struct table *table)
{
	const char *at = table->memory + table->args.slots_offset;
	int count = 0;

	CHECK(is_zero(table->memory + sizeof(struct klfu_map_header), at));
	for (uint32_t i = 0; i < table->args.nr_slots; i++, at += table->args.slot_size) {
		const struct klfu_map_slot *slot = (const void *)at;
		const char *end = (const char *)&slot->key_len;
		char value[PAGE];
		size_t len;

		CHECK_LE(slot->seq, 1000000);
		if (slot->key_len) {
			CHECK_EQ(slot->key_len, 8);
			OK(klfu_peek(cache, slot->data, 8, VAR(value), &len));
			CHECK(len == slot->value_len && !memcmp(value, slot->data + 1, len));
			end = (const char *)(slot->data + 1) + len;
			count++;
		}
		CHECK(is_zero(end, at + table->args.slot_size));
	}
	CHECK(is_zero(at, table->memory + table->args.table_len));
	return count;
}

TEST(table_shows_live_entries_and_no_other_byte)
{
	struct table table;

	cache = NAMED("mapped", BYTES(8 * MIB));
	table = map_table(cache);
	CHECK_EQ(check_only_live_entries(&table), 0);
	CHECK(is_zero((char *)table.lanes, (char *)table.lanes + table.args.lanes_len));
	for (int len = 64; len >= VALUE_MIN; len -= 23) {
		put_range(cache, 0, 50, len, 0);
		for (int i = 0; i < 2000; i++)
			CHECK(fetch(cache, i % 50));
		heat(cache, VAR(one));
		for (uint64_t key = 2; key < 50; key += 2)
			OK(klfu_delete(cache, VAR(key)));
		OK(klfu_sync(cache));
		CHECK_GE(check_only_live_entries(&table), 1);
	}
	OK(klfu_destroy("mapped"));
	CHECK(((struct klfu_map_header *)table.memory)->retired);
	CHECK_EQ(check_only_live_entries(&table), 0);
}

TEST(table_counts_toward_the_bytes_while_it_is_mapped)
{
	struct table table;
	uint64_t before;

	cache = CACHE(BYTES(4 * MIB));
	before = settled(cache).bytes;
	table = map_table(cache);
	CHECK_GE(settled(cache).bytes - before, table.args.table_len + table.args.lanes_len);
	put_range(cache, 0, 200, 30000, 0);
	CHECK_LE(settled(cache).bytes, 4 * MIB);
	OK(klfu_clear(cache, NULL, 0));
	before = settled(cache).bytes;
	unmap_table(&table);
	EVENTUALLY(settled(cache).bytes <= before - table.args.table_len);
}

static struct table scribbled;

static void scribble_on_lanes(long unused UNUSED)
{
	while (running()) {
		uint32_t *words = (uint32_t *)scribbled.lanes;
		struct klfu_map_lane *lane = &scribbled.lanes[rnd_below(scribbled.args.nr_lanes)];

		for (int i = 0; i < 100; i++)
			words[rnd_below(scribbled.args.lanes_len / 4)] = rnd();
		lane->head = one_in(2) ? rnd() : lane->head + rnd_below(2000);
		lane->hits = one_in(2) ? rnd() : lane->hits - 1;
		SYS(ioctl(klfu_fd(cache), KLFU_IOC_KICK, 0));
	}
}

TEST(garbage_in_the_lanes_harms_no_entry)
{
	make_hot_key(CONFIG(ENTRIES(200)));
	scribbled = map_table(cache);
	crew_add(scribble_on_lanes, 1);
	for (int i = 0; i < effort(30000); i++) {
		uint64_t key = rnd_below(1 + rnd_below(400));

		if (!fetch(cache, key))
			OK(put(cache, key, 32, NULL));
		if (one_in(1000))
			OK(klfu_sync(cache));
	}
	crew_stop();
	CHECK_EQ(settled(cache).entries, count_range(cache, 0, 400));
	CHECK_LE(stats(cache).entries, 200);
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
	struct klfu_map_args args;

	cache = CACHE(ROOMY, .flags = KLFU_CONFIG_NO_MAP);
	CHECK_EQ(ask_for_table(cache, KLFU_MAP_LAYOUT, &args), -EOPNOTSUPP);
	check_served_by_ioctl();
	NAMED("mapped", ROOMY);
	cache = open_cache("mapped", KLFU_OPEN_RDWR | KLFU_OPEN_NO_MAP);
	check_served_by_ioctl();
}

TEST(library_falls_back_when_its_layout_is_refused)
{
	struct klfu_map_args args;

	cache = CACHE(ROOMY);
	CHECK_EQ(ask_for_table(cache, KLFU_MAP_LAYOUT + 1, &args), -EOPNOTSUPP);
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
