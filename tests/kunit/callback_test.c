// SPDX-License-Identifier: GPL-2.0
/* Objects, and the owner's callbacks. */
#include <linux/sizes.h>

#include "owner.h"

#define OWNER_OF(test, ...) owner_create(test, &(struct klfu_params){ __VA_ARGS__ })

static void set_range(struct owner *owner, u32 from, u32 to)
{
	for (; from < to; from++)
		KUNIT_ASSERT_EQ(owner->test, owner_set(owner, from, GFP_KERNEL), 0);
}

static struct klfu_entry *hold(struct owner *owner, u32 key)
{
	struct klfu_entry *entry = owner_get(owner, key);

	KUNIT_ASSERT_EQ(owner->test, PTR_ERR_OR_ZERO(entry), 0);
	return entry;
}

static void expect_gone(struct owner *owner, u32 n, enum klfu_cause cause)
{
	KUNIT_EXPECT_EQ_MSG(owner->test, owner->objects[n].cause, cause, "object %u", n);
	KUNIT_EXPECT_EQ_MSG(owner->test, owner->objects[n].removals, 1, "object %u", n);
	KUNIT_EXPECT_EQ_MSG(owner->test, owner->objects[n].releases, 1, "object %u", n);
}

static void release_waits_for_the_last_holder(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, LRU_OF(4));
	struct klfu_entry *first, *second;
	u32 key = 0;
	size_t len;

	set_range(owner, 0, 1);
	first = hold(owner, key);
	/* A touch makes another entry, which shares the object. */
	KUNIT_EXPECT_EQ(test, klfu_touch(owner->klfu, &key, sizeof(key), HOUR_NS, GFP_KERNEL), 0);
	second = hold(owner, key);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_EQ(test, owner->objects[0].removals, 0);

	set_range(owner, 1, 10);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_EQ(test, owner->objects[0].removals, 1);
	klfu_put_entry(owner->klfu, second);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_EQ(test, owner->objects[0].releases, 0);
	KUNIT_EXPECT_PTR_EQ(test, klfu_entry_value(first, &len), &owner->objects[0]);
	KUNIT_EXPECT_EQ(test, len, OBJECT_BYTES);

	local_irq_disable();
	klfu_put_entry(owner->klfu, first);
	local_irq_enable();
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	expect_gone(owner, 0, KLFU_CAUSE_EVICTED);
}

static void each_removal_has_its_cause(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, LRU_OF(5));
	u32 key;

	set_range(owner, 0, 6);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	expect_gone(owner, 0, KLFU_CAUSE_EVICTED);

	KUNIT_EXPECT_EQ(test, owner_set(owner, 1 + OBJECT_KEYS, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, delete_number(owner->klfu, 2), 0);
	key = 3;
	KUNIT_EXPECT_EQ(test, klfu_clear(owner->klfu, &key, sizeof(key)), 0);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	expect_gone(owner, 1, KLFU_CAUSE_REPLACED);
	expect_gone(owner, 2, KLFU_CAUSE_DELETED);
	expect_gone(owner, 3, KLFU_CAUSE_CLEARED);

	/* With no further call. */
	key = 4;
	KUNIT_EXPECT_EQ(test, klfu_touch(owner->klfu, &key, sizeof(key), 1, GFP_KERNEL), 0);
	KUNIT_EXPECT_TRUE(test, eventually(READ_ONCE(owner->objects[4].releases)));
	expect_gone(owner, 4, KLFU_CAUSE_EXPIRED);

	KUNIT_EXPECT_EQ(test, owner->objects[5].removals, 0);
	owner_release(owner);
	expect_gone(owner, 5, KLFU_CAUSE_CLEARED);
}

static void a_cold_newcomer_is_rejected(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, .policy = KLFU_POLICY_SAMPLED_LFU,
				       .unit = KLFU_UNIT_ENTRIES, .capacity = 8);
	u32 n, rejected = 0;

	set_range(owner, 0, 8);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	for (n = 0; n < 64; n++)
		klfu_put_entry(owner->klfu, hold(owner, n % 8));
	set_range(owner, 8, 24);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	for (n = 0; n < 24; n++)
		rejected += owner->objects[n].cause == KLFU_CAUSE_REJECTED;
	KUNIT_EXPECT_GT(test, rejected, 0);
	KUNIT_EXPECT_EQ(test, rejected, stat_of(owner->klfu, sets_rejected));
}

