// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest debug */
/* Lifetimes and idle limits. */
#include <time.h>

#include "lib/deadline.h"

#define DAY (24 * HOUR)

static const uint64_t one = 1;
static struct klfu *cache;

static int64_t ttl_of(uint64_t key)
{
	int64_t ttl;

	OK(klfu_ttl(cache, VAR(key), &ttl));
	return ttl;
}

static void check_ttl(uint64_t key, int64_t given)
{
	CHECK_LE(ttl_of(key), given + RESOLUTION);
	CHECK_GE(ttl_of(key), given - PATIENCE);
}

TEST(later_and_shorter_ttl_counts)
{
	cache = CACHE(ROOMY);
	put_until(cache, 1, HOUR);
	put_until(cache, 2, HOUR);
	OK(klfu_sync(cache));
	put_until(cache, 2, 200 * MSEC);
	watch_expire(cache, 1, put_until(cache, 1, 200 * MSEC));
	EVENTUALLY(stats(cache).entries == 0);
}

TEST(later_and_longer_ttl_counts)
{
	struct deadline first;

	cache = CACHE(ROOMY);
	for (uint64_t key = 1; key <= 2; key++) {
		first = put_until(cache, key, 200 * MSEC);
		OK(klfu_sync(cache));
		put_until(cache, key, key == 1 ? HOUR : 0);
	}
	outlast(first);
	put_until(cache, 3, 50 * MSEC);
	EVENTUALLY(stats(cache).keys_expired);
	CHECK(fetch(cache, 1) && fetch(cache, 2));
}

TEST(entries_hit_until_their_deadline_and_miss_after)
{
	struct deadline deadlines[200];
	size_t set = 0, gone = 0;
	int64_t next = 0;

	cache = CACHE(ROOMY);
	while (gone < ARRAY_SIZE(deadlines)) {
		if (set < ARRAY_SIZE(deadlines) && now() >= next) {
			deadlines[set] = put_until(cache, set, 100 * MSEC);
			next = now() + rnd_below(5 * MSEC);
			set++;
		}
		if (gone < set && !fetch_by(cache, gone, deadlines[gone]))
			gone++;
	}
}

static void step_wall_clock(int64_t ns)
{
	struct timespec time;

	SYS(clock_gettime(CLOCK_REALTIME, &time));
	time.tv_sec += ns / SEC;
	SYS(clock_settime(CLOCK_REALTIME, &time));
}

TEST(steps_of_the_wall_clock_are_ignored)
{
	struct deadline soon;

	cache = CACHE(ROOMY);
	put_until(cache, 1, HOUR);
	step_wall_clock(DAY);
	check_ttl(1, HOUR);
	soon = put_until(cache, 2, 100 * MSEC);
	step_wall_clock(-DAY);
	check_ttl(1, HOUR);
	watch_expire(cache, 2, soon);
}

TEST(memory_returns_with_no_call_made)
{
	const long long count = instrumented() ? 5000 : 100000, before = kernel_memory();
	int64_t last_set;

	cache = CACHE(ROOMY);
	put_range(cache, 0, count, 200, SEC);
	last_set = now();
	nap(SEC);
	EVENTUALLY(instrumented() || kernel_memory() - before < 3 * MIB);
	EVENTUALLY(stats(cache).entries == 0);
	note("back %lld ms after the last set", (now() - last_set) / MSEC);
	CHECK_EQ(stats(cache).keys_expired, count);
}

TEST(evicted_entries_leave_no_timer_behind)
{
	const long long capacity = instrumented() ? 1000 : 10000;
	long long bytes, memory;

	cache = CACHE(ENTRIES(capacity));
	put_range(cache, 0, 2 * capacity, VALUE_MIN, HOUR);
	bytes = settled(cache).bytes;
	memory = kernel_memory();
	put_range(cache, 2 * capacity, effort(100000), VALUE_MIN, HOUR);
	CHECK_LE(settled(cache).bytes, bytes + bytes / 10);
	EVENTUALLY(instrumented() || kernel_memory() - memory < 2 * MIB);
}

static void flood_other_keys(long unused UNUSED)
{
	while (running())
		if (!fetch(cache, 100 + rnd_below(100)))
			put_range(cache, 100, 100, VALUE_MIN, 0);
}

TEST(reads_keep_an_entry_alive_through_a_flood)
{
	const int64_t idle = 500 * MSEC;
	struct deadline deadline = {};
	int64_t start;

	cache = CACHE(ROOMY, .idle_ns = idle);
	crew_add(flood_other_keys, 2);
	for (int i = 0; i < 8; i++) {
		start = now();
		/* Only a stall of the guest allows a miss, but nothing allows a hit after one. */
		if (!i || !fetch_by(cache, 1, deadline)) {
			CHECK(!fetch(cache, 1));
			OK(put(cache, 1, VALUE_MIN, NULL));
		}
		deadline = deadline_after(start - RESOLUTION, idle);
		nap(200 * MSEC);
	}
	outlast(deadline);
	for (int i = 0; i < 100; i++)
		CHECK(!fetch(cache, 1));
	crew_stop();
}

static void read_around_the_idle_limit(long unused UNUSED)
{
	for (uint64_t key = 0; key < 30; key++) {
		if (fetch(cache, key))
			nap(15 * MSEC + rnd_below(10 * MSEC));
		if (!fetch(cache, key))
			CHECK(!fetch(cache, key));
	}
}

