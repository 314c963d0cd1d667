// SPDX-License-Identifier: GPL-2.0 OR MIT
/* All of a key's counters are in one block, so an access touches one cache line. */
#include "sketch.h"

#define MERGES_PER_STEP 8
#define WORDS_PER_BLOCK (sizeof(struct klfu_sketch_block) / sizeof(u32))

struct counter {
	u32 *word;
	unsigned int shift;
};

static unsigned int counter_value(struct counter counter)
{
	return *counter.word >> counter.shift & KLFU_SKETCH_MAX;
}

/* Find the key's counters, and return the least. */
static inline unsigned int locate(const struct klfu_sketch *sketch, u32 hash,
				  struct counter *counters)
{
	struct klfu_sketch_block *block = klfu_sketch_block_of(sketch, hash);
	/* The keys of a block share their high bits, so spread the low ones. */
	u32 picks = hash * 0x9e3779b1U;
	unsigned int row, least = KLFU_SKETCH_MAX;

	for (row = 0; row < KLFU_SKETCH_ROWS; row++, picks <<= 5) {
		counters[row].word = &block->rows[row][picks >> 30];
		counters[row].shift = (picks >> 27 & 7) * 4;
		least = min_t(unsigned int, least, counter_value(counters[row]));
	}
	return least;
}

/* Counters above @count owe the excess to other keys, and are left alone. */
static inline void raise_counters(const struct counter *counters, unsigned int count)
{
	unsigned int row;

	for (row = 0; row < KLFU_SKETCH_ROWS; row++) {
		unsigned int value = counter_value(counters[row]);

		*counters[row].word += (max_t(unsigned int, count, value) - value)
				       << counters[row].shift;
	}
}

unsigned int klfu_sketch_estimate(const struct klfu_sketch *sketch, u32 hash)
{
	struct counter counters[KLFU_SKETCH_ROWS];

	return sketch->nr_blocks ? locate(sketch, hash, counters) : 0;
}

bool klfu_sketch_increment(struct klfu_sketch *sketch, u32 hash)
{
	struct counter counters[KLFU_SKETCH_ROWS];
	unsigned int count;

	if (!sketch->nr_blocks)
		return false;
	count = locate(sketch, hash, counters);
	if (count == KLFU_SKETCH_MAX)
		return false;
	raise_counters(counters, count + 1);
	return true;
}

void klfu_sketch_raise(struct klfu_sketch *sketch, u32 hash, unsigned int count)
{
	struct counter counters[KLFU_SKETCH_ROWS];

	if (sketch->nr_blocks && locate(sketch, hash, counters) < count)
		raise_counters(counters, min_t(unsigned int, count, KLFU_SKETCH_MAX));
}

void klfu_sketch_halve(struct klfu_sketch *sketch, u32 block)
{
	u32 i, *words = (u32 *)&sketch->blocks[block];

	for (i = 0; i < WORDS_PER_BLOCK; i++)
		words[i] = words[i] >> 1 & 0x77777777;
}

/* Give each counter of @to the greater of its value and that in @from. */
static void merge_block(struct klfu_sketch_block *to, const struct klfu_sketch_block *from)
{
	const u32 *theirs = (const u32 *)from;
	u32 *ours = (u32 *)to;
	u32 i, mask;

	for (i = 0; i < WORDS_PER_BLOCK; i++) {
		u32 merged = 0;

		for (mask = KLFU_SKETCH_MAX; mask; mask <<= 4)
			merged |= max_t(u32, ours[i] & mask, theirs[i] & mask);
		ours[i] = merged;
	}
}

void klfu_sketch_move(struct klfu_sketch *sketch, void *memory, size_t size)
{
	*sketch = (struct klfu_sketch){
		.blocks = memory,
		.nr_blocks = size / sizeof(*sketch->blocks),
		.old = sketch->blocks,
		.nr_old = sketch->nr_blocks,
	};
}

/* Blocks divide the hashes into ranges: merge each pair that overlaps. */
bool klfu_sketch_settle(struct klfu_sketch *sketch)
{
	unsigned int merges = MERGES_PER_STEP;

	while (sketch->from < sketch->nr_old && sketch->to < sketch->nr_blocks) {
		u64 from_end = (u64)(sketch->from + 1) * sketch->nr_blocks;
		u64 to_end = (u64)(sketch->to + 1) * sketch->nr_old;

		if (!merges--)
			return true;
		merge_block(&sketch->blocks[sketch->to], &sketch->old[sketch->from]);
		sketch->from += from_end <= to_end;
		sketch->to += to_end <= from_end;
	}
	return false;
}
