// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The default policy: W-TinyLFU that tunes its window and learns what to admit.
 *
 * The window follows the margins. A miss that a slightly larger window would have
 * served grows it; a hit that a slightly smaller main space would have lost shrinks
 * it. Both are seen as they happen, so no experiment on the hit ratio is needed.
 *
 * A candidate has a kind, by how its frequency and its reuse compare with its
 * victim's, and duels.c learns which kinds to admit.
 *
 * Time is what passes through the cache: a turn is as much cost inserted as the
 * cache holds. It does not depend on hits, which the host may drop or sample.
 */
#include "internal.h"

#define BYTES_PER_ENTRY 16
#define ENTRIES_PER_DUEL 8
/* The sketch's period, in accesses for each entry. Stale counts are outvoted by age. */
#define PERIOD 32
/* A 16-bit stamp then lasts 256 turns. Older ones wrap, which costs at most a hit. */
#define TICKS_PER_TURN 256

/* "Slightly" is by this fraction of the capacity. */
#define MARGIN 16
#define MIN_WINDOW (KLFU_WHOLE / 256)
#define FIRST_WINDOW (KLFU_WHOLE / 100)
#define MAX_WINDOW (KLFU_WHOLE - KLFU_WHOLE / MARGIN)
/* Evidence against the window builds up to here, so one round of a loop cannot open it. */
#define WINDOW_DEBT (-KLFU_WHOLE / MARGIN)

/* A protected node idle this many times as long as the coldest one goes first. */
#define STALE 2
/* A victim idle for this many of the candidate's intervals has lost its popularity. */
#define OVERDUE 8
#define LONG_IDLE (OVERDUE * TICKS_PER_TURN)
/* Costs within this factor count as equal. */
#define SIMILAR 2
#define MAX_REPRIEVES 4
#define WARM (KLFU_SKETCH_MAX / 2 + 1)

/* In &klfu_node.queue. */
#define NODE_WINDOW_HIT 0x08
#define NODE_IN_DUEL 0x10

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

/* Until the duels say otherwise: a clear lead in frequency, or reuse and no deficit. */
#define PRESUMED                                                                         \
	(EITHER_WAY(KIND_MORE_FREQUENT) | EITHER_WAY(KIND_MORE_FREQUENT | KIND_REUSED) | \
	 EITHER_WAY(KIND_ONE_MORE | KIND_REUSED) | EITHER_WAY(KIND_AS_FREQUENT | KIND_REUSED))

/* The interval of a candidate that the history does not know: longer than any age. */
#define NEVER (U16_MAX + 1)

static unsigned int age_of(const struct klfu_policy *policy, u16 stamp)
{
	return (u16)(policy->adaptive.now - stamp);
}

/* At most a tick for each insertion, so that stamps outlast a run of large ones. */
static void advance_clock(struct klfu_policy *policy, u32 cost)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	u64 tick = policy->queues.cost;

	adaptive->tick_progress += (u64)cost * TICKS_PER_TURN;
	if (adaptive->tick_progress < tick)
		return;
	adaptive->tick_progress -= tick;
	if (adaptive->tick_progress >= tick)
		adaptive->tick_progress = 0;
	adaptive->now++;
}

static void set_window(struct klfu_policy *policy, s32 share)
{
	policy->adaptive.window = clamp_t(s32, share, WINDOW_DEBT, MAX_WINDOW);
	klfu_queues_set_limits(&policy->queues, policy->queues.capacity,
			       max_t(s32, policy->adaptive.window, MIN_WINDOW));
}

/* By one entry's share; a little more upward, since the history loses some evidence. */
static void nudge_window(struct klfu_policy *policy, bool grow)
{
	s32 step = KLFU_WHOLE / clamp_t(size_t, policy->queues.entries, MARGIN, KLFU_WHOLE);

	set_window(policy, policy->adaptive.window + (grow ? step + step / 4 : -step));
}

/* Whether a window larger by the margin would still hold a key accessed at @stamp. */
static bool just_missed_window(const struct klfu_policy *policy, u16 stamp)
{
	const struct klfu_node *oldest = klfu_queues_oldest(&policy->queues, KLFU_WINDOW);
	int beyond = (int)age_of(policy, stamp) - (oldest ? (int)age_of(policy, oldest->stamp) : 0);
	int turn = min_t(size_t, policy->queues.entries, TICKS_PER_TURN);

	return beyond * MARGIN < turn;
}

