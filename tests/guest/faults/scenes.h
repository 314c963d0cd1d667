/* SPDX-License-Identifier: MIT */
/* What clients do while faults are injected, and what must hold afterwards. */
#ifndef KLFU_TEST_SCENES_H
#define KLFU_TEST_SCENES_H

#include <signal.h>
#include <sys/wait.h>

#include "../lib/relay.h"
#include "../lib/route.h"
#include "../lib/table.h"
#include "inject.h"

#define NAME "swept"
#define BYSTANDERS 20
#define FIRST_BYSTANDER 1000000
#define OLD "1"
#define HUGE_MIN_BYTES "/sys/module/klfu/parameters/huge_min_bytes"

struct scene {
	const char *name;
	void (*play)(void);
	/* It makes one FAULTY() call. Any other scene has a process of its own. */
	bool is_one_call;
	/* For an operation on a key. */
	enum klfu_opcode opcode;
	enum route route;
	const char *key;
	size_t value_len;
	const char *labels;
};

static char long_key[KLFU_KEY_MAX], buffer[300 * KIB];
static const struct scene *playing;
static struct klfu *cache;
static struct klfu_watch *watch;
static uint64_t token;
static int device;

/* Scenes of one call. The cache has a watcher, a lease, and two keys that hold OLD. */

/* A writer that is refused memory evicts and tries again, so its own key may be gone by then. */
static bool has_evicted(void)
{
	return stats(cache).keys_evicted;
}

static bool is_unchanged(const char *key)
{
	return holds(cache, key, OLD) || (has_evicted() && lacks(cache, key));
}

static void changes_nothing(long result)
{
	if (result != -ENOENT || !has_evicted())
		succeeded(result);
	CHECK(is_unchanged("key") && is_unchanged(long_key));
}

static int run_op(void)
{
	bool reads = playing->opcode == KLFU_OP_GET || playing->opcode == KLFU_OP_LEASE;
	struct klfu_op op;
	int result;

	klfu_op_init(&op, playing->opcode, STR(playing->key), buffer, playing->value_len);
	op.flags = reads ? KLFU_F_META : KLFU_F_TTL;
	op.ttl_ns = HOUR;
	op.version = token;
	if (playing->labels) {
		op.flags |= KLFU_F_LABELS;
		op.labels = (uintptr_t)playing->labels;
	}
	result = FAULTY(exec_by(playing->route, cache, &op));
	return result == -ENOENT && op.opcode == KLFU_OP_LEASE ? 0 : result;
}

static void use_a_key(void)
{
	changes_nothing(run_op());
}

/* A fault in writing the reply comes after the deed, so EFAULT allows either value. */
static void write_a_key(void)
{
	int result = run_op();

	if (result == -ENOENT && has_evicted())
		return;
	if (succeeded(result))
		CHECK_EQ(meta(cache, playing->key).value_len, playing->value_len);
	else if (result == -ENOMEM && playing->opcode == KLFU_OP_REPLACE)
		CHECK(is_unchanged(playing->key));
	else if (result == -ENOMEM)
		CHECK(lacks(cache, playing->key));
}

/* The step is 0, and a counter that was evicted starts again. */
static void add_to_a_key(void)
{
	succeeded(run_op());
	CHECK(is_unchanged("key") || (has_evicted() && holds(cache, "key", "0")));
}

static int closed(int fd)
{
	return fd < 0 ? fd : close(fd);
}

static int try_to_create(void)
{
	struct klfu_open_args args = { .size = sizeof(args),
				       .flags = KLFU_OPEN_RDWR | KLFU_OPEN_CREATE | KLFU_OPEN_EXCL,
				       .config = (uintptr_t)CONFIG(ENTRIES(2000),
								   .expected_entries = 2000),
				       .name = "created" };

	return closed(FAULTY(or_errno(ioctl(device, KLFU_IOC_OPEN, &args))));
}

static void is_created_or_absent(int result)
{
	CHECK_EQ(klfu_destroy("created"), succeeded(result) ? 0 : -ENOENT);
}

static void create(void)
{
	is_created_or_absent(try_to_create());
}

