// SPDX-License-Identifier: GPL-2.0
/*
 * The shrinker's objects are 256 bytes of entries each. It offers the cold part of each cache,
 * which thus competes with the page cache, and all of it while memory is short. Otherwise it
 * offers one object, for which reclaim asks only when it has found nothing anywhere else.
 *
 * Each cache has an anchor for each node on a list_lru, where it is never reclaimed. So
 * reclaim finds just the caches of the cgroup that it has chosen, and passes over those
 * of a protected one; and a removed cgroup's caches move to its parent.
 */
#include <linux/memcontrol.h>
#include <linux/module.h>
#include <linux/oom.h>
#include <linux/sched/signal.h>

#include "../engine/free.h"
#include "../engine/heat.h"
#include "../engine/maintain.h"
#include "memory.h"
#include "receipts.h"
#include "shrinker.h"
#include "work.h"

#define BATCH_BYTES SZ_1M
/*
 * Reclaim mostly asks for a 4096th of what is offered, and for nothing if that is less than it
 * is told to scan at once. So it scans a few small objects, and the requests add up to batches.
 */
#define OBJECT_BYTES SZ_256
#define OBJECTS_PER_SCAN 4
#define SCANS_PER_BATCH (BATCH_BYTES / OBJECT_BYTES / OBJECTS_PER_SCAN)
/* The most that reclaim evicts ahead of a grace period: this part of a cache, or this much. */
#define LEAVING_SHARE 64
#define LEAVING_BYTES SZ_4M
/* A cgroup with less room than this is at its limit: each task charges a batch at a time. */
#define CGROUP_MARGIN (2 * MEMCG_CHARGE_BATCH * (long)PAGE_SIZE)
/* One with more than this is being reclaimed for somebody else, or on request. */
#define CGROUP_ROOMY SZ_4M
/* How long a cache that gave nothing comes after all others. */
#define NO_PROGRESS_FOR HZ
/* A kill is put off for so long after the caches have last become smaller than before. */
#define OOM_GRACE (2 * HZ)
/* A shortage is a new one if the caches have had the room to grow by this much since. */
#define REGROWN_BYTES SZ_4M
/* How long an observation of the system holds. */
#define FRESH (HZ / 4)

module_param_named(idle_seconds, klfu_idle_seconds, uint, 0644);
MODULE_PARM_DESC(idle_seconds, "Time unused, after which a cache yields memory (default: 15)");

struct klfu_anchor {
	struct list_head link;
	struct klfu_cache *cache;
	struct klfu_anchor *next; /* the same cache's */
};

static struct shrinker *shrinker;
static struct kmem_cache *anchor_slab;
static struct list_lru anchors;
static DEFINE_PER_CPU(unsigned int, scans);

/* When a cache last gave memory to reclaim. */
static unsigned long given_at;

/*
 * The coldest cache that reclaim has lately met. It goes through the cgroups one by one, so this
 * is all that can be known of the others. The pointers are only compared, and races only blur it.
 */
static struct {
	const struct klfu_cache *cache; /* NULL for none */
	const struct mem_cgroup *at_limit;
	int node;
	u64 heat;
	unsigned long met_at;
} coldest;

/* Why reclaim is running, which decides what it is offered. */
enum need {
	NEED_NONE, /* memory is only turning over, so the cold parts */
	NEED_DROP, /* drop_caches, so the kernel's own caches */
	NEED_HOST, /* these three, everything */
	NEED_CGROUP,
	NEED_LAST_RESORT,
};

struct candidates {
	int node;
	enum need need;
	bool choosing;
	const struct mem_cgroup *at_limit; /* NULL if the reclaim is the host's, or on request */
	unsigned long total; /* of the bytes on offer */
	unsigned long all; /* and of those that are held back too */
	u64 best_heat;
	unsigned long best_offer;
	struct klfu_cache *best; /* a reference, if @choosing */
};

static unsigned long leaving(const struct klfu_cache *cache)
{
	return atomic_long_read(&cache->budget.leaving);
}

static unsigned long on_node(const struct klfu_cache *cache, int node, unsigned long bytes)
{
	unsigned long here = READ_ONCE(cache->os->on_node[node]);
	unsigned long all = READ_ONCE(cache->os->charged);

	return nr_node_ids == 1 ? bytes : mul_u64_u64_div_u64(bytes, min(here, all), all ?: 1);
}

/* One scan may have been unlucky, with a writer filling the cache as fast. */
static bool made_no_progress(const struct klfu_cache *cache)
{
	return READ_ONCE(cache->os->no_progress) > 1 &&
	       jiffies - READ_ONCE(cache->os->reclaimed_at) < NO_PROGRESS_FOR;
}

