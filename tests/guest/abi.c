// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* The device keeps to <linux/klfu.h>: sizes, flags, errors and batches. */
#include <fcntl.h>
#include <sys/mman.h>

#include "lib/route.h"
#include "lib/commands.h"

static struct klfu *cache;
static int device;

static void set_up(void)
{
	device = open_device();
	cache = NAMED(SAMPLE_CACHE, ROOMY);
	set(cache, "key", "value");
}

static int on_cache(unsigned long request, void *arg)
{
	return or_errno(ioctl(klfu_fd(cache), request, arg));
}

static int on_device(unsigned long request, void *arg)
{
	return or_errno(ioctl(device, request, arg));
}

/* Send a good argument, with this size and these extra bytes, up against an unmapped page. */
static int send_resized(const struct command *command, uint32_t size, char extra)
{
	size_t room = size > command->size ? size : command->size;
	char *arg = cliff(room) - room;
	union argument good = sample_argument(command);
	int result;

	context("%s of %u bytes", command->name, size);
	memset(arg, extra, room);
	memcpy(arg, &good, command->size);
	memcpy(arg, &size, sizeof(size));
	result = send_command(command, device, klfu_fd(cache), arg);
	for (size_t i = command->size; !result && i < size; i++)
		CHECK_EQ(arg[i], 0);
	return result;
}

TEST(layout_is_the_same_for_every_word_size)
{
	CHECK_EQ(sizeof(struct klfu_config), 72);
	CHECK_EQ(sizeof(struct klfu_open_args), 152);
	CHECK_EQ(sizeof(struct klfu_unlink_args), 136);
	CHECK_EQ(sizeof(struct klfu_info), 208);
	CHECK_EQ(sizeof(struct klfu_stats), 232);
	CHECK_EQ(sizeof(struct klfu_op), 80);
	CHECK_EQ(sizeof(struct klfu_batch_args), 32);
	CHECK_EQ(sizeof(struct klfu_uring_cmd), 16);
	CHECK_EQ(sizeof(struct klfu_record), 40);
	CHECK_EQ(sizeof(struct klfu_scan_args), 48);
	CHECK_EQ(sizeof(struct klfu_clear_args), 24);
	CHECK_EQ(sizeof(struct klfu_resize_args), 24);
	CHECK_EQ(sizeof(struct klfu_alter_args), 32);
	CHECK_EQ(sizeof(struct klfu_watch_args), 16);
	CHECK_EQ(sizeof(struct klfu_event), 24);
	CHECK_EQ(sizeof(struct klfu_events_args), 48);
	CHECK_EQ(sizeof(struct klfu_quotas), 96);
	CHECK_EQ(sizeof(struct klfu_holder), 208);
	CHECK_EQ(sizeof(struct klfu_store_args), 112);
}

TEST(long_argument_is_taken_if_its_tail_is_zero)
{
	set_up();
	for (const struct command *command = commands; command->name; command++) {
		int usual = send_resized(command, command->size, 0);

		CHECK_EQ(usual, command->request == KLFU_IOC_UNLINK ? -ENOENT : 0);
		CHECK_EQ(send_resized(command, command->size + 24, 0), usual);
		CHECK_EQ(send_resized(command, command->size + 24, 1), -E2BIG);
	}
}

/* The size with which an argument was first released. */
static size_t first_size(const struct command *command)
{
	if (command->request == KLFU_IOC_MAP)
		return offsetof(struct klfu_store_args, faults);
	return command->request == KLFU_IOC_STATS ? offsetof(struct klfu_stats, evicted_by) :
						    command->size;
}

TEST(statistics_of_the_first_size_are_answered)
{
	struct klfu_stats reply = { .size = offsetof(struct klfu_stats, evicted_by), .budget = 7 };
	struct klfu *one = CACHE(ROOMY);

	set(one, "key", "value");
	SYS(ioctl(klfu_fd(one), KLFU_IOC_STATS, &reply));
	CHECK_EQ(reply.entries, 1);
	CHECK_EQ(reply.budget, 7);
}

TEST(short_argument_is_refused)
{
	set_up();
	for (const struct command *command = commands; command->name; command++) {
		CHECK_EQ(send_resized(command, 0, 0), -EINVAL);
		CHECK_EQ(send_resized(command, 3, 0), -EINVAL);
		CHECK_EQ(send_resized(command, first_size(command) - 4, 0), -EINVAL);
	}
}

