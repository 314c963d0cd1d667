// SPDX-License-Identifier: MIT
/* For a guest with two nodes of 384 MiB: reclaim takes from the node that is short. */
#include <sys/syscall.h>

#include <linux/mempolicy.h>

#include "../../guest/lib/cache.h"

#define NODE_BYTES (384 * MIB)
#define VALUE_LEN 4000

static void allocate_on(int node)
{
	unsigned long nodes = 1UL << node;

	SYS(syscall(SYS_set_mempolicy, MPOL_BIND, &nodes, 8 * sizeof(nodes)));
}

static void fill_on(int node, struct klfu *cache, uint64_t first, uint64_t bytes)
{
	allocate_on(node);
	put_range(cache, first, bytes / VALUE_LEN, VALUE_LEN, 0);
}

/* An OOM kill fails the run. */
static void press_until(int node, struct klfu *cache, uint64_t bytes)
{
	char *memory = cliff(NODE_BYTES) - NODE_BYTES;

	allocate_on(node);
	for (long at = 0; at % MIB || stats(cache).bytes > bytes; at += PAGE)
		memory[at] = 1;
}

TEST(larger_cache_on_the_other_node_is_spared)
{
	struct klfu *far = CACHE(BYTES(128 * MIB)), *near = CACHE(BYTES(128 * MIB));
	uint64_t before;

	fill_on(0, far, 0, 100 * MIB);
	fill_on(1, near, 0, 60 * MIB);
	before = settled(far).entries;
	press_until(1, near, 20 * MIB);
	CHECK_EQ(stats(far).entries, before);
}

/* The entries on the other node are the colder, so the policy alone would free nothing here. */
TEST(cache_on_both_nodes_frees_the_one_that_is_short)
{
	struct klfu *cache = CACHE(BYTES(256 * MIB));
	long long before;

	fill_on(0, cache, 0, 100 * MIB);
	fill_on(1, cache, 100 * MIB, 100 * MIB);
	settled(cache);
	before = read_field("/sys/devices/system/node/node0/vmstat", "nr_free_pages");
	press_until(1, cache, 150 * MIB);
	settled(cache);
	CHECK_LE(read_field("/sys/devices/system/node/node0/vmstat", "nr_free_pages"),
		 before + 20 * MIB / PAGE);
}
