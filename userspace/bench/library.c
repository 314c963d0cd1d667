// SPDX-License-Identifier: MIT
/* klfu as a store, through libklfu. */
#include <errno.h>
#include <stdlib.h>

#include "../cli/cli.h"
#include "store.h"

static void open_cache(struct store *store, unsigned int flags)
{
	struct klfu_config config = {
		.size = sizeof(config),
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = store->workload->room,
	};
	struct klfu *cache;
	int ret;

	ret = klfu_open_with(NULL, KLFU_OPEN_CREATE | KLFU_OPEN_RDWR | flags, &config, 0, &cache);
	if (ret)
		exit(cli_fail("cannot create a cache", ret, KLFU_ABOUT_NAME));
	store->handle = cache;
}

static void open_unmapped(struct store *store)
{
	open_cache(store, KLFU_OPEN_NO_MAP);
}

static void open_mapped(struct store *store)
{
	open_cache(store, 0);
}

static void close_cache(struct store *store)
{
	klfu_close(store->handle);
}

static int get(struct store *store, const struct record_key *key, void *value, size_t *len)
{
	return klfu_get(store->handle, key, sizeof(*key), value, store->value_len, len);
}

static int set(struct store *store, const struct record_key *key, const void *value)
{
	return klfu_set(store->handle, key, sizeof(*key), value, store->value_len, NULL);
}

static int run_batch(struct store *store, enum klfu_opcode opcode, const struct record_key *keys,
		     const char *values)
{
	uint32_t len = store->value_len, found_len = opcode == KLFU_OP_GET ? len : 0;
	struct klfu_op ops[BATCH];
	int ret;

	for (unsigned int i = 0; i < BATCH; i++, values += len)
		klfu_op_init(&ops[i], opcode, &keys[i], sizeof(*keys), values, len);
	ret = klfu_batch(store->handle, ops, BATCH);
	for (unsigned int i = 0; !ret && i < BATCH; i++)
		ret = ops[i].result ?: (ops[i].found_len == found_len ? 0 : -EBADMSG);
	return ret;
}

static int get_batch(struct store *store, const struct record_key *keys, void *values)
{
	return run_batch(store, KLFU_OP_GET, keys, values);
}

static int set_batch(struct store *store, const struct record_key *keys, const void *values)
{
	return run_batch(store, KLFU_OP_SET, keys, values);
}

static void settle(struct store *store)
{
	store_check(store, "sync", klfu_sync(store->handle));
}

const struct backend ioctl_backend = {
	.name = "klfu",
	.open = open_unmapped,
	.close = close_cache,
	.get = get,
	.set = set,
	.get_batch = get_batch,
	.set_batch = set_batch,
	.settle = settle,
};

const struct backend mapped_backend = {
	.name = "klfu with its mapping",
	.open = open_mapped,
	.close = close_cache,
	.get = get,
	.set = set,
	.get_batch = get_batch,
	.set_batch = set_batch,
	.settle = settle,
};