static void open_by_name(void)
{
	struct klfu_open_args args = { .size = sizeof(args), .name = "swept" };

	changes_nothing(closed(FAULTY(or_errno(ioctl(device, KLFU_IOC_OPEN, &args)))));
}

static void list(void)
{
	struct klfu_info listed = { .size = sizeof(listed) };

	changes_nothing(FAULTY(or_errno(ioctl(device, KLFU_IOC_LIST, &listed))));
}

static void scan(void)
{
	struct klfu_scan_args args = { .size = sizeof(args),
				       .flags = KLFU_SCAN_VALUES | KLFU_SCAN_POPULARITY,
				       .prefix = (uintptr_t)long_key,
				       .prefix_len = 1000,
				       .buffer = (uintptr_t)buffer,
				       .buffer_len = sizeof(buffer) };

	changes_nothing(FAULTY(or_errno(ioctl(klfu_fd(cache), KLFU_IOC_SCAN, &args))));
}

static void clear_nothing(void)
{
	changes_nothing(FAULTY(klfu_clear(cache, buffer, 1000)));
}

/* The first clear by label allocates its notes, and must void a load even without them. */
static void clear_a_label(void)
{
	struct klfu_labels labels = {};

	OK(klfu_labels_add(&labels, STR("label")));
	if (!succeeded(FAULTY(klfu_clear_label(cache, STR("label"), NULL))))
		return;
	CHECK_EQ(klfu_fill(cache, STR("leased"), STR(OLD), token, OPTS(.labels = &labels)),
		 -ESTALE);
	changes_nothing(0);
}

static void resize(void)
{
	changes_nothing(FAULTY(klfu_resize(cache, 64 * MIB, 0)));
}

static void open_watch(void)
{
	struct klfu_watch_args args = { .size = sizeof(args), .queue_bytes = KLFU_WATCH_QUEUE_MIN };

	changes_nothing(closed(FAULTY(or_errno(ioctl(klfu_fd(cache), KLFU_IOC_WATCH, &args)))));
}

static void read_notice(void)
{
	changes_nothing(FAULTY(or_errno(read(klfu_watch_fd(watch), VAR(buffer)))));
}

static void start_recording(void)
{
	struct klfu_events_args args = { .size = sizeof(args),
					 .one_in = 1,
					 .queue_bytes = KLFU_WATCH_QUEUE_MIN };

	changes_nothing(FAULTY(or_errno(ioctl(klfu_fd(cache), KLFU_IOC_EVENTS, &args))));
}

static int try_to_map(void)
{
	struct klfu_store_args args;
	int fd = ask_for_store(cache, KLFU_STORE_LAYOUT, &args);
	void *roots;

	if (fd < 0)
		return fd;
	roots = mmap(NULL, args.roots_len, PROT_READ, MAP_SHARED, fd, 0);
	if (roots == MAP_FAILED) {
		closed(fd);
		return -ENOMEM;
	}
	/* An unmap that meets the fault is left to the end of the process. */
	munmap(roots, args.roots_len);
	return closed(fd);
}

static void map(void)
{
	changes_nothing(FAULTY(try_to_map()));
}

/* Longer scenes, on a cache that holds only the bystanders. */

/* The next descriptor needs a larger table. */
static void use_up_descriptors(void)
{
	int size = read_field("/proc/self/status", "FDSize");

	while (SYS(dup(0)) < size - 1)
		;
}

static void create_as_a_user(void)
{
	int result;

	/* With no name left, the next needs a node in the index. */
	OK(klfu_unlink(NAME));
	SYS(seteuid(1000));
	use_up_descriptors();
	result = try_to_create();
	SYS(seteuid(0));
	is_created_or_absent(result);
}

static bool stored(uint64_t key, size_t len, int result)
{
	size_t found_len;

	if (!succeeded(result)) {
		CHECK(!count_range(cache, key, 1));
		return false;
	}
	OK(klfu_get(cache, VAR(key), VAR(buffer), &found_len));
	CHECK_EQ(found_len, len);
	check_value(buffer, len, key);
	return true;
}

