// SPDX-License-Identifier: GPL-2.0 OR MIT
/* Each call does what is the same for every policy, and then goes to the one in use. */
#include "adaptive.h"
#include "classics.h"
#include "policy.h"

/*
 * A cache with room to spare has nothing to decide. It gets its metadata, sized
 * for when it is full, once that is at most this much for each entry it has.
 */
#define METADATA_BUDGET 20
/* Enough for a unit of each part. */
#define MIN_PLANNED_ENTRIES 32
/* Keeps the sizes within 32-bit counts of words. */
#define MAX_PLANNED_ENTRIES (1U << 30)

/* A popularity is a frequency, and above it a queue. */
#define POPULARITY_QUEUE_SHIFT 4

static const struct klfu_policy_ops *const policies[] = {
	[KLFU_POLICY_DEFAULT] = &klfu_adaptive_ops,
	[KLFU_POLICY_WTINYLFU] = &klfu_wtinylfu_ops,
	[KLFU_POLICY_SAMPLED_LFU] = &klfu_sampled_ops,
	[KLFU_POLICY_LRU] = &klfu_lru_ops,
};

size_t klfu_policy_size(void)
{
	return sizeof(struct klfu_policy);
}

void klfu_policy_init(struct klfu_policy *policy, const struct klfu_policy_config *config)
{
	policy->ops = policies[config->kind];
	policy->random = config->seed;
	policy->saturation.published = config->saturated;
	policy->expected_entries = min_t(u64, config->expected_entries, config->capacity);
	klfu_queues_init(&policy->queues, config->storage, config->capacity);
	if (policy->ops->init)
		policy->ops->init(policy, config->tuning);
}

u32 klfu_policy_saturation_mask(void)
{
	return klfu_saturation_mask();
}

/* How many entries to size the metadata for, were it to be sized now. */
static u64 planned_entries(const struct klfu_policy *policy)
{
	const struct klfu_queues *queues = &policy->queues;
	u64 fullness; /* in 65536ths */
	int excess;

	if (!policy->ops->bytes_per_entry)
		return 0;
	if (policy->filled || klfu_queues_over(queues))
		return queues->entries;
	if (policy->expected_entries)
		return policy->expected_entries;
	if (!queues->cost ||
	    queues->cost * METADATA_BUDGET < queues->capacity * policy->ops->bytes_per_entry)
		return 0;
	excess = max_t(int, fls64(queues->capacity) - 47, 0);
	fullness = div64_u64(queues->cost >> excess << 16, queues->capacity >> excess);
	return div64_u64((u64)queues->entries << 16, fullness);
}

size_t klfu_policy_wants(const struct klfu_policy *policy, size_t limit)
{
	u64 have = policy->metadata_size, want = planned_entries(policy);
	u64 present = (u64)policy->queues.entries * policy->ops->bytes_per_entry;

	if (want)
		want = clamp_t(u64, want, MIN_PLANNED_ENTRIES, MAX_PLANNED_ENTRIES);
	want = klfu_whole_units(min_t(u64, want * policy->ops->bytes_per_entry, limit));

	/* A move forgets some of the past, so it has to be worth making. */
	if (have > limit || want > have + have / 4)
		return want;
	if (want)
		return want < have - have / 4 ? want : have;
	return present < have / 2 ? 0 : have;
}

void klfu_policy_move(struct klfu_policy *policy, void *metadata, size_t size)
{
	policy->metadata_size = size;
	if (policy->ops->move)
		policy->ops->move(policy, metadata, size);
}

bool klfu_policy_settle(struct klfu_policy *policy)
{
	return klfu_sketch_settle(&policy->frequency.sketch);
}

/* Once half empty, a cache is as one that has yet to fill. */
static void note_room(struct klfu_policy *policy)
{
	if (policy->queues.cost < policy->queues.capacity / 2)
		policy->filled = false;
}

void klfu_policy_set_capacity(struct klfu_policy *policy, u64 capacity)
{
	policy->queues.capacity = capacity;
	klfu_queues_set_limits(&policy->queues);
	note_room(policy);
}

