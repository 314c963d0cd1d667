// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The sizes of the default policy's windows follow the margins. A miss that a slightly
 * larger window would have served grows it; a hit that a slightly smaller main space
 * would have lost shrinks it. Both are seen as they happen, so no experiment on the
 * hit ratio is needed.
 */
#include "measures.h"
#include "windows.h"

#define MAX_WINDOW (KLFU_WHOLE - KLFU_WHOLE / KLFU_MIN_MAIN)
#define MIN_WINDOW (KLFU_WHOLE / 256)
#define FIRST_WINDOW (KLFU_WHOLE / 100)
/* Evidence against the window builds up to here, so one round of a loop cannot open it. */
#define WINDOW_DEBT (-KLFU_WHOLE / 64)

/* What is written is presumed to be read. This window takes only the room that it uses. */
#define FIRST_WRITTEN (KLFU_WHOLE / 2)
#define MIN_WRITTEN (KLFU_WHOLE / KLFU_MIN_WRITTEN)
/* A lost session or lock cannot be fetched again, so its miss weighs as this many... */
#define WRITTEN_WEIGHT 4
/* ...and as this many if LRU would have kept it. */
#define LOST_WEIGHT 64

#define ENTRIES_PER_STEP 2

static void set_shares(struct klfu_policy *policy, s64 window, s64 written)
{
	struct klfu_queues *queues = &policy->queues;

	policy->adaptive.window = clamp_t(s64, window, WINDOW_DEBT, MAX_WINDOW);
	queues->window_share = max_t(s32, policy->adaptive.window, MIN_WINDOW);
	queues->written_share = clamp_t(s64, written, MIN_WRITTEN, MAX_WINDOW);
	klfu_queues_set_limits(queues);
}

void klfu_windows_init(struct klfu_policy *policy, u32 share)
{
	set_shares(policy, share ?: FIRST_WINDOW, FIRST_WRITTEN);
}

static u32 step_of(const struct klfu_queues *queues)
{
	return KLFU_WHOLE /
	       (u32)clamp_t(size_t, queues->entries / ENTRIES_PER_STEP, KLFU_MARGIN, KLFU_WHOLE);
}

/* By how many margins the window fell short, rounded down. */
static unsigned int shortfall(const struct klfu_policy *policy, unsigned int id, unsigned int age)
{
	const struct klfu_node *oldest = klfu_queues_oldest(&policy->queues, id);
	unsigned int reach = oldest ? klfu_idle(policy, oldest) : 0;
	unsigned int turn = clamp_t(size_t, policy->queues.entries, 1, KLFU_TURN);

	return age > reach ? (age - reach) * KLFU_MARGIN / turn : 0;
}

void klfu_windows_grow(struct klfu_policy *policy, unsigned int id, unsigned int age,
		       bool lru_would_hit)
{
	s64 window = policy->adaptive.window, written = policy->queues.written_share;
	unsigned int margins = shortfall(policy, id, age);
	u32 step;

	if (margins && !lru_would_hit)
		return;
	/* A little more upward, since the history loses some evidence. */
	step = step_of(&policy->queues);
	step += step / 4;

	policy->adaptive.lost_written |= id == KLFU_WRITTEN;
	if (id == KLFU_WRITTEN)
		written += (u64)(step / (margins + 1)) *
			   (lru_would_hit ? LOST_WEIGHT : WRITTEN_WEIGHT);
	else if (lru_would_hit && klfu_guard_in_debt(&policy->adaptive.guard))
		window = max_t(s64, window, 0) + step;
	else if (!margins)
		window += step;
	else
		return;
	set_shares(policy, window, written);
}

void klfu_windows_shrink(struct klfu_policy *policy)
{
	const struct klfu_queues *queues = &policy->queues;
	s64 step = step_of(queues), written = queues->written_share;

	/* While little is written, there is nothing to gain by being unready for a burst. */
	if (policy->adaptive.wrote && klfu_much_written(queues))
		written -= step;
	policy->adaptive.wrote = false;
	set_shares(policy, policy->adaptive.window - step, written);
}
