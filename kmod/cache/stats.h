/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KLFU_STATS_H
#define _KLFU_STATS_H

#include "cache.h"

void klfu_stats_read(struct klfu_cache *cache, struct klfu_stats *stats);
int klfu_stats_reset(struct klfu_cache *cache);

#endif /* _KLFU_STATS_H */
