// SPDX-License-Identifier: GPL-2.0
/* The creation, limits and end of a cache. */
#include <linux/log2.h>
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "cache.h"
#include "drain.h"
#include "map.h"
#include "remove.h"
#include "shrinker.h"
#include "watch.h"

#define MAX_SHARDS 64
/* Each shard takes a segment, which must stay a small part of a small cache. */
#define MIN_SHARD_BYTES SZ_128K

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
	return min_t(u64, klfu_quota_limit(account, KLFU_QUOTA_BYTES), LONG_MAX / 2);
}

static unsigned int shards_for(unsigned long max_bytes)
{
	unsigned long most = clamp_t(unsigned long, max_bytes / MIN_SHARD_BYTES, 1, MAX_SHARDS);

	return min(roundup_pow_of_two(2 * num_possible_cpus()), rounddown_pow_of_two(most));
}

/* What a cache takes whatever it holds. It counts toward the quota, not the ceiling. */
static size_t fixed_bytes(unsigned int nr_shards)
{
	return roundup_pow_of_two(sizeof(struct klfu_cache)) + klfu_policy_size() +
	       nr_shards * sizeof(struct klfu_shard) +
	       num_possible_cpus() * sizeof(struct klfu_cpu);
}

static void free_fixed(struct klfu_cache *cache)
{
	if (!cache)
		return;
	free_percpu(cache->cpu);
	kfree(cache->shards);
	kfree(cache->policy);
	kfree(cache);
}

static struct klfu_cache *alloc_fixed(const struct klfu_memory *memory, unsigned int nr_shards)
{
	gfp_t gfp = GFP_KERNEL;
	struct mem_cgroup *saved = klfu_memory_enter(memory, &gfp);
	struct klfu_cache *cache = kzalloc(sizeof(*cache), gfp);

	if (cache) {
		cache->policy = kzalloc(klfu_policy_size(), gfp);
		cache->shards = kcalloc(nr_shards, sizeof(*cache->shards), gfp);
		cache->cpu = alloc_percpu_gfp(struct klfu_cpu, gfp);
	}
	klfu_memory_leave(memory, saved);
	if (cache && cache->policy && cache->shards && cache->cpu)
		return cache;
	free_fixed(cache);
	return NULL;
}

static void set_ceiling(struct klfu_cache *cache, unsigned long max_bytes)
{
	WRITE_ONCE(cache->max_bytes, max_bytes);
	klfu_memory_set_ceiling(&cache->memory, max_bytes);
}

static void init_cache(struct klfu_cache *cache, const struct klfu_config *config)
{
	struct klfu_policy_config policy = {
		.kind = config->policy,
		.capacity = config->capacity,
		.expected_entries = config->expected_entries,
		.tuning = config->tuning,
		.seed = get_random_u32(),
		.host = cache,
	};
	struct klfu_shard *shard;

	get_random_bytes(&cache->secret, sizeof(cache->secret));
	cache->sample_limit = U32_MAX;
	cache->idle_ns = config->idle_ns;
	cache->ttl_ns = config->ttl_ns;
	cache->no_map = config->flags & KLFU_CONFIG_NO_MAP;
	cache->unit = config->unit;
	cache->capacity = config->capacity;
	cache->policy_kind = config->policy;
	cache->policy_capacity = config->capacity;
	cache->expected_entries = config->expected_entries;
	cache->default_ceiling = config->unit != KLFU_UNIT_BYTES && !config->max_bytes;
	kref_init(&cache->refs);
	mutex_init(&cache->policy_lock);
	spin_lock_init(&cache->identity_lock);
	INIT_LIST_HEAD(&cache->watches);
	klfu_policy_init(cache->policy, &policy);
	cache->tuning = klfu_policy_tuning(cache->policy);
	klfu_for_each_shard(cache, shard) {
		klfu_table_init(&shard->table, &cache->memory);
		/* Past the versions of any earlier cache: a write takes over a nanosecond. */
		shard->last_version = ktime_get_real_ns();
	}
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
	struct klfu_memory memory;
	struct klfu_cache *cache;
	unsigned int nr_shards;
	int err;

	if (!max_bytes)
		max_bytes = min((u64)totalram_pages() / 2 * PAGE_SIZE, byte_quota(account));
	if (max_bytes > byte_quota(account))
		return ERR_PTR(-EDQUOT);
	nr_shards = shards_for(max_bytes);

	err = klfu_quota_charge(account, KLFU_QUOTA_CACHES, 1);
	if (err)
		return ERR_PTR(err);
	klfu_memory_init(&memory, klfu_account_get(account), identity->kernel ? NULL : current->mm);
	err = klfu_quota_charge(account, KLFU_QUOTA_BYTES, fixed_bytes(nr_shards));
	if (err)
		goto err_memory;
	cache = alloc_fixed(&memory, nr_shards);
	if (!cache) {
		err = -ENOMEM;
		goto err_bytes;
	}

	cache->memory = memory;
	cache->identity = *identity;
	set_ceiling(cache, max_bytes);
	cache->shard_mask = nr_shards - 1;
	init_cache(cache, config);
	klfu_callbacks_init(cache, ops, priv);
	klfu_job_init(&cache->job, klfu_drain_job);
	err = klfu_shrinker_add(cache);
	if (err) {
		klfu_cache_put(cache);
		return ERR_PTR(err);
	}
	return cache;

err_bytes:
	klfu_quota_uncharge(account, KLFU_QUOTA_BYTES, fixed_bytes(nr_shards));
err_memory:
	klfu_memory_destroy(&memory);
	klfu_quota_uncharge(account, KLFU_QUOTA_CACHES, 1);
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
	u64 bytes = at_once ? 0 : klfu_cache_bytes(cache);
	u64 cost = at_once ? 0 : klfu_cache_cost(cache);

	lockdep_assert_held(&cache->policy_lock);
	if (max_bytes)
		set_ceiling(cache, step_toward(max_bytes, bytes, cache->max_bytes));
	if (cache->unit == KLFU_UNIT_BYTES)
		WRITE_ONCE(cache->capacity, cache->max_bytes);
	else if (capacity)
		WRITE_ONCE(cache->capacity, step_toward(capacity, cost, cache->capacity));
	klfu_drain_reset_capacity(cache);
	klfu_map_fit(cache);
	return (!max_bytes || cache->max_bytes == max_bytes) &&
	       (!capacity || cache->capacity == capacity);
}

