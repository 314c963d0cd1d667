// SPDX-License-Identifier: GPL-2.0
#include "cache.h"
#include "callback.h"

/* The writer may hold a lock that a callback wants, so it cannot wait for ever. */
#define THROTTLE_TIMEOUT HZ

static void run_removed(struct klfu_cache *cache)
{
	struct klfu_callbacks *callbacks = &cache->callbacks;
	struct llist_node *first = llist_reverse_order(llist_del_all(&callbacks->entries));
	struct klfu_entry *entry, *next;

	llist_for_each_entry_safe(entry, next, first, departure) {
		u32 bytes = klfu_entry_bytes(entry);

		if (callbacks->removed && klfu_entry_cause(entry) != KLFU_CAUSE_RENEWED)
			callbacks->removed(callbacks->priv, entry, klfu_entry_cause(entry));
		klfu_entry_put(cache, entry);
		atomic_long_sub(bytes, &callbacks->backlog);
		cond_resched();
	}
}

static void run_release(struct klfu_cache *cache)
{
	struct klfu_callbacks *callbacks = &cache->callbacks;
	struct llist_node *first = llist_reverse_order(llist_del_all(&callbacks->blobs));
	struct klfu_blob *blob, *next;

	llist_for_each_entry_safe(blob, next, first, link) {
		if (blob->owned) {
			callbacks->release(callbacks->priv, blob->data);
			atomic_long_sub(klfu_blob_bytes(blob->len, true), &callbacks->backlog);
		}
		klfu_blob_free(cache, blob);
		cond_resched();
	}
}

static void run_callbacks(struct work_struct *work)
{
	struct klfu_cache *cache = container_of(work, struct klfu_cache, callbacks.work);

	run_removed(cache);
	run_release(cache);
	wake_up_all(&cache->callbacks.progress);
}

void klfu_callbacks_init(struct klfu_cache *cache, const struct klfu_ops *ops, void *priv)
{
	struct klfu_callbacks *callbacks = &cache->callbacks;

	INIT_WORK(&callbacks->work, run_callbacks);
	init_waitqueue_head(&callbacks->progress);
	if (!ops)
		return;
	RCU_INIT_POINTER(callbacks->hash_ops, ops);
	callbacks->removed = ops->removed;
	callbacks->release = ops->release;
	callbacks->priv = priv;
	cache->custom_hash = ops->hash;
	cache->holds_objects = ops->release;
}

/* Run the callbacks of all that the policy has let go. */
void klfu_callbacks_flush(struct klfu_cache *cache)
{
	if (!cache->callbacks.removed && !cache->callbacks.release)
		return;
	mutex_lock(&cache->policy_lock);
	klfu_retired_release_and_unlock(cache, KLFU_RELEASE_ALL);
	flush_work(&cache->callbacks.work);
}

/* For a dead cache. A callback that drops the last reference to an entry queues the next. */
static void run_dry(struct klfu_cache *cache)
{
	while (flush_work(&cache->callbacks.work))
		;
}

/*
 * The cache is dead, so after the flush no entry is left to call back about. Others
 * may still hold it open and hash keys, which they do under RCU.
 */
void klfu_callbacks_disown(struct klfu_cache *cache)
{
	klfu_callbacks_flush(cache);
	run_dry(cache);
	if (cache->custom_hash) {
		RCU_INIT_POINTER(cache->callbacks.hash_ops, NULL);
		synchronize_rcu();
	}
}

void klfu_callbacks_destroy(struct klfu_cache *cache)
{
	run_dry(cache);
}

static bool keeping_up(struct klfu_cache *cache)
{
	/* Twice, because that much can come at once. */
	return atomic_long_read(&cache->callbacks.backlog) <= 2 * klfu_retired_limit(cache);
}

/* Hold a writer back while slow callbacks keep too much memory from being freed. */
int klfu_callbacks_throttle(struct klfu_cache *cache, gfp_t gfp)
{
	if (keeping_up(cache) || current_work() == &cache->callbacks.work)
		return 0;
	if (gfpflags_allow_blocking(gfp) &&
	    wait_event_killable_timeout(cache->callbacks.progress, keeping_up(cache),
					THROTTLE_TIMEOUT) > 0)
		return 0;
	return -EBUSY;
}

u32 klfu_callback_hash(const struct klfu_cache *cache, const void *key, u32 len)
{
	const struct klfu_ops *ops;
	u64 hash = 0;

	rcu_read_lock();
	ops = rcu_dereference(cache->callbacks.hash_ops);
	if (ops)
		hash = ops->hash(cache->callbacks.priv, key, len);
	rcu_read_unlock();
	return klfu_hash_finish(&cache->secret,
				klfu_fold(hash ^ cache->secret.word[0], GOLDEN_RATIO_64));
}

/* Take over a list of retired entries, if the owner has callbacks for them. */
bool klfu_callback_removed(struct klfu_cache *cache, struct llist_node *first, unsigned long bytes)
{
	struct klfu_callbacks *callbacks = &cache->callbacks;

	if (!callbacks->removed && !callbacks->release)
		return false;
	atomic_long_add(bytes, &callbacks->backlog);
	llist_add_batch(llist_reverse_order(first), first, &callbacks->entries);
	queue_work(system_dfl_wq, &callbacks->work);
	return true;
}

void klfu_callback_free_blob(struct klfu_cache *cache, struct klfu_blob *blob)
{
	struct klfu_callbacks *callbacks = &cache->callbacks;

	if (blob->owned)
		atomic_long_add(klfu_blob_bytes(blob->len, true), &callbacks->backlog);
	llist_add(&blob->link, &callbacks->blobs);
	queue_work(system_dfl_wq, &callbacks->work);
}