TEST(idle_entry_is_never_revived)
{
	cache = CACHE(ROOMY, .idle_ns = 20 * MSEC);
	for (int round = 0; round < effort(10); round++) {
		put_range(cache, 0, 30, VALUE_MIN, 0);
		crew_add(read_around_the_idle_limit, 3);
		crew_join();
	}
	EVENTUALLY(stats(cache).entries == 0);
}

TEST(peeks_do_not_restart_the_idle_time)
{
	cache = CACHE(ROOMY, .idle_ns = 100 * MSEC);
	OK(put(cache, 1, VALUE_MIN, NULL));
	EVENTUALLY(!count_range(cache, 1, 1));
}

TEST(reads_do_not_stretch_a_lifetime)
{
	cache = CACHE(ROOMY, .idle_ns = HOUR);
	watch_expire(cache, 1, put_until(cache, 1, 100 * MSEC));
}

TEST(default_lifetime_applies_unless_the_write_gives_one)
{
	cache = CACHE(ROOMY, .ttl_ns = HOUR);
	OK(put(cache, 1, VALUE_MIN, NULL));
	check_ttl(1, HOUR);
	put_until(cache, 2, DAY);
	check_ttl(2, DAY);
	put_until(cache, 3, 0);
	CHECK_EQ(ttl_of(3), 0);
}

TEST(huge_ttl_is_kept_or_refused)
{
	cache = CACHE(ROOMY);
	OK(put(cache, 1, VALUE_MIN, TTL(KLFU_DURATION_MAX)));
	OK(put(cache, 2, VALUE_MIN, TTL(31 * DAY)));
	CHECK_EQ(put(cache, 1, VALUE_MIN, TTL(INT64_MAX)), -EOVERFLOW);
	CHECK_EQ(put(cache, 1, VALUE_MIN, TTL(-1)), -EINVAL);
	CHECK_EQ(klfu_touch(cache, VAR(one), TTL(INT64_MIN)), -EINVAL);
	CHECK_EQ(settled(cache).entries, 2);
	check_ttl(1, KLFU_DURATION_MAX);
	check_ttl(2, 31 * DAY);
}

TEST(touch_gives_takes_and_shortens_a_lifetime)
{
	int64_t start;

	cache = CACHE(ROOMY);
	CHECK_EQ(klfu_touch(cache, VAR(one), NULL), -ENOENT);
	OK(put(cache, 1, VALUE_MIN, NULL));
	OK(klfu_touch(cache, VAR(one), TTL(HOUR)));
	check_ttl(1, HOUR);
	OK(klfu_touch(cache, VAR(one), OPTS(.flags = KLFU_F_KEEP_TTL)));
	check_ttl(1, HOUR);
	OK(klfu_touch(cache, VAR(one), TTL(0)));
	CHECK_EQ(ttl_of(1), 0);
	OK(klfu_touch(cache, VAR(one), TTL(DAY)));
	OK(klfu_sync(cache));
	OK(klfu_touch(cache, VAR(one), TTL(50 * MSEC)));
	EVENTUALLY(stats(cache).entries == 0);

	put_until(cache, 1, HOUR);
	start = now();
	OK(klfu_touch(cache, VAR(one), TTL(50 * MSEC)));
	watch_expire(cache, 1, deadline_after(start, 50 * MSEC));
}

TEST(write_can_keep_the_deadline)
{
	cache = CACHE(ROOMY, .ttl_ns = DAY);
	put_until(cache, 1, HOUR);
	OK(put(cache, 1, 100, OPTS(.flags = KLFU_F_KEEP_TTL)));
	check_ttl(1, HOUR);
	OK(put(cache, 2, 100, OPTS(.flags = KLFU_F_KEEP_TTL)));
	check_ttl(2, DAY);
}

/* A short life, so that the timer has seldom removed the entry when the operation meets it. */
static int exec_on_expired(struct klfu_op *op)
{
	struct klfu_op set = text_op(KLFU_OP_SET, "key", "41");
	int64_t start = now();

	set.flags = KLFU_F_TTL | KLFU_F_META;
	set.ttl_ns = 1;
	OK(klfu_exec(cache, &set));
	outlast(deadline_after(start, 1));
	op->version = set.version;
	return klfu_exec(cache, op);
}

TEST(expired_entry_is_absent_for_every_operation)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;

	cache = CACHE(ROOMY);
	for (int opcode = KLFU_OP_GET; opcode <= KLFU_OP_LEASE; opcode++) {
		bool creates = opcode == KLFU_OP_SET || opcode == KLFU_OP_ADD ||
			       opcode == KLFU_OP_INCR;
		struct klfu_op op = text_op(opcode, "key", NULL);

		context("opcode %d", opcode);
		op.number = 1;
		CHECK_EQ(exec_on_expired(&op), creates ? 0 : -ENOENT);
		CHECK_EQ(op.number, 1);
		CHECK(creates ? !meta(cache, "key").ttl_ns : lacks(cache, "key"));
	}
	outlast(put_until(cache, 1, 1));
	OK(klfu_iter_open(cache, NULL, 0, 0, &iter));
	CHECK_EQ(klfu_iter_next(iter, &record), 0);
}
