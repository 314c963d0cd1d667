/* SPDX-License-Identifier: MIT */
/* Workloads for a machine without traces, named as KIND[:PARAMETER=VALUE,...]. */
#ifndef KLFU_TRACE_GENERATOR_H
#define KLFU_TRACE_GENERATOR_H

#include "digits.h"
#include "report.h"

struct generator {
	enum {
		GENERATE_ZIPF,
		GENERATE_LOOP,
		GENERATE_SCAN
	} kind;
	uint64_t made;
	uint64_t requests;
	uint64_t keys;
	uint64_t length;
	uint64_t max_size;
	uint64_t random;
	uint64_t scanned;
	double skew;
	double area_low;
	double area_high;
	struct digits digits;
};

bool generator_named(const char *name);
int generator_open(struct generator *gen, const struct trace_options *options,
		   struct report *report);
int generator_next(struct generator *gen, struct trace_request *request);

#endif /* KLFU_TRACE_GENERATOR_H */
