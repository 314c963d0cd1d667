// SPDX-License-Identifier: MIT
/* Labels, through the library and the ABI. */
#include <sys/mman.h>
#include <sys/syscall.h>

#include <linux/klfu_store.h>

#include "lib/route.h"
#include "lib/table.h"

#define LABELLED(...) OPTS(.labels = labels_of((const char *const[]){ __VA_ARGS__, NULL }))

/* They last until the next call. */
static const struct klfu_labels *labels_of(const char *const *names)
{
	static struct klfu_labels labels;

	labels = (struct klfu_labels){};
	for (; *names; names++)
		klfu_labels_add(&labels, STR(*names));
	return &labels;
}

static int set_with(struct klfu *cache, const char *key, const struct klfu_opts *opts)
{
	return klfu_set(cache, STR(key), STR("1"), opts);
}

static size_t clear(struct klfu *cache, const char *label)
{
	size_t removed;

	OK(klfu_clear_label(cache, STR(label), &removed));
	return removed;
}

static const char *repeated(char byte, size_t len)
{
	return memset(calloc(1, len + 1), byte, len);
}

static void check_labels(const struct klfu_record *record, const char *const *names)
{
	unsigned int index = 0;
	size_t len;

	for (; names[index]; index++) {
		const void *label = klfu_record_label(record, index, &len);

		CHECK(label && len == strlen(names[index]) && !memcmp(label, names[index], len));
	}
	CHECK(!klfu_record_label(record, index, &len) && !len);
	CHECK(!klfu_record_label(record, index + 1, &len));
}

TEST(a_label_is_compared_whole_and_is_no_key)
{
	struct klfu *cache = CACHE(ROOMY);
	struct klfu_labels binary = {};
	size_t removed;

	OK(klfu_labels_add(&binary, "a\0", 2));
	OK(set_with(cache, "binary", OPTS(.labels = &binary)));
	OK(set_with(cache, "longer", LABELLED("ab")));
	OK(set_with(cache, "twice", LABELLED("a", "b", "a")));
	set(cache, "a", "1");
	CHECK_EQ(clear(cache, "a"), 1);
	CHECK(lacks(cache, "twice"));
	CHECK_EQ(clear(cache, "b"), 0);
	OK(klfu_clear_label(cache, "a\0", 2, &removed));
	CHECK_EQ(removed, 1);
	CHECK(holds(cache, "a", "1") && holds(cache, "longer", "1") && lacks(cache, "binary"));
}

TEST(a_write_gives_just_its_own_labels)
{
	struct klfu *cache = CACHE(ROOMY);

	OK(klfu_add(cache, STR("k"), STR("1"), LABELLED("added")));
	CHECK_EQ(klfu_add(cache, STR("k"), STR("1"), LABELLED("refused")), -EEXIST);
	CHECK_EQ(clear(cache, "refused"), 0);
	OK(klfu_replace(cache, STR("k"), STR("2"), LABELLED("replaced")));
	CHECK_EQ(clear(cache, "added"), 0);
	OK(klfu_cas(cache, STR("k"), STR("3"), meta(cache, "k").version, LABELLED("swapped")));
	CHECK_EQ(clear(cache, "replaced"), 0);
	set(cache, "k", "4");
	CHECK_EQ(clear(cache, "swapped"), 0);
	CHECK(holds(cache, "k", "4"));
}

TEST(edits_keep_labels)
{
	struct klfu *cache = CACHE(ROOMY);

	OK(klfu_incr(cache, STR("n"), 9, LABELLED("first"), NULL));
	OK(klfu_incr(cache, STR("n"), 1LL << 40, LABELLED("second"), NULL));
	OK(klfu_touch(cache, STR("n"), TTL(HOUR)));
	CHECK_EQ(klfu_touch(cache, STR("n"), LABELLED("second")), -EINVAL);
	OK(klfu_cas(cache, STR("n"), repeated('v', 20 * KIB), 20 * KIB, meta(cache, "n").version,
		    OPTS(.flags = KLFU_F_KEEP_LABELS)));
	CHECK_EQ(set_with(cache, "n", OPTS(.flags = KLFU_F_KEEP_LABELS)), -EINVAL);
	CHECK_EQ(clear(cache, "second"), 0);
	CHECK_EQ(clear(cache, "first"), 1);
}

