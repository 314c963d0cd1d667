/* SPDX-License-Identifier: MIT */
/*
 * klfu through io_uring: helpers in the style of liburing's io_uring_prep_*().
 *
 * They take klfu_fd(), and work on ordinary 64-byte SQEs. The struct klfu_op, the
 * key and the value must stay valid until the completion, whose res is the
 * operation's result; lengths and other replies are in the struct klfu_op. Set
 * the SQE's user_data afterwards. The handle's cost function is not called.
 */
#ifndef KLFU_URING_H
#define KLFU_URING_H

#include <liburing.h>

#include <klfu.h>

/* Any command that struct klfu_uring_cmd allows. */
static inline void klfu_uring_prep_cmd(struct io_uring_sqe *sqe, int fd, uint32_t command,
				       void *arg)
{
	struct klfu_uring_cmd payload = { (uintptr_t)arg, 0 };

	memset(sqe, 0, sizeof(*sqe));
	sqe->opcode = IORING_OP_URING_CMD;
	sqe->fd = fd;
	sqe->cmd_op = KLFU_URING_CMD_OP(command, payload.arg);
	memcpy((char *)sqe + offsetof(struct io_uring_sqe, cmd), &payload, sizeof(payload));
}

/* Any operation, from klfu_op_init(). A KLFU_OP_LEASE waits without blocking the ring. */
static inline void klfu_uring_prep_op(struct io_uring_sqe *sqe, int fd, struct klfu_op *op)
{
	klfu_uring_prep_cmd(sqe, fd, KLFU_IOC_OP, op);
}

/* The value's length arrives in @op->found_len. */
static inline void klfu_uring_prep_get(struct io_uring_sqe *sqe, int fd, struct klfu_op *op,
				       const void *key, size_t key_len, void *buf, size_t buf_len)
{
	klfu_op_init(op, KLFU_OP_GET, key, key_len, buf, buf_len);
	klfu_uring_prep_op(sqe, fd, op);
}

/* A lifetime, a cost or a tag may be put in @op until the SQE is submitted. */
static inline void klfu_uring_prep_set(struct io_uring_sqe *sqe, int fd, struct klfu_op *op,
				       const void *key, size_t key_len, const void *value,
				       size_t value_len)
{
	klfu_op_init(op, KLFU_OP_SET, key, key_len, value, value_len);
	klfu_uring_prep_op(sqe, fd, op);
}

static inline void klfu_uring_prep_delete(struct io_uring_sqe *sqe, int fd, struct klfu_op *op,
					  const void *key, size_t key_len)
{
	klfu_op_init(op, KLFU_OP_DELETE, key, key_len, NULL, 0);
	klfu_uring_prep_op(sqe, fd, op);
}

/* The sum arrives in @op->number. */
static inline void klfu_uring_prep_incr(struct io_uring_sqe *sqe, int fd, struct klfu_op *op,
					const void *key, size_t key_len, int64_t step)
{
	klfu_op_init(op, KLFU_OP_INCR, key, key_len, NULL, 0);
	op->number = step;
	klfu_uring_prep_op(sqe, fd, op);
}

/* Up to KLFU_BATCH_MAX operations with one completion. @batch must last as they do. */
static inline void klfu_uring_prep_batch(struct io_uring_sqe *sqe, int fd,
					 struct klfu_batch_args *batch, struct klfu_op *ops,
					 uint32_t count)
{
	memset(batch, 0, sizeof(*batch));
	batch->size = sizeof(*batch);
	batch->ops = (uintptr_t)ops;
	batch->op_size = sizeof(*ops);
	batch->count = count;
	klfu_uring_prep_cmd(sqe, fd, KLFU_IOC_BATCH, batch);
}

/*
 * Run @next, the SQE that follows @sqe, only once @sqe has succeeded; a miss
 * cancels it. Call this after preparing both.
 *
 * Linux 6.12 reads a linked command's payload from the ring when its turn comes,
 * and it fails with -ECANCELED if the slot has been reused by then. IOSQE_ASYNC has
 * it copied at submission, at the price of a worker thread. IOSQE_IO_DRAIN anywhere
 * in a chain defers its head too, which then needs the same.
 */
static inline void klfu_uring_link(struct io_uring_sqe *sqe, struct io_uring_sqe *next)
{
	sqe->flags |= IOSQE_IO_LINK;
	if (next->flags & IOSQE_IO_DRAIN)
		sqe->flags |= IOSQE_ASYNC;
	next->flags |= IOSQE_ASYNC;
}

#endif /* KLFU_URING_H */
