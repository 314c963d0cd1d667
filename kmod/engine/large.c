// SPDX-License-Identifier: GPL-2.0
/* The large entries' policy holds a proxy for each, and a debt says which kind evicts next. */
#include <linux/math64.h>
#include <linux/random.h>

#include "large.h"

/* Large entries pay nothing while they are under this part of the cache; see debt_due(). */
#define WINDOW_SHARE 32
/* Neither kind can come to owe more than this part. */
#define MAX_DEBT_SHARE 8

/*
 * A policy links nodes by their handles in one heap, so it is given proxies, which are in an
 * array. Each looks to it like an entry that has only a cost.
 */
struct proxy {
	struct klfu_entry entry;
	struct klfu_store_extra extra;
	u32 handle; /* the real entry's, under its partition's lock; 0 for a free proxy */
	u32 partition;
};

#define PROXY_GRANULES (sizeof(struct proxy) / KLFU_STORE_GRANULE)
/* As many as the smallest large entries would need, and one for each partition's writer. */
#define PROXIES_PER_PARTITION (BIT(KLFU_LARGE_SHIFT) + 1)
#define METADATA_PER_PROXY 12

static_assert(sizeof(struct proxy) % KLFU_STORE_GRANULE == 0);

static u32 nr_proxies(const struct klfu_cache *cache)
{
	return PROXIES_PER_PARTITION << cache->budget.shift;
}

/* Handles start at the first proxy, since none is 0, and so have no gaps between chunks. */
static u32 nr_origins(const struct klfu_cache *cache)
{
	return ((nr_proxies(cache) + 1) * PROXY_GRANULES >> KLFU_CHUNK_SHIFT) + 1;
}

/* The struct is followed by its origins, the policy, the proxies and the policy's metadata. */
static size_t policy_offset(const struct klfu_cache *cache)
{
	return L1_CACHE_ALIGN(sizeof(struct klfu_large) + nr_origins(cache) * sizeof(long));
}

static size_t proxies_offset(const struct klfu_cache *cache)
{
	return policy_offset(cache) + L1_CACHE_ALIGN(klfu_policy_size());
}

static size_t metadata_offset(const struct klfu_cache *cache)
{
	return L1_CACHE_ALIGN(proxies_offset(cache) + nr_proxies(cache) * sizeof(struct proxy));
}

static size_t total_bytes(const struct klfu_cache *cache)
{
	return metadata_offset(cache) + nr_proxies(cache) * METADATA_PER_PROXY;
}

static struct proxy *proxy_at(const struct klfu_large *large, u32 handle)
{
	return (struct proxy *)klfu_storage_node(&large->storage, handle);
}

int klfu_large_create(struct klfu_cache *cache, const struct klfu_config *config)
{
	struct klfu_policy_config policy = {
		.kind = config->policy,
		.capacity = config->capacity,
		.expected_entries = nr_proxies(cache),
		.seed = get_random_u32(),
	};
	struct klfu_large *large;
	unsigned long *origins;
	u32 i;

	if (!cache->budget.shift || config->unit == KLFU_UNIT_ENTRIES)
		return 0;
	large = klfu_os_alloc(cache->os, total_bytes(cache), GFP_KERNEL | __GFP_ZERO);
	if (IS_ERR(large))
		return PTR_ERR(large);
	origins = (void *)(large + 1);
	for (i = 0; i < nr_origins(cache); i++)
		origins[i] = (unsigned long)large + proxies_offset(cache) - sizeof(struct proxy);
	large->cache = cache;
	large->storage = (struct klfu_storage){ origins, KLFU_UNIT_COST };
	large->policy = (void *)large + policy_offset(cache);
	spin_lock_init(&large->lock);
	for (i = nr_proxies(cache); i; i--) {
		proxy_at(large, i * PROXY_GRANULES)->entry.next = large->first_free;
		large->first_free = i * PROXY_GRANULES;
	}
	policy.storage = &large->storage;
	klfu_policy_init(large->policy, &policy);
	klfu_policy_move(large->policy, (void *)large + metadata_offset(cache),
			 klfu_policy_wants(large->policy, nr_proxies(cache) * METADATA_PER_PROXY));
	while (klfu_policy_settle(large->policy))
		;
	cache->large = large;
	return 0;
}

