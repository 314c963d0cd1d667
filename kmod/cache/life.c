// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "../upkeep/turnover.h"
#include "life.h"
#include "reaper.h"
#include "remove.h"
#include "shrinker.h"
#include "tend.h"
#include "trim.h"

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

/* Checks all of @config that is not about ownership. */
int klfu_config_check(const struct klfu_config *config)
{
	if (config->policy > KLFU_POLICY_LRU || config->unit > KLFU_UNIT_COST || !config->capacity)
		return -EINVAL;
	return check_limits(config->unit, config->capacity, config->max_bytes) ?:
		       klfu_check_duration(config->ttl_ns)		       ?:
		       klfu_check_duration(config->idle_ns);
}

static u64 byte_quota(const struct klfu_account *account)
{
	return min_t(u64, klfu_quota_limit(account, KLFU_QUOTA_BYTES), LONG_MAX / 4);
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

static size_t policy_stride(void)
{
	return ALIGN(klfu_policy_size(), SMP_CACHE_BYTES);
}

/* The cache, its partitions and their policies, in one piece. */
static size_t body_bytes(unsigned int nr_partitions)
{
	return sizeof(struct klfu_cache) +
	       nr_partitions * (sizeof(struct klfu_partition) + policy_stride());
}

/* With the roots and the rings, what a cache takes whatever it holds: not of its ceiling. */
static size_t fixed_bytes(unsigned int nr_partitions)
{
	return roundup_pow_of_two(body_bytes(nr_partitions)) +
	       num_possible_cpus() * sizeof(struct klfu_cpu);
}

static void free_cache(struct klfu_cache *cache)
{
	struct klfu_memory *memory = cache->memory;

	klfu_block_free(memory, cache->rings, klfu_rings_len(cache));
	klfu_block_free(memory, cache->roots, klfu_roots_len(cache));
	if (cache->team)
		klfu_team_leave(cache->team);
	free_cpumask_var(cache->ready);
	free_percpu(cache->cpu);
	klfu_memory_uncharge(memory, fixed_bytes(cache->partition_mask + 1));
	klfu_booster_flush();
	kvfree(cache);
}

static struct klfu_cache *alloc_cache(struct klfu_memory *memory, unsigned int nr_partitions)
{
	gfp_t gfp = GFP_KERNEL | __GFP_ZERO;
	struct klfu_cache *cache;
	struct mem_cgroup *saved;
	int err = 0;

	if (klfu_memory_charge(memory, fixed_bytes(nr_partitions)))
		return ERR_PTR(-EDQUOT);
	saved = klfu_memory_enter(memory, &gfp);
	/* A power of two, which is aligned whatever the slab's debugging. */
	cache = kvmalloc(roundup_pow_of_two(body_bytes(nr_partitions)), gfp & ~__GFP_NOMEMALLOC);
	if (cache) {
		cache->cpu = alloc_percpu_gfp(struct klfu_cpu, gfp);
		if (!cache->cpu || !zalloc_cpumask_var(&cache->ready, gfp))
			err = -ENOMEM;
	}
	klfu_memory_leave(memory, saved);
	if (!cache) {
		klfu_memory_uncharge(memory, fixed_bytes(nr_partitions));
		return ERR_PTR(-ENOMEM);
	}

	cache->memory = memory;
	cache->partitions = (void *)(cache + 1);
	cache->partition_mask = nr_partitions - 1;
	cache->roots = klfu_block_alloc(memory, klfu_roots_len(cache), GFP_KERNEL | __GFP_ZERO);
	cache->rings = klfu_block_alloc(memory, klfu_rings_len(cache), GFP_KERNEL | __GFP_ZERO);
	cache->team = klfu_team_join();
	if (!cache->team)
		err = -ENOMEM;
	err = err ?: PTR_ERR_OR_ZERO(cache->roots) ?: PTR_ERR_OR_ZERO(cache->rings);
	if (!err)
		return cache;
	free_cache(cache);
	return ERR_PTR(err);
}

static void set_ceiling(struct klfu_cache *cache, unsigned long max_bytes)
{
	WRITE_ONCE(cache->budget.max_bytes, max_bytes);
	if (cache->budget.unit == KLFU_UNIT_BYTES)
		WRITE_ONCE(cache->budget.capacity, max_bytes);
	klfu_memory_set_ceiling(cache->memory, max_bytes);
}

static void init_partitions(struct klfu_cache *cache, const struct klfu_config *config)
{
	void *policies = cache->partitions + cache->partition_mask + 1;
	unsigned int index;

	for (index = 0; index <= cache->partition_mask; index++) {
		struct klfu_partition *partition = &cache->partitions[index];

		partition->rings = cache->rings + index * nr_cpu_ids;
		partition->budget = &cache->budget;
		partition->policy = policies + index * policy_stride();
		klfu_store_init(&partition->store, index, &cache->roots[index], cache->memory);
		partition->store.listening = cache->notifier.calls_back;
		klfu_partition_init(partition, config);
	}
}

static void destroy_cache(struct klfu_cache *cache)
{
	struct klfu_memory *memory = cache->memory;
	struct klfu_partition *partition;

	/* Reclaim looks at a cache, and a drainer visits it, without a reference. */
	klfu_shrinker_remove(cache);
	klfu_job_stop(&cache->job);
	klfu_cache_kill(cache);
	klfu_tend_destroy(cache);
	klfu_reaper_destroy(cache);
	klfu_for_each_partition(cache, partition) {
		WARN_ON_ONCE(klfu_heap_of(partition)->size);
		klfu_chunks_destroy(&klfu_heap_of(partition)->chunks);
	}
	mutex_destroy(&cache->notifier.lock);
	free_cache(cache);
	klfu_memory_destroy(memory);
}

static void demise(struct work_struct *work)
{
	destroy_cache(container_of(work, struct klfu_cache, demise));
}

static void init_cache(struct klfu_cache *cache, const struct klfu_config *config, u64 max_bytes)
{
	cache->seed = get_random_u64();
	klfu_store_secret(&cache->secret, cache->seed);
	cache->custom_hash = rcu_access_pointer(cache->callbacks.hash_ops);
	cache->holds_objects = cache->callbacks.release;
	cache->idle_ns = config->idle_ns;
	cache->ttl_ns = config->ttl_ns;
	cache->no_map = config->flags & KLFU_CONFIG_NO_MAP;
	cache->policy_kind = config->policy;
	cache->expected_entries = config->expected_entries;
	cache->default_ceiling = config->unit != KLFU_UNIT_BYTES && !config->max_bytes;
	cache->budget.name = cache->identity.name;
	cache->budget.unit = config->unit;
	cache->budget.shift = ilog2(cache->partition_mask + 1);
	cache->budget.capacity = config->capacity;
	set_ceiling(cache, max_bytes);

	refcount_set(&cache->refs, 1);
	INIT_WORK(&cache->demise, demise);
	spin_lock_init(&cache->identity_lock);
	spin_lock_init(&cache->stats_lock);
	address_space_init_once(&cache->mapping);
	klfu_notifier_init(&cache->notifier, config->unit,
			   cache->callbacks.removed || cache->callbacks.release);
	init_partitions(cache, config);
	klfu_reaper_init(cache);
	klfu_tend_init(cache);
}

/*
 * @config has passed klfu_config_check(). @account pays, along with the caller's
 * cgroup unless the kernel is the owner. @ops may be NULL.
 */
struct klfu_cache *klfu_cache_create(const struct klfu_config *config,
				     const struct klfu_identity *identity,
				     struct klfu_account *account, const struct klfu_ops *ops,
				     void *priv)
{
	u64 max_bytes = config->unit == KLFU_UNIT_BYTES ? config->capacity : config->max_bytes;
	struct klfu_memory *memory;
	struct klfu_cache *cache;
	int err;

	if (!max_bytes)
		max_bytes = min((u64)totalram_pages() / 2 * PAGE_SIZE, byte_quota(account));
	if (max_bytes > byte_quota(account))
		return ERR_PTR(-EDQUOT);
	memory = klfu_memory_create(account, identity->kernel ? NULL : current->mm);
	if (IS_ERR(memory))
		return ERR_CAST(memory);
	cache = alloc_cache(memory, partitions_for(config, max_bytes));
	if (IS_ERR(cache)) {
		klfu_memory_destroy(memory);
		return cache;
	}
	cache->identity = *identity;
	klfu_callbacks_init(&cache->callbacks, ops, priv);
	init_cache(cache, config, max_bytes);
	err = klfu_shrinker_add(cache);
	if (!err)
		return cache;
	klfu_cache_put(cache);
	return ERR_PTR(err);
}

/* The next limit on the way from @used down to @target; an eighth at a time. */
static u64 step_toward(u64 target, u64 used, u64 limit)
{
	used = min(used, limit);
	return used > 64 ? max(target, used - used / 8) : target;
}

/* Move the limits that are not 0 toward their targets. Returns whether they are there. */
static bool step_limits(struct klfu_cache *cache, u64 capacity, u64 max_bytes, bool at_once)
{
	struct klfu_survey used = at_once ? (struct klfu_survey){} : klfu_survey(cache);
	struct klfu_budget *budget = &cache->budget;
	bool arrived;

	/* A lock of the settings, so that a cache of bytes always has one limit. */
	klfu_lock(&cache->identity_lock);
	if (max_bytes)
		set_ceiling(cache, step_toward(max_bytes, used.footprint, budget->max_bytes));
	if (capacity)
		WRITE_ONCE(budget->capacity,
			   step_toward(capacity, used.usage.cost, budget->capacity));
	arrived = (!max_bytes || budget->max_bytes == max_bytes) &&
		  (!capacity || budget->capacity == capacity);
	spin_unlock(&cache->identity_lock);
	return arrived;
}

/*
 * The limits come down in steps. The policy's workspace shrinks in between, and so
 * leaves its share of the ceiling to entries; and writers get their turn.
 */
int klfu_cache_resize(struct klfu_cache *cache, u64 capacity, u64 max_bytes)
{
	int err = check_limits(cache->budget.unit, capacity, max_bytes);
	bool arrived;

	if (err)
		return err;
	if (cache->budget.unit == KLFU_UNIT_BYTES) {
		max_bytes |= capacity;
		capacity = 0;
	}
	if (max_bytes > READ_ONCE(cache->budget.max_bytes) &&
	    max_bytes > byte_quota(READ_ONCE(cache->memory->account)))
		return -EDQUOT;
	if (klfu_cache_dead(cache))
		return -EIDRM;
	if (max_bytes)
		WRITE_ONCE(cache->default_ceiling, false);
	do {
		arrived = step_limits(cache, capacity, max_bytes, false);
		err = klfu_cache_sync(cache, true);
	} while (!arrived && !err);
	if (err != -EINTR)
		return err;
	step_limits(cache, capacity, max_bytes, true);
	klfu_job_kick(&cache->job);
	return 0;
}

/* Charge the cache to @account from now on, if it could have created and filled it. */
int klfu_cache_set_payer(struct klfu_cache *cache, struct klfu_account *account)
{
	if (account && !READ_ONCE(cache->default_ceiling) &&
	    READ_ONCE(cache->budget.max_bytes) > byte_quota(account))
		return -EDQUOT;
	if (klfu_memory_set_payer(cache->memory, account))
		return -EDQUOT;
	klfu_job_set_tenant(&cache->job, klfu_account_uid(account));
	return 0;
}

/* Bring a default ceiling down to what a new payer would have had. */
void klfu_cache_fit_payer(struct klfu_cache *cache)
{
	u64 quota = byte_quota(READ_ONCE(cache->memory->account));

	if (!READ_ONCE(cache->default_ceiling) || READ_ONCE(cache->budget.max_bytes) <= quota)
		return;
	klfu_cache_resize(cache, 0, quota);
	WRITE_ONCE(cache->default_ceiling, true);
}

/* Tell the stores of a change. Taking each lock also waits for the writes that missed it. */
static void inform_stores(struct klfu_cache *cache, const bool *listening)
{
	struct klfu_partition *partition;
	unsigned long flags;

	klfu_for_each_partition(cache, partition) {
		klfu_partition_lock(partition, flags);
		if (listening)
			partition->store.listening = *listening || cache->notifier.calls_back;
		if (klfu_cache_dead(cache))
			WRITE_ONCE(partition->store.table.root->closed, true);
		klfu_partition_unlock(partition, flags);
	}
}

void klfu_cache_seal(struct klfu_cache *cache, bool sealed)
{
	WRITE_ONCE(cache->sealed, sealed);
	inform_stores(cache, NULL);
}

int klfu_cache_listen(struct klfu_cache *cache, struct klfu_watch *watch)
{
	/* Removals that were due before the call are not this listener's. */
	int err = klfu_cache_sync(cache, true);

	if (err || mutex_lock_killable(&cache->notifier.lock))
		return err ?: -EINTR;
	klfu_announce_all(cache);
	list_add_tail(&watch->link, &cache->notifier.watches);
	inform_stores(cache, &(bool){ true });
	mutex_unlock(&cache->notifier.lock);
	return 0;
}

void klfu_cache_unlisten(struct klfu_cache *cache, struct klfu_watch *watch)
{
	mutex_lock(&cache->notifier.lock);
	list_del(&watch->link);
	if (list_empty(&cache->notifier.watches)) {
		inform_stores(cache, &(bool){ false });
		klfu_announce_all(cache);
	}
	mutex_unlock(&cache->notifier.lock);
}

/* Empty the cache for good. Its users get -EIDRM, and its listeners end of file. */
void klfu_cache_kill(struct klfu_cache *cache)
{
	static const struct klfu_key everything;

	/* A write that misses this holds a partition's lock, so the clear finds its entry. */
	WRITE_ONCE(cache->dead, true);
	inform_stores(cache, NULL);
	klfu_remove_prefix(cache, &everything, false);

	mutex_lock(&cache->notifier.lock);
	klfu_announce_all(cache);
	klfu_notifier_close(&cache->notifier);
	mutex_unlock(&cache->notifier.lock);
	klfu_job_kick_soon(&cache->job);
}

void klfu_cache_put(struct klfu_cache *cache)
{
	might_sleep();
	if (refcount_dec_and_test(&cache->refs))
		destroy_cache(cache);
}
