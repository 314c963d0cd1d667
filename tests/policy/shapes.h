/* SPDX-License-Identifier: MIT */
/*
 * Workloads in the shapes of applications, for the simulator's cache and for the
 * module's. The file that includes this defines the operations on its one cache.
 */
#ifndef KLFU_TEST_SHAPES_H
#define KLFU_TEST_SHAPES_H

#include <stdbool.h>
#include <stdint.h>

/* Pages have keys below this. */
#define SHAPE_KEY (1ULL << 48)
#define SHAPE_SMALL 32
#define SHAPE_MAX_VISITORS 1024

static uint32_t shape_random(uint32_t bound);
static bool shape_get(uint64_t key);
static void shape_set(uint64_t key, uint32_t size);
/* These two return whether the key was absent. */
static bool shape_add(uint64_t key);
static bool shape_incr(uint64_t key);

static bool shape_fetch(uint64_t key, uint32_t size)
{
	if (shape_get(key))
		return true;
	shape_set(key, size);
	return false;
}

/* A number below @bound, and mostly far below. */
static uint64_t shape_popular(uint32_t bound)
{
	double x = shape_random(1 << 30) / (double)(1 << 30);

	return x * x * x * bound;
}

static void shape_browse(uint32_t pages, unsigned int requests)
{
	while (requests--) {
		uint64_t page = shape_popular(pages);

		shape_fetch(page, 500 + page * 7919 % 6000);
	}
}

/*
 * A session is written at log-in, and read and saved at each of one to five visits.
 * Each visit also browses @requests pages. Returns those logged out, per mille.
 */
static unsigned int shape_sessions(unsigned int visitors, unsigned int at_once, uint32_t pages,
				   unsigned int requests)
{
	struct {
		uint64_t key;
		unsigned int visits;
	} active[SHAPE_MAX_VISITORS + 1];
	unsigned int nr_active = 0, lost = 0;
	static uint64_t key = SHAPE_KEY;

	for (unsigned int visitor = 0; visitor < visitors; visitor++) {
		shape_set(++key, 1000);
		active[nr_active].key = key;
		active[nr_active++].visits = 1 + shape_random(5);
		while (nr_active > at_once) {
			unsigned int i = shape_random(nr_active);
			bool found = shape_get(active[i].key);

			lost += !found;
			if (found)
				shape_set(active[i].key, 1000);
			if (!found || !--active[i].visits)
				active[i] = active[--nr_active];
			shape_browse(pages, requests);
		}
	}
	return 1000 * lost / visitors;
}

/*
 * One request in 200 also writes a token, which is read once, @gap such writes later.
 * Returns those lost, per mille.
 */
static unsigned int shape_fresh_tokens(unsigned int tokens, unsigned int gap, uint32_t pages)
{
	unsigned int lost = 0;

	for (unsigned int token = 0; token < tokens + gap; token++) {
		shape_browse(pages, 200);
		shape_set(2 * SHAPE_KEY + token, SHAPE_SMALL);
		lost += token >= gap && !shape_get(2 * SHAPE_KEY + token - gap);
	}
	return 1000 * lost / tokens;
}

/* Returns how many locks were granted twice and counters began again, 300 requests on. */
static unsigned int shape_locks_and_counters(unsigned int rounds, uint32_t pages)
{
	unsigned int faults = 0;

	for (unsigned int round = 0; round < rounds; round++) {
		shape_add(3 * SHAPE_KEY + round);
		shape_incr(4 * SHAPE_KEY + round);
		shape_browse(pages, 300);
		faults += shape_add(3 * SHAPE_KEY + round);
		faults += shape_incr(4 * SHAPE_KEY + round);
	}
	return faults;
}

/* Each code is fetched twice, about @gap requests apart. Returns the hits, per mille. */
static unsigned int shape_one_time_codes(unsigned int requests, unsigned int gap)
{
	enum {
		AHEAD = 8192
	};
	uint32_t due[AHEAD] = {}, hits = 0;

	for (uint32_t at = 1; at <= requests; at++) {
		uint32_t code = due[at % AHEAD] ?: at, slot;

		hits += shape_fetch(5 * SHAPE_KEY + code, SHAPE_SMALL);
		due[at % AHEAD] = 0;
		if (code != at)
			continue;
		slot = at + gap / 4 + shape_random(gap / 2) + shape_popular(2 * gap);
		while (due[slot % AHEAD])
			slot++;
		due[slot % AHEAD] = code;
	}
	return 1000ULL * hits / requests;
}

/* Popular pages whose keys all change with each release. Returns the hits, per mille. */
static unsigned int shape_releases(unsigned int releases, uint32_t pages)
{
	unsigned int requests = releases * 8 * pages, hits = 0;

	for (unsigned int i = 0; i < requests; i++)
		hits += shape_fetch(i / (8 * pages) * pages + shape_popular(pages), SHAPE_SMALL);
	return 1000ULL * hits / requests;
}

#endif /* KLFU_TEST_SHAPES_H */
