// SPDX-License-Identifier: GPL-2.0
/* A listener is a descriptor from which removal notices are read. Its opener pays for it. */
#include <linux/anon_inodes.h>
#include <linux/module.h>
#include <linux/poll.h>
#include <linux/uio.h>
#include <linux/vmalloc.h>

#include "../os/memory.h"
#include "../os/quota.h"
#include "files.h"

#define DEFAULT_QUEUE_BYTES SZ_1M
#define ALL_CAUSES GENMASK(KLFU_CAUSE_CLEARED, KLFU_CAUSE_EVICTED)

struct listener {
	struct klfu_watch watch;
	struct klfu_cache *cache;
	struct klfu_account *account;
	struct mutex read_lock; /* protects the ring's tail */
	int cookie;
};

static void free_listener(struct listener *listener)
{
	klfu_quota_uncharge_queue(listener->account, listener->watch.size);
	klfu_account_put(listener->account);
	vfree(listener->watch.ring);
	klfu_cache_put(listener->cache);
	kfree(listener);
}

/* Losses at the end of the queue have no later notice to carry their report. */
static ssize_t read_losses(struct klfu_watch *watch, struct iov_iter *to)
{
	struct klfu_record loss = klfu_loss_record(atomic64_xchg(&watch->lost, 0));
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
	/* This pairs with enqueue(). */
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
	/* This pairs with enqueue(). */
	smp_store_release(&watch->tail, watch->tail + len);
	return len;
}

static ssize_t watch_read(struct kiocb *iocb, struct iov_iter *to)
{
	struct listener *listener = iocb->ki_filp->private_data;
	struct klfu_watch *watch = &listener->watch;
	ssize_t len;
	bool closed;

	if (!iov_iter_count(to))
		return 0;
	for (;;) {
		closed = klfu_notifier_is_closed(listener->cache);
		if (mutex_lock_interruptible(&listener->read_lock))
			return -ERESTARTSYS;
		len = read_records(watch, to);
		mutex_unlock(&listener->read_lock);
		if (len || closed)
			return len;
		if ((iocb->ki_filp->f_flags & O_NONBLOCK) || (iocb->ki_flags & IOCB_NOWAIT))
			return -EAGAIN;
		if (wait_event_interruptible(watch->readable,
					     klfu_watch_has_records(watch) ||
						     klfu_notifier_is_closed(listener->cache)))
			return -ERESTARTSYS;
	}
}

static __poll_t watch_poll(struct file *file, poll_table *table)
{
	struct listener *listener = file->private_data;
	__poll_t events;

	poll_wait(file, &listener->watch.readable, table);
	events = klfu_notifier_is_closed(listener->cache) ? EPOLLHUP : 0;
	if (klfu_watch_has_records(&listener->watch))
		events |= EPOLLIN | EPOLLRDNORM;
	return events;
}

static long watch_ioctl(struct file *file, unsigned int number, unsigned long arg)
{
	const struct listener *listener = file->private_data;

	if (number != KLFU_IOC_COOKIE)
		return -ENOTTY;
	return arg ? -EINVAL : listener->cookie;
}

static void watch_show_fdinfo(struct seq_file *seq, struct file *file)
{
	const struct listener *listener = file->private_data;

	klfu_show_fdinfo(seq, listener->cache, KLFU_RIGHT_READ);
}

static int watch_release(struct inode *inode, struct file *file)
{
	struct listener *listener = file->private_data;

	klfu_cache_unlisten(listener->cache, &listener->watch);
	free_listener(listener);
	return 0;
}

static const struct file_operations watch_fops = {
	.owner = THIS_MODULE,
	.read_iter = watch_read,
	.poll = watch_poll,
	.unlocked_ioctl = watch_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.show_fdinfo = watch_show_fdinfo,
	.release = watch_release,
};

int klfu_ioctl_watch(struct klfu_call *call)
{
	const struct klfu_watch_args *args = &call->args.watch;
	gfp_t gfp = klfu_gfp_mayfail(GFP_KERNEL) | __GFP_ACCOUNT;
	u32 size = args->queue_bytes ?: DEFAULT_QUEUE_BYTES;
	struct klfu_cache *cache = call->klfu->cache;
	struct listener *listener;
	struct klfu_watch *watch;
	int err;

	if (args->flags & ~(KLFU_WATCH_VALUES | KLFU_WATCH_NONBLOCK) ||
	    args->causes & ~ALL_CAUSES || size < KLFU_WATCH_QUEUE_MIN ||
	    size > KLFU_WATCH_QUEUE_MAX)
		return -EINVAL;
	size = roundup_pow_of_two(size);
	listener = kzalloc(sizeof(*listener), gfp);
	err = listener ? klfu_quota_charge_queue(call->klfu->account, size) : -ENOMEM;
	if (err) {
		kfree(listener);
		return err;
	}
	listener->cache = klfu_cache_get(cache);
	listener->account = klfu_account_get(call->klfu->account);
	listener->cookie = klfu_new_cookie();
	mutex_init(&listener->read_lock);
	watch = &listener->watch;
	watch->causes = args->causes ?: ALL_CAUSES;
	watch->values = args->flags & KLFU_WATCH_VALUES;
	watch->size = size;
	watch->ring = klfu_vmalloc(size, gfp);
	init_waitqueue_head(&watch->readable);

	err = watch->ring ? klfu_cache_listen(cache, watch) : -ENOMEM;
	if (!err) {
		err = anon_inode_getfd("[klfu-watch]", &watch_fops, listener,
				       O_RDONLY | O_CLOEXEC |
					       (args->flags & KLFU_WATCH_NONBLOCK ? O_NONBLOCK :
										    0));
		if (err >= 0)
			return err;
		klfu_cache_unlisten(cache, watch);
	}
	free_listener(listener);
	return err;
}
