/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * When keys that were refused were last accessed. The table is lossy, and now and
 * then mistakes one key for another.
 */
#ifndef _KLFU_HISTORY_H
#define _KLFU_HISTORY_H

#include "platform.h"

#define KLFU_HISTORY_WAYS 4

struct klfu_ghost {
	u16 tag; /* 0 for none */
	u16 stamp;
};

struct klfu_history_set {
	struct klfu_ghost ways[KLFU_HISTORY_WAYS];
};

/* Starts zeroed, and then remembers nothing. */
struct klfu_history {
	struct klfu_history_set *sets;
	u32 nr_sets;
};

/* The high bits of a hash choose its place, so the low ones tell keys apart. */
static inline u16 klfu_tag_of(u32 hash)
{
	return (u16)hash ?: 1;
}

static inline struct klfu_ghost *klfu_history_ways(const struct klfu_history *history, u32 hash)
{
	return history->sets[reciprocal_scale(hash, history->nr_sets)].ways;
}

static inline void klfu_history_prefetch(const struct klfu_history *history, u32 hash)
{
	if (history->nr_sets)
		prefetch(klfu_history_ways(history, hash));
}

/* Start afresh in zeroed @memory. */
void klfu_history_move(struct klfu_history *history, void *memory, size_t size);
/* The key's record, which the caller may erase by clearing its tag; or NULL. */
struct klfu_ghost *klfu_history_find(const struct klfu_history *history, u32 hash);
void klfu_history_add(struct klfu_history *history, u32 hash, u16 stamp, u16 now);

#endif /* _KLFU_HISTORY_H */
