// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel API from every context that it allows. Lockdep and the checks for
 * sleeping are the judges, besides the results.
 */
#include <linux/completion.h>
#include <linux/sched/mm.h>
#include <linux/timer.h>

#include "../../kmod/dev/client.h"
#include "../../kmod/os/internal.h"
#include "owner.h"

/* Steps to take in a context. They cannot use KUnit's checks, which may sleep. */
struct job {
	void (*steps)(struct job *job);
	struct klfu *klfu;
	struct owner *owner;
	gfp_t gfp;
	u32 next_key;
	u32 refused;
	void *buffer;

	int failed_line;
	s64 failed_result;
	struct timer_list timer;
	struct completion done;
};

#define STEP(job, call, expected) note_result(job, __LINE__, call, expected)

static void note_result(struct job *job, int line, s64 result, s64 expected)
{
	if (result == expected || job->failed_line)
		return;
	job->failed_line = line;
	job->failed_result = result;
}

static void in_a_task(struct job *job)
{
	job->steps(job);
}

/* Lockdep reports any allocation here that could reclaim, and any lock held over one. */
static void under_a_lock_that_reclaim_takes(struct job *job)
{
	fs_reclaim_acquire(GFP_KERNEL);
	job->steps(job);
	fs_reclaim_release(GFP_KERNEL);
}

static void in_reclaim(struct job *job)
{
	unsigned int flags;

	fs_reclaim_acquire(GFP_KERNEL);
	flags = memalloc_noreclaim_save();
	job->steps(job);
	memalloc_noreclaim_restore(flags);
	fs_reclaim_release(GFP_KERNEL);
}

static void under_a_spinlock(struct job *job)
{
	static DEFINE_SPINLOCK(lock);

	spin_lock(&lock);
	job->steps(job);
	spin_unlock(&lock);
}

static void with_interrupts_off(struct job *job)
{
	static DEFINE_SPINLOCK(lock);

	spin_lock_irq(&lock);
	job->steps(job);
	STEP(job, !!irqs_disabled(), !IS_ENABLED(CONFIG_PREEMPT_RT));
	spin_unlock_irq(&lock);
}

static void timer_fired(struct timer_list *timer)
{
	struct job *job = container_of(timer, struct job, timer);

	STEP(job, !!in_serving_softirq(), true);
	job->steps(job);
	complete(&job->done);
}

static void in_a_softirq(struct job *job)
{
	init_completion(&job->done);
	timer_setup(&job->timer, timer_fired, 0);
	mod_timer(&job->timer, jiffies);
	wait_for_completion(&job->done);
	timer_delete_sync(&job->timer);
}

struct context {
	const char *name;
	void (*enter)(struct job *job);
	gfp_t gfp;
};

static const struct context atomic_contexts[] = {
	{ "under a spinlock", under_a_spinlock, GFP_NOWAIT },
	{ "interrupts off", with_interrupts_off, GFP_ATOMIC },
	{ "softirq", in_a_softirq, GFP_ATOMIC },
};

static const struct context sleeping_contexts[] = {
	{ "task", in_a_task, GFP_KERNEL },
	{ "GFP_NOFS", under_a_lock_that_reclaim_takes, GFP_NOFS },
	{ "GFP_NOIO", under_a_lock_that_reclaim_takes, GFP_NOIO },
	{ "in reclaim", in_reclaim, GFP_NOFS },
};

KUNIT_ARRAY_PARAM_DESC(atomic, atomic_contexts, name);
KUNIT_ARRAY_PARAM_DESC(sleeping, sleeping_contexts, name);

static const void *any_gen_params(const void *previous, char *description)
{
	const struct context *last_atomic = &atomic_contexts[ARRAY_SIZE(atomic_contexts) - 1];
	const struct context *context = previous;

	if (!context || (context != last_atomic && !gfpflags_allow_blocking(context->gfp)))
		return atomic_gen_params(context, description);
	return sleeping_gen_params(context == last_atomic ? NULL : context, description);
}

