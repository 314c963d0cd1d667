// SPDX-License-Identifier: GPL-2.0
/* A cache is one allocation with its partitions, whose number is fixed when it is created. */
#include <linux/log2.h>
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "alloc.h"
#include "cache.h"
#include "delete.h"
#include "free.h"
#include "heat.h"
#include "large.h"
#include "maintain.h"
#include "partition.h"
#include "shrink.h"

#define MAX_PARTITIONS 64
/* With this much each, partitions cost no hit ratio that shows. */
#define MIN_PARTITION_ENTRIES SZ_8K
#define MIN_PARTITION_BYTES SZ_8M
/* Whatever the CPUs, a partition starts with room to grow 16-fold within its handles. */
#define MAX_PARTITION_BYTES SZ_4G

static int check_limits(enum klfu_unit unit, u64 capacity, u64 max_bytes)
{
	if (capacity > KLFU_CAPACITY_MAX || max_bytes > KLFU_CAPACITY_MAX)
		return -EINVAL;
	if (unit == KLFU_UNIT_BYTES) {
		if (capacity && max_bytes && capacity != max_bytes)
			return -EINVAL;
		max_bytes |= capacity;
	}
	return max_bytes && max_bytes < KLFU_BYTES_MIN ? -EINVAL : 0;
}

/* This checks all of @config that is not about ownership. */
int klfu_config_check(const struct klfu_config *config)
{
	if (config->policy > KLFU_POLICY_LRU || config->unit > KLFU_UNIT_COST || !config->capacity)
		return -EINVAL;
	return check_limits(config->unit, config->capacity, config->max_bytes) ?:
		       klfu_check_duration(config->ttl_ns)		       ?:
		       klfu_check_duration(config->idle_ns);
}

static unsigned int partitions_for(const struct klfu_config *config, u64 max_bytes)
{
	u64 wanted = max_t(u64, 2 * num_possible_cpus(), max_bytes / MAX_PARTITION_BYTES);
	u64 most = max_bytes / MIN_PARTITION_BYTES;

	if (config->unit == KLFU_UNIT_ENTRIES)
		most = min(most, config->capacity / MIN_PARTITION_ENTRIES);
	/* Costs may be anything. Without a hint, take them for bytes. */
	if (config->unit == KLFU_UNIT_COST)
		most = min(most, config->expected_entries ?
					 min(config->expected_entries, config->capacity) /
						 MIN_PARTITION_ENTRIES :
					 config->capacity / MIN_PARTITION_BYTES);
	wanted = min_t(u64, wanted, MAX_PARTITIONS);
	most = clamp_t(u64, most, 1, MAX_PARTITIONS);
	wanted = roundup_pow_of_two(wanted);
	most = rounddown_pow_of_two(most);
	return min(wanted, most);
}

/* The cache, its partitions and their policies are one piece, which is outside its budget. */
static size_t body_bytes(unsigned int nr_partitions)
{
	return sizeof(struct klfu_cache) +
	       nr_partitions * (sizeof(struct klfu_partition) + L1_CACHE_ALIGN(klfu_policy_size()));
}

static void free_cache(struct klfu_cache *cache)
{
	struct klfu_os *os = cache->os;

	klfu_booster_flush();
	klfu_large_destroy(cache);
	klfu_os_free(os, cache->clears.hashes, KLFU_CLEARS_KEPT * sizeof(u32));
	klfu_os_free(os, cache->rings, klfu_rings_len(cache));
	klfu_os_free(os, cache->roots, klfu_roots_len(cache));
	free_percpu(cache->cpu);
	klfu_os_free(os, cache, body_bytes(cache->partition_mask + 1));
}

