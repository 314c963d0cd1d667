/* SPDX-License-Identifier: GPL-2.0 */
/* What the suites share. */
#ifndef _KLFU_TEST_FIXTURE_H
#define _KLFU_TEST_FIXTURE_H

#include <kunit/test.h>
#include <linux/delay.h>
#include <linux/klfu.h>

#define HOUR_NS (3600 * (s64)NSEC_PER_SEC)

/* Zeroed memory that lasts until the test ends. */
void *fixture_alloc(struct kunit *test, size_t size);

/* One stream of numbers, which restarts from the module's seed. It is for one thread. */
void seed_random(void);
u32 random_word(void);
u32 random_below(u32 limit);
/* From 1 to 2^@bits, with every order of magnitude as likely. */
u64 random_span(unsigned int bits);

/* A cache that is released when the test ends, unless fixture_release() comes first. */
struct klfu *fixture_create(struct kunit *test, const struct klfu_params *params);
struct klfu *fixture_open(struct kunit *test, const char *name, unsigned int flags);
void fixture_release(struct kunit *test, struct klfu *klfu);

/* Keeps the last @entries keys, so that a test can tell which those are. */
#define LRU_OF(entries) .policy = KLFU_POLICY_LRU, .unit = KLFU_UNIT_ENTRIES, .capacity = (entries)

/* Call @run in @count threads at once, and wait for them all. They must not KUNIT_ASSERT. */
void run_threads(struct kunit *test, unsigned int count, void (*run)(void *arg, unsigned int index),
		 void *arg);

/* Whether @condition comes true. Naps are counted, not seconds: a stalled guest gets longer. */
#define eventually(condition)                          \
	({                                             \
		unsigned int naps_ = 0;                \
		while (!(condition) && ++naps_ < 5000) \
			usleep_range(4000, 5000);      \
		naps_ < 5000;                          \
	})

#define stat_of(klfu, field)                   \
	({                                     \
		struct klfu_stats stats_;      \
		klfu_get_stats(klfu, &stats_); \
		stats_.field;                  \
	})

/* Most tests need no more than numbers for keys and values. */
static inline int set_number(struct klfu *klfu, u32 key, u32 number, gfp_t gfp)
{
	struct klfu_value value = { .data = &number, .len = sizeof(number) };

	return klfu_set(klfu, &key, sizeof(key), &value, gfp);
}

/* Returns the number, or an error. */
static inline s64 get_number(struct klfu *klfu, u32 key)
{
	u32 number;
	ssize_t len = klfu_get(klfu, &key, sizeof(key), &number, sizeof(number));

	if (len < 0)
		return len;
	return len == sizeof(number) ? (s64)number : -EBADMSG;
}

static inline int delete_number(struct klfu *klfu, u32 key)
{
	return klfu_delete(klfu, &key, sizeof(key));
}

#endif /* _KLFU_TEST_FIXTURE_H */
