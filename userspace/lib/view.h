/* SPDX-License-Identifier: MIT */
/* What a get reads of a handle's mapping; see <linux/klfu_store.h>. */
#ifndef KLFU_VIEW_H
#define KLFU_VIEW_H

#include <linux/klfu_store.h>

#include "internal.h"

/* What is mapped past the last handle: more than a key and a value can claim to be long. */
#define VIEW_TAIL_LEN (128 << 10)

/*
 * What turns this process's CLOCK_BOOTTIME into the kernel's. Nothing announces a setns(), but
 * the clock then jumps against the wall clock, which no namespace moves.
 */
struct view_clock {
	uint64_t trusted_until_ns;
	int64_t offset_ns;
	int64_t wall_offset_ns;
};

struct view_partition {
	const struct klfu_store_root *root;
	struct klfu_store_ring *rings;
	const char *heap;
	uint32_t span; /* the handles below this are mapped */
} __attribute__((aligned(32)));

/*
 * A view is on pages that fork() zeroes, so a child starts without one: it has none of the page
 * tables, and may be in another time namespace. Only the clock ever changes.
 */
struct klfu_view {
	size_t key_max; /* KLFU_KEY_MAX, or 0 for no view, so that one test serves for both */
	struct klfu_store_secret secret;
	uint32_t partition_mask;
	uint32_t nr_cpus;
	uint32_t unit;
	struct view_clock clock __attribute__((aligned(CACHE_LINE)));
	struct view_partition partitions[] __attribute__((aligned(CACHE_LINE)));
};

#endif /* KLFU_VIEW_H */