TEST(bad_labels_change_nothing)
{
	const char *longest = repeated('x', KLFU_LABEL_MAX);
	const char *overlong = repeated('x', KLFU_LABEL_MAX + 1);
	struct klfu *cache = CACHE(ROOMY);
	uint64_t version;

	OK(set_with(cache, "k", LABELLED(longest, longest, longest, longest)));
	version = meta(cache, "k").version;
	CHECK_EQ(set_with(cache, "k", LABELLED("a", "b", "c", "d", "e")), -E2BIG);
	CHECK_EQ(set_with(cache, "k", LABELLED(overlong, "b")), -ENAMETOOLONG);
	CHECK_EQ(set_with(cache, "k", LABELLED("a", "", "c")), -EINVAL);
	CHECK_EQ(set_with(cache, "k", OPTS(.reserved[0] = 1)), -EINVAL);
	CHECK_EQ(klfu_clear_label(cache, STR(overlong), NULL), -ENAMETOOLONG);
	CHECK_EQ(klfu_clear_label(cache, STR(""), NULL), -EINVAL);

	/* The library sends no such lists. The last runs off the end of its memory. */
	for (enum route route = 0; route < NR_ROUTES; route++) {
		struct klfu_op op = text_op(KLFU_OP_SET, "k", "2");

		op.flags = KLFU_F_LABELS;
		op.labels = (uintptr_t) "\1a\1b\1c\1d\1e";
		CHECK_EQ(exec_by(route, cache, &op), -E2BIG);
		op.labels = (uintptr_t)repeated(KLFU_LABEL_MAX + 1, KLFU_LABEL_MAX + 2);
		CHECK_EQ(exec_by(route, cache, &op), -ENAMETOOLONG);
		op.labels = (uintptr_t)memcpy(cliff(PAGE) - 2, "\1a", 2);
		CHECK_EQ(exec_by(route, cache, &op), -EFAULT);
	}
	CHECK_EQ(meta(cache, "k").version, version);
	CHECK_EQ(clear(cache, longest), 1);
}

TEST(records_carry_labels)
{
	const char *longest = repeated('x', KLFU_LABEL_MAX), *key = repeated('k', KLFU_KEY_MAX);
	const char *const names[] = { "a", longest, "12345", longest, NULL };
	struct klfu *cache = CACHE(ROOMY);
	const struct klfu_record *record;
	struct klfu_watch *watch;
	struct klfu_iter *iter;

	OK(klfu_watch_open(cache, KLFU_WATCH_VALUES, 0, KLFU_WATCH_QUEUE_MIN, &watch));
	set(cache, key, "0");
	OK(set_with(cache, key, OPTS(.labels = labels_of(names))));
	CHECK_EQ(klfu_watch_next(watch, &record), 1);
	check_labels(record, (const char *const[]){ NULL });

	OK(klfu_iter_open(cache, STR("kk"), KLFU_SCAN_VALUES, &iter));
	CHECK_EQ(klfu_iter_next(iter, &record), 1);
	check_labels(record, names);
	CHECK_EQ(*(const char *)klfu_record_value(record), '1');

	CHECK_EQ(clear(cache, "12345"), 1);
	CHECK_EQ(klfu_watch_next(watch, &record), 1);
	CHECK_EQ(record->cause, KLFU_CAUSE_CLEARED);
	check_labels(record, names);
	CHECK(!memcmp(klfu_record_key(record), key, KLFU_KEY_MAX));
	CHECK_EQ(*(const char *)klfu_record_value(record), '1');
}

TEST(a_clear_needs_the_right_to_write_and_no_seal)
{
	struct klfu_alter_args seal = { .size = sizeof(seal), .flags = KLFU_ALTER_SEAL };
	struct klfu *cache = NAMED("c", ROOMY);

	OK(set_with(cache, "k", LABELLED("a")));
	CHECK_EQ(klfu_clear_label(open_cache("c", KLFU_OPEN_READ), STR("a"), NULL), -EACCES);
	OK(klfu_alter(cache, &seal));
	CHECK_EQ(klfu_clear_label(cache, STR("a"), NULL), -EROFS);
	seal.flags = KLFU_ALTER_UNSEAL;
	OK(klfu_alter(cache, &seal));
	CHECK_EQ(clear(open_cache("c", KLFU_OPEN_WRITE), "a"), 1);
	OK(klfu_destroy("c"));
	CHECK_EQ(klfu_clear_label(cache, STR("a"), NULL), -EIDRM);
}