void klfu_policy_prefetch(const struct klfu_policy *policy, u32 hash)
{
	if (policy->ops == &klfu_adaptive_ops)
		klfu_history_prefetch(&policy->adaptive.history, hash);
	else
		klfu_sketch_prefetch(&policy->frequency.sketch, hash);
}

void klfu_policy_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			enum klfu_write_kind kind, u8 popularity)
{
	unsigned int id = popularity >> POPULARITY_QUEUE_SHIFT;

	if (!popularity) {
		INDIRECT_CALL_1(policy->ops->insert, klfu_adaptive_insert, policy, handle, node,
				kind);
		return;
	}
	/* In a full cache, even a restored entry has to earn its place. */
	if (id < KLFU_WINDOW || id > KLFU_WRITTEN || policy->queues.cost >= policy->queues.capacity)
		id = KLFU_WINDOW;
	policy->ops->restore(policy, handle, node, id, popularity & KLFU_MAX_COUNT);
}

void klfu_policy_access(struct klfu_policy *policy, u32 handle, struct klfu_node *node)
{
	INDIRECT_CALL_1(policy->ops->access, klfu_adaptive_access, policy, handle, node);
}

void klfu_policy_miss(struct klfu_policy *policy, u32 hash)
{
	if (policy->ops->miss)
		INDIRECT_CALL_1(policy->ops->miss, klfu_adaptive_miss, policy, hash);
}

bool klfu_policy_take_miss(struct klfu_policy *policy, u32 hash)
{
	return policy->ops == &klfu_adaptive_ops &&
	       klfu_misses_take(&policy->adaptive.misses, hash);
}

static __always_inline void overwrite(struct klfu_policy *policy, u32 handle,
				      struct klfu_node *node, u32 old_cost,
				      enum klfu_write_kind kind)
{
	/* A candidate is judged anew at its new cost. */
	if (policy->admitted == node->hash)
		policy->making_room = false;
	if (policy->ops->overwrite)
		INDIRECT_CALL_1(policy->ops->overwrite, klfu_adaptive_overwrite, policy, handle,
				node, old_cost, kind);
	else
		policy->ops->access(policy, handle, node);
}

void klfu_policy_replace(struct klfu_policy *policy, struct klfu_node *old, u32 handle,
			 struct klfu_node *node, enum klfu_write_kind kind)
{
	overwrite(policy, handle, node, klfu_queues_replace(&policy->queues, old, handle, node),
		  kind);
}

void klfu_policy_overwrite(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			   enum klfu_write_kind kind)
{
	overwrite(policy, handle, node, klfu_cost_of(&policy->queues, node), kind);
}

void klfu_policy_relocate(struct klfu_policy *policy, u32 handle, struct klfu_node *node)
{
	klfu_queues_relocate(&policy->queues, handle, node);
}

static __always_inline u32 take_out(struct klfu_policy *policy, struct klfu_node *node)
{
	u32 handle = klfu_queues_remove(&policy->queues, node);

	note_room(policy);
	return handle;
}

void klfu_policy_remove(struct klfu_policy *policy, struct klfu_node *node, enum klfu_cause cause)
{
	if (policy->ops->remove)
		policy->ops->remove(policy, node, cause);
	take_out(policy, node);
}

u32 klfu_policy_evict(struct klfu_policy *policy, bool *rejected)
{
	struct klfu_node *node;

	*rejected = false;
	node = INDIRECT_CALL_1(policy->ops->choose, klfu_adaptive_choose, policy, rejected);
	if (!node) {
		policy->making_room = false;
		return 0;
	}
	policy->filled = true;
	policy->expected_entries = 0;
	return take_out(policy, node);
}

u64 klfu_policy_ghost_hits(const struct klfu_policy *policy)
{
	return policy->ghost_hits;
}

u8 klfu_policy_popularity(const struct klfu_policy *policy, const struct klfu_node *node)
{
	return klfu_queue_of(node) << POPULARITY_QUEUE_SHIFT |
	       (policy->ops->frequency ? policy->ops->frequency(policy, node) : 1);
}

u32 klfu_policy_tuning(const struct klfu_policy *policy)
{
	return policy->ops->tuning ? policy->ops->tuning(policy) : 0;
}
