// SPDX-License-Identifier: GPL-2.0
#include <linux/ctype.h>
#include <linux/kstrtox.h>
#include <linux/overflow.h>
#include <linux/sched/signal.h>

#include "read.h"
#include "update.h"

#define COUNTER_SIZE sizeof("-9223372036854775808\n")

/* Make @write replace @old, or nothing if that is NULL, and keep its cost and tag. */
static void follow(struct klfu_write *write, struct klfu_entry *old)
{
	write->condition = KLFU_IF_UNCHANGED;
	write->expected = old;
	if (old) {
		write->cost = klfu_entry_claimed_cost(old);
		write->tag = klfu_entry_tag(old);
	}
}

/* Returns whether to start again. Each -ESTALE is another writer's progress. */
static bool lost_race(const struct klfu_write *write, int *err)
{
	if (*err != -ESTALE)
		return false;
	if (!gfpflags_allow_blocking(write->gfp))
		return true;
	cond_resched();
	*err = -EINTR;
	return !fatal_signal_pending(current);
}

int klfu_update_touch(struct klfu_cache *cache, struct klfu_write *write)
{
	struct klfu_entry *old;
	int err;

	write->renewal = true;
	do {
		old = klfu_lookup_ref(cache, write->key, true);
		if (IS_ERR(old))
			return PTR_ERR(old);
		follow(write, old);
		err = klfu_write_value(cache, write, klfu_value_of(old), klfu_value_len(old));
		klfu_entry_put(cache, old);
	} while (lost_race(write, &err));
	return err;
}

/* As sysfs does, this takes a sign and one closing newline, so that echo can set one. */
static int parse_counter(const struct klfu_entry *entry, s64 *number)
{
	u32 len = klfu_value_len(entry);
	char text[COUNTER_SIZE];

	if (len >= sizeof(text) || memchr(klfu_value_of(entry), 0, len))
		return -EDOM;
	memcpy(text, klfu_value_of(entry), len);
	text[len] = 0;
	return kstrtos64(text, 10, number) ? -EDOM : 0;
}

static int add_to(struct klfu_cache *cache, struct klfu_write *write, struct klfu_entry *old,
		  s64 step, s64 *sum)
{
	char text[COUNTER_SIZE];
	s64 before = 0;

	if (old && parse_counter(old, &before))
		return -EDOM;
	if (check_add_overflow(before, step, sum))
		return -EOVERFLOW;
	follow(write, old);
	if (old)
		write->flags = (write->flags & ~KLFU_F_TTL) | KLFU_F_KEEP_TTL;
	return klfu_write_value(cache, write, text, snprintf(text, sizeof(text), "%lld", *sum));
}

/* *@number is the step, and on success becomes the sum. */
int klfu_update_counter(struct klfu_cache *cache, struct klfu_write *write, s64 *number)
{
	struct klfu_write attempt;
	struct klfu_entry *old;
	s64 sum;
	int err;

	do {
		old = klfu_lookup_ref(cache, write->key, true);
		if (IS_ERR(old))
			old = NULL;
		attempt = *write;
		err = add_to(cache, &attempt, old, *number, &sum);
		if (old)
			klfu_entry_put(cache, old);
	} while (lost_race(write, &err));
	if (!err) {
		write->stored = attempt.stored;
		*number = sum;
	}
	return err;
}
