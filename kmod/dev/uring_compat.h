/* SPDX-License-Identifier: GPL-2.0 */
/* How the supported kernels keep, defer and complete an io_uring command. */
#ifndef _KLFU_URING_COMPAT_H
#define _KLFU_URING_COMPAT_H

#include <linux/io_uring_types.h>
#include <uapi/linux/io_uring.h>

#include "../compat.h"

#ifdef IORING_URING_CMD_CANCELABLE /* since 6.7 */
/*
 * 6.12 copies an SQE only for IOSQE_ASYNC. A command that waits behind a link or a
 * drain points into the ring, at a slot that the client is free to fill again.
 */
static inline bool klfu_uring_slot_reused(struct io_uring_cmd *cmd)
{
	const struct io_kiocb *req = cmd_to_io_kiocb(cmd);
	const struct io_uring_sqe *sqe = cmd->sqe;
	u8 flags = IOSQE_FIXED_FILE | IOSQE_IO_LINK;

	if (sqe == req->async_data)
		return false;
	/* The caller has read the payload, which is thus no newer than these. */
	smp_rmb();
	return READ_ONCE(sqe->opcode) != req->opcode || READ_ONCE(sqe->cmd_op) != cmd->cmd_op ||
	       READ_ONCE(sqe->fd) != req->cqe.fd ||
	       READ_ONCE(sqe->user_data) != req->cqe.user_data ||
	       ((READ_ONCE(sqe->flags) ^ (__force u8)req->flags) & flags);
}
#else
static inline bool klfu_uring_slot_reused(struct io_uring_cmd *cmd)
{
	return false;
}
#endif

/* Define @name, for io_uring_cmd_complete_in_task(), to call @run(cmd, issue_flags). */
#ifdef IO_URING_CMD_TASK_WORK_ISSUE_FLAGS
#define KLFU_URING_TASK_WORK(name, run)                                             \
	static void name(struct io_tw_req req, io_tw_token_t token)                 \
	{                                                                           \
		run(io_uring_cmd_from_tw(req), IO_URING_CMD_TASK_WORK_ISSUE_FLAGS); \
	}
#else
#define KLFU_URING_TASK_WORK(name, run)                                      \
	static void name(struct io_uring_cmd *cmd, unsigned int issue_flags) \
	{                                                                    \
		run(cmd, issue_flags);                                       \
	}
#endif

#ifdef IORING_URING_CMD_MULTISHOT /* since 6.18 */
#define klfu_uring_done(cmd, result, issue_flags) io_uring_cmd_done(cmd, result, issue_flags)
#else
#define klfu_uring_done(cmd, result, issue_flags) io_uring_cmd_done(cmd, result, 0, issue_flags)
#endif

/* In task work: the ring or its task is going. 6.1 has no way to cancel a command. */
static inline bool klfu_uring_is_abandoned(struct io_uring_cmd *cmd)
{
	return (current->flags & (PF_EXITING | PF_KTHREAD)) || current->in_execve ||
	       percpu_ref_is_dying(&cmd_to_io_kiocb(cmd)->ctx->refs);
}

#endif /* _KLFU_URING_COMPAT_H */
