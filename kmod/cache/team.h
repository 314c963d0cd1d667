/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The workqueues for all that may sleep on one cache's behalf. A workqueue runs only so
 * many items at once, so caches share them in teams that are too small to use that up.
 */
#ifndef _KLFU_TEAM_H
#define _KLFU_TEAM_H

#include <linux/atomic.h>
#include <linux/workqueue.h>

struct klfu_team {
	/* Set once, before the first member has joined. */
	struct workqueue_struct *general;
	struct workqueue_struct *reaping; /* for work that frees memory */

	atomic_t members;
};

/* Sleeps. Returns NULL for no memory. */
struct klfu_team *klfu_team_join(void);
void klfu_team_leave(struct klfu_team *team);

int klfu_teams_init(void);
void klfu_teams_flush(void);
void klfu_teams_exit(void);

#endif /* _KLFU_TEAM_H */
