/* SPDX-License-Identifier: MIT */
/* A cache under measurement, klfu's or a peer's, behind one interface. */
#ifndef KLFU_BENCH_STORE_H
#define KLFU_BENCH_STORE_H

#include <stdbool.h>
#include <stddef.h>

#include "workload.h"

#define BATCH 32

struct store;

/**
 * struct backend - one way to reach one kind of cache
 * @name: for messages
 * @remote: a daemon; it is a hundred times slower, so its warm-up has a time limit
 * @open: make an empty store, and set its @handle
 * @close: undo that
 * @fill: store the workload's keys; by default with @set_batch, or else @set
 * @get: copy a value out, and give its length
 * @set: store a value
 * @get_batch: get %BATCH values, which must all be there, one after another
 * @set_batch: store %BATCH values
 * @settle: finish the work that was put off
 *
 * Errors are negative errnos. Only @name, @open and @close are required.
 */
struct backend {
	const char *name;
	bool remote;
	void (*open)(struct store *store);
	void (*close)(struct store *store);
	void (*fill)(struct store *store);
	int (*get)(struct store *store, const struct record_key *key, void *value, size_t *len);
	int (*set)(struct store *store, const struct record_key *key, const void *value);
	int (*get_batch)(struct store *store, const struct record_key *keys, void *values);
	int (*set_batch)(struct store *store, const struct record_key *keys, const void *values);
	void (*settle)(struct store *store);
};

struct store {
	const struct backend *backend;
	const struct bench_workload *workload;
	void *handle;
	uint32_t value_len;
	__u64 *values; /* room for a batch */
	struct requests requests;
	uint32_t position;
	uint64_t next_new_key;
};

struct store *store_open(const struct backend *backend, const struct bench_workload *workload);
void store_fill(struct store *store);
void store_settle(struct store *store);
void store_close(struct store *store);

/* Make %BATCH keys from @first on, and put their values in the store's @values. */
void store_make_batch(struct store *store, uint32_t first, struct record_key *keys);

/* Report that @what gave the negative @error, and exit. */
_Noreturn void store_fail(const struct store *store, const char *what, int error);

static inline void store_check(const struct store *store, const char *what, int error)
{
	if (__builtin_expect(error, 0))
		store_fail(store, what, error);
}

static inline __u64 *store_value(const struct store *store, unsigned int index)
{
	return store->values + (size_t)index * store->value_len / sizeof(*store->values);
}

/* A private cache, whose @handle is a struct klfu: every get an ioctl, or as by default. */
extern const struct backend ioctl_backend;
extern const struct backend mapped_backend;

#endif /* KLFU_BENCH_STORE_H */
