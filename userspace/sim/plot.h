/* SPDX-License-Identifier: MIT */
#ifndef KLFU_SIM_PLOT_H
#define KLFU_SIM_PLOT_H

#include <stdio.h>

#include "workload.h"

/* Draw hit ratio against capacity as SVG. @scores has each policy's capacities in turn. */
void plot_scores(FILE *file, const struct workload *workload, const struct score *scores,
		 unsigned int nr_policies);

#endif /* KLFU_SIM_PLOT_H */
