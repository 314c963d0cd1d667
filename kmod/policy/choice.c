// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The default policy evicts a candidate that has reached the end of a window, or else a victim
 * from the main space. A candidate has a kind, by how its frequency and its reuse compare with
 * its victim's, and duels.c learns which kinds to admit.
 */
#include "admission.h"
#include "choice.h"
#include "measures.h"

/* A victim idle for this many of the candidate's intervals has lost its popularity. */
#define OVERDUE 8
/* Costs within this factor count as equal. */
#define SIMILAR 2
/* A duel is a draw after this many ticks. */
#define DUEL_TICKS 128

/* What a burst of writes leaves behind waits this many turns for a read. */
#define WRITTEN_TURNS 2
/* Writes beyond this fraction of the capacity may be a scan. */
#define SCAN_OF_WRITES 8

/* A count says little by itself, so this is added to it. */
#define PRIOR_READS 2
/* The bar rises by this part of the way to a victim, and sinks by this part at a reprieve. */
#define BAR_RISE 4
#define BAR_FALL 32
#define MAX_REPRIEVES 16

/* A candidate's kind. Tunings store a bit for each, so these values must last. */
enum {
	KIND_REUSED = 1, /* it was last here after the victim's last access */
	KIND_RARER = 0 << 1,
	KIND_AS_FREQUENT = 1 << 1,
	KIND_ONE_MORE = 2 << 1,
	KIND_MORE_FREQUENT = 3 << 1,
	KIND_WINDOW_HIT = 8,
};

#define EITHER_WAY(kind) (BIT(kind) | BIT((kind) | KIND_WINDOW_HIT))

/* A tuning has a bit for each kind whose verdict differs from this set's. */
#define TUNING_BASE                                                                      \
	(EITHER_WAY(KIND_MORE_FREQUENT) | EITHER_WAY(KIND_MORE_FREQUENT | KIND_REUSED) | \
	 EITHER_WAY(KIND_ONE_MORE | KIND_REUSED) | EITHER_WAY(KIND_AS_FREQUENT | KIND_REUSED))
/* Until the duels say otherwise: reuse, or a clear lead in frequency. */
#define PRESUMED (TUNING_BASE | EITHER_WAY(KIND_RARER | KIND_REUSED))

/* The interval of a candidate that the history does not know: longer than any age. */
#define NEVER (U16_MAX + 1)

void klfu_choice_init(struct klfu_policy *policy, u32 tuning)
{
	klfu_duels_init(&policy->adaptive.duels, PRESUMED,
			tuning ? TUNING_BASE ^ tuning >> 16 : PRESUMED, DUEL_TICKS);
}

u32 klfu_choice_tuning(const struct klfu_policy *policy)
{
	return (u32)(klfu_duels_verdicts(&policy->adaptive.duels) ^ TUNING_BASE) << 16;
}

/* @interval is the time since the candidate's last access of its previous stay. */
static bool admit_similar(struct klfu_policy *policy, const struct klfu_node *candidate,
			  const struct klfu_node *victim, unsigned int interval)
{
	int lead = (int)klfu_reads_of(policy, candidate) - (int)klfu_reads_of(policy, victim);
	struct klfu_adaptive *adaptive = &policy->adaptive;
	unsigned int kind, idle = klfu_idle(policy, victim);

	/* Any lead is clear over a victim that was never read. */
	if (lead > 0)
		kind = lead > 1 || !klfu_node_count(victim) ? KIND_MORE_FREQUENT : KIND_ONE_MORE;
	else
		kind = lead ? KIND_RARER : KIND_AS_FREQUENT;
	if (interval < idle)
		kind |= KIND_REUSED;
	if (candidate->queue & KLFU_NODE_WINDOW_HIT)
		kind |= KIND_WINDOW_HIT;

	klfu_duels_start(&adaptive->duels, candidate->hash, victim->hash, kind,
			 adaptive->clock.now);
	/* Duels come slowly while one victim blocks the way, so it must not wait for them. */
	return klfu_duels_admit(&adaptive->duels, kind) || (lead > 1 && idle > KLFU_TURN);
}

