/* SPDX-License-Identifier: MIT */
/* A mixed load on one named cache, which checks every value while a test does something to it. */
#ifndef KLFU_TEST_CHURN_H
#define KLFU_TEST_CHURN_H

#include "cache.h"

#define CHURN_CACHE "churn"

/* The workers create the cache whenever it is missing, and reopen it after @ops_per_open steps. */
void churn_start(long workers, long ops_per_open);
/* Call first, if the machine may have no memory for a call. */
void churn_allow_shortage(void);
/* Wait until every worker has done some more. */
void churn_wait_for_progress(void);
/* Have the workers close the cache and wait, or go on. */
void churn_hold(bool hold);
void churn_stop(void);

#endif
