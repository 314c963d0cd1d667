/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/*
 * Under a skewed load, most hits are on a few keys that the policy would keep anyway. A
 * node is saturated if it is protected, has the highest count, and was last used in this
 * epoch of ticks. A hit on it changes nothing, so a reader that can tell need not report
 * it, and the hottest entries' cache lines stay clean.
 */
#ifndef _KLFU_SATURATION_H
#define _KLFU_SATURATION_H

#include "clock.h"
#include "queues.h"

#define KLFU_EPOCH (KLFU_TURN / 8)

/* Starts zeroed. */
struct klfu_saturation {
	u32 state; /* of a saturated node; 0 while there is none */
	u32 renewals_left;
	u32 *published;
};

/* A node's stamp and queue, as one word. */
static inline u32 klfu_node_state(const struct klfu_node *node)
{
	u32 word;

	memcpy(&word, (const char *)node + offsetof(struct klfu_node, stamp), sizeof(word));
	return word;
}

static inline u32 klfu_saturation_mask(void)
{
	return klfu_node_state(&(struct klfu_node){
		.stamp = -KLFU_EPOCH,
		.queue = KLFU_MAX_COUNT << KLFU_COUNT_SHIFT | KLFU_LAST_QUEUE,
	});
}

static inline bool klfu_saturated(const struct klfu_saturation *saturation,
				  const struct klfu_node *node)
{
	return (klfu_node_state(node) & klfu_saturation_mask()) == saturation->state;
}

static inline void klfu_saturation_set(struct klfu_saturation *saturation, u32 state)
{
	if (saturation->published && state != saturation->state)
		WRITE_ONCE(*saturation->published, state);
	saturation->state = state;
}

/* An epoch begins @now. With fewer @entries than a turn has ticks, it would last too long. */
static inline void klfu_saturation_begin(struct klfu_saturation *saturation, u16 now,
					 size_t entries)
{
	struct klfu_node node = {
		.stamp = now,
		.queue = KLFU_MAX_COUNT << KLFU_COUNT_SHIFT | KLFU_PROTECTED,
	};

	saturation->renewals_left = min_t(size_t, entries / 4, U32_MAX);
	klfu_saturation_set(saturation, entries < KLFU_TURN ? 0 : klfu_node_state(&node));
}

/*
 * Another node is to become the newest of its queue. The clock stops while no key is new,
 * and the saturated nodes must not drift to the old end meanwhile.
 */
static inline void klfu_saturation_decay(struct klfu_saturation *saturation)
{
	if (!--saturation->renewals_left)
		klfu_saturation_set(saturation, 0);
}

#endif /* _KLFU_SATURATION_H */
