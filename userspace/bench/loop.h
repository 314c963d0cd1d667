/* SPDX-License-Identifier: MIT */
/* The loops that are timed. They check every result, and every value read. */
#ifndef KLFU_BENCH_LOOP_H
#define KLFU_BENCH_LOOP_H

#include "store.h"

/* Loops share a store only if they do the same to it. */
enum loop_effect {
	LOOP_READS,
	LOOP_OVERWRITES,
	LOOP_EVICTS,
};

struct loop {
	void (*run)(struct store *store, uint32_t count);
	enum loop_effect effect;
};

extern const struct loop nop_loop; /* on klfu only */
extern const struct loop get_loop;
extern const struct loop batch_loop; /* in whole batches */
extern const struct loop set_loop;
extern const struct loop mixed_loop; /* three gets to a set */
extern const struct loop evict_loop; /* sets of keys never seen before */
extern const struct loop fetch_loop; /* a get, and a set if it misses */

#endif /* KLFU_BENCH_LOOP_H */
