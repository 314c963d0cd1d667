// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Each duel that ends adds to the score of its candidate's kind, or takes from it. */
#include "duels.h"

#define WIN 16
/*
 * A draw leans toward the presumption. Otherwise a verdict could outlive its
 * workload, if under the next one no duel were decided in time.
 */
#define DRAW 1
/* A lead that chance seldom overturns, and a new workload soon does. */
#define MAX_LEAD (32 * WIN)

void klfu_duels_init(struct klfu_duels *duels, u16 presumed, u16 verdicts, u16 horizon)
{
	unsigned int kind;

	duels->presumed = presumed;
	duels->horizon = horizon;
	for (kind = 0; kind < KLFU_KINDS; kind++)
		duels->votes[kind] = verdicts & BIT(kind) ? MAX_LEAD : -MAX_LEAD;
}

void klfu_duels_move(struct klfu_duels *duels, void *memory, u32 nr_slots)
{
	duels->slots = memory;
	duels->nr_slots = nr_slots;
}

static void vote(struct klfu_duels *duels, unsigned int kind, int weight)
{
	duels->votes[kind] = clamp_t(int, duels->votes[kind] + weight, -MAX_LEAD, MAX_LEAD);
}

/* End all of the victim's duels, as its wins or else as draws. */
static void retire(struct klfu_duels *duels, struct klfu_duel_victim *victim, bool won)
{
	while (victim->kinds) {
		unsigned int kind = fls64(victim->kinds) - 1;

		vote(duels, kind, won ? -WIN : duels->presumed & BIT(kind) ? DRAW : -DRAW);
		victim->kinds &= ~BIT(kind);
	}
}

/* The candidate's victim, if their duel is undecided. */
static struct klfu_duel_victim *rival_of(const struct klfu_duels *duels,
					 const struct klfu_duel_candidate *candidate)
{
	struct klfu_duel_victim *victim = &duels->slots[candidate->victim].victim;

	if (candidate->tag && victim->start == candidate->start &&
	    victim->kinds & BIT(candidate->kind))
		return victim;
	return NULL;
}

static bool timed_out(const struct klfu_duels *duels, u16 start, u16 now)
{
	return (u16)(now - start) > duels->horizon;
}

bool klfu_duels_start(struct klfu_duels *duels, u32 candidate_hash, u32 victim_hash,
		      unsigned int kind, u16 now)
{
	u32 slot = reciprocal_scale(victim_hash, duels->nr_slots);
	struct klfu_duel_candidate *candidate;
	struct klfu_duel_victim *victim;

	if (!duels->nr_slots)
		return false;
	victim = &duels->slots[slot].victim;
	candidate = &duels->slots[reciprocal_scale(candidate_hash, duels->nr_slots)].candidate;

	if (timed_out(duels, victim->start, now))
		retire(duels, victim, false);
	if (victim->kinds &&
	    (victim->tag != klfu_duel_tag(victim_hash) || victim->kinds & BIT(kind)))
		return false;
	if (rival_of(duels, candidate) && !timed_out(duels, candidate->start, now))
		return false;

	if (!victim->kinds) {
		victim->tag = klfu_duel_tag(victim_hash);
		victim->start = now;
	}
	victim->kinds |= BIT(kind);
	candidate->tag = klfu_duel_tag(candidate_hash);
	candidate->start = victim->start;
	candidate->victim = slot;
	candidate->kind = kind;
	return true;
}

void __klfu_duels_settle(struct klfu_duels *duels, struct klfu_duel_slot *slot, u32 hash)
{
	struct klfu_duel_victim *rival;

	if (slot->victim.tag == klfu_duel_tag(hash))
		retire(duels, &slot->victim, true);
	if (slot->candidate.tag != klfu_duel_tag(hash))
		return;

	rival = rival_of(duels, &slot->candidate);
	if (rival) {
		rival->kinds &= ~BIT(slot->candidate.kind);
		vote(duels, slot->candidate.kind, WIN);
	}
	slot->candidate.tag = 0;
}

u16 klfu_duels_verdicts(const struct klfu_duels *duels)
{
	unsigned int kind;
	u16 verdicts = 0;

	for (kind = 0; kind < KLFU_KINDS; kind++)
		verdicts |= klfu_duels_admit(duels, kind) << kind;
	return verdicts;
}
