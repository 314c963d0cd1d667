// SPDX-License-Identifier: MIT
/* Every removal gives one notice, or is counted as lost. */
#include <poll.h>
#include <sys/syscall.h>

#include "lib/cache.h"

static struct klfu_watch *watch;
static struct klfu *cache;

static void listen_for(unsigned int flags, unsigned int causes, size_t queue_bytes)
{
	OK(klfu_watch_open(cache, KLFU_WATCH_NONBLOCK | flags, causes, queue_bytes, &watch));
}

static const struct klfu_record *next_or_none(void)
{
	const struct klfu_record *record;
	int result = klfu_watch_next(watch, &record);

	if (result == -EAGAIN)
		return NULL;
	CHECK_EQ(result, 1);
	return record;
}

static const struct klfu_record *expect(uint64_t key, enum klfu_cause cause)
{
	const struct klfu_record *record;

	EVENTUALLY((record = next_or_none()));
	CHECK_EQ(record->cause, cause);
	CHECK_EQ(record_number(record), key);
	return record;
}

static void expect_no_more(void)
{
	OK(klfu_sync(cache));
	CHECK(!next_or_none());
}

static void delete_key(uint64_t key)
{
	OK(klfu_delete(cache, VAR(key)));
}

TEST(each_delete_gives_one_notice_with_no_sync)
{
	static const int counts[] = { 1, 63, 64, 100, 257 };

	cache = CACHE(ROOMY);
	listen_for(0, 0, 0);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		const struct klfu_record *record;
		bool seen[257] = {};

		put_range(cache, 0, counts[i], VALUE_MIN, 0);
		for (int key = 0; key < counts[i]; key++)
			delete_key(key);
		for (int n = 0; n < counts[i]; n++) {
			EVENTUALLY((record = next_or_none()));
			CHECK_EQ(record->cause, KLFU_CAUSE_DELETED);
			CHECK_LE(record_number(record), counts[i] - 1);
			CHECK(!seen[record_number(record)]);
			seen[record_number(record)] = true;
		}
		expect_no_more();
	}
}

TEST(notice_names_its_cause)
{
	cache = CACHE(COST(10), .policy = KLFU_POLICY_LRU);
	listen_for(0, 0, 0);
	OK(put(cache, 1, VALUE_MIN, OPTS(.cost = 7, .tag = 99)));
	OK(put(cache, 1, VALUE_MIN, OPTS(.cost = 6)));
	CHECK_EQ(expect(1, KLFU_CAUSE_REPLACED)->tag, 99);
	OK(put(cache, 2, VALUE_MIN, OPTS(.cost = 5)));
	CHECK_EQ(expect(1, KLFU_CAUSE_EVICTED)->cost, 6);
	CHECK_EQ(put(cache, 2, VALUE_MIN, OPTS(.cost = 11)), -EFBIG);
	expect(2, KLFU_CAUSE_DELETED);
	OK(put(cache, 3, VALUE_MIN, TTL(MSEC)));
	expect(3, KLFU_CAUSE_EXPIRED);
	OK(put(cache, 4, VALUE_MIN, NULL));
	OK(klfu_touch(cache, &(uint64_t){ 4 }, 8, TTL(HOUR)));
	expect_no_more();
	OK(klfu_clear(cache, NULL, 0));
	CHECK(!klfu_record_value(expect(4, KLFU_CAUSE_CLEARED)));
	expect_no_more();
}

TEST(value_comes_on_request_if_it_fits)
{
	const struct klfu_record *record;

	cache = CACHE(ROOMY);
	listen_for(KLFU_WATCH_VALUES, 0, KLFU_WATCH_QUEUE_MIN);
	/* Odd lengths, so that records wrap around the queue at every alignment. */
	for (size_t len = VALUE_MIN; len < KLFU_WATCH_QUEUE_MIN / 2 - 64; len += 251) {
		OK(put(cache, len, len, NULL));
		delete_key(len);
		record = expect(len, KLFU_CAUSE_DELETED);
		CHECK(klfu_record_value(record));
		check_value(klfu_record_value(record), record->value_len, len);
	}
	OK(put(cache, 1, KLFU_WATCH_QUEUE_MIN, NULL));
	delete_key(1);
	record = expect(1, KLFU_CAUSE_DELETED);
	CHECK_EQ(record->value_len, KLFU_WATCH_QUEUE_MIN);
	CHECK(!klfu_record_value(record));
}

TEST(each_listener_gets_the_causes_it_asked_for)
{
	struct klfu_watch *deletions;

	cache = CACHE(ROOMY);
	listen_for(0, 1 << KLFU_CAUSE_DELETED, 0);
	deletions = watch;
	listen_for(0, 1 << KLFU_CAUSE_REPLACED, 0);
	put_range(cache, 1, 1, VALUE_MIN, 0);
	put_range(cache, 1, 1, VALUE_MIN, 0);
	delete_key(1);
	expect(1, KLFU_CAUSE_REPLACED);
	expect_no_more();
	watch = deletions;
	expect(1, KLFU_CAUSE_DELETED);
	expect_no_more();
}

static int poll_watch(int64_t ns)
{
	struct pollfd waiting = { .fd = klfu_watch_fd(watch), .events = POLLIN };

	SYS(poll(&waiting, 1, ns / MSEC));
	return waiting.revents;
}