static struct klfu_cache *alloc_cache(struct klfu_os *os, const struct klfu_config *config,
				      u64 max_bytes)
{
	unsigned int nr_partitions = partitions_for(config, max_bytes);
	gfp_t gfp = GFP_KERNEL | __GFP_ZERO;
	struct klfu_cache *cache;
	struct mem_cgroup *saved;
	int err;

	cache = klfu_os_alloc(os, body_bytes(nr_partitions), gfp);
	if (IS_ERR(cache))
		return cache;
	cache->os = os;
	cache->partitions = (void *)(cache + 1);
	cache->partition_mask = nr_partitions - 1;
	klfu_budget_init(&cache->budget, os, config->unit, nr_partitions);
	klfu_budget_resize(&cache->budget, config->capacity, max_bytes);
	cache->roots = klfu_os_alloc(os, klfu_roots_len(cache), gfp);
	cache->rings = klfu_os_alloc(os, klfu_rings_len(cache), gfp);
	saved = klfu_os_charge_begin(os, &gfp);
	cache->cpu = alloc_percpu_gfp(struct klfu_cpu, gfp);
	klfu_os_charge_end(os, saved);

	err = PTR_ERR_OR_ZERO(cache->roots) ?: PTR_ERR_OR_ZERO(cache->rings);
	if (!err)
		err = cache->cpu ? klfu_large_create(cache, config) : -ENOMEM;
	if (!err)
		return cache;
	free_cache(cache);
	return ERR_PTR(err);
}

static void init_cache(struct klfu_cache *cache, const struct klfu_config *config)
{
	void *policies = cache->partitions + cache->partition_mask + 1;
	struct klfu_partition *partition;

	cache->seed = get_random_u64();
	klfu_store_secret(&cache->secret, cache->seed);
	klfu_store_secret(&cache->label_secret, get_random_u64());
	cache->custom_hash = rcu_access_pointer(cache->notifier.hash_ops);
	cache->holds_objects = cache->notifier.release;
	cache->idle_ns = config->idle_ns;
	cache->ttl_ns = config->ttl_ns;
	cache->no_map = config->flags & KLFU_CONFIG_NO_MAP;
	cache->policy_kind = config->policy;
	cache->expected_entries = config->expected_entries;
	cache->default_ceiling = config->unit != KLFU_UNIT_BYTES && !config->max_bytes;
	refcount_set(&cache->refs, 1);
	spin_lock_init(&cache->identity_lock);
	spin_lock_init(&cache->stats_lock);
	spin_lock_init(&cache->clears.lock);
	spin_lock_init(&cache->recorders_lock);
	INIT_LIST_HEAD(&cache->recorders);
	init_waitqueue_head(&cache->progress);
	klfu_heat_init(&cache->heat);

	klfu_for_each_partition(cache, partition) {
		partition->cache = cache;
		partition->index = partition - cache->partitions;
		partition->rings = cache->rings + partition->index * nr_cpu_ids;
		partition->policy =
			policies + partition->index * L1_CACHE_ALIGN(klfu_policy_size());
		klfu_partition_init(partition, config);
	}
}

/*
 * @config has passed klfu_config_check(). @account pays, along with the caller's cgroup
 * unless the kernel is the owner. @ops may be NULL.
 */
struct klfu_cache *klfu_cache_create(const struct klfu_config *config,
				     const struct klfu_identity *identity,
				     struct klfu_account *account, const struct klfu_ops *ops,
				     void *priv)
{
	u64 max_bytes = config->unit == KLFU_UNIT_BYTES ? config->capacity : config->max_bytes;
	struct klfu_os *os = klfu_os_create(account, !identity->kernel);
	struct klfu_cache *cache = ERR_PTR(-EDQUOT);
	int err;

	if (IS_ERR(os))
		return ERR_CAST(os);
	if (!max_bytes)
		max_bytes =
			min_t(u64, (u64)totalram_pages() / 2 * PAGE_SIZE, klfu_os_max_ceiling(os));
	if (max_bytes <= klfu_os_max_ceiling(os))
		cache = alloc_cache(os, config, max_bytes);
	if (IS_ERR(cache)) {
		klfu_os_destroy(os);
		return cache;
	}
	cache->identity = *identity;
	klfu_notifier_init(&cache->notifier, ops, priv);
	init_cache(cache, config);
	err = klfu_os_start(os, cache);
	if (!err)
		return cache;
	klfu_cache_put(cache);
	return ERR_PTR(err);
}