TEST(unknown_flags_and_reserved_fields_are_refused)
{
	set_up();
	for (const struct command *command = commands; command->name; command++) {
		for (const size_t *at = command->zero_bytes; *at; at++) {
			union argument arg = sample_argument(command);

			context("%s, byte %zu", command->name, *at);
			arg.bytes[*at] = 0x40;
			CHECK_EQ(send_command(command, device, klfu_fd(cache), &arg), -EINVAL);
		}
	}
	CHECK(holds(cache, "key", "value"));
}

TEST(bad_pointer_to_an_argument_is_a_fault)
{
	set_up();
	for (const struct command *command = commands; command->name; command++) {
		union argument good = sample_argument(command);
		char *end = cliff(PAGE);

		context("%s", command->name);
		CHECK_EQ(send_command(command, device, klfu_fd(cache), NULL), -EFAULT);
		CHECK_EQ(send_command(command, device, klfu_fd(cache), memcpy(end - 8, &good, 8)),
			 -EFAULT);
	}
}

TEST(command_on_the_wrong_descriptor_is_unknown)
{
	set_up();
	for (const struct command *command = commands; command->name; command++) {
		union argument arg = sample_argument(command);

		context("%s", command->name);
		CHECK_EQ(send_command(command, klfu_fd(cache), device, &arg), -ENOTTY);
	}
	CHECK_EQ(on_cache(_IO(KLFU_IOC_MAGIC, 0x7f), NULL), -ENOTTY);
	CHECK_EQ(on_cache(_IO(KLFU_IOC_MAGIC + 1, 0x19), NULL), -ENOTTY);
	CHECK_EQ(on_cache(_IOW(KLFU_IOC_MAGIC, 0x19, int), NULL), -ENOTTY);
	CHECK_EQ(on_device(KLFU_IOC_SYNC, NULL), -ENOTTY);
}

TEST(command_without_an_argument_takes_zero)
{
	static const unsigned long requests[] = { KLFU_IOC_SYNC, KLFU_IOC_RESET_STATS,
						  KLFU_IOC_KICK, KLFU_IOC_NOP };

	set_up();
	for (size_t i = 0; i < ARRAY_SIZE(requests); i++) {
		context("request %#lx", requests[i]);
		CHECK_EQ(on_cache(requests[i], NULL), 0);
		CHECK_EQ(on_cache(requests[i], &device), -EINVAL);
	}
}

TEST(descriptors_close_on_exec)
{
	set_up();
	for (const struct command *command = commands; command->name; command++) {
		union argument arg = sample_argument(command);
		int fd = command->on_device ? device : klfu_fd(cache);

		if (command->gives_fd)
			CHECK_EQ(fcntl(SYS(ioctl(fd, command->request, &arg)), F_GETFD),
				 FD_CLOEXEC);
	}
}

static int try_create(const char *name, const struct klfu_config *config)
{
	struct klfu_open_args args = { .size = sizeof(args),
				       .flags = KLFU_OPEN_RDWR | KLFU_OPEN_CREATE,
				       .config = (uintptr_t)config };
	int fd;

	memcpy(args.name, name, strnlen(name, sizeof(args.name)));
	fd = on_device(KLFU_IOC_OPEN, &args);
	return fd < 0 ? fd : close(fd);
}

TEST(bad_settings_are_refused)
{
	set_up();
	CHECK_EQ(try_create("", CONFIG(ENTRIES(0))), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ENTRIES(KLFU_CAPACITY_MAX + 1))), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(BYTES(KLFU_BYTES_MIN - 1))), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(BYTES(MIB), .max_bytes = 2 * MIB)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ENTRIES(9), .max_bytes = KLFU_BYTES_MIN - 1)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(.capacity = MIB, .unit = 3)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ROOMY, .policy = NR_POLICIES)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ROOMY, .flags = 1 << 20)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ROOMY, MODE(04600))), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ROOMY, .ttl_ns = -1)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ROOMY, .idle_ns = -1)), -EINVAL);
	CHECK_EQ(try_create("", CONFIG(ROOMY, .ttl_ns = KLFU_DURATION_MAX + 1)), -EOVERFLOW);
	CHECK_EQ(try_create("", CONFIG(ROOMY, .idle_ns = INT64_MAX)), -EOVERFLOW);
	CHECK_EQ(try_create("", (void *)cliff(0)), -EFAULT);
	CHECK_EQ(klfu_resize(cache, KLFU_BYTES_MIN - 1, 0), -EINVAL);
	CHECK_EQ(klfu_resize(cache, MIB, 2 * MIB), -EINVAL);
	CHECK_EQ(klfu_resize(cache, UINT64_MAX, 0), -EINVAL);
	CHECK_EQ(info(cache).capacity, 128 * MIB);
}

