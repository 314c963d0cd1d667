// SPDX-License-Identifier: GPL-2.0
/*
 * The io_uring front end. Everything completes inline, where a page fault or an
 * allocation may sleep briefly as in a system call. Only a wait for another's load
 * answers -EAGAIN, to be run again on an io-wq thread; a cancellation signals that
 * thread, which ends the wait. The result is never positive, which 6.1 mishandles.
 */
#include <linux/sched/signal.h>
#include <linux/workqueue.h>

#include "../compat.h"
#include "files.h"
#include "op.h"

/* The command flags that a client can set. We know none of them. */
#define CLIENT_FLAGS GENMASK(23, 0)
/* One of the rest: the command's argument is in the pdu. */
#define ARG_SAVED BIT(24)

#define PARKED_POLL_JIFFIES (HZ / 20)

/*
 * To stop or freeze with its process, an io-wq thread has to return, and a module
 * cannot queue a command there again. So a wait that it was running is parked: the
 * task that submitted it looks at the key from time to time.
 */
struct parked_wait {
	struct delayed_work timer;
	struct io_uring_cmd *cmd;
	u64 give_up;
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

static int run(struct io_uring_cmd *cmd, enum klfu_lease_wait how)
{
	return klfu_run_fast(cmd->file->private_data, number_of(cmd), pdu_of(cmd)->arg, how);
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

static void retry_parked(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	struct parked_wait *parked = pdu_of(cmd)->parked;
	bool late = ktime_get_boottime_ns() >= parked->give_up;
	int err = -ECANCELED;

	if (!klfu_uring_is_abandoned(cmd))
		err = run(cmd, late ? KLFU_WAIT_NO_LONGER : KLFU_WAIT_ELSEWHERE);
	if (err == -EAGAIN) {
		schedule_delayed_work(&parked->timer, PARKED_POLL_JIFFIES);
		return;
	}
	/* The command is what keeps the module, and so the timer's function, loaded. */
	cancel_delayed_work_sync(&parked->timer);
	kfree(parked);
	klfu_uring_done(cmd, err, issue_flags);
}

KLFU_URING_TASK_WORK(retry_in_task, retry_parked)

static void wake_parked(struct work_struct *work)
{
	struct parked_wait *parked = container_of(work, struct parked_wait, timer.work);

	io_uring_cmd_complete_in_task(parked->cmd, retry_in_task);
}

static int park(struct io_uring_cmd *cmd)
{
	struct klfu_op __user *op = u64_to_user_ptr(pdu_of(cmd)->arg);
	struct parked_wait *parked;
	s64 left_ns;

	if (get_user(left_ns, &op->wait_ns))
		return -EFAULT;
	parked = kmalloc(sizeof(*parked), GFP_KERNEL_ACCOUNT);
	if (!parked)
		return -ENOMEM;
	INIT_DELAYED_WORK(&parked->timer, wake_parked);
	parked->cmd = cmd;
	parked->give_up = ktime_get_boottime_ns() + left_ns;
	pdu_of(cmd)->parked = parked;
	schedule_delayed_work(&parked->timer, PARKED_POLL_JIFFIES);
	return -EIOCBQUEUED;
}

/* An io-wq thread blocks every signal that has a handler. */
static bool is_only_paused(void)
{
	return !fatal_signal_pending(current) && !test_thread_flag(TIF_NOTIFY_SIGNAL);
}

int klfu_uring_run(struct io_uring_cmd *cmd, unsigned int issue_flags)
{
	int err;

	if (!klfu_is_fast(number_of(cmd)))
		return -ENOTTY;
	err = cmd->flags & ARG_SAVED ? 0 : save_arg(cmd);
	if (err)
		return err;
	if (issue_flags & IO_URING_F_NONBLOCK)
		return run(cmd, KLFU_WAIT_ELSEWHERE);
	err = run(cmd, KLFU_WAIT_INTERRUPTIBLE);
	return err == -EINTR && is_only_paused() ? park(cmd) : err;
}
