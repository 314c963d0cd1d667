// SPDX-License-Identifier: MIT
/* For Linux 6.12 on two nodes, of two CPUs and one. */
#include "../../guest/lib/cache.h"

/* A workqueue runs 512 items at once, and a node gets the share that it has of the CPUs. */
#define ITEMS_ON_SMALLER_NODE 171
#define ITEMS_PER_CACHE 2

/* Each team has a thread of this name. */
static int count_teams(void)
{
	return count_tasks(0, "kworker/R-klfu");
}

TEST(team_cannot_use_up_the_share_of_the_smaller_node)
{
	CHECK_EQ(read_number("/sys/devices/system/node/node0/cpumap"), 5);
	for (int i = 0; i < ITEMS_ON_SMALLER_NODE / ITEMS_PER_CACHE; i++)
		CACHE(BYTES(KLFU_BYTES_MIN));
	CHECK_EQ(count_teams(), 1);
	CACHE(BYTES(KLFU_BYTES_MIN));
	CHECK_EQ(count_teams(), 2);
}