static struct job *job_on(struct kunit *test, struct klfu *klfu)
{
	const struct context *context = test->param_value;
	struct job *job = fixture_alloc(test, sizeof(*job));

	job->klfu = klfu;
	job->gfp = context->gfp;
	return job;
}

static void run(struct kunit *test, struct job *job, void (*steps)(struct job *job))
{
	const struct context *context = test->param_value;

	job->steps = steps;
	context->enter(job);
	if (job->failed_line)
		KUNIT_FAIL(test, "line %d gave %lld", job->failed_line, job->failed_result);
	job->failed_line = 0;
}

static void make_every_call(struct job *job)
{
	struct klfu_value value = { .data = "7", .len = 1, .flags = KLFU_F_TTL, .ttl_ns = HOUR_NS };
	struct klfu *klfu = job->klfu;
	struct klfu_entry *entry;
	gfp_t gfp = job->gfp;
	char text;
	u64 version;
	s64 sum = 0;

	STEP(job, klfu_get(klfu, "k", 1, &text, 1), -ENOENT);
	STEP(job, klfu_add(klfu, "k", 1, &value, gfp), 0);
	STEP(job, klfu_add(klfu, "k", 1, &value, gfp), -EEXIST);
	STEP(job, klfu_set(klfu, "k", 1, &value, gfp), 0);
	entry = klfu_get_entry(klfu, "k", 1, 0);
	STEP(job, PTR_ERR_OR_ZERO(entry), 0);
	if (IS_ERR(entry))
		return;
	version = klfu_entry_version(entry);
	STEP(job, klfu_touch(klfu, "k", 1, 0, gfp), 0);
	STEP(job, klfu_cas(klfu, "k", 1, &value, version, gfp), 0);
	STEP(job, klfu_cas(klfu, "k", 1, &value, version, gfp), -ESTALE);
	STEP(job, klfu_incr(klfu, "k", 1, 2, 0, &sum, gfp), 0);
	STEP(job, sum, 9);
	STEP(job, klfu_get(klfu, "k", 1, &text, 1), 1);
	STEP(job, text, '9');
	STEP(job, klfu_delete(klfu, "k", 1), 0);
	STEP(job, klfu_delete(klfu, "k", 1), -ENOENT);
	STEP(job, *(char *)klfu_entry_value(entry, NULL), '7');
	klfu_put_entry(klfu, entry);
}

static void every_call_works(struct kunit *test)
{
	struct klfu_params params = { .capacity = SZ_1M, .idle_ns = HOUR_NS };

	run(test, job_on(test, fixture_create(test, &params)), make_every_call);
}

static void change_by_part_and_version(struct job *job)
{
	struct klfu_value value = {
		.data = "abc", .len = 3, .flags = KLFU_F_TTL, .ttl_ns = HOUR_NS
	};
	char text[3];
	struct klfu_get gets[] = { { "none", 4, text, 3 }, { "k", 1, text, 3 } };
	struct klfu *klfu = job->klfu;
	struct klfu_entry *old, *new;

	STEP(job, klfu_set(klfu, "k", 1, &value, job->gfp), 0);
	old = klfu_get_entry(klfu, "k", 1, 0);
	STEP(job, klfu_set_part(klfu, "k", 1, 1, "X", 1, job->gfp), 0);
	new = klfu_get_entry(klfu, "k", 1, 0);
	STEP(job, PTR_ERR_OR_ZERO(old) ?: PTR_ERR_OR_ZERO(new), 0);
	if (IS_ERR(old) || IS_ERR(new))
		return;
	klfu_get_many(klfu, gets, ARRAY_SIZE(gets));
	STEP(job, gets[0].result, -ENOENT);
	STEP(job, gets[1].result, 3);
	STEP(job, memcmp(text, "aXc", 3), 0);
	STEP(job, memcmp(klfu_entry_value(old, NULL), "abc", 3), 0);
	STEP(job, klfu_entry_ttl(new) > HOUR_NS / 2, true);
	STEP(job, klfu_cad(klfu, "k", 1, klfu_entry_version(old)), -ESTALE);
	STEP(job, klfu_cad(klfu, "k", 1, klfu_entry_version(new)), 0);
	klfu_put_entry(klfu, old);
	klfu_put_entry(klfu, new);
}

