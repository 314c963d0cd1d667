// SPDX-License-Identifier: GPL-2.0
#include "../upkeep/space.h"
#include "../upkeep/workspace.h"
#include "reaper.h"
#include "room.h"
#include "trim.h"

/* How often a writer that is short of memory evicts and tries again. */
#define RECLAIM_ROUNDS 4
/* The holds of a lock that a writer spends on trimming, if it cannot sleep. */
#define ATOMIC_STEPS 16
/* A larger workspace would make one write take long, so a work item moves it. */
#define WRITERS_WORKSPACE SZ_256K

/* Whether an entry of so many bytes would fit, were it alone. */
bool klfu_room_suffices(struct klfu_cache *cache, unsigned long bytes)
{
	return bytes + klfu_survey(cache).workspaces <= READ_ONCE(cache->budget.max_bytes);
}

/* Grow the heap, so that it has a hole of @need bytes; see klfu_space_chunk_size(). */
int klfu_room_for_block(struct klfu_cache *cache, struct klfu_partition *partition, u32 need,
			bool many, gfp_t gfp)
{
	unsigned long heap_size = klfu_estimate(klfu_heap_of(partition)->size);
	long room = READ_ONCE(cache->budget.max_bytes) - klfu_survey(cache).footprint;
	int err = klfu_space_grow(partition, need,
				  klfu_space_chunk_size(partition, need, room, many),
				  heap_size + max(room, 0L), gfp);

	if (!gfpflags_allow_blocking(gfp)) {
		WRITE_ONCE(cache->atomic_writers, true);
		queue_work(cache->team->general, &cache->provision);
	}
	return err;
}

/*
 * A quota or a cgroup has refused a writer @bytes with @err. Evict for it, if that can be
 * enough, and return whether to try again. Holes in its own heap come first, since pages
 * take a grace period to free. *@round starts at 0.
 */
bool klfu_room_reclaim(struct klfu_cache *cache, struct klfu_partition *partition, int err,
		       unsigned long bytes, gfp_t gfp, unsigned int *round)
{
	struct klfu_survey held = klfu_survey(cache);

	if ((err != -ENOMEM && err != -EDQUOT) || !gfpflags_allow_blocking(gfp) ||
	    ++*round > RECLAIM_ROUNDS || klfu_cache_sealed(cache) || klfu_held(&held) < bytes)
		return false;
	/* Generously, as each refusal costs a round of reclaim. */
	bytes = max(bytes, held.footprint / 32);
	if (*round == 1 && held.leaving < bytes) {
		klfu_evict_coldest(cache, partition, max(bytes >> cache->budget.shift, 1UL));
		return true;
	}
	if (held.leaving < bytes)
		klfu_give_back(cache, bytes, NUMA_NO_NODE, KLFU_CLIENT);
	klfu_reaper_wait(cache);
	return true;
}

static bool trim_as(struct klfu_cache *cache, const struct klfu_partition *partition, gfp_t gfp,
		    enum klfu_role role)
{
	struct klfu_trim trim = {
		.gfp = gfp,
		.role = role,
		/* Enough to make room for the largest value, and no bondage to other writers. */
		.steps = role == KLFU_ATOMIC ? ATOMIC_STEPS : KLFU_VALUE_MAX / SZ_256,
		.spared = partition,
	};

	if (klfu_trim(cache, &trim))
		return true;
	klfu_job_kick(&cache->job);
	return false;
}

/* Bring the cache within its slack. Returns false if a drainer has to finish that. */
bool klfu_room_trim(struct klfu_cache *cache, const struct klfu_partition *partition, gfp_t gfp)
{
	return trim_as(cache, partition, gfp, klfu_client_role(gfpflags_allow_blocking(gfp)));
}

/* Give the policy the workspace that it wants, or leave that to be done if it is over @most. */
unsigned int klfu_room_fit_workspace(struct klfu_cache *cache, struct klfu_partition *partition,
				     size_t most, gfp_t gfp, enum klfu_role role)
{
	struct klfu_next_workspace next;

	if (!klfu_workspace_prepare(partition, most, gfp, &next))
		return next.todo;
	/* It can be an eighth of the ceiling, which is more than a cache may run over. */
	if (next.larger)
		trim_as(cache, partition, gfp, role);
	return klfu_workspace_move(partition, &next);
}

/* After a write or a removal: the writer does itself what it has made necessary. */
void klfu_room_settle(struct klfu_cache *cache, struct klfu_partition *partition, unsigned int todo,
		      gfp_t gfp)
{
	bool may_sleep = gfpflags_allow_blocking(gfp);

	if (todo & KLFU_TODO_WORKSPACE && may_sleep)
		todo = (todo & ~KLFU_TODO_WORKSPACE) |
		       klfu_room_fit_workspace(cache, partition, WRITERS_WORKSPACE, gfp,
					       KLFU_CLIENT);
	klfu_run_errands(cache, partition, todo & ~KLFU_TODO_TRIM, may_sleep);
	if (todo & KLFU_TODO_TRIM)
		klfu_room_trim(cache, partition, gfp);
}
