/* SPDX-License-Identifier: GPL-2.0 */
/* The memory that a partition's policy works in. */
#ifndef _KLFU_WORKSPACE_H
#define _KLFU_WORKSPACE_H

#include "partition.h"

/* Under the lock: the size to move to now, or the present one. */
size_t klfu_workspace_wanted(const struct klfu_partition *partition);

/* These sleep. The first returns what is to be done. */
unsigned int klfu_workspace_fit(struct klfu_partition *partition, size_t most, gfp_t gfp);
void klfu_workspace_surrender(struct klfu_partition *partition);

#endif /* _KLFU_WORKSPACE_H */