static void a_failed_write_leaves_the_object_to_its_caller(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, .capacity = SZ_64K);
	struct klfu_value value = owner_value(owner, OBJECT_KEYS);
	struct klfu *klfu = owner->klfu;
	u32 key = 0;

	set_range(owner, 0, 1);
	KUNIT_EXPECT_EQ(test, klfu_add(klfu, &key, sizeof(key), &value, GFP_KERNEL), -EEXIST);
	KUNIT_EXPECT_EQ(test, klfu_cas(klfu, &key, sizeof(key), &value, 0, GFP_KERNEL), -ESTALE);
	value.len = SZ_64K;
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, &key, sizeof(key), &value, GFP_KERNEL), -EFBIG);
	KUNIT_EXPECT_EQ(test, klfu_sync(klfu), 0);
	expect_gone(owner, 0, KLFU_CAUSE_DELETED);
	KUNIT_EXPECT_EQ(test, owner->objects[OBJECT_KEYS].releases, 0);
}

static void objects_count_toward_the_ceiling(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, .capacity = SZ_32K);

	set_range(owner, 0, OBJECT_KEYS);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_LE(test, stat_of(owner->klfu, entries), SZ_32K / OBJECT_BYTES);
	KUNIT_EXPECT_GE(test, stat_of(owner->klfu, entries), SZ_16K / OBJECT_BYTES);
}

static void pointers_stay_with_their_owner(struct kunit *test)
{
	struct klfu_params params = { LRU_OF(4), .name = "objects" };
	struct owner *owner = owner_create(test, &params);
	u32 key = 0;
	s64 sum;

	set_range(owner, 0, 1);
	KUNIT_EXPECT_EQ(test, get_number(owner->klfu, key), -EINVAL);
	KUNIT_EXPECT_EQ(test, klfu_incr(owner->klfu, &key, sizeof(key), 1, 0, &sum, GFP_KERNEL),
			-EINVAL);
	KUNIT_EXPECT_EQ(test, PTR_ERR(klfu_open("objects", KLFU_OPEN_READ)), -EACCES);
	params.name = "shared objects";
	params.mode = 0400;
	KUNIT_EXPECT_EQ(test, PTR_ERR(klfu_create(&params)), -EINVAL);
}

static void delete_the_next_key(struct owner *owner, u32 key)
{
	usleep_range(100, 200);
	delete_number(owner->klfu, key + 1);
}

static void a_callback_may_sleep_and_use_the_cache(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, LRU_OF(10));

	owner->on_removed = delete_the_next_key;
	set_range(owner, 0, 4);
	KUNIT_EXPECT_EQ(test, delete_number(owner->klfu, 0), 0);
	KUNIT_EXPECT_TRUE(test, eventually(READ_ONCE(owner->objects[3].releases)));
	expect_gone(owner, 3, KLFU_CAUSE_DELETED);
}

/* Another handle keeps the cache's memory, but not its callbacks. */
static void no_callback_runs_after_release(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, LRU_OF(32), .name = "kunit", .ttl_ns = NSEC_PER_MSEC);
	struct klfu *guest = fixture_open(test, "kunit", 0);

	owner->on_removed = delete_the_next_key;
	set_range(owner, 0, 2 * OBJECT_KEYS);
	owner_release(owner);
	KUNIT_EXPECT_EQ(test, klfu_sync(guest), -EIDRM);
	fixture_release(test, guest);
	rcu_barrier();
}

#define CHURNING_THREADS 4

static void churn(void *arg, unsigned int index)
{
	struct owner *owner = arg;
	struct klfu_entry *entry;
	struct object *object;
	u32 n, key;

	for (n = index; n < OBJECTS; n += CHURNING_THREADS) {
		key = get_random_u32_below(OBJECT_KEYS);
		entry = owner_get(owner, key);
		owner_set(owner, n, n % 3 ? GFP_KERNEL : GFP_NOWAIT);
		if (n % 5 == 0)
			delete_number(owner->klfu, key);
		else if (n % 5 == 1)
			klfu_touch(owner->klfu, &key, sizeof(key), n % 2 * NSEC_PER_MSEC,
				   GFP_KERNEL);
		else if (n % 128 == 2)
			klfu_sync(owner->klfu);
		cond_resched();
		if (IS_ERR(entry))
			continue;
		object = klfu_entry_value(entry, NULL);
		KUNIT_EXPECT_EQ(owner->test, (object - owner->objects) % OBJECT_KEYS, key);
		KUNIT_EXPECT_EQ(owner->test, READ_ONCE(object->releases), 0);
		klfu_put_entry(owner->klfu, entry);
	}
}

