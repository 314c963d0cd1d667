// SPDX-License-Identifier: GPL-2.0 OR MIT
/* The horizon advances as cost is used, and the credit is kept within a bound either way. */
#include "guard.h"

/*
 * Credit and debt reach a hit for this many entries. More credit rides out a longer
 * lull in a workload that pays later, and is lost in full when the workload changes.
 */
#define ENTRIES_PER_HIT 3
/* Besides, so that chance does not put a small cache in debt. */
#define SPARE_HITS 64

/* Acting as LRU earns nothing, so each new key pays off a little debt. */
#define NEW_KEY_CREDIT 1
/* New keys of no use, this fraction of the entries in a row, are a scan and end the debt. */
#define SCAN_LENGTH 8

#define MAX_AGE ((KLFU_GUARD_PERIODS - 1) * KLFU_GUARD_PERIOD)

void klfu_guard_advance(struct klfu_guard *guard, const struct klfu_clock *clock, u64 capacity)
{
	unsigned int age;

	while ((age = klfu_age(clock, guard->horizon)) >= KLFU_GUARD_PERIOD) {
		s64 *oldest = klfu_guard_period(guard, guard->horizon);

		if (guard->cost - *oldest <= (s64)capacity && age < MAX_AGE)
			break;
		guard->cost -= *oldest;
		*oldest = 0;
		guard->horizon += KLFU_GUARD_PERIOD;
	}
}

static s64 most_credit(size_t entries)
{
	return (s64)(entries / ENTRIES_PER_HIT + SPARE_HITS) * KLFU_GUARD_HIT;
}

void klfu_guard_earn(struct klfu_guard *guard, int amount, size_t entries)
{
	s64 most = most_credit(entries);

	if (amount < 0)
		guard->no_progress = 0;
	guard->credit = clamp_t(s64, guard->credit + amount, -most, most);
}

void klfu_guard_new_key(struct klfu_guard *guard, size_t entries)
{
	if (guard->credit < most_credit(entries))
		guard->credit += NEW_KEY_CREDIT;
	if (klfu_guard_in_debt(guard) && ++guard->no_progress > entries / SCAN_LENGTH + SPARE_HITS)
		guard->credit = 0;
}

void klfu_guard_grant_all(struct klfu_guard *guard, size_t entries)
{
	guard->credit = most_credit(entries);
}