static bool admit_larger(const struct klfu_policy *policy, const struct klfu_node *candidate,
			 const struct klfu_node *victim, unsigned int interval)
{
	unsigned int frequency = klfu_reads_of(policy, candidate);
	u32 cost = klfu_cost_of(&policy->queues, candidate);
	struct klfu_displaced displaced = klfu_weigh_displaced(policy, victim, cost, klfu_reads_of);
	u64 idle = klfu_idle(policy, victim), due = interval * OVERDUE;

	if (klfu_outweighs(&displaced, frequency, cost))
		return true;
	if (due >= idle)
		return false;
	/* Four bits cannot pay for many victims, so a warm candidate need only match each. */
	if (frequency >= KLFU_WARM && frequency * displaced.count >= displaced.frequency)
		return true;
	return due * displaced.count * cost < idle * displaced.cost;
}

/* Size counts only for a key that has come back, or a scan of small keys would win. */
static bool admit_smaller(const struct klfu_policy *policy, const struct klfu_node *candidate,
			  const struct klfu_node *victim, unsigned int interval)
{
	u64 ours = klfu_reads_of(policy, candidate), theirs = klfu_reads_of(policy, victim);

	if (interval == NEVER)
		return ours >= theirs;
	return interval * OVERDUE < klfu_idle(policy, victim) ||
	       ours * klfu_cost_of(&policy->queues, victim) >
		       theirs * klfu_cost_of(&policy->queues, candidate);
}

static bool admit(struct klfu_policy *policy, struct klfu_node *candidate, struct klfu_node *victim)
{
	struct klfu_ghost *ghost = klfu_history_find(&policy->adaptive.history, candidate->hash);
	unsigned int interval = ghost ? klfu_ghost_age(&policy->adaptive.clock, ghost) : NEVER;
	u64 ours = klfu_cost_of(&policy->queues, candidate);
	u64 theirs = klfu_cost_of(&policy->queues, victim);

	if (ghost)
		*ghost = (struct klfu_ghost){};
	/* Which is accessed first tells which was worth keeping only if they cost alike. */
	if (ours > theirs * SIMILAR)
		return admit_larger(policy, candidate, victim, interval);
	if (theirs > ours * SIMILAR)
		return admit_smaller(policy, candidate, victim, interval);
	return admit_similar(policy, candidate, victim, interval);
}

/*
 * The coldest node goes round again if its cost for each read is under a bar, which
 * settles among the highest. Where all are alike, none is passed over.
 */
static struct klfu_node *next_victim(struct klfu_policy *policy)
{
	struct klfu_queues *queues = &policy->queues;
	u64 *bar = &policy->adaptive.bar;
	unsigned int reprieves;

	klfu_slru_fill_cold(queues, queues->capacity / KLFU_MARGIN);
	for (reprieves = 0;; reprieves++) {
		struct klfu_node *victim = klfu_slru_coldest(queues);
		u64 burden = (u64)klfu_cost_of(queues, victim) *
			     (U16_MAX / (klfu_reads_of(policy, victim) + PRIOR_READS));

		if (!klfu_in_main(victim))
			return victim;
		if (burden >= *bar) {
			*bar += (burden - *bar) / BAR_RISE;
			return victim;
		}
		*bar -= *bar / BAR_FALL;
		if (reprieves == MAX_REPRIEVES)
			return victim;
		klfu_queues_move_oldest(queues, klfu_queue_of(victim), KLFU_PROBATION);
	}
}

/* Of two nodes, either of which may be NULL. */
static struct klfu_node *idler(const struct klfu_policy *policy, struct klfu_node *a,
			       struct klfu_node *b)
{
	return !a || (b && klfu_idle(policy, b) > klfu_idle(policy, a)) ? b : a;
}

/* In debt no node is demoted or passed over, so each queue comes to be in order of use. */
static struct klfu_node *least_recently_used(const struct klfu_policy *policy)
{
	const struct klfu_queues *queues = &policy->queues;
	struct klfu_node *node = klfu_queues_oldest(queues, KLFU_COLD);

