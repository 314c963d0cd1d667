// SPDX-License-Identifier: GPL-2.0
/* KLFU_IOC_SCAN copies a batch of pinned entries out as records. */
#include <linux/sched/signal.h>

#include "../engine/scan.h"
#include "../engine/notify.h"
#include "files.h"

static int put_record(struct klfu_cache *cache, const struct klfu_entry *entry, u8 popularity,
		      bool with_value, void __user *to)
{
	u32 value_len = with_value ? klfu_value_len(entry) : 0, value_at;
	struct klfu_record_head head KLFU_UNINITIALIZED;
	struct klfu_record *record = &head.record;

	klfu_record_init(&head, entry, cache->budget.unit, with_value);
	record->ttl_ns = klfu_time_left(klfu_entry_deadline(entry));
	record->popularity = popularity;
	value_at = record->key_offset + record->key_len;
	if (copy_to_user(to, &head, record->key_offset) ||
	    copy_to_user(to + record->key_offset, entry->key, record->key_len) ||
	    copy_to_user(to + value_at, klfu_value_of(entry), value_len) ||
	    clear_user(to + value_at + value_len, record->size - value_at - value_len))
		return -EFAULT;
	return 0;
}

/*
 * Copy out what fits, and move the cursor past it. A cursor cannot point between two
 * entries with one hash, so they go together. Returns 1 once the buffer is full.
 */
static int put_batch(struct klfu_cache *cache, struct klfu_scan_args *args,
		     const struct klfu_scan_batch *batch)
{
	bool with_values = args->flags & KLFU_SCAN_VALUES;
	const struct klfu_scanned *found = batch->found;
	unsigned int i = 0, end;
	u64 size;

	while (i < batch->count) {
		size = 0;
		for (end = i; end < batch->count && found[end].position == found[i].position; end++)
			size += klfu_record_size(found[end].entry, with_values);
		if (args->used + size > args->buffer_len) {
			args->cursor = klfu_scan_cursor_at(args->cursor, &found[i]);
			if (args->used)
				return 1;
			args->used = size;
			return -ERANGE;
		}
		for (; i < end; i++) {
			if (put_record(cache, found[i].entry, found[i].popularity, with_values,
				       u64_to_user_ptr(args->buffer + args->used)))
				return -EFAULT;
			args->used += klfu_record_size(found[i].entry, with_values);
			if (fatal_signal_pending(current))
				return -EINTR;
			cond_resched();
		}
	}
	args->cursor = batch->next;
	return 0;
}

static int fill_buffer(struct klfu_cache *cache, struct klfu_scan_args *args,
		       struct klfu_scan_batch *batch)
{
	int status = 0;

	args->used = 0;
	while (!status && args->cursor != KLFU_SCAN_END) {
		if (fatal_signal_pending(current))
			return -EINTR;
		klfu_scan_take(cache, args->cursor, batch);
		status = put_batch(cache, args, batch);
		klfu_scan_put(cache, batch);
		cond_resched();
	}
	return klfu_cache_dead(cache) ? -EIDRM : min(status, 0);
}

int klfu_ioctl_scan(struct klfu_call *call)
{
	struct klfu_scan_args *args = &call->args.scan;
	struct klfu_cache *cache = call->klfu->cache;
	struct klfu_scan_batch *batch;
	struct klfu_key prefix;
	int err;

	if ((args->flags & ~(KLFU_SCAN_VALUES | KLFU_SCAN_POPULARITY)) ||
	    !klfu_scan_cursor_valid(cache, args->cursor))
		return -EINVAL;
	err = klfu_copy_prefix(&prefix, args->prefix, args->prefix_len);
	if (err)
		return err;
	batch = kvmalloc(sizeof(*batch), GFP_KERNEL);
	if (batch) {
		batch->prefix = &prefix;
		batch->with_popularity = args->flags & KLFU_SCAN_POPULARITY;
		err = fill_buffer(cache, args, batch);
	} else {
		err = -ENOMEM;
	}
	kvfree(batch);
	kfree(prefix.data);
	if (err && err != -ERANGE)
		return err;
	return klfu_reply(call) ?: err;
}
