/* SPDX-License-Identifier: MIT */
/* The server's and the cache's statistics, under memcached's names. */
#ifndef SERVE_STATS_H
#define SERVE_STATS_H

#include "service.h"

void stats_count(struct desk *desk, const struct request *request, const struct result *result);

/* Returns 0, -ENOENT for an unknown topic, or one of libklfu's errors. */
int stats_report(struct desk *desk, struct word topic, struct result *result);

#endif
