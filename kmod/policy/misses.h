/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The latest misses tell a set that fills one from a set that nobody asked for. */
#ifndef _KLFU_MISSES_H
#define _KLFU_MISSES_H

#include "platform.h"

#define KLFU_FEW_MISSES 16

/* A miss lasts until another takes its slot. */
struct klfu_misses {
	u16 *slots;
	u32 nr_slots;
	u16 few[KLFU_FEW_MISSES]; /* the slots, unless there is memory for more */
};

static inline void klfu_misses_move(struct klfu_misses *misses, void *memory, u32 nr_slots)
{
	misses->slots = nr_slots > KLFU_FEW_MISSES ? memory : misses->few;
	misses->nr_slots = max_t(u32, nr_slots, KLFU_FEW_MISSES);
}

static inline void klfu_misses_add(struct klfu_misses *misses, u32 hash)
{
	misses->slots[reciprocal_scale(hash, misses->nr_slots)] = hash;
}

/* Whether the key was missed lately, which is then forgotten. */
static inline bool klfu_misses_take(struct klfu_misses *misses, u32 hash)
{
	u16 *slot = &misses->slots[reciprocal_scale(hash, misses->nr_slots)];

	if (*slot != (u16)hash)
		return false;
	*slot = ~hash;
	return true;
}

#endif /* _KLFU_MISSES_H */
