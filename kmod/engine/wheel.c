// SPDX-License-Identifier: GPL-2.0
#include <linux/bitops.h>

#include "wheel.h"

#define DIGIT_MASK ((1 << KLFU_WHEEL_DIGIT_BITS) - 1)

void klfu_wheel_add(struct klfu_wheel *wheel, struct hlist_node *timer, u64 expires_ns)
{
	u64 tick = (expires_ns + BIT(KLFU_WHEEL_TICK_SHIFT) - 1) >> KLFU_WHEEL_TICK_SHIFT;
	unsigned int level, digit;

	if (tick <= wheel->now) {
		hlist_add_head(timer, &wheel->due);
		return;
	}
	level = (fls64(tick ^ wheel->now) - 1) / KLFU_WHEEL_DIGIT_BITS;
	digit = (tick >> (level * KLFU_WHEEL_DIGIT_BITS)) & DIGIT_MASK;
	hlist_add_head(timer, &wheel->slots[level][digit]);
	wheel->occupied[level] |= BIT_ULL(digit);
}

/* The earliest slot that holds a timer, and the tick at which it starts; or NULL. */
static struct hlist_head *first_slot(struct klfu_wheel *wheel, u64 *tick)
{
	unsigned int level, digit, shift;

	for (level = 0; level < KLFU_WHEEL_LEVELS; level++) {
		while (wheel->occupied[level]) {
			digit = __ffs64(wheel->occupied[level]);
			if (hlist_empty(&wheel->slots[level][digit])) {
				wheel->occupied[level] &= ~BIT_ULL(digit);
				continue;
			}
			shift = level * KLFU_WHEEL_DIGIT_BITS;
			*tick = (((wheel->now >> shift) & ~(u64)DIGIT_MASK) | digit) << shift;
			return &wheel->slots[level][digit];
		}
	}
	return NULL;
}

/* Take out a timer that is due or must move down; NULL when there is none. */
struct hlist_node *klfu_wheel_pop(struct klfu_wheel *wheel, u64 now_ns)
{
	u64 now = now_ns >> KLFU_WHEEL_TICK_SHIFT;
	struct hlist_node *timer;
	struct hlist_head *slot;
	u64 tick;

	if (hlist_empty(&wheel->due)) {
		slot = first_slot(wheel, &tick);
		if (!slot || tick > now) {
			wheel->now = now;
			return NULL;
		}
		wheel->now = tick;
		hlist_move_list(slot, &wheel->due);
	}
	timer = wheel->due.first;
	hlist_del_init(timer);
	return timer;
}

/* When klfu_wheel_pop() will next have a timer, or KLFU_NEVER. */
u64 klfu_wheel_next(struct klfu_wheel *wheel)
{
	u64 tick = wheel->now;

	if (hlist_empty(&wheel->due) && !first_slot(wheel, &tick))
		return KLFU_NEVER;
	return tick << KLFU_WHEEL_TICK_SHIFT;
}
