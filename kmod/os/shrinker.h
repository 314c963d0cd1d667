/* SPDX-License-Identifier: GPL-2.0 */
/* The shrinker gives memory back, to the host and to a cgroup that is at its limit. */
#ifndef _KLFU_SHRINKER_H
#define _KLFU_SHRINKER_H

#include "internal.h"

int klfu_shrinker_init(void);
void klfu_shrinker_exit(void);
/* After a failure too, klfu_shrinker_remove() is due. */
int klfu_shrinker_add(struct klfu_os *os);
void klfu_shrinker_remove(struct klfu_os *os);

#endif /* _KLFU_SHRINKER_H */
