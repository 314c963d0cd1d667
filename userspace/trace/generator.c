// SPDX-License-Identifier: MIT
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "generator.h"
#include "mix.h"
#include "span.h"

#define MAX_COUNT (1ULL << 48)
#define MAX_SKEW 10
/* With costs, the default sizes average half of this. */
#define DEFAULT_MAX_SIZE 1024

static const char *const kind_names[] = {
	[GENERATE_ZIPF] = "zipf",
	[GENERATE_LOOP] = "loop",
	[GENERATE_SCAN] = "scan",
};

static int kind_of(const char *name)
{
	struct span word = { name, strcspn(name, ":") };
	int kind;

	for (kind = GENERATE_ZIPF; kind <= GENERATE_SCAN; kind++)
		if (span_is(word, kind_names[kind]))
			return kind;
	return -1;
}

bool generator_named(const char *name)
{
	return kind_of(name) >= 0;
}

/* The area under x^-skew from 1 to @x, and its inverse. */
static double area_to(double x, double skew)
{
	return skew == 1 ? log(x) : expm1((1 - skew) * log(x)) / (1 - skew);
}

static double x_at(double area, double skew)
{
	return exp(skew == 1 ? area : log1p((1 - skew) * area) / (1 - skew));
}

/*
 * Rejection-inversion (Hormann and Derflinger), which is exact and needs no table:
 * pick a point under the curve, and keep it if it lies in its rank's true share.
 */
static uint64_t zipf_rank(struct generator *gen)
{
	for (;;) {
		double uniform = (mix64(gen->random++) >> 11) * 0x1p-53;
		double area = gen->area_low + uniform * (gen->area_high - gen->area_low);
		double x = x_at(area, gen->skew);
		double rank = fmin(fmax(floor(x + 0.5), 1), gen->keys);

		/* The share is the strip's right part, and always covers its right half. */
		if (x >= rank || area >= area_to(rank + 0.5, gen->skew) - pow(rank, -gen->skew))
			return rank;
	}
}

int generator_next(struct generator *gen, struct trace_request *request)
{
	uint64_t key;

	if (gen->made == gen->requests)
		return 0;
	if (gen->kind == GENERATE_LOOP)
		key = gen->made % gen->keys;
	else if (gen->kind == GENERATE_SCAN && gen->made / gen->length % 3 == 2)
		key = gen->keys + ++gen->scanned;
	else
		key = zipf_rank(gen);
	gen->made++;
	spell_key(&gen->digits, key, request);
	request->size = 1 + mix64(key) % gen->max_size;
	return 1;
}

static int set_parameter(struct generator *gen, struct report *report, struct span name,
			 struct span value)
{
	uint64_t *count, min = 1, max = MAX_COUNT;
	char *end;

	if (span_is(name, "skew") && gen->kind != GENERATE_LOOP) {
		gen->skew = strtod(value.text, &end);
		if (value.len && end == value.text + value.len && gen->skew >= 0 &&
		    gen->skew <= MAX_SKEW)
			return 0;
		return report_fail(report, "skew must be a number from 0 to %d", MAX_SKEW);
	}

	if (span_is(name, "requests")) {
		count = &gen->requests;
	} else if (span_is(name, "keys")) {
		count = &gen->keys;
	} else if (span_is(name, "length") && gen->kind == GENERATE_SCAN) {
		count = &gen->length;
	} else if (span_is(name, "size")) {
		count = &gen->max_size;
		max = UINT32_MAX;
	} else if (span_is(name, "seed") && gen->kind != GENERATE_LOOP) {
		count = &gen->random;
		min = 0;
	} else {
		return report_fail(report, "has no parameter '%.*s'; there are %s",
				   span_shown(name), name.text,
				   "requests, keys, size, skew and seed (not loop), length (scan)");
	}
	if (span_to_number(value, count) && *count >= min && *count <= max)
		return 0;
	return report_fail(report, "%.*s must be a whole number from %ju to %ju", span_shown(name),
			   name.text, (uintmax_t)min, (uintmax_t)max);
}

static int set_parameters(struct generator *gen, struct report *report)
{
	const char *at = strchrnul(report->name, ':');

	while (*at) {
		struct span name = { at + 1, strcspn(at + 1, "=,") }, value;

		at = name.text + name.len;
		at += *at == '=';
		value = (struct span){ at, strcspn(at, ",") };
		if (set_parameter(gen, report, name, value))
			return -1;
		at += value.len;
	}
	return 0;
}

int generator_open(struct generator *gen, const struct trace_options *options,
		   struct report *report)
{
	uint64_t entries = options->capacity;

	if (options->format || trace_columns_chosen(options) || options->skip_given)
		return report_fail(report, "is a generator, which has no format; a file is ./%s",
				   report->name);
	gen->kind = kind_of(report->name);
	gen->skew = 0.99;
	gen->max_size = DEFAULT_MAX_SIZE;
	if (set_parameters(gen, report))
		return -1;

	/* By default the workload overflows the cache, and lasts well past its filling. */
	if (options->need_sizes)
		entries /= (gen->max_size + 1) / 2;
	entries = fmin(fmax(entries, 1), 1e6);
	gen->keys = gen->keys			       ?:
			    gen->kind == GENERATE_LOOP ? entries + entries / 2 + 1 :
							 entries * 20;
	gen->length = gen->length ?: entries * 2;
	gen->requests = gen->requests ?: (uint64_t)fmax(entries * 20, 200000);

	gen->random = mix64(gen->random);
	gen->area_low = area_to(1.5, gen->skew) - 1;
	gen->area_high = area_to(gen->keys + 0.5, gen->skew);
	return 0;
}