static void racing_threads_release_each_object_once(struct kunit *test)
{
	struct owner *owner = OWNER_OF(test, .unit = KLFU_UNIT_ENTRIES, .capacity = 40);
	u32 n, stored = 0;

	run_threads(test, CHURNING_THREADS, churn, owner);
	owner_release(owner);
	for (n = 0; n < OBJECTS; n++) {
		KUNIT_ASSERT_EQ(test, owner->objects[n].removals, owner->objects[n].stored);
		stored += owner->objects[n].stored;
	}
	KUNIT_EXPECT_GT(test, stored, OBJECTS / 2);
}

static u32 cost_is_the_value(void *priv, const void *key, size_t key_len, const void *value,
			     size_t value_len)
{
	return *(u32 *)value;
}

static void add_up_values(void *priv, const struct klfu_entry *entry, enum klfu_cause cause)
{
	*(u32 *)priv += *(u32 *)klfu_entry_value(entry, NULL);
}

static void bytes_have_costs_and_removals_too(struct kunit *test)
{
	static const struct klfu_ops ops = { .cost = cost_is_the_value, .removed = add_up_values };
	u32 *removed = fixture_alloc(test, sizeof(*removed));
	struct klfu_params params = { .policy = KLFU_POLICY_LRU,
				      .unit = KLFU_UNIT_COST,
				      .capacity = 100,
				      .ops = &ops,
				      .priv = removed };
	struct klfu *klfu = fixture_create(test, &params);
	u32 number = 1000;
	struct klfu_value value = { .data = &number, .len = sizeof(number), .cost = 5 };

	KUNIT_EXPECT_EQ(test, set_number(klfu, 1, 60, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_set(klfu, "k", 1, &value, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, cost), 65);
	KUNIT_EXPECT_EQ(test, set_number(klfu, 2, 101, GFP_KERNEL), -EFBIG);
	KUNIT_EXPECT_EQ(test, set_number(klfu, 2, 50, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_sync(klfu), 0);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, cost), 55);
	KUNIT_EXPECT_EQ(test, *removed, 60);
}

static u64 one_hash(void *calls, const void *key, size_t key_len)
{
	atomic_inc(calls);
	return 42;
}

static struct klfu *colliding_cache(struct kunit *test, u64 entries, atomic_t *calls)
{
	static const struct klfu_ops ops = { .hash = one_hash };
	struct klfu_params params = { .name = "kunit",
				      .unit = KLFU_UNIT_ENTRIES,
				      .capacity = entries,
				      .mode = 0600,
				      .ops = &ops,
				      .priv = calls };

	return fixture_create(test, &params);
}

#define TWINS 160

/* Keys that differ only in their length, or in their last byte, which follows NULs. */
static size_t twin_key(u8 *key, u32 n)
{
	size_t len = 1 + n / 4;

	memset(key, 0, TWINS);
	key[len - 1] = n % 4;
	return len;
}

static const u64 twin_capacities[] = { TWINS, TWINS / 4 };

static void describe_capacity(const u64 *capacity, char *description)
{
	snprintf(description, KUNIT_PARAM_DESC_SIZE, "%llu entries", *capacity);
}

KUNIT_ARRAY_PARAM(twin, twin_capacities, describe_capacity);

static void equal_hashes_confuse_no_keys(struct kunit *test)
{
	u64 capacity = *(const u64 *)test->param_value;
	struct klfu *klfu = colliding_cache(test, capacity, fixture_alloc(test, sizeof(atomic_t)));
	u32 n, number, hits = 0;
	struct klfu_value value = { .data = &n, .len = sizeof(n) };
	u8 key[TWINS];
	ssize_t len;

	for (n = 0; n < TWINS; n++)
		KUNIT_ASSERT_EQ(test, klfu_add(klfu, key, twin_key(key, n), &value, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klfu_sync(klfu), 0);
	for (n = 0; n < TWINS; n++) {
		len = klfu_get(klfu, key, twin_key(key, n), &number, sizeof(number));
		if (len == -ENOENT)
			continue;
		KUNIT_ASSERT_EQ(test, len, sizeof(number));
		KUNIT_ASSERT_EQ(test, number, n);
		KUNIT_ASSERT_EQ(test, klfu_delete(klfu, key, twin_key(key, n)), 0);
		hits++;
	}
	KUNIT_EXPECT_EQ(test, hits, capacity);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), 0);
}