static void parts_and_versions_work(struct kunit *test)
{
	run(test, job_on(test, fixture_create(test, &(struct klfu_params){ LRU_OF(10) })),
	    change_by_part_and_version);
}

static const struct klfu_label labels[] = { { "all", 3 }, { "odd", 3 } };

static int set_labelled(struct klfu *klfu, u32 key, gfp_t gfp)
{
	struct klfu_value value = {
		.data = &key, .len = sizeof(key), .labels = labels, .nr_labels = 1 + key % 2
	};

	return klfu_set(klfu, &key, sizeof(key), &value, gfp);
}

static void clear_the_odd(struct job *job)
{
	STEP(job, set_labelled(job->klfu, job->next_key - 1, job->gfp), 0);
	STEP(job, klfu_clear_label(job->klfu, "odd", 3, job->gfp), job->next_key / 2);
	STEP(job, klfu_clear_label(job->klfu, "odd", 3, job->gfp), 0);
}

/* They are more than go in one hold of the lock, and the first clear of a cache allocates. */
static void a_label_is_cleared(struct kunit *test)
{
	struct job *job = job_on(test, fixture_create(test, &(struct klfu_params){ LRU_OF(1000) }));
	u32 key;

	for (; job->next_key < 300; job->next_key++)
		KUNIT_ASSERT_EQ(test, set_labelled(job->klfu, job->next_key, GFP_KERNEL), 0);
	run(test, job, clear_the_odd);
	for (key = 0; key < job->next_key; key++)
		KUNIT_ASSERT_EQ(test, get_number(job->klfu, key), key % 2 ? -ENOENT : (s64)key);
}

/* A writer that cannot sleep may be refused; any other must not be. */
static void write_new_keys(struct job *job)
{
	u32 end = job->next_key + 100;
	int err;

	for (; job->next_key < end; job->next_key++) {
		err = set_number(job->klfu, job->next_key, job->next_key, job->gfp);
		if (err == -EBUSY && !gfpflags_allow_blocking(job->gfp)) {
			STEP(job, get_number(job->klfu, job->next_key), -ENOENT);
			job->refused++;
		} else {
			STEP(job, err, 0);
		}
	}
}

/* Enough to grow the table and the sketch, drain and evict. */
static void a_cache_fills_and_evicts(struct kunit *test)
{
	struct klfu_params params = { .unit = KLFU_UNIT_ENTRIES, .capacity = 400 };
	struct job *job = job_on(test, fixture_create(test, &params));

	while (job->next_key < 600) {
		run(test, job, write_new_keys);
		/* With no help from this task. */
		KUNIT_ASSERT_TRUE(test, eventually(stat_of(job->klfu, entries) <= params.capacity));
	}
	KUNIT_EXPECT_EQ(test, stat_of(job->klfu, entries), params.capacity);
	KUNIT_EXPECT_EQ(test, stat_of(job->klfu, keys_added), 600 - job->refused);
	KUNIT_EXPECT_EQ(test, stat_of(job->klfu, sets_dropped), job->refused);
}

static void read_a_lot(struct job *job)
{
	int i;

	for (i = 0; i < 2 * KLFU_STORE_RECORDS; i++)
		STEP(job, get_number(job->klfu, 1), 10);
}

