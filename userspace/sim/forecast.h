/* SPDX-License-Identifier: MIT */
/*
 * What a live cache would hit at other sizes.
 *
 * The requests for one key in N, run through a cache of one Nth of the size, miss about one Nth
 * as often as all requests would in the whole. Their hits are no such guide, since a few hot keys
 * may or may not be in the sample. So the simulations supply only the change in misses, and the
 * live cache's own counters the rest.
 *
 * The sample is kept and simulated afterwards, so that watching takes little of the CPU.
 */
#ifndef KLFU_SIM_FORECAST_H
#define KLFU_SIM_FORECAST_H

#include "demand.h"

/* A quarter, a half, once, twice and four times the capacity. */
#define FORECAST_SIZES 5
#define FORECAST_AS_IS 2

/* The live cache, and what it did meanwhile. */
struct observed {
	struct klfu_info info;
	uint64_t room; /* the cost that it holds when full */
	uint64_t first_cost, first_entries;
	uint64_t hits, misses;
	bool has_gaps; /* so that its counters cover more than the sample does */
};

struct sample {
	uint32_t one_in;
	double share; /* of the keys that it has: about 1 / @one_in, but counted where it can be */
	bool reloads;
	size_t count;
	struct demand *demands;
	uint8_t *seen; /* a bit for each key, by its hash */
};

struct forecast {
	uint64_t reads; /* in the sample */
	struct {
		uint64_t capacity;
		double hit_ratio; /* in percent */
		bool is_guess; /* much of it rests on what a cache of this size held at the start */
		bool is_coarse; /* it differs from the live cache's, going by few keys */
		bool is_filling; /* so that it has yet to show what it does when full */
	} sizes[FORECAST_SIZES];
};

void sample_init(struct sample *sample, uint32_t one_in);
void sample_release(struct sample *sample);

/* A demand_fn. A sample that is full takes no more. */
void sample_add(const struct demands *demands, const struct demand *demand, void *sample);
bool sample_is_nearly_full(const struct sample *sample);

/* Keep half of the keys. */
void sample_thin(struct sample *sample);

/* It may thin the sample, to stay within its memory. */
void forecast_make(struct forecast *forecast, struct sample *sample, const struct observed *live);

#endif /* KLFU_SIM_FORECAST_H */
