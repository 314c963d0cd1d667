/* SPDX-License-Identifier: MIT */
/* How large a cache to make, from the scores of a rising range of capacities. */
#ifndef KLFU_SIM_ADVICE_H
#define KLFU_SIM_ADVICE_H

#include "workload.h"

/* @scores are grouped by policy. The advice is for the first. */
void advice_print(const struct workload *workload, const struct score *scores,
		  unsigned int nr_policies);

#endif /* KLFU_SIM_ADVICE_H */