/*
 * The limits come down in steps. The table and the policy shrink in between, and
 * so leave their share of the ceiling to entries; and writers get their turn.
 */
int klfu_cache_resize(struct klfu_cache *cache, u64 capacity, u64 max_bytes)
{
	int err = check_limits(cache->unit, capacity, max_bytes);
	bool arrived;

	if (err)
		return err;
	if (cache->unit == KLFU_UNIT_BYTES) {
		max_bytes |= capacity;
		capacity = max_bytes;
	}
	if (max_bytes > READ_ONCE(cache->max_bytes) &&
	    max_bytes > byte_quota(READ_ONCE(cache->memory.account)))
		return -EDQUOT;
	if (max_bytes)
		WRITE_ONCE(cache->default_ceiling, false);

	do {
		if (klfu_cache_dead(cache))
			return -EIDRM;
		mutex_lock(&cache->policy_lock);
		if (fatal_signal_pending(current)) {
			step_limits(cache, capacity, max_bytes, true);
			mutex_unlock(&cache->policy_lock);
			klfu_job_kick(&cache->job);
			break;
		}
		arrived = step_limits(cache, capacity, max_bytes, false);
		klfu_drain_and_unlock(cache, KLFU_GFP_UPKEEP);
	} while (!arrived);
	return 0;
}

/* Charge the cache to @account from now on, if it could have created and filled it. */
int klfu_cache_set_payer(struct klfu_cache *cache, struct klfu_account *account)
{
	struct klfu_memory *memory = &cache->memory;
	size_t fixed = fixed_bytes(cache->shard_mask + 1);
	struct klfu_account *former;
	int err;

	if (account && !READ_ONCE(cache->default_ceiling) &&
	    READ_ONCE(cache->max_bytes) > byte_quota(account))
		return -EDQUOT;
	spin_lock_irq(&memory->lock);
	former = memory->account;
	err = klfu_quota_move_cache(former, account, fixed + atomic_long_read(&memory->charged));
	if (!err)
		WRITE_ONCE(memory->account, klfu_account_get(account));
	spin_unlock_irq(&memory->lock);
	if (!err)
		klfu_account_put(former);
	return err;
}

/* Bring a default ceiling down to what a new payer would have had. Sleeps. */
void klfu_cache_fit_payer(struct klfu_cache *cache)
{
	u64 quota = byte_quota(READ_ONCE(cache->memory.account));

	if (!READ_ONCE(cache->default_ceiling) || READ_ONCE(cache->max_bytes) <= quota)
		return;
	klfu_cache_resize(cache, 0, quota);
	WRITE_ONCE(cache->default_ceiling, true);
}

void klfu_cache_seal(struct klfu_cache *cache, bool sealed)
{
	struct klfu_shard *shard;

	WRITE_ONCE(cache->sealed, sealed);
	/* Wait for the writes that missed it. */
	klfu_for_each_shard(cache, shard) {
		spin_lock_irq(&shard->table.lock);
		spin_unlock_irq(&shard->table.lock);
	}
}

/* Empty the cache for good. Its users get -EIDRM, and its listeners end of file. */
void klfu_cache_kill(struct klfu_cache *cache)
{
	static const struct klfu_key everything;

	/* A store that misses this holds a shard's lock, so the clear finds its entry. */
	WRITE_ONCE(cache->dead, true);
	klfu_remove_prefix(cache, &everything, false);

	mutex_lock(&cache->policy_lock);
	klfu_map_retire(cache);
	klfu_drain_and_unlock(cache, KLFU_GFP_UPKEEP);
	klfu_watch_close_all(cache);
}

static void destroy_cache(struct kref *refs)
{
	struct klfu_cache *cache = container_of(refs, struct klfu_cache, refs);
	struct klfu_account *account = cache->memory.account;

	/* The shrinker and the drainers use a cache without a reference. */
	klfu_shrinker_remove(cache);
	klfu_job_stop(&cache->job);
	klfu_cache_kill(cache);
	klfu_job_destroy(&cache->job);

	/* Every reader holds a reference, so there is no grace period to wait for. */
	mutex_lock(&cache->policy_lock);
	klfu_retired_release_and_unlock(cache, KLFU_RELEASE_UNREAD);
	klfu_callbacks_destroy(cache);
	WARN_ON_ONCE(atomic_long_read(&cache->entries));

	klfu_quota_uncharge(account, KLFU_QUOTA_BYTES, fixed_bytes(cache->shard_mask + 1));
	klfu_quota_uncharge(account, KLFU_QUOTA_CACHES, 1);
	klfu_memory_destroy(&cache->memory);
	mutex_destroy(&cache->policy_lock);
	free_fixed(cache);
}

/* May sleep. */
void klfu_cache_put(struct klfu_cache *cache)
{
	might_sleep();
	kref_put(&cache->refs, destroy_cache);
}
