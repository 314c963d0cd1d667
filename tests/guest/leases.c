// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 latest debug */
/* One loader for each miss, across processes. */
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "lib/cache.h"

#define LOAD_OPTS(...) (&(struct klfu_load_opts){ __VA_ARGS__ })

static struct klfu *cache;

struct state {
	atomic_int loads, loading, loader, may_finish;
	atomic_ullong token;
};

static struct state *state;

static void set_up(void)
{
	cache = CACHE(ROOMY);
	state = shared(sizeof(*state));
}

static int fill(const char *key, const char *value, uint64_t token)
{
	return klfu_fill(cache, STR(key), STR(value), token, NULL);
}

static int lease(const char *key, const struct klfu_load_opts *opts)
{
	uint64_t token = 0;
	void *value;
	int result = klfu_lease(cache, STR(key), opts, &value, NULL, &token);

	if (result == -ENOENT)
		state->token = token;
	return result;
}

static void wait_for_result(long expected)
{
	CHECK_EQ(lease("key", LOAD_OPTS(.wait_ns = PATIENCE)), expected);
}

static pid_t spawn_waiter(void (*run)(long), long expected)
{
	pid_t pid = spawn(run, expected);

	EVENTUALLY(sleeps_in(pid, SYS_ioctl));
	return pid;
}

static int load_when_told(const void *key UNUSED, size_t key_len UNUSED, struct klfu_loaded *loaded,
			  void *context UNUSED)
{
	CHECK_EQ(state->loading++, 0);
	state->loader = getpid();
	state->loads++;
	EVENTUALLY(state->may_finish);
	loaded->value_len = asprintf((char **)&loaded->value, "%d", getpid());
	state->loading--;
	return 0;
}

static void get_or_load(long unused UNUSED)
{
	void *value;

	OK(klfu_get_or_load(cache, STR("key"), load_when_told, NULL, LOAD_OPTS(.lease_ns = HOUR),
			    &value, NULL));
	CHECK_EQ(atoi(value), state->loader);
}

TEST(killed_loader_hands_over_to_one_of_a_crowd)
{
	pid_t crowd[64], first;

	set_up();
	first = spawn(get_or_load, 0);
	EVENTUALLY(state->loads);
	for (size_t i = 1; i < ARRAY_SIZE(crowd); i++)
		crowd[i] = spawn(get_or_load, 0);
	for (size_t i = 1; i < ARRAY_SIZE(crowd); i++)
		EVENTUALLY(sleeps_in(crowd[i], SYS_ioctl));
	CHECK_EQ(state->loads, 1);

	/* They all share the descriptor, so it is the death that ends the lease, not a close. */
	state->loading = 0;
	kill_and_reap(first);
	EVENTUALLY(state->loads == 2);
	state->may_finish = true;
	for (size_t i = 1; i < ARRAY_SIZE(crowd); i++)
		join(crowd[i]);
	CHECK_EQ(state->loads, 2);
}

TEST(lease_of_a_dead_process_is_free_to_take)
{
	set_up();
	in_child(wait_for_result, -ENOENT);
	CHECK_EQ(lease("key", LOAD_OPTS(.flags = KLFU_LOAD_NO_WAIT)), -ENOENT);
}

TEST(lease_outlives_the_thread_that_took_it)
{
	set_up();
	pthread_join(start_thread(wait_for_result, -ENOENT), NULL);
	CHECK_EQ(lease("key", LOAD_OPTS(.flags = KLFU_LOAD_NO_WAIT)), -EINPROGRESS);
	OK(fill("key", "value", state->token));
}

TEST(closing_the_descriptor_hands_the_lease_over)
{
	struct klfu *own;

	set_up();
	cache = NAMED("leased", ROOMY);
	own = open_cache("leased", KLFU_OPEN_RDWR);
	take_lease(own, "key");
	CHECK_EQ(lease("key", LOAD_OPTS(.flags = KLFU_LOAD_NO_WAIT)), -EINPROGRESS);
	klfu_close(own);
	wait_for_result(-ENOENT);
}

static uint64_t take_lapsing_lease(void)
{
	CHECK_EQ(lease("key", LOAD_OPTS(.lease_ns = 1)), -ENOENT);
	return state->token;
}

TEST(slow_loader_is_joined_by_another_and_the_first_result_is_stored)
{
	for (int slow_wins = 0; slow_wins < 2; slow_wins++) {
		int64_t start = now();
		uint64_t slow, second;
		pid_t waiter;

		set_up();
		CHECK_EQ(lease("key", LOAD_OPTS(.lease_ns = 100 * MSEC)), -ENOENT);
		slow = state->token;
		CHECK_EQ(lease("key", LOAD_OPTS(.lease_ns = HOUR)), -ENOENT);
		second = state->token;
		CHECK_GE(now() - start, 100 * MSEC);
		waiter = spawn_waiter(wait_for_result, 0);
		OK(fill("key", "first", slow_wins ? slow : second));
		join(waiter);
		CHECK_EQ(fill("key", "late", slow_wins ? second : slow), -ESTALE);
		CHECK(holds(cache, "key", "first"));
	}
}

