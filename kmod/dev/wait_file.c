// SPDX-License-Identifier: GPL-2.0
/*
 * A wait descriptor holds any number of waits for loads, in any caches, and is read for the
 * ids of those that should ask again. Its opener pays for them as for a listener's queue.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/poll.h>

#include "../os/waiter.h"
#include "files.h"
#include "op.h"

struct wait_set {
	struct mutex lock; /* protects @waits, and keeps each of them alive */
	struct rb_root waits;
	spinlock_t ready_lock;
	struct list_head ready;
	wait_queue_head_t readable;
	struct klfu_account *account;
	int cookie;
};

struct polled_wait {
	struct rb_node link;
	struct list_head ready;
	struct wait_set *set;
	struct klfu_cache *cache;
	struct klfu_wait wait;
	struct klfu_waiter waiter; /* runs while the wait is in the tree */
	u64 id;
};

static struct polled_wait *polled_of(const struct rb_node *link)
{
	return rb_entry_safe(link, struct polled_wait, link);
}

static int compare_id(const void *arg, const struct rb_node *link)
{
	const u64 *id = arg;

	return *id < polled_of(link)->id ? -1 : *id > polled_of(link)->id;
}

static bool id_less(struct rb_node *a, const struct rb_node *b)
{
	return polled_of(a)->id < polled_of(b)->id;
}

static void make_ready(struct klfu_waiter *waiter)
{
	struct polled_wait *polled = container_of(waiter, struct polled_wait, waiter);
	struct wait_set *set = polled->set;

	spin_lock(&set->ready_lock);
	list_add_tail(&polled->ready, &set->ready);
	spin_unlock(&set->ready_lock);
	wake_up_interruptible_poll(&set->readable, EPOLLIN | EPOLLRDNORM);
}

static void clear_ready(struct polled_wait *polled)
{
	spin_lock_bh(&polled->set->ready_lock);
	list_del_init(&polled->ready);
	spin_unlock_bh(&polled->set->ready_lock);
}

/* Takes over @wait if it returns -EAGAIN. */
static int add_wait(struct wait_set *set, u64 id, struct klfu_cache *cache,
		    const struct klfu_wait *wait)
{
	struct polled_wait *polled;

	if (klfu_quota_charge(set->account, KLFU_QUOTA_QUEUE_BYTES, sizeof(*polled)))
		return -EDQUOT;
	polled = kmalloc(sizeof(*polled), klfu_gfp_mayfail(GFP_KERNEL) | __GFP_ACCOUNT);
	if (!polled) {
		klfu_quota_uncharge(set->account, KLFU_QUOTA_QUEUE_BYTES, sizeof(*polled));
		return -ENOMEM;
	}
	INIT_LIST_HEAD(&polled->ready);
	polled->set = set;
	polled->cache = klfu_cache_get(cache);
	polled->wait = *wait;
	polled->id = id;
	rb_add(&polled->link, &set->waits, id_less);
	klfu_waiter_start(&polled->waiter, wait->event, wait->until, make_ready);
	return -EAGAIN;
}

static void remove_wait(struct wait_set *set, struct polled_wait *polled)
{
	rb_erase(&polled->link, &set->waits);
	klfu_waiter_stop(&polled->waiter);
	clear_ready(polled);
	klfu_wait_end(&polled->wait);
	klfu_cache_put(polled->cache);
	klfu_quota_uncharge(set->account, KLFU_QUOTA_QUEUE_BYTES, sizeof(*polled));
	kfree(polled);
}

/* The operation goes on from the wait that has its id, if there is one. */
static int run_op(struct wait_set *set, const struct klfu_wait_args *args, struct klfu *klfu)
{
	struct polled_wait *polled = polled_of(rb_find(&args->id, &set->waits, compare_id));
	struct klfu_wait wait = {};
	int err;

	if (polled) {
		if (klfu && polled->cache == klfu->cache)
			swap(wait, polled->wait);
		remove_wait(set, polled);
	}
	if (!klfu)
		return polled ? 0 : -ENOENT;
	err = klfu_op_single(klfu, u64_to_user_ptr(args->op), &wait);
	if (err == -EAGAIN)
		err = add_wait(set, args->id, klfu->cache, &wait);
	if (err != -EAGAIN)
		klfu_wait_end(&wait);
	return err;
}

