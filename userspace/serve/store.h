/* SPDX-License-Identifier: MIT */
/*
 * memcached's operations on a klfu cache: flags are an entry's tag, and the cas
 * unique is its version. Each is atomic against other servers and native
 * clients, and returns 0 or one of libklfu's errors.
 */
#ifndef SERVE_STORE_H
#define SERVE_STORE_H

#include <klfu.h>

#include "request.h"

struct store {
	struct klfu *cache;
	char *scratch; /* KLFU_VALUE_MAX bytes, of which only those used take memory */
};

/* @value lasts until the next call on the store. */
struct item {
	const char *value;
	size_t len;
	uint32_t flags;
	uint32_t cost;
	uint64_t cas;
};

#define LIFETIME_OVER (-1)

/* An expiry time as nanoseconds from now: 0 for never, or LIFETIME_OVER. */
int64_t lifetime_of(int64_t exptime);

int store_get(struct store *store, const struct request *request, struct item *item);
int store_get_and_touch(struct store *store, const struct request *request, struct item *item);
/* set, add, replace and cas */
int store_put(struct store *store, const struct request *request);
/* append and prepend */
int store_extend(struct store *store, const struct request *request);
/* incr and decr */
int store_count(struct store *store, const struct request *request, uint64_t *sum);
int store_touch(struct store *store, const struct request *request);
int store_delete(struct store *store, const struct request *request);

#endif
