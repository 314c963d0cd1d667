// SPDX-License-Identifier: GPL-2.0 OR MIT
/* LRU has one queue, and refuses no key. */
#include "classics.h"

static void lru_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
		       enum klfu_write_kind kind)
{
	klfu_queues_add(&policy->queues, handle, node, KLFU_WINDOW);
}

static void lru_restore(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			unsigned int id, unsigned int frequency)
{
	klfu_queues_add(&policy->queues, handle, node, KLFU_WINDOW);
}

static void lru_access(struct klfu_policy *policy, u32 handle, struct klfu_node *node)
{
	klfu_queues_renew(&policy->queues, handle, node);
}

static struct klfu_node *lru_choose(struct klfu_policy *policy, bool *rejected)
{
	if (!klfu_queues_over(&policy->queues))
		return NULL;
	return klfu_queues_oldest(&policy->queues, KLFU_WINDOW);
}

const struct klfu_policy_ops klfu_lru_ops = {
	.insert = lru_insert,
	.restore = lru_restore,
	.access = lru_access,
	.choose = lru_choose,
};
