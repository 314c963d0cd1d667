// SPDX-License-Identifier: GPL-2.0
/* Get-or-load. */
#include <linux/sizes.h>

#include "owner.h"

#define THREADS 6

struct loader {
	struct owner *owner;
	atomic_t loads;
	atomic_t arrived;
	atomic_t busy;
	unsigned int failures; /* of the first loads */
	size_t bytes;
	void (*meanwhile)(struct loader *loader, u32 key);
};

static int loader_init(struct kunit *test)
{
	struct loader *loader = fixture_alloc(test, sizeof(*loader));

	loader->owner = owner_create(test, &(struct klfu_params){ .capacity = SZ_1M });
	loader->bytes = OBJECT_BYTES;
	test->priv = loader;
	return 0;
}

/* The nth load makes the key's nth object. */
static int load_object(void *arg, const void *key_bytes, size_t key_len, struct klfu_value *value)
{
	struct loader *loader = arg;
	u32 key = *(u32 *)key_bytes;
	u32 nth = atomic_fetch_inc(&loader->loads);
	u32 n = (key + nth * OBJECT_KEYS) % OBJECTS;

	KUNIT_EXPECT_EQ(loader->owner->test, atomic_inc_return(&loader->busy), 1);
	if (loader->meanwhile)
		loader->meanwhile(loader, key);
	atomic_dec(&loader->busy);
	if (nth < loader->failures)
		return -EIO;
	*value = owner_value(loader->owner, n);
	value->len = loader->bytes;
	loader->owner->objects[n].stored = true;
	return 0;
}

/* Drops the reference, and returns its object's number or the error. */
static long number_of(struct owner *owner, struct klfu_entry *entry)
{
	struct object *object;

	if (IS_ERR(entry))
		return PTR_ERR(entry);
	object = klfu_entry_value(entry, NULL);
	KUNIT_EXPECT_EQ(owner->test, READ_ONCE(object->releases), 0);
	klfu_put_entry(owner->klfu, entry);
	return object - owner->objects;
}

static long fetch(struct loader *loader, u32 key, s64 wait_ns)
{
	return number_of(loader->owner, klfu_get_or_load(loader->owner->klfu, &key, sizeof(key),
							 load_object, loader, wait_ns, GFP_KERNEL));
}

static long cached(struct loader *loader, u32 key)
{
	return number_of(loader->owner, owner_get(loader->owner, key));
}

static void only_a_miss_loads(struct kunit *test)
{
	struct loader *loader = test->priv;

	KUNIT_EXPECT_EQ(test, fetch(loader, 1, -1), -EINVAL);
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1);
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1);
	KUNIT_EXPECT_EQ(test, atomic_read(&loader->loads), 1);
	KUNIT_EXPECT_EQ(test, stat_of(loader->owner->klfu, misses), 1);
	KUNIT_EXPECT_EQ(test, stat_of(loader->owner->klfu, hits), 1);
}

static void a_failed_load_is_not_kept(struct kunit *test)
{
	struct loader *loader = test->priv;

	loader->failures = 1;
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), -EIO);
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1 + OBJECT_KEYS);
}

static void an_object_that_is_too_large_is_released(struct kunit *test)
{
	struct loader *loader = test->priv;

	loader->bytes = SZ_2M;
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), -EFBIG);
	KUNIT_EXPECT_EQ(test, loader->owner->objects[1].releases, 1);
	loader->bytes = OBJECT_BYTES;
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1 + OBJECT_KEYS);
}

static void ask_again(struct loader *loader, u32 key)
{
	KUNIT_EXPECT_EQ(loader->owner->test, fetch(loader, key, 0), -EINPROGRESS);
	KUNIT_EXPECT_EQ(loader->owner->test, fetch(loader, key, HOUR_NS), -EDEADLK);
}

static void a_loader_does_not_wait_for_itself(struct kunit *test)
{
	struct loader *loader = test->priv;

	loader->meanwhile = ask_again;
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1);
	KUNIT_EXPECT_EQ(test, cached(loader, 1), 1);
}

static void wait_briefly(void *arg, unsigned int index)
{
	struct loader *loader = arg;

	KUNIT_EXPECT_EQ(loader->owner->test, fetch(loader, 1, NSEC_PER_MSEC), -ETIMEDOUT);
}

static void let_another_ask(struct loader *loader, u32 key)
{
	run_threads(loader->owner->test, 1, wait_briefly, loader);
}

