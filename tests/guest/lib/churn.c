// SPDX-License-Identifier: MIT
#include "churn.h"
#include "route.h"

#define SHARED_KEYS 2000
#define OWN_KEYS 16

struct state {
	atomic_long steps[16];
	atomic_bool hold;
};

static struct state *state;
static long nr_workers, steps_per_open;
static bool shortage_allowed;

static struct klfu *cache;
static struct klfu_watch *watch;
static char value[40 * KIB];
/* The stamps of keys that only this worker writes; 0 if it knows the key to be absent. */
static uint64_t own_stamps[OWN_KEYS];

static size_t random_len(void)
{
	return VALUE_MIN + rnd_below(one_in(100) ? sizeof(value) - VALUE_MIN : 80);
}

static int step_on_own_key(long worker)
{
	uint64_t *stamp = &own_stamps[rnd_below(OWN_KEYS)];
	uint64_t key = (worker + 1ULL) << 32 | (stamp - own_stamps);
	size_t len = random_len();
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_GET, VAR(key), VAR(value));
	if (one_in(20)) {
		op.opcode = KLFU_OP_DELETE;
		*stamp = 0;
	} else if (one_in(8)) {
		klfu_op_init(&op, KLFU_OP_SET, VAR(key), value, len);
		*stamp = rnd() | 1;
		make_value(value, len, key, *stamp);
	}
	if (!exec_somehow(cache, &op) && op.opcode == KLFU_OP_GET)
		CHECK_EQ(check_value(value, op.found_len, key), *stamp);
	return op.result;
}

static int step_on_shared_key(void)
{
	static const uint8_t opcodes[] = { KLFU_OP_GET,	  KLFU_OP_GET,	   KLFU_OP_GET,
					   KLFU_OP_SET,	  KLFU_OP_SET,	   KLFU_OP_ADD,
					   KLFU_OP_TOUCH, KLFU_OP_REPLACE, KLFU_OP_DELETE,
					   KLFU_OP_LEASE };
	uint64_t key = rnd_below(1 + rnd_below(1 + rnd_below(SHARED_KEYS)));
	uint8_t opcode = opcodes[rnd_below(ARRAY_SIZE(opcodes))];
	bool reads = opcode == KLFU_OP_GET || opcode == KLFU_OP_LEASE;
	size_t len = random_len();
	struct klfu_op op;

	make_value(value, len, key, rnd());
	klfu_op_init(&op, opcode, VAR(key), value, reads ? sizeof(value) : len);
	op.flags = !reads && opcode != KLFU_OP_DELETE && one_in(3) ? KLFU_F_TTL : 0;
	op.ttl_ns = 1 + rnd_below(200 * MSEC);
	op.wait_ns = MSEC;
	if (!exec_somehow(cache, &op) && reads)
		check_value(value, op.found_len, key);
	if (opcode != KLFU_OP_LEASE || op.result != -ENOENT)
		return op.result;
	make_value(value, len, key, rnd());
	return klfu_fill(cache, VAR(key), value, len, op.version, NULL);
}

static void check_record(const struct klfu_record *record)
{
	if (klfu_record_value(record))
		check_value(klfu_record_value(record), record->value_len, record_number(record));
}

static int walk_some(void)
{
	const struct klfu_record *record;
	uint8_t prefix = rnd_below(OWN_KEYS);
	struct klfu_iter *iter;
	int result;

	OK(klfu_iter_open(cache, VAR(prefix), KLFU_SCAN_VALUES | KLFU_SCAN_POPULARITY, &iter));
	while ((result = klfu_iter_next(iter, &record)) > 0)
		check_record(record);
	klfu_iter_close(iter);
	return result;
}

static int toggle_watch(void)
{
	const struct klfu_record *record;

	if (!watch)
		return klfu_watch_open(cache, KLFU_WATCH_NONBLOCK | KLFU_WATCH_VALUES, 0,
				       KLFU_WATCH_QUEUE_MIN, &watch);
	for (int i = 0; i < 200 && klfu_watch_next(watch, &record) > 0; i++)
		check_record(record);
	klfu_watch_close(watch);
	watch = NULL;
	return 0;
}

static int step(long worker)
{
	struct klfu_stats seen;
	uint8_t prefix = rnd();

	switch (rnd_below(500)) {
	case 0:
		return klfu_clear(cache, &prefix, !one_in(10));
	case 1:
		return walk_some();
	case 2:
		return toggle_watch();
	case 3:
		return klfu_sync(cache);
	case 4:
		return klfu_get_stats(cache, VAR(seen));
	default:
		return one_in(2) ? step_on_own_key(worker) : step_on_shared_key();
	}
}

static bool is_ordinary(int result)
{
	return !result || result == -ENOENT || result == -EEXIST || result == -ESTALE ||
	       result == -ETIMEDOUT || result == -EINPROGRESS || result == -EFBIG ||
	       (result == -ENOMEM && shortage_allowed);
}

static void work_on_open_cache(long worker)
{
	for (long i = 0; i < steps_per_open && running() && !state->hold; i++) {
		int result = step(worker);

		if (result == -EIDRM)
			break;
		if (!is_ordinary(result))
			OK(result);
		state->steps[worker]++;
	}
	klfu_watch_close(watch);
	watch = NULL;
	klfu_close(cache);
}

static void work(long worker)
{
	while (running()) {
		const struct klfu_config *config = CONFIG(ENTRIES(500), .max_bytes = 2 * MIB,
							  .policy = rnd_below(NR_POLICIES),
							  .idle_ns = one_in(4) ? 100 * MSEC : 0);
		int result = klfu_open_with(CHURN_CACHE, KLFU_OPEN_RDWR | KLFU_OPEN_CREATE, config,
					    0, &cache);

		if (result != -ENODEV && !OK(result))
			work_on_open_cache(worker);
		if (result || state->hold)
			nap(rnd_below(20 * MSEC));
	}
}

void churn_allow_shortage(void)
{
	shortage_allowed = true;
}

void churn_start(long workers, long ops_per_open)
{
	state = shared(sizeof(*state));
	CHECK_LE(workers, ARRAY_SIZE(state->steps));
	nr_workers = workers;
	steps_per_open = ops_per_open;
	destroy_later(CHURN_CACHE);
	crew_add(work, workers);
	churn_wait_for_progress();
}

void churn_wait_for_progress(void)
{
	long long before[ARRAY_SIZE(state->steps)];

	for (long i = 0; i < nr_workers; i++)
		before[i] = state->steps[i];
	for (long i = 0; i < nr_workers; i++)
		EVENTUALLY(state->steps[i] > before[i] + 20);
}

void churn_hold(bool hold)
{
	state->hold = hold;
}

void churn_stop(void)
{
	long long steps = 0;

	crew_stop();
	for (long i = 0; i < nr_workers; i++)
		steps += state->steps[i];
	tally("checked operations under disturbance", steps);
}