static void reads_wake_a_drainer(struct kunit *test)
{
	struct job *job = job_on(test, fixture_create(test, &(struct klfu_params){ LRU_OF(10) }));

	KUNIT_ASSERT_EQ(test, set_number(job->klfu, 1, 10, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, klfu_sync(job->klfu), 0);
	run(test, job, read_a_lot);
	KUNIT_EXPECT_TRUE(test, eventually(stat_of(job->klfu, gets_kept)));
}

static void put_the_entry(struct job *job)
{
	klfu_put_entry(job->klfu, job->buffer);
}

static void set_a_large_value(struct job *job)
{
	struct klfu_value value = { .data = job->buffer, .len = SZ_16K };

	STEP(job, klfu_set(job->klfu, "k", 1, &value, job->gfp), 0);
}

/* The first value is in vmalloc memory, which only a task can free. */
static void large_values_come_and_go(struct kunit *test)
{
	struct klfu_value value = { .data = fixture_alloc(test, SZ_512K), .len = SZ_512K };
	struct klfu *klfu = fixture_create(test, &(struct klfu_params){ .capacity = SZ_4M });
	struct job *job = job_on(test, klfu);
	struct klfu_entry *entry;

	KUNIT_ASSERT_EQ(test, klfu_set(klfu, "k", 1, &value, GFP_KERNEL), 0);
	entry = klfu_get_entry(klfu, "k", 1, 0);
	KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(entry), 0);
	job->buffer = (void *)value.data;
	run(test, job, set_a_large_value);

	KUNIT_EXPECT_TRUE(test, eventually(refcount_read(&entry->refs) == 1));
	job->buffer = entry;
	run(test, job, put_the_entry);
}

static void replace_objects(struct job *job)
{
	STEP(job, owner_set(job->owner, 0, job->gfp), 0);
	STEP(job, owner_set(job->owner, OBJECT_KEYS, job->gfp), 0);
	STEP(job, delete_number(job->klfu, 0), 0);
}

static void callbacks_run_elsewhere(struct kunit *test)
{
	struct owner *owner = owner_create(test, &(struct klfu_params){ LRU_OF(10) });
	struct job *job = job_on(test, owner->klfu);

	job->owner = owner;
	run(test, job, replace_objects);
	KUNIT_EXPECT_EQ(test, klfu_sync(owner->klfu), 0);
	KUNIT_EXPECT_EQ(test, owner->objects[0].cause, KLFU_CAUSE_REPLACED);
	KUNIT_EXPECT_EQ(test, owner->objects[OBJECT_KEYS].cause, KLFU_CAUSE_DELETED);
}

static void find_and_put_the_object(struct job *job)
{
	rcu_read_lock();
	STEP(job, klfu_get_rcu(job->klfu, &(u32){ 0 }, sizeof(u32)) == job->owner->objects, true);
	STEP(job, PTR_ERR(klfu_get_rcu(job->klfu, "none", 4)), -ENOENT);
	rcu_read_unlock();
	put_the_entry(job);
}

/* The put gives the entry back to a full policy, which has to evict. */
static void a_held_object_is_found_and_put(struct kunit *test)
{
	struct owner *owner =
		owner_create(test, &(struct klfu_params){ LRU_OF(4), .keep_held = true });
	struct job *job = job_on(test, owner->klfu);
	u32 n;

	job->owner = owner;
	KUNIT_ASSERT_EQ(test, owner_set(owner, 0, GFP_KERNEL), 0);
	job->buffer = owner_get(owner, 0);
	KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(job->buffer), 0);
	for (n = 1; n < 10; n++)
		KUNIT_EXPECT_EQ(test, owner_set(owner, n, GFP_KERNEL), 0);
	run(test, job, find_and_put_the_object);
	KUNIT_EXPECT_TRUE(test, eventually(stat_of(owner->klfu, entries) == 4));
}

static int load_a_byte(void *arg, const void *key, size_t key_len, struct klfu_value *value)
{
	*value = (struct klfu_value){ .data = "v", .len = 1 };
	return 0;
}

static void load_a_key(struct job *job)
{
	struct klfu_entry *entry =
		klfu_get_or_load(job->klfu, "k", 1, load_a_byte, NULL, 0, job->gfp);
	struct klfu_stats stats;

	STEP(job, PTR_ERR_OR_ZERO(entry), 0);
	if (!IS_ERR(entry))
		klfu_put_entry(job->klfu, entry);
	klfu_get_stats(job->klfu, &stats);
	STEP(job, stats.entries, 1);
}

