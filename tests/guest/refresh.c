// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest debug */
/* Refresh ahead: a lease that comes with a value. Also reads into the caller's buffer. */
#include <sys/syscall.h>

#include "lib/route.h"

#define LOAD_OPTS(...) (&(struct klfu_load_opts){ __VA_ARGS__ })
/* An entry that is stored for an hour is due at once, and one for a day is not. */
#define WINDOW (2 * HOUR)
#define DAY (24 * HOUR)
#define REFRESHING LOAD_OPTS(.refresh_ns = WINDOW, .lease_ns = HOUR)

static struct klfu *cache;

static void set_up(int64_t ttl_ns)
{
	cache = CACHE(ROOMY);
	OK(klfu_set(cache, STR("key"), STR("old"), OPTS(.ttl_ns = ttl_ns, .tag = 7)));
}

/* A hit, and its reply about the lease. */
static int64_t ask(int route, int64_t window_ns)
{
	char buffer[8] = "";
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_LEASE, STR("key"), VAR(buffer));
	op.flags = KLFU_F_REFRESH | KLFU_F_META;
	op.number = window_ns;
	op.ttl_ns = op.wait_ns = HOUR;
	OK(exec_by(route, cache, &op));
	CHECK(holds(cache, "key", buffer));
	CHECK_EQ(op.version, meta(cache, "key").version);
	return op.number;
}

static uint64_t win(void)
{
	int64_t token = ask(0, WINDOW);

	CHECK_GE(token, 1);
	return token;
}

static int fill(uint64_t token)
{
	return klfu_fill(cache, STR("key"), STR("new"), token, TTL(DAY));
}

TEST(one_caller_wins_and_the_others_get_the_value_at_once)
{
	for (int route = 0; route < NR_ROUTES; route++) {
		int64_t token;

		context("route %d", route);
		set_up(HOUR);
		CHECK_EQ(ask(route, SEC), 0);
		token = ask(route, WINDOW);
		CHECK_GE(token, 1);
		CHECK_EQ(ask(route, WINDOW), -EINPROGRESS);
		OK(fill(token));
		CHECK(holds(cache, "key", "new"));
		CHECK_EQ(ask(route, WINDOW), 0);
	}
}

TEST(entry_without_a_deadline_is_due_only_for_the_widest_window)
{
	set_up(0);
	CHECK_EQ(ask(0, KLFU_DURATION_MAX - 1), 0);
	CHECK_GE(ask(0, KLFU_DURATION_MAX), 1);
}

TEST(write_during_the_reload_wins)
{
	for (int how = 0; how < 5; how++) {
		uint64_t token, version;

		context("write %d", how);
		set_up(HOUR);
		version = meta(cache, "key").version;
		token = win();
		if (how == 0)
			OK(klfu_delete(cache, STR("key")));
		else if (how == 1)
			OK(klfu_cad(cache, STR("key"), version));
		else if (how == 2)
			OK(klfu_clear(cache, STR("k")));
		else if (how == 3)
			set(cache, "key", "other");
		else
			OK(klfu_cas(cache, STR("key"), STR("other"), version, NULL));
		CHECK_EQ(fill(token), -ESTALE);
		CHECK(how < 3 ? lacks(cache, "key") : holds(cache, "key", "other"));
	}
}

TEST(touch_and_failed_writes_leave_the_reload_alone)
{
	uint64_t token;

	set_up(HOUR);
	token = win();
	OK(klfu_touch(cache, STR("key"), TTL(HOUR)));
	CHECK_EQ(klfu_add(cache, STR("key"), STR("other"), NULL), -EEXIST);
	CHECK_EQ(klfu_cad(cache, STR("key"), 1), -ESTALE);
	OK(fill(token));
}

static void wait_for_the_new_value(long unused UNUSED)
{
	uint64_t token;
	void *value;

	OK(klfu_lease(cache, STR("key"), REFRESHING, &value, NULL, &token));
	CHECK(!token && !strcmp(value, "new"));
}

TEST(reload_that_outlasts_the_value_is_waited_for)
{
	struct klfu_op op = text_op(KLFU_OP_LEASE, "key", NULL);
	uint64_t token;
	pid_t waiter;

	set_up(HOUR);
	token = win();
	OK(klfu_touch(cache, STR("key"), TTL(MSEC)));
	EVENTUALLY(lacks(cache, "key"));
	op.flags = KLFU_F_REFRESH | KLFU_F_META;
	CHECK_EQ(klfu_exec(cache, &op), -EINPROGRESS);
	CHECK(op.version == token && op.ttl_ns > HOUR / 2 && op.ttl_ns <= HOUR);
	waiter = spawn(wait_for_the_new_value, 0);
	EVENTUALLY(sleeps_in(waiter, SYS_ioctl));
	OK(fill(token));
	join(waiter);
}

