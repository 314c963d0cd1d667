// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * In sampled LFU, as in Ristretto, the victim is the least frequent of five entries, and a new
 * key gets in only if it is more frequent than that.
 *
 * Nodes are in no array to draw from. They are dealt into piles at random, and a
 * draw takes the bottom node of a random pile and deals it again. A new node waits
 * in the window until it is judged.
 */
#include "admission.h"
#include "classics.h"

#define SAMPLES 5
#define MAX_DEALS 16
#define SKETCH_BYTES 8
#define DOOR_BYTES 8
#define PERIOD 10 /* accesses for each entry */

#define FIRST_PILE (KLFU_WINDOW + 1)
#define NR_PILES (KLFU_LAST_QUEUE - KLFU_WINDOW)

static void sampled_move(struct klfu_policy *policy, void *metadata, size_t size)
{
	size_t entries = size / (SKETCH_BYTES + DOOR_BYTES);
	size_t door = klfu_whole_units(entries * DOOR_BYTES);

	klfu_frequency_move(&policy->frequency, metadata, size - door, door, (u64)entries * PERIOD);
}

static void sampled_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			   enum klfu_write_kind kind)
{
	klfu_queues_add(&policy->queues, handle, node, KLFU_WINDOW);
	klfu_sketched_access(policy, handle, node);
}

static void sampled_restore(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			    unsigned int id, unsigned int frequency)
{
	klfu_queues_add(&policy->queues, handle, node, KLFU_WINDOW);
	klfu_node_set_count(node, frequency);
}

/* @node is the oldest of its queue. */
static void deal(struct klfu_policy *policy, struct klfu_node *node)
{
	klfu_queues_move_oldest(&policy->queues, klfu_queue_of(node),
				FIRST_PILE + klfu_policy_random(policy, NR_PILES));
}

static struct klfu_node *draw(struct klfu_policy *policy)
{
	unsigned int pile = FIRST_PILE + klfu_policy_random(policy, NR_PILES);
	struct klfu_node *node = klfu_queues_oldest(&policy->queues, pile) ?:
					 klfu_slru_victim(&policy->queues, NULL);

	if (node)
		deal(policy, node);
	return node;
}

/* Returns NULL if the piles are empty. */
static struct klfu_node *sample(struct klfu_policy *policy)
{
	unsigned int i, least = KLFU_SKETCH_MAX + 1;
	struct klfu_node *node, *victim = NULL;

	for (i = 0; i < SAMPLES && (node = draw(policy)); i++) {
		unsigned int frequency = klfu_sketched_frequency(policy, node);

		if (frequency < least) {
			least = frequency;
			victim = node;
		}
	}
	return victim;
}

/* A large candidate needs several victims, for which the one at hand stands. */
static bool admit(struct klfu_policy *policy, struct klfu_node *candidate, struct klfu_node *victim)
{
	struct klfu_displaced displaced =
		klfu_weigh_displaced(policy, victim, 1, klfu_sketched_frequency);

	return klfu_tinylfu_admits(&displaced, klfu_sketched_frequency(policy, candidate),
				   klfu_cost_of(&policy->queues, candidate));
}

static struct klfu_node *sampled_choose(struct klfu_policy *policy, bool *rejected)
{
	struct klfu_node *candidate = klfu_queues_oldest(&policy->queues, KLFU_WINDOW);
	unsigned int i;

	if (!klfu_queues_over(&policy->queues)) {
		for (i = 0; candidate && i < MAX_DEALS; i++) {
			deal(policy, candidate);
			candidate = klfu_queues_oldest(&policy->queues, KLFU_WINDOW);
		}
		return NULL;
	}
	return klfu_judge(policy, candidate, sample(policy) ?: candidate, admit, rejected);
}

const struct klfu_policy_ops klfu_sampled_ops = {
	.bytes_per_entry = SKETCH_BYTES + DOOR_BYTES,
	.move = sampled_move,
	.insert = sampled_insert,
	.restore = sampled_restore,
	.access = klfu_sketched_access,
	.frequency = klfu_sketched_frequency,
	.choose = sampled_choose,
};
