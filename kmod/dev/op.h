/* SPDX-License-Identifier: GPL-2.0 */
/* The one decoder of struct klfu_op, for the single call, the batch and io_uring. */
#ifndef _KLFU_OP_H
#define _KLFU_OP_H

#include "../engine/lease.h"
#include "handle.h"

int klfu_op_single(struct klfu *klfu, struct klfu_op __user *user, enum klfu_lease_wait how);
int klfu_op_batch(struct klfu *klfu, struct klfu_batch_args __user *user);

#endif /* _KLFU_OP_H */
