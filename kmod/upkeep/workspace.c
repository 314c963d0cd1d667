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
	return todo | (size > old.size ? KLFU_TODO_TRIM | KLFU_TODO_VISIT : 0);
}

/*
 * Allocate the size that the policy wants, or leave that to be done if either is over @most.
 * Returns whether klfu_workspace_move() is due. Until then @next counts in trims alone.
 */
bool klfu_workspace_prepare(struct klfu_partition *partition, size_t most, gfp_t gfp,
			    struct klfu_next_workspace *next)
{
	struct klfu_workspace *workspace = &partition->workspace;
	unsigned long flags;
	bool due;

	might_sleep();
	klfu_partition_lock(partition, flags);
	*next = (struct klfu_next_workspace){ .size = klfu_workspace_wanted(partition) };
	next->larger = next->size > workspace->size;
	due = next->size != workspace->size;
	if (due && max(next->size, workspace->size) > most) {
		next->todo = KLFU_TODO_WORKSPACE;
		due = false;
	}
	workspace->busy |= due;
	klfu_partition_unlock(partition, flags);
	if (!due || !next->size)
		return due;

	next->memory = klfu_block_alloc(klfu_heap_of(partition)->chunks.memory, next->size,
					gfp | __GFP_ZERO);
	klfu_partition_lock(partition, flags);
	if (IS_ERR(next->memory)) {
		workspace->refused_at = jiffies ?: 1;
		workspace->busy = false;
	} else {
		workspace->claim = max(workspace->bytes, bytes_of(next->size));
	}
	klfu_partition_unlock(partition, flags);
	return !IS_ERR(next->memory);
}

/* Returns what is to be done. */
unsigned int klfu_workspace_move(struct klfu_partition *partition,
				 const struct klfu_next_workspace *next)
{
	unsigned int todo = 0;
	unsigned long flags;

	klfu_partition_lock(partition, flags);
	klfu_policy_move(partition->policy, next->memory, next->size);
	while (klfu_policy_settle(partition->policy)) {
		todo |= klfu_partition_unlock(partition, flags);
		cond_resched();
		klfu_partition_lock(partition, flags);
	}
	return todo | finish_move(partition, flags, next->memory, next->size);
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
