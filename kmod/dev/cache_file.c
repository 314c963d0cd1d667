// SPDX-License-Identifier: GPL-2.0
/* A cache's descriptor holds one client, and passes each ioctl to the file that implements it. */
#include <linux/module.h>

#include "../engine/delete.h"
#include "../engine/stats.h"
#include "../engine/maintain.h"
#include "files.h"
#include "op.h"

static int ioctl_info(struct klfu_call *call)
{
	if (klfu_cache_dead(call->klfu->cache))
		return -EIDRM;
	klfu_describe(call->klfu->cache, call->klfu->rights, &call->args.info);
	return klfu_reply(call);
}

static int ioctl_stats(struct klfu_call *call)
{
	if (klfu_cache_dead(call->klfu->cache))
		return -EIDRM;
	klfu_stats_read(call->klfu->cache, &call->args.stats);
	return klfu_reply(call);
}

static int ioctl_clear(struct klfu_call *call)
{
	const struct klfu_clear_args *args = &call->args.clear;
	struct klfu_key prefix;
	long deleted;
	int err;

	if ((args->flags & ~(KLFU_CLEAR_COUNT | KLFU_CLEAR_LABEL)) || args->reserved)
		return -EINVAL;
	err = klfu_copy_prefix(&prefix, args->prefix, args->prefix_len);
	if (err)
		return err;
	if (args->flags & KLFU_CLEAR_LABEL)
		deleted = klfu_delete_label(call->klfu->cache,
					    &(struct klfu_label){ prefix.data, prefix.len },
					    GFP_KERNEL);
	else
		deleted = klfu_delete_prefix(call->klfu->cache, &prefix, true);
	kfree(prefix.data);
	if (deleted < 0 || (args->flags & KLFU_CLEAR_COUNT))
		return min_t(long, deleted, INT_MAX);
	return 0;
}

static int ioctl_resize(struct klfu_call *call)
{
	const struct klfu_resize_args *args = &call->args.resize;

	if (args->flags)
		return -EINVAL;
	return klfu_client_resize(call->klfu, args->capacity, args->max_bytes);
}

static int ioctl_sync(struct klfu_call *call)
{
	return klfu_cache_sync(call->klfu->cache, call->klfu->rights);
}

static int ioctl_reset_stats(struct klfu_call *call)
{
	return klfu_stats_reset(call->klfu->cache);
}

/* The client does the work itself, so whatever it has put in the rings costs nobody else. */
static int ioctl_kick(struct klfu_call *call)
{
	klfu_drain_cpu(call->klfu->cache, raw_smp_processor_id());
	return 0;
}

static int ioctl_cookie(struct klfu_call *call)
{
	return call->klfu->cookie;
}

static const struct klfu_command commands[] = {
	KLFU_COMMAND(KLFU_IOC_INFO, info, name, 0, ioctl_info),
	KLFU_COMMAND(KLFU_IOC_STATS, stats, wakeups, 0, ioctl_stats),
	KLFU_COMMAND(KLFU_IOC_SCAN, scan, used, KLFU_RIGHT_READ, klfu_ioctl_scan),
	KLFU_COMMAND(KLFU_IOC_CLEAR, clear, reserved, KLFU_RIGHT_WRITE, ioctl_clear),
	KLFU_COMMAND(KLFU_IOC_RESIZE, resize, max_bytes, 0, ioctl_resize),
	KLFU_COMMAND(KLFU_IOC_WATCH, watch, queue_bytes, KLFU_RIGHT_READ, klfu_ioctl_watch),
	KLFU_COMMAND(KLFU_IOC_MAP, map, clock_offset_ns, KLFU_RIGHT_READ, klfu_ioctl_map),
	KLFU_COMMAND(KLFU_IOC_EVENTS, events, lost, KLFU_RIGHT_READ, klfu_ioctl_events),
	KLFU_COMMAND(KLFU_IOC_ALTER, alter, reserved, 0, klfu_ioctl_alter),
	KLFU_PLAIN_COMMAND(KLFU_IOC_SYNC, 0, ioctl_sync),
	KLFU_PLAIN_COMMAND(KLFU_IOC_RESET_STATS, KLFU_RIGHT_WRITE, ioctl_reset_stats),
	KLFU_PLAIN_COMMAND(KLFU_IOC_KICK, KLFU_RIGHT_READ, ioctl_kick),
	KLFU_PLAIN_COMMAND(KLFU_IOC_COOKIE, 0, ioctl_cookie),
	KLFU_PLAIN_COMMAND(KLFU_IOC_OPEN_WAITS, 0, klfu_ioctl_open_waits),
};

static long cache_ioctl(struct file *file, unsigned int number, unsigned long arg)
{
	int err;

	if (unlikely(!klfu_is_fast(number)))
		return klfu_dispatch(commands, ARRAY_SIZE(commands), file->private_data, number,
				     arg);
	err = klfu_run_fast(file->private_data, number, arg, NULL);
	/* As with poll(), only a handler ends a wait. One that was stopped or frozen goes on. */
	return unlikely(err == -EINTR) ? -ERESTARTNOHAND : err;
}

static void cache_show_fdinfo(struct seq_file *seq, struct file *file)
{
	const struct klfu *klfu = file->private_data;

	klfu_show_fdinfo(seq, klfu->cache, klfu->rights);
}

static int cache_release(struct inode *inode, struct file *file)
{
	klfu_recording_end(file->private_data);
	klfu_client_free(file->private_data);
	return 0;
}

const struct file_operations klfu_cache_fops = {
	.owner = THIS_MODULE,
	.unlocked_ioctl = cache_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
	.uring_cmd = klfu_uring_run,
	.show_fdinfo = cache_show_fdinfo,
	.release = cache_release,
};
