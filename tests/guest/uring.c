// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* Commands through io_uring. The model and the linearizability tests use this route too. */
/* test-kernels: 6.12 6.1 latest debug */
#include <signal.h>
#include <sys/wait.h>

#include "lib/route.h"

static struct io_uring ring;
static struct klfu *cache;
static int fd;

static void set_up(unsigned int ring_flags)
{
	cache = CACHE(ROOMY);
	fd = klfu_fd(cache);
	OK(io_uring_queue_init(32, &ring, ring_flags));
}

static struct io_uring_sqe *next_sqe(void)
{
	struct io_uring_sqe *sqe;

	/* A polling thread frees its slots a moment after it has posted their completions. */
	EVENTUALLY((sqe = io_uring_get_sqe(&ring)));
	return sqe;
}

static struct io_uring_sqe *queue(struct klfu_op *op)
{
	struct io_uring_sqe *sqe = next_sqe();

	klfu_uring_prep_op(sqe, fd, op);
	io_uring_sqe_set_data(sqe, op);
	return sqe;
}

static int finish(void)
{
	OK(io_uring_submit(&ring));
	return reap(&ring, NULL);
}

static int run(struct klfu_op *op)
{
	int result;

	queue(op);
	result = finish();
	CHECK_EQ(op->result, result);
	return result;
}

static int run_text(enum klfu_opcode opcode, const char *value, uint64_t version)
{
	struct klfu_op op = text_op(opcode, "key", value);

	op.version = version;
	return run(&op);
}

static void run_every_operation(void)
{
	struct klfu_op op = text_op(KLFU_OP_LEASE, "key", NULL);
	char buffer[8] = "";

	CHECK_EQ(run(&op), -ENOENT);
	CHECK_EQ(run_text(KLFU_OP_ABANDON, NULL, op.version), 0);
	CHECK_EQ(run(&op), -ENOENT);
	CHECK_EQ(run_text(KLFU_OP_FILL, "1", op.version), 0);
	CHECK_EQ(run_text(KLFU_OP_ADD, "2", 0), -EEXIST);
	CHECK_EQ(run_text(KLFU_OP_REPLACE, "3", 0), 0);
	CHECK_EQ(run_text(KLFU_OP_TOUCH, NULL, 0), 0);
	CHECK_EQ(run_text(KLFU_OP_CAS, "40", meta(cache, "key").version), 0);
	klfu_uring_prep_incr(next_sqe(), fd, &op, STR("key"), 2);
	CHECK_EQ(finish(), 0);
	CHECK_EQ(op.number, 42);
	klfu_uring_prep_get(next_sqe(), fd, &op, STR("key"), VAR(buffer));
	CHECK_EQ(finish(), 0);
	CHECK(op.found_len == 2 && !strcmp(buffer, "42"));
	CHECK_EQ(run_text(KLFU_OP_CAD, NULL, meta(cache, "key").version), 0);
	CHECK_EQ(run_text(KLFU_OP_GET, NULL, 0), -ENOENT);
	klfu_uring_prep_set(next_sqe(), fd, &op, STR("key"), STR("value"));
	CHECK_EQ(finish(), 0);
	CHECK(holds(cache, "key", "value"));
	klfu_uring_prep_delete(next_sqe(), fd, &op, STR("key"));
	CHECK_EQ(finish(), 0);
	CHECK(lacks(cache, "key"));
}

static void run_a_batch(void)
{
	struct klfu_op ops[] = { text_op(KLFU_OP_SET, "a", "1"), text_op(KLFU_OP_ADD, "a", "2"),
				 text_op(KLFU_OP_SET, "b", "3") };
	struct klfu_batch_args batch;

	klfu_uring_prep_batch(next_sqe(), fd, &batch, ops, ARRAY_SIZE(ops));
	CHECK_EQ(finish(), 0);
	CHECK_EQ(batch.done, 3);
	CHECK_EQ(ops[1].result, -EEXIST);
	CHECK(holds(cache, "a", "1") && holds(cache, "b", "3"));
}

static struct klfu_op waiting_lease(int64_t wait_ns, void *buffer, size_t len)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_LEASE, STR("loading"), buffer, len);
	op.wait_ns = wait_ns;
	return op;
}

