// SPDX-License-Identifier: GPL-2.0
/* A descriptor's recording. Its opener pays for it as for a listener. */
#include <linux/math64.h>
#include <linux/vmalloc.h>

#include "../engine/recorder.h"
#include "../engine/ring.h"
#include "../os/memory.h"
#include "../os/quota.h"
#include "files.h"

struct klfu_recording {
	struct klfu_recorder recorder;
	struct mutex read_lock; /* protects the queue's tail */
};

static size_t queue_bytes(u32 events)
{
	return events * sizeof(struct klfu_event);
}

static void free_recording(struct klfu *klfu, struct klfu_recording *recording)
{
	klfu_recorder_remove(klfu->cache, &recording->recorder);
	klfu_quota_uncharge_queue(klfu->account, queue_bytes(recording->recorder.size));
	vfree(recording->recorder.queue);
	kfree(recording);
}

void klfu_recording_end(struct klfu *klfu)
{
	if (klfu->recording)
		free_recording(klfu, klfu->recording);
}

static struct klfu_recording *new_recording(struct klfu *klfu, u32 size)
{
	gfp_t gfp = klfu_gfp_mayfail(GFP_KERNEL) | __GFP_ACCOUNT;
	struct klfu_recording *recording = kzalloc(sizeof(*recording), gfp);
	int err = recording ? klfu_quota_charge_queue(klfu->account, queue_bytes(size)) : -ENOMEM;

	if (err) {
		kfree(recording);
		return ERR_PTR(err);
	}
	mutex_init(&recording->read_lock);
	recording->recorder.size = size;
	recording->recorder.queue = klfu_vmalloc(queue_bytes(size), gfp);
	klfu_recorder_add(klfu->cache, &recording->recorder);
	if (recording->recorder.queue)
		return recording;
	free_recording(klfu, recording);
	return ERR_PTR(-ENOMEM);
}

static struct klfu_recording *recording_of(struct klfu *klfu, u32 bytes)
{
	/* This pairs with the exchange below. */
	struct klfu_recording *fresh, *first = smp_load_acquire(&klfu->recording);

	if (first)
		return first;
	fresh = new_recording(klfu, rounddown_pow_of_two(bytes / sizeof(struct klfu_event)));
	if (IS_ERR(fresh))
		return fresh;
	first = cmpxchg(&klfu->recording, NULL, fresh);
	if (first)
		free_recording(klfu, fresh);
	return first ?: fresh;
}

static int copy_events(struct klfu_recorder *recorder, struct klfu_events_args *args)
{
	struct klfu_event __user *to = u64_to_user_ptr(args->events);
	/* This pairs with enqueue(). */
	u32 count = min(args->count, smp_load_acquire(&recorder->head) - recorder->tail);
	u32 at = recorder->tail & (recorder->size - 1), first = min(count, recorder->size - at);

	if (copy_to_user(to, recorder->queue + at, queue_bytes(first)) ||
	    copy_to_user(to + first, recorder->queue, queue_bytes(count - first)))
		return -EFAULT;
	/* This pairs with enqueue(). */
	smp_store_release(&recorder->tail, recorder->tail + count);
	args->count = count;
	return 0;
}

int klfu_ioctl_events(struct klfu_call *call)
{
	struct klfu_events_args *args = &call->args.events;
	struct klfu_cache *cache = call->klfu->cache;
	u32 bytes = args->queue_bytes ?: SZ_1M;
	struct klfu_recording *recording;
	struct klfu_partition *partition;
	int err;

	if (args->flags || !args->one_in || bytes < KLFU_WATCH_QUEUE_MIN ||
	    bytes > KLFU_WATCH_QUEUE_MAX)
		return -EINVAL;
	if (klfu_cache_dead(cache))
		return -EIDRM;
	recording = recording_of(call->klfu, bytes);
	if (IS_ERR(recording))
		return PTR_ERR(recording);

	klfu_for_each_partition(cache, partition)
		klfu_rings_drain(partition, U32_MAX);
	if (mutex_lock_interruptible(&recording->read_lock))
		return -ERESTARTSYS;
	if (klfu_recorder_update(cache, &recording->recorder, div_u64(BIT_ULL(32), args->one_in),
				 &args->lost))
		args->flags |= KLFU_EVENTS_PAUSED;
	err = copy_events(&recording->recorder, args);
	mutex_unlock(&recording->read_lock);

	if (cache->custom_hash)
		args->flags |= KLFU_EVENTS_OWN_HASH;
	args->nr_partitions = cache->partition_mask + 1;
	args->seed = cache->seed;
	return err ?: klfu_reply(call);
}
