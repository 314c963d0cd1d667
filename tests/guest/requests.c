// SPDX-License-Identifier: MIT
/*
 * Generated requests, valid and malformed, from an ordinary user. Each must end in success or in a
 * documented error, a refused one must change nothing, and a cache that the user may only read must
 * come through untouched.
 */
#include <sys/mman.h>

#include "lib/commands.h"
#include "lib/route.h"

#define USER 1000
#define AREA (4 * PAGE)
#define NR_TARGETS 4

/* Every pointer that is sent leads into an area, each of which ends at a cliff, or nowhere. */
static char *argument_end, *batch_end, *data_end, *read_only_end;
static int device, targets[NR_TARGETS];
static long long outcomes[256];

static uint64_t odd_number(void)
{
	switch (rnd_below(5)) {
	case 0:
		return rnd_below(20);
	case 1:
		return (1ULL << rnd_below(64)) + rnd_below(3) - 1;
	case 2:
		return (1ULL << rnd_below(14)) + rnd_below(3) - 1;
	case 3:
		return -(uint64_t)rnd_below(3);
	default:
		return rnd();
	}
}

static uint64_t pointer_to(size_t len)
{
	const uint64_t nowhere[] = { 0, 1, -1ULL, -PAGE, 1ULL << 47, 1ULL << 63 };

	switch (rnd_below(30)) {
	case 0:
		return nowhere[rnd_below(ARRAY_SIZE(nowhere))];
	case 1:
		return (uintptr_t)read_only_end - AREA;
	case 2:
		return (uintptr_t)data_end - rnd_below(len % AREA + 1);
	case 3:
		return (uintptr_t)data_end - len % AREA;
	default:
		return (uintptr_t)data_end - AREA + rnd_below(8) * 64;
	}
}

/* Spoil a few 32-bit or 64-bit fields. Pointers are filled in afterwards. */
static void mutate(void *fields, size_t size)
{
	while (one_in(3)) {
		size_t width = one_in(2) ? 4 : 8;
		uint64_t number = odd_number();

		memcpy(fields + rnd_below(size / width) * width, &number, width);
	}
}

static struct klfu_op generate_op(void)
{
	static uint64_t last_version;
	struct klfu_op op;

	klfu_op_init(&op, 1 + rnd_below(KLFU_OP_ABANDON), NULL, 1 + rnd_below(one_in(9) ? 5000 : 4),
		     NULL, rnd_below(one_in(9) ? AREA : 30));
	op.flags = one_in(2) ? 0 : 1 << rnd_below(5);
	op.version = last_version = one_in(9) ? odd_number() : last_version + 1;
	op.ttl_ns = rnd_below(50 * MSEC);
	op.popularity = one_in(9) ? rnd() : 0;
	op.number = odd_number();
	mutate(&op, sizeof(op));
	op.key = pointer_to(op.key_len);
	op.value = pointer_to(op.value_len);
	if (op.wait_ns > 0 && op.wait_ns <= KLFU_DURATION_MAX)
		op.wait_ns = 1000;
	return op;
}

static uint64_t generate_batch(uint32_t count)
{
	struct klfu_op *ops = (struct klfu_op *)batch_end - count % 16;

	for (struct klfu_op *op = ops; op < (struct klfu_op *)batch_end; op++)
		*op = generate_op();
	return (uintptr_t)ops;
}

static uint64_t generate_config(void)
{
	struct klfu_config *config = (struct klfu_config *)batch_end - 1;

	*config = *CONFIG(.unit = rnd_below(3), .policy = rnd_below(NR_POLICIES),
			  .idle_ns = one_in(3) ? rnd_below(SEC) : 0, .tuning = rnd());
	config->capacity = config->unit ? 1 + rnd_below(100) : 16 * KIB << rnd_below(8);
	mutate(config, sizeof(*config));
	return (uintptr_t)config;
}

static union argument generate(const struct command *command)
{
	union argument arg = sample_argument(command);
	unsigned long request = command->request;

	if (request == KLFU_IOC_OP)
		return (union argument){ .op = generate_op() };
	if (request == KLFU_IOC_OPEN) {
		arg.open.flags = rnd_below(4) | (one_in(3) ? 0 : KLFU_OPEN_CREATE);
		strcpy(arg.open.name, one_in(3) ? "" : one_in(5) ? "witness" : SAMPLE_CACHE);
	} else if (request == KLFU_IOC_UNLINK) {
		arg.unlink.flags = one_in(2);
		strcpy(arg.unlink.name, one_in(2) ? "witness" : SAMPLE_CACHE);
	} else if (request == KLFU_IOC_BATCH) {
		arg.batch.count = rnd_below(16);
	} else if (request == KLFU_IOC_SCAN) {
		arg.scan.flags = rnd_below(4);
	} else if (request == KLFU_IOC_WATCH) {
		arg.watch.queue_bytes = KLFU_WATCH_QUEUE_MIN;
	}
	mutate(&arg, command->size);

