// SPDX-License-Identifier: GPL-2.0 OR MIT
/* W-TinyLFU with a fixed window. LRU is the same with nothing but window. */
#include "queue.h"
#include "sketch.h"

enum { WINDOW = 1, PROBATION, PROTECTED, NR_QUEUES };

struct klfu_policy {
	struct klfu_queue queues[NR_QUEUES];
	struct klfu_sketch sketch;
	const void *host;
	u64 capacity;
	u64 cost;
	size_t entries;
	size_t counted;
	size_t workspace_size;
	bool lru;
};

size_t klfu_policy_size(void)
{
	return sizeof(struct klfu_policy);
}

void klfu_policy_init(struct klfu_policy *policy, const struct klfu_policy_config *config)
{
	unsigned int i;

	for (i = 0; i < NR_QUEUES; i++)
		klfu_queue_init(&policy->queues[i]);
	policy->host = config->host;
	policy->capacity = config->capacity;
	policy->lru = config->kind == KLFU_POLICY_LRU;
}

size_t klfu_policy_wants(const struct klfu_policy *policy, size_t limit)
{
	size_t need = policy->entries * 8, size = policy->workspace_size;

	if (policy->lru)
		return 0;
	if (size < need || size > need * 8 + 512)
		size = max_t(size_t, 512, 1ULL << fls64(need));
	return min_t(size_t, size, limit ? 1ULL << (fls64(limit) - 1) : 0);
}

void klfu_policy_move(struct klfu_policy *policy, void *workspace, size_t size)
{
	klfu_sketch_move(&policy->sketch, workspace, size);
	policy->workspace_size = size;
}

void klfu_policy_set_capacity(struct klfu_policy *policy, u64 capacity)
{
	policy->capacity = capacity;
}

static void count(struct klfu_policy *policy, u32 hash)
{
	if (klfu_sketch_increment(&policy->sketch, hash) &&
	    ++policy->counted >= policy->workspace_size) {
		klfu_sketch_halve(&policy->sketch);
		policy->counted /= 2;
	}
}

static void add(struct klfu_policy *policy, struct klfu_node *node, u8 queue)
{
	u32 cost = klfu_host_cost(policy->host, node);

	klfu_queue_add(&policy->queues[queue], node, cost);
	node->queue = queue;
	policy->cost += cost;
	policy->entries++;
}

void klfu_policy_remove(struct klfu_policy *policy, struct klfu_node *node)
{
	u32 cost = klfu_host_cost(policy->host, node);

	klfu_queue_del(&policy->queues[node->queue], node, cost);
	node->queue = 0;
	policy->cost -= cost;
	policy->entries--;
}

static void move(struct klfu_policy *policy, struct klfu_node *node, u8 queue)
{
	klfu_policy_remove(policy, node);
	add(policy, node, queue);
}

void klfu_policy_insert(struct klfu_policy *policy, struct klfu_node *node, u8 popularity)
{
	count(policy, node->hash);
	klfu_sketch_raise(&policy->sketch, node->hash, popularity);
	add(policy, node, WINDOW);
}

void klfu_policy_access(struct klfu_policy *policy, struct klfu_node *node)
{
	struct klfu_queue *protected = &policy->queues[PROTECTED];

	count(policy, node->hash);
	if (node->queue != PROBATION) {
		klfu_queue_renew(&policy->queues[node->queue], node);
		return;
	}
	move(policy, node, PROTECTED);
	while (protected->cost > policy->capacity * 13 >> 4)
		move(policy, klfu_queue_oldest(protected), PROBATION);
}

void klfu_policy_replace(struct klfu_policy *policy, struct klfu_node *old, struct klfu_node *node)
{
	add(policy, node, old->queue);
	klfu_policy_remove(policy, old);
	klfu_policy_access(policy, node);
}

static struct klfu_node *coldest(const struct klfu_policy *policy)
{
	return klfu_queue_oldest(&policy->queues[PROBATION]) ?:
		       klfu_queue_oldest(&policy->queues[PROTECTED]) ?:
			       klfu_queue_oldest(&policy->queues[WINDOW]);
}

struct klfu_node *klfu_policy_evict_coldest(struct klfu_policy *policy)
{
	struct klfu_node *node = coldest(policy);

	if (node)
		klfu_policy_remove(policy, node);
	return node;
}

struct klfu_node *klfu_policy_evict(struct klfu_policy *policy, bool *rejected)
{
	struct klfu_queue *window = &policy->queues[WINDOW];

	*rejected = false;
	while (!policy->lru && window->cost > (policy->capacity >> 7) + 1) {
		struct klfu_node *candidate = klfu_queue_oldest(window);

		if (policy->cost > policy->capacity &&
		    klfu_sketch_estimate(&policy->sketch, candidate->hash) <=
			    klfu_sketch_estimate(&policy->sketch, coldest(policy)->hash)) {
			*rejected = true;
			klfu_policy_remove(policy, candidate);
			return candidate;
		}
		move(policy, candidate, PROBATION);
		if (policy->cost > policy->capacity)
			break;
	}
	return policy->cost > policy->capacity ? klfu_policy_evict_coldest(policy) : NULL;
}

u8 klfu_policy_popularity(const struct klfu_policy *policy, const struct klfu_node *node)
{
	return klfu_sketch_estimate(&policy->sketch, node->hash);
}

u32 klfu_policy_tuning(const struct klfu_policy *policy)
{
	return 0;
}
