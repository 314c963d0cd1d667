/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Writes that depend on the present value. Entries are immutable, so each builds
 * a new one from the old, and starts again if the old is gone by then.
 */
#ifndef _KLFU_UPDATE_H
#define _KLFU_UPDATE_H

#include "write.h"

int klfu_update_touch(struct klfu_cache *cache, struct klfu_write *write);
int klfu_update_counter(struct klfu_cache *cache, struct klfu_write *write, s64 *number);

#endif /* _KLFU_UPDATE_H */