static void too_many_equal_hashes_are_refused(struct kunit *test)
{
	atomic_t *calls = fixture_alloc(test, sizeof(*calls));
	struct klfu *klfu = colliding_cache(test, 1000, calls);
	struct klfu *guest = fixture_open(test, "kunit", KLFU_OPEN_READ);
	u32 key, stored;

	for (stored = 0; stored < 1000; stored++)
		if (set_number(klfu, stored, stored, GFP_KERNEL))
			break;
	KUNIT_EXPECT_GE(test, stored, 200);
	KUNIT_EXPECT_EQ(test, set_number(klfu, stored, 0, GFP_KERNEL), -EBUSY);
	atomic_set(calls, 0);
	for (key = 0; key < stored; key++)
		KUNIT_ASSERT_EQ(test, get_number(guest, key), key);
	KUNIT_EXPECT_EQ(test, atomic_read(calls), stored);

	fixture_release(test, klfu);
	KUNIT_EXPECT_EQ(test, get_number(guest, 0), -EIDRM);
	KUNIT_EXPECT_EQ(test, atomic_read(calls), stored);
}

struct gate {
	atomic_t arrived;
	struct completion open;
};

static void wait_at_gate(void *priv, const struct klfu_entry *entry, enum klfu_cause cause)
{
	struct gate *gate = priv;

	atomic_inc(&gate->arrived);
	while (!wait_for_completion_timeout(&gate->open, HZ))
		;
}

static void sleeping_callbacks_of_many_caches_hold_up_no_other(struct kunit *test)
{
	static const struct klfu_ops ops = { .removed = wait_at_gate };
	struct gate *gate = fixture_alloc(test, sizeof(*gate));
	const struct klfu_params params = { LRU_OF(1), .ops = &ops, .priv = gate };
	struct klfu **caches = fixture_alloc(test, (WQ_MAX_ACTIVE + 1) * sizeof(*caches));
	int count;

	atomic_set(&gate->arrived, 0);
	init_completion(&gate->open);
	for (count = 0; count <= WQ_MAX_ACTIVE; count++) {
		caches[count] = klfu_create(&params);
		if (IS_ERR(caches[count]))
			break;
		KUNIT_EXPECT_EQ(test, set_number(caches[count], 0, 0, GFP_KERNEL), 0);
		KUNIT_EXPECT_EQ(test, delete_number(caches[count], 0), 0);
	}
	KUNIT_EXPECT_TRUE(test, eventually(atomic_read(&gate->arrived) > WQ_MAX_ACTIVE));
	complete_all(&gate->open);
	while (count--)
		klfu_release(caches[count]);
}

static struct kunit_case callback_cases[] = {
	KUNIT_CASE(release_waits_for_the_last_holder),
	KUNIT_CASE(each_removal_has_its_cause),
	KUNIT_CASE(a_cold_newcomer_is_rejected),
	KUNIT_CASE(a_failed_write_leaves_the_object_to_its_caller),
	KUNIT_CASE(objects_count_toward_the_ceiling),
	KUNIT_CASE(pointers_stay_with_their_owner),
	KUNIT_CASE(a_callback_may_sleep_and_use_the_cache),
	KUNIT_CASE(sleeping_callbacks_of_many_caches_hold_up_no_other),
	KUNIT_CASE(no_callback_runs_after_release),
	KUNIT_CASE(racing_threads_release_each_object_once),
	KUNIT_CASE(bytes_have_costs_and_removals_too),
	KUNIT_CASE_PARAM(equal_hashes_confuse_no_keys, twin_gen_params),
	KUNIT_CASE(too_many_equal_hashes_are_refused),
	{}
};

static struct kunit_suite callback_suite = {
	.name = "klfu-callback",
	.test_cases = callback_cases,
};

kunit_test_suite(callback_suite);
