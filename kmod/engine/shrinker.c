// SPDX-License-Identifier: GPL-2.0
/*
 * Giving memory back, to the host and to a cgroup at its limit. The shrinker's
 * objects are pages' worth of entries, taken from the cold end of the largest cache.
 *
 * A cgroup calls only those shrinkers that have an object of its own on a list_lru.
 * So each cache puts one there, its anchor, which is never reclaimed.
 */
#include <linux/delay.h>
#include <linux/memcontrol.h>
#include <linux/rwsem.h>

#include "drain.h"
#include "shrinker.h"

/* Each scan waits for a grace period, so it should be worth one. */
#define SCAN_BATCH_PAGES (SZ_1M / PAGE_SIZE)
#define LOCK_PATIENCE (HZ / 50)

struct klfu_anchor {
	struct list_head lru_link;
	struct list_head link; /* under anchors_lock */
	struct klfu_cache *cache;
};

static struct shrinker *shrinker;
static struct kmem_cache *anchor_slab;
static struct list_lru anchor_lru;
static LIST_HEAD(anchors);
/* Held for reading, it keeps every cache alive. Nothing is allocated under it. */
static DECLARE_RWSEM(anchors_lock);

/* A removed cgroup's memory passes to its nearest living ancestor. */
static bool charged_to(const struct klfu_cache *cache, struct mem_cgroup *target)
{
	struct mem_cgroup *memcg = cache->memory.memcg;

	/* Only the root is asked about every node, so it answers for all caches. */
	if (!target || !parent_mem_cgroup(target))
		return true;
	while (memcg && !mem_cgroup_online(memcg))
		memcg = parent_mem_cgroup(memcg);
	return memcg == target;
}

/* Returns the bytes that @sc could free, and the cache that has the most of them. */
static unsigned long survey(const struct shrink_control *sc, struct klfu_cache **largest)
{
	unsigned long bytes, most = 0, total = 0;
	struct klfu_anchor *anchor;

	lockdep_assert_held(&anchors_lock);
	list_for_each_entry(anchor, &anchors, link) {
		if (!charged_to(anchor->cache, sc->memcg))
			continue;
		bytes = atomic_long_read(&anchor->cache->entry_bytes) +
			klfu_retired_bytes(&anchor->cache->retired) +
			READ_ONCE(anchor->cache->workspace.size);
		total += bytes;
		if (bytes > most) {
			most = bytes;
			*largest = anchor->cache;
		}
	}
	return total;
}

/* Never SHRINK_EMPTY, after which a cgroup would stop asking. */
static unsigned long count_pages(struct shrinker *unused, struct shrink_control *sc)
{
	struct klfu_cache *largest;
	unsigned long bytes;

	if (!down_read_trylock(&anchors_lock))
		return 0;
	bytes = survey(sc, &largest);
	up_read(&anchors_lock);
	return bytes >> PAGE_SHIFT;
}

/*
 * A busy cache is worth a short wait, or the OOM killer might come in its place. But
 * the holder may be a client whose CPU is rationed, and reclaim must not follow its pace.
 */
static bool lock_briefly(struct klfu_cache *cache)
{
	unsigned long give_up = jiffies + LOCK_PATIENCE;

	while (!mutex_trylock(&cache->policy_lock)) {
		if (time_after(jiffies, give_up))
			return false;
		usleep_range(50, 200);
	}
	return true;
}

static unsigned long scan_pages(struct shrinker *unused, struct shrink_control *sc)
{
	struct klfu_cache *largest;
	unsigned long freed = 0;

	if (!down_read_trylock(&anchors_lock))
		return SHRINK_STOP;
	if (survey(sc, &largest) && lock_briefly(largest))
		freed = klfu_drain_reclaim_and_unlock(largest, sc->nr_to_scan << PAGE_SHIFT);
	up_read(&anchors_lock);
	if (!freed)
		return SHRINK_STOP;
	sc->nr_scanned = min(DIV_ROUND_UP(freed, PAGE_SIZE), sc->nr_to_scan);
	return DIV_ROUND_UP(freed, PAGE_SIZE);
}

int klfu_shrinker_add(struct klfu_cache *cache)
{
	gfp_t gfp = GFP_KERNEL;
	struct mem_cgroup *saved = klfu_memory_enter(&cache->memory, &gfp);
	struct klfu_anchor *anchor = kmem_cache_alloc_lru(anchor_slab, &anchor_lru, gfp);

	klfu_memory_leave(&cache->memory, saved);
	if (!anchor)
		return -ENOMEM;
	anchor->cache = cache;
	cache->anchor = anchor;
	INIT_LIST_HEAD(&anchor->lru_link);
	list_lru_add_obj(&anchor_lru, &anchor->lru_link);
	down_write(&anchors_lock);
	list_add(&anchor->link, &anchors);
	up_write(&anchors_lock);
	return 0;
}

void klfu_shrinker_remove(struct klfu_cache *cache)
{
	struct klfu_anchor *anchor = cache->anchor;

	if (!anchor)
		return;
	down_write(&anchors_lock);
	list_del(&anchor->link);
	up_write(&anchors_lock);
	list_lru_del_obj(&anchor_lru, &anchor->lru_link);
	kmem_cache_free(anchor_slab, anchor);
}

int __init klfu_shrinker_init(void)
{
	static const struct shrinker model __initconst = {
		.count_objects = count_pages,
		.scan_objects = scan_pages,
		.batch = SCAN_BATCH_PAGES,
		.seeks = 2 * DEFAULT_SEEKS, /* the same pressure as on the page cache */
		.flags = SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE,
	};

	anchor_slab = KMEM_CACHE(klfu_anchor, 0);
	if (!anchor_slab)
		return -ENOMEM;
	shrinker = klfu_shrinker_start(&model, &anchor_lru);
	if (shrinker)
		return 0;
	kmem_cache_destroy(anchor_slab);
	return -ENOMEM;
}

void klfu_shrinker_exit(void)
{
	shrinker_free(shrinker);
	list_lru_destroy(&anchor_lru);
	kmem_cache_destroy(anchor_slab);
}
