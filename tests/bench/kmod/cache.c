// SPDX-License-Identifier: GPL-2.0
/* klfu through its API for modules. */
#include <linux/err.h>
#include <linux/gfp.h>
#include <linux/klfu.h>
#include <linux/sched.h>

#include "abi.h"
#include "side.h"

/* No run outlasts it. */
#define LIFETIME_NS (24 * 3600 * NSEC_PER_SEC)

struct cache {
	struct klfu *klfu;
	struct objects objects; /* the values, in a cache of objects */
	u32 nr_labels; /* the keys take these in turn, if there are any */
};

static int create(struct cache *cache, u32 room, s64 ttl_ns, const struct klfu_ops *ops)
{
	struct klfu *klfu = klfu_create(&(struct klfu_params){
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = room,
		.ttl_ns = ttl_ns,
		.ops = ops,
	});

	if (IS_ERR(klfu))
		return PTR_ERR(klfu);
	cache->klfu = klfu;
	return 0;
}

static int cache_open(void *state, u32 nr_keys, u32 room)
{
	return create(state, room, 0, NULL);
}

static void cache_close(void *state)
{
	struct cache *cache = state;

	klfu_release(cache->klfu);
	objects_free(&cache->objects);
}

static int set_one(struct cache *cache, const struct record_key *key)
{
	u64 bytes[RECORD_VALUE_WORDS];
	struct klfu_value value = { .data = bytes, .len = sizeof(bytes) };

	record_fill(key, bytes, sizeof(bytes));
	return klfu_set(cache->klfu, key, sizeof(*key), &value, GFP_KERNEL);
}

static int fill_one(struct cache *cache, u32 index)
{
	struct record_key key = record_key(index),
			  name = record_key(index % (cache->nr_labels ?: 1));
	u64 bytes[RECORD_VALUE_WORDS];
	u64 *data = cache->objects.count ? cache->objects.each[index] : bytes;
	struct klfu_value value = {
		.data = data,
		.len = RECORD_VALUE_LEN,
		.nr_labels = !!cache->nr_labels,
		.labels = &(struct klfu_label){ &name, sizeof(name) },
	};

	record_fill(&key, data, RECORD_VALUE_LEN);
	return klfu_set(cache->klfu, &key, sizeof(key), &value, GFP_KERNEL);
}

static int cache_fill(void *state, u32 nr_keys)
{
	struct cache *cache = state;
	int err = 0;
	u32 i;

	for (i = 0; !err && i < nr_keys; i++) {
		err = fill_one(cache, i);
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

static int open_with_lifetime(void *state, u32 nr_keys, u32 room)
{
	return create(state, room, LIFETIME_NS, NULL);
}

const struct side klfu_lifetime_side = {
	.name = "klfu_lifetime",
	.state_size = sizeof(struct cache),
	.open = open_with_lifetime,
	.close = cache_close,
	.fill = cache_fill,
	.get = cache_get,
};

/* cache_close() frees the objects. */
static void keep_object(void *priv, void *object)
{
}

static int open_with_objects(void *state, u32 nr_keys, u32 room)
{
	static const struct klfu_ops ops = { .release = keep_object };
	struct cache *cache = state;

	return objects_alloc(&cache->objects, nr_keys, RECORD_VALUE_LEN) ?:
		       create(cache, room, 0, &ops);
}

static __always_inline const u64 *find_object(void *state, const struct record_key *key)
{
	struct cache *cache = state;

	return klfu_get_rcu(cache->klfu, key, sizeof(*key));
}

static int cache_get_rcu(void *state, const struct record_key *keys)
{
	return find_each(state, keys, find_object);
}

const struct side klfu_rcu_side = {
	.name = "klfu_rcu",
	.state_size = sizeof(struct cache),
	.open = open_with_objects,
	.close = cache_close,
	.fill = cache_fill,
	.get = cache_get_rcu,
};

static int open_with_labels(void *state, u32 nr_keys, u32 room)
{
	struct cache *cache = state;

	cache->nr_labels = nr_keys / KBENCH_KEYS_PER_LABEL;
	return create(cache, room, 0, NULL);
}

static int cache_clear(void *state, const struct record_key *labels)
{
	struct cache *cache = state;
	int i;

	for (i = 0; i < STRIDE; i++) {
		long count = klfu_clear_label(cache->klfu, &labels[i], sizeof(*labels), GFP_KERNEL);

		if (count != KBENCH_KEYS_PER_LABEL)
			return count < 0 ? count : -EBADMSG;
	}
	return 0;
}

const struct side klfu_labels_side = {
	.name = "klfu_labels",
	.state_size = sizeof(struct cache),
	.open = open_with_labels,
	.close = cache_close,
	.fill = cache_fill,
	.clear = cache_clear,
};