void klfu_large_destroy(struct klfu_cache *cache)
{
	klfu_os_free(cache->os, cache->large, total_bytes(cache));
}

static struct klfu_large *lock_large(struct klfu_partition *partition)
	__acquires(&partition->cache->large->lock)
{
	struct klfu_large *large = partition->cache->large;

	lockdep_assert_held(&partition->lock);
	klfu_lock(&large->lock);
	return large;
}

/* The proxy's node, or NULL if the policy has chosen it and its removal is on the way. */
static struct klfu_node *node_of(const struct klfu_large *large, const struct klfu_entry *entry)
{
	struct klfu_node *node = klfu_storage_node(&large->storage, entry->node.next);

	return node->queue ? node : NULL;
}

static void count_cost(struct klfu_large *large, const struct klfu_node *node, int sign)
{
	s64 cost = (s64)sign * klfu_storage_cost(&large->storage, node);

	WRITE_ONCE(large->cost, large->cost + cost);
	large->entries += sign;
	atomic64_add(cost, &large->cache->budget.cost);
}

static void count_entry(struct klfu_partition *partition, const struct klfu_entry *entry, long sign)
{
	struct klfu_large *large = partition->cache->large;

	partition->large_entries += sign;
	WRITE_ONCE(large->blob_bytes, large->blob_bytes + sign * klfu_entry_blob_bytes(entry));
}

/* What the cache has left of the limit that costs count toward, once it has paid for @entry. */
static s64 spare_cost(const struct klfu_budget *budget)
{
	if (budget->unit == KLFU_UNIT_BYTES)
		return klfu_budget_room(budget);
	return READ_ONCE(budget->capacity) - atomic64_read(&budget->cost);
}

static void free_proxy(struct klfu_partition *partition, const struct klfu_entry *entry)
{
	struct klfu_large *large = partition->cache->large;
	struct proxy *proxy = proxy_at(large, entry->node.next);

	count_entry(partition, entry, -1);
	proxy->handle = 0;
	proxy->entry.next = large->first_free;
	large->first_free = entry->node.next;
}

/* The partitions go on meanwhile, so a count may seem to have fallen. */
static struct klfu_kind sum_ordinary(const struct klfu_large *large)
{
	struct klfu_partition *partition;
	struct klfu_kind sum = {};

	klfu_for_each_partition(large->cache, partition) {
		sum.cost += klfu_estimate(partition->cost);
		sum.entries += klfu_estimate(partition->entries - partition->large_entries);
		sum.evicted += klfu_estimate(partition->counters[KLFU_COST_EVICTED]);
		sum.ghost_hits += klfu_estimate(klfu_policy_ghost_hits(partition->policy));
	}
	sum.evicted = max(sum.evicted - min(sum.evicted, large->evicted), large->seen[0].evicted);
	return sum;
}

/*
 * The cost that a kind has lately evicted for each key that came back. Before any evidence,
 * that is one entry's. Only the default policy remembers keys, so for others it is all one.
 */
static u64 cost_per_ghost_hit(const struct klfu_large *large, bool kind)
{
	const struct klfu_kind *seen = &large->seen[kind], *recent = &large->recent[kind];

	if (large->cache->policy_kind != KLFU_POLICY_DEFAULT)
		return 1;
	return 1 + div64_u64(recent->evicted + div64_u64(seen->cost, seen->entries ?: 1),
			     recent->ghost_hits + 1);
}

/* The part of @cost that it falls to @kind to evict. */
static u64 share_of(const struct klfu_large *large, bool kind, u64 cost)
{
	u64 ours = cost_per_ghost_hit(large, kind), theirs = cost_per_ghost_hit(large, !kind);
	u64 both = ours + theirs;

	ours = 1 + mul_u64_u64_div_u64(large->seen[kind].cost, ours, both);
	theirs = 1 + mul_u64_u64_div_u64(large->seen[!kind].cost, theirs, both);
	return mul_u64_u64_div_u64(cost, ours, ours + theirs);
}

