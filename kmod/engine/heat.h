/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Reclaim needs to know how much of a cache is in use; which entries those are is for the policy
 * to say. A cache is taken to use as many entries as its recent hits and writes, kept up, could
 * reach in ten minutes. The rest of it is cold. This costs an operation nothing, since reclaim
 * reads the counters that the statistics have.
 */
#ifndef _KLFU_HEAT_H
#define _KLFU_HEAT_H

#include "types.h"

/* "Recent" is the last so many seconds, and up to as many again. */
extern unsigned int klfu_idle_seconds;

/**
 * struct klfu_temperature - what a cache could give to reclaim, and what that would cost
 * @bytes: all that it could give
 * @cold: the part of that which is not in use
 * @heat: its hits in ten minutes, for each MiB
 */
struct klfu_temperature {
	unsigned long bytes;
	unsigned long cold;
	u64 heat;
};

void klfu_heat_init(struct klfu_heat *heat);
/* This is for a drainer, which comes by soon after every write. */
void klfu_heat_note_writes(struct klfu_cache *cache);
/* This does not sleep. */
struct klfu_temperature klfu_temperature_of(struct klfu_cache *cache);

#endif /* _KLFU_HEAT_H */
