// SPDX-License-Identifier: MIT
/* How caches are named, shared and ended, and what they cost when nobody uses them. */
#include "lib/route.h"

static struct klfu *cache;

static bool is_listed(const char *name)
{
	struct klfu_info listed = {};

	while (!klfu_list(listed.id, VAR(listed)))
		if (!strcmp(listed.name, name))
			return true;
	return false;
}

static void create_and_exit(long unused UNUSED)
{
	set(NAMED("kept", ROOMY), "key", "value");
}

TEST(named_cache_outlives_its_creator)
{
	in_child(create_and_exit, 0);
	CHECK(is_listed("kept"));
	CHECK(holds(open_cache("kept", KLFU_OPEN_READ), "key", "value"));
	CHECK_EQ(klfu_create("kept", CONFIG(ROOMY), &cache), -EEXIST);
	OK(klfu_open_with("kept", KLFU_OPEN_RDWR | KLFU_OPEN_CREATE, CONFIG(ENTRIES(1)), 0,
			  &cache));
	CHECK(holds(cache, "key", "value"));
	CHECK_EQ(info(cache).unit, KLFU_UNIT_BYTES);
	CHECK_EQ(klfu_open("kep", KLFU_OPEN_READ, &cache), -ENOENT);
}

TEST(unlinked_cache_serves_on_and_frees_its_name)
{
	cache = NAMED("name", ROOMY);
	set(cache, "key", "old");
	OK(klfu_unlink("name"));
	CHECK(!is_listed("name"));
	CHECK_EQ(klfu_unlink("name"), -ENOENT);
	CHECK(lacks(NAMED("name", ROOMY), "key"));
	CHECK(holds(cache, "key", "old"));
	CHECK_EQ(info(cache).id, 0);
}

TEST(anonymous_cache_dies_with_its_last_descriptor)
{
	long long before = kernel_memory();
	int fd;

	cache = CACHE(ROOMY);
	CHECK(!is_listed(""));
	put_range(cache, 0, 200, 100 * KIB, 0);
	fd = SYS(dup(klfu_fd(cache)));
	klfu_close(cache);
	OK(klfu_from_fd(fd, 0, &cache));
	CHECK_EQ(count_range(cache, 0, 200), 200);
	klfu_close(cache);
	EVENTUALLY(instrumented() || kernel_memory() - before < 4 * MIB);
}

static void create_if_first(long unused UNUSED)
{
	OK(klfu_open_with("raced", KLFU_OPEN_RDWR | KLFU_OPEN_CREATE, CONFIG(ROOMY), 0, &cache));
	OK(klfu_incr(cache, STR("openers"), 1, NULL, NULL));
}

TEST(racing_creators_get_the_same_cache)
{
	destroy_later("raced");
	for (int round = 0; round < effort(10); round++) {
		crew_add(create_if_first, 4);
		crew_join();
		CHECK(holds(open_cache("raced", KLFU_OPEN_READ), "openers", "4"));
		OK(klfu_destroy("raced"));
	}
}

static _Atomic int *started;

static void work_until_destroyed(long route)
{
	char value[100] = "";
	struct klfu_op op;
	int result;

	(*started)++;
	do {
		uint64_t key = rnd_below(100);

		klfu_op_init(&op, one_in(2) ? KLFU_OP_GET : KLFU_OP_SET, VAR(key), VAR(value));
		result = one_in(50) ? klfu_sync(cache) : exec_by(route, cache, &op);
	} while (!result || (result == -ENOENT && op.opcode == KLFU_OP_GET));
	CHECK_EQ(result, -EIDRM);
}

static void wait_until_destroyed(long route)
{
	struct klfu_op op = text_op(KLFU_OP_LEASE, "leased", NULL);

	op.wait_ns = HOUR;
	(*started)++;
	CHECK_EQ(exec_by(route ? BY_URING : BY_IOCTL, cache, &op), -EIDRM);
}

