/* SPDX-License-Identifier: MIT */
/* The backends and methods that only the full benchmark has. */
#ifndef KLFU_BENCH_PEERS_H
#define KLFU_BENCH_PEERS_H

#include "../../userspace/bench/measure.h"
#include "../../userspace/cli/cli.h"

extern const struct backend uring_backend;
extern const struct backend bpf_backend;
extern const struct backend lmdb_backend;
extern const struct backend memcached_backend;
extern const struct backend redis_backend;

/* kernel.c: the sides of the benchmark module, and loops that run inside it. */
extern const struct backend kernel_klfu, kernel_lifetime, kernel_rcu, kernel_labels;
extern const struct backend kernel_rhashtable, kernel_rhashtable_rcu, kernel_mbcache;
extern const struct backend hash_klfu, hash_klfu_chained, hash_xxh64, hash_siphash, hash_jhash;
extern const struct loop kernel_get_loop, kernel_set_loop, kernel_evict_loop;
/* Straight after a fill: gets, every one of which is recorded; and clears of a label. */
extern const struct method kernel_first_gets, kernel_clears;

/* xdp.c: each is a program of xdp.bpf.c, which the loop runs on one packet again and again. */
extern const struct backend xdp_nothing;
extern const struct backend xdp_klfu_lookup, xdp_klfu_update, xdp_klfu_counter, xdp_klfu_fetch;
extern const struct backend xdp_map_lookup, xdp_map_update, xdp_map_counter, xdp_map_fetch;
extern const struct loop xdp_loop;

/* reads.c: gets of absent keys; and nanoseconds per hit, by each spread of the keys. */
extern const struct loop miss_loop;
extern const struct method uniform_and_zipf;
extern const struct method spreads_and_batch; /* also the uniform keys in batches */

/* pause.c: nanoseconds of the slowest set while a table grows, and while sizes drift. */
extern const struct method longest_pause;

/* scaling.c: nanoseconds per operation of one process, and of two together. */
extern const struct method cpu_scaling;

/* memory.c: bytes per entry; for klfu also once its mapping is in use. */
extern const struct method peer_memory, klfu_memory, klfu_memory_in_cgroup;
/* The peak in percent of the limit, under each drift. */
extern const struct method drifting_memory;
/* What is left after deletes over the same entries freshly stored, for short and long values. */
extern const struct method memory_after_deletes;

/* expiry.c: nanoseconds per entry to set it with a lifetime, and to expire it. */
extern const struct method expiry_time;

/* A lifetime that no run outlasts. */
#define LIFETIME_NS (24 * 3600 * KLFU_SEC)

/* compare.c */
struct klfu_stats stats_of(struct store *store);
_Noreturn void fail_errno(const char *what);

#endif /* KLFU_BENCH_PEERS_H */
