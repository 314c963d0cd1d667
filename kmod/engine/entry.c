// SPDX-License-Identifier: GPL-2.0
#include <linux/jiffies.h>
#include <linux/slab.h>

#include "cache.h"
#include "entry.h"

static_assert(offsetofend(struct klfu_entry, arrival) <= offsetof(struct klfu_entry, node.hash));

#define NR_FINE_SLABS ((KLFU_SLAB_FINE_MAX - KLFU_SLAB_MIN) / 16 + 1)
#define NR_SLABS (NR_FINE_SLABS + 4 * const_ilog2(KLFU_SLAB_MAX / KLFU_SLAB_FINE_MAX))

#define FREE_BATCH 32

static struct kmem_cache *slabs[NR_SLABS] __ro_after_init;

/* @bytes is a result of klfu_slab_bytes(). */
static unsigned int slab_index(u32 bytes)
{
	unsigned int order;

	if (bytes <= KLFU_SLAB_FINE_MAX)
		return (bytes - KLFU_SLAB_MIN) / 16;
	order = fls(bytes - 1) - 1;
	return NR_FINE_SLABS + 4 * (order - ilog2(KLFU_SLAB_FINE_MAX)) +
	       ((bytes - 1) >> (order - 2) & 3);
}

/*
 * Whoever sees the idle deadline pass makes that final, so that a reader who
 * looked at the clock earlier cannot revive the entry after a miss. An extension
 * adds a tick, which spares a hot entry's cache line for that long.
 */
bool klfu_timer_expired(const struct klfu_entry *entry, u64 idle_ns)
{
	struct klfu_timer *timer = klfu_entry_timer(entry);
	u64 now = ktime_get_boottime_ns();
	s64 old, new;

	if (now >= timer->deadline)
		return true;
	if (!entry->has_idle)
		return false;
	old = atomic64_read(timer->idle_deadline);
	do {
		if (!old)
			return true;
		if (now + idle_ns < old)
			return false;
		new = now < old ? now + idle_ns + TICK_NSEC : 0;
	} while (!atomic64_try_cmpxchg(timer->idle_deadline, &old, new));
	return !new;
}

/* When an entry with a timer expires, unless it is read before. */
u64 klfu_entry_expires(const struct klfu_entry *entry)
{
	const struct klfu_timer *timer = klfu_entry_timer(entry);

	if (!entry->has_idle)
		return timer->deadline;
	return min_t(u64, timer->deadline, atomic64_read(timer->idle_deadline));
}

/* What is left of the lifetime of an entry that was found alive; 0 for no limit. */
s64 klfu_entry_ttl(const struct klfu_entry *entry)
{
	u64 deadline = klfu_entry_deadline(entry);

	if (deadline == KLFU_NEVER)
		return 0;
	return max_t(s64, deadline - ktime_get_boottime_ns(), 1);
}

u32 klfu_blob_bytes(u32 len, bool is_object)
{
	return klfu_block_bytes(sizeof(struct klfu_blob)) +
	       (is_object ? len : klfu_block_bytes(len));
}

static struct klfu_blob *get_blob(struct klfu_cache *cache, const struct klfu_entry_spec *spec,
				  gfp_t gfp)
{
	struct klfu_blob *blob = spec->blob;
	void *data = (void *)spec->object;

	if (blob) {
		refcount_inc(&blob->refs);
		return blob;
	}
	blob = klfu_block_alloc(&cache->memory, sizeof(*blob), gfp);
	if (IS_ERR(blob))
		return blob;
	if (!cache->holds_objects) {
		data = klfu_block_alloc(&cache->memory, spec->value_len, gfp);
		if (IS_ERR(data)) {
			klfu_block_free(&cache->memory, blob, sizeof(*blob));
			return data;
		}
	}
	*blob = (struct klfu_blob){
		.refs = REFCOUNT_INIT(1),
		.len = spec->value_len,
		.data = data,
		.is_object = cache->holds_objects,
	};
	return blob;
}

/* An owned object has been released by now. */
void klfu_blob_free(struct klfu_cache *cache, struct klfu_blob *blob)
{
	if (!blob->is_object)
		klfu_block_free(&cache->memory, blob->data, blob->len);
	klfu_block_free(&cache->memory, blob, sizeof(*blob));
}

static void put_blob(struct klfu_cache *cache, struct klfu_blob *blob, bool may_sleep)
{
	if (!refcount_dec_and_test(&blob->refs))
		return;
	if (blob->owned || (!blob->is_object && !may_sleep && is_vmalloc_addr(blob->data)))
		klfu_callback_free_blob(cache, blob);
	else
		klfu_blob_free(cache, blob);
}

static struct klfu_entry *alloc_from_slab(struct klfu_memory *memory, u32 bytes, gfp_t gfp)
{
	struct klfu_entry *entry;
	struct mem_cgroup *saved;
	int err;

