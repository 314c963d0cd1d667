/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The latest misses, which tell a set that fills one from a set that nobody asked for. */
#ifndef _KLFU_MISSES_H
#define _KLFU_MISSES_H

#include "platform.h"

/* A miss lasts until another takes its slot. */
struct klfu_misses {
	u16 *slots;
	u32 nr_slots;
	u16 nowhere; /* the slot to write while there are none */
};

static inline void klfu_misses_move(struct klfu_misses *misses, void *memory, u32 nr_slots)
{
	misses->slots = nr_slots ? memory : &misses->nowhere;
	misses->nr_slots = nr_slots;
}

static inline void klfu_misses_add(struct klfu_misses *misses, u32 hash)
{
	misses->slots[reciprocal_scale(hash, misses->nr_slots)] = hash;
}

/* Whether the key was missed lately, which is then forgotten. With no slots, any was. */
static inline bool klfu_misses_take(struct klfu_misses *misses, u32 hash)
{
	u16 *slot;

	if (!misses->nr_slots)
		return true;
	slot = &misses->slots[reciprocal_scale(hash, misses->nr_slots)];
	if (*slot != (u16)hash)
		return false;
	*slot = ~hash;
	return true;
}

#endif /* _KLFU_MISSES_H */