	node = idler(policy, node, klfu_queues_oldest(queues, KLFU_PROBATION));
	node = idler(policy, node, klfu_queues_oldest(queues, KLFU_PROTECTED));
	node = idler(policy, node, klfu_queues_oldest(queues, KLFU_WINDOW));
	return idler(policy, node, klfu_queues_oldest(queues, KLFU_WRITTEN));
}

static struct klfu_node *next_candidate(struct klfu_policy *policy)
{
	struct klfu_queues *queues = &policy->queues;
	struct klfu_node *candidate;
	u64 windows;

	if (klfu_much_written(queues)) {
		candidate = klfu_queues_oldest(queues, KLFU_WRITTEN);
		if (klfu_idle(policy, candidate) > WRITTEN_TURNS * KLFU_TURN)
			klfu_queues_move_oldest(queues, KLFU_WRITTEN, KLFU_PROBATION);
	}
	candidate = klfu_slru_candidate(queues);
	windows = queues->by_id[KLFU_WINDOW].cost + queues->by_id[KLFU_WRITTEN].cost;
	if (candidate || queues->cost - windows >= queues->capacity / KLFU_MIN_MAIN)
		return candidate;
	/* Each is within its limit, but together they leave too little. */
	return idler(policy, klfu_queues_oldest(queues, KLFU_WINDOW),
		     klfu_queues_oldest(queues, KLFU_WRITTEN));
}

/* The mere presumption that writes are read does not displace a warm victim. */
static bool may_be_scan(const struct klfu_policy *policy)
{
	const struct klfu_queues *queues = &policy->queues;

	return queues->by_id[KLFU_WRITTEN].cost > queues->capacity / SCAN_OF_WRITES &&
	       !policy->adaptive.lost_written;
}

static enum klfu_exit exit_of(const struct klfu_node *node)
{
	if (klfu_in_main(node))
		return KLFU_LEFT_MAIN;
	return klfu_queue_of(node) == KLFU_WINDOW ? KLFU_LEFT_WINDOW : KLFU_LEFT_WRITTEN;
}

static noinline struct klfu_node *choose_one(struct klfu_policy *policy, bool *rejected)
{
	struct klfu_queues *queues = &policy->queues;
	struct klfu_node *candidate, *node;

	if (klfu_guard_in_debt(&policy->adaptive.guard)) {
		node = least_recently_used(policy);
		klfu_remember(policy, node, KLFU_LEFT_MAIN);
		return node;
	}
	klfu_slru_demote(queues);
	candidate = next_candidate(policy);
	node = next_victim(policy);
	if (!candidate && may_be_scan(policy) && klfu_node_count(node) >= KLFU_WARM)
		candidate = klfu_queues_oldest(queues, KLFU_WRITTEN);
	node = klfu_judge(policy, candidate, node, admit, rejected);
	klfu_remember(policy, node, exit_of(node));
	/* Until there is room, it must stay where it cannot be its own victim. */
	if (candidate && candidate != node &&
	    queues->cost - klfu_cost_of(queues, node) <= queues->capacity)
		klfu_queues_move_oldest(queues, klfu_queue_of(candidate), KLFU_PROBATION);
	return node;
}

static noinline struct klfu_node *spread_out(struct klfu_policy *policy)
{
	if (!policy->filled)
		klfu_slru_demote(&policy->queues);
	/* With room for all, there is no candidate. */
	return klfu_slru_candidate(&policy->queues);
}

struct klfu_node *klfu_adaptive_choose(struct klfu_policy *policy, bool *rejected)
{
	const struct klfu_queues *queues = &policy->queues;

	if (klfu_queues_over(queues))
		return choose_one(policy, rejected);
	if (!policy->filled || queues->by_id[KLFU_WRITTEN].cost > queues->written_limit ||
	    queues->by_id[KLFU_WINDOW].cost > queues->window_limit)
		return spread_out(policy);
	return NULL;
}
