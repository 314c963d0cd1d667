/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The drainers are a few threads that maintain all caches. The users who pay take turns, and
 * each user's caches take theirs in the order of asking. A turn is short, and never sleeps
 * for memory or for a client.
 */
#ifndef _KLFU_DRAINER_H
#define _KLFU_DRAINER_H

#include "internal.h"

void klfu_job_init(struct klfu_os *os);
void klfu_job_stop(struct klfu_job *job);
void klfu_job_destroy(struct klfu_job *job);

/* These two work in any context. */
void klfu_job_set_payer(struct klfu_job *job, const struct klfu_account *account);
void klfu_job_kick(struct klfu_job *job);

int klfu_drainers_start(void);
void klfu_drainers_stop(void);

#endif /* _KLFU_DRAINER_H */
