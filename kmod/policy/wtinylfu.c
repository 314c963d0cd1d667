// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * In W-TinyLFU as published for Caffeine, a candidate from the window must be more frequent
 * than its victim, and the window's size climbs the hit ratio.
 */
#include "admission.h"
#include "classics.h"

#define SKETCH_BYTES 8
/* Both the sketch's period and the climber's sample, in accesses for each entry. */
#define PERIOD 10

#define MIN_WINDOW (KLFU_WHOLE / 100)
#define MAX_WINDOW (KLFU_WHOLE / 100 * 80)
#define FIRST_STEP (KLFU_WHOLE / 16)
#define STEP_DECAY 50 /* a step loses one part in this many */
#define RESTART_CHANGE (KLFU_WHOLE / 20)

/* A warm candidate that loses still gets in now and then, so no victim blocks all. */
#define WARM 6
#define LUCK 128

static void set_window(struct klfu_policy *policy, s32 share)
{
	policy->queues.window_share = clamp_t(s32, share, MIN_WINDOW, MAX_WINDOW);
	klfu_queues_set_limits(&policy->queues);
}

static void wtinylfu_init(struct klfu_policy *policy, u32 tuning)
{
	set_window(policy, klfu_tuning_to_share(tuning));
	policy->climber.step = FIRST_STEP;
}

static void wtinylfu_move(struct klfu_policy *policy, void *metadata, size_t size)
{
	klfu_frequency_move(&policy->frequency, metadata, size, 0,
			    (u64)(size / SKETCH_BYTES) * PERIOD);
}

/* Keep going while the hit ratio improves, and turn round when it does not. */
static void climb(struct klfu_policy *policy)
{
	struct klfu_climber *climber = &policy->climber;
	s32 hit_ratio = div64_u64(climber->hits << 20, climber->accesses) << (KLFU_SHARE_BITS - 20);
	s32 change = hit_ratio - climber->last_hit_ratio;

	if (change < 0)
		climber->step = -climber->step;
	set_window(policy, policy->queues.window_share + climber->step);

	if (abs(change) >= RESTART_CHANGE)
		climber->step = climber->step < 0 ? -FIRST_STEP : FIRST_STEP;
	else
		climber->step -= climber->step / STEP_DECAY;
	climber->last_hit_ratio = hit_ratio;
	climber->accesses = 0;
	climber->hits = 0;
}

static void record(struct klfu_policy *policy, u32 handle, struct klfu_node *node, bool hit)
{
	klfu_sketched_access(policy, handle, node);
	if (!policy->filled)
		return;
	policy->climber.hits += hit;
	if (++policy->climber.accesses >= (u64)policy->queues.entries * PERIOD)
		climb(policy);
}

static void wtinylfu_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			    enum klfu_write_kind kind)
{
	struct klfu_queues *queues = &policy->queues;

	klfu_queues_add(queues, handle, node, KLFU_WINDOW);
	/* One that is too large for the window is judged at once, and flushes nothing. */
	if (klfu_cost_of(queues, node) > queues->window_limit)
		klfu_queues_make_oldest(queues, handle, node);
	record(policy, handle, node, false);
}

static void wtinylfu_restore(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			     unsigned int id, unsigned int frequency)
{
	klfu_queues_add(&policy->queues, handle, node, id == KLFU_WRITTEN ? KLFU_WINDOW : id);
	klfu_node_set_count(node, frequency);
}

static void wtinylfu_access(struct klfu_policy *policy, u32 handle, struct klfu_node *node)
{
	if (klfu_queue_of(node) == KLFU_WINDOW || klfu_queue_of(node) == KLFU_PROTECTED)
		klfu_queues_renew(&policy->queues, handle, node);
	else
		klfu_queues_move(&policy->queues, handle, node, KLFU_PROTECTED);
	record(policy, handle, node, true);
}

static bool admit(struct klfu_policy *policy, struct klfu_node *candidate, struct klfu_node *victim)
{
	unsigned int frequency = klfu_sketched_frequency(policy, candidate);
	u32 cost = klfu_cost_of(&policy->queues, candidate);
	struct klfu_displaced displaced =
		klfu_weigh_displaced(policy, victim, cost, klfu_sketched_frequency);

	return klfu_tinylfu_admits(&displaced, frequency, cost) ||
	       (frequency >= WARM && displaced.count <= 2 && !klfu_policy_random(policy, LUCK));
}

static struct klfu_node *wtinylfu_choose(struct klfu_policy *policy, bool *rejected)
{
	struct klfu_node *candidate;

	klfu_slru_demote(&policy->queues);
	candidate = klfu_slru_candidate(&policy->queues);
	if (!klfu_queues_over(&policy->queues))
		return NULL;
	return klfu_judge(policy, candidate, klfu_slru_coldest(&policy->queues), admit, rejected);
}

static u32 wtinylfu_tuning(const struct klfu_policy *policy)
{
	return klfu_share_to_tuning(policy->queues.window_share);
}

const struct klfu_policy_ops klfu_wtinylfu_ops = {
	.bytes_per_entry = SKETCH_BYTES,
	.init = wtinylfu_init,
	.move = wtinylfu_move,
	.insert = wtinylfu_insert,
	.restore = wtinylfu_restore,
	.access = wtinylfu_access,
	.choose = wtinylfu_choose,
	.frequency = klfu_sketched_frequency,
	.tuning = wtinylfu_tuning,
};
