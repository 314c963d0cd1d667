// SPDX-License-Identifier: MIT
#include "route.h"

#ifndef NO_LIBURING
static struct io_uring own_ring;
static bool has_own_ring;

int reap(struct io_uring *ring, uint64_t *user_data)
{
	struct io_uring_cqe *cqe;
	int result;

	do
		result = io_uring_wait_cqe(ring, &cqe);
	while (result == -EINTR);
	OK(result);
	result = cqe->res;
	if (user_data)
		*user_data = cqe->user_data;
	io_uring_cqe_seen(ring, cqe);
	return result;
}

static void forget_own_ring(void)
{
	if (has_own_ring)
		io_uring_queue_exit(&own_ring);
	has_own_ring = false;
}

int uring_command(int fd, uint32_t command, void *arg)
{
	struct io_uring_sqe *sqe;

	if (!has_own_ring) {
		OK(io_uring_queue_init(4, &own_ring, 0));
		pthread_atfork(NULL, NULL, forget_own_ring);
		has_own_ring = true;
	}
	sqe = io_uring_get_sqe(&own_ring);
	CHECK(sqe);
	klfu_uring_prep_cmd(sqe, fd, command, arg);
	CHECK_EQ(io_uring_submit(&own_ring), 1);
	return reap(&own_ring, NULL);
}
#endif

static int get_by_library(struct klfu *cache, struct klfu_op *op)
{
	size_t len = 0;

	op->result = klfu_get(cache, (void *)(uintptr_t)op->key, op->key_len,
			      (void *)(uintptr_t)op->value, op->value_len, &len);
	op->found_len = len;
	return op->result;
}

int exec_by(enum route route, struct klfu *cache, struct klfu_op *op)
{
#ifndef NO_LIBURING
	if (route == BY_URING)
		return uring_command(klfu_fd(cache), KLFU_IOC_OP, op);
#endif
	if (route == BY_BATCH)
		return klfu_batch(cache, op, 1) ?: op->result;
	if (route == BY_MAPPING && op->opcode == KLFU_OP_GET && !op->flags)
		return get_by_library(cache, op);
	return klfu_exec(cache, op);
}