static void forget_if_coldest(const struct klfu_cache *cache)
{
	if (READ_ONCE(coldest.cache) == cache)
		WRITE_ONCE(coldest.cache, NULL);
}

/* Whether a much colder cache is there to meet the same shortage. If not, this may be the one. */
static bool colder_is_giving(const struct klfu_cache *cache, const struct candidates *found,
			     u64 heat, unsigned long bytes)
{
	const struct klfu_cache *other = READ_ONCE(coldest.cache);

	if (!found->at_limit && found->need != NEED_HOST)
		return false;
	if (other && other != cache && jiffies - READ_ONCE(coldest.met_at) < FRESH &&
	    READ_ONCE(coldest.at_limit) == found->at_limit &&
	    READ_ONCE(coldest.node) == found->node && heat > READ_ONCE(coldest.heat))
		return heat / 2 > READ_ONCE(coldest.heat);
	if (bytes < BATCH_BYTES || READ_ONCE(cache->os->no_progress)) {
		forget_if_coldest(cache);
		return false;
	}
	WRITE_ONCE(coldest.at_limit, found->at_limit);
	WRITE_ONCE(coldest.node, found->node);
	WRITE_ONCE(coldest.heat, heat);
	WRITE_ONCE(coldest.met_at, jiffies);
	WRITE_ONCE(coldest.cache, cache);
	return false;
}

/* The list's lock keeps the cache from being freed. */
static enum lru_status count_cache(struct list_head *link, struct candidates *found)
{
	struct klfu_cache *cache = container_of(link, struct klfu_anchor, link)->cache;
	struct klfu_temperature temperature;
	unsigned long offer;

	/* Evicting frees nothing while one of its clients holds up the unmapping. */
	if (klfu_free_stalled(cache) || (found->need == NEED_DROP && !cache->identity.kernel)) {
		forget_if_coldest(cache);
		return LRU_SKIP;
	}
	temperature = klfu_temperature_of(cache);
	offer = on_node(cache, found->node, temperature.bytes);
	found->all += offer;
	if (colder_is_giving(cache, found, temperature.heat, offer) || found->need == NEED_NONE)
		offer = made_no_progress(cache) ? 0 : on_node(cache, found->node, temperature.cold);
	found->total += offer;

	/* One that is pinned, or too small to help, shields no other. Of equals, the larger gives. */
	if (made_no_progress(cache))
		temperature.heat = U64_MAX;
	else if (offer < BATCH_BYTES)
		temperature.heat = U64_MAX - 1;
	if (!found->choosing || !offer || temperature.heat > found->best_heat ||
	    (temperature.heat == found->best_heat && offer <= found->best_offer) ||
	    !refcount_inc_not_zero(&cache->refs))
		return LRU_SKIP;
	if (found->best)
		klfu_cache_put_later(found->best);
	found->best = cache;
	found->best_heat = temperature.heat;
	found->best_offer = offer;
	return LRU_SKIP;
}

KLFU_LRU_WALKER(visit_anchor, count_cache)

static struct candidates find_candidates(struct shrink_control *sc, enum need need, bool choosing)
{
	struct candidates found = { sc->nid, need, choosing, .best_heat = U64_MAX };
	unsigned long all = ULONG_MAX;

	found.at_limit = klfu_memcg_at_limit(sc->memcg, CGROUP_MARGIN);
	list_lru_walk_one(&anchors, sc->nid, sc->memcg, visit_anchor, &found, &all);
	return found;
}

struct paging {
	unsigned long restored; /* pages that had been active, and were soon read back */
	unsigned long refaulted; /* any that were read back */
	unsigned long major_faults;
};

static struct paging count_paging(void)
{
	struct paging sum = {
		.restored = global_node_page_state(WORKINGSET_RESTORE_FILE) +
			    global_node_page_state(WORKINGSET_RESTORE_ANON),
		.refaulted = global_node_page_state(WORKINGSET_REFAULT_FILE) +
			     global_node_page_state(WORKINGSET_REFAULT_ANON),
	};
#ifdef CONFIG_VM_EVENT_COUNTERS
	int cpu;

	for_each_online_cpu(cpu)
		sum.major_faults += klfu_estimate(per_cpu(vm_event_states, cpu).event[PGMAJFAULT]);
#endif
	return sum;
}

/*
 * Whether pages that are in use are being read back, at a batch a second or more. A backup that
 * is repeated reads pages back too, but does not fault on them. A module cannot see any of this
 * for one cgroup, nor how much page cache that has.
 */
