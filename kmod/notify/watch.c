// SPDX-License-Identifier: GPL-2.0
#include <linux/poll.h>
#include <linux/vmalloc.h>

#include "record.h"
#include "watch.h"

#define DEFAULT_QUEUE_BYTES SZ_1M
#define ALL_CAUSES GENMASK(KLFU_CAUSE_CLEARED, KLFU_CAUSE_EVICTED)

void klfu_notifier_init(struct klfu_notifier *notifier, enum klfu_unit unit, bool calls_back)
{
	notifier->unit = unit;
	notifier->calls_back = calls_back;
	mutex_init(&notifier->lock);
	INIT_LIST_HEAD(&notifier->watches);
}

int klfu_watch_init(struct klfu_watch *watch, struct klfu_notifier *notifier,
		    struct klfu_account *account, const struct klfu_watch_args *args)
{
	u32 size = args->queue_bytes ?: DEFAULT_QUEUE_BYTES;
	int err;

	if ((args->causes & ~ALL_CAUSES) || size < KLFU_WATCH_QUEUE_MIN ||
	    size > KLFU_WATCH_QUEUE_MAX)
		return -EINVAL;
	watch->size = roundup_pow_of_two(size);
	err = klfu_quota_charge(account, KLFU_QUOTA_WATCHES, 1);
	if (err)
		return err;
	err = klfu_quota_charge(account, KLFU_QUOTA_QUEUE_BYTES, watch->size);
	if (err) {
		klfu_quota_uncharge(account, KLFU_QUOTA_WATCHES, 1);
		return err;
	}
	watch->account = klfu_account_get(account);
	watch->notifier = notifier;
	watch->causes = args->causes ?: ALL_CAUSES;
	watch->values = args->flags & KLFU_WATCH_VALUES;
	init_waitqueue_head(&watch->readable);
	mutex_init(&watch->read_lock);

	/* The queue is the listener's, so the listener's cgroup pays. */
	watch->ring = klfu_vmalloc(watch->size, klfu_gfp_mayfail(GFP_KERNEL) | __GFP_ACCOUNT);
	if (watch->ring)
		return 0;
	klfu_watch_destroy(watch);
	return -ENOMEM;
}

void klfu_watch_destroy(struct klfu_watch *watch)
{
	klfu_quota_uncharge(watch->account, KLFU_QUOTA_QUEUE_BYTES, watch->size);
	klfu_quota_uncharge(watch->account, KLFU_QUOTA_WATCHES, 1);
	klfu_account_put(watch->account);
	vfree(watch->ring);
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
	struct klfu_record record = klfu_record_of(entry, watch->notifier->unit, with_value);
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
	record.cause = entry->cause;
	head = ring_write(watch, head, &record, sizeof(record));
	head = ring_write(watch, head, entry->key, record.key_len);
	if (with_value)
		head = ring_write(watch, head, klfu_value_of(entry), record.value_len);
	head = ring_write(watch, head, &padding, -head % sizeof(padding));
	/* Pairs with klfu_watch_read(). */
	smp_store_release(&watch->head, head);
	return true;
}

/* Returns about how many bytes' worth of work that was. */
static unsigned long notify(struct klfu_notifier *notifier, const struct klfu_entry *entry)
{
	struct klfu_watch *watch;
	unsigned long work = 0;

	list_for_each_entry(watch, &notifier->watches, link) {
		u32 head = watch->head;

		if ((watch->causes & BIT(entry->cause)) && !enqueue(watch, entry)) {
			atomic64_inc(&watch->lost);
			atomic64_inc(&notifier->lost);
		}
		work += sizeof(struct klfu_record) + (watch->head - head);
		cond_resched();
	}
	return work;
}

bool klfu_watch_has_records(struct klfu_watch *watch)
{
	return READ_ONCE(watch->head) != READ_ONCE(watch->tail) || atomic64_read(&watch->lost);
}

/* Tell of the entries that have departed by now, while *@budget has bytes left. Sleeps. */
unsigned int klfu_notifier_announce(struct klfu_notifier *notifier, struct klfu_store *store,
				    long *budget)
{
	struct klfu_entry *entry;
	struct klfu_watch *watch;
	unsigned int todo = 0;
	unsigned long flags;
	u32 last;

	lockdep_assert_held(&notifier->lock);
	klfu_store_lock(store, flags);
	last = store->departed.last;
	while (last && *budget > 0 && (entry = klfu_entry_list_pop(store, &store->departed))) {
		if (entry->handle == last)
			last = 0;
		todo |= KLFU_TODO_VISIT | klfu_store_unlock(store, flags);
		*budget -= sizeof(*entry) + notify(notifier, entry);
		cond_resched();
		klfu_store_lock(store, flags);
		if (notifier->calls_back) {
			klfu_entry_list_add(store, &store->announced, entry);
			todo |= KLFU_TODO_CALLBACKS;
		} else {
			klfu_store_let_go(store, entry);
		}
	}
	todo |= klfu_store_unlock(store, flags);

	/* Once a batch, not once a notice. */
	list_for_each_entry(watch, &notifier->watches, link)
		if (klfu_watch_has_records(watch))
			wake_up_interruptible_poll(&watch->readable, EPOLLIN | EPOLLRDNORM);
	return todo;
}

/* Ask this first: no record comes after it has been true. */
bool klfu_watch_is_closed(struct klfu_watch *watch)
{
	/* Pairs with klfu_notifier_close(). */
	return smp_load_acquire(&watch->notifier->closed);
}

void klfu_notifier_close(struct klfu_notifier *notifier)
{
	struct klfu_watch *watch;

	lockdep_assert_held(&notifier->lock);
	/* Pairs with klfu_watch_is_closed(). */
	smp_store_release(&notifier->closed, true);
	list_for_each_entry(watch, &notifier->watches, link)
		wake_up_interruptible_all(&watch->readable);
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
