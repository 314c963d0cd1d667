// SPDX-License-Identifier: GPL-2.0
/*
 * The shrinker's objects are pages' worth of entries, taken from the cold end of the largest
 * cache.
 *
 * Each cache has an anchor for each node on a list_lru, where it is never reclaimed. So
 * reclaim finds just the caches of the cgroup that it has chosen, and passes over those
 * of a protected one; and a removed cgroup's caches move to its parent.
 */
#include <linux/memcontrol.h>

#include "../engine/free.h"
#include "../engine/maintain.h"
#include "../engine/shrink.h"
#include "memory.h"
#include "shrinker.h"
#include "work.h"

#define SCAN_BATCH_PAGES (SZ_1M / PAGE_SIZE)
/* The most that reclaim evicts ahead of a grace period: this part of a cache, or this much. */
#define LEAVING_SHARE 64
#define LEAVING_BYTES SZ_4M
/* A task that comes after others have made room in its cgroup adds only this part to it. */
#define ROOM_SHARE 8
/* How long a cache that gave nothing comes after all others. */
#define NO_PROGRESS_FOR HZ

struct klfu_anchor {
	struct list_head link;
	struct klfu_cache *cache;
	struct klfu_anchor *next; /* the same cache's */
};

static struct shrinker *shrinker;
static struct kmem_cache *anchor_slab;
static struct list_lru anchors;

struct candidates {
	int node;
	bool choosing;
	unsigned long total;
	unsigned long best_rank;
	struct klfu_cache *best; /* a reference, if @choosing */
};

static unsigned long leaving(const struct klfu_cache *cache)
{
	return atomic_long_read(&cache->budget.leaving);
}

static unsigned long bytes_on_node(struct klfu_cache *cache, int node)
{
	struct klfu_usage usage = klfu_cache_usage(cache);
	unsigned long held = usage.bytes + usage.unannounced + leaving(cache);
	unsigned long here = READ_ONCE(cache->os->on_node[node]);
	unsigned long all = READ_ONCE(cache->os->charged);

	if (nr_node_ids == 1)
		return held;
	return mul_u64_u64_div_u64(held, min(here, all), all ?: 1);
}

/* One scan may have been unlucky, with a writer filling the cache as fast. */
static bool made_no_progress(const struct klfu_cache *cache)
{
	return READ_ONCE(cache->os->no_progress) > 1 &&
	       jiffies - READ_ONCE(cache->os->reclaimed_at) < NO_PROGRESS_FOR;
}

/* The largest first; but one whose pages are pinned, or whose listeners lag, shields no other. */
static unsigned long rank_of(const struct klfu_cache *cache, unsigned long bytes)
{
	return !bytes || made_no_progress(cache) ? bytes : bytes | BIT(BITS_PER_LONG - 1);
}

/* The list's lock keeps the cache from being freed. */
static enum lru_status count_cache(struct list_head *link, struct candidates *found)
{
	struct klfu_cache *cache = container_of(link, struct klfu_anchor, link)->cache;
	unsigned long bytes, rank;

	/* Evicting frees nothing while one of its clients holds up the unmapping. */
	if (klfu_free_stalled(cache))
		return LRU_SKIP;
	bytes = bytes_on_node(cache, found->node);
	found->total += bytes;
	rank = rank_of(cache, bytes);
	if (found->choosing && rank > found->best_rank && refcount_inc_not_zero(&cache->refs)) {
		if (found->best)
			klfu_cache_put_later(found->best);
		found->best = cache;
		found->best_rank = rank;
	}
	return LRU_SKIP;
}

KLFU_LRU_WALKER(visit_anchor, count_cache)

static struct candidates find_candidates(struct shrink_control *sc, bool choosing)
{
	struct candidates found = { .node = sc->nid, .choosing = choosing };
	unsigned long all = ULONG_MAX;

	list_lru_walk_one(&anchors, sc->nid, sc->memcg, visit_anchor, &found, &all);
	return found;
}

static unsigned long count_pages(struct shrinker *unused, struct shrink_control *sc)
{
	/* 6.1 can call this before the list is made. Pairs with klfu_shrinker_init(). */
	if (!smp_load_acquire(&shrinker))
		return 0;
	if (!list_lru_shrink_count(&anchors, sc))
		return SHRINK_EMPTY;
	return find_candidates(sc, false).total >> PAGE_SHIFT;
}

/*
 * A cgroup's reclaim does not count what shrinkers free, and so would go on until the caches
 * are empty. So once the cgroup has @room, a task is refused while its uncounted pages exceed
 * a share of that room or of the caches' @total. The host's reclaim counts after each pass.
 */
static bool is_satisfied(long room, unsigned long total)
{
	if (room < 0 || current_is_kswapd())
		return false;
	return klfu_uncounted_pages() << PAGE_SHIFT >
	       min_t(unsigned long, room / ROOM_SHARE, total / LEAVING_SHARE);
}

