/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* The doorkeeper is a Bloom filter that keeps each key's first access out of the sketch. */
#ifndef _KLFU_DOORKEEPER_H
#define _KLFU_DOORKEEPER_H

#include "platform.h"

/* A zeroed doorkeeper has no words, and knows no key. */
struct klfu_doorkeeper {
	u64 *words;
	u32 nr_words;
};

/* A key's bits lie in one word. */
static inline u64 *klfu_doorkeeper_word(const struct klfu_doorkeeper *door, u32 hash)
{
	return &door->words[reciprocal_scale(hash, door->nr_words)];
}

static inline u64 klfu_doorkeeper_bits(u32 hash)
{
	u32 picks = hash * 0x85ebca6bU;

	return 1ULL << (picks >> 26) | 1ULL << (picks >> 20 & 63) | 1ULL << (picks >> 14 & 63);
}

static inline bool klfu_doorkeeper_knows(const struct klfu_doorkeeper *door, u32 hash)
{
	return door->nr_words && !(klfu_doorkeeper_bits(hash) & ~*klfu_doorkeeper_word(door, hash));
}

/* Returns false if it knew the key already, or has no room for any. */
static inline bool klfu_doorkeeper_add(struct klfu_doorkeeper *door, u32 hash)
{
	if (!door->nr_words || klfu_doorkeeper_knows(door, hash))
		return false;
	*klfu_doorkeeper_word(door, hash) |= klfu_doorkeeper_bits(hash);
	return true;
}

#endif /* _KLFU_DOORKEEPER_H */
