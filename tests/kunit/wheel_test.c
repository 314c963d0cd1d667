// SPDX-License-Identifier: GPL-2.0
/* The timer wheel, driven as a partition drives it. */
#include "../../kmod/engine/wheel.h"
#include "arena.h"

#define TICK BIT_ULL(KLFU_WHEEL_TICK_SHIFT)
#define TIMERS 300

struct timer {
	u32 handle;
	u64 expires; /* 0 while off the wheel */
	unsigned int moves;
};

struct clock {
	struct kunit *test;
	struct klfu_wheel wheel;
	struct arena *arena;
	u64 now;
	struct timer timers[TIMERS];
};

static int clock_init(struct kunit *test)
{
	struct clock *clock = fixture_alloc(test, sizeof(*clock));
	u32 i;

	seed_random();
	clock->test = test;
	clock->arena = arena_create(test);
	klfu_wheel_init(&clock->wheel, &clock->arena->heap);
	for (i = 0; i < TIMERS; i++)
		clock->timers[i].handle = arena_new_entry(clock->arena, i, KLFU_STORE_TIMER);
	test->priv = clock;
	return 0;
}

static struct klfu_timer *links_of(struct clock *clock, const struct timer *timer)
{
	return klfu_entry_timer(arena_at(clock->arena, timer->handle));
}

static void add(struct clock *clock, struct timer *timer)
{
	locked(clock->arena, klfu_wheel_add(&clock->wheel, timer->handle, links_of(clock, timer),
					    timer->expires));
}

static void stop(struct clock *clock, struct timer *timer)
{
	locked(clock->arena, klfu_wheel_remove(&clock->wheel, links_of(clock, timer)));
	timer->expires = 0;
}

/* As compaction does, whether or not it is on the wheel. */
static void relocate(struct clock *clock, struct timer *timer)
{
	u32 old = timer->handle;

	timer->handle = arena_copy_entry(clock->arena, old);
	arena_free(clock->arena, old);
	locked(clock->arena,
	       klfu_wheel_relocate(&clock->wheel, timer->handle, links_of(clock, timer)));
}

static void start(struct clock *clock, struct timer *timer, u64 expires)
{
	stop(clock, timer);
	timer->expires = expires;
	timer->moves = 0;
	add(clock, timer);
}

/* Returns how many timers fired. */
static unsigned int advance(struct clock *clock, u64 now)
{
	struct kunit *test = clock->test;
	unsigned int fired = 0;
	struct timer *timer;
	u32 handle = 0;

	clock->now = now;
	for (;;) {
		locked(clock->arena, handle = klfu_wheel_pop(&clock->wheel, now));
		if (!handle)
			return fired;
		timer = &clock->timers[number_of(arena_at(clock->arena, handle))];
		KUNIT_ASSERT_EQ(test, handle, timer->handle);
		KUNIT_ASSERT_NE(test, timer->expires, 0);
		KUNIT_ASSERT_LE(test, ++timer->moves, KLFU_WHEEL_LEVELS);
		if (timer->expires > now) {
			add(clock, timer);
		} else {
			timer->expires = 0;
			fired++;
		}
	}
}

static void an_empty_wheel_asks_for_nothing(struct kunit *test)
{
	struct clock *clock = test->priv;

	KUNIT_EXPECT_EQ(test, klfu_wheel_next(&clock->wheel), KLFU_NEVER);
	start(clock, clock->timers, HOUR_NS);
	KUNIT_EXPECT_LE(test, klfu_wheel_next(&clock->wheel), HOUR_NS + TICK);
	stop(clock, clock->timers);
	stop(clock, clock->timers);
	KUNIT_EXPECT_EQ(test, klfu_wheel_next(&clock->wheel), KLFU_NEVER);
	KUNIT_EXPECT_EQ(test, advance(clock, 2 * HOUR_NS), 0);
}

static void a_past_deadline_is_due_at_once(struct kunit *test)
{
	struct clock *clock = test->priv;

	advance(clock, HOUR_NS);
	start(clock, clock->timers, 1);
	KUNIT_EXPECT_LE(test, klfu_wheel_next(&clock->wheel), HOUR_NS);
	KUNIT_EXPECT_EQ(test, advance(clock, HOUR_NS), 1);
}

/* Around each power of two, sleeping whenever the wheel allows. */
static void a_lone_timer_wakes_once_a_level(struct kunit *test)
{
	struct clock *clock = test->priv;
	unsigned int bit, wakeups;
	u64 expires;
	int offset;

	for (bit = KLFU_WHEEL_TICK_SHIFT + 1; bit <= ilog2(KLFU_DURATION_MAX); bit++) {
		for (offset = -1; offset <= 1; offset++) {
			expires = BIT_ULL(bit) + offset;
			memset(&clock->wheel, 0, sizeof(clock->wheel));
			klfu_wheel_init(&clock->wheel, &clock->arena->heap);
			start(clock, clock->timers, expires);
			for (wakeups = 1; !advance(clock, klfu_wheel_next(&clock->wheel));
			     wakeups++)
				KUNIT_ASSERT_LT(test, wakeups, KLFU_WHEEL_LEVELS);
			KUNIT_ASSERT_GE(test, clock->now, expires);
			KUNIT_ASSERT_LT(test, clock->now, expires + TICK);
		}
	}
}

static void a_long_sleep_fires_all(struct kunit *test)
{
	struct clock *clock = test->priv;
	int i;

	for (i = 0; i < TIMERS; i++)
		start(clock, &clock->timers[i], random_span(62));
	KUNIT_EXPECT_EQ(test, advance(clock, KLFU_DURATION_MAX), TIMERS);
	KUNIT_EXPECT_EQ(test, klfu_wheel_next(&clock->wheel), KLFU_NEVER);
}

static void agrees_with_a_list(struct kunit *test)
{
	struct clock *clock = test->priv;
	unsigned int step, fired = 0;
	struct timer *timer;
	u64 earliest;

	for (step = 0; step < 2500; step++) {
		timer = &clock->timers[random_below(TIMERS)];
		if (step % 5)
			start(clock, timer, clock->now + random_span(56));
		else
			stop(clock, timer);
		relocate(clock, &clock->timers[random_below(TIMERS)]);
		fired += advance(clock, clock->now + random_span(step % 100 ? 32 : 50));

		earliest = KLFU_NEVER;
		for (timer = clock->timers; timer < clock->timers + TIMERS; timer++)
			if (timer->expires)
				earliest = min(earliest, round_up(timer->expires, TICK));
		KUNIT_ASSERT_GT(test, klfu_wheel_next(&clock->wheel), clock->now);
		KUNIT_ASSERT_LE(test, klfu_wheel_next(&clock->wheel), earliest);
		KUNIT_ASSERT_LE(test, clock->wheel.due_ns, earliest);
	}
	KUNIT_EXPECT_GT(test, fired, 500);
}

static struct kunit_case wheel_cases[] = { KUNIT_CASE(an_empty_wheel_asks_for_nothing),
					   KUNIT_CASE(a_past_deadline_is_due_at_once),
					   KUNIT_CASE(a_lone_timer_wakes_once_a_level),
					   KUNIT_CASE(a_long_sleep_fires_all),
					   KUNIT_CASE(agrees_with_a_list),
					   {} };

static struct kunit_suite wheel_suite = {
	.name = "klfu-wheel",
	.init = clock_init,
	.test_cases = wheel_cases,
};

kunit_test_suite(wheel_suite);