static void wait_beside_other_commands(void)
{
	uint64_t token = take_lease(cache, "loading"), done;
	char buffer[8] = "";
	struct klfu_op wait = waiting_lease(HOUR, VAR(buffer));

	queue(&wait);
	for (int i = 0; i < 100; i++)
		CHECK_EQ(run_text(KLFU_OP_GET, NULL, 0), -ENOENT);
	OK(klfu_fill(cache, STR("loading"), STR("loaded"), token, NULL));
	CHECK_EQ(reap(&ring, &done), 0);
	CHECK(done == (uintptr_t)&wait && !strcmp(buffer, "loaded"));
}

TEST(every_operation_works_on_every_kind_of_ring)
{
	static const unsigned int kinds[] = { 0, IORING_SETUP_SQPOLL,
					      IORING_SETUP_SQE128 | IORING_SETUP_CQE32,
					      IORING_SETUP_SINGLE_ISSUER |
						      IORING_SETUP_DEFER_TASKRUN };

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		context("ring flags %#x", kinds[i]);
		set_up(kinds[i]);
		run_every_operation();
		run_a_batch();
		wait_beside_other_commands();
		io_uring_queue_exit(&ring);
	}
}

TEST(ordinary_commands_complete_inline_with_no_worker)
{
	static char values[32][1000];
	struct klfu_op ops[32];
	uint64_t keys[32];

	set_up(0);
	for (int round = 0; round < effort(200); round++) {
		for (int i = 0; i < 32; i++) {
			keys[i] = rnd_below(2000);
			make_value(values[i], sizeof(values[i]), keys[i], round);
			klfu_op_init(&ops[i], i % 2 ? KLFU_OP_GET : KLFU_OP_SET, VAR(keys[i]),
				     VAR(values[i]));
			queue(&ops[i]);
		}
		CHECK_EQ(io_uring_submit(&ring), 32);
		CHECK_EQ(io_uring_cq_ready(&ring), 32);
		/* In any order: 6.1 posts failures ahead of successes. */
		for (int done = 0; done < 32; done++) {
			uint64_t address;
			int result = reap(&ring, &address);
			long i = (struct klfu_op *)(uintptr_t)address - ops;

			CHECK_EQ(result, ops[i].result);
			CHECK(!ops[i].result || (i % 2 && ops[i].result == -ENOENT));
			check_value(VAR(values[i]), keys[i]);
		}
	}
	run_every_operation();
	run_a_batch();
	CHECK_EQ(count_tasks(getpid(), "iou-wrk"), 0);
}

TEST(command_forced_onto_a_worker_completes)
{
	struct klfu_op op = text_op(KLFU_OP_SET, "key", "value");
	char buffer[8];

	set_up(0);
	queue(&op)->flags |= IOSQE_ASYNC;
	CHECK_EQ(finish(), 0);
	klfu_op_init(&op, KLFU_OP_GET, STR("key"), VAR(buffer));
	queue(&op)->flags |= IOSQE_ASYNC;
	CHECK_EQ(finish(), 0);
	CHECK_EQ(op.found_len, 5);
}

static void run_chain(struct klfu_op *ops, const int *results, size_t count, bool by_helper)
{
	struct io_uring_sqe *previous = queue(&ops[0]);
	uint64_t done;

	for (size_t i = 1; i < count; i++) {
		struct io_uring_sqe *sqe = queue(&ops[i]);

		if (by_helper)
			klfu_uring_link(previous, sqe);
		else
			previous->flags |= IOSQE_IO_LINK;
		previous = sqe;
	}
	OK(io_uring_submit(&ring));
	for (size_t i = 0; i < count; i++) {
		int result = reap(&ring, &done);

		CHECK_EQ(result, results[(struct klfu_op *)(uintptr_t)done - ops]);
	}
}

