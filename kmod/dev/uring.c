// SPDX-License-Identifier: GPL-2.0
/*
 * The io_uring front end. Everything completes inline, where a page fault or an
 * allocation may sleep briefly as in a system call. Only a wait for another's load
 * is parked, and the task that submitted it runs the command again when it is woken.
 * The result is never positive, which 6.1 mishandles.
 *
 * A linked timeout does not reach a parked command, and on 6.1 no cancellation does.
 * Such a wait sleeps on an io-wq thread instead, which a cancellation signals.
 */
#include <linux/sched/signal.h>

#include "../compat.h"
#include "../os/waiter.h"
#include "files.h"
#include "op.h"

/* The command flags that a client can set. We know none of them. */
#define CLIENT_FLAGS GENMASK(23, 0)
/* One of the rest: the command's argument is in the pdu. */
#define ARG_SAVED BIT(24)

/* Where a ring cannot cancel a parked wait, that looks this often whether the ring has closed. */
#define UNCANCELABLE_NS (NSEC_PER_SEC / 4)

struct parked_wait {
	struct klfu_wait wait;
	struct klfu_waiter waiter; /* runs while @wait has a lease */
	struct io_uring_cmd *cmd;
	bool canceled;
};

struct uring_pdu {
	u64 arg;
	struct parked_wait *parked;
} __packed;

static struct uring_pdu *pdu_of(struct io_uring_cmd *cmd)
{
	static_assert(sizeof(struct uring_pdu) <= sizeof(cmd->pdu));
	return (struct uring_pdu *)cmd->pdu;
}

static unsigned int number_of(const struct io_uring_cmd *cmd)
{
	if (cmd->cmd_op & KLFU_URING_CHECKED)
		return _IO(KLFU_IOC_MAGIC, _IOC_NR(cmd->cmd_op));
	return cmd->cmd_op;
}

static int run(struct io_uring_cmd *cmd, struct klfu_wait *wait)
{
	return klfu_run_fast(cmd->file->private_data, number_of(cmd), pdu_of(cmd)->arg, wait);
}

/* The payload may be in the ring, where the client can write it. It is read once. */
static int save_arg(struct io_uring_cmd *cmd)
{
	const struct klfu_uring_cmd *payload = klfu_uring_payload(cmd);
	u64 arg = READ_ONCE(payload->arg), reserved = READ_ONCE(payload->reserved);

	if (klfu_uring_slot_reused(cmd) || ((cmd->cmd_op & KLFU_URING_CHECKED) &&
					    cmd->cmd_op != KLFU_URING_CMD_OP(cmd->cmd_op, arg)))
		return -ECANCELED;
	if (reserved || (cmd->flags & CLIENT_FLAGS))
		return -EINVAL;
	pdu_of(cmd)->arg = arg;
	cmd->flags |= ARG_SAVED;
	return 0;
}

static void retry_parked(struct io_uring_cmd *cmd, unsigned int issue_flags);

KLFU_URING_TASK_WORK(retry_in_task, retry_parked)

static void wake_parked(struct klfu_waiter *waiter)
{
	io_uring_cmd_complete_in_task(container_of(waiter, struct parked_wait, waiter)->cmd,
				      retry_in_task);
}

/* This runs in the submitting task, and so not beside the retry or a cancellation. */
static void start_waiter(struct parked_wait *parked, unsigned int issue_flags)
{
	u64 until = parked->wait.until;

	if (!KLFU_URING_CANCEL)
		until = min(until, ktime_get_boottime_ns() + UNCANCELABLE_NS);
	io_uring_cmd_mark_cancelable(parked->cmd, issue_flags);
	klfu_waiter_start(&parked->waiter, parked->wait.event, until, wake_parked);
}

static void retry_parked(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	struct parked_wait *parked = pdu_of(cmd)->parked;
	int err = -ECANCELED;

	if (parked->wait.lease)
		klfu_waiter_stop(&parked->waiter);
	if (!parked->canceled && !klfu_uring_is_abandoned(cmd))
		err = run(cmd, &parked->wait);
	if (err == -EAGAIN) {
		start_waiter(parked, issue_flags);
		return;
	}
	klfu_wait_end(&parked->wait);
	kfree(parked);
	klfu_uring_done(cmd, err, issue_flags);
}

static int cancel_parked(struct io_uring_cmd *cmd)
{
	struct parked_wait *parked = pdu_of(cmd)->parked;

	parked->canceled = true;
	klfu_uring_unmark_cancelable(cmd);
	klfu_waiter_fire(&parked->waiter);
	return 0;
}

/* Takes over @wait. One that has no lease yet starts with a retry. */
static int park(struct io_uring_cmd *cmd, struct klfu_wait *wait, unsigned int issue_flags)
{
	struct parked_wait *parked = kzalloc(sizeof(*parked), GFP_KERNEL_ACCOUNT);

	if (!parked) {
		klfu_wait_end(wait);
		return -ENOMEM;
	}
	parked->wait = *wait;
	parked->cmd = cmd;
	pdu_of(cmd)->parked = parked;
	if (wait->lease)
		start_waiter(parked, issue_flags);
	else
		wake_parked(&parked->waiter);
	return -EIOCBQUEUED;
}

/* An io-wq thread blocks every signal that has a handler. */
static bool is_only_paused(void)
{
	return !fatal_signal_pending(current) && !test_thread_flag(TIF_NOTIFY_SIGNAL);
}

int klfu_uring_run(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	struct klfu_wait wait = {};
	int err;

	if (issue_flags & KLFU_URING_CANCEL)
		return cancel_parked(cmd);
	if (!klfu_is_fast(number_of(cmd)))
		return -ENOTTY;
	err = cmd->flags & ARG_SAVED ? 0 : save_arg(cmd);
	if (err)
		return err;
	if (!(issue_flags & IO_URING_F_NONBLOCK)) {
		err = run(cmd, NULL);
		/* To stop or freeze with its process, the thread has to return. */
		return err == -EINTR && is_only_paused() ? park(cmd, &wait, issue_flags) : err;
	}
	err = run(cmd, &wait);
	if (err == -EAGAIN && KLFU_URING_CANCEL && !klfu_uring_has_timeout(cmd))
		return park(cmd, &wait, issue_flags);
	klfu_wait_end(&wait);
	return err;
}