/* What one kind has evicted since the last look, the other owes its share of. */
static void update_debt(struct klfu_large *large)
{
	const struct klfu_kind now[] = {
		sum_ordinary(large),
		{ large->cost, large->entries, large->evicted,
		  klfu_policy_ghost_hits(large->policy) },
	};
	s64 total = now[0].cost + now[1].cost;
	u64 evicted[2];
	int kind;

	for (kind = 0; kind < 2; kind++) {
		evicted[kind] = now[kind].evicted - large->seen[kind].evicted;
		large->recent[kind].evicted += evicted[kind];
		large->recent[kind].ghost_hits +=
			now[kind].ghost_hits - large->seen[kind].ghost_hits;
		large->seen[kind] = now[kind];
	}
	large->debt += share_of(large, true, evicted[0]) - share_of(large, false, evicted[1]);
	large->debt = clamp(large->debt, -(total / MAX_DEBT_SHARE), total);
	if (!now[0].cost || !now[1].cost)
		large->debt = 0;
	/* The evidence fades by half each time that the cache has turned over. */
	if (large->recent[0].evicted + large->recent[1].evicted <= total)
		return;
	for (kind = 0; kind < 2; kind++) {
		large->recent[kind].evicted /= 2;
		large->recent[kind].ghost_hits /= 2;
	}
}

/*
 * Have the large entries' policy hold @entry, in the place of @old if that is not NULL, which
 * is large too. Returns false, having changed nothing, if there is no proxy left.
 */
bool klfu_large_insert(struct klfu_partition *partition, struct klfu_entry *old, u32 handle,
		       struct klfu_entry *entry, enum klfu_write_kind kind, u8 popularity)
{
	struct klfu_large *large = lock_large(partition);
	struct klfu_node *replaced = old ? node_of(large, old) : NULL;
	const struct klfu_budget *budget = &large->cache->budget;
	u32 slot = large->first_free;
	struct proxy *proxy;
	bool rejected;
	s64 spare;

	if (!slot)
		goto unlock;
	/* What was evicted while there was no large entry is nobody's debt. */
	if (!large->cost)
		update_debt(large);
	proxy = proxy_at(large, slot);
	large->first_free = proxy->entry.next;
	*proxy = (struct proxy){
		.extra.cost = klfu_entry_extra(entry, budget->unit).cost,
		.handle = handle,
		.partition = partition->index,
	};
	proxy->entry.hash = entry->hash;
	proxy->entry.state = KLFU_STORE_EXTRA;
	entry->node.next = slot;
	entry->node.queue = KLFU_LARGE_QUEUE;
	count_cost(large, &proxy->entry.node, 1);
	count_entry(partition, entry, 1);

	if (replaced) {
		count_cost(large, replaced, -1);
		klfu_policy_replace(large->policy, replaced, slot, &proxy->entry.node, kind);
	} else {
		/* Misses are told to the key's partition, as nobody knows their size. */
		if (klfu_policy_take_miss(partition->policy, entry->hash))
			klfu_policy_miss(large->policy, entry->hash);
		klfu_policy_insert(large->policy, slot, &proxy->entry.node, kind, popularity);
	}
	if (old)
		free_proxy(partition, old);
	/* Under LRU, the newcomer does not answer for what those before it owe. */
	if (large->cache->policy_kind == KLFU_POLICY_LRU && large->entries == 1)
		large->debt = min_t(s64, large->debt, 0);
	/* With room for all, the policy only moves nodes on from its windows. */
	spare = spare_cost(budget);
	if (spare >= 0) {
		klfu_policy_set_capacity(large->policy, large->cost + spare / 2 + 1);
		WARN_ON_ONCE(klfu_policy_evict(large->policy, &rejected));
	}
unlock:
	spin_unlock(&large->lock);
	return slot;
}

void klfu_large_remove(struct klfu_partition *partition, struct klfu_entry *entry,
		       enum klfu_cause cause)
{
	struct klfu_large *large = lock_large(partition);
	struct klfu_node *node = node_of(large, entry);