static int load(const void *key UNUSED, size_t key_len UNUSED, struct klfu_loaded *loaded,
		void *text)
{
	if (!text)
		return 42;
	loaded->value = strdup(text);
	loaded->value_len = strlen(text);
	loaded->opts.ttl_ns = DAY;
	return 0;
}

static bool loads_as(const char *made, const char *expected)
{
	void *value;
	size_t len;

	OK(klfu_get_or_load(cache, STR("key"), load, (void *)made, REFRESHING, &value, &len));
	return len == strlen(expected) && !strcmp(value, expected);
}

TEST(failed_reload_keeps_the_value_and_the_next_caller_tries)
{
	set_up(HOUR);
	heat(cache, STR("key"));
	CHECK(loads_as(NULL, "old"));
	CHECK(loads_as("new", "new"));
	CHECK(loads_as("newer", "new"));
	CHECK_GE(meta(cache, "key").ttl_ns, WINDOW);
}

TEST(sealed_cache_is_not_refreshed_and_still_loads)
{
	struct klfu_alter_args seal = { .size = sizeof(seal), .flags = KLFU_ALTER_SEAL };

	set_up(HOUR);
	OK(klfu_alter(cache, &seal));
	CHECK_EQ(ask(0, WINDOW), -EROFS);
	CHECK(loads_as("new", "old"));
	cache = CACHE(ROOMY);
	OK(klfu_alter(cache, &seal));
	CHECK(loads_as("new", "new") && lacks(cache, "key"));
}

TEST(long_value_comes_with_its_lease_and_counts_once)
{
	uint64_t key = 1, token;
	void *value;
	size_t len;

	cache = CACHE(ROOMY);
	OK(put(cache, key, 50 * KIB, TTL(HOUR)));
	OK(klfu_lease(cache, VAR(key), REFRESHING, &value, &len, &token));
	check_value(value, len, key);
	OK(klfu_abandon(cache, VAR(key), token));
	CHECK_EQ(stats(cache).hits, 1);
}

TEST(read_or_lease_gives_no_lease_without_the_value)
{
	struct klfu_meta found;
	char buffer[8] = "";
	uint64_t token;

	set_up(HOUR);
	CHECK_EQ(klfu_read_or_lease(cache, STR("key"), REFRESHING, buffer, 2, &found, &token),
		 -ERANGE);
	CHECK(!token && found.value_len == 3);
	OK(klfu_read_or_lease(cache, STR("key"), REFRESHING, VAR(buffer), &found, &token));
	CHECK(found.tag == 7 && !strcmp(buffer, "old"));
	OK(fill(token));
	CHECK_EQ(klfu_read_or_lease(cache, STR("other"), NULL, VAR(buffer), &found, &token),
		 -ENOENT);
	OK(klfu_abandon(cache, STR("other"), token));
	CHECK_EQ(klfu_read_or_lease(cache, STR("key"), LOAD_OPTS(.refresh_ns = -1), VAR(buffer),
				    &found, &token),
		 -EINVAL);
}

TEST(read_gives_the_value_with_what_is_kept_beside_it)
{
	struct klfu_meta found;
	char buffer[8] = "-------";

	set_up(HOUR);
	OK(klfu_read(cache, STR("key"), 0, VAR(buffer), &found));
	CHECK(!memcmp(buffer, "old", 3) && found.value_len == 3 && found.tag == 7);
	CHECK(found.version == meta(cache, "key").version && found.ttl_ns > HOUR / 2);
	CHECK_EQ(klfu_read(cache, STR("key"), KLFU_F_PEEK, buffer, 2, &found), -ERANGE);
	CHECK(found.value_len == 3 && found.tag == 7);
	OK(klfu_read(cache, STR("key"), KLFU_F_PEEK | KLFU_F_NO_VALUE, NULL, 0, &found));
	CHECK_EQ(klfu_read(cache, STR("other"), 0, VAR(buffer), &found), -ENOENT);
	CHECK_EQ(found.version, 0);
	CHECK_EQ(klfu_read(cache, STR("key"), KLFU_F_TTL, VAR(buffer), &found), -EINVAL);
}

static _Atomic int *reloads;

static int count_reload(const void *key, size_t key_len, struct klfu_loaded *loaded,
			void *context UNUSED)
{
	reloads[*(const uint64_t *)key]++;
	return load(key, key_len, loaded, "new");
}

static void refresh_every_key(long unused UNUSED)
{
	for (uint64_t key = 0; key < (uint64_t)effort(1000); key++) {
		void *value;

		OK(klfu_get_or_load(cache, VAR(key), count_reload, NULL, REFRESHING, &value, NULL));
		free(value);
	}
}

TEST(racing_processes_reload_each_key_once)
{
	cache = CACHE(ROOMY);
	reloads = shared(effort(1000) * sizeof(*reloads));
	put_range(cache, 0, effort(1000), VALUE_MIN, HOUR);
	crew_add(refresh_every_key, 4);
	crew_join();
	for (int key = 0; key < effort(1000); key++)
		CHECK_EQ(reloads[key], 1);
}
