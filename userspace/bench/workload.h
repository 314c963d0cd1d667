/* SPDX-License-Identifier: MIT */
/* What a store holds, and the order in which it is asked. */
#ifndef KLFU_BENCH_WORKLOAD_H
#define KLFU_BENCH_WORKLOAD_H

#include <stdint.h>

#include "record.h"

#define USUAL_KEYS 65536

/* A quarter to spare, because a BPF LRU map evicts before it is full. */
#define ROOM_FOR(keys) ((keys) + (keys) / 4)

/**
 * struct bench_workload - the same for every side of a comparison
 * @nr_keys: keys 0 to @nr_keys - 1 are stored first
 * @room: the store's capacity, in entries
 * @key_space: requests are drawn from this many keys, by Zipf 0.99
 * @value_len: the length of every value
 */
struct bench_workload {
	uint32_t nr_keys;
	uint32_t room;
	uint32_t key_space;
	uint32_t value_len;
};

/* A workload whose every get hits. */
#define RESIDENT_WORKLOAD(keys, value_len)            \
	{                                             \
		keys, ROOM_FOR(keys), keys, value_len \
	}

extern struct bench_workload usual_workload;
extern struct bench_workload workload_1k;
extern struct bench_workload workload_64k;
extern struct bench_workload missing_workload; /* asks for ten times the keys */

/* Set those four up. The ones with large values have a limit to their keys. */
void workloads_init(uint32_t nr_keys);

/* @count is a power of two. */
struct requests {
	struct record_key *keys;
	uint32_t count;
};

/* Drawn at the first call for a key space, and kept. */
struct requests workload_requests(const struct bench_workload *workload);

#endif /* KLFU_BENCH_WORKLOAD_H */
