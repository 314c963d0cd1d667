// SPDX-License-Identifier: GPL-2.0
/* Timers are linked by handles, so they can move with their entries. */
#include <linux/bitops.h>

#include "wheel.h"

#define DIGIT_MASK ((1 << KLFU_WHEEL_DIGIT_BITS) - 1)
#define DUE 1

static_assert(sizeof_field(struct klfu_wheel, lists) / sizeof(u32) <= KLFU_CHUNK_HANDLES);

void klfu_wheel_init(struct klfu_wheel *wheel, const struct klfu_heap *heap)
{
	wheel->heap = heap;
	wheel->due_ns = KLFU_NEVER;
}

static unsigned int list_of(unsigned int level, unsigned int digit)
{
	return DUE + 1 + (level << KLFU_WHEEL_DIGIT_BITS) + digit;
}

static __always_inline struct klfu_timer *timer_at(const struct klfu_wheel *wheel, u32 handle)
{
	return klfu_entry_timer(klfu_heap_at(wheel->heap, handle));
}

/* Make @next follow @prev. */
static __always_inline void join(struct klfu_wheel *wheel, u32 prev, u32 next)
{
	if (prev < KLFU_CHUNK_HANDLES)
		wheel->lists[prev] = next;
	else
		timer_at(wheel, prev)->next = next;
	if (next)
		timer_at(wheel, next)->prev = prev;
}

void klfu_wheel_add(struct klfu_wheel *wheel, u32 handle, struct klfu_timer *timer, u64 expires_ns)
{
	u64 tick = (expires_ns + BIT(KLFU_WHEEL_TICK_SHIFT) - 1) >> KLFU_WHEEL_TICK_SHIFT;
	unsigned int level, digit, list = DUE;

	if (expires_ns == KLFU_NEVER)
		return;
	if (tick > wheel->now) {
		level = (fls64(tick ^ wheel->now) - 1) / KLFU_WHEEL_DIGIT_BITS;
		digit = (tick >> (level * KLFU_WHEEL_DIGIT_BITS)) & DIGIT_MASK;
		wheel->occupied[level] |= BIT_ULL(digit);
		list = list_of(level, digit);
	}
	timer->prev = list;
	timer->next = wheel->lists[list];
	if (timer->next)
		timer_at(wheel, timer->next)->prev = handle;
	wheel->lists[list] = handle;
	wheel->due_ns = min(wheel->due_ns, expires_ns);
}

void klfu_wheel_remove(struct klfu_wheel *wheel, struct klfu_timer *timer)
{
	if (timer->prev)
		join(wheel, timer->prev, timer->next);
	timer->prev = 0;
}

void klfu_wheel_move(struct klfu_wheel *wheel, u32 handle, struct klfu_entry *entry)
{
	klfu_wheel_remove(wheel, klfu_entry_timer(entry));
	klfu_wheel_add(wheel, handle, klfu_entry_timer(entry), klfu_entry_expires(entry));
}

/* The entry has been copied to @handle, links and all. */
void klfu_wheel_relocate(struct klfu_wheel *wheel, u32 handle, struct klfu_timer *timer)
{
	if (!timer->prev)
		return;
	join(wheel, timer->prev, handle);
	join(wheel, handle, timer->next);
}

/* The earliest list that holds a timer, and the tick at which it starts; or 0. */
static unsigned int first_list(struct klfu_wheel *wheel, u64 *tick)
{
	unsigned int level, digit, shift;

	*tick = wheel->now;
	if (wheel->lists[DUE])
		return DUE;
	for (level = 0; level < KLFU_WHEEL_LEVELS; level++) {
		while (wheel->occupied[level]) {
			digit = __ffs64(wheel->occupied[level]);
			if (!wheel->lists[list_of(level, digit)]) {
				wheel->occupied[level] &= ~BIT_ULL(digit);
				continue;
			}
			shift = level * KLFU_WHEEL_DIGIT_BITS;
			*tick = (((wheel->now >> shift) & ~(u64)DIGIT_MASK) | digit) << shift;
			return list_of(level, digit);
		}
	}
	return 0;
}

/* Take out a timer that is due or must move down; 0 when there is none. */
u32 klfu_wheel_pop(struct klfu_wheel *wheel, u64 now_ns)
{
	/* Callers read the clock before they take the lock, and so out of order. */
	u64 tick, now = max(now_ns >> KLFU_WHEEL_TICK_SHIFT, wheel->now);
	unsigned int list = first_list(wheel, &tick);
	u32 handle = wheel->lists[list];

	if (!list || tick > now) {
		wheel->now = now;
		wheel->due_ns = list ? tick << KLFU_WHEEL_TICK_SHIFT : KLFU_NEVER;
		return 0;
	}
	wheel->now = tick;
	wheel->lists[list] = 0;
	join(wheel, DUE, timer_at(wheel, handle)->next);
	timer_at(wheel, handle)->prev = 0;
	return handle;
}

/* When klfu_wheel_pop() will next have a timer, or KLFU_NEVER. */
u64 klfu_wheel_next(struct klfu_wheel *wheel)
{
	u64 tick;

	return first_list(wheel, &tick) ? tick << KLFU_WHEEL_TICK_SHIFT : KLFU_NEVER;
}