static void loads_work(struct kunit *test)
{
	run(test, job_on(test, fixture_create(test, &(struct klfu_params){ LRU_OF(10) })),
	    load_a_key);
}

/* Writers evict for themselves, so this holds whether or not a drainer gets a CPU. */
static void overshoot_is_bounded(struct kunit *test)
{
	const u32 capacity = 128, bound = capacity + (capacity >> KLFU_SLACK_SHIFT) + 1;
	struct job *job =
		job_on(test, fixture_create(test, &(struct klfu_params){ LRU_OF(capacity) }));

	while (job->next_key < 400)
		run(test, job, write_new_keys);
	KUNIT_EXPECT_LE(test, stat_of(job->klfu, peak_entries), bound);
	KUNIT_EXPECT_EQ(test, job->refused, 0);
	KUNIT_EXPECT_TRUE(test, eventually(stat_of(job->klfu, entries) == capacity));
}

static void write_until_refused(struct job *job)
{
	struct klfu_value value = { .data = job->buffer, .len = 500 };
	int err;

	while (!(err = klfu_set(job->klfu, &job->next_key, sizeof(u32), &value, job->gfp)))
		job->next_key++;
	STEP(job, err, -EDQUOT);
}

static void the_spare_chunk_serves_when_memory_fails(struct kunit *test)
{
	struct klfu *klfu = fixture_create(test, &(struct klfu_params){ .capacity = SZ_4M });
	struct klfu_heap *heap = &klfu->cache->partitions->heap;
	struct klfu_os *os = klfu->cache->os;
	unsigned long limit = os->limit, room;
	struct job *job = job_on(test, klfu);

	job->buffer = fixture_alloc(test, 500);
	run(test, job, write_new_keys);
	KUNIT_ASSERT_TRUE(test, eventually(READ_ONCE(heap->chunks.spare)));
	room = heap->chunks.spare->size;

	/* From here on every allocation of this cache's fails. */
	WRITE_ONCE(os->limit, 0);
	run(test, job, write_until_refused);
	KUNIT_EXPECT_NULL(test, READ_ONCE(heap->chunks.spare));
	KUNIT_EXPECT_GT(test, (job->next_key - 100) * 500, room * 3 / 4);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, entries), job->next_key);
	KUNIT_EXPECT_EQ(test, stat_of(klfu, sets_dropped), 1);

	WRITE_ONCE(os->limit, limit);
	run(test, job, write_new_keys);
	KUNIT_EXPECT_TRUE(test, eventually(READ_ONCE(heap->chunks.spare)));
}

static struct kunit_case context_cases[] = {
	KUNIT_CASE_PARAM(every_call_works, any_gen_params),
	KUNIT_CASE_PARAM(parts_and_versions_work, any_gen_params),
	KUNIT_CASE_PARAM(a_label_is_cleared, any_gen_params),
	KUNIT_CASE_PARAM(a_held_object_is_found_and_put, any_gen_params),
	KUNIT_CASE_PARAM(a_cache_fills_and_evicts, any_gen_params),
	KUNIT_CASE_PARAM(reads_wake_a_drainer, atomic_gen_params),
	KUNIT_CASE_PARAM(large_values_come_and_go, any_gen_params),
	KUNIT_CASE_PARAM(callbacks_run_elsewhere, any_gen_params),
	KUNIT_CASE_PARAM(loads_work, sleeping_gen_params),
	KUNIT_CASE_PARAM(overshoot_is_bounded, atomic_gen_params),
	KUNIT_CASE_PARAM(the_spare_chunk_serves_when_memory_fails, atomic_gen_params),
	{}
};

static struct kunit_suite context_suite = {
	.name = "klfu-context",
	.test_cases = context_cases,
};

kunit_test_suite(context_suite);