TEST(poll_and_read_deliver_whole_records)
{
	uint64_t buffer[64];

	cache = CACHE(ROOMY);
	listen_for(0, 0, 0);
	CHECK_EQ(poll_watch(0), 0);
	OK(put(cache, 1, VALUE_MIN, TTL(50 * MSEC)));
	CHECK_EQ(poll_watch(PATIENCE), POLLIN);
	CHECK_EQ(or_errno(read(klfu_watch_fd(watch), buffer, sizeof(struct klfu_record))), -ERANGE);
	CHECK_EQ(or_errno(read(klfu_watch_fd(watch), cliff(8) - 8, sizeof(buffer))), -EFAULT);
	CHECK_EQ(read(klfu_watch_fd(watch), buffer, sizeof(buffer)),
		 sizeof(struct klfu_record) + 8);
	CHECK_EQ(poll_watch(0), 0);
}

static void listen_to_the_end(long unused UNUSED)
{
	const struct klfu_record *record;

	expect(1, KLFU_CAUSE_CLEARED);
	CHECK_EQ(klfu_watch_next(watch, &record), 0);
	CHECK(poll_watch(0) & (POLLHUP | POLLIN));
}

TEST(destroy_gives_the_last_notices_and_then_the_end)
{
	pid_t listener;

	cache = NAMED("watched", ROOMY);
	OK(put(cache, 1, VALUE_MIN, NULL));
	OK(klfu_watch_open(cache, 0, 0, 0, &watch));
	listener = spawn(listen_to_the_end, 0);
	EVENTUALLY(sleeps_in(listener, SYS_read));
	OK(klfu_destroy("watched"));
	join(listener);
}

/* Add what the queue holds to the counts, which are by cause. */
static void count_notices(uint64_t *counts)
{
	const struct klfu_record *record;

	while ((record = next_or_none())) {
		CHECK(record->cause >= KLFU_CAUSE_EVICTED && record->cause <= KLFU_CAUSE_LOST);
		counts[record->cause] += record->cause == KLFU_CAUSE_LOST ? record->version : 1;
		if (klfu_record_value(record))
			check_value(klfu_record_value(record), record->value_len,
				    record_number(record));
	}
}

TEST(deaf_listener_loses_notices_and_is_told_how_many)
{
	uint64_t counts[KLFU_CAUSE_LOST + 1] = {};

	cache = CACHE(ROOMY);
	listen_for(0, 0, KLFU_WATCH_QUEUE_MIN);
	put_range(cache, 0, 2000, VALUE_MIN, 0);
	OK(klfu_clear(cache, NULL, 0));
	OK(klfu_sync(cache));
	count_notices(counts);
	CHECK_LE(counts[KLFU_CAUSE_CLEARED], KLFU_WATCH_QUEUE_MIN / sizeof(struct klfu_record));
	CHECK_EQ(counts[KLFU_CAUSE_CLEARED] + counts[KLFU_CAUSE_LOST], 2000);
	CHECK_EQ(stats(cache).notices_lost, counts[KLFU_CAUSE_LOST]);
}

struct work {
	atomic_llong stored, finished;
};

static struct work *work;

static void remove_in_every_way(long unused UNUSED)
{
	for (int i = 0; i < effort(10000); i++) {
		uint64_t key = rnd_below(1 + rnd_below(1000));

		if (one_in(100))
			OK(klfu_clear(cache, &key, 1));
		else if (one_in(10))
			klfu_delete(cache, VAR(key));
		else if (one_in(10))
			klfu_touch(cache, VAR(key), TTL(HOUR));
		else if (one_in(2))
			fetch(cache, key);
		else
			work->stored += !OK(put(cache, key, 50, TTL(one_in(5) ? MSEC : 0)));
	}
	work->finished++;
}

static void balance_the_books(size_t queue_bytes)
{
	uint64_t counts[KLFU_CAUSE_LOST + 1] = {}, removed = 0;
	struct klfu_stats seen;

	work = shared(sizeof(*work));
	cache = CACHE(ENTRIES(100));
	listen_for(KLFU_WATCH_VALUES, 0, queue_bytes);
	crew_add(remove_in_every_way, 3);
	while (work->finished < 3) {
		poll_watch(10 * MSEC);
		count_notices(counts);
	}
	crew_join();
	nap(MSEC + RESOLUTION);
	EVENTUALLY(settled(cache).entries == count_range(cache, 0, 1000));
	seen = settled(cache);
	count_notices(counts);

	for (int cause = 0; cause <= KLFU_CAUSE_LOST; cause++)
		removed += counts[cause];
	CHECK_EQ(work->stored, removed + seen.entries);
	CHECK_EQ(work->stored, seen.keys_added + seen.keys_updated);
	CHECK_EQ(seen.notices_lost, counts[KLFU_CAUSE_LOST]);
	if (seen.notices_lost)
		return;
	CHECK_EQ(counts[KLFU_CAUSE_REJECTED], seen.sets_rejected);
	CHECK_EQ(counts[KLFU_CAUSE_EVICTED], seen.keys_evicted - seen.sets_rejected);
	CHECK_EQ(counts[KLFU_CAUSE_EXPIRED], seen.keys_expired);
	CHECK_EQ(counts[KLFU_CAUSE_REPLACED], seen.keys_updated);
	CHECK_EQ(counts[KLFU_CAUSE_DELETED] + counts[KLFU_CAUSE_CLEARED], seen.keys_deleted);
}

TEST(values_stored_equal_notices_losses_and_residents)
{
	balance_the_books(KLFU_WATCH_QUEUE_MIN);
	balance_the_books(4 * MIB);
}
