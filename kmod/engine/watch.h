/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Removal notices. A listener has a ring of records that the drain writes under
 * the policy lock and the listener reads under a lock of its own, so neither ever
 * waits for the other. What does not fit is counted.
 */
#ifndef _KLFU_WATCH_H
#define _KLFU_WATCH_H

#include <linux/uio.h>

#include "cache.h"

struct klfu_watch {
	struct list_head link; /* under the policy lock */
	struct klfu_cache *cache;
	struct klfu_account *account;
	u32 causes;
	bool values;
	wait_queue_head_t readable;
	struct mutex read_lock;

	/* Each side releases its own position and acquires the other's. */
	u32 head; /* written under the policy lock */
	u32 tail; /* written under @read_lock */
	atomic64_t lost; /* and not yet reported */
	u32 size;
	u8 *ring;
};

struct klfu_watch *klfu_watch_create(struct klfu_cache *cache, struct klfu_account *account,
				     const struct klfu_watch_args *args);
void klfu_watch_destroy(struct klfu_watch *watch);
bool klfu_watch_has_records(struct klfu_watch *watch);
bool klfu_watch_is_closed(struct klfu_watch *watch);
ssize_t klfu_watch_read(struct klfu_watch *watch, struct iov_iter *to);

void klfu_watch_notify(struct klfu_cache *cache, const struct klfu_entry *entry);
void klfu_watch_wake_all(struct klfu_cache *cache);
void klfu_watch_close_all(struct klfu_cache *cache);

#endif /* _KLFU_WATCH_H */