static bool is_thrashing(void)
{
	static DEFINE_SPINLOCK(lock); /* only ever tried */
	static unsigned long looked_at;
	static struct paging last;
	static bool thrashing;
	unsigned long span, pages;
	struct paging now;

	if (jiffies - READ_ONCE(looked_at) >= FRESH && spin_trylock(&lock)) {
		span = jiffies - looked_at;
		pages = BATCH_BYTES / PAGE_SIZE * max_t(unsigned long, span, FRESH) / HZ;
		now = count_paging();
		WRITE_ONCE(thrashing, span < 2 * HZ && (now.restored - last.restored > pages ||
							(now.refaulted - last.refaulted > pages &&
							 now.major_faults != last.major_faults)));
		last = now;
		WRITE_ONCE(looked_at, jiffies);
		spin_unlock(&lock);
	}
	return READ_ONCE(thrashing);
}

static enum need need_of(const struct shrink_control *sc)
{
	if (!current->reclaim_state)
		return NEED_DROP;
	if (klfu_memcg_at_limit(sc->memcg, CGROUP_MARGIN))
		return is_thrashing() ? NEED_CGROUP : NEED_NONE;
	return klfu_host_room() < 0 ? NEED_HOST : NEED_NONE;
}

static unsigned long count_objects(struct shrinker *unused, struct shrink_control *sc)
{
	struct candidates found;

	/* 6.1 can call this before the list is made. Pairs with klfu_shrinker_init(). */
	if (!smp_load_acquire(&shrinker))
		return 0;
	if (!list_lru_shrink_count(&anchors, sc))
		return SHRINK_EMPTY;
	found = find_candidates(sc, need_of(sc), false);
	if (found.total >= BATCH_BYTES || found.need == NEED_DROP)
		return DIV_ROUND_UP(found.total, OBJECT_BYTES);
	return !!found.all;
}

/*
 * A cgroup's reclaim does not count what shrinkers free, and the host's only after a pass, so
 * either could go on until the caches are empty. A task that has had its share is refused.
 */
static bool has_had_enough(const struct candidates *found, unsigned long short_by)
{
	if (short_by || found->need == NEED_DROP || current_is_kswapd())
		return false;
	return klfu_uncounted_pages() << PAGE_SHIFT >
	       (found->need == NEED_HOST ? found->total / LEAVING_SHARE : 0);
}

/* How much to have on its way out before waiting for it. */
static unsigned long stride_for(struct klfu_cache *cache, unsigned long offer,
				unsigned long short_by)
{
	/* Twice as much for each wait in a row, so that light pressure takes little. */
	if (time_after(jiffies, READ_ONCE(cache->os->reclaimed_at) + HZ / 20))
		WRITE_ONCE(cache->os->reclaim_stride, 0);
	return min(max_t(unsigned long, offer / LEAVING_SHARE, LEAVING_BYTES),
		   short_by ?: READ_ONCE(cache->os->reclaim_stride));
}

/* Tell reclaim of the @bytes that it has had, in a way that it will count. */
static void report(const struct shrink_control *sc, long room, unsigned long bytes)
{
	unsigned long pages = DIV_ROUND_UP(bytes, PAGE_SIZE);

	/* The one page is for has_had_enough(). */
	if (pages && room > CGROUP_ROOMY && sc->memcg && parent_mem_cgroup(sc->memcg) &&
	    current->reclaim_state && !current_is_kswapd() && klfu_host_room() > 0)
		pages = klfu_leave_receipts(sc->memcg, pages) ?: 1;
	mm_account_reclaimed_pages(pages);
}