TEST(linked_commands_run_in_order_until_one_fails)
{
	static const int results[] = { 0, 0, 0, -ENOENT, -ECANCELED };

	for (int kind = 0; kind < 4; kind++) {
		char buffer[8] = "";
		struct klfu_op ops[] = { text_op(KLFU_OP_SET, "key", "value"),
					 {},
					 text_op(KLFU_OP_DELETE, "key", NULL),
					 text_op(KLFU_OP_GET, "key", NULL),
					 text_op(KLFU_OP_SET, "key", "never") };

		context("kind %d", kind);
		set_up(kind / 2 ? IORING_SETUP_SQPOLL : 0);
		klfu_op_init(&ops[1], KLFU_OP_GET, STR("key"), VAR(buffer));
		run_chain(ops, results, ARRAY_SIZE(ops), kind % 2);
		CHECK(!strcmp(buffer, "value") && lacks(cache, "key"));
		io_uring_queue_exit(&ring);
	}
}

TEST(command_linked_to_a_wait_survives_the_reuse_of_its_slot)
{
	struct klfu_op after = text_op(KLFU_OP_SET, "after", "ran"), wait;
	struct io_uring_sqe *first;
	char buffer[8];

	set_up(0);
	take_lease(cache, "loading");
	wait = waiting_lease(HOUR, VAR(buffer));
	first = queue(&wait);
	klfu_uring_link(first, queue(&after));
	for (int i = 0; i < 100; i++)
		CHECK_EQ(run_text(KLFU_OP_GET, NULL, 0), -ENOENT);
	CHECK(lacks(cache, "after"));
	set(cache, "loading", "done");
	CHECK_EQ(reap(&ring, NULL), 0);
	CHECK_EQ(reap(&ring, NULL), 0);
	CHECK(holds(cache, "after", "ran"));
}

enum deferral {
	BEHIND_A_LINK,
	AHEAD_OF_A_DRAIN,
	AHEAD_OF_A_DRAIN_BY_HELPER,
	NR_DEFERRALS
};

/* A bare command has no checksum, and only its user_data tells it from the next. */
static struct io_uring_sqe *queue_as(struct klfu_op *op, bool bare)
{
	struct io_uring_sqe *sqe = queue(op);

	if (bare)
		sqe->cmd_op = KLFU_IOC_OP;
	else
		sqe->user_data = 0;
	return sqe;
}

static void reuse_the_slot_of_a_delete(enum deferral how, bool bare)
{
	struct klfu_op delete = text_op(KLFU_OP_DELETE, "victim", NULL), steps[32], wait;
	int queued = 2, cancelled = 0, result;
	struct io_uring_sqe *first, *second;

	set_up(0);
	set(cache, "victim", "old");
	take_lease(cache, "loading");
	wait = waiting_lease(HOUR, NULL, 0);
	first = queue(&wait);
	second = queue_as(&delete, bare);
	if (how == BEHIND_A_LINK) {
		first->flags |= IOSQE_IO_LINK;
	} else {
		first = next_sqe();
		io_uring_prep_nop(first);
		first->flags = IOSQE_IO_DRAIN;
		second->flags |= IOSQE_IO_LINK;
		if (how == AHEAD_OF_A_DRAIN_BY_HELPER)
			klfu_uring_link(second, first);
		queued++;
	}
	CHECK_EQ(io_uring_submit(&ring), queued);
	for (size_t i = 0; i < ARRAY_SIZE(steps); i++, queued++) {
		steps[i] = text_op(KLFU_OP_INCR, "n", NULL);
		steps[i].number = 1;
		queue_as(&steps[i], bare);
	}
	OK(io_uring_submit(&ring));
	set(cache, "loading", "");
	while (queued--) {
		result = reap(&ring, NULL);
		CHECK(!result || result == -ECANCELED);
		cancelled += !!result;
	}
	CHECK(holds(cache, "n", "32"));
	CHECK_EQ(lacks(cache, "victim"), !cancelled);
	CHECK(!cancelled || how != AHEAD_OF_A_DRAIN_BY_HELPER);
	io_uring_queue_exit(&ring);
}

TEST(deferred_command_runs_or_fails_but_never_becomes_another)
{
	for (int kind = 0; kind < 2 * NR_DEFERRALS; kind++) {
		context("kind %d", kind);
		reuse_the_slot_of_a_delete(kind / 2, kind % 2);
	}
}

enum sequel {
	FILLED,
	TIMED_OUT,
	RING_CLOSED,
	EXITED,
	NR_SEQUELS
};

