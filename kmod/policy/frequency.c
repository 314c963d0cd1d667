// SPDX-License-Identifier: GPL-2.0 OR MIT
/* A key's frequency is its count in the sketch, and one more if the doorkeeper has seen it. */
#include "frequency.h"

void klfu_frequency_move(struct klfu_frequency *frequency, void *memory, size_t sketch_size,
			 size_t door_size, u64 period)
{
	klfu_sketch_move(&frequency->sketch, memory, sketch_size);
	frequency->door.words = door_size ? memory + sketch_size : NULL;
	frequency->door.nr_words = door_size / sizeof(u64);
	frequency->period = period;
	frequency->unhalved = 0;
	if (!sketch_size)
		frequency->halvings = 0;
}

/* Halve a block, and clear the part of the doorkeeper that has the same keys. */
static void age_block(struct klfu_frequency *frequency, u32 block)
{
	struct klfu_doorkeeper *door = &frequency->door;
	u32 from, to;

	klfu_sketch_halve(&frequency->sketch, block);
	if (!door->nr_words)
		return;
	from = div_u64((u64)block * door->nr_words, frequency->sketch.nr_blocks);
	to = div_u64((u64)(block + 1) * door->nr_words, frequency->sketch.nr_blocks);
	memset(door->words + from, 0, (to - from) * sizeof(u64));
}

/* Only accesses that change an estimate count, so hot keys do not age the rest. */
void klfu_frequency_record(struct klfu_frequency *frequency, u32 hash)
{
	if (!klfu_doorkeeper_add(&frequency->door, hash) &&
	    !klfu_sketch_increment(&frequency->sketch, hash))
		return;
	if (++frequency->counted >= frequency->period) {
		frequency->counted /= 2;
		frequency->unhalved = frequency->sketch.nr_blocks;
		frequency->halvings += KLFU_SKETCH_MAX >> frequency->halvings > 0;
	}
	if (frequency->unhalved)
		age_block(frequency, --frequency->unhalved);
}

unsigned int klfu_frequency_estimate(const struct klfu_frequency *frequency, u32 hash)
{
	unsigned int count = klfu_sketch_estimate(&frequency->sketch, hash);

	return count + (count < KLFU_SKETCH_MAX && klfu_doorkeeper_knows(&frequency->door, hash));
}

void klfu_frequency_restore(struct klfu_frequency *frequency, u32 hash, unsigned int estimate)
{
	if (estimate)
		klfu_sketch_raise(&frequency->sketch, hash,
				  estimate - klfu_doorkeeper_add(&frequency->door, hash));
}
