// SPDX-License-Identifier: MIT
/* For Linux 6.12 on two nodes, of two CPUs and one. */
#include "../../guest/lib/cache.h"

/* A workqueue runs 512 items at once, and a node gets the share that it has of the CPUs. */
#define ITEMS_ON_SMALLER_NODE 171
#define ITEMS_PER_CACHE 2

/* Each pair of workqueues has a thread of this name. */
static int count_pairs(void)
{
	return count_tasks(0, "kworker/R-klfu");
}

TEST(caches_cannot_use_up_the_share_of_the_smaller_node)
{
	CHECK_EQ(read_number("/sys/devices/system/node/node0/cpumap"), 5);
	for (int i = 0; i < ITEMS_ON_SMALLER_NODE / ITEMS_PER_CACHE; i++)
		CACHE(BYTES(KLFU_BYTES_MIN));
	CHECK_EQ(count_pairs(), 1);
	CACHE(BYTES(KLFU_BYTES_MIN));
	CHECK_EQ(count_pairs(), 2);
}