static long long module_users(void)
{
	return read_number("/sys/module/klfu/refcnt");
}

/* Each sequel comes twice: the second time, the wait starts on a worker. */
static void wait_across_a_stop(long round)
{
	const enum sequel sequel = round % NR_SEQUELS;
	static struct klfu_op wait;
	static char buffer[8];
	struct klfu *own = open_cache("waited", KLFU_OPEN_RDWR);
	long long users = module_users();
	int64_t start = now();

	OK(io_uring_queue_init(4, &ring, 0));
	fd = klfu_fd(own);
	wait = waiting_lease(sequel == TIMED_OUT ? SEC : HOUR, VAR(buffer));
	queue(&wait)->flags |= round < NR_SEQUELS ? 0 : IOSQE_ASYNC;
	OK(io_uring_submit(&ring));
	EVENTUALLY(round < NR_SEQUELS || count_tasks(getpid(), "iou-wrk"));
	nap(100 * MSEC);
	klfu_close(own);
	SYS(kill(getpid(), SIGSTOP));
	if (sequel == FILLED) {
		CHECK_EQ(reap(&ring, NULL), 0);
		CHECK(!wait.result && !strcmp(buffer, "loaded"));
	} else if (sequel == TIMED_OUT) {
		CHECK_EQ(reap(&ring, NULL), -ETIMEDOUT);
		CHECK_GE(now() - start, SEC);
	} else if (sequel == RING_CLOSED) {
		io_uring_queue_exit(&ring);
		EVENTUALLY(module_users() < users);
	}
}

TEST(wait_goes_on_after_a_stop)
{
	EVENTUALLY(!module_users());
	cache = NAMED("waited", ROOMY);
	for (long round = 0; round < 2L * NR_SEQUELS; round++) {
		uint64_t token = take_lease(cache, "loading");
		long long users = module_users();
		pid_t waiter = spawn(wait_across_a_stop, round);

		context("round %ld", round);
		SYS(waitpid(waiter, NULL, WUNTRACED));
		SYS(kill(waiter, SIGCONT));
		if (round % NR_SEQUELS == FILLED) {
			nap(200 * MSEC);
			OK(klfu_fill(cache, STR("loading"), STR("loaded"), token, NULL));
		}
		join(waiter);
		EVENTUALLY(module_users() == users);
		OK(klfu_clear(cache, NULL, 0));
	}
}

TEST(wait_can_be_cancelled)
{
	struct klfu_op wait = waiting_lease(HOUR, NULL, 0);
	struct __kernel_timespec soon = { .tv_nsec = 100 * MSEC };
	struct io_uring_sqe *limit;
	uint64_t done;

	set_up(0);
	take_lease(cache, "loading");
	queue(&wait)->flags |= IOSQE_IO_LINK;
	limit = next_sqe();
	io_uring_prep_link_timeout(limit, &soon, 0);
	limit->user_data = 0;
	OK(io_uring_submit(&ring));
	for (int i = 0; i < 2; i++) {
		int result = reap(&ring, &done);

		CHECK(!done || result == -EINTR || result == -ECANCELED);
	}
}

TEST(wait_times_out_or_inherits_the_lease)
{
	struct klfu_op wait = waiting_lease(50 * MSEC, NULL, 0);
	int64_t start = now();
	uint64_t token;

	set_up(0);
	token = take_lease(cache, "loading");
	CHECK_EQ(run(&wait), -ETIMEDOUT);
	CHECK_GE(now() - start, 50 * MSEC);
	wait.wait_ns = HOUR;
	queue(&wait);
	OK(io_uring_submit(&ring));
	OK(klfu_abandon(cache, STR("loading"), token));
	CHECK_EQ(reap(&ring, NULL), -ENOENT);
	OK(klfu_fill(cache, STR("loading"), STR("mine"), wait.version, NULL));
}