/* The next limit on the way from @used down to @target, an eighth at a time; 0 stays 0. */
static u64 step_toward(u64 target, u64 used, u64 limit)
{
	used = min(used, limit);
	return target && used > 64 ? max(target, used - used / 8) : target;
}

/*
 * The limits come down in steps. The policy's metadata shrinks in between, and so leaves its
 * share of the budget to entries; and writers get their turn.
 */
int klfu_cache_resize(struct klfu_cache *cache, u64 capacity, u64 max_bytes)
{
	struct klfu_budget *budget = &cache->budget;
	int err = check_limits(budget->unit, capacity, max_bytes);
	u64 next_capacity, next_ceiling;
	struct klfu_usage used;

	if (err)
		return err;
	if (budget->unit == KLFU_UNIT_BYTES) {
		max_bytes |= capacity;
		capacity = 0;
	}
	if (max_bytes > READ_ONCE(budget->ceiling) && max_bytes > klfu_os_max_ceiling(cache->os))
		return -EDQUOT;
	if (klfu_cache_dead(cache))
		return -EIDRM;
	if (max_bytes)
		WRITE_ONCE(cache->default_ceiling, false);
	do {
		used = klfu_cache_usage(cache);
		next_capacity = step_toward(capacity, used.cost, READ_ONCE(budget->capacity));
		next_ceiling = step_toward(max_bytes, used.bytes, READ_ONCE(budget->ceiling));
		klfu_budget_resize(budget, next_capacity, next_ceiling);
		err = klfu_cache_sync(cache, true);
	} while (!err && (next_capacity != capacity || next_ceiling != max_bytes));
	if (err != -EINTR)
		return err;
	klfu_budget_resize(budget, capacity, max_bytes);
	klfu_os_queue(cache->os, KLFU_WORK_MAINTAIN);
	return 0;
}

/* Bring a default ceiling down to what a new payer would have had. */
void klfu_cache_fit_payer(struct klfu_cache *cache)
{
	unsigned long most = klfu_os_max_ceiling(cache->os);

	if (!READ_ONCE(cache->default_ceiling) || READ_ONCE(cache->budget.ceiling) <= most)
		return;
	klfu_cache_resize(cache, 0, most);
	WRITE_ONCE(cache->default_ceiling, true);
}

/* Tell the partitions of a change. Taking each lock also waits for the writes that missed it. */
static void inform_partitions(struct klfu_cache *cache, const bool *listening)
{
	struct klfu_partition *partition;
	unsigned long flags;

	klfu_for_each_partition(cache, partition) {
		klfu_partition_lock(partition, flags);
		if (listening)
			partition->listening = *listening || cache->notifier.calls_back;
		if (klfu_cache_dead(cache))
			WRITE_ONCE(partition->table.root->closed, true);
		klfu_partition_unlock(partition, flags);
	}
}

void klfu_cache_seal(struct klfu_cache *cache, bool sealed)
{
	WRITE_ONCE(cache->sealed, sealed);
	inform_partitions(cache, NULL);
}

int klfu_cache_listen(struct klfu_cache *cache, struct klfu_watch *watch)
{
	/* Removals that were due before the call are not this listener's. */
	int err = klfu_cache_sync(cache, true);

	if (err || mutex_lock_killable(&cache->notifier.lock))
		return err ?: -EINTR;
	klfu_announce_all(cache, LONG_MAX);
	list_add_tail(&watch->link, &cache->notifier.watches);
	inform_partitions(cache, &(bool){ true });
	mutex_unlock(&cache->notifier.lock);
	return 0;
}

