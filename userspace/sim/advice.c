// SPDX-License-Identifier: MIT
#include <inttypes.h>

#include "../cli/print.h"
#include "advice.h"

/* Of the hits that the largest capacity has. */
#define ENOUGH_PERCENT 95

static struct figure format_capacity(const struct workload *workload, uint64_t capacity)
{
	struct figure figure;

	if (workload->options.need_sizes)
		return format_size(capacity);
	snprintf(figure.text, sizeof(figure.text), "%" PRIu64, capacity);
	return figure;
}

/* The first capacity with @percent of the hits of the last. */
static unsigned int first_with(const struct workload *workload, const struct score *scores,
			       unsigned int percent)
{
	unsigned int row = 0;

	while (scores[row].hits * 100 < scores[workload->nr_capacities - 1].hits * percent)
		row++;
	return row;
}

static void print_table(const struct workload *workload, const struct score *scores,
			unsigned int nr_policies)
{
	unsigned int stride = workload->nr_capacities, last = 0;

	printf("Hit ratio in percent, over %" PRIu64 " requests\n", workload->requests);
	printf("%13s", workload->options.need_sizes ? "bytes" : "entries");
	for (unsigned int run = 0; run < nr_policies * stride; run += stride) {
		unsigned int full = first_with(workload, scores + run, 100);

		last = full > last ? full : last;
		printf("%13s", scores[run].policy);
	}
	for (unsigned int row = 0; row <= last; row++) {
		printf("\n%13s", format_capacity(workload, scores[row].capacity).text);
		for (unsigned int run = row; run < nr_policies * stride; run += stride)
			printf("%13.2f", score_hit_ratio(workload, &scores[run]));
	}
	puts("\n");
}

void advice_print(const struct workload *workload, const struct score *scores,
		  unsigned int nr_policies)
{
	const struct score *largest = &scores[workload->nr_capacities - 1];
	const struct score *enough = &scores[first_with(workload, scores, ENOUGH_PERCENT)];
	const char *option = workload->options.need_sizes ? "--bytes" : "--entries";

	if (!largest->hits) {
		printf("No cache up to %s %s has a hit on this trace.\n", option,
		       format_capacity(workload, largest->capacity).text);
		return;
	}
	print_table(workload, scores, nr_policies);
	printf("%s %s gives a hit ratio of %.2f%%, ", option,
	       format_capacity(workload, enough->capacity).text, score_hit_ratio(workload, enough));
	if (largest->hits > largest[-1].hits)
		puts("and a cache larger than those tried may do better.");
	else
		printf("and no larger cache more than %.2f%%.\n",
		       score_hit_ratio(workload, largest));
	if (workload->options.need_sizes)
		puts("That counts the trace's sizes alone. An entry also takes its key and about 44 bytes,\n"
		     "or 60 with a lifetime.");
}
