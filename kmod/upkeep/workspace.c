// SPDX-License-Identifier: GPL-2.0
#include <linux/jiffies.h>

#include "workspace.h"

/* The workspaces take at most this part of the byte ceiling. */
#define CEILING_SHARE 8
/* How long the policy makes do, once memory was short. */
#define BACKOFF HZ

size_t klfu_workspace_wanted(const struct klfu_partition *partition)
{
	const struct klfu_workspace *workspace = &partition->workspace;
	const struct klfu_budget *budget = partition->budget;
	size_t size;

	klfu_store_assert_locked(&partition->store);
	if (workspace->busy)
		return workspace->size;
	if (partition->store.table.root->closed)
		return 0;
	size = klfu_policy_wants(partition->policy,
				 (READ_ONCE(budget->max_bytes) >> budget->shift) / CEILING_SHARE);
	if (size && workspace->refused_at && jiffies - workspace->refused_at < BACKOFF)
		return workspace->size;
	return size;
}

/* A small one is a part of the cache itself, or it would cost a tiny cache a whole page. */
static size_t bytes_of(size_t size)
{
	return size < SZ_4K ? 0 : klfu_block_bytes(size);
}

/* Unlocks, and frees the workspace that the policy has left for this one. */
static unsigned int finish_move(struct klfu_partition *partition, unsigned long flags, void *memory,
				size_t size) __releases(klfu_store_spinlock(&partition->store))
{
	struct klfu_workspace *workspace = &partition->workspace, old = *workspace;
	unsigned int todo;

	workspace->memory = memory;
	workspace->size = size;
	workspace->bytes = bytes_of(size);
	workspace->claim = workspace->bytes;
	workspace->busy = false;
	todo = klfu_partition_unlock(partition, flags);
	klfu_block_free(klfu_heap_of(partition)->chunks.memory, old.memory, old.size);
	return todo | (size > old.size ? KLFU_TODO_VISIT : 0);
}

/* Claim the size that the policy wants, unless that or the present one is over @most. */
enum klfu_workspace_plan klfu_workspace_plan(struct klfu_partition *partition, size_t most)
{
	struct klfu_workspace *workspace = &partition->workspace;
	enum klfu_workspace_plan plan;
	unsigned long flags;
	size_t size;

	klfu_partition_lock(partition, flags);
	size = klfu_workspace_wanted(partition);
	if (size == workspace->size) {
		plan = KLFU_WORKSPACE_STAYS;
	} else if (max(size, workspace->size) > most) {
		plan = KLFU_WORKSPACE_TOO_LARGE;
	} else {
		plan = size > workspace->size ? KLFU_WORKSPACE_GROWS : KLFU_WORKSPACE_SHRINKS;
		workspace->busy = true;
		workspace->next_size = size;
		workspace->claim = max(workspace->bytes, bytes_of(size));
	}
	klfu_partition_unlock(partition, flags);
	return plan;
}

/* Due after a plan to grow or shrink. Returns what is to be done. */
unsigned int klfu_workspace_move(struct klfu_partition *partition, gfp_t gfp)
{
	struct klfu_workspace *workspace = &partition->workspace;
	size_t size = workspace->next_size;
	unsigned int todo = 0;
	unsigned long flags;
	void *memory = NULL;

	might_sleep();
	if (size)
		memory = klfu_block_alloc(klfu_heap_of(partition)->chunks.memory, size,
					  gfp | __GFP_ZERO);
	klfu_partition_lock(partition, flags);
	if (IS_ERR(memory)) {
		workspace->refused_at = jiffies ?: 1;
		workspace->claim = workspace->bytes;
		workspace->busy = false;
		return klfu_partition_unlock(partition, flags) | KLFU_TODO_VISIT;
	}
	klfu_policy_move(partition->policy, memory, size);
	while (klfu_policy_settle(partition->policy)) {
		todo |= klfu_partition_unlock(partition, flags);
		cond_resched();
		klfu_partition_lock(partition, flags);
	}
	return todo | finish_move(partition, flags, memory, size);
}

/* Memory is short and no entry is left to evict. Leaves nothing to be done. */
void klfu_workspace_surrender(struct klfu_partition *partition)
{
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	if (partition->workspace.busy || !partition->workspace.size) {
		klfu_partition_unlock(partition, flags);
		return;
	}
	partition->workspace.refused_at = jiffies ?: 1;
	klfu_policy_move(partition->policy, NULL, 0);
	finish_move(partition, flags, NULL, 0);
}
