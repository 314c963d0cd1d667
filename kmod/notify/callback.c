// SPDX-License-Identifier: GPL-2.0
#include <linux/sched.h>

#include "callback.h"

void klfu_callbacks_init(struct klfu_callbacks *callbacks, const struct klfu_ops *ops, void *priv)
{
	if (!ops)
		return;
	RCU_INIT_POINTER(callbacks->hash_ops, ops->hash ? ops : NULL);
	callbacks->removed = ops->removed;
	callbacks->release = ops->release;
	callbacks->priv = priv;
}

/* Others may still hold the dead cache open and hash keys, which they do under RCU. */
void klfu_callbacks_disown(struct klfu_callbacks *callbacks)
{
	if (!rcu_access_pointer(callbacks->hash_ops))
		return;
	RCU_INIT_POINTER(callbacks->hash_ops, NULL);
	synchronize_rcu();
}

u64 klfu_callbacks_hash(const struct klfu_callbacks *callbacks, const void *key, u32 len)
{
	const struct klfu_ops *ops;
	u64 hash = 0;

	rcu_read_lock();
	ops = rcu_dereference(callbacks->hash_ops);
	if (ops)
		hash = ops->hash(callbacks->priv, key, len);
	rcu_read_unlock();
	return hash;
}

bool klfu_callbacks_choose(struct klfu_store *store)
{
	unsigned long flags;
	bool any;

	klfu_store_lock(store, flags);
	store->ripening = store->announced;
	store->announced = (struct klfu_entry_list){};
	any = store->ripening.first;
	klfu_store_unlock(store, flags);
	return any;
}

/* Returns what the store has to be done. */
unsigned int klfu_callbacks_run(const struct klfu_callbacks *callbacks, struct klfu_store *store)
{
	struct klfu_entry *entry;
	unsigned int todo = 0;
	unsigned long flags;
	bool removed;

	klfu_store_lock(store, flags);
	for (;;) {
		/* Objects first: it is their memory that writers may be waiting for. */
		removed = !store->unreleased.first;
		entry = klfu_entry_list_pop(store, removed ? &store->ripening : &store->unreleased);
		if (!entry)
			break;
		todo |= KLFU_TODO_VISIT | klfu_store_unlock(store, flags);
		if (!removed)
			callbacks->release(callbacks->priv, klfu_value_of(entry));
		else if (callbacks->removed)
			callbacks->removed(callbacks->priv, entry, entry->cause);
		cond_resched();
		klfu_store_lock(store, flags);
		if (removed) {
			klfu_store_let_go(store, entry);
		} else {
			WRITE_ONCE(store->backlog, store->backlog - klfu_entry_bytes(entry));
			klfu_entry_blob(entry)->owned = false;
			klfu_store_free(store, entry);
		}
	}
	return (todo | klfu_store_unlock(store, flags)) & ~KLFU_TODO_CALLBACKS;
}
