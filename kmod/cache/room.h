/* SPDX-License-Identifier: GPL-2.0 */
/* The slow side of a write: finding it memory beforehand, and paying for it afterwards. */
#ifndef _KLFU_ROOM_H
#define _KLFU_ROOM_H

#include "errand.h"

bool klfu_room_suffices(struct klfu_cache *cache, unsigned long bytes);
int klfu_room_for_block(struct klfu_cache *cache, struct klfu_partition *partition, u32 need,
			bool many, gfp_t gfp);
bool klfu_room_reclaim(struct klfu_cache *cache, struct klfu_partition *partition, int err,
		       unsigned long bytes, gfp_t gfp, unsigned int *round);
bool klfu_room_trim(struct klfu_cache *cache, const struct klfu_partition *partition, gfp_t gfp);
unsigned int klfu_room_fit_workspace(struct klfu_cache *cache, struct klfu_partition *partition,
				     size_t most, gfp_t gfp, enum klfu_role role);
void klfu_room_settle(struct klfu_cache *cache, struct klfu_partition *partition, unsigned int todo,
		      gfp_t gfp);

#endif /* _KLFU_ROOM_H */
