// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>

#include <linux/klfu_store.h>

#include "../guest/lib/commands.h"
#include "../guest/lib/route.h"
#include "generator.h"

#define USER 1000
#define AREA (4 * PAGE)
#define NR_TARGETS 4
#define NR_RINGS_SPOILT 2
#define NR_PLACES 8

#define PLAIN(suffix) .name = #suffix, .request = KLFU_IOC_##suffix

static const struct command more_commands[] = {
	{ PLAIN(ALTER), .size = sizeof(struct klfu_alter_args) },
	{ PLAIN(SYNC) },
	{ PLAIN(RESET_STATS) },
	{ PLAIN(KICK) },
	{ PLAIN(NOP) },
	{ PLAIN(COOKIE) },
	{ PLAIN(OPEN_WAITS) },
};

/* Every pointer that is sent leads into an area, each of which ends at a cliff, or nowhere. */
static char *argument_end, *batch_end, *data_end, *read_only_end, *labels_end;
static int device, targets[NR_TARGETS], listener;
static struct io_uring ring;
/* From the last reply that had one, so that a CAS or a fill can succeed. */
static uint64_t last_version;

static bool sometimes(uint32_t n)
{
	return choose(n) == n - 1;
}

static uint64_t any_number(void)
{
	uint64_t number = 0;

	for (int i = 0; i < 64; i += 8)
		number |= (uint64_t)choose(256) << i;
	return number;
}

static uint64_t near_power_of_two(int powers)
{
	uint64_t power = 1ULL << choose(powers);

	return power + choose(3) - 1;
}

static uint64_t odd_number(void)
{
	switch (choose(5)) {
	case 0:
		return choose(20);
	case 1:
		return near_power_of_two(64);
	case 2:
		return near_power_of_two(14);
	case 3:
		return -(uint64_t)choose(3);
	default:
		return any_number();
	}
}

static char *place(int number)
{
	return data_end - AREA + number * 64;
}

static uint64_t pointer_to(size_t len)
{
	const uint64_t nowhere[] = { 0, 1, -1ULL, -PAGE, 1ULL << 47, 1ULL << 63 };

	switch (choose(30)) {
	case 26:
		return nowhere[choose(ARRAY_SIZE(nowhere))];
	case 27:
		return (uintptr_t)read_only_end - AREA;
	case 28:
		return (uintptr_t)data_end - choose(len % AREA + 1);
	case 29:
		return (uintptr_t)data_end - len % AREA;
	default:
		return (uintptr_t)place(choose(NR_PLACES));
	}
}

/* Spoil a few 32-bit or 64-bit fields. Pointers are filled in afterwards. */
static void mutate(void *fields, size_t size)
{
	while (sometimes(3)) {
		size_t width = sometimes(2) ? 4 : 8;
		uint64_t number = odd_number();

		memcpy(fields + choose(size / width) * width, &number, width);
	}
}

/* Labels are the starts of the places, as keys are, so that clears find them. */
static uint64_t generate_labels(void)
{
	static unsigned int turn;
	uint8_t list[(KLFU_MAX_LABELS + 1) * 256 + 1] = {};
	size_t used = 0;
	char *end;

	for (int count = choose(KLFU_MAX_LABELS + 2); count; count--) {
		list[used] = sometimes(9) ? near_power_of_two(9) : 1 + choose(3);
		memcpy(list + used + 1, place(choose(NR_PLACES)), list[used]);
		used += 1 + list[used];
	}
	used = sometimes(10) ? choose(used + 1) : used + 1;
	/* The lists of a batch must not all lie in one place. */
	end = labels_end - (turn++ % 4) * PAGE;
	return sometimes(20) ? pointer_to(used) : (uintptr_t)memcpy(end - used, list, used);
}

static struct klfu_op generate_op(void)
{
	struct klfu_op op = { .size = sizeof(op), .opcode = 1 + choose(KLFU_OP_ABANDON) };