	err = klfu_memory_charge(memory, bytes);
	if (unlikely(err))
		return ERR_PTR(err);
	saved = klfu_memory_enter(memory, &gfp);
	entry = kmem_cache_alloc(slabs[slab_index(bytes)], gfp);
	klfu_memory_leave(memory, saved);
	if (likely(entry))
		return entry;
	klfu_memory_uncharge(memory, bytes);
	return ERR_PTR(-ENOMEM);
}

/*
 * Returns an entry with one reference and no deadline yet, or ERR_PTR() of
 * -ENOMEM, -EDQUOT, or -EFBIG if the cache could not hold it even alone.
 */
struct klfu_entry *klfu_entry_alloc(struct klfu_cache *cache, const struct klfu_entry_spec *spec,
				    gfp_t gfp)
{
	const struct klfu_key *key = spec->key;
	struct klfu_entry head = {
		.node.hash = key->hash,
		.refs = REFCOUNT_INIT(1),
		.key_len = key->len,
		.has_timer = spec->timed || cache->idle_ns,
		.has_idle = !!cache->idle_ns,
		.has_extra = spec->cost != 1 || spec->tag,
	};
	u32 value_offset = klfu_entry_inline(&head) - (void *)&head;
	struct klfu_blob *blob = NULL;
	struct klfu_entry *entry;
	u32 slab_bytes, bytes;

	head.has_blob = cache->holds_objects || spec->blob ||
			value_offset + spec->value_len > KLFU_SLAB_MAX;
	head.inline_len = head.has_blob ? sizeof(blob) : spec->value_len;
	slab_bytes = klfu_slab_bytes(value_offset + head.inline_len);
	bytes = slab_bytes;
	if (unlikely(head.has_blob))
		bytes += klfu_blob_bytes(spec->value_len, cache->holds_objects);
	if (unlikely(bytes > klfu_cache_room(cache) || spec->cost > READ_ONCE(cache->capacity)))
		return ERR_PTR(-EFBIG);

	if (unlikely(head.has_blob)) {
		blob = get_blob(cache, spec, gfp);
		if (IS_ERR(blob))
			return ERR_CAST(blob);
	}
	entry = alloc_from_slab(&cache->memory, slab_bytes, gfp);
	if (IS_ERR(entry)) {
		if (blob)
			put_blob(cache, blob, gfpflags_allow_blocking(gfp));
		return entry;
	}

	*entry = head;
	if (head.has_timer) {
		INIT_HLIST_NODE(&klfu_entry_timer(entry)->link);
		klfu_entry_timer(entry)->deadline = KLFU_NEVER;
	}
	if (head.has_extra)
		*klfu_entry_extra(entry) = (struct klfu_extra){ spec->cost, spec->tag };
	klfu_bytes_copy(klfu_key_of(entry), key->data, key->len);
	if (blob)
		*(struct klfu_blob **)klfu_entry_inline(entry) = blob;
	return entry;
}

/* Any context. */
void klfu_entry_put(struct klfu_cache *cache, struct klfu_entry *entry)
{
	u32 bytes = klfu_entry_slab_bytes(entry);

	if (!refcount_dec_and_test(&entry->refs))
		return;
	if (entry->has_blob)
		put_blob(cache, klfu_entry_blob(entry), false);
	kmem_cache_free(slabs[slab_index(bytes)], entry);
	klfu_memory_uncharge(&cache->memory, bytes);
}

/* Put every entry on a list of departures, and free them in bulk. */
void klfu_entry_put_list(struct klfu_cache *cache, struct llist_node *first)
{
	void *dead[FREE_BATCH];

	while (first) {
		size_t nr_dead = 0, bytes = 0;

		while (first && nr_dead < FREE_BATCH) {
			struct klfu_entry *entry = llist_entry(first, struct klfu_entry, departure);

			first = first->next;
			if (!refcount_dec_and_test(&entry->refs))
				continue;
			if (entry->has_blob)
				put_blob(cache, klfu_entry_blob(entry), true);
			bytes += klfu_entry_slab_bytes(entry);
			dead[nr_dead++] = entry;
		}
		kfree_bulk(nr_dead, dead);
		klfu_memory_uncharge(&cache->memory, bytes);
		cond_resched();
	}
}

int __init klfu_entry_init(void)
{
	const u32 head = sizeof(struct klfu_entry);
	char name[sizeof("klfu-8192")];
	u32 bytes;

	for (bytes = KLFU_SLAB_MIN; bytes <= KLFU_SLAB_MAX; bytes = klfu_slab_bytes(bytes + 1)) {
		struct kmem_cache **slab = &slabs[slab_index(bytes)];

		snprintf(name, sizeof(name), "klfu-%u", bytes);
		*slab = kmem_cache_create_usercopy(name, bytes, 16, SLAB_RECLAIM_ACCOUNT, head,
						   bytes - head, NULL);
		if (!*slab) {
			klfu_entry_exit();
			return -ENOMEM;
		}
	}
	return 0;
}

void klfu_entry_exit(void)
{
	int i;

	for (i = 0; i < NR_SLABS; i++)
		kmem_cache_destroy(slabs[i]);
}
