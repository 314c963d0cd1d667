// SPDX-License-Identifier: MIT
#include <stdbool.h>
#include <stdlib.h>

#include "../trace/mix.h"
#include "opt.h"

/* The greatest value is first. */
struct heap {
	uint64_t *values;
	size_t count;
};

static void heap_push(struct heap *heap, uint64_t value)
{
	size_t at = heap->count++;

	for (; at && heap->values[(at - 1) / 2] < value; at = (at - 1) / 2)
		heap->values[at] = heap->values[(at - 1) / 2];
	heap->values[at] = value;
}

static uint64_t heap_pop(struct heap *heap)
{
	uint64_t *values = heap->values, greatest = values[0], last = values[--heap->count];
	size_t at = 0, child;

	while ((child = at * 2 + 1) < heap->count) {
		child += child + 1 < heap->count && values[child + 1] > values[child];
		if (values[child] <= last)
			break;
		values[at] = values[child];
		at = child;
	}
	values[at] = last;
	return greatest;
}

int opt_add(struct opt *opt, uint64_t key)
{
	if (opt->count == opt->room) {
		size_t room = opt->room * 2 + 1024;
		uint64_t *requests = reallocarray(opt->requests, room, sizeof(*requests));

		if (!requests)
			return -1;
		opt->requests = requests;
		opt->room = room;
	}
	opt->requests[opt->count++] = key;
	return 0;
}

int opt_link(struct opt *opt)
{
	/* Holds 1 + the latest request for each key, whose key is thus still in place. */
	size_t slots = opt->count + opt->count / 4 + 1, i, slot;
	size_t *latest = calloc(slots, sizeof(*latest));

	if (!latest)
		return -1;
	for (i = 0; i < opt->count; i++) {
		slot = mix64(opt->requests[i]) % slots;
		while (latest[slot] && opt->requests[latest[slot] - 1] != opt->requests[i])
			slot = (slot + 1) % slots;
		if (latest[slot])
			opt->requests[latest[slot] - 1] = i;
		latest[slot] = i + 1;
	}
	for (slot = 0; slot < slots; slot++)
		if (latest[slot])
			opt->requests[latest[slot] - 1] = 0;
	free(latest);
	return 0;
}

/* A resident is known by its next request. Past ones stay in the heap, but never on top. */
int opt_hits(const struct opt *opt, uint64_t capacity, uint64_t *hits)
{
	struct heap awaited = { .values = calloc(opt->count + 1, sizeof(uint64_t)) };
	bool *resident = calloc(opt->count + 1, sizeof(bool));
	int ret = awaited.values && resident ? 0 : -1;
	uint64_t residents = 0;
	size_t i;

	*hits = 0;
	for (i = 0; !ret && i < opt->count; i++) {
		uint64_t next = opt->requests[i];

		*hits += resident[i];
		residents -= resident[i];
		if (!next)
			continue;
		heap_push(&awaited, next);
		resident[next] = true;
		if (residents < capacity)
			residents++;
		else
			resident[heap_pop(&awaited)] = false;
	}
	free(awaited.values);
	free(resident);
	return ret;
}

void opt_destroy(struct opt *opt)
{
	free(opt->requests);
}