/* Returns the objects given up, or SHRINK_STOP if no cache is likely to give any. */
static unsigned long shrink_best(const struct candidates *found, const struct shrink_control *sc,
				 long room)
{
	struct klfu_cache *cache = found->best;
	unsigned long short_by = max(-room, 0L), freed = 0, wanted, enough, returned;
	unsigned long before = atomic_long_read(&cache->freeing.freed);
	bool hopeless = made_no_progress(cache);
	bool lasting = found->need >= NEED_HOST && (short_by || klfu_host_room() < 0);

	/* As a last resort, one call has to do: a cgroup's reclaim gives up after a few. */
	wanted = max_t(unsigned long, BATCH_BYTES, found->need == NEED_LAST_RESORT ? short_by : 0);
	enough = max(stride_for(cache, found->best_offer, short_by), wanted);
	if (leaving(cache) < enough)
		freed = klfu_cache_reclaim(cache, min(wanted, found->best_offer),
					   nr_node_ids > 1 ? sc->nid : NUMA_NO_NODE,
					   short_by ? KLFU_LIMIT_CGROUP : KLFU_LIMIT_HOST, lasting);
	/* Without the wait, reclaim would see no page come, and empty the cache or kill. */
	if (leaving(cache) >= (freed < wanted ? 1 : enough)) {
		klfu_free_wait(cache);
		WRITE_ONCE(cache->os->reclaim_stride, 2 * enough);
	} else {
		klfu_os_queue(cache->os, KLFU_WORK_FREE);
	}
	WRITE_ONCE(cache->os->reclaimed_at, jiffies);
	returned = atomic_long_read(&cache->freeing.freed) - before;
	/* All who waited together at a limit have had those pages. */
	report(sc, room, max(freed, short_by ? returned : 0));
	if (!freed && !returned) {
		/* A task that is being killed has not waited for anything. */
		if (fatal_signal_pending(current))
			return SHRINK_STOP;
		forget_if_coldest(cache);
		WRITE_ONCE(cache->os->no_progress, READ_ONCE(cache->os->no_progress) + 1);
		return hopeless ? SHRINK_STOP : 0;
	}
	WRITE_ONCE(cache->os->no_progress, 0);
	WRITE_ONCE(given_at, jiffies);
	/* However long the wait was, the next cgroup's caches are to know that this one gives. */
	if (READ_ONCE(coldest.cache) == cache)
		WRITE_ONCE(coldest.met_at, jiffies);
	return DIV_ROUND_UP(freed, OBJECT_BYTES);
}

static unsigned long scan_objects(struct shrinker *unused, struct shrink_control *sc)
{
	/* So few are asked for only if count_objects() has offered its one. */
	bool last_resort = sc->nr_to_scan < OBJECTS_PER_SCAN;
	unsigned long objects = SHRINK_STOP;
	struct candidates found;
	enum need need;
	long room;

	if (!last_resort && current->reclaim_state && this_cpu_inc_return(scans) % SCANS_PER_BATCH)
		return 0;
	need = need_of(sc);
	if (last_resort && need != NEED_DROP && need != NEED_HOST) {
		if (current_is_kswapd())
			return SHRINK_STOP;
		need = NEED_LAST_RESORT;
	}
	found = find_candidates(sc, need, true);
	if (!found.best)
		return SHRINK_STOP;
	room = klfu_memcg_room(sc->memcg) - CGROUP_MARGIN;
	if (!has_had_enough(&found, max(-room, 0L)))
		objects = shrink_best(&found, sc, room);
	klfu_cache_put_later(found.best);
	return objects;
}

/*
 * The caches' pages arrive a grace period after reclaim has asked, and other tasks may take them
 * first. The allocator then sees no progress, and would kill. So this claims progress while the
 * caches are giving, and as long as that makes them smaller: a writer may be refilling them.
 * The OOM killer's lock protects the variables.
 */
static int defer_oom_kill(struct notifier_block *block, unsigned long unused, void *freed)
{
	unsigned long pages = global_node_page_state(NR_KERNEL_MISC_RECLAIMABLE);
	static unsigned long called_at, fewest_pages, fewest_at;

	if (jiffies - called_at > OOM_GRACE || pages >= fewest_pages + REGROWN_BYTES / PAGE_SIZE ||
	    pages + BATCH_BYTES / PAGE_SIZE <= fewest_pages) {
		fewest_pages = pages;
		fewest_at = jiffies;
	}
	called_at = jiffies;
	if (jiffies - READ_ONCE(given_at) <= HZ && jiffies - fewest_at <= OOM_GRACE)
		++*(unsigned long *)freed;
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = defer_oom_kill };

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
	forget_if_coldest(os->cache);
}

int __init klfu_shrinker_init(void)
{
	static const struct shrinker model __initconst = {
		.count_objects = count_objects,
		.scan_objects = scan_objects,
		.batch = OBJECTS_PER_SCAN,
		.seeks = 2 * DEFAULT_SEEKS, /* the same pressure as on the page cache */
		.flags = SHRINKER_MEMCG_AWARE | SHRINKER_NUMA_AWARE,
	};
	int err = klfu_receipts_init();

	if (err)
		return err;
	anchor_slab = KMEM_CACHE(klfu_anchor, 0);
	if (anchor_slab) {
		/* Pairs with count_objects(). */
		smp_store_release(&shrinker, klfu_shrinker_start(&model, &anchors));
	}
	if (shrinker)
		return register_oom_notifier(&oom_notifier);
	kmem_cache_destroy(anchor_slab);
	klfu_receipts_exit();
	return -ENOMEM;
}

void klfu_shrinker_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	shrinker_free(shrinker);
	klfu_workqueues_flush();
	list_lru_destroy(&anchors);
	kmem_cache_destroy(anchor_slab);
	klfu_receipts_exit();
}
