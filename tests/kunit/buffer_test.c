// SPDX-License-Identifier: GPL-2.0
/* The lossy read buffer, and the write buffer that loses nothing. */
#include "../../kmod/engine/buffer.h"
#include "fixture.h"

/* Push the numbers from @first on. Returns how often a drain was asked for. */
static unsigned int push(struct klfu_read_buffer *buffer, u32 first, u32 count)
{
	unsigned int asked = 0;

	while (count--)
		asked += klfu_read_buffer_push(buffer, first++);
	return asked;
}

static void expect_records(struct kunit *test, struct klfu_read_buffer *buffer, u32 first,
			   u32 count)
{
	u32 position, i;

	KUNIT_ASSERT_EQ(test, klfu_read_buffer_take(buffer, &position), count);
	for (i = 0; i < count; i++)
		KUNIT_ASSERT_EQ(test, klfu_read_buffer_at(buffer, position + i), first + i);
	KUNIT_ASSERT_EQ(test, klfu_read_buffer_take(buffer, &position), 0);
}

static void reads_come_out_in_order(struct kunit *test)
{
	struct klfu_read_buffer *buffer = fixture_alloc(test, sizeof(*buffer));
	u32 count;

	/* The positions wrap on the way. */
	buffer->head = U32_MAX - KLFU_READ_RECORDS;
	buffer->tail = buffer->head;
	for (count = 0; count <= KLFU_READ_RECORDS; count += 32) {
		push(buffer, 1000 * count, count);
		expect_records(test, buffer, 1000 * count, count);
	}
}

static void a_full_ring_keeps_the_newest(struct kunit *test)
{
	struct klfu_read_buffer *buffer = fixture_alloc(test, sizeof(*buffer));

	push(buffer, 0, 3 * KLFU_READ_RECORDS + 5);
	expect_records(test, buffer, 2 * KLFU_READ_RECORDS + 5, KLFU_READ_RECORDS);
}

static void a_drain_is_asked_for_before_any_loss(struct kunit *test)
{
	struct klfu_read_buffer *buffer = fixture_alloc(test, sizeof(*buffer));
	u32 round, position;

	for (round = 0; round < 100; round++) {
		KUNIT_ASSERT_EQ(test, push(buffer, 0, KLFU_READ_RECORDS / 2 - 1), 0);
		KUNIT_ASSERT_GT(test, push(buffer, 0, KLFU_READ_RECORDS / 4), 0);
		/* And again, in case that request was swallowed. */
		KUNIT_ASSERT_GT(test, push(buffer, 0, KLFU_READ_RECORDS / 4), 0);
		klfu_read_buffer_take(buffer, &position);
	}
}

/* A producer that was interrupted stores a head that the consumer has passed. */
static void a_head_set_back_replays_nothing(struct kunit *test)
{
	struct klfu_read_buffer *buffer = fixture_alloc(test, sizeof(*buffer));

	push(buffer, 0, 100);
	expect_records(test, buffer, 0, 100);
	buffer->head = 40;
	expect_records(test, buffer, 0, 0);
	push(buffer, 500, 10);
	expect_records(test, buffer, 500, 10);
}

static void writes_weigh_what_they_hold(struct kunit *test)
{
	struct klfu_entry *entries = fixture_alloc(test, 3 * sizeof(*entries));
	struct klfu_write_buffer buffer = {};
	struct klfu_write_batch batch;

	KUNIT_EXPECT_EQ(test, klfu_write_buffer_arrive(&buffer, &entries[0], 0), 0);
	KUNIT_EXPECT_EQ(test, klfu_write_buffer_arrive(&buffer, &entries[1], SZ_1M),
			KLFU_RECORD_WEIGHT);
	klfu_write_buffer_depart(&buffer, &entries[1], SZ_4K);
	klfu_write_buffer_take(&buffer, &batch);
	KUNIT_EXPECT_EQ(test, batch.weight, KLFU_RECORD_WEIGHT + SZ_1M + SZ_4K);

	/* This writer starts no drain, so the running one must ask for the next. */
	KUNIT_EXPECT_NE(test, klfu_write_buffer_depart(&buffer, &entries[2], 1), 0);
	KUNIT_EXPECT_TRUE(test, klfu_write_buffer_done(&buffer, &batch));
	klfu_write_buffer_take(&buffer, &batch);
	KUNIT_EXPECT_NULL(test, batch.arrivals);
	KUNIT_EXPECT_PTR_EQ(test, batch.departures, &entries[2].departure);
	KUNIT_EXPECT_FALSE(test, klfu_write_buffer_done(&buffer, &batch));
}

