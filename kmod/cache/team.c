// SPDX-License-Identifier: GPL-2.0
#include <linux/topology.h>

#include "team.h"

/* Enough for the default of max_caches on 32 equal nodes. The last takes whoever is left. */
#define MAX_TEAMS 512
/* A cache's provisioner and its callbacks may both be asleep. */
#define ITEMS_PER_CACHE 2
/* The least that a node gets: WQ_DFL_MIN_ACTIVE, which 6.1 lacks. */
#define MIN_ITEMS 8U

static struct klfu_team teams[MAX_TEAMS];

/* No lock, which would be held over the allocation. */
static bool ensure_queue(struct workqueue_struct **slot, const char *name, unsigned int flags)
{
	struct workqueue_struct *queue;

	/* Pairs with the cmpxchg(). */
	if (smp_load_acquire(slot))
		return true;
	queue = alloc_workqueue("%s", WQ_UNBOUND | flags, WQ_MAX_ACTIVE, name);
	if (queue && cmpxchg(slot, NULL, queue))
		destroy_workqueue(queue);
	return queue;
}

/* The kernel divides a workqueue's limit among the nodes, by their shares of the CPUs. */
static int team_size(void)
{
	unsigned int all = num_online_cpus(), fewest = all;
	int node;

	for_each_online_node(node)
		fewest = min_not_zero(fewest, nr_cpus_node(node));
	return max(WQ_MAX_ACTIVE * fewest / all, MIN_ITEMS) / ITEMS_PER_CACHE;
}

struct klfu_team *klfu_team_join(void)
{
	struct klfu_team *team = teams;
	int size = team_size();

	while (!atomic_add_unless(&team->members, 1, team < &teams[MAX_TEAMS - 1] ? size : INT_MAX))
		team++;
	if (ensure_queue(&team->general, "klfu", 0) &&
	    ensure_queue(&team->reaping, "klfu_reap", WQ_MEM_RECLAIM))
		return team;
	klfu_team_leave(team);
	return NULL;
}

void klfu_team_leave(struct klfu_team *team)
{
	atomic_dec(&team->members);
}

/* Most hosts need only the first. */
int __init klfu_teams_init(void)
{
	struct klfu_team *team = klfu_team_join();

	if (!team) {
		klfu_teams_exit();
		return -ENOMEM;
	}
	klfu_team_leave(team);
	return 0;
}

/* Wait for the end of every cache whose last reference is gone, or is a work item's. */
void klfu_teams_flush(void)
{
	struct klfu_team *team;

	for (team = teams; team < &teams[MAX_TEAMS]; team++) {
		if (!team->general)
			continue;
		/* Such an item queues another to end the cache. */
		flush_workqueue(team->general);
		flush_workqueue(team->general);
	}
}

void klfu_teams_exit(void)
{
	struct klfu_team *team;

	for (team = teams; team < &teams[MAX_TEAMS]; team++) {
		if (team->general)
			destroy_workqueue(team->general);
		if (team->reaping)
			destroy_workqueue(team->reaping);
	}
}
