// SPDX-License-Identifier: MIT
/* The slowest single set. Whatever else the guest's one CPU does meanwhile is part of it. */
#include "drift.h"

static double while_growing(const struct measure *measure)
{
	struct store *store = store_open(measure->backend, measure->workload);
	int64_t slowest = 0, before = cli_now_ns(), after;

	store->next_new_key = 0;
	while (store->next_new_key < measure->workload->nr_keys) {
		evict_loop.run(store, 1);
		after = cli_now_ns();
		if (after - before > slowest)
			slowest = after - before;
		before = after;
	}
	store_close(store);
	return slowest;
}

static double while_compacting(void)
{
	struct klfu *cache = create_by_bytes(DRIFT_LIMIT);
	int64_t slowest = 0, took;

	for (unsigned int phase = 0; lingering_drift.value_lens[phase]; phase++) {
		took = drift_phase(cache, &lingering_drift, phase);
		if (took > slowest)
			slowest = took;
	}
	klfu_close(cache);
	return slowest;
}

static void sample_pauses(struct measure *measure, double *figures)
{
	figures[0] = while_growing(measure);
	figures[1] = while_compacting();
}

const struct method longest_pause = { sample_pauses, { "growth", "compaction" }, 1 };