/* The window's second oldest is judged next time, and in a large cache has gone cold. */
static void prefetch_candidate(const struct klfu_policy *policy)
{
	const struct klfu_node *node = klfu_queues_oldest(&policy->queues, KLFU_WINDOW);

	node = node && policy->filled ? klfu_queues_next(&policy->queues, node) : NULL;
	if (node)
		klfu_policy_prefetch(policy, node->hash);
}

static void adaptive_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			    unsigned int segment)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	const struct klfu_ghost *ghost = klfu_history_find(&adaptive->history, node->hash);

	if (ghost && just_missed_window(policy, ghost->stamp))
		nudge_window(policy, true);
	klfu_frequency_record(&policy->frequency, node->hash);
	klfu_duels_settle(&adaptive->duels, node->hash);

	node->stamp = adaptive->now;
	advance_clock(policy, klfu_cost_of(&policy->queues, node));
	klfu_segments_insert(&policy->queues, handle, node, segment);
	prefetch_candidate(policy);
}

void klfu_adaptive_access(struct klfu_policy *policy, struct klfu_node *node)
{
	struct klfu_queues *queues = &policy->queues;
	unsigned int segment = klfu_queue_of(node);

	node->stamp = policy->adaptive.now;
	if (node->queue & NODE_IN_DUEL) {
		node->queue &= ~NODE_IN_DUEL;
		klfu_duels_settle(&policy->adaptive.duels, node->hash);
	}
	/* A burst of accesses is no popularity: a stay in the window counts once. */
	if (segment == KLFU_WINDOW)
		node->queue |= NODE_WINDOW_HIT;
	else
		klfu_count_access(policy, node);

	klfu_segments_hit(queues, node);
	if (segment == KLFU_COLD && policy->filled) {
		nudge_window(policy, false);
		klfu_segments_fill_cold(queues, queues->capacity / MARGIN);
	}
}

static struct klfu_node *coldest_or_stale(const struct klfu_policy *policy)
{
	struct klfu_node *coldest = klfu_segments_coldest(&policy->queues);
	struct klfu_node *stale = klfu_queues_oldest(&policy->queues, KLFU_PROTECTED);

	if (stale && age_of(policy, stale->stamp) > STALE * age_of(policy, coldest->stamp))
		return stale;
	return coldest;
}

/* Evicting a small node frees little, so its chance to be evicted is in proportion. */
static bool reprieve(struct klfu_policy *policy, const struct klfu_node *victim)
{
	const struct klfu_queues *queues = &policy->queues;
	u64 weight = (u64)klfu_cost_of(queues, victim) * SIMILAR * queues->entries;

	return weight < queues->cost && klfu_queue_of(victim) != KLFU_WINDOW &&
	       weight < mul_u64_u32_shr(queues->cost, klfu_policy_random(policy, U32_MAX), 32);
}

static struct klfu_node *next_victim(struct klfu_policy *policy)
{
	unsigned int reprieves;

	klfu_segments_fill_cold(&policy->queues, policy->queues.capacity / MARGIN);
	for (reprieves = 0;; reprieves++) {
		struct klfu_node *victim = coldest_or_stale(policy);

		if (reprieves == MAX_REPRIEVES || !reprieve(policy, victim))
			return victim;
		klfu_queues_move(&policy->queues, victim, KLFU_PROBATION);
	}
}

/* @interval is the time since the candidate's last access of its previous stay. */
static bool admit_similar(struct klfu_policy *policy, struct klfu_node *candidate,
			  struct klfu_node *victim, unsigned int interval)
{
	int lead =
		(int)klfu_frequency_of(policy, candidate) - (int)klfu_frequency_of(policy, victim);
	unsigned int kind, idle = age_of(policy, victim->stamp);
	struct klfu_duels *duels = &policy->adaptive.duels;

	if (lead > 0)
		kind = lead > 1 ? KIND_MORE_FREQUENT : KIND_ONE_MORE;
	else
		kind = !lead || interval * OVERDUE < idle ? KIND_AS_FREQUENT : KIND_RARER;
	if (interval < idle)
		kind |= KIND_REUSED;
	if (candidate->queue & NODE_WINDOW_HIT)
		kind |= KIND_WINDOW_HIT;

	if (klfu_duels_start(duels, candidate->hash, victim->hash, kind, policy->adaptive.now)) {
		candidate->queue |= NODE_IN_DUEL;
		victim->queue |= NODE_IN_DUEL;
	}
	/* Duels come slowly while one victim blocks the way, so it must not wait for them. */
	return klfu_duels_admit(duels, kind) || (idle > LONG_IDLE && PRESUMED & BIT(kind));
}

