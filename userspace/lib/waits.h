/* SPDX-License-Identifier: MIT */
#ifndef KLFU_WAITS_H
#define KLFU_WAITS_H

#include "internal.h"

/* Run @op in the kernel. Where it would sleep, this returns -EAGAIN and @waits keeps @id. */
int klfu__polled_op(struct klfu *cache, struct klfu_waits *waits, uint64_t id, struct klfu_op *op);

#endif /* KLFU_WAITS_H */