	if (node) {
		count_cost(large, node, -1);
		klfu_policy_remove(large->policy, node, cause);
	}
	free_proxy(partition, entry);
	spin_unlock(&large->lock);
}

void klfu_large_access(struct klfu_partition *partition, const struct klfu_entry *entry)
{
	struct klfu_large *large = lock_large(partition);

	if (node_of(large, entry))
		klfu_policy_access(large->policy, entry->node.next, node_of(large, entry));
	spin_unlock(&large->lock);
}

void klfu_large_relocate(struct klfu_partition *partition, u32 handle,
			 const struct klfu_entry *entry)
{
	struct klfu_large *large = lock_large(partition);

	proxy_at(large, entry->node.next)->handle = handle;
	spin_unlock(&large->lock);
}

u8 klfu_large_popularity(struct klfu_partition *partition, const struct klfu_entry *entry)
{
	struct klfu_large *large = lock_large(partition);
	struct klfu_node *node = node_of(large, entry);
	u8 popularity = node ? klfu_policy_popularity(large->policy, node) : 0;

	spin_unlock(&large->lock);
	return popularity;
}

static bool is_only_a_window(const struct klfu_large *large)
{
	return large->cost <= (large->seen[0].cost + large->cost) / WINDOW_SHARE;
}

/* The debt at which a large entry goes. They pay in arrears, as each is a large step. */
static s64 debt_due(const struct klfu_large *large)
{
	/* As in a policy's window, a few newcomers get the time to be read. */
	if (is_only_a_window(large))
		return (large->seen[0].cost + large->cost) / WINDOW_SHARE;
	/* Its own arrival never adds up to this much debt. */
	if (large->cache->policy_kind == KLFU_POLICY_LRU && large->entries == 1)
		return large->cost;
	return share_of(large, false, div64_u64(large->cost, large->entries)) + 1;
}

/* Whether a large entry is the next to go. If not, *@others_owe is the cost that goes first. */
bool klfu_large_owes(struct klfu_cache *cache, u64 *others_owe)
{
	struct klfu_large *large = cache->large;
	unsigned long flags;
	s64 short_by;

	*others_owe = U64_MAX;
	if (!large || !READ_ONCE(large->cost))
		return false;
	klfu_lock_irqsave(&large->lock, flags);
	update_debt(large);
	short_by = large->cost ? debt_due(large) - large->debt : S64_MAX;
	spin_unlock_irqrestore(&large->lock, flags);
	*others_owe = max_t(s64, short_by, 1);
	return short_by <= 0;
}

/* The cache is over by @excess, in cost. Returns false if there is no large entry. */
bool klfu_large_choose(struct klfu_cache *cache, u64 excess, struct klfu_large_victim *victim)
{
	struct klfu_large *large = cache->large;
	struct proxy *proxy;
	unsigned long flags;

	if (!large)
		return false;
	klfu_lock_irqsave(&large->lock, flags);
	victim->proxy = 0;
	if (large->cost) {
		klfu_policy_set_capacity(large->policy,
					 large->cost - clamp_t(u64, excess, 1, large->cost));
		victim->proxy = klfu_policy_evict(large->policy, &victim->rejected);
	}
	if (victim->proxy) {
		proxy = proxy_at(large, victim->proxy);
		victim->partition = &cache->partitions[proxy->partition];
		/* The next newcomer gets as long. */
		if (is_only_a_window(large))
			large->debt = 0;
		large->evicted += proxy->extra.cost;
		count_cost(large, &proxy->entry.node, -1);
	}
	spin_unlock_irqrestore(&large->lock, flags);
	return victim->proxy;
}

/* Under the lock of its partition: the victim's entry, or 0 if that has been removed since. */
u32 klfu_large_victim_handle(const struct klfu_large_victim *victim)
{
	struct klfu_large *large = lock_large(victim->partition);
	const struct proxy *proxy = proxy_at(large, victim->proxy);
	u32 handle = proxy->handle;

	if (handle && (proxy->entry.node.queue || proxy->partition != victim->partition->index))
		handle = 0;
	spin_unlock(&large->lock);
	return handle;
}
