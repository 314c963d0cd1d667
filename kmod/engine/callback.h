/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A kernel owner's callbacks. Those about removals run from a work item, never in
 * a writer that may hold the owner's locks, nor in a drainer that all caches share.
 * The same item frees the blobs whose last holder could not sleep.
 */
#ifndef _KLFU_CALLBACK_H
#define _KLFU_CALLBACK_H

#include <linux/wait.h>
#include <linux/workqueue.h>

#include "entry.h"

struct klfu_callbacks {
	const struct klfu_ops __rcu *hash_ops; /* NULL once the owner has gone */
	void (*removed)(void *priv, const struct klfu_entry *entry, enum klfu_cause cause);
	void (*release)(void *priv, void *object);
	void *priv;
	struct work_struct work;
	struct llist_head entries; /* for @removed */
	struct llist_head blobs; /* for @release, or just to free */
	atomic_long_t backlog; /* the bytes of both that await a callback */
	wait_queue_head_t progress;
};

void klfu_callbacks_init(struct klfu_cache *cache, const struct klfu_ops *ops, void *priv);
void klfu_callbacks_flush(struct klfu_cache *cache);
void klfu_callbacks_disown(struct klfu_cache *cache);
void klfu_callbacks_destroy(struct klfu_cache *cache);
int klfu_callbacks_throttle(struct klfu_cache *cache, gfp_t gfp);

u32 klfu_callback_hash(const struct klfu_cache *cache, const void *key, u32 len);
bool klfu_callback_removed(struct klfu_cache *cache, struct llist_node *first, unsigned long bytes);
void klfu_callback_free_blob(struct klfu_cache *cache, struct klfu_blob *blob);

#endif /* _KLFU_CALLBACK_H */
