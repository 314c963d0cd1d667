// SPDX-License-Identifier: GPL-2.0
/* The descriptor that delivers removal notices. */
#include <linux/anon_inodes.h>
#include <linux/module.h>
#include <linux/poll.h>

#include "files.h"

struct listener {
	struct klfu_watch watch;
	struct klfu_cache *cache;
	int cookie;
};

static void free_listener(struct listener *listener)
{
	klfu_cache_unlisten(listener->cache, &listener->watch);
	klfu_watch_destroy(&listener->watch);
	klfu_cache_put(listener->cache);
	kfree(listener);
}

static ssize_t watch_read(struct kiocb *iocb, struct iov_iter *to)
{
	struct klfu_watch *watch = iocb->ki_filp->private_data;
	ssize_t len;
	bool closed;

	if (!iov_iter_count(to))
		return 0;
	for (;;) {
		closed = klfu_watch_is_closed(watch);
		len = klfu_watch_read(watch, to);
		if (len || closed)
			return len;
		if ((iocb->ki_filp->f_flags & O_NONBLOCK) || (iocb->ki_flags & IOCB_NOWAIT))
			return -EAGAIN;
		if (wait_event_interruptible(watch->readable, klfu_watch_has_records(watch) ||
								      klfu_watch_is_closed(watch)))
			return -ERESTARTSYS;
	}
}

static __poll_t watch_poll(struct file *file, poll_table *table)
{
	struct klfu_watch *watch = file->private_data;
	__poll_t events;

	poll_wait(file, &watch->readable, table);
	events = klfu_watch_is_closed(watch) ? EPOLLHUP : 0;
	if (klfu_watch_has_records(watch))
		events |= EPOLLIN | EPOLLRDNORM;
	return events;
}

static long watch_ioctl(struct file *file, unsigned int number, unsigned long arg)
{
	if (number != KLFU_IOC_COOKIE)
		return -ENOTTY;
	return arg ? -EINVAL : container_of(file->private_data, struct listener, watch)->cookie;
}

static int watch_release(struct inode *inode, struct file *file)
{
	free_listener(container_of(file->private_data, struct listener, watch));
	return 0;
}

static const struct file_operations watch_fops = {
	.owner = THIS_MODULE,
	.read_iter = watch_read,
	.poll = watch_poll,
	.unlocked_ioctl = watch_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.release = watch_release,
};

int klfu_ioctl_watch(struct klfu_call *call)
{
	const struct klfu_watch_args *args = &call->args.watch;
	struct klfu_cache *cache = call->klfu->cache;
	struct listener *listener;
	int err, fd;

	if (args->flags & ~(KLFU_WATCH_VALUES | KLFU_WATCH_NONBLOCK))
		return -EINVAL;
	listener = kzalloc(sizeof(*listener), klfu_gfp_mayfail(GFP_KERNEL) | __GFP_ACCOUNT);
	if (!listener)
		return -ENOMEM;
	err = klfu_watch_init(&listener->watch, &cache->notifier, call->klfu->account, args);
	if (err)
		goto err_listener;
	err = klfu_cache_listen(cache, &listener->watch);
	if (err)
		goto err_watch;
	listener->cache = klfu_cache_get(cache);
	listener->cookie = klfu_new_cookie();
	fd = anon_inode_getfd("[klfu-watch]", &watch_fops, &listener->watch,
			      O_RDONLY | O_CLOEXEC |
				      (args->flags & KLFU_WATCH_NONBLOCK ? O_NONBLOCK : 0));
	if (fd < 0)
		free_listener(listener);
	return fd;

err_watch:
	klfu_watch_destroy(&listener->watch);
err_listener:
	kfree(listener);
	return err;
}
