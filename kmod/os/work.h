/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whatever may sleep on one cache's behalf runs on a workqueue. A workqueue runs only so many
 * items at once, so caches share pairs of them in groups that are too small to use that up.
 * An item that sleeps thus takes no other cache's place.
 */
#ifndef _KLFU_WORK_H
#define _KLFU_WORK_H

#include "internal.h"

int klfu_work_init(struct klfu_os *os);
void klfu_work_destroy(struct klfu_os *os);

int klfu_workqueues_init(void);
void klfu_workqueues_flush(void);
void klfu_workqueues_exit(void);

#endif /* _KLFU_WORK_H */
