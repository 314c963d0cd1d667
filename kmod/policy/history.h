/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * The history says how often and when last the keys that have left were used. The table is
 * lossy, and now and then mistakes one key for another.
 */
#ifndef _KLFU_HISTORY_H
#define _KLFU_HISTORY_H

#include "clock.h"

#define KLFU_HISTORY_WAYS 4
#define KLFU_GHOST_TAG_BITS 12
#define KLFU_GHOST_STAMP_BITS 14

/* How a key left, which says what is to blame if it is missed. */
enum klfu_exit {
	KLFU_BLAMELESS, /* it was removed, or its miss has been counted */
	KLFU_LEFT_WINDOW,
	KLFU_LEFT_WRITTEN,
	KLFU_LEFT_MAIN, /* or any queue, while the policy acts as LRU */
};

struct klfu_ghost {
	u32 tag : KLFU_GHOST_TAG_BITS;
	u32 exit : 2;
	u32 count : 4; /* as it was at @stamp */
	u32 stamp : KLFU_GHOST_STAMP_BITS;
};

struct klfu_history_set {
	struct klfu_ghost ways[KLFU_HISTORY_WAYS];
};

struct klfu_history {
	struct klfu_history_set *sets;
	u32 nr_sets;
	struct klfu_history_set only; /* for want of memory */
};

/* The high bits of a hash choose its place, so the low ones tell keys apart. */
static inline u32 klfu_ghost_tag(u32 hash)
{
	return hash % BIT(KLFU_GHOST_TAG_BITS);
}

static inline unsigned int klfu_ghost_age(const struct klfu_clock *clock,
					  const struct klfu_ghost *ghost)
{
	return klfu_age(clock, ghost->stamp) % BIT(KLFU_GHOST_STAMP_BITS);
}

static inline u16 klfu_ghost_stamp(const struct klfu_clock *clock, const struct klfu_ghost *ghost)
{
	return clock->now - klfu_ghost_age(clock, ghost);
}

static inline struct klfu_ghost *klfu_history_ways(const struct klfu_history *history, u32 hash)
{
	return history->sets[reciprocal_scale(hash, history->nr_sets)].ways;
}

static inline void klfu_history_prefetch(const struct klfu_history *history, u32 hash)
{
	prefetch(klfu_history_ways(history, hash));
}

/* The key's record, which the caller may erase by zeroing it; or NULL. */
static inline struct klfu_ghost *klfu_history_find(const struct klfu_history *history, u32 hash)
{
	struct klfu_ghost *ways = klfu_history_ways(history, hash);
	unsigned int way;

#pragma GCC unroll 4
	for (way = 0; way < KLFU_HISTORY_WAYS; way++)
		if (ways[way].tag == klfu_ghost_tag(hash))
			return &ways[way];
	return NULL;
}

/* Start afresh in zeroed @memory, which may have no size. */
void klfu_history_move(struct klfu_history *history, void *memory, size_t size);
/* Record @ghost, whose tag is ignored, in place of any record of the key. */
void klfu_history_add(struct klfu_history *history, const struct klfu_clock *clock, u32 hash,
		      struct klfu_ghost ghost);

#endif /* _KLFU_HISTORY_H */