TEST(destroy_ends_calls_in_flight_with_one_error)
{
	started = shared(sizeof(*started));
	destroy_later("doomed");
	for (int round = 0; round < effort(10); round++) {
		OK(klfu_create("doomed", CONFIG(ENTRIES(50), .ttl_ns = HOUR), &cache));
		take_lease(cache, "leased");
		*started = 0;
		crew_add(wait_until_destroyed, 2);
		crew_add(work_until_destroyed, NR_ROUTES);
		EVENTUALLY(*started == 2 + NR_ROUTES);
		nap(rnd_below(20 * MSEC));
		OK(klfu_destroy("doomed"));
		crew_join();
		klfu_close(cache);
	}
}

TEST(destroyed_cache_refuses_everything)
{
	struct klfu_watch *watch;
	struct klfu_stats reply;

	cache = NAMED("doomed", ROOMY);
	set(cache, "key", "1");
	OK(klfu_destroy("doomed"));
	for (int opcode = KLFU_OP_GET; opcode <= KLFU_OP_ABANDON; opcode++) {
		struct klfu_op op = text_op(opcode, "key", NULL);

		context("opcode %d", opcode);
		op.version = 1;
		CHECK_EQ(exec_somehow(cache, &op), -EIDRM);
	}
	CHECK_EQ(klfu_sync(cache), -EIDRM);
	CHECK_EQ(klfu_clear(cache, NULL, 0), -EIDRM);
	CHECK_EQ(klfu_resize(cache, MIB, 0), -EIDRM);
	CHECK_EQ(klfu_get_stats(cache, VAR(reply)), -EIDRM);
	CHECK_EQ(klfu_watch_open(cache, 0, 0, 0, &watch), -EIDRM);
}

static atomic_bool clearing = true;

static void clear_in_a_loop(long unused UNUSED)
{
	while (clearing)
		OK(klfu_clear(cache, NULL, 0));
}

static void set_and_sync(long unused UNUSED)
{
	for (int i = 0; i < effort(1000); i++) {
		OK(put(cache, rnd_below(100), VALUE_MIN, NULL));
		OK(klfu_sync(cache));
	}
}

TEST(every_sync_returns_while_another_thread_clears)
{
	pthread_t clearer, writers[3];

	cache = CACHE(ENTRIES(50));
	clearer = start_thread(clear_in_a_loop, 0);
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++)
		writers[i] = start_thread(set_and_sync, 0);
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++)
		pthread_join(writers[i], NULL);
	clearing = false;
	pthread_join(clearer, NULL);
	CHECK_EQ(settled(cache).entries, count_range(cache, 0, 100));
}

static void create_set_destroy(long long rounds)
{
	while (rounds--) {
		OK(klfu_create("brief", CONFIG(ROOMY), &cache));
		OK(put(cache, 1, 3000, TTL(rounds % 2 ? HOUR : MSEC)));
		OK(klfu_destroy("brief"));
		klfu_close(cache);
	}
}

TEST(short_lived_caches_leave_no_thread_or_memory)
{
	int threads = count_tasks(0, "klfu");
	long long memory;

	destroy_later("brief");
	create_set_destroy(10);
	memory = kernel_memory();
	create_set_destroy(effort(1000));
	CHECK_EQ(count_tasks(0, "klfu"), threads);
	EVENTUALLY(instrumented() || kernel_memory() - memory < MIB);
	tally("caches created and destroyed", effort(1000));
}

TEST(idle_caches_wake_no_drainer)
{
	struct klfu *caches[100];

	for (size_t i = 0; i < ARRAY_SIZE(caches); i++) {
		caches[i] = CACHE(ROOMY, .idle_ns = i % 10 ? 0 : HOUR);
		put_range(caches[i], 0, 10, VALUE_MIN, i % 2 * HOUR);
		CHECK(fetch(caches[i], 1));
		OK(klfu_sync(caches[i]));
	}
	wait_for_drainers_to_rest();
}
