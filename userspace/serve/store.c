// SPDX-License-Identifier: MIT
#include "store.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <time.h>

#define RELATIVE_EXPTIME_MAX (30 * 24 * 3600)

/* A key that others keep changing must not hold up the event loop for ever. */
#define RETRIES 1000

int64_t lifetime_of(int64_t exptime)
{
	struct timespec now;
	int64_t left;

	if (exptime < 0)
		return LIFETIME_OVER;
	if (exptime <= RELATIVE_EXPTIME_MAX)
		return exptime * KLFU_SEC;
	clock_gettime(CLOCK_REALTIME, &now);
	left = (exptime - now.tv_sec) * KLFU_SEC - now.tv_nsec;
	return left > 0 ? left : LIFETIME_OVER;
}

static int read_item(struct store *store, const struct request *request, unsigned int flags,
		     struct item *item)
{
	struct klfu_op op;
	int err;

	klfu_op_init(&op, KLFU_OP_GET, request->key, request->key_len, store->scratch,
		     KLFU_VALUE_MAX);
	op.flags = KLFU_F_META | flags;
	err = klfu_exec(store->cache, &op);
	*item = (struct item){ store->scratch, op.found_len, op.tag, op.cost, op.version };
	return err;
}

int store_get(struct store *store, const struct request *request, struct item *item)
{
	return read_item(store, request, 0, item);
}

int store_delete(struct store *store, const struct request *request)
{
	return klfu_delete(store->cache, request->key, request->key_len);
}

static int renew(struct store *store, const struct request *request, int64_t ttl_ns,
		 uint64_t *version)
{
	struct klfu_op op;
	int err;

	klfu_op_init(&op, KLFU_OP_TOUCH, request->key, request->key_len, NULL, 0);
	op.flags = KLFU_F_META | KLFU_F_TTL;
	op.ttl_ns = ttl_ns;
	err = klfu_exec(store->cache, &op);
	*version = op.version;
	return err;
}

int store_touch(struct store *store, const struct request *request)
{
	int64_t ttl_ns = lifetime_of(request->exptime);
	uint64_t version;

	if (ttl_ns == LIFETIME_OVER)
		return store_delete(store, request);
	return renew(store, request, ttl_ns, &version);
}

/* The value returned must be the one whose lifetime was changed. */
int store_get_and_touch(struct store *store, const struct request *request, struct item *item)
{
	int64_t ttl_ns = lifetime_of(request->exptime);

	for (int tries = 0; tries < RETRIES; tries++) {
		int err = read_item(store, request, tries ? KLFU_F_PEEK : 0, item);
		uint64_t touched;

		if (err)
			return err;
		if (ttl_ns == LIFETIME_OVER) {
			err = klfu_cad(store->cache, request->key, request->key_len, item->cas);
			if (err != -ESTALE)
				return err;
		} else {
			err = renew(store, request, ttl_ns, &touched);
			if (err || touched == item->cas)
				return err;
		}
	}
	return -EBUSY;
}

/* Storing what has already expired meets the same conditions, and leaves the key absent. */
static int put_expired(struct store *store, const struct request *request)
{
	struct item item;
	int err;

	switch (request->verb) {
	case VERB_ADD:
		err = read_item(store, request, KLFU_F_PEEK | KLFU_F_NO_VALUE, &item) ?: -EEXIST;
		return err == -ENOENT ? 0 : err;
	case VERB_REPLACE:
		return store_delete(store, request);
	case VERB_CAS:
		return klfu_cad(store->cache, request->key, request->key_len, request->number);
	default:
		err = store_delete(store, request);
		return err == -ENOENT ? 0 : err;
	}
}

int store_put(struct store *store, const struct request *request)
{
	static const enum klfu_opcode opcodes[] = {
		[VERB_SET] = KLFU_OP_SET,
		[VERB_ADD] = KLFU_OP_ADD,
		[VERB_REPLACE] = KLFU_OP_REPLACE,
		[VERB_CAS] = KLFU_OP_CAS,
	};
	int64_t ttl_ns = lifetime_of(request->exptime);
	struct klfu_op op;

	if (ttl_ns == LIFETIME_OVER)
		return put_expired(store, request);
	klfu_op_init(&op, opcodes[request->verb], request->key, request->key_len, request->data,
		     request->data_len);
	op.flags = KLFU_F_TTL;
	op.ttl_ns = ttl_ns;
	op.tag = request->flags;
	op.version = request->number;
	return klfu_exec(store->cache, &op);
}

typedef int edit_fn(const struct request *request, char *value, size_t *len);

/* Change a value in place, keeping its flags, cost and deadline. */
static int update(struct store *store, const struct request *request, edit_fn *edit,
		  struct item *item)
{
	for (int tries = 0; tries < RETRIES; tries++) {
		struct klfu_opts opts = { .flags = KLFU_F_KEEP_TTL };
		int err = read_item(store, request, KLFU_F_PEEK, item);

		err = err ?: edit(request, store->scratch, &item->len);
		if (err)
			return err;
		opts.cost = item->cost;
		opts.tag = item->flags;
		err = klfu_cas(store->cache, request->key, request->key_len, item->value, item->len,
			       item->cas, &opts);
		if (err != -ESTALE)
			return err;
	}
	return -EBUSY;
}

static int extend(const struct request *request, char *value, size_t *len)
{
	if (request->data_len > KLFU_VALUE_MAX - *len)
		return -EFBIG;
	if (request->verb == VERB_PREPEND)
		memmove(value + request->data_len, value, *len);
	memcpy(request->verb == VERB_PREPEND ? value : value + *len, request->data,
	       request->data_len);
	*len += request->data_len;
	return 0;
}

int store_extend(struct store *store, const struct request *request)
{
	struct item item;

	return update(store, request, extend, &item);
}

/* Not KLFU_OP_INCR: these counters are unsigned, wrap upwards, stop at 0 and must exist. */
static int count(const struct request *request, char *value, size_t *len)
{
	uint64_t number;

	/* memcached pads a counter that has shrunk, and clients may write that back. */
	while (*len && value[*len - 1] == ' ')
		--*len;
	if (!parse_decimal(value, *len, &number))
		return -EDOM;
	if (request->verb == VERB_INCR)
		number += request->number;
	else
		number = number > request->number ? number - request->number : 0;
	*len = sprintf(value, "%" PRIu64, number);
	return 0;
}

int store_count(struct store *store, const struct request *request, uint64_t *sum)
{
	struct item item;
	int err = update(store, request, count, &item);

	if (!err)
		parse_decimal(item.value, item.len, sum);
	return err;
}