static bool store(uint64_t key, size_t len)
{
	make_value(buffer, len, key, rnd());
	return stored(key, len, klfu_set(cache, VAR(key), buffer, len, TTL(HOUR)));
}

/* Whatever was stored is there, unless many faults have had it evicted. */
static void check_kept(uint64_t count, uint64_t kept)
{
	uint64_t found = count_range(cache, 0, count);

	CHECK_LE(found, kept);
	CHECK_LE(kept - found, stats(cache).keys_evicted);
}

static void grow_the_heap(void)
{
	uint64_t kept = 0;

	for (uint64_t key = 0; key < 60; key++)
		kept += store(key, key % 2 ? 900 : 15000);
	check_kept(60, kept);
}

static void grow_by_a_huge_page(void)
{
	unsigned long long usual = read_number(HUGE_MIN_BYTES);

	OK(write_text(HUGE_MIN_BYTES, "0"));
	grow_the_heap();
	OK(write_text(HUGE_MIN_BYTES, "%llu", usual));
}

static void store_large_values(void)
{
	uint64_t kept = store(0, sizeof(buffer));

	kept += store(1, 20000);
	check_kept(2, kept);
}

/* The last entry of a large chunk moves to a small one, which a drainer allocates. */
static void grow_and_thin_out(int growths)
{
	uint64_t count = 0, kept = 0;

	while (growths && count < 100) {
		uint64_t before = stats(cache).bytes;

		kept += store(count++, 15000);
		growths -= stats(cache).bytes != before;
	}
	for (uint64_t key = 0; key < count - 1; key++)
		kept -= !klfu_delete(cache, VAR(key));
	nap(100 * MSEC);
	OK(klfu_sync(cache));
	check_kept(count, kept);
}

static void leave_a_chunk_sparse(void)
{
	grow_and_thin_out(3);
}

/* At one of these sizes, compaction is the first to find the directory of chunks too small. */
static void compact_heaps_of_each_size(void)
{
	for (int growths = 2; growths < 16; growths++) {
		if (!succeeded(klfu_create(NULL, CONFIG(BYTES(8 * MIB)), &cache)))
			continue;
		grow_and_thin_out(growths);
		klfu_close(cache);
	}
}

static void fill_a_small_cache(void)
{
	struct klfu *small;

	if (!succeeded(klfu_create(NULL, CONFIG(ENTRIES(40)), &small)))
		return;
	for (uint64_t key = 0; key < 60; key++)
		succeeded(put(small, key, VALUE_MIN, NULL));
	CHECK_EQ(settled(small).entries, count_range(small, 0, 60));
	CHECK_LE(stats(small).entries, 40);
}

static struct klfu_op lease_op(const char *key, int64_t ttl_ns)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_LEASE, STR(key), VAR(buffer));
	op.ttl_ns = ttl_ns;
	op.wait_ns = PATIENCE;
	return op;
}

static bool leased(int result)
{
	CHECK(result);
	return result == -ENOENT || succeeded(result);
}

static void take_leases(void)
{
	struct klfu_op op = lease_op("key", 50 * MSEC);
	uint64_t key = FIRST_BYSTANDER;

	/* The second inherits the first's. */
	leased(klfu_exec(cache, &op));
	op = lease_op("key", HOUR);
	if (leased(klfu_exec(cache, &op)) &&
	    succeeded(klfu_fill(cache, STR("key"), STR("value"), op.version, NULL)))
		CHECK(holds(cache, "key", "value"));

	klfu_op_init(&op, KLFU_OP_LEASE, VAR(key), VAR(buffer));
	op.flags = KLFU_F_REFRESH;
	op.number = KLFU_DURATION_MAX;
	if (!count_range(cache, key, 1))
		return;
	OK(klfu_exec(cache, &op));
	check_value(buffer, op.found_len, key);
	if (succeeded(op.number))
		OK(klfu_abandon(cache, VAR(key), op.number));
}