TEST(slow_loader_stores_whatever_became_of_those_after_it)
{
	uint64_t slow;

	set_up();
	slow = take_lapsing_lease();
	OK(klfu_abandon(cache, STR("key"), take_lapsing_lease()));
	in_child(wait_for_result, -ENOENT);
	for (int i = 0; i < 200; i++)
		take_lapsing_lease();
	OK(fill("key", "slow", slow));
	CHECK_EQ(fill("key", "late", state->token), -ESTALE);
}

TEST(delete_voids_lapsed_leases_too)
{
	uint64_t first, second;

	set_up();
	first = take_lapsing_lease();
	second = take_lapsing_lease();
	CHECK_EQ(klfu_delete(cache, STR("key")), -ENOENT);
	take_lease(cache, "key");
	CHECK_EQ(fill("key", "stale", first), -ESTALE);
	CHECK_EQ(fill("key", "stale", second), -ESTALE);
}

static void lease_at_the_limit(long unused UNUSED)
{
	struct klfu *first;
	uint64_t lasting;

	become(1000, 1000);
	first = cache = CACHE(BYTES(MIB));
	lasting = take_lease(cache, "lasting");
	for (int i = 0; i < 3; i++)
		take_lapsing_lease();
	cache = CACHE(BYTES(MIB));
	take_lease(cache, "a");
	take_lease(cache, "b");
	take_lease(cache, "c");
	CHECK_EQ(lease("d", NULL), -EDQUOT);
	CHECK_EQ(lease("c", LOAD_OPTS(.flags = KLFU_LOAD_NO_WAIT)), -EINPROGRESS);
	OK(klfu_fill(first, STR("lasting"), STR("value"), lasting, NULL));
}

TEST(user_at_the_limit_reaps_their_own_lapsed_leases_in_any_cache)
{
	uint64_t strangers;

	set_up();
	share_device();
	tune_module("max_user_leases", 4);
	strangers = take_lapsing_lease();
	in_child(lease_at_the_limit, 0);
	OK(fill("key", "value", strangers));
}

TEST(module_at_the_limit_reaps_lapsed_leases_in_any_cache)
{
	set_up();
	take_lapsing_lease();
	tune_module("max_leases", 1);
	take_lease(CACHE(ROOMY), "other");
	CHECK_EQ(fill("key", "value", state->token), -ESTALE);
}

static int ask_for_own_key(const void *key, size_t key_len, struct klfu_loaded *loaded UNUSED,
			   void *other_handle)
{
	void *value;

	CHECK_EQ(lease("key", LOAD_OPTS(.flags = KLFU_LOAD_NO_WAIT)), -EINPROGRESS);
	return klfu_get_or_load(other_handle, key, key_len, ask_for_own_key, other_handle, NULL,
				&value, NULL);
}

TEST(loader_does_not_wait_for_itself)
{
	void *value;

	set_up();
	cache = NAMED("leased", ROOMY);
	CHECK_EQ(klfu_get_or_load(cache, STR("key"), ask_for_own_key,
				  open_cache("leased", KLFU_OPEN_RDWR), NULL, &value, NULL),
		 -EDEADLK);
	take_lease(cache, "key");
}

static void wait_briefly(long unused UNUSED)
{
	CHECK_EQ(lease("key", LOAD_OPTS(.wait_ns = 20 * MSEC)), -ETIMEDOUT);
}

TEST(other_threads_and_children_of_a_loader_do_wait)
{
	set_up();
	CHECK_EQ(lease("key", LOAD_OPTS(.lease_ns = HOUR, .flags = KLFU_LOAD_THIS_THREAD)),
		 -ENOENT);
	wait_for_result(-EDEADLK);
	pthread_join(start_thread(wait_briefly, 0), NULL);
	in_child(wait_briefly, 0);
}

#define CROWD 7

static void load_beside_the_others(long unused UNUSED)
{
	CHECK_EQ(lease("key", LOAD_OPTS(.lease_ns = HOUR)), -ENOENT);
	state->loading++;
	EVENTUALLY(state->loading == CROWD);
}