TEST(an_expired_entry_is_not_counted)
{
	struct klfu *cache = CACHE(ROOMY);
	struct klfu_opts opts = *LABELLED("a");

	opts.ttl_ns = MSEC;
	OK(set_with(cache, "k", &opts));
	nap(RESOLUTION);
	CHECK_EQ(clear(cache, "a"), 0);
}

TEST(labels_count_toward_the_budget)
{
	const char *longest = repeated('x', KLFU_LABEL_MAX);
	struct klfu *cache = CACHE(BYTES(256 * KIB));

	set(cache, "bare", "1");
	OK(set_with(cache, "some", LABELLED("12345678901", "123456789012")));
	CHECK_EQ(meta(cache, "bare").cost, 48);
	CHECK_EQ(meta(cache, "some").cost, 64 + 32 + 48);
	for (uint64_t key = 0; key < 2000; key++)
		OK(put(cache, key, VALUE_MIN, LABELLED(longest, "a", longest)));
	CHECK_LE(settled(cache).bytes, 256 * KIB);
	CHECK_LE(stats(cache).entries, 256 * KIB / (2 * KLFU_LABEL_MAX));
	CHECK_EQ(count_range(cache, 0, 2000), clear(cache, "a"));
	CHECK_EQ(count_range(cache, 0, 2000), 0);
}

static const char *name_of(const char *kind, unsigned int number)
{
	static char names[2][32];
	static bool turn;

	turn = !turn;
	snprintf(names[turn], sizeof(names[turn]), "%s:%u", kind, number);
	return names[turn];
}

#define ROWS 16
#define COLUMNS 7

static void put_grid(struct klfu *cache, uint64_t count, size_t len)
{
	for (uint64_t key = 0; key < count; key++)
		OK(put(cache, key, key % 500 ? len : 20 * KIB,
		       LABELLED(name_of("row", key % ROWS), name_of("column", key % COLUMNS))));
}

/* Clear each column, whichever of its keys are there, and look at every key. */
static void clear_columns(struct klfu *cache, uint64_t count)
{
	uint64_t left = count_range(cache, 0, count);

	for (unsigned int column = 0; column < COLUMNS; column++) {
		uint64_t present = 0;

		for (uint64_t key = column; key < count; key += COLUMNS)
			present += fetch(cache, key);
		CHECK(present);
		CHECK_EQ(clear(cache, name_of("column", column)), present);
		for (uint64_t key = column; key < count; key += COLUMNS)
			CHECK(!fetch(cache, key));
		left -= present;
		CHECK_EQ(count_range(cache, 0, count), left);
	}
}

TEST(a_clear_is_exact_across_partitions_and_compaction)
{
	const uint64_t count = 4000;
	struct klfu_store_args store;
	struct klfu *cache;
	uint64_t full;

	tune_module("max_bytes", 64 * KIB * MIB);
	cache = CACHE(BYTES(64 * KIB * MIB));
	close(OK(ask_for_store(cache, KLFU_STORE_LAYOUT, &store)));
	CHECK_GE(store.nr_partitions, 16);
	put_grid(cache, count, 3000);
	full = settled(cache).bytes;
	for (unsigned int row = 2; row < ROWS; row++)
		CHECK_EQ(clear(cache, name_of("row", row)), count / ROWS);
	/* The rest lie on every page, and so they have moved. */
	EVENTUALLY(settled(cache).bytes < full / 2);
	CHECK_EQ(count_range(cache, 0, count), 2 * count / ROWS);
	clear_columns(cache, count);
}

TEST(a_full_cache_with_labels_restores_whole)
{
	struct klfu *cache = CACHE(BYTES(MIB)), *restored;
	int fd = SYS(memfd_create("dump", 0));
	struct klfu_dump_report report;

	put_grid(cache, 10000, 100);
	CHECK(settled(cache).keys_evicted);
	OK(klfu_dump_fd(cache, fd, NULL));
	SYS(lseek(fd, 0, SEEK_SET));
	destroy_later("c");
	OK(klfu_restore("c", fd, &report));
	restored = open_cache("c", KLFU_OPEN_RDWR);
	CHECK_EQ(report.entries, stats(cache).entries);
	CHECK_EQ(settled(restored).entries, report.entries);
	CHECK_EQ(stats(restored).cost, stats(cache).cost);
	CHECK_EQ(clear(restored, "row:3"), clear(cache, "row:3"));
	clear_columns(restored, 10000);
}