static void wait_across_a_stop(long unused UNUSED)
{
	struct klfu_op op = lease_op("key", HOUR);
	struct io_uring_sqe *sqe;
	struct io_uring ring;

	OK(io_uring_queue_init(4, &ring, 0));
	sqe = io_uring_get_sqe(&ring);
	CHECK(sqe);
	klfu_uring_prep_cmd(sqe, klfu_fd(cache), KLFU_IOC_OP, &op);
	OK(io_uring_submit(&ring));
	nap(50 * MSEC);
	SYS(raise(SIGSTOP));
	leased(reap(&ring, NULL));
}

static void park_a_wait(void)
{
	struct klfu_op op = lease_op("key", HOUR);
	pid_t waiter;

	if (!leased(klfu_exec(cache, &op)))
		return;
	waiter = spawn(wait_across_a_stop, 0);
	SYS(waitpid(waiter, NULL, WUNTRACED));
	OK(klfu_abandon(cache, STR("key"), op.version));
	SYS(kill(waiter, SIGCONT));
	join(waiter);
}

static void poll_a_wait(void)
{
	struct klfu_op op = lease_op("key", HOUR);
	struct klfu_waits *waits;
	uint64_t id, granted;
	void *value;
	int result;

	if (!leased(klfu_exec(cache, &op)))
		return;
	use_up_descriptors();
	if (!succeeded(klfu_waits_open(cache, &waits)))
		return;
	result = klfu_lease_polled(cache, waits, 7, STR("key"), NULL, &value, NULL, &granted);
	OK(klfu_abandon(cache, STR("key"), op.version));
	if (result == -EAGAIN)
		EVENTUALLY(OK(klfu_waits_next(waits, &id)));
	else
		CHECK(!succeeded(result) && !klfu_waits_next(waits, &id));
}

/* The first byte at @offset, from where there is no page table yet. */
static char first_touch(int fd, size_t len, uint64_t offset)
{
	static char *where = (char *)(1ULL << 44);

	where += 4 * MIB;
	CHECK(mmap(where, len, PROT_READ, MAP_SHARED | MAP_FIXED_NOREPLACE, fd, offset) == where);
	return *(volatile char *)where;
}

static void map_and_fault(void)
{
	struct klfu_store_args args;
	int fd;

	use_up_descriptors();
	fd = ask_for_store(cache, KLFU_STORE_LAYOUT, &args);
	if (!succeeded(fd))
		return;
	first_touch(fd, args.roots_len, 0);
	/* A chunk, the gap after it, and where there is none. Chunks are numbered from 1. */
	first_touch(fd, PAGE, heap_offset(0) + 64 * KIB);
	CHECK_EQ(first_touch(fd, PAGE, heap_offset(0) + 128 * KIB - PAGE), 0);
	CHECK_EQ(first_touch(fd, PAGE, heap_offset(0) + 64 * MIB), 0);
}

/* A writer that cannot sleep has a work item keep a spare chunk. */
static void write_from_a_module(void)
{
	uint64_t kept = 0;
	int relay = open_relay();
	struct klfu_op op;

	succeeded(or_errno(ioctl(relay, RELAY_CREATE, "created")));
	close(relay);
	relay = open_relay();
	if (!succeeded(or_errno(ioctl(relay, RELAY_OPEN, NAME))))
		return;
	for (uint64_t key = 0; key < 10; key++) {
		make_value(buffer, 4000, key, rnd());
		klfu_op_init(&op, KLFU_OP_SET, VAR(key), buffer, 4000);
		relay_ops(relay, &op, 1, RELAY_ATOMIC);
		kept += stored(key, 4000, op.result);
	}
	nap(50 * MSEC);
	check_kept(10, kept);
}

static void walk_from_a_module(void)
{
	int relay = open_relay();
	struct klfu_op op;

	if (!succeeded(or_errno(ioctl(relay, RELAY_OPEN, NAME))))
		return;
	klfu_op_init(&op, RELAY_OP_WALK, NULL, 0, NULL, 0);
	relay_ops(relay, &op, 1, 0);
	CHECK_EQ(op.number, succeeded(op.result) ? BYSTANDERS : 0);
}

#define SCENE(function, ...)                                     \
	{                                                        \
		.name = #function, .play = function, __VA_ARGS__ \
	}
