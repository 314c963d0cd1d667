// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 debug */
/* A recording has every operation on its share of the keys, and holds up nobody. */
#include "lib/route.h"

#define ROOM 65536

static struct klfu_event events[ROOM];
static struct klfu_events_args reply;

/* Returns how many, or a negative errno. */
static int take(struct klfu *recorder, uint32_t one_in, uint32_t queue_bytes)
{
	reply = (struct klfu_events_args){
		.size = sizeof(reply),
		.one_in = one_in,
		.queue_bytes = queue_bytes,
		.events = (uintptr_t)events,
		.count = ROOM,
	};
	return or_errno(ioctl(klfu_fd(recorder), KLFU_IOC_EVENTS, &reply)) ?: (int)reply.count;
}

static struct klfu *record(uint32_t one_in, uint32_t queue_bytes)
{
	struct klfu *recorder = open_cache("recorded", KLFU_OPEN_READ);

	CHECK_EQ(take(recorder, one_in, queue_bytes), 0);
	return recorder;
}

/* So often that the policy hears of only some of the hits. */
static struct klfu *hot_cache(uint64_t keys)
{
	struct klfu *cache = NAMED("recorded", ROOMY);

	put_range(cache, 0, keys, VALUE_MIN, 0);
	for (uint64_t i = 0; i < 8 * keys + 20000; i++)
		CHECK(fetch(cache, i % keys));
	CHECK(stats(cache).mapped_hits);
	return cache;
}

TEST(each_operation_is_recorded_in_order)
{
	static const uint8_t expected[] = {
		KLFU_EVENT_MISS,   KLFU_EVENT_REPLACE, KLFU_EVENT_SET,	 KLFU_EVENT_HIT,
		KLFU_EVENT_ADD,	   KLFU_EVENT_INCR,    KLFU_EVENT_TOUCH, KLFU_EVENT_HIT,
		KLFU_EVENT_DELETE, KLFU_EVENT_DELETE,
	};
	struct klfu *cache = NAMED("recorded", COST(1000)), *recorder = record(1, 0);
	char value[8];

	pin(0);
	CHECK_EQ(klfu_get(cache, STR("k"), VAR(value), NULL), -ENOENT);
	CHECK_EQ(klfu_replace(cache, STR("k"), STR("0"), NULL), -ENOENT);
	OK(klfu_set(cache, STR("k"), STR("1"), OPTS(.cost = 7, .ttl_ns = HOUR)));
	OK(klfu_get(cache, STR("k"), VAR(value), NULL));
	OK(klfu_peek(cache, STR("k"), VAR(value), NULL));
	CHECK_EQ(klfu_add(cache, STR("k"), STR("2"), NULL), -EEXIST);
	OK(klfu_incr(cache, STR("k"), 1, NULL, NULL));
	OK(klfu_touch(cache, STR("k"), TTL(0)));
	OK(klfu_get(cache, STR("k"), VAR(value), NULL));
	OK(klfu_delete(cache, STR("k")));
	CHECK_EQ(klfu_delete(cache, STR("k")), -ENOENT);

	CHECK_EQ(take(recorder, 1, 0), ARRAY_SIZE(expected));
	for (size_t i = 0; i < ARRAY_SIZE(expected); i++) {
		bool has_entry = i >= 2 && i < 8, has_deadline = i >= 2 && i < 6;

		context("event %zu", i);
		CHECK_EQ(events[i].type, expected[i]);
		CHECK_EQ(events[i].hash, events[0].hash);
		CHECK_EQ(events[i].cost, has_entry ? 7 : 0);
		CHECK_EQ((events[i].ttl_ms + 599999) / 600000, has_deadline ? 6 : 0);
	}
	set(cache, "k", "v");
	OK(klfu_clear(cache, NULL, 0));
	CHECK_EQ(take(recorder, 1, 0), 3);
	CHECK_EQ(events[1].type, KLFU_EVENT_CLEAR);
	CHECK_EQ(events[2].type, KLFU_EVENT_DELETE);
}

TEST(no_hit_is_left_out_by_any_route)
{
	struct klfu *cache = hot_cache(100), *recorder = record(1, 0);
	char value[VALUE_MIN];

	for (enum route route = 0; route < NR_ROUTES; route++) {
		context("route %d", route);
		for (uint64_t i = 0; i < 5000; i++) {
			uint64_t key = i % 100;
			struct klfu_op op;

			klfu_op_init(&op, KLFU_OP_GET, VAR(key), VAR(value));
			OK(exec_by(route, cache, &op));
		}
		CHECK_EQ(take(recorder, 1, 0), 5000);
		CHECK_EQ(reply.lost, 0);
	}
}

TEST(each_recorder_gets_its_own_share_whole)
{
	struct klfu *cache = hot_cache(2000), *wide = record(2, 0), *narrow = record(16, 0);
	int expected = 0, count;

	for (uint64_t key = 0; key < 2000; key++)
		fetch(cache, key);
	count = take(wide, 2, 0);
	CHECK(count > 850 && count < 1150);
	for (int i = 0; i < count; i++)
		expected += events[i].hash < 1U << 28;
	CHECK_EQ(take(narrow, 16, 0), expected);

	klfu_close(wide);
	for (uint64_t i = 0; i < 6000; i++)
		fetch(cache, i % 2000);
	CHECK_EQ(take(narrow, 16, 0), 3 * expected);
}

TEST(a_stalled_recorder_loses_events_and_is_paused)
{
	struct klfu *cache = hot_cache(100), *recorder = record(1, KLFU_WATCH_QUEUE_MIN);
	int kept;

	for (int i = 0; i < 1000; i++)
		fetch(cache, i % 100);
	kept = take(recorder, 1, 0);
	CHECK(kept > 0 && kept < 1000);
	CHECK_EQ(kept + reply.lost, 1000);
	CHECK_EQ(reply.flags, 0);

	for (int i = 0; i < 50000; i++)
		CHECK(fetch(cache, i % 100));
	OK(take(recorder, 1, 0));
	CHECK_EQ(reply.flags, KLFU_EVENTS_PAUSED);
	CHECK_LE(reply.lost, 10000);
	for (int i = 0; i < 100; i++)
		fetch(cache, i);
	CHECK_EQ(take(recorder, 1, 0), 100);
}

TEST(a_recording_takes_the_right_to_read_and_a_watch)
{
	struct klfu *recorder;

	NAMED("recorded", ROOMY);
	CHECK_EQ(take(open_cache("recorded", KLFU_OPEN_WRITE), 1, 0), -EACCES);
	CHECK_EQ(take(open_cache("recorded", KLFU_OPEN_READ), 0, 0), -EINVAL);
	tune_module("max_watches", 1);
	recorder = record(1, 0);
	CHECK_EQ(take(open_cache("recorded", KLFU_OPEN_READ), 1, 0), -EDQUOT);
	klfu_close(recorder);
	recorder = record(1, 0);
	OK(klfu_destroy("recorded"));
	CHECK_EQ(take(recorder, 1, 0), -EIDRM);
}
