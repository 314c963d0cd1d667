/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A kernel owner's callbacks. Those about removals run from a work item, never in
 * a writer that may hold the owner's locks, nor in a drainer that all caches share.
 */
#ifndef _KLFU_CALLBACK_H
#define _KLFU_CALLBACK_H

#include <linux/klfu.h>

#include "../store/store.h"

struct klfu_callbacks {
	const struct klfu_ops __rcu *hash_ops; /* NULL once the owner has gone */
	void (*removed)(void *priv, const struct klfu_entry *entry, enum klfu_cause cause);
	void (*release)(void *priv, void *object);
	void *priv;
};

/* @ops may be NULL. */
void klfu_callbacks_init(struct klfu_callbacks *callbacks, const struct klfu_ops *ops, void *priv);
void klfu_callbacks_disown(struct klfu_callbacks *callbacks);
u64 klfu_callbacks_hash(const struct klfu_callbacks *callbacks, const void *key, u32 len);

/* One caller at a time: choose, wait for a grace period if any were chosen, and run. */
bool klfu_callbacks_choose(struct klfu_store *store);
unsigned int klfu_callbacks_run(const struct klfu_callbacks *callbacks, struct klfu_store *store);

#endif /* _KLFU_CALLBACK_H */