	op.key_len = 1 + choose(sometimes(9) ? 5000 : 4);
	op.value_len = choose(sometimes(9) ? AREA : 30);
	while (sometimes(3))
		op.flags |= 1 << choose(8);
	if (sometimes(4))
		op.flags |= KLFU_F_LABELS;
	if (sometimes(op.opcode == KLFU_OP_CAS ? 3 : 50))
		op.flags |= KLFU_F_KEEP_LABELS;
	op.version = sometimes(9) ? odd_number() : last_version;
	op.ttl_ns = choose(50) * MSEC;
	op.wait_ns = sometimes(4);
	op.popularity = sometimes(9) ? choose(256) : 0;
	op.number = odd_number();
	mutate(&op, sizeof(op));
	op.key = pointer_to(op.key_len);
	op.value = pointer_to(op.value_len);
	if (op.wait_ns > 0 && op.wait_ns <= KLFU_DURATION_MAX)
		op.wait_ns = 1000;
	if (op.flags & KLFU_F_LABELS)
		op.labels = generate_labels();
	return op;
}

static uint64_t generate_batch(uint32_t count)
{
	struct klfu_op *ops = (struct klfu_op *)batch_end - count % 16;

	for (struct klfu_op *op = ops; op < (struct klfu_op *)batch_end; op++)
		*op = generate_op();
	return (uintptr_t)ops;
}

static uint32_t generate_id(void)
{
	return sometimes(3) ? odd_number() : USER;
}

static uint64_t generate_config(void)
{
	struct klfu_config *config = (struct klfu_config *)batch_end - 1;

	*config = *CONFIG(.unit = choose(3));
	config->policy = choose(NR_POLICIES);
	config->capacity = config->unit ? 1 + choose(100) : 16 * KIB << choose(8);
	config->idle_ns = sometimes(3) ? choose(250) * 4 * MSEC : 0;
	config->tuning = any_number();
	if (sometimes(4)) {
		config->flags = choose(2 * KLFU_CONFIG_NO_QUOTA);
		config->uid = generate_id();
		config->gid = generate_id();
		config->mode = choose(01000);
	}
	mutate(config, sizeof(*config));
	return (uintptr_t)config;
}

static void generate_name(char name[KLFU_NAME_SIZE])
{
	static const char *const names[] = { SAMPLE_CACHE, SAMPLE_CACHE, "", "witness" };

	if (sometimes(10))
		memset(name, 'n', KLFU_NAME_SIZE - choose(2));
	else
		strcpy(name, names[choose(ARRAY_SIZE(names))]);
}

static void generate_alteration(void *arg)
{
	struct klfu_alter_args alter = { .size = sizeof(alter) };

	do
		alter.flags |= 1 << choose(7);
	while (sometimes(3));
	/* Mostly, or a cache would spend half of its life sealed. */
	if (!sometimes(4) && alter.flags == KLFU_ALTER_SEAL)
		alter.flags = KLFU_ALTER_UNSEAL;
	alter.ttl_ns = choose(50) * MSEC;
	alter.uid = generate_id();
	alter.gid = generate_id();
	alter.mode = choose(01000);
	memcpy(arg, &alter, sizeof(alter));
}

static union argument generate(const struct command *command)
{
	union argument arg = sample_argument(command);
	unsigned long request = command->request;

	if (request == KLFU_IOC_OP) {
		arg.op = generate_op();
		return arg;
	}
	if (request == KLFU_IOC_OPEN) {
		arg.open.flags = KLFU_OPEN_RDWR ^ (sometimes(2) ? choose(4) : 0);
		arg.open.flags |= (sometimes(4) ? choose(8) : 1) * KLFU_OPEN_CREATE;
		arg.open.owner = generate_id();
		generate_name(arg.open.name);
	} else if (request == KLFU_IOC_UNLINK) {
		arg.unlink.flags = sometimes(2);
		generate_name(arg.unlink.name);
	} else if (request == KLFU_IOC_BATCH) {
		arg.batch.count = choose(16);
	} else if (request == KLFU_IOC_SCAN) {
		arg.scan.flags = choose(4);
		arg.scan.buffer_len >>= choose(8);
	} else if (request == KLFU_IOC_CLEAR) {
		arg.clear.flags = choose(2 * KLFU_CLEAR_LABEL);
		arg.clear.prefix_len = choose(4);
	} else if (request == KLFU_IOC_EVENTS) {
		arg.events.one_in = near_power_of_two(4);
		arg.events.count = choose(100);
	} else if (request == KLFU_IOC_RESIZE) {
		arg.resize.capacity = near_power_of_two(24);
	} else if (request == KLFU_IOC_WATCH) {
		arg.watch.flags = choose(4);
		arg.watch.queue_bytes = KLFU_WATCH_QUEUE_MIN;
	} else if (request == KLFU_IOC_MAP) {
		arg.map.layout = KLFU_STORE_LAYOUT;
	} else if (request == KLFU_IOC_ALTER) {
		generate_alteration(&arg);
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
	} else if (request == KLFU_IOC_EVENTS) {
		arg.events.events = pointer_to(arg.events.count * sizeof(struct klfu_event));
	}
	return arg;
}

