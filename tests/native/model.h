/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model is an array with what each key should hold. A round makes one cache, with settings
 * from the dice, and has clients send it requests. Each client owns some groups of keys, and
 * judges every reply about those by the model.
 *
 * A roomy cache has space for all that the round can store, and must agree exactly. A tight
 * one may also forget, but no more often than it says that it has evicted.
 */
#ifndef KLFU_NATIVE_MODEL_H
#define KLFU_NATIVE_MODEL_H

#include "../../kmod/engine/get.h"
#include "contents.h"
#include "dice.h"
#include "native.h"

#define MAX_CLIENTS KEY_GROUPS
#define MAX_HELD 8
#define MAX_LABELS 1024

/* Something happens at a moment between these two, since a request takes time. */
struct moment {
	u64 earliest, latest;
};

/* As with keys, a label belongs to the client whose index is its number, modulo theirs. */
struct labels {
	u32 count;
	u16 numbers[KLFU_MAX_LABELS];
};

struct slot {
	bool present;
	bool leased;
	bool version_known; /* if not, @version is that of an earlier value */
	struct value value;
	u64 version;
	u32 cost, tag;
	struct labels labels;
	struct moment deadline, idle_deadline;
	u64 token; /* of the latest lease, which may be over */
	struct moment lapse;
	u64 leased_at; /* by its client's count of requests */
	u64 clears; /* the cache's count of them, before the lease */
	u32 scan; /* the number of the last scan that returned it */
};

/* What a cache of objects stores. */
struct object {
	struct value value;
	bool removed;
};

struct client {
	struct round *round;
	unsigned int index;
	struct dice dice;
	struct dice hazards; /* for what befalls an allocation */
	u32 failure_odds; /* one allocation in so many fails; 0 for none */
	u32 usual_len;
	bool restoring;

	/* The present request. */
	const char *request;
	u64 began;
	bool was_refused; /* an allocation has been made to fail */
	u64 evicted_by_then; /* the cache's count of evictions at the first of those */
	u32 id;
	struct slot *slot;
	struct klfu_key key;
	u8 key_bytes[KLFU_KEY_MAX];
	struct klfu_label labels[KLFU_MAX_LABELS];
	u8 label_bytes[KLFU_MAX_LABELS][KLFU_LABEL_MAX];

	struct {
		struct klfu_entry *entry;
		struct value value;
	} held[MAX_HELD];

	u32 stamps, scans;
	u64 requests, work; /* the work also counts bytes and walks, and is what ends a round */
	u64 hits, misses, forgotten;
};

struct round {
	struct klfu *klfu;
	struct klfu_cache *cache;
	struct klfu_params params;
	struct klfu_ops ops;

	/* These are what the dice have chosen. */
	bool tight;
	bool has_lifetimes, holds_references, has_failures, has_pressure, has_interruptions;
	u32 nr_keys, longest_key, longest_value, highest_cost;
	u32 nr_labels; /* 0 for none */
	u32 hash_mask;
	u64 work; /* of each client */

	struct slot *slots;
	u64 cleared_at[MAX_LABELS]; /* by the owner's count of requests */
	unsigned int nr_clients;
	struct client clients[MAX_CLIENTS];

	struct klfu_watch watch; /* it is listening while it has a ring */
	u64 notices_due; /* the removals before it began, and the notices since */
	atomic_long_t objects, removals;
};

/* What rounds have done, in all. */
struct totals {
	u64 rounds, requests, hits, evictions, expiries, dropped_writes, huge_pages;
};

extern struct totals totals;
extern bool tracing;

#define trace(...) (unlikely(tracing) && printf("# " __VA_ARGS__))
#define expect(condition, ...) \
	(likely(condition) ? (void)0 : model_fail(__FILE__, __LINE__, #condition, " " __VA_ARGS__))
__attribute__((__noreturn__, __format__(printf, 4, 5))) void model_fail(const char *file, int line,
									const char *condition,
									const char *format, ...);

/* round.c: with no threads the round is stepped. A fuzzer's ends with its bytes. */
void run_round(struct dice dice, unsigned int nr_threads, u64 work);

/* requests.c */
void send_request(struct client *client);
void check_all_keys(struct client *client);
u64 count_evictions(const struct klfu_cache *cache, enum klfu_limit limit);
void put_references(struct client *client);
void check_any_entry(const struct round *round, const struct klfu_entry *entry);

/* events.c: what happens to a whole cache. The first client alone brings these about. */
void cause_event(struct client *client);
void stop_listening(struct round *round);

/* audit.c: this syncs. No client is in a request. */
void audit(struct round *round);
void describe_cache(const struct klfu_cache *cache);

#endif /* KLFU_NATIVE_MODEL_H */