TEST(many_waits_do_not_hold_up_the_fill_on_the_same_ring)
{
	struct klfu_op waits[20], fill = text_op(KLFU_OP_FILL, "loading", "");

	set_up(0);
	fill.version = take_lease(cache, "loading");
	for (size_t i = 0; i < ARRAY_SIZE(waits); i++) {
		waits[i] = waiting_lease(HOUR, NULL, 0);
		queue(&waits[i]);
	}
	OK(io_uring_submit(&ring));
	nap(50 * MSEC);
	/* Only a kernel that can cancel a driver's command spares the workers. */
	if (strcmp(getenv("KLFU_KERNEL"), "6.1") != 0)
		CHECK_EQ(count_tasks(getpid(), "iou-wrk"), 0);
	queue(&fill);
	for (size_t i = 0; i <= ARRAY_SIZE(waits); i++)
		CHECK_EQ(finish(), 0);
}

TEST(ring_that_defers_its_task_work_closes_over_a_woken_wait)
{
	struct klfu_op wait = waiting_lease(HOUR, NULL, 0);

	for (int woken = 0; woken < 2; woken++) {
		EVENTUALLY(!module_users());
		set_up(IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN);
		take_lease(cache, "loading");
		queue(&wait);
		OK(io_uring_submit(&ring));
		if (woken)
			set(cache, "loading", "");
		io_uring_queue_exit(&ring);
		klfu_close(cache);
	}
	EVENTUALLY(!module_users());
}

static void leave_a_wait_behind(long close_ring)
{
	static struct klfu_op wait;
	struct klfu *own = open_cache("waited", KLFU_OPEN_RDWR);

	OK(io_uring_queue_init(4, &ring, 0));
	fd = klfu_fd(own);
	wait = waiting_lease(HOUR, NULL, 0);
	queue(&wait);
	CHECK_EQ(run_text(KLFU_OP_GET, NULL, 0), -ENOENT);
	nap(20 * MSEC);
	klfu_close(own);
	if (close_ring)
		io_uring_queue_exit(&ring);
}

/* The command holds a descriptor, and that a reference to the module. */
TEST(wait_ends_with_its_ring_or_its_process)
{
	long long users;
	uint64_t token;

	EVENTUALLY(!module_users());
	cache = NAMED("waited", ROOMY);
	token = take_lease(cache, "loading");
	users = module_users();
	in_child(leave_a_wait_behind, false);
	EVENTUALLY(module_users() == users);
	leave_a_wait_behind(true);
	EVENTUALLY(module_users() == users);
	OK(klfu_fill(cache, STR("loading"), STR("value"), token, NULL));
}

TEST(malformed_command_is_refused)
{
	struct klfu_op op = text_op(KLFU_OP_SET, "key", "value");
	struct io_uring_sqe *sqe;

	set_up(0);
	CHECK_EQ(uring_command(fd, KLFU_IOC_NOP, NULL), 0);
	CHECK_EQ(uring_command(fd, KLFU_IOC_OP, NULL), -EFAULT);
	CHECK_EQ(uring_command(fd, KLFU_IOC_CLEAR, &op), -ENOTTY);
	CHECK_EQ(uring_command(open_device(), KLFU_IOC_OP, &op), -EOPNOTSUPP);
	sqe = queue(&op);
	memset((char *)sqe + offsetof(struct io_uring_sqe, cmd) + 8, 1, 8);
	CHECK_EQ(finish(), -EINVAL);
	CHECK(lacks(cache, "key"));
}

TEST(command_with_any_flag_is_refused)
{
	struct klfu_op op = text_op(KLFU_OP_SET, "key", "value");
	const uint32_t multishot = 1 << 1;
	struct io_uring_sqe *sqe;
	char buffer[8];

	set_up(0);
	OK(io_uring_register_buffers(&ring, &(struct iovec){ VAR(buffer) }, 1));
	for (uint32_t flag = 1; flag; flag *= 2) {
		context("flag %#x", flag);
		sqe = queue(&op);
		sqe->uring_cmd_flags = flag;
		CHECK_EQ(finish(), -EINVAL);
	}
	/* As a kernel that has the flag wants it. One that has not takes no buffer either. */
	sqe = queue(&op);
	sqe->uring_cmd_flags = multishot;
	sqe->flags |= IOSQE_BUFFER_SELECT;
	CHECK(finish() < 0);
	CHECK(lacks(cache, "key"));
}