/* How much to have on its way out before waiting for it. */
static unsigned long stride_for(struct klfu_cache *cache, unsigned long footprint,
				unsigned long short_by)
{
	/* Twice as much for each wait in a row, so that light pressure takes little. */
	if (time_after(jiffies, READ_ONCE(cache->os->reclaimed_at) + HZ / 20))
		WRITE_ONCE(cache->os->reclaim_stride, 0);
	return min(max_t(unsigned long, footprint / LEAVING_SHARE, LEAVING_BYTES),
		   short_by ?: READ_ONCE(cache->os->reclaim_stride));
}

/* Returns the pages given up, or SHRINK_STOP if no cache is likely to give any. */
static unsigned long shrink_cache(struct klfu_cache *cache, const struct shrink_control *sc,
				  unsigned long short_by)
{
	unsigned long wanted = sc->nr_to_scan << PAGE_SHIFT, freed = 0, enough, returned;
	unsigned long before = atomic_long_read(&cache->freeing.freed);
	bool last_resort = made_no_progress(cache);

	enough = max(stride_for(cache, klfu_cache_usage(cache).bytes, short_by), wanted);
	if (leaving(cache) < enough)
		freed = klfu_cache_reclaim(cache, wanted, nr_node_ids > 1 ? sc->nid : NUMA_NO_NODE,
					   short_by ? KLFU_LIMIT_CGROUP : KLFU_LIMIT_HOST);
	/* Without the wait, reclaim would see no page come, and empty the cache or kill. */
	if (leaving(cache) >= (freed < wanted ? 1 : enough)) {
		klfu_free_wait(cache);
		WRITE_ONCE(cache->os->reclaim_stride, 2 * enough);
	} else {
		klfu_os_queue(cache->os, KLFU_WORK_FREE);
	}
	WRITE_ONCE(cache->os->reclaimed_at, jiffies);
	returned = atomic_long_read(&cache->freeing.freed) - before;
	/* All who waited together at a limit have had those pages; see is_satisfied(). */
	mm_account_reclaimed_pages(max(freed, short_by ? returned : 0) >> PAGE_SHIFT);
	if (freed || returned) {
		WRITE_ONCE(cache->os->no_progress, 0);
		return DIV_ROUND_UP(freed, PAGE_SIZE);
	}
	WRITE_ONCE(cache->os->no_progress, READ_ONCE(cache->os->no_progress) + 1);
	return last_resort ? SHRINK_STOP : 0;
}

static unsigned long scan_pages(struct shrinker *unused, struct shrink_control *sc)
{
	struct candidates found = find_candidates(sc, true);
	unsigned long pages = SHRINK_STOP;
	long room = klfu_memcg_room(sc->memcg) - 2 * MEMCG_CHARGE_BATCH * (long)PAGE_SIZE;

	if (!found.best)
		return SHRINK_STOP;
	if (!is_satisfied(room, found.total))
		pages = shrink_cache(found.best, sc, max(-room, 0L));
	klfu_cache_put_later(found.best);
	return pages;
}

static int add_anchor(struct klfu_os *os, struct klfu_anchor *anchor)
{
	if (!anchor)
		return -ENOMEM;
	*anchor = (struct klfu_anchor){ LIST_HEAD_INIT(anchor->link), os->cache, os->anchors };
	os->anchors = anchor;
	list_lru_add_obj(&anchors, &anchor->link);
	return 0;
}

/* A list_lru files an object under the node that it is on, and the cgroup that it is charged to. */
int klfu_shrinker_add(struct klfu_os *os)
{
	gfp_t gfp = GFP_KERNEL;
	struct mem_cgroup *saved = klfu_os_charge_begin(os, &gfp);
	struct klfu_anchor *first = kmem_cache_alloc_lru(anchor_slab, &anchors, gfp);
	int node, err = add_anchor(os, first);

	/* A node that has no room for an anchor has little of the cache either. */
	for_each_node_state(node, N_MEMORY)
		if (!err && node != page_to_nid(virt_to_page(first)))
			add_anchor(os,
				   kmem_cache_alloc_node(anchor_slab, gfp | __GFP_THISNODE, node));
	klfu_os_charge_end(os, saved);
	return err;
}

void klfu_shrinker_remove(struct klfu_os *os)
{
	struct klfu_anchor *anchor;

	while ((anchor = os->anchors)) {
		os->anchors = anchor->next;
		list_lru_del_obj(&anchors, &anchor->link);
		kmem_cache_free(anchor_slab, anchor);
	}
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
	/* Pairs with count_pages(). */
	smp_store_release(&shrinker, klfu_shrinker_start(&model, &anchors));
	if (shrinker)
		return 0;
	kmem_cache_destroy(anchor_slab);
	return -ENOMEM;
}

void klfu_shrinker_exit(void)
{
	shrinker_free(shrinker);
	klfu_workqueues_flush();
	list_lru_destroy(&anchors);
	kmem_cache_destroy(anchor_slab);
}