TEST(waiters_load_side_by_side_after_a_value_that_cannot_be_stored)
{
	static char large[2 * MIB];

	for (int how = 0; how < 3; how++) {
		pid_t crowd[CROWD];
		uint64_t token;

		context("way %d", how);
		set_up();
		cache = CACHE(BYTES(MIB));
		token = take_lease(cache, "key");
		for (int i = 0; i < CROWD; i++)
			crowd[i] = spawn_waiter(load_beside_the_others, 0);
		if (how == 0) {
			CHECK_EQ(klfu_fill(cache, STR("key"), VAR(large), token, NULL), -EFBIG);
		} else if (how == 1) {
			OK(klfu_decline(cache, STR("key"), token));
		} else {
			OK(klfu_alter(cache, &(struct klfu_alter_args){
						     .size = sizeof(struct klfu_alter_args),
						     .flags = KLFU_ALTER_SEAL }));
			CHECK_EQ(fill("key", "value", token), -EROFS);
		}
		for (int i = 0; i < CROWD; i++)
			join(crowd[i]);
	}
}

TEST(abandoned_lease_passes_to_a_waiter)
{
	uint64_t token;
	pid_t waiter;

	set_up();
	token = take_lease(cache, "key");
	waiter = spawn_waiter(wait_for_result, -ENOENT);
	OK(klfu_abandon(cache, STR("key"), token));
	join(waiter);
	CHECK_EQ(klfu_abandon(cache, STR("key"), token), -ESTALE);
}

TEST(waiter_can_time_out_or_not_wait)
{
	struct klfu_op op = text_op(KLFU_OP_LEASE, "key", NULL);
	int64_t start = now();

	set_up();
	take_lease(cache, "key");
	CHECK_EQ(lease("key", LOAD_OPTS(.wait_ns = 50 * MSEC)), -ETIMEDOUT);
	CHECK_GE(now() - start, 50 * MSEC);
	CHECK_EQ(lease("key", LOAD_OPTS(.flags = KLFU_LOAD_NO_WAIT)), -EINPROGRESS);
	op.wait_ns = HOUR;
	OK(klfu_batch(cache, &op, 1));
	CHECK_EQ(op.result, -EINPROGRESS);
	op.wait_ns = -1;
	CHECK_EQ(klfu_exec(cache, &op), -EINVAL);
	CHECK(lacks(cache, "key"));
	take_lease(cache, "other");
}

static void ignore_signal(int number UNUSED)
{
}

TEST(signal_ends_a_wait)
{
	pid_t waiter;

	set_up();
	take_lease(cache, "key");
	SYS(sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = ignore_signal }, NULL));
	waiter = spawn_waiter(wait_for_result, -EINTR);
	SYS(kill(waiter, SIGUSR1));
	join(waiter);
	kill_and_reap(spawn_waiter(wait_for_result, 0));
}

TEST(wait_goes_on_after_a_stop)
{
	pid_t waiter;

	set_up();
	take_lease(cache, "key");
	waiter = spawn_waiter(wait_for_result, 0);
	SYS(kill(waiter, SIGSTOP));
	SYS(waitpid(waiter, NULL, WUNTRACED));
	SYS(kill(waiter, SIGCONT));
	EVENTUALLY(sleeps_in(waiter, SYS_ioctl));
	set(cache, "key", "value");
	join(waiter);
}

enum write {
	BY_DELETE,
	BY_CLEAR,
	BY_PREFIX,
	BY_FAILED_SET,
	BY_SET,
	BY_ADD,
	BY_INCR,
	NR_WRITES
};

static void write_key(long how)
{
	if (how == BY_DELETE)
		CHECK_EQ(klfu_delete(cache, STR("key")), -ENOENT);
	else if (how == BY_CLEAR || how == BY_PREFIX)
		OK(klfu_clear(cache, "ke", how == BY_PREFIX ? 2 : 0));
	else if (how == BY_FAILED_SET)
		CHECK_EQ(klfu_set(cache, STR("key"), "", KLFU_VALUE_MAX + 1, NULL), -EFBIG);
	else if (how == BY_SET)
		set(cache, "key", "1");
	else if (how == BY_ADD)
		OK(klfu_add(cache, STR("key"), STR("1"), NULL));
	else
		OK(klfu_incr(cache, STR("key"), 1, NULL, NULL));
}

TEST(any_write_voids_the_fill_and_wakes_the_waiters)
{
	for (long how = 0; how < NR_WRITES; how++) {
		uint64_t token;
		pid_t waiter;

		context("write %ld", how);
		set_up();
		token = take_lease(cache, "key");
		waiter = spawn_waiter(wait_for_result, how >= BY_SET ? 0 : -ENOENT);
		in_child(write_key, how);
		join(waiter);
		CHECK_EQ(fill("key", "stale", token), -ESTALE);
		CHECK(how >= BY_SET ? holds(cache, "key", "1") : lacks(cache, "key"));
	}
}