void klfu_cache_unlisten(struct klfu_cache *cache, struct klfu_watch *watch)
{
	mutex_lock(&cache->notifier.lock);
	list_del(&watch->link);
	if (list_empty(&cache->notifier.watches)) {
		inform_partitions(cache, &(bool){ false });
		klfu_announce_all(cache, LONG_MAX);
	}
	mutex_unlock(&cache->notifier.lock);
}

/* Empty the cache for good. Its users get -EIDRM, and its listeners end of file. */
void klfu_cache_kill(struct klfu_cache *cache)
{
	static const struct klfu_key everything;

	/* A write that misses this holds a partition's lock, so the clear finds its entry. */
	WRITE_ONCE(cache->dead, true);
	inform_partitions(cache, NULL);
	klfu_delete_prefix(cache, &everything, false);

	mutex_lock(&cache->notifier.lock);
	klfu_announce_all(cache, LONG_MAX);
	klfu_notifier_close(cache);
	mutex_unlock(&cache->notifier.lock);
	klfu_os_queue_soon(cache->os, KLFU_WORK_MAINTAIN);
}

/* Every reader and every mapping holds a reference, so none is left to wait for. */
static void destroy_cache(struct klfu_cache *cache)
{
	struct klfu_partition *partition;
	struct klfu_os *os = cache->os;
	unsigned long flags;

	/* Reclaim and the drainers look at a cache without a reference. */
	klfu_os_stop(os);
	klfu_cache_kill(cache);
	klfu_flush_callbacks(cache);
	klfu_for_each_partition(cache, partition) {
		do {
			klfu_partition_lock(partition, flags);
			partition->compaction.pinned_passes = 0;
			klfu_partition_maintain(partition);
			klfu_unlock_and_run(partition, flags, KLFU_BACKGROUND);
		} while (partition->deferred.count);
		klfu_drop_metadata(partition);
	}
	klfu_shrink(cache, KLFU_SHRINK(.context = KLFU_CLIENT, .exact = true, .steps = ULONG_MAX));
	klfu_os_cancel(os, KLFU_WORK_ALLOC);
	klfu_os_cancel(os, KLFU_WORK_FREE);
	klfu_free_chunks(cache, false);

	WARN_ON_ONCE(atomic_long_read(&cache->budget.charged) ||
		     atomic_long_read(&cache->budget.leaving));
	klfu_for_each_partition(cache, partition) {
		WARN_ON_ONCE(partition->heap.size);
		klfu_chunks_destroy(&partition->heap.chunks);
	}
	mutex_destroy(&cache->notifier.lock);
	free_cache(cache);
	klfu_os_destroy(os);
}

void klfu_cache_put(struct klfu_cache *cache)
{
	might_sleep();
	if (refcount_dec_and_test(&cache->refs))
		destroy_cache(cache);
}

/* This may sleep for long in the creator's cgroup, which a last holder must not wait for. */
static void allocate_ahead(struct klfu_cache *cache)
{
	struct klfu_partition *partition;

	if (!refcount_inc_not_zero(&cache->refs))
		return;
	klfu_for_each_partition(cache, partition) {
		if (READ_ONCE(cache->atomic_writers) && !klfu_cache_dead(cache))
			klfu_alloc_spare_chunk(partition);
		klfu_alloc_metadata(partition, SIZE_MAX, KLFU_GFP_MAINTENANCE, KLFU_CLIENT);
	}
	klfu_cache_put_later(cache);
}

void klfu_cache_work(struct klfu_cache *cache, enum klfu_work work)
{
	switch (work) {
	case KLFU_WORK_MAINTAIN:
		klfu_maintain(cache);
		break;
	case KLFU_WORK_FREE:
		klfu_free_chunks(cache, true);
		break;
	case KLFU_WORK_ALLOC:
		allocate_ahead(cache);
		break;
	case KLFU_WORK_CALLBACKS:
		__klfu_run_pending(cache, NULL, klfu_run_callbacks(cache), KLFU_CLIENT);
		break;
	default:
		destroy_cache(cache);
	}
}