static int submit(int fd, uint32_t request, void *arg)
{
	struct io_uring_sqe *sqe = io_uring_get_sqe(&ring);

	CHECK(sqe);
	klfu_uring_prep_cmd(sqe, fd, request, arg);
	if (sometimes(3))
		sqe->cmd_op = request;
	if (sometimes(10))
		sqe->cmd_op ^= 1 << (8 + choose(23));
	if (sometimes(10))
		((char *)sqe)[offsetof(struct io_uring_sqe, cmd) +
			      offsetof(struct klfu_uring_cmd, reserved)] = 1;
	if (sometimes(10))
		sqe->flags = IOSQE_ASYNC;
	CHECK_EQ(io_uring_submit(&ring), 1);
	return reap(&ring, NULL);
}

static int deliver(int fd, uint32_t request, void *arg)
{
	if (sometimes(request == KLFU_IOC_OP || request == KLFU_IOC_BATCH ? 5 : 30))
		return submit(fd, request, arg);
	return or_errno(ioctl(fd, request, arg));
}

/* One of the two pages that the argument lies across cannot take a reply. */
static int deliver_across_pages(int fd, const struct command *command, union argument *arg)
{
	char *border = argument_end - PAGE, *at = border - 4 * choose(command->size / 4 + 1);
	char *page = sometimes(4) ? border - PAGE : border;
	int result;

	memcpy(at, arg, sizeof(*arg));
	SYS(mprotect(page, PAGE, PROT_READ));
	result = deliver(fd, command->request, at);
	SYS(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
	memcpy(arg, at, sizeof(*arg));
	return result;
}

/* Leaves the reply in @arg. */
static int place_and_deliver(int fd, const struct command *command, union argument *arg)
{
	size_t room = sometimes(2) ? command->size : sizeof(*arg);
	int result;

	if (sometimes(30))
		return deliver_across_pages(fd, command, arg);
	if (sometimes(20))
		room = choose(command->size);
	result = deliver(fd, command->request, memcpy(argument_end - room, arg, room));
	memcpy(arg, argument_end - room, room);
	return result;
}

static bool is_refusal(int result)
{
	return result == -EINVAL || result == -E2BIG || result == -ENAMETOOLONG ||
	       result == -EOVERFLOW || result == -EACCES || result == -EEXIST ||
	       result == -ESTALE || result == -EDOM || result == -EFAULT || result == -EROFS ||
	       result == -ENOTTY || result == -ECANCELED || result == -EBADF;
}

static bool is_documented(int result)
{
	static const int others[] = { EPERM,	   ENOENT,    ERANGE, EFBIG,	  ENOMEM, EDQUOT,
				      EINPROGRESS, ETIMEDOUT, EIDRM,  EOPNOTSUPP, EBUSY,  EDEADLK };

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

static void replace(int *slot, int fd)
{
	if (*slot >= 0)
		close(*slot);
	*slot = fd;
}

/* The rings are the one thing that the kernel decodes from a client's live memory. */
static void spoil_rings(struct klfu_store_ring *rings, size_t len)
{
	for (size_t i = 0; i < NR_RINGS_SPOILT && (i + 1) * sizeof(*rings) <= len; i++) {
		for (int records = choose(256); records; records--)
			klfu_store_record(&rings[i], mix(records % 16), records % 2);
		mutate(&rings[i], offsetof(struct klfu_store_ring, reserved));
	}
}

static void map_a_part(int fd, const struct klfu_store_args *reply)
{
	enum {
		ROOTS,
		RINGS,
		HEAP,
		NR_PARTS
	} part = choose(NR_PARTS);
	size_t len = part == ROOTS ? reply->roots_len : reply->rings_len;
	uint64_t offset = part == RINGS ? reply->roots_len : 0;
	bool write = (part == RINGS) != sometimes(10);
	char *memory;

	if (part == HEAP) {
		offset = (1ULL + sometimes(10)) << KLFU_STORE_HEAP_SHIFT;
		offset += choose(64) * PAGE;
		len = (1 + choose(64)) * PAGE;
	}
	if (sometimes(10))
		offset += odd_number() * PAGE;
	if (sometimes(10))
		len += PAGE;
	memory = mmap(NULL, len, PROT_READ | (write ? PROT_WRITE : 0),
		      sometimes(10) ? MAP_PRIVATE : MAP_SHARED, fd, offset);
	if (memory == MAP_FAILED) {
		CHECK(errno == EINVAL || errno == EACCES || errno == EOVERFLOW);
		return;
	}
	CHECK(!write || (offset == reply->roots_len && len == reply->rings_len));
	do
		(void)*(volatile char *)(memory + choose(len / PAGE) * PAGE);
	while (sometimes(2));
	if (write)
		spoil_rings((void *)memory, len);
	SYS(munmap(memory, len));
}

static void read_notices(void)
{
	size_t len = choose(sometimes(2) ? 100 : AREA);
	long result;

	SYS(poll(&(struct pollfd){ .fd = listener, .events = POLLIN }, 1, 0));
	result = or_errno(read(listener, (void *)(uintptr_t)pointer_to(len), len));
	if (result < 0)
		CHECK(result == -EAGAIN || result == -ERANGE || result == -EFAULT);
	else
		CHECK((size_t)result <= len && result % 8 == 0);
}

static void use_descriptor(int fd, const struct command *command, const union argument *reply)
{
	if (command->request == KLFU_IOC_OPEN) {
		replace(&targets[2 + choose(NR_TARGETS - 2)], fd);
	} else if (command->request == KLFU_IOC_WATCH) {
		SYS(fcntl(fd, F_SETFL, O_NONBLOCK));
		replace(&listener, fd);
	} else {
		do
			map_a_part(fd, &reply->map);
		while (sometimes(2));
		close(fd);
	}
}

static const struct command *choose_command(unsigned int others)
{
	const struct command *command = commands;
	size_t count = 0, index;

	if (!sometimes(others)) {
		while (command->request != KLFU_IOC_OP)
			command++;
		return command;
	}
	while (commands[count].name)
		count++;
	index = choose(count + ARRAY_SIZE(more_commands));
	return index < count ? &commands[index] : &more_commands[index - count];
}

/* Those that are still waiting end with the set. */
static void use_waits(int set)
{
	for (int count = choose(8); count; count--) {
		struct klfu_op op = generate_op();
		int target = targets[choose(NR_TARGETS)], result;
		struct klfu_wait_args args = { .size = sizeof(args), .id = choose(3) };

		mutate(&args, sizeof(args));
		/* Any other number might be the descriptor that filled the witness. */
		args.cache_fd = args.cache_fd ? set : target;
		args.op = sometimes(5) ? 0 : (uintptr_t)memcpy(argument_end - sizeof(op), VAR(op));
		result = or_errno(
			ioctl(set, KLFU_IOC_WAIT, memcpy(batch_end - sizeof(args), VAR(args))));
		if (result > 0 || (result != -EAGAIN && !is_documented(result)))
			FAIL("WAIT gave %d", result);
	}
	close(set);
}

/* With no argument, or with a number for one, and now and then a command that does not exist. */
static int send_plain(int fd, const struct command *command)
{
	uint32_t request = command->request;
	int result;

	if (sometimes(10))
		request = sometimes(2) ? request ^ 1 << (8 + choose(23)) :
					 _IO(KLFU_IOC_MAGIC, choose(256));
	result = deliver(fd, request, (void *)(uintptr_t)sometimes(10));
	if (result < 0 || (request != KLFU_IOC_COOKIE && request != KLFU_IOC_OPEN_WAITS))
		return result;
	if (request == KLFU_IOC_OPEN_WAITS)
		use_waits(result);
	return 0;
}

int send_request(unsigned int others)
{
	const struct command *command = choose_command(others);
	int fd = command->on_device != sometimes(100) ? device : targets[choose(NR_TARGETS)];
	bool keyed = command->request == KLFU_IOC_OP, audited = keyed && sometimes(4);
	uint64_t writes = audited ? count_writes(fd) : 0;
	union argument arg;
	int result;

	if (command->size) {
		arg = generate(command);
		result = place_and_deliver(fd, command, &arg);
	} else {
		result = send_plain(fd, command);
	}
	if (!is_documented(result) ||
	    (result > 0 && !command->gives_fd && command->request != KLFU_IOC_CLEAR))
		FAIL("%s gave %d", command->name, result);
	if (audited && is_refusal(result))
		CHECK_EQ(count_writes(fd), writes);

	if (keyed && (!result || result == -ENOENT))
		last_version = arg.op.version;
	if (result >= 0 && command->gives_fd)
		use_descriptor(result, command, &arg);
	if (listener >= 0 && sometimes(10))
		read_notices();
	return result < 0 ? result : 0;
}

static void destroy_the_users_caches(const char *unused UNUSED)
{
	struct klfu_info listed = {};

	while (!klfu_list(listed.id, VAR(listed)))
		if (listed.uid == USER)
			OK(klfu_destroy(listed.name));
}

static int descriptor_of(struct klfu *cache)
{
	int fd = SYS(dup(klfu_fd(cache)));

	klfu_close(cache);
	return fd;
}

/* Even a short session should meet hits, on values of every size. */
static struct klfu *stocked_cache(void)
{
	struct klfu *cache = CACHE(ENTRIES(20));

	for (int i = 0; i < NR_PLACES; i++)
		OK(klfu_set(cache, place(i), 1 + i % 3, place(0), AREA >> 2 * i,
			    TTL(i % 2 * 3600 * KLFU_SEC)));
	return cache;
}

void begin_session(void)
{
	memcpy(data_end - AREA, read_only_end - AREA, AREA);
	last_version = 0;
	listener = -1;
	targets[1] = descriptor_of(stocked_cache());
	for (int i = 2; i < NR_TARGETS; i++)
		targets[i] = SYS(dup(targets[1]));
}

void end_session(void)
{
	replace(&listener, -1);
	for (int i = 1; i < NR_TARGETS; i++)
		close(targets[i]);
	destroy_the_users_caches("");
}

void become_sender(void)
{
	become(USER, USER);
	argument_end = cliff(AREA);
	batch_end = cliff(AREA);
	data_end = cliff(AREA);
	labels_end = cliff(AREA);
	read_only_end = cliff(AREA);
	for (long i = 1; i <= AREA; i++)
		read_only_end[-i] = '0' + mix(i) % 10;
	SYS(mprotect(read_only_end - AREA, AREA, PROT_READ));
	OK(io_uring_queue_init(4, &ring, 0));
	device = open_device();
	targets[0] = descriptor_of(open_cache("witness", KLFU_OPEN_READ));
}

struct klfu *prepare_witness(void)
{
	struct klfu *witness = NAMED("witness", BYTES(MIB), MODE(0644));

	share_device();
	tune_module("max_user_bytes", 16 * MIB);
	tune_module("max_user_queue_bytes", MIB);
	defer(destroy_the_users_caches, "");
	for (char key[] = "0"; *key <= '9'; ++*key)
		set(witness, key, "intact");
	return witness;
}

void check_witness(struct klfu *witness)
{
	struct klfu *by_name = open_cache("witness", KLFU_OPEN_READ);
	struct klfu_info seen = info(witness);

	for (char key[] = "0"; *key <= '9'; ++*key)
		CHECK(holds(by_name, key, "intact"));
	CHECK_EQ(settled(witness).keys_added + stats(witness).keys_updated, 10);
	CHECK_EQ(seen.capacity, MIB);
	CHECK(!seen.uid && !seen.gid && seen.mode == 0644 && !seen.ttl_ns && !seen.flags);
}
