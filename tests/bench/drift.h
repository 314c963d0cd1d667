/* SPDX-License-Identifier: MIT */
/*
 * An application whose values change in size. Each phase asks evenly for new keys that
 * fill 70% of the cache, and for those of earlier phases that have stayed in use. A miss
 * is followed by a set.
 */
#ifndef KLFU_BENCH_DRIFT_H
#define KLFU_BENCH_DRIFT_H

#include "peers.h"

#define DRIFT_LIMIT (16 << 20)

struct drift {
	uint32_t value_lens[8]; /* one for each phase, and then 0 */
	uint32_t one_stays_in; /* so many of a phase's keys; 0 for none */
};

extern const struct drift quick_drift, lingering_drift;

struct klfu *create_by_bytes(uint64_t limit);
void set_zeroes(struct klfu *cache, uint64_t index, uint32_t len);

/* Returns how long the slowest set took, in ns. */
int64_t drift_phase(struct klfu *cache, const struct drift *drift, unsigned int phase);

#endif /* KLFU_BENCH_DRIFT_H */