#define WRITERS 3
#define WRITES 5000

struct race {
	struct kunit *test;
	struct klfu_write_buffer buffer;
	atomic_t drains_owed;
	atomic_t writers_done;
	u32 arrived[WRITERS];
	u32 departed[WRITERS];
	struct klfu_entry *entries;
};

static void write_records(struct race *race, unsigned int writer)
{
	struct klfu_entry *entry;
	u32 n;

	for (n = 0; n < WRITES; n++) {
		entry = &race->entries[writer * WRITES + n];
		entry->node.hash = writer;
		entry->version = n;
		if (!klfu_write_buffer_arrive(&race->buffer, entry, 0))
			atomic_inc(&race->drains_owed);
		if (!klfu_write_buffer_depart(&race->buffer, entry, 0))
			atomic_inc(&race->drains_owed);
		cond_resched();
	}
	atomic_inc_return(&race->writers_done);
}

static void drain_records(struct race *race)
{
	struct klfu_write_batch batch;
	struct klfu_entry *entry;

	klfu_write_buffer_take(&race->buffer, &batch);
	llist_for_each_entry(entry, batch.arrivals, arrival.link)
		KUNIT_EXPECT_EQ(race->test, entry->version, race->arrived[entry->node.hash]++);
	llist_for_each_entry(entry, batch.departures, departure) {
		KUNIT_EXPECT_EQ(race->test, entry->version, race->departed[entry->node.hash]++);
		KUNIT_EXPECT_LT(race->test, entry->version, race->arrived[entry->node.hash]);
	}
	if (klfu_write_buffer_done(&race->buffer, &batch))
		atomic_inc(&race->drains_owed);
}

/* The consumer drains only when asked to, so a lost request leaves records behind. */
static void write_or_drain(void *arg, unsigned int index)
{
	struct race *race = arg;

	if (index < WRITERS) {
		write_records(race, index);
		return;
	}
	while (atomic_read_acquire(&race->writers_done) < WRITERS ||
	       atomic_read(&race->drains_owed)) {
		if (atomic_xchg(&race->drains_owed, 0))
			drain_records(race);
		cond_resched();
	}
}

static void racing_writes_are_all_drained_in_order(struct kunit *test)
{
	struct race race = { .test = test };
	int writer;

	race.entries = fixture_alloc(test, WRITERS * WRITES * sizeof(*race.entries));
	run_threads(test, WRITERS + 1, write_or_drain, &race);
	for (writer = 0; writer < WRITERS; writer++) {
		KUNIT_EXPECT_EQ(test, race.arrived[writer], WRITES);
		KUNIT_EXPECT_EQ(test, race.departed[writer], WRITES);
	}
	KUNIT_EXPECT_EQ(test, atomic_long_read(&race.buffer.backlog), 0);
}

static struct kunit_case buffer_cases[] = { KUNIT_CASE(reads_come_out_in_order),
					    KUNIT_CASE(a_full_ring_keeps_the_newest),
					    KUNIT_CASE(a_drain_is_asked_for_before_any_loss),
					    KUNIT_CASE(a_head_set_back_replays_nothing),
					    KUNIT_CASE(writes_weigh_what_they_hold),
					    KUNIT_CASE(racing_writes_are_all_drained_in_order),
					    {} };

static struct kunit_suite buffer_suite = {
	.name = "klfu-buffer",
	.test_cases = buffer_cases,
};

kunit_test_suite(buffer_suite);
