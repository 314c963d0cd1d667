// SPDX-License-Identifier: MIT
#include <stdlib.h>
#include <string.h>

#include "timers.h"

#define MIN_ROOM 1024

static bool is_before(const struct timer *a, const struct timer *b)
{
	return a->deadline_ns != b->deadline_ns ? a->deadline_ns < b->deadline_ns :
						  a->digest < b->digest;
}

static int compare(const void *a, const void *b)
{
	return is_before(b, a) - is_before(a, b);
}

/* Drop the stale and the repeated, so that memory follows the cache and not the trace. */
static int make_room(struct timers *timers)
{
	struct timer *heap = timers->heap;
	size_t kept = 0, room;

	/* A sorted array is a heap. */
	if (heap)
		qsort(heap, timers->count, sizeof(*heap), compare);
	for (size_t i = 0; heap && i < timers->count; i++) {
		if ((!kept || is_before(&heap[kept - 1], &heap[i])) &&
		    timers->is_current(timers->owner, &heap[i]))
			heap[kept++] = heap[i];
		else
			free(heap[i].key);
	}
	timers->count = kept;
	room = 2 * kept + MIN_ROOM;
	heap = reallocarray(heap, room, sizeof(*heap));
	if (!heap)
		return -1;
	timers->heap = heap;
	timers->room = room;
	return 0;
}

int timers_add(struct timers *timers, int64_t deadline_ns, uint64_t digest, const char *key,
	       size_t key_len)
{
	struct timer timer = { deadline_ns, digest, NULL, key_len };
	size_t at;

	if (timers->count == timers->room && make_room(timers))
		return -1;
	if (key) {
		timer.key = malloc(key_len);
		if (!timer.key)
			return -1;
		memcpy(timer.key, key, key_len);
	}
	for (at = timers->count++; at && is_before(&timer, &timers->heap[(at - 1) / 2]);
	     at = (at - 1) / 2)
		timers->heap[at] = timers->heap[(at - 1) / 2];
	timers->heap[at] = timer;
	return 0;
}

static void drop_first(struct timers *timers)
{
	struct timer *heap = timers->heap, last = heap[--timers->count];
	size_t at = 0, child;

	for (; (child = 2 * at + 1) < timers->count; at = child) {
		child += child + 1 < timers->count && is_before(&heap[child + 1], &heap[child]);
		if (!is_before(&heap[child], &last))
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
	heap[timers->count].key = NULL;
}

void timers_run(struct timers *timers, int64_t now_ns)
{
	while (timers->count && timers->heap->deadline_ns <= now_ns) {
		struct timer first = *timers->heap;

		drop_first(timers);
		if (timers->is_current(timers->owner, &first))
			timers->expire(timers->owner, &first);
		free(first.key);
	}
}

void timers_destroy(struct timers *timers)
{
	while (timers->count)
		free(timers->heap[--timers->count].key);
	free(timers->heap);
}
