/* SPDX-License-Identifier: GPL-2.0 */
/* Which modules hold which caches. For processes, /proc tells that. */
#ifndef _KLFU_HOLDERS_H
#define _KLFU_HOLDERS_H

#include "client.h"

/* @caller is an address in the module that has asked for @klfu. */
void klfu_holder_add(struct klfu *klfu, const void *caller);
void klfu_holder_remove(struct klfu *klfu);

#endif /* _KLFU_HOLDERS_H */