TEST(extreme_settings_are_taken_and_cost_little)
{
	cache = CACHE(ENTRIES(KLFU_CAPACITY_MAX), .max_bytes = MIB, .expected_entries = 1ULL << 40,
		      .ttl_ns = KLFU_DURATION_MAX, .idle_ns = KLFU_DURATION_MAX, .tuning = ~0U);
	set(cache, "key", "value");
	CHECK_LE(settled(cache).bytes, MIB);
	CHECK(holds(cache, "key", "value"));
}

TEST(settings_grow_like_any_argument)
{
	struct {
		struct klfu_config known;
		uint64_t future;
	} config = { { .size = sizeof(config), ROOMY }, 0 };

	set_up();
	CHECK_EQ(try_create("", &config.known), 0);
	config.future = 1;
	CHECK_EQ(try_create("", &config.known), -E2BIG);
	config.known.size = 8;
	CHECK_EQ(try_create("", &config.known), -EINVAL);
}

TEST(names_are_checked)
{
	char name[KLFU_NAME_SIZE + 1] = "";

	set_up();
	CHECK_EQ(try_create("a/b", CONFIG(ROOMY)), -EINVAL);
	CHECK_EQ(try_create("a\nb", CONFIG(ROOMY)), -EINVAL);
	CHECK_EQ(try_create("a\x7f", CONFIG(ROOMY)), -EINVAL);
	memset(name, 'n', KLFU_NAME_SIZE);
	CHECK_EQ(try_create(name, CONFIG(ROOMY)), -ENAMETOOLONG);
	name[KLFU_NAME_SIZE - 1] = '\0';
	CHECK(!strcmp(info(NAMED(name, ROOMY)).name, name));
	CHECK(!strcmp(info(NAMED("caf\xc3\xa9 1", ROOMY)).name, "caf\xc3\xa9 1"));
}

/* Spoil a set in some way, and see it fail by every route with the old value intact. */
#define CHECK_SET_FAILS(error, ...)  \
	check_fails(error, __LINE__, \
		    (struct klfu_op){ .size = sizeof(struct klfu_op), __VA_ARGS__ })
#define SET_OF(key_at, value_at) \
	.opcode = KLFU_OP_SET, .key = (uintptr_t)(key_at), .value = (uintptr_t)(value_at)

static void check_fails(int error, int line, struct klfu_op op)
{
	for (int route = 0; route < NR_ROUTES; route++) {
		context("line %d, route %d", line, route);
		op.result = 0;
		CHECK_EQ(exec_by(route, cache, &op), error);
		CHECK_EQ(op.result, error);
		CHECK(holds(cache, "key", "value"));
	}
}

TEST(malformed_operation_changes_nothing)
{
	char *end = cliff(2 * PAGE);

	set_up();
	CHECK_SET_FAILS(-EINVAL, .opcode = 0, .key = (uintptr_t) "key", .key_len = 3);
	CHECK_SET_FAILS(-EINVAL, .opcode = KLFU_OP_ABANDON + 1, .key = (uintptr_t) "key",
			.key_len = 3);
	CHECK_SET_FAILS(-EINVAL, SET_OF("key", ""), .key_len = 0);
	CHECK_SET_FAILS(-ENAMETOOLONG, SET_OF(end - 2 * PAGE, ""), .key_len = KLFU_KEY_MAX + 1);
	CHECK_SET_FAILS(-ENAMETOOLONG, SET_OF("key", ""), .key_len = UINT32_MAX);
	CHECK_SET_FAILS(-EFAULT, SET_OF(NULL, ""), .key_len = 3);
	CHECK_SET_FAILS(-EFAULT, SET_OF(end - 2, ""), .key_len = 3);
	CHECK_SET_FAILS(-EFAULT, SET_OF("key", NULL), .key_len = 3, .value_len = 1);
	CHECK_SET_FAILS(-EFAULT, SET_OF("key", end - 5000), .key_len = 3, .value_len = 5001);
	CHECK_SET_FAILS(-EINVAL, SET_OF("key", ""), .key_len = 3, .flags = KLFU_F_TTL,
			.ttl_ns = -1);
	CHECK_SET_FAILS(-EOVERFLOW, SET_OF("key", ""), .key_len = 3, .flags = KLFU_F_TTL,
			.ttl_ns = KLFU_DURATION_MAX + 1);
	CHECK_SET_FAILS(-EINVAL, SET_OF("key", ""), .key_len = 3,
			.flags = KLFU_F_TTL | KLFU_F_KEEP_TTL);
	CHECK_SET_FAILS(-EINVAL, SET_OF("key", ""), .key_len = 3, .value_len = UINT32_MAX,
			.flags = KLFU_F_TTL, .ttl_ns = -1);
}

