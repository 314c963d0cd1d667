// SPDX-License-Identifier: GPL-2.0
#include <linux/module.h>
#include <linux/prandom.h>
#include <linux/slab.h>
#include <linux/workqueue.h>

#include "fixture.h"

KUNIT_DEFINE_ACTION_WRAPPER(free_memory, kvfree, const void *);
KUNIT_DEFINE_ACTION_WRAPPER(release_handle, klfu_release, struct klfu *);

void *fixture_alloc(struct kunit *test, size_t size)
{
	void *memory = kvzalloc(size, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, memory);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, free_memory, memory), 0);
	return memory;
}

static unsigned int seed = 1;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "Picks the operations of the tests that have a model");

static struct rnd_state stream;

void seed_random(void)
{
	prandom_seed_state(&stream, seed);
}

u32 random_word(void)
{
	return prandom_u32_state(&stream);
}

u32 random_below(u32 limit)
{
	return reciprocal_scale(random_word(), limit);
}

u64 random_span(unsigned int bits)
{
	u64 word = random_word();

	word = word << 32 | random_word();
	return 1 + (word >> (63 - random_below(bits)));
}

static struct klfu *manage(struct kunit *test, struct klfu *klfu)
{
	KUNIT_ASSERT_EQ(test, PTR_ERR_OR_ZERO(klfu), 0);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, release_handle, klfu), 0);
	return klfu;
}

struct klfu *fixture_create(struct kunit *test, const struct klfu_params *params)
{
	return manage(test, klfu_create(params));
}

struct klfu *fixture_open(struct kunit *test, const char *name, unsigned int flags)
{
	return manage(test, klfu_open(name, flags));
}

void fixture_release(struct kunit *test, struct klfu *klfu)
{
	kunit_release_action(test, release_handle, klfu);
}

struct thread {
	struct work_struct work;
	void (*run)(void *arg, unsigned int index);
	void *arg;
	unsigned int index;
};

static void run_thread(struct work_struct *work)
{
	struct thread *thread = container_of(work, struct thread, work);

	thread->run(thread->arg, thread->index);
}

void run_threads(struct kunit *test, unsigned int count, void (*run)(void *arg, unsigned int index),
		 void *arg)
{
	struct thread *threads = fixture_alloc(test, array_size(count, sizeof(*threads)));
	unsigned int i;

	for (i = 0; i < count; i++) {
		threads[i] = (struct thread){ .run = run, .arg = arg, .index = i };
		INIT_WORK(&threads[i].work, run_thread);
		queue_work(system_unbound_wq, &threads[i].work);
	}
	for (i = 0; i < count; i++)
		flush_work(&threads[i].work);
}

/* The copy of the heap leaves RCU callbacks in this module's text. */
static void __exit fixture_exit(void)
{
	rcu_barrier();
}

module_exit(fixture_exit);

MODULE_DESCRIPTION("KUnit suites for klfu");
MODULE_IMPORT_NS(KLFU);
MODULE_LICENSE("GPL");
