/* SPDX-License-Identifier: MIT */
/* A handle's mapping of the store; see <linux/klfu_store.h>. */
#ifndef KLFU_MAP_H
#define KLFU_MAP_H

#include <linux/klfu_store.h>

#include "descriptor.h"

/* A mapping costs about as much to set up as this many gets save. */
#define MAP_AFTER_GETS 120

/* In place of a result: the mapping cannot tell. */
#define ASK_THE_KERNEL 1

#define load_once(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define load_acquire(field) __atomic_load_n(&(field), __ATOMIC_ACQUIRE)
#define store_once(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)

/* How long the clock's offset is trusted, and the least jump of the clock that is noticed. */
#define CLOCK_TRUST_NS 1000000

/*
 * What turns this process's CLOCK_BOOTTIME into the kernel's. It is on a page that fork()
 * zeroes, as the child may be in another time namespace. Nothing announces a setns(), but
 * the clock then jumps against the wall clock, which no namespace moves.
 */
struct view_clock {
	uint64_t trusted_until_ns;
	int64_t offset_ns;
	int64_t wall_offset_ns;
	bool known;
};

struct view_partition {
	const struct klfu_store_root *root;
	struct klfu_store_ring *rings;
	const char *heap;
	/* The handles below this are mapped, each with room for the longest lengths after it. */
	uint32_t span;
} __attribute__((aligned(32)));

/* The store, as mapped. It does not change, and lasts as long as the handle. */
struct klfu_view {
	struct klfu_store_secret secret;
	uint32_t partition_mask;
	struct klfu_store_args args;
	struct view_clock *clock;
	struct klfu_view *older;
	struct view_partition partitions[];
};

/* A get has gone to the kernel for want of a better mapping. Enough of them get one. */
void klfu__map_wanted(struct klfu *cache);
void klfu__map_release(struct klfu *cache);
/* Trust @clock for a while from @now_ns, unless it has jumped and must be learnt again. */
bool klfu__clock_renew(struct view_clock *clock, uint64_t now_ns);
void klfu__map_learn_clock(struct klfu *cache, const struct klfu_view *view);

/* Answer @op as KLFU_IOC_OP would, or else change no field of it: ASK_THE_KERNEL. */
int klfu__map_op(struct klfu *cache, struct klfu_op *op);

#endif /* KLFU_MAP_H */
