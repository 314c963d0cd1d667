/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Duels learn which candidates to admit. The best possible cache keeps, of a candidate and its
 * victim, the one that is accessed first. So a sample of such pairs is watched, whichever was
 * kept, and each outcome is a vote on the candidate's kind.
 */
#ifndef _KLFU_DUELS_H
#define _KLFU_DUELS_H

#include "platform.h"

#define KLFU_KINDS 16
#define KLFU_MAX_DUELS 256

/* A victim duels with at most one candidate of each kind. */
struct klfu_duel_victim {
	u16 tag;
	u16 start;
	u16 kinds; /* a bit for each undecided duel; 0 if the slot is free */
};

struct klfu_duel_candidate {
	u16 tag;
	u16 start; /* that of its victim, whose slot may have been reused */
	u8 victim;
	u8 kind;
};

/* Each side is placed by its own hash, so the two halves are unrelated. */
struct klfu_duel_slot {
	struct klfu_duel_victim victim;
	struct klfu_duel_candidate candidate;
};

struct klfu_duels {
	struct klfu_duel_slot *slots;
	u32 nr_slots;
	u16 horizon;
	u16 presumed;
	s16 votes[KLFU_KINDS];
};

/*
 * @presumed has a bit for each kind to admit for want of evidence, and @verdicts
 * for each to start by admitting. A duel is a draw after @horizon ticks.
 */
void klfu_duels_init(struct klfu_duels *duels, u16 presumed, u16 verdicts, u16 horizon);
/* Go on in zeroed @memory, keeping the votes. */
void klfu_duels_move(struct klfu_duels *duels, void *memory, u32 nr_slots);

/* Returns whether there was room to watch this pair. */
bool klfu_duels_start(struct klfu_duels *duels, u32 candidate, u32 victim, unsigned int kind,
		      u16 now);
u16 klfu_duels_verdicts(const struct klfu_duels *duels);
void __klfu_duels_settle(struct klfu_duels *duels, struct klfu_duel_slot *slot, u32 hash);

/* The high bits of a hash choose its place, so the low ones tell keys apart. */
static inline u16 klfu_duel_tag(u32 hash)
{
	return (u16)hash ?: 1;
}

/* The key was accessed, and so wins any duel that it is in. Few are in one. */
static inline void klfu_duels_settle(struct klfu_duels *duels, u32 hash)
{
	struct klfu_duel_slot *slot;

	if (!duels->nr_slots)
		return;
	slot = &duels->slots[reciprocal_scale(hash, duels->nr_slots)];
	if (slot->victim.tag == klfu_duel_tag(hash) || slot->candidate.tag == klfu_duel_tag(hash))
		__klfu_duels_settle(duels, slot, hash);
}

static inline bool klfu_duels_admit(const struct klfu_duels *duels, unsigned int kind)
{
	return duels->votes[kind] > 0;
}

#endif /* _KLFU_DUELS_H */
