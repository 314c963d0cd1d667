// SPDX-License-Identifier: GPL-2.0
/* klfu through its API for modules. */
#include <linux/err.h>
#include <linux/gfp.h>
#include <linux/klfu.h>
#include <linux/sched.h>

#include "side.h"

struct cache {
	struct klfu *klfu;
};

static int cache_open(void *state, u32 nr_keys, u32 room)
{
	struct klfu_params params = { .unit = KLFU_UNIT_ENTRIES, .capacity = room };
	struct klfu *klfu = klfu_create(&params);
	struct cache *cache = state;

	if (IS_ERR(klfu))
		return PTR_ERR(klfu);
	cache->klfu = klfu;
	return 0;
}

static void cache_close(void *state)
{
	struct cache *cache = state;

	klfu_release(cache->klfu);
}

static int set_one(struct cache *cache, const struct record_key *key)
{
	u64 bytes[RECORD_VALUE_WORDS];
	struct klfu_value value = { .data = bytes, .len = sizeof(bytes) };

	record_fill(key, bytes, sizeof(bytes));
	return klfu_set(cache->klfu, key, sizeof(*key), &value, GFP_KERNEL);
}

static int cache_fill(void *state, u32 nr_keys)
{
	struct cache *cache = state;
	int err = 0;
	u32 i;

	for (i = 0; !err && i < nr_keys; i++) {
		struct record_key key = record_key(i);

		err = set_one(cache, &key);
		cond_resched();
	}
	return err ?: klfu_sync(cache->klfu);
}

static __always_inline int copy_value(void *state, const struct record_key *key, u64 *value)
{
	struct cache *cache = state;
	ssize_t len = klfu_get(cache->klfu, key, sizeof(*key), value, RECORD_VALUE_LEN);

	if (likely(len == RECORD_VALUE_LEN))
		return 0;
	return len < 0 ? len : -EBADMSG;
}

static int cache_get(void *state, const struct record_key *keys)
{
	return get_each(state, keys, copy_value);
}

static int cache_set(void *state, const struct record_key *keys)
{
	int i, err = 0;

	for (i = 0; !err && i < STRIDE; i++)
		err = set_one(state, &keys[i]);
	return err;
}

const struct side klfu_side = {
	.name = "klfu",
	.state_size = sizeof(struct cache),
	.open = cache_open,
	.close = cache_close,
	.fill = cache_fill,
	.get = cache_get,
	.set = cache_set,
};
