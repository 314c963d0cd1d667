// SPDX-License-Identifier: GPL-2.0
#include <linux/poll.h>
#include <linux/vmalloc.h>

#include "drain.h"
#include "record.h"
#include "watch.h"

#define DEFAULT_QUEUE_BYTES SZ_1M
#define ALL_CAUSES GENMASK(KLFU_CAUSE_CLEARED, KLFU_CAUSE_EVICTED)

static struct klfu_watch *alloc_watch(struct klfu_account *account, u32 size)
{
	/* The queue is the listener's, so the listener's cgroup pays. */
	gfp_t gfp = klfu_gfp_mayfail(GFP_KERNEL) | __GFP_ACCOUNT;
	struct klfu_watch *watch;
	int err;

	err = klfu_quota_charge(account, KLFU_QUOTA_WATCHES, 1);
	if (err)
		return ERR_PTR(err);
	err = klfu_quota_charge(account, KLFU_QUOTA_QUEUE_BYTES, size);
	if (err)
		goto err_count;
	err = -ENOMEM;
	watch = kzalloc(sizeof(*watch), gfp);
	if (!watch)
		goto err_bytes;
	watch->ring = __vmalloc(size, gfp & ~__GFP_NOMEMALLOC);
	if (!watch->ring)
		goto err_watch;
	watch->size = size;
	watch->account = klfu_account_get(account);
	return watch;

err_watch:
	kfree(watch);
err_bytes:
	klfu_quota_uncharge(account, KLFU_QUOTA_QUEUE_BYTES, size);
err_count:
	klfu_quota_uncharge(account, KLFU_QUOTA_WATCHES, 1);
	return ERR_PTR(err);
}

struct klfu_watch *klfu_watch_create(struct klfu_cache *cache, struct klfu_account *account,
				     const struct klfu_watch_args *args)
{
	u32 size = args->queue_bytes ?: DEFAULT_QUEUE_BYTES;
	struct klfu_watch *watch;
	int err;

	if ((args->causes & ~ALL_CAUSES) || size < KLFU_WATCH_QUEUE_MIN ||
	    size > KLFU_WATCH_QUEUE_MAX)
		return ERR_PTR(-EINVAL);
	/* Removals from before the call are not this listener's. */
	err = klfu_drain_sync(cache);
	if (err)
		return ERR_PTR(err);
	watch = alloc_watch(account, roundup_pow_of_two(size));
	if (IS_ERR(watch))
		return watch;
	watch->cache = klfu_cache_get(cache);
	watch->causes = args->causes ?: ALL_CAUSES;
	watch->values = args->flags & KLFU_WATCH_VALUES;
	init_waitqueue_head(&watch->readable);
	mutex_init(&watch->read_lock);

	mutex_lock(&cache->policy_lock);
	list_add_tail(&watch->link, &cache->watches);
	mutex_unlock(&cache->policy_lock);
	return watch;
}

void klfu_watch_destroy(struct klfu_watch *watch)
{
	mutex_lock(&watch->cache->policy_lock);
	list_del(&watch->link);
	mutex_unlock(&watch->cache->policy_lock);

	klfu_cache_put(watch->cache);
	klfu_quota_uncharge(watch->account, KLFU_QUOTA_QUEUE_BYTES, watch->size);
	klfu_quota_uncharge(watch->account, KLFU_QUOTA_WATCHES, 1);
	klfu_account_put(watch->account);
	vfree(watch->ring);
	kfree(watch);
}

/* Returns the position after the bytes. */
static u32 ring_write(struct klfu_watch *watch, u32 position, const void *bytes, u32 len)
{
	u32 offset = position & (watch->size - 1);
	u32 first = min(len, watch->size - offset);

	memcpy(watch->ring + offset, bytes, first);
	memcpy(watch->ring, bytes + first, len - first);
	return position + len;
}

static struct klfu_record loss_record(u64 count)
{
	return (struct klfu_record){
		.size = sizeof(struct klfu_record),
		.key_offset = sizeof(struct klfu_record),
		.version = count,
		.cause = KLFU_CAUSE_LOST,
	};
}

