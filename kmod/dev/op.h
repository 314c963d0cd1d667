/* SPDX-License-Identifier: GPL-2.0 */
/* One decoder of struct klfu_op serves the single call, the batch and io_uring. */
#ifndef _KLFU_OP_H
#define _KLFU_OP_H

#include "../engine/lease.h"
#include "client.h"

/* Given @wait, an operation that would sleep for another's load returns -EAGAIN. */
int klfu_op_single(struct klfu *klfu, struct klfu_op __user *user, struct klfu_wait *wait);
int klfu_op_batch(struct klfu *klfu, struct klfu_batch_args __user *user);

/* The commands whose speed matters, which are also those of io_uring. */
static inline bool klfu_is_fast(unsigned int number)
{
	return number == KLFU_IOC_OP || number == KLFU_IOC_BATCH || number == KLFU_IOC_NOP;
}

static __always_inline int klfu_run_fast(struct klfu *klfu, unsigned int number, unsigned long arg,
					 struct klfu_wait *wait)
{
	if (likely(number == KLFU_IOC_OP))
		return klfu_op_single(klfu, (void __user *)arg, wait);
	if (number == KLFU_IOC_BATCH)
		return klfu_op_batch(klfu, (void __user *)arg);
	return arg ? -EINVAL : 0;
}

#endif /* _KLFU_OP_H */
