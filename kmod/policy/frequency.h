/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* TinyLFU is a sketch that is halved after each period of accesses, and a doorkeeper. */
#ifndef _KLFU_FREQUENCY_H
#define _KLFU_FREQUENCY_H

#include "doorkeeper.h"
#include "sketch.h"

/* Starts zeroed, and then estimates 0 for every key. */
struct klfu_frequency {
	struct klfu_sketch sketch;
	struct klfu_doorkeeper door;
	u64 counted;
	u64 period;
	u32 unhalved; /* the blocks that a halving has yet to reach */
	u8 halvings; /* since it was last without memory, until no count could have lasted */
};

/*
 * Move to zeroed @memory, with the sketch first. The doorkeeper may have no size.
 * The sketch keeps its counts.
 */
void klfu_frequency_move(struct klfu_frequency *frequency, void *memory, size_t sketch_size,
			 size_t door_size, u64 period);
void klfu_frequency_record(struct klfu_frequency *frequency, u32 hash);
/* Estimates run from 0 to KLFU_SKETCH_MAX. */
unsigned int klfu_frequency_estimate(const struct klfu_frequency *frequency, u32 hash);
void klfu_frequency_restore(struct klfu_frequency *frequency, u32 hash, unsigned int estimate);

#endif /* _KLFU_FREQUENCY_H */
