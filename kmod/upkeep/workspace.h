/* SPDX-License-Identifier: GPL-2.0 */
/* The memory that a partition's policy works in. */
#ifndef _KLFU_WORKSPACE_H
#define _KLFU_WORKSPACE_H

#include "partition.h"

/* Under the lock: the size to move to now, or the present one. */
size_t klfu_workspace_wanted(const struct klfu_partition *partition);

struct klfu_next_workspace {
	void *memory;
	size_t size;
	bool larger; /* than the present one */
	unsigned int todo; /* if there is to be no move */
};

/* These sleep. */
bool klfu_workspace_prepare(struct klfu_partition *partition, size_t most, gfp_t gfp,
			    struct klfu_next_workspace *next);
unsigned int klfu_workspace_move(struct klfu_partition *partition,
				 const struct klfu_next_workspace *next);
void klfu_workspace_surrender(struct klfu_partition *partition);

#endif /* _KLFU_WORKSPACE_H */