#define CALL(function) SCENE(function, .is_one_call = true)
#define OP(function, op, way, text, len, ...)                                                   \
	SCENE(function, .is_one_call = true, .opcode = KLFU_OP_##op, .route = way, .key = text, \
	      .value_len = len, __VA_ARGS__)

/* The last is slow. */
static const struct scene scenes[] = {
	OP(write_a_key, SET, BY_IOCTL, "key", 10),
	OP(write_a_key, SET, BY_BATCH, "key", 10),
	OP(write_a_key, SET, BY_IOCTL, long_key, 10),
	OP(write_a_key, SET, BY_BATCH, long_key, 10),
	OP(write_a_key, SET, BY_IOCTL, "key", 72 * KIB),
	OP(write_a_key, REPLACE, BY_IOCTL, "key", 10),
	OP(write_a_key, FILL, BY_IOCTL, "leased", 10),
	OP(write_a_key, SET, BY_IOCTL, "key", 10, .labels = "\3one\3two"),
	OP(write_a_key, FILL, BY_IOCTL, "leased", 72 * KIB, .labels = "\3one"),
	OP(use_a_key, GET, BY_IOCTL, long_key, 10),
	OP(use_a_key, GET, BY_BATCH, long_key, 10),
	OP(use_a_key, TOUCH, BY_IOCTL, "key", 0),
	OP(use_a_key, LEASE, BY_IOCTL, "missing", 0),
	OP(add_to_a_key, INCR, BY_IOCTL, "key", 0),
	CALL(create),
	CALL(open_by_name),
	CALL(list),
	CALL(scan),
	CALL(clear_nothing),
	CALL(clear_a_label),
	CALL(resize),
	CALL(open_watch),
	CALL(read_notice),
	CALL(start_recording),
	CALL(map),
	SCENE(create_as_a_user),
	SCENE(grow_the_heap),
	SCENE(grow_by_a_huge_page),
	SCENE(store_large_values),
	SCENE(leave_a_chunk_sparse),
	SCENE(fill_a_small_cache),
	SCENE(take_leases),
	SCENE(park_a_wait),
	SCENE(poll_a_wait),
	SCENE(map_and_fault),
	SCENE(write_from_a_module),
	SCENE(walk_from_a_module),
	SCENE(compact_heaps_of_each_size),
};

static void prepare_scenes(void)
{
	destroy_later(NAME);
	destroy_later("created");
	device = open_device();
	memset(long_key, 'k', sizeof(long_key) - 1);
}

static void set_the_stage(const struct scene *scene)
{
	playing = scene;
	OK(klfu_create(NAME, CONFIG(BYTES(8 * MIB)), &cache));
	put_range(cache, FIRST_BYSTANDER, BYSTANDERS, 100, 0);
	if (!playing->is_one_call)
		return;
	OK(klfu_watch_open(cache, KLFU_WATCH_VALUES, 0, KLFU_WATCH_QUEUE_MIN, &watch));
	set(cache, "key", "0");
	set(cache, "key", OLD);
	set(cache, long_key, OLD);
	token = take_lease(cache, "leased");
}

static void play_apart(long unused UNUSED)
{
	playing->play();
}

static void play(void)
{
	if (playing->is_one_call)
		playing->play();
	else
		in_child(play_apart, 0);
}

/* Disarm the injectors, and check the cache. */
static void clear_the_stage(void)
{
	int all = faults();
	uint64_t lost;

	disarm();
	/* A writer that is refused twice evicts to make room. One fault costs nobody an entry. */
	lost = BYSTANDERS;
	for (int i = 0; i < BYSTANDERS; i++)
		lost -= fetch(cache, FIRST_BYSTANDER + i);
	CHECK_LE(lost, stats(cache).keys_evicted);
	CHECK(all > 1 || !stats(cache).keys_evicted);
	if (all) {
		put_range(cache, 0, 10, 5000, HOUR);
		CHECK_EQ(count_range(cache, 0, 10), 10);
		OK(klfu_clear(cache, NULL, 0));
		CHECK_EQ(settled(cache).entries + stats(cache).cost, 0);
	}
	if (playing->is_one_call)
		klfu_watch_close(watch);
	klfu_destroy(NAME);
	klfu_close(cache);
}

#endif