static void a_second_caller_may_give_up(struct kunit *test)
{
	struct loader *loader = test->priv;

	loader->meanwhile = let_another_ask;
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1);
	KUNIT_EXPECT_EQ(test, cached(loader, 1), 1);
}

static void write_to_the_key(struct loader *loader, u32 key)
{
	if (key == 1)
		delete_number(loader->owner->klfu, key);
	else if (key == 2)
		klfu_clear(loader->owner->klfu, NULL, 0);
	else
		owner_set(loader->owner, key, GFP_KERNEL);
}

static void a_write_voids_the_load(struct kunit *test)
{
	struct loader *loader = test->priv;

	loader->meanwhile = write_to_the_key;
	KUNIT_EXPECT_EQ(test, fetch(loader, 1, 0), 1);
	KUNIT_EXPECT_EQ(test, cached(loader, 1), -ENOENT);
	KUNIT_EXPECT_EQ(test, fetch(loader, 2, 0), 2 + OBJECT_KEYS);
	KUNIT_EXPECT_EQ(test, cached(loader, 2), -ENOENT);
	KUNIT_EXPECT_EQ(test, fetch(loader, 3, 0), 3 + 2 * OBJECT_KEYS);
	KUNIT_EXPECT_EQ(test, cached(loader, 3), 3);
}

static void wait_for_the_herd(struct loader *loader, u32 key)
{
	KUNIT_EXPECT_TRUE(loader->owner->test,
			  eventually(atomic_read(&loader->arrived) == THREADS));
	msleep(20);
}

static void join_the_herd(void *arg, unsigned int index)
{
	struct loader *loader = arg;

	atomic_inc(&loader->arrived);
	KUNIT_EXPECT_EQ(loader->owner->test, fetch(loader, 1, HOUR_NS), 1);
}

static void a_herd_has_one_loader_at_a_time(struct kunit *test)
{
	struct loader *loader = test->priv;

	loader->meanwhile = wait_for_the_herd;
	run_threads(test, THREADS, join_the_herd, loader);
	KUNIT_EXPECT_EQ(test, atomic_read(&loader->loads), 1);
}

#define RACED_KEYS 200

struct race {
	struct kunit *test;
	struct klfu *klfu;
	atomic_t loads[RACED_KEYS];
};

static int load_the_key_itself(void *arg, const void *key, size_t key_len, struct klfu_value *value)
{
	struct race *race = arg;

	atomic_inc(&race->loads[*(u32 *)key]);
	usleep_range(50, 100);
	value->data = key;
	value->len = key_len;
	return 0;
}

static void fetch_all(void *arg, unsigned int index)
{
	struct race *race = arg;
	struct klfu_entry *entry;
	u32 key;

	for (key = 0; key < RACED_KEYS; key++) {
		entry = klfu_get_or_load(race->klfu, &key, sizeof(key), load_the_key_itself, race,
					 HOUR_NS, GFP_KERNEL);
		KUNIT_EXPECT_EQ(race->test, PTR_ERR_OR_ZERO(entry), 0);
		if (IS_ERR(entry))
			return;
		KUNIT_EXPECT_EQ(race->test, *(u32 *)klfu_entry_value(entry, NULL), key);
		klfu_put_entry(race->klfu, entry);
	}
}

static void racing_threads_load_each_key_once(struct kunit *test)
{
	struct race *race = fixture_alloc(test, sizeof(*race));
	u32 key;

	race->test = test;
	race->klfu = fixture_create(test, &(struct klfu_params){ LRU_OF(RACED_KEYS) });
	run_threads(test, THREADS, fetch_all, race);
	for (key = 0; key < RACED_KEYS; key++)
		KUNIT_ASSERT_EQ(test, atomic_read(&race->loads[key]), 1);
}

static struct kunit_case load_cases[] = { KUNIT_CASE(only_a_miss_loads),
					  KUNIT_CASE(a_failed_load_is_not_kept),
					  KUNIT_CASE(an_object_that_is_too_large_is_released),
					  KUNIT_CASE(a_loader_does_not_wait_for_itself),
					  KUNIT_CASE(a_second_caller_may_give_up),
					  KUNIT_CASE(a_write_voids_the_load),
					  KUNIT_CASE(a_herd_has_one_loader_at_a_time),
					  KUNIT_CASE(racing_threads_load_each_key_once),
					  {} };

static struct kunit_suite load_suite = {
	.name = "klfu-load",
	.init = loader_init,
	.test_cases = load_cases,
};

kunit_test_suite(load_suite);
