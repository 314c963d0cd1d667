// SPDX-License-Identifier: GPL-2.0
/* A value that is too large for the heap is a blob, which has memory of its own. */
#include <linux/err.h>
#include <linux/jiffies.h>
#include <linux/xarray.h>

#include "entry.h"

#define assert_shown(field)                                 \
	static_assert(offsetof(struct klfu_entry, field) == \
		      offsetof(struct klfu_store_entry, field))

static_assert(sizeof(struct klfu_entry) == sizeof(struct klfu_store_entry));
static_assert(offsetof(struct klfu_entry, node.private) == offsetof(struct klfu_entry, state));
static_assert(offsetof(struct klfu_entry, node.hash) == offsetof(struct klfu_entry, hash));
assert_shown(hash);
assert_shown(state);
assert_shown(version);
assert_shown(key_len);
assert_shown(value_len);

/*
 * An entry names its blob by a number, since clients can read it. One index serves the module,
 * since klfu_entry_value() is given no cache. A blob is only ever read with a reference to its
 * entry, so it is freed without a grace period.
 */
static DEFINE_XARRAY_FLAGS(blobs, XA_FLAGS_ALLOC1 | XA_FLAGS_LOCK_IRQ);

int klfu_blob_alloc(struct klfu_os *os, struct klfu_blob *blob, u32 len, gfp_t gfp)
{
	void *data = klfu_os_alloc(os, len, gfp);
	unsigned long flags;
	int err;
	u32 id;

	if (IS_ERR(data))
		return PTR_ERR(data);
	klfu_lock_irqsave(&blobs.xa_lock, flags);
	err = __xa_alloc(&blobs, &id, data, xa_limit_31b, klfu_gfp_mayfail(gfp));
	spin_unlock_irqrestore(&blobs.xa_lock, flags);
	if (err) {
		klfu_os_free(os, data, len);
		return -ENOMEM;
	}
	blob->id = id;
	blob->len = len;
	return 0;
}

void *klfu_blob_data(const struct klfu_blob *blob)
{
	return blob->id ? xa_load(&blobs, blob->id) : blob->object;
}

/* Returns the memory, which is the caller's to free. */
void *klfu_blob_unregister(const struct klfu_blob *blob)
{
	unsigned long flags;
	void *data;

	klfu_lock_irqsave(&blobs.xa_lock, flags);
	data = __xa_erase(&blobs, blob->id);
	spin_unlock_irqrestore(&blobs.xa_lock, flags);
	return data;
}

void klfu_blobs_exit(void)
{
	WARN_ON_ONCE(!xa_empty(&blobs));
	xa_destroy(&blobs);
}

/*
 * Whoever sees the idle deadline pass makes that final, so that a reader who
 * looked at the clock earlier cannot revive the entry after a miss. An extension
 * adds a tick, which spares a hot entry's cache line for that long.
 */
bool klfu_timer_expired(const struct klfu_entry *entry, u64 idle_ns)
{
	struct klfu_timer *timer = klfu_entry_timer(entry);
	u64 now = ktime_get_boottime_ns();
	s64 old, new;

	if (now >= atomic64_read(&timer->deadline))
		return true;
	if (!(klfu_entry_state(entry) & KLFU_STORE_IDLE))
		return false;
	old = atomic64_read(timer->idle_deadline);
	do {
		if (!old)
			return true;
		if (now + idle_ns < old)
			return false;
		new = now < old ? now + idle_ns + TICK_NSEC : 0;
	} while (!atomic64_try_cmpxchg(timer->idle_deadline, &old, new));
	return !new;
}

/* When an entry with a timer expires, unless it is read before. */
u64 klfu_entry_expires(const struct klfu_entry *entry)
{
	const struct klfu_timer *timer = klfu_entry_timer(entry);
	u64 deadline = atomic64_read(&timer->deadline);

	if (!(klfu_entry_state(entry) & KLFU_STORE_IDLE))
		return deadline;
	return min_t(u64, deadline, atomic64_read(timer->idle_deadline));
}
