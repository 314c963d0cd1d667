/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KLFU_SHRINKER_H
#define _KLFU_SHRINKER_H

#include "cache.h"

int klfu_shrinker_init(void);
void klfu_shrinker_exit(void);
/* After a failure too, klfu_shrinker_remove() is due. */
int klfu_shrinker_add(struct klfu_cache *cache);
void klfu_shrinker_remove(struct klfu_cache *cache);

#endif /* _KLFU_SHRINKER_H */
