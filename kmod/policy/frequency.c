// SPDX-License-Identifier: GPL-2.0 OR MIT
#include "frequency.h"
#include "policy.h"

#define WORDS_PER_YIELD 8192

void klfu_frequency_move(struct klfu_frequency *frequency, void *memory, size_t sketch_size,
			 size_t door_size, u64 period)
{
	klfu_sketch_move(&frequency->sketch, memory, sketch_size);
	frequency->door.words = door_size ? memory + sketch_size : NULL;
	frequency->door.nr_words = door_size / sizeof(u64);
	frequency->period = period;
	frequency->halved &= sketch_size > 0;
}

static void clear_doorkeeper(struct klfu_doorkeeper *door)
{
	u32 done, words;

	for (done = 0; done < door->nr_words; done += words) {
		words = min_t(u32, door->nr_words - done, WORDS_PER_YIELD);
		memset(door->words + done, 0, words * sizeof(u64));
		klfu_host_yield();
	}
}

/* Only accesses that change an estimate count, so hot keys do not age the rest. */
void klfu_frequency_record(struct klfu_frequency *frequency, u32 hash)
{
	if (!klfu_doorkeeper_add(&frequency->door, hash) &&
	    !klfu_sketch_increment(&frequency->sketch, hash))
		return;
	if (++frequency->counted < frequency->period)
		return;
	frequency->counted /= 2;
	frequency->halved = true;
	klfu_sketch_halve(&frequency->sketch);
	clear_doorkeeper(&frequency->door);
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
