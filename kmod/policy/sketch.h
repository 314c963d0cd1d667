/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * A count-min sketch says how often each key was seen, in 4-bit counters. An estimate is never
 * too low, except through halving, which lets old popularity fade.
 */
#ifndef _KLFU_SKETCH_H
#define _KLFU_SKETCH_H

#include "platform.h"

#define KLFU_SKETCH_MAX 15
#define KLFU_SKETCH_ROWS 4

/* All of a key's counters lie in one block, so it touches one cache line. */
struct klfu_sketch_block {
	u32 rows[KLFU_SKETCH_ROWS][4];
};

/* A zeroed sketch has no blocks, and estimates 0 for every key. */
struct klfu_sketch {
	struct klfu_sketch_block *blocks;
	u32 nr_blocks;
	/* During a move: the counts still to carry over, and how far it is on each side. */
	u32 nr_old;
	const struct klfu_sketch_block *old;
	u32 from;
	u32 to;
};

static inline struct klfu_sketch_block *klfu_sketch_block_of(const struct klfu_sketch *sketch,
							     u32 hash)
{
	return &sketch->blocks[reciprocal_scale(hash, sketch->nr_blocks)];
}

static inline void klfu_sketch_prefetch(const struct klfu_sketch *sketch, u32 hash)
{
	if (sketch->nr_blocks)
		prefetch(klfu_sketch_block_of(sketch, hash));
}

/* Go on in zeroed @memory, of any size. The old counts follow as it settles. */
void klfu_sketch_move(struct klfu_sketch *sketch, void *memory, size_t size);
/* Returns true while the old memory is still needed. */
bool klfu_sketch_settle(struct klfu_sketch *sketch);
unsigned int klfu_sketch_estimate(const struct klfu_sketch *sketch, u32 hash);
/* Returns false if the key's estimate is at its maximum already. */
bool klfu_sketch_increment(struct klfu_sketch *sketch, u32 hash);
/* Make the key's estimate at least @count, or else the maximum. */
void klfu_sketch_raise(struct klfu_sketch *sketch, u32 hash, unsigned int count);
void klfu_sketch_halve(struct klfu_sketch *sketch, u32 block);

#endif /* _KLFU_SKETCH_H */
