/* SPDX-License-Identifier: MIT */
/* How often each key was hit during a while, in a count-min sketch of fixed size. */
#ifndef KLFU_CLI_HEAT_H
#define KLFU_CLI_HEAT_H

#include "request.h"

struct heat;

/* Watch the request's cache. Returns 0 or a negative errno; *@heat is for free() either way. */
int heat_measure(struct request *request, int64_t duration_ns, struct heat **heat);

/* Never too few, but for records that were lost, and rarely too many. */
uint32_t heat_of(const struct heat *heat, const void *key, uint32_t key_len);

#endif /* KLFU_CLI_HEAT_H */