	if (request == KLFU_IOC_OPEN) {
		arg.open.config = arg.open.flags & KLFU_OPEN_CREATE ? generate_config() : 0;
	} else if (request == KLFU_IOC_BATCH) {
		arg.batch.ops = generate_batch(arg.batch.count);
	} else if (request == KLFU_IOC_SCAN) {
		arg.scan.prefix = pointer_to(arg.scan.prefix_len);
		arg.scan.buffer = pointer_to(arg.scan.buffer_len);
	} else if (request == KLFU_IOC_CLEAR) {
		arg.clear.prefix = pointer_to(arg.clear.prefix_len);
	}
	return arg;
}

static void *place(const union argument *arg, size_t size)
{
	size_t room = one_in(20) ? rnd_below(size) : one_in(2) ? size : sizeof(*arg);

	return memcpy(argument_end - room, arg, room);
}

static bool is_refusal(int result)
{
	return result == -EINVAL || result == -E2BIG || result == -ENAMETOOLONG ||
	       result == -EOVERFLOW || result == -EACCES || result == -EEXIST ||
	       result == -ESTALE || result == -EDOM;
}

static bool is_documented(int result)
{
	static const int others[] = { EFAULT, EPERM,	   ENOENT,    ERANGE, EFBIG,	  ENOMEM,
				      EDQUOT, EINPROGRESS, ETIMEDOUT, EIDRM,  EOPNOTSUPP, EBUSY };

	for (size_t i = 0; i < ARRAY_SIZE(others); i++)
		if (result == -others[i])
			return true;
	return result >= 0 || is_refusal(result);
}

static uint64_t count_writes(int target)
{
	struct klfu_stats seen = { .size = sizeof(seen) };

	ioctl(target, KLFU_IOC_STATS, &seen);
	return seen.keys_added + seen.keys_updated + seen.keys_deleted;
}

static void adopt_target(int fd)
{
	int *target = &targets[2 + rnd_below(NR_TARGETS - 2)];

	close(*target);
	*target = fd;
}

static const struct command *choose_command(void)
{
	const struct command *command = commands;
	size_t count = 0;

	while (commands[count].name)
		count++;
	if (one_in(10))
		return &commands[rnd_below(count)];
	while (command->request != KLFU_IOC_OP)
		command++;
	return command;
}

static void send_one(void)
{
	const struct command *command = choose_command();
	unsigned long request = command->request;
	int fd = command->on_device ? device : targets[rnd_below(NR_TARGETS)], result;
	bool keyed = request == KLFU_IOC_OP, audited = keyed && one_in(4);
	uint64_t writes = audited ? count_writes(fd) : 0;
	union argument arg = generate(command);

	if ((keyed || request == KLFU_IOC_BATCH) && one_in(5))
		result = uring_command(fd, request, place(&arg, command->size));
	else
		result = or_errno(ioctl(fd, request, place(&arg, command->size)));
	if (!is_documented(result) || (result > 0 && !command->gives_fd))
		FAIL("%s gave %d", command->name, result);
	if (audited && is_refusal(result))
		CHECK_EQ(count_writes(fd), writes);
	outcomes[result < 0 ? -result : 0]++;

	if (result >= 0 && request == KLFU_IOC_OPEN)
		adopt_target(result);
	else if (result >= 0 && command->gives_fd)
		close(result);
}

static char *text_area(void)
{
	char *end = cliff(AREA);

	for (char *at = end - AREA; at < end; at++)
		*at = '0' + rnd_below(10);
	return end;
}

static void send_many(long count)
{
	int kinds = 0;

	become(USER, USER);
	argument_end = cliff(AREA);
	batch_end = cliff(AREA);
	data_end = text_area();
	read_only_end = text_area();
	SYS(mprotect(read_only_end - AREA, AREA, PROT_READ));
	device = open_device();
	targets[0] = klfu_fd(open_cache("witness", KLFU_OPEN_READ));
	for (int i = 1; i < NR_TARGETS; i++)
		targets[i] = klfu_fd(CACHE(ENTRIES(20)));

	for (long i = 0; i < count; i++)
		send_one();
	for (size_t i = 0; i < ARRAY_SIZE(outcomes); i++)
		kinds += !!outcomes[i];
	/* The generator must reach past the first checks. */
	CHECK_GE(outcomes[0], count / 20);
	CHECK_GE(kinds, 10);
	tally("generated requests", count);
	tally("of them successful", outcomes[0]);
}

static void destroy_the_users_caches(const char *unused UNUSED)
{
	struct klfu_info listed = {};

	while (!klfu_list(listed.id, VAR(listed)))
		if (listed.uid == USER)
			OK(klfu_destroy(listed.name));
}

TEST(generated_requests_end_in_success_or_a_documented_error)
{
	struct klfu *witness = NAMED("witness", BYTES(MIB), MODE(0644));
	char key[] = "0";

	share_device();
	tune_module("max_user_bytes", 16 * MIB);
	tune_module("max_user_queue_bytes", MIB);
	defer(destroy_the_users_caches, "");
	for (*key = '0'; *key <= '9'; ++*key)
		set(witness, key, "intact");
	in_child(send_many, effort(40000));
	for (*key = '0'; *key <= '9'; ++*key)
		CHECK(holds(open_cache("witness", KLFU_OPEN_READ), key, "intact"));
	CHECK_EQ(settled(witness).keys_added + stats(witness).keys_updated, 10);
	CHECK_EQ(info(witness).capacity, MIB);
}