static bool admit_larger(const struct klfu_policy *policy, const struct klfu_node *candidate,
			 const struct klfu_node *victim, unsigned int interval)
{
	unsigned int frequency = klfu_frequency_of(policy, candidate);
	u32 cost = klfu_cost_of(&policy->queues, candidate);
	struct klfu_displaced displaced = klfu_weigh_displaced(policy, victim, cost);
	u64 idle = age_of(policy, victim->stamp), due = interval * OVERDUE;

	if (klfu_outweighs(&displaced, frequency, cost))
		return true;
	if (due >= idle)
		return false;
	/* Four bits cannot pay for many victims, so a warm candidate need only match each. */
	if (frequency >= WARM && frequency * displaced.count >= displaced.frequency)
		return true;
	return due * displaced.count * cost < idle * displaced.cost;
}

/* Size counts only for a key that has come back, or a scan of small keys would win. */
static bool admit_smaller(const struct klfu_policy *policy, const struct klfu_node *candidate,
			  const struct klfu_node *victim, unsigned int interval)
{
	u64 ours = klfu_frequency_of(policy, candidate), theirs = klfu_frequency_of(policy, victim);

	if (interval == NEVER)
		return ours >= theirs;
	return interval * OVERDUE < age_of(policy, victim->stamp) ||
	       ours * klfu_cost_of(&policy->queues, victim) >
		       theirs * klfu_cost_of(&policy->queues, candidate);
}

static bool admit(struct klfu_policy *policy, struct klfu_node *candidate, struct klfu_node *victim)
{
	struct klfu_history *history = &policy->adaptive.history;
	struct klfu_ghost *ghost = klfu_history_find(history, candidate->hash);
	unsigned int interval = ghost ? age_of(policy, ghost->stamp) : NEVER;
	u64 ours = klfu_cost_of(&policy->queues, candidate);
	u64 theirs = klfu_cost_of(&policy->queues, victim);
	bool admitted;

	/* Which is accessed first tells which was worth keeping only if they cost alike. */
	if (ours > theirs * SIMILAR)
		admitted = admit_larger(policy, candidate, victim, interval);
	else if (theirs > ours * SIMILAR)
		admitted = admit_smaller(policy, candidate, victim, interval);
	else
		admitted = admit_similar(policy, candidate, victim, interval);

	if (ghost)
		ghost->tag = 0;
	if (!admitted)
		klfu_history_add(history, candidate->hash, candidate->stamp, policy->adaptive.now);
	return admitted;
}

struct klfu_node *klfu_adaptive_choose(struct klfu_policy *policy, bool *rejected)
{
	struct klfu_node *candidate = klfu_segments_candidate(&policy->queues);

	if (!klfu_queues_over(&policy->queues))
		return NULL;
	return klfu_judge(policy, candidate, next_victim(policy), admit, rejected);
}

/* Of what the duels leave, two thirds are sketch and the rest is history. */
static void adaptive_move(struct klfu_policy *policy, void *workspace, size_t size)
{
	size_t entries = size / BYTES_PER_ENTRY;
	size_t nr_duels = min_t(size_t, entries / ENTRIES_PER_DUEL, KLFU_MAX_DUELS);
	size_t duels = nr_duels * sizeof(struct klfu_duel_slot);
	size_t sketch = klfu_whole_units((size - duels) / 3 * 2);

	klfu_frequency_move(&policy->frequency, workspace, sketch, 0, (u64)entries * PERIOD);
	klfu_history_move(&policy->adaptive.history, workspace + sketch, size - sketch - duels);
	klfu_duels_move(&policy->adaptive.duels, workspace + size - duels, nr_duels);
}

/* A tuning's high half has a bit for each kind whose verdict is not the presumed one. */
static u32 adaptive_tuning(const struct klfu_policy *policy)
{
	u32 learnt = klfu_duels_verdicts(&policy->adaptive.duels) ^ PRESUMED;

	return learnt << 16 | klfu_share_to_tuning(policy->queues.window_share);
}

static void adaptive_init(struct klfu_policy *policy, u32 tuning)
{
	set_window(policy, klfu_tuning_to_share(tuning) ?: FIRST_WINDOW);
	klfu_duels_init(&policy->adaptive.duels, PRESUMED, PRESUMED ^ tuning >> 16, TICKS_PER_TURN);
}

const struct klfu_policy_ops klfu_adaptive_ops = {
	.bytes_per_entry = BYTES_PER_ENTRY,
	.init = adaptive_init,
	.move = adaptive_move,
	.insert = adaptive_insert,
	.access = klfu_adaptive_access,
	.choose = klfu_adaptive_choose,
	.tuning = adaptive_tuning,
};
