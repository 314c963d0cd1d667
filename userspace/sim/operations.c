// SPDX-License-Identifier: MIT
#include <stdlib.h>

#include "operations.h"

static size_t handle_of(const struct timed_cache *timed, const struct sim_entry *entry)
{
	return entry - timed->cache->storage.entries;
}

static int64_t deadline_of(const struct timed_cache *timed, const struct sim_entry *entry)
{
	size_t handle = handle_of(timed, entry);

	return handle < timed->nr_deadlines ? timed->deadlines[handle] : 0;
}

static bool is_current(void *owner, const struct timer *timer)
{
	const struct timed_cache *timed = owner;
	const struct sim_entry *entry = sim_cache_find(timed->cache, timer->digest);

	return entry && deadline_of(timed, entry) == timer->deadline_ns;
}

static void expire(void *owner, const struct timer *timer)
{
	const struct timed_cache *timed = owner;

	sim_cache_remove(timed->cache, timer->digest, KLFU_CAUSE_EXPIRED);
}

void timed_cache_init(struct timed_cache *timed, struct sim_cache *cache)
{
	*timed = (struct timed_cache){
		.cache = cache,
		.timers = { .is_current = is_current, .expire = expire, .owner = timed },
	};
}

void timed_cache_destroy(struct timed_cache *timed)
{
	timers_destroy(&timed->timers);
	free(timed->deadlines);
}

static int store(struct timed_cache *timed, uint64_t key, uint32_t cost, enum klfu_write_kind kind,
		 int64_t deadline_ns)
{
	const struct sim_entry *entry;
	size_t handle;

	if (sim_cache_write(timed->cache, key, cost, kind, 0))
		return -1;
	entry = sim_cache_find(timed->cache, key);
	if (!entry || (!deadline_ns && !deadline_of(timed, entry)))
		return 0;
	handle = handle_of(timed, entry);
	if (handle >= timed->nr_deadlines) {
		int64_t *deadlines =
			reallocarray(timed->deadlines, 2 * handle + 1, sizeof(*deadlines));

		if (!deadlines)
			return -1;
		timed->deadlines = deadlines;
		while (timed->nr_deadlines <= 2 * handle)
			deadlines[timed->nr_deadlines++] = 0;
	}
	timed->deadlines[handle] = deadline_ns;
	return deadline_ns ? timers_add(&timed->timers, deadline_ns, key, NULL, 0) : 0;
}

int timed_cache_apply(struct timed_cache *timed, const struct sim_request *request,
		      const struct operation *operation)
{
	int64_t deadline_ns = operation->deadline_ns;
	struct sim_cache *cache = timed->cache;
	enum trace_op op = operation->op;
	const struct sim_entry *entry;
	uint32_t cost = request->cost;
	uint64_t key = request->key;

	timers_run(&timed->timers, operation->time_ns);
	if (trace_op_reads(op) && sim_cache_get(cache, key))
		return 1;
	if (op == TRACE_GET)
		return 0;
	if (op == TRACE_FETCH || op == TRACE_SET)
		return store(timed, key, cost, KLFU_WRITE_SET, deadline_ns);

	entry = sim_cache_find(cache, key);
	if (!entry && op == TRACE_ADD)
		return store(timed, key, cost, KLFU_WRITE_ADD, deadline_ns);
	if (!entry)
		return op == TRACE_INCR ? store(timed, key, cost, KLFU_WRITE_UPDATE, deadline_ns) :
					  0;
	switch (op) {
	case TRACE_ADD:
		sim_cache_get(cache, key);
		return 0;
	case TRACE_DELETE:
		sim_cache_delete(cache, key);
		return 0;
	case TRACE_REPLACE:
		/* Only a plain set takes the old value with it when it does not fit. */
		return cost > cache->capacity ?
			       0 :
			       store(timed, key, cost, KLFU_WRITE_UPDATE, deadline_ns);
	case TRACE_TOUCH:
		return store(timed, key, entry->cost, KLFU_WRITE_UPDATE, deadline_ns);
	default:
		return store(timed, key, entry->cost, KLFU_WRITE_UPDATE, deadline_of(timed, entry));
	}
}
