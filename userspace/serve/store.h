/* SPDX-License-Identifier: MIT */
/*
 * memcached's operations on a klfu cache: flags are an entry's tag, the cas unique
 * is its version, and the right to recache is its lease. Each is atomic against
 * other threads, other servers and native clients.
 */
#ifndef SERVE_STORE_H
#define SERVE_STORE_H

#include <klfu.h>

#include "request.h"

/* One thread's. */
struct store {
	struct klfu *cache;
	char *scratch; /* KLFU_VALUE_MAX bytes, of which only those used take memory */
};

#define LIFETIME_OVER (-1)

/* An expiry time as nanoseconds from now: 0 for never, or LIFETIME_OVER. */
int64_t lifetime_of(int64_t exptime);

/* Carry out a request about one key. @result starts as zeroes. */
void store_run(struct store *store, const struct request *request, struct result *result);

/* For batches: describe a request that is a single operation, with @room for a get's value. */
bool store_describe(const struct request *request, struct klfu_op *op, char *room, size_t room_len);

/* Once that has run. Returns false for a get that needs more room, or store_run(), after all. */
bool store_collect(const struct request *request, const struct klfu_op *op, struct result *result);

#endif