static bool enqueue(struct klfu_watch *watch, const struct klfu_entry *entry)
{
	static const u64 padding;
	bool with_value = watch->values && klfu_record_size(entry, true) <= watch->size / 2;
	struct klfu_record record = klfu_record_of(watch->cache, entry, with_value);
	u32 head = watch->head;
	/* Pairs with klfu_watch_read(): it has finished with the bytes before this. */
	u32 room = watch->size - (head - smp_load_acquire(&watch->tail));
	u64 lost;

	if (room < record.size + sizeof(record))
		return false;
	lost = atomic64_read(&watch->lost) ? atomic64_xchg(&watch->lost, 0) : 0;
	if (lost) {
		struct klfu_record loss = loss_record(lost);

		head = ring_write(watch, head, &loss, sizeof(loss));
	}
	record.cause = klfu_entry_cause(entry);
	head = ring_write(watch, head, &record, sizeof(record));
	head = ring_write(watch, head, klfu_key_of(entry), record.key_len);
	if (with_value)
		head = ring_write(watch, head, klfu_value_of(entry), record.value_len);
	head = ring_write(watch, head, &padding, -head % sizeof(padding));
	/* Pairs with klfu_watch_read(). */
	smp_store_release(&watch->head, head);
	return true;
}

void klfu_watch_notify(struct klfu_cache *cache, const struct klfu_entry *entry)
{
	u8 cause = klfu_entry_cause(entry);
	struct klfu_watch *watch;

	lockdep_assert_held(&cache->policy_lock);
	if (cause == KLFU_CAUSE_RENEWED)
		return;
	list_for_each_entry(watch, &cache->watches, link) {
		if ((watch->causes & BIT(cause)) && !enqueue(watch, entry)) {
			atomic64_inc(&watch->lost);
			klfu_count(cache, KLFU_NOTICES_LOST, 1);
		}
		cond_resched();
	}
}

bool klfu_watch_has_records(struct klfu_watch *watch)
{
	return READ_ONCE(watch->head) != READ_ONCE(watch->tail) || atomic64_read(&watch->lost);
}

/* Ask this first: no record comes after it has been true. */
bool klfu_watch_is_closed(struct klfu_watch *watch)
{
	/* Pairs with klfu_watch_close_all(). */
	return smp_load_acquire(&watch->cache->watches_closed);
}

/* Once a drain, not once a notice. */
void klfu_watch_wake_all(struct klfu_cache *cache)
{
	struct klfu_watch *watch;

	lockdep_assert_held(&cache->policy_lock);
	list_for_each_entry(watch, &cache->watches, link)
		if (klfu_watch_has_records(watch))
			wake_up_interruptible_poll(&watch->readable, EPOLLIN | EPOLLRDNORM);
}

void klfu_watch_close_all(struct klfu_cache *cache)
{
	struct klfu_watch *watch;

	mutex_lock(&cache->policy_lock);
	/* Pairs with klfu_watch_is_closed(). */
	smp_store_release(&cache->watches_closed, true);
	list_for_each_entry(watch, &cache->watches, link)
		wake_up_interruptible_all(&watch->readable);
	mutex_unlock(&cache->policy_lock);
}

/* Losses at the end of the queue have no later notice to carry their report. */
static ssize_t read_losses(struct klfu_watch *watch, struct iov_iter *to)
{
	struct klfu_record loss = loss_record(atomic64_xchg(&watch->lost, 0));
	bool fits = iov_iter_count(to) >= sizeof(loss);

	if (!loss.version)
		return 0;
	if (fits && copy_to_iter(&loss, sizeof(loss), to) == sizeof(loss))
		return sizeof(loss);
	atomic64_add(loss.version, &watch->lost);
	return fits ? -EFAULT : -ERANGE;
}

static ssize_t read_records(struct klfu_watch *watch, struct iov_iter *to)
{
	/* Pairs with enqueue(). */
	u32 queued = smp_load_acquire(&watch->head) - watch->tail;
	u32 offset = watch->tail & (watch->size - 1);
	u32 len = 0, size, first;

	if (!queued)
		return read_losses(watch, to);
	/* A record's size comes first and is aligned, so it never wraps. */
	while (len < queued) {
		size = *(u32 *)(watch->ring + ((offset + len) & (watch->size - 1)));
		if (len + size > iov_iter_count(to))
			break;
		len += size;
		if (len >= DEFAULT_QUEUE_BYTES)
			break;
	}
	if (!len)
		return -ERANGE;
	first = min(len, watch->size - offset);
	if (copy_to_iter(watch->ring + offset, first, to) != first ||
	    copy_to_iter(watch->ring, len - first, to) != len - first)
		return -EFAULT;
	/* Pairs with enqueue(). */
	smp_store_release(&watch->tail, watch->tail + len);
	return len;
}

/* Copy whole records. Returns 0 if there are none. */
ssize_t klfu_watch_read(struct klfu_watch *watch, struct iov_iter *to)
{
	ssize_t len;

	if (mutex_lock_interruptible(&watch->read_lock))
		return -ERESTARTSYS;
	len = read_records(watch, to);
	mutex_unlock(&watch->read_lock);
	return len;
}
