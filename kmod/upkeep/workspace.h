/* SPDX-License-Identifier: GPL-2.0 */
/* The memory that a partition's policy works in. */
#ifndef _KLFU_WORKSPACE_H
#define _KLFU_WORKSPACE_H

#include "partition.h"

/* Under the lock: the size to move to now, or the present one. */
size_t klfu_workspace_wanted(const struct klfu_partition *partition);

enum klfu_workspace_plan {
	KLFU_WORKSPACE_STAYS,
	KLFU_WORKSPACE_TOO_LARGE, /* for this caller to move */
	KLFU_WORKSPACE_SHRINKS,
	KLFU_WORKSPACE_GROWS, /* trim the cache before the move */
};

enum klfu_workspace_plan klfu_workspace_plan(struct klfu_partition *partition, size_t most);

/* These sleep. */
unsigned int klfu_workspace_move(struct klfu_partition *partition, gfp_t gfp);
void klfu_workspace_surrender(struct klfu_partition *partition);

#endif /* _KLFU_WORKSPACE_H */