/* Only a cache descriptor takes our io_uring commands. */
static bool is_cache(const struct file *file)
{
	return file->f_op->uring_cmd == klfu_uring_run;
}

static long wait_ioctl(struct file *file, unsigned int number, unsigned long arg)
{
	struct wait_set *set = file->private_data;
	struct file *cache_file = NULL;
	struct klfu_wait_args args;
	int err;

	if (number == KLFU_IOC_COOKIE)
		return arg ? -EINVAL : set->cookie;
	if (number != KLFU_IOC_WAIT)
		return -ENOTTY;
	err = klfu_copy_args(&args, sizeof(args), offsetofend(struct klfu_wait_args, op),
			     (void __user *)arg);
	if (err < 0)
		return err;
	if (args.op)
		cache_file = fget(args.cache_fd);
	if (args.op && (!cache_file || !is_cache(cache_file)))
		err = -EBADF;
	else
		err = mutex_lock_killable(&set->lock);
	if (!err) {
		err = run_op(set, &args, cache_file ? cache_file->private_data : NULL);
		mutex_unlock(&set->lock);
	}
	if (cache_file)
		fput(cache_file);
	return err;
}

static ssize_t wait_read(struct file *file, char __user *buffer, size_t len, loff_t *offset)
{
	struct wait_set *set = file->private_data;
	struct polled_wait *polled;
	ssize_t done;

	if (len < sizeof(polled->id))
		return -ERANGE;
	if (mutex_lock_killable(&set->lock))
		return -EINTR;
	for (done = 0; done + sizeof(polled->id) <= min(len, PAGE_SIZE);
	     done += sizeof(polled->id)) {
		spin_lock_bh(&set->ready_lock);
		polled = list_first_entry_or_null(&set->ready, struct polled_wait, ready);
		spin_unlock_bh(&set->ready_lock);
		if (!polled || copy_to_user(buffer + done, &polled->id, sizeof(polled->id)))
			break;
		clear_ready(polled);
	}
	mutex_unlock(&set->lock);
	return done ?: polled ? -EFAULT : -EAGAIN;
}

static __poll_t wait_poll(struct file *file, poll_table *table)
{
	struct wait_set *set = file->private_data;

	poll_wait(file, &set->readable, table);
	return list_empty(&set->ready) ? 0 : EPOLLIN | EPOLLRDNORM;
}

static void free_set(struct wait_set *set)
{
	while (!RB_EMPTY_ROOT(&set->waits)) {
		remove_wait(set, polled_of(set->waits.rb_node));
		cond_resched();
	}
	klfu_account_put(set->account);
	kfree(set);
}

static int wait_release(struct inode *inode, struct file *file)
{
	free_set(file->private_data);
	return 0;
}

static const struct file_operations wait_fops = {
	.owner = THIS_MODULE,
	.read = wait_read,
	.poll = wait_poll,
	.unlocked_ioctl = wait_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.release = wait_release,
};

int klfu_ioctl_open_waits(struct klfu_call *call)
{
	struct wait_set *set = kzalloc(sizeof(*set), GFP_KERNEL_ACCOUNT);
	int fd;

	if (!set)
		return -ENOMEM;
	mutex_init(&set->lock);
	spin_lock_init(&set->ready_lock);
	INIT_LIST_HEAD(&set->ready);
	init_waitqueue_head(&set->readable);
	set->account = klfu_account_get(call->klfu->account);
	set->cookie = klfu_new_cookie();
	fd = anon_inode_getfd("[klfu-waits]", &wait_fops, set, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
	if (fd < 0)
		free_set(set);
	return fd;
}