TEST(each_operation_takes_only_its_own_flags)
{
	const int get = KLFU_F_META | KLFU_F_PEEK | KLFU_F_NO_VALUE;
	const int touch = KLFU_F_META | KLFU_F_TTL | KLFU_F_KEEP_TTL;
	const int write = touch | KLFU_F_STALE | KLFU_F_LABELS;
	const int allowed[] = {
		[KLFU_OP_GET] = get,
		[KLFU_OP_SET] = write,
		[KLFU_OP_ADD] = write,
		[KLFU_OP_REPLACE] = write,
		[KLFU_OP_CAS] = write | KLFU_F_KEEP_LABELS,
		[KLFU_OP_TOUCH] = touch,
		[KLFU_OP_INCR] = KLFU_F_META | KLFU_F_TTL | KLFU_F_LABELS,
		[KLFU_OP_LEASE] = get | KLFU_F_REFRESH | KLFU_F_THIS_THREAD | KLFU_F_THEN_LOAD,
		[KLFU_OP_FILL] = write,
		[KLFU_OP_ABANDON] = KLFU_F_NO_VALUE,
	};

	set_up();
	for (int opcode = KLFU_OP_GET; opcode <= KLFU_OP_ABANDON; opcode++) {
		for (int flag = 1; flag <= UINT16_MAX; flag *= 2) {
			struct klfu_op op = text_op(opcode, "key", NULL);

			context("opcode %d, flag %#x", opcode, flag);
			op.flags = flag;
			op.version = 1ULL << 63;
			CHECK_EQ(klfu_exec(cache, &op) == -EINVAL, !(allowed[opcode] & flag));
		}
	}
}

TEST(operation_writes_only_its_replies)
{
	struct klfu_op op, expected;
	char buffer[8] = "-------";

	set_up();
	klfu_op_init(&op, KLFU_OP_GET, STR("key"), buffer, sizeof(buffer));
	op.version = op.ttl_ns = op.cost = op.tag = op.number = op.wait_ns = op.result = -7;
	expected = op;
	expected.result = 0;
	expected.found_len = 5;
	OK(klfu_exec(cache, &op));
	CHECK(!memcmp(&op, &expected, sizeof(op)));
	CHECK(!strcmp(buffer, "value--"));
}

TEST(operation_that_cannot_reply_changes_nothing)
{
	struct klfu_op *op = (void *)(cliff(PAGE) - PAGE);

	set_up();
	*op = text_op(KLFU_OP_SET, "key", "other");
	SYS(mprotect(op, PAGE, PROT_READ));
	CHECK_EQ(on_cache(KLFU_IOC_OP, op), -EFAULT);
	CHECK(holds(cache, "key", "value"));
}

TEST(get_reaches_untouched_pages_but_not_forbidden_ones)
{
	char *buffer = cliff(3 * PAGE) - 3 * PAGE;
	struct klfu_op op;

	set_up();
	for (uint64_t len = 100; len < 3ULL * PAGE; len *= 3) {
		OK(put(cache, len, len, NULL));
		SYS(madvise(buffer, 3 * PAGE, MADV_DONTNEED));
		klfu_op_init(&op, KLFU_OP_GET, VAR(len), buffer, len);
		OK(klfu_exec(cache, &op));
		check_value(buffer, len, len);
		op.value += 3 * PAGE - len + 1;
		CHECK_EQ(klfu_exec(cache, &op), -EFAULT);
	}
}

