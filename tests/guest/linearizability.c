// SPDX-License-Identifier: MIT
/*
 * Clients race on one key by every route and record what they saw. The history must have an order
 * that respects real time and in which a single register would have given the same replies.
 *
 * Every write stores a stamp of its own, so the register's state is a stamp, or 0 for absence.
 */
#include <sched.h>

#include "lib/route.h"

#define NR_CLIENTS 4
#define NR_EVENTS 250 /* for each client in one history; under 256 */
#define SEEN_SLOTS (1 << 16)

struct event {
	uint32_t start, end;
	int opcode, result;
	uint16_t stamp; /* read or written */
	uint16_t expected; /* the stamp whose version a compare gave */
};

struct history {
	struct event events[NR_CLIENTS][NR_EVENTS];
	int length;
	atomic_uint clock, round, finished;
};

static struct history *history;
static struct klfu *cache;

/* The state after the event, or -1 if a register in @state would not have replied so. */
static int next_state(const struct event *event, int state)
{
	int result = state ? 0 : -ENOENT, next = event->stamp;

	switch (event->opcode) {
	case KLFU_OP_GET:
		return event->stamp == state ? state : -1;
	case KLFU_OP_SET:
		result = 0;
		break;
	case KLFU_OP_ADD:
		result = state ? -EEXIST : 0;
		break;
	case KLFU_OP_CAS:
	case KLFU_OP_CAD:
		if (state && state != event->expected)
			result = -ESTALE;
		break;
	}
	if (event->opcode == KLFU_OP_DELETE || event->opcode == KLFU_OP_CAD)
		next = 0;
	return result != event->result ? -1 : result ? state : next;
}

/* Points of the search that led nowhere. Forgetting one only costs time. */
static uint64_t dead_ends[SEEN_SLOTS];

static bool can_finish(uint8_t *done, int state)
{
	uint32_t first_end = UINT32_MAX;
	uint64_t point = state + 1;

	for (int client = 0; client < NR_CLIENTS; client++) {
		point = point << 8 | done[client];
		if (done[client] < history->length &&
		    history->events[client][done[client]].end < first_end)
			first_end = history->events[client][done[client]].end;
	}
	if (first_end == UINT32_MAX)
		return true;
	if (dead_ends[mix(point) % SEEN_SLOTS] == point)
		return false;

	for (int client = 0; client < NR_CLIENTS; client++) {
		const struct event *event = &history->events[client][done[client]];

		if (done[client] == history->length || event->start > first_end ||
		    next_state(event, state) < 0)
			continue;
		done[client]++;
		if (can_finish(done, next_state(event, state)))
			return true;
		done[client]--;
	}
	dead_ends[mix(point) % SEEN_SLOTS] = point;
	return false;
}

static bool is_linearizable(int first_state)
{
	uint8_t done[NR_CLIENTS] = {};

	memset(dead_ends, 0, sizeof(dead_ends));
	return can_finish(done, first_state);
}

TEST(checker_tells_a_stale_read_from_a_concurrent_one)
{
	history = shared(sizeof(*history));
	history->length = 1;
	history->events[0][0] = (struct event){ 1, 6, KLFU_OP_SET, .stamp = 2 };
	history->events[1][0] = (struct event){ 2, 3, KLFU_OP_GET, .stamp = 2 };
	history->events[2][0] = (struct event){ 0, 4, KLFU_OP_GET, .stamp = 1 };
	history->events[3][0] = (struct event){ 7, 8, KLFU_OP_ADD, -EEXIST, .stamp = 3 };
	CHECK(is_linearizable(1));
	history->events[2][0].start = 4;
	CHECK(!is_linearizable(1));
}

static int choose_opcode(unsigned int round)
{
	static const uint8_t writes[] = { KLFU_OP_SET, KLFU_OP_SET,    KLFU_OP_ADD, KLFU_OP_REPLACE,
					  KLFU_OP_CAS, KLFU_OP_DELETE, KLFU_OP_CAD, KLFU_OP_CAS };

	/* Writes are rare in some rounds, so that the key stays in the mapping for a while. */
	return one_in(round % 2 ? 2 : 50) ? writes[rnd_below(ARRAY_SIZE(writes))] : KLFU_OP_GET;
}

static void record_round(long client, unsigned int round)
{
	uint64_t known_version = 1ULL << 63;
	uint16_t known_stamp = 0;

	for (int i = 0; i < NR_EVENTS; i++) {
		struct event *event = &history->events[client][i];
		uint16_t stamp = 2 + client * NR_EVENTS + i;
		int opcode = choose_opcode(round);
		bool removes = opcode == KLFU_OP_DELETE || opcode == KLFU_OP_CAD;
		bool mapped = opcode == KLFU_OP_GET && !one_in(3);
		struct klfu_op op;

		klfu_op_init(&op, opcode, STR("key"), VAR(stamp));
		op.version = known_version;
		op.flags = mapped || removes ? 0 : KLFU_F_META;
		*event = (struct event){ .opcode = opcode, .expected = known_stamp };
		event->start = history->clock++;
		event->result = mapped ? exec_by(BY_MAPPING, cache, &op) : exec_somehow(cache, &op);
		event->end = history->clock++;
		CHECK(opcode != KLFU_OP_GET || !event->result || event->result == -ENOENT);
		event->stamp = event->result ? 0 : stamp;
		if (op.flags && !event->result) {
			known_version = op.version;
			known_stamp = stamp;
		}
	}
}

static void take_part(long client)
{
	pin(client);
	for (unsigned int round = 1; running();) {
		if (history->round < round) {
			sched_yield();
			continue;
		}
		record_round(client, round++);
		history->finished++;
	}
}

static long long count_overlaps(void)
{
	long long overlaps = 0;

	for (int client = 0; client < NR_CLIENTS; client++)
		for (int i = 0; i < NR_EVENTS; i++)
			overlaps += history->events[client][i].end >
				    history->events[client][i].start + 1;
	return overlaps;
}

TEST(histories_across_every_route_are_linearizable)
{
	long long overlaps = 0, mapped = 0;
	const uint16_t first = 1;

	cache = CACHE(ROOMY);
	history = shared(sizeof(*history));
	history->length = NR_EVENTS;
	OK(klfu_set(cache, STR("key"), VAR(first), NULL));
	heat(cache, STR("key"));
	crew_add(take_part, NR_CLIENTS);
	while (history->round < effort(40) || !mapped || (overlaps < effort(40) && nr_cpus() > 1)) {
		OK(klfu_set(cache, STR("key"), VAR(first), NULL));
		heat(cache, STR("key"));
		mapped -= stats(cache).mapped_hits;
		history->finished = 0;
		history->round++;
		EVENTUALLY(history->finished == NR_CLIENTS);
		mapped += settled(cache).mapped_hits;
		overlaps += count_overlaps();
		context("round %u", history->round);
		CHECK(is_linearizable(first));
	}
	crew_stop();
	tally("histories checked for linearizability", history->round);
	tally("operations in those histories", history->round * NR_CLIENTS * NR_EVENTS);
	tally("of them overlapping another", overlaps);
	tally("of them mapped reads", mapped);
}
