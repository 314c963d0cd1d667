/* SPDX-License-Identifier: MIT */
/* A handle's mapping of the store; see <linux/klfu_store.h>. */
#ifndef KLFU_MAP_H
#define KLFU_MAP_H

#include "descriptor.h"

/* In place of a result: the mapping cannot tell. */
#define ASK_THE_KERNEL 1

#define load_once(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define load_acquire(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define store_once(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)

/* How long the clock's offset is trusted, and the least jump of the clock that is noticed. */
#define CLOCK_TRUST_NS 1000000

/* So many gets have gone to the kernel for want of a better mapping. Enough of them get one. */
void klfu__map_wanted(struct klfu *cache, unsigned int gets);
/* Have the kernel apply this CPU's rings. */
void klfu__map_kick(struct klfu *cache);
void klfu__map_release(struct klfu *cache);
/* Trust @clock for a while from @now_ns, unless it has jumped and must be learnt again. */
bool klfu__clock_renew(struct view_clock *clock, uint64_t now_ns);
void klfu__map_learn_clock(struct klfu *cache, struct klfu_view *view);

/* Answer @op as KLFU_IOC_OP would, or else change no field of it: ASK_THE_KERNEL. */
int klfu__map_op(struct klfu *cache, struct klfu_op *op);
/* Answer the first of a batch, up to one that needs the kernel. Returns how many. */
size_t klfu__map_batch(struct klfu *cache, struct klfu_op *ops, size_t count);

#endif /* KLFU_MAP_H */