TEST(batch_runs_in_order_with_a_result_each)
{
	char buffer[8] = "";
	struct klfu_op ops[] = {
		text_op(KLFU_OP_ADD, "n", "41"), text_op(KLFU_OP_ADD, "n", "0"),
		text_op(KLFU_OP_SET, "", "bad"), text_op(KLFU_OP_INCR, "n", NULL),
		text_op(KLFU_OP_GET, "n", NULL), text_op(KLFU_OP_DELETE, "n", NULL),
		text_op(KLFU_OP_GET, "n", NULL),
	};
	const int results[] = { 0, -EEXIST, -EINVAL, 0, 0, 0, -ENOENT };

	set_up();
	ops[3].number = 1;
	klfu_op_init(&ops[4], KLFU_OP_GET, STR("n"), buffer, sizeof(buffer));
	OK(klfu_batch(cache, ops, ARRAY_SIZE(ops)));
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		CHECK_EQ(ops[i].result, results[i]);
	CHECK(!strcmp(buffer, "42"));
}

static int count_in_batch(size_t stride, uint32_t reachable, uint32_t count, uint32_t *done)
{
	char *ops = cliff(reachable * stride) - reachable * stride;
	struct klfu_batch_args batch = {
		.size = sizeof(batch), .ops = (uintptr_t)ops, .op_size = stride, .count = count
	};
	struct klfu_op op = text_op(KLFU_OP_INCR, "n", NULL);
	int64_t sum;
	int result;

	op.size = stride;
	op.number = 1;
	for (uint32_t i = 0; i < reachable; i++)
		memcpy(ops + i * stride, &op, stride < sizeof(op) ? stride : sizeof(op));
	result = on_cache(KLFU_IOC_BATCH, &batch);
	*done = batch.done;
	OK(klfu_incr(cache, STR("n"), 0, NULL, &sum));
	CHECK_EQ(sum, batch.done);
	OK(klfu_delete(cache, STR("n")));
	return result;
}

TEST(batch_has_a_stride_and_a_limit)
{
	const size_t size = sizeof(struct klfu_op);
	uint32_t done;

	set_up();
	CHECK_EQ(count_in_batch(size, 0, 0, &done), 0);
	CHECK_EQ(count_in_batch(size, KLFU_BATCH_MAX, KLFU_BATCH_MAX, &done), 0);
	CHECK_EQ(done, KLFU_BATCH_MAX);
	CHECK_EQ(count_in_batch(size + 16, 70, 70, &done), 0);
	CHECK_EQ(done, 70);
	CHECK_EQ(count_in_batch(size, KLFU_BATCH_MAX + 1, KLFU_BATCH_MAX + 1, &done), -EINVAL);
	CHECK_EQ(count_in_batch(size - 8, 5, 5, &done), -EINVAL);
}

TEST(batch_that_runs_off_its_memory_says_how_far_it_got)
{
	uint32_t done;

	set_up();
	CHECK_EQ(count_in_batch(sizeof(struct klfu_op), 37, 50, &done), -EFAULT);
	CHECK_EQ(done, 37);
}

TEST(library_splits_a_batch_of_any_length)
{
	static struct klfu_op ops[2 * KLFU_BATCH_MAX + 1];

	set_up();
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++) {
		ops[i] = text_op(KLFU_OP_INCR, "n", NULL);
		ops[i].number = 1;
	}
	OK(klfu_batch(cache, ops, ARRAY_SIZE(ops)));
	for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
		CHECK_EQ(ops[i].number, i + 1);
}

TEST(info_reports_the_settings_and_nothing_else)
{
	const struct klfu_info expected = { .size = sizeof(expected),
					    .rights = KLFU_OPEN_RDWR | KLFU_RIGHT_CONTROL,
					    .policy = KLFU_POLICY_LRU,
					    COST(77),
					    .max_bytes = MIB,
					    .expected_entries = 50,
					    .ttl_ns = HOUR,
					    .idle_ns = 2 * HOUR,
					    .mode = 0600 };
	struct klfu_info reply;

	cache = CACHE(COST(77), .policy = KLFU_POLICY_LRU, .max_bytes = MIB, .expected_entries = 50,
		      .ttl_ns = HOUR, .idle_ns = 2 * HOUR);
	memset(&reply, 0xee, sizeof(reply));
	reply.size = sizeof(reply);
	OK(on_cache(KLFU_IOC_INFO, &reply));
	reply.tuning = 0;
	CHECK(!memcmp(&reply, &expected, sizeof(reply)));
}