TEST(lease_survives_other_keys_and_malformed_fills)
{
	uint64_t token;

	set_up();
	token = take_lease(cache, "key");
	set(cache, "key2", "value");
	OK(klfu_clear(cache, STR("key2")));
	CHECK_EQ(fill("other", "value", token), -ESTALE);
	CHECK_EQ(fill("key", "value", token + 1), -ESTALE);
	CHECK_EQ(klfu_fill(cache, STR("key"), STR("value"), token, TTL(-1)), -EINVAL);
	OK(fill("key", "value", token));
	CHECK_EQ(fill("key", "again", token), -ESTALE);
}

TEST(fill_that_cannot_be_stored_ends_the_lease)
{
	set_up();
	CHECK_EQ(klfu_fill(cache, STR("key"), "", KLFU_VALUE_MAX + 1, take_lease(cache, "key"),
			   NULL),
		 -EFBIG);
	take_lease(cache, "key");
}

static int fail_to_load(const void *key UNUSED, size_t key_len UNUSED,
			struct klfu_loaded *loaded UNUSED, void *context UNUSED)
{
	return 42;
}

TEST(failed_load_stores_nothing_and_frees_the_lease)
{
	void *value;

	set_up();
	CHECK_EQ(klfu_get_or_load(cache, STR("key"), fail_to_load, NULL, NULL, &value, NULL), 42);
	take_lease(cache, "key");
}

static int fail_together(const void *key UNUSED, size_t key_len UNUSED,
			 struct klfu_loaded *loaded UNUSED, void *context UNUSED)
{
	if (!state->loads++)
		EVENTUALLY(state->may_finish);
	else
		EVENTUALLY(state->loads == 1 + CROWD);
	return 42;
}

static void load_in_vain(long unused UNUSED)
{
	void *value;

	CHECK_EQ(klfu_get_or_load(cache, STR("key"), fail_together, NULL,
				  LOAD_OPTS(.lease_ns = HOUR), &value, NULL),
		 42);
}

TEST(waiters_load_side_by_side_after_a_failure)
{
	pid_t crowd[1 + CROWD];

	set_up();
	crowd[0] = spawn(load_in_vain, 0);
	EVENTUALLY(state->loads);
	for (int i = 1; i <= CROWD; i++)
		crowd[i] = spawn_waiter(load_in_vain, 0);
	state->may_finish = true;
	for (int i = 0; i <= CROWD; i++)
		join(crowd[i]);
}

TEST(load_goes_ahead_without_a_lease_at_the_limit)
{
	set_up();
	tune_module("max_leases", 0);
	state->may_finish = true;
	get_or_load(0);
	CHECK(lacks(cache, "key"));
}

TEST(impatient_waiter_gets_a_lease_beside_the_other)
{
	uint64_t slow;

	set_up();
	slow = take_lease(cache, "key");
	CHECK_EQ(lease("key", LOAD_OPTS(.wait_ns = MSEC, .flags = KLFU_LOAD_THEN_LOAD)), -ENOENT);
	OK(fill("key", "quick", state->token));
	CHECK_EQ(fill("key", "slow", slow), -ESTALE);
}

static void need_the_next_key(long place)
{
	static const char *const keys[] = { "a", "b", "c", "a" };
	const struct klfu_load_opts opts = { .lease_ns = HOUR,
					     .wait_ns = PATIENCE,
					     .flags = KLFU_LOAD_THIS_THREAD };

	CHECK_EQ(lease(keys[place], &opts), -ENOENT);
	state->loading++;
	EVENTUALLY(state->loading == 3);
	CHECK_EQ(lease(keys[place + 1], &opts), -ENOENT);
}

TEST(circle_of_loaders_is_broken_at_once)
{
	pid_t circle[3];

	set_up();
	for (int i = 0; i < 3; i++)
		circle[i] = spawn(need_the_next_key, i);
	for (int i = 0; i < 3; i++)
		join(circle[i]);
}

static int count_load(const void *key, size_t key_len UNUSED, struct klfu_loaded *loaded,
		      void *loads)
{
	uint64_t number = *(const uint64_t *)key;

	((atomic_int *)loads)[number]++;
	loaded->value_len = VALUE_MIN + number % 5000;
	loaded->value = malloc(loaded->value_len);
	make_value(loaded->value, loaded->value_len, number, 0);
	return 0;
}

static _Atomic int *loads;

static void load_every_key(long unused UNUSED)
{
	for (uint64_t key = 0; key < (uint64_t)effort(1000); key++) {
		void *value;
		size_t len;

		OK(klfu_get_or_load(cache, VAR(key), count_load, loads, LOAD_OPTS(.lease_ns = HOUR),
				    &value, &len));
		check_value(value, len, key);
		free(value);
	}
}

TEST(racing_processes_load_each_key_once)
{
	cache = CACHE(ROOMY);
	loads = shared(effort(1000) * sizeof(*loads));
	crew_add(load_every_key, 6);
	crew_join();
	for (int key = 0; key < effort(1000); key++)
		CHECK_EQ(loads[key], 1);
}
