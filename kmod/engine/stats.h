/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The counters only grow, and a reset notes where they stood. Reading them takes no lock
 * that an operation needs, since it takes no rights either.
 */
#ifndef _KLFU_STATS_H
#define _KLFU_STATS_H

#include "types.h"

void klfu_stats_read(struct klfu_cache *cache, struct klfu_stats *stats);
int klfu_stats_reset(struct klfu_cache *cache);

#endif /* _KLFU_STATS_H */