static struct klfu *common;
static atomic_llong *cleared;

static void read_no_cleared_value(long unused UNUSED)
{
	struct klfu *cache = open_cache("c", KLFU_OPEN_READ);

	heat(cache, STR("other"));
	while (running()) {
		long long before = *cleared, round;

		if (!klfu_get(cache, STR("k"), VAR(round), NULL))
			CHECK_GE(round, before + 1);
	}
}

TEST(mapped_readers_see_a_clear_at_once)
{
	struct klfu *cache = NAMED("c", ROOMY);

	cleared = shared(sizeof(*cleared));
	set(cache, "other", "1");
	heat(cache, STR("other"));
	crew_add(read_no_cleared_value, 2);
	for (long long round = 1; round <= effort(5000); round++) {
		OK(klfu_set(cache, STR("k"), VAR(round), LABELLED("a")));
		OK(klfu_get(cache, STR("k"), VAR(round), NULL));
		CHECK_EQ(clear(cache, "a"), 1);
		*cleared = round;
		CHECK_EQ(klfu_get(cache, STR("k"), VAR(round), NULL), -ENOENT);
	}
	crew_stop();
}

static int load_text(const void *key UNUSED, size_t key_len UNUSED, struct klfu_loaded *loaded,
		     void *text)
{
	loaded->value = strdup(text);
	loaded->value_len = strlen(text);
	return klfu_labels_add(&loaded->labels, STR("a"));
}

static void expect_loaded(klfu_load_fn *load, const char *text)
{
	void *value;

	OK(klfu_get_or_load(common, STR("k"), load, (void *)text, NULL, &value, NULL));
	CHECK(!strcmp(value, text));
}

static void wait_for_the_new_value(long unused UNUSED)
{
	expect_loaded(load_text, "new");
}

static pid_t waiters[3];

static int load_across_a_clear(const void *key, size_t key_len, struct klfu_loaded *loaded,
			       void *text)
{
	for (size_t i = 0; i < ARRAY_SIZE(waiters); i++) {
		waiters[i] = spawn(wait_for_the_new_value, 0);
		EVENTUALLY(sleeps_in(waiters[i], SYS_ioctl));
	}
	CHECK_EQ(clear(common, "a"), 0);
	return load_text(key, key_len, loaded, text);
}

TEST(a_load_under_way_brings_nothing_back)
{
	common = CACHE(ROOMY);
	expect_loaded(load_across_a_clear, "old");
	for (size_t i = 0; i < ARRAY_SIZE(waiters); i++)
		join(waiters[i]);
	CHECK(holds(common, "k", "new"));
	CHECK_EQ(stats(common).keys_added + stats(common).keys_updated, 1);
	CHECK_EQ(clear(common, "a"), 1);
}

TEST(a_clear_spares_other_loads)
{
	struct klfu *cache = CACHE(ROOMY);
	uint64_t other = take_lease(cache, "other"), bare = take_lease(cache, "bare"), later;

	clear(cache, "a");
	later = take_lease(cache, "later");
	OK(klfu_fill(cache, STR("other"), STR("1"), other, LABELLED("b")));
	OK(klfu_fill(cache, STR("later"), STR("1"), later, LABELLED("a")));

	/* The cache no longer knows whether one of so many was "b". */
	other = take_lease(cache, "slow");
	for (int i = 0; i <= 1024; i++)
		clear(cache, "c");
	CHECK_EQ(klfu_fill(cache, STR("slow"), STR("1"), other, LABELLED("b")), -ESTALE);
	OK(klfu_fill(cache, STR("bare"), STR("1"), bare, NULL));
}

static int load_with_five(const void *key, size_t key_len, struct klfu_loaded *loaded, void *text)
{
	for (int i = 0; i <= KLFU_MAX_LABELS; i++)
		load_text(key, key_len, loaded, text);
	return 0;
}

TEST(a_loader_hears_of_its_bad_labels)
{
	struct klfu *cache = CACHE(ROOMY);
	void *value;

	CHECK_EQ(klfu_get_or_load(cache, STR("k"), load_with_five, "1", NULL, &value, NULL),
		 -E2BIG);
	take_lease(cache, "k");
}
