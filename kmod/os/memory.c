// SPDX-License-Identifier: GPL-2.0
/* Every allocation is charged to the quota first, and is then made in the cache's cgroup. */
#include <linux/memcontrol.h>
#include <linux/moduleparam.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "../engine/grow.h"
#include "memory.h"
#include "quota.h"

/* This is eight of the largest values at once. */
#define IN_FLIGHT_BYTES SZ_128M

/* Up to here, whole pages are worth a try before vmalloc and its TLB flushes. */
#define CONTIGUOUS_MAX SZ_256K

/* A cgroup's charge also pays for page tables and slabs, which a caller's size does not show. */
#define CGROUP_OVERHEAD SZ_64K

/* The host is short while the others have less than this part of it, and less than the caches. */
#define HOST_RESERVE_SHARE 16

module_param_named(huge_min_bytes, klfu_huge_min_bytes, ulong, 0644);
MODULE_PARM_DESC(huge_min_bytes, "Size from which a cache grows by huge pages (default: 32 MiB)");

/*
 * Stalled calls hold memory that no eviction can free. Past this limit they fail their
 * own cache's writes, before they can spend the quota of the owner's other caches.
 */
void klfu_os_set_ceiling(struct klfu_os *os, unsigned long ceiling)
{
	WRITE_ONCE(os->limit, 2 * ceiling + IN_FLIGHT_BYTES);
}

unsigned long klfu_os_max_ceiling(struct klfu_os *os)
{
	unsigned long flags, quota;

	klfu_lock_irqsave(&os->lock, flags);
	quota = klfu_quota_limit(os->account, KLFU_QUOTA_BYTES);
	spin_unlock_irqrestore(&os->lock, flags);
	return min_t(unsigned long, quota, LONG_MAX / 4);
}

/* The bytes that a cgroup has left under its own limits, or lacks. */
static long own_room(struct mem_cgroup *memcg)
{
	long pages = LONG_MAX / PAGE_SIZE;

#ifdef CONFIG_MEMCG
	/* A removed cgroup's count stands still, as its parent has taken the charge over. */
	if (parent_mem_cgroup(memcg) && mem_cgroup_online(memcg))
		pages = min_t(long, pages,
			      min(READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high)) -
				      page_counter_read(&memcg->memory));
#endif
	return pages * (long)PAGE_SIZE;
}

/* The same under its ancestors' limits too. */
long klfu_memcg_room(struct mem_cgroup *memcg)
{
	long least = LONG_MAX / 2;

	for (; memcg; memcg = parent_mem_cgroup(memcg))
		least = min(least, own_room(memcg));
	return least;
}

/* The most memory that the calling process could have, with all in its cgroup. */
unsigned long klfu_memory_limit(void)
{
	unsigned long pages = totalram_pages();
#ifdef CONFIG_MEMCG
	struct mem_cgroup *own = get_mem_cgroup_from_mm(current->mm), *memcg;

	for (memcg = own; memcg; memcg = parent_mem_cgroup(memcg))
		pages = min3(pages, READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high));
	mem_cgroup_put(own);
#endif
	return pages * PAGE_SIZE;
}

/* The nearest of the cgroup and its ancestors that has less room than @margin, or NULL. */
struct mem_cgroup *klfu_memcg_at_limit(struct mem_cgroup *memcg, long margin)
{
	while (memcg && own_room(memcg) >= margin)
		memcg = parent_mem_cgroup(memcg);
	return memcg;
}

/* The bytes that the host could still give to caches without being short, or that it lacks. */
long klfu_host_room(void)
{
	long caches = global_node_page_state(NR_KERNEL_MISC_RECLAIMABLE);
	long reserve = min_t(long, totalram_pages() / HOST_RESERVE_SHARE, caches);

	return (si_mem_available() - caches - reserve) * (long)PAGE_SIZE;
}

long klfu_os_room(struct klfu_os *os, enum klfu_limit *limit)
{
	long cgroup = klfu_memcg_room(os->memcg) - CGROUP_OVERHEAD;
	long room = klfu_host_room(), quota;
	unsigned long flags;

	klfu_lock_irqsave(&os->lock, flags);
	quota = klfu_quota_room(os->account, KLFU_QUOTA_BYTES);
	spin_unlock_irqrestore(&os->lock, flags);
	*limit = cgroup < room ? KLFU_LIMIT_CGROUP : KLFU_LIMIT_HOST;
	room = min(room, cgroup);
	if (quota < room)
		*limit = KLFU_LIMIT_QUOTA;
	return min(room, quota);
}

struct mem_cgroup *klfu_os_charge_begin(struct klfu_os *os, gfp_t *gfp)
{
	*gfp = klfu_gfp_mayfail(*gfp);
	if (!os->memcg)
		return NULL;
	*gfp |= __GFP_ACCOUNT;
	return set_active_memcg(os->memcg);
}

void klfu_os_charge_end(struct klfu_os *os, struct mem_cgroup *saved)
{
	if (os->memcg)
		set_active_memcg(saved);
}

static int charge_quota(struct klfu_os *os, size_t bytes)
{
	unsigned long flags;
	int err = -EDQUOT;

	klfu_lock_irqsave(&os->lock, flags);
	if (os->charged + bytes <= READ_ONCE(os->limit))
		err = klfu_quota_charge(os->account, KLFU_QUOTA_BYTES, bytes);
	if (!err)
		WRITE_ONCE(os->charged, os->charged + bytes);
	spin_unlock_irqrestore(&os->lock, flags);
	return err;
}

static void uncharge_quota(struct klfu_os *os, size_t bytes)
{
	unsigned long flags;

	klfu_lock_irqsave(&os->lock, flags);
	WRITE_ONCE(os->charged, os->charged - bytes);
	klfu_quota_uncharge(os->account, KLFU_QUOTA_BYTES, bytes);
	spin_unlock_irqrestore(&os->lock, flags);
}

struct page *klfu_page_of(const void *address)
{
	return is_vmalloc_addr(address) ? vmalloc_to_page(address) : virt_to_page(address);
}

/* An allocation counts where its first page is. */
int klfu_os_node(const void *memory)
{
	return page_to_nid(klfu_page_of(memory));
}

static void count_on_node(struct klfu_os *os, const void *memory, long bytes)
{
	int node = klfu_os_node(memory);
	unsigned long *count = &os->on_node[node];
	unsigned long flags;

	/* MemAvailable counts these. Anything less than a page is a slab's. */
	mod_node_page_state(NODE_DATA(node), NR_KERNEL_MISC_RECLAIMABLE, bytes / (long)PAGE_SIZE);
	klfu_lock_irqsave(&os->lock, flags);
	WRITE_ONCE(*count, *count + bytes);
	spin_unlock_irqrestore(&os->lock, flags);
}

/* @gfp is from klfu_gfp_mayfail(), of which vmalloc does not take every flag. */
void *klfu_vmalloc(size_t size, gfp_t gfp)
{
	return __vmalloc(size, gfp & ~__GFP_NOMEMALLOC);
}

static void *allocate(size_t size, gfp_t gfp)
{
	void *memory = NULL;

	if (size < PAGE_SIZE)
		return kmalloc(size, gfp);
	if (size == PAGE_SIZE || !gfpflags_allow_blocking(gfp))
		return size <= SZ_4M ? alloc_pages_exact(size, gfp) : NULL;
	/* Not even kswapd is woken: to make a run of pages, it would shrink the caches by far more. */
	if (size <= CONTIGUOUS_MAX)
		memory = alloc_pages_exact(size, gfp & ~__GFP_RECLAIM);
	return memory ?: klfu_vmalloc(size, gfp);
}

/*
 * A task that takes a cgroup over its memory.high then reclaims from its own cgroup, which may
 * be another. So the payer's is reclaimed here, as the kernel does after a charge by an interrupt.
 */
static void enforce_high(struct mem_cgroup *memcg, gfp_t gfp)
{
#ifdef CONFIG_MEMCG
	unsigned long pages, before;

	for (; memcg; memcg = parent_mem_cgroup(memcg)) {
		before = mem_cgroup_online(memcg) ? ULONG_MAX : 0;
		while ((pages = page_counter_read(&memcg->memory)) >
			       READ_ONCE(memcg->memory.high) &&
		       pages < before) {
			schedule_work(&memcg->high_work);
			/* Reclaim may be waiting for such a caller. */
			if (!(current_gfp_context(gfp) & __GFP_FS) ||
			    fatal_signal_pending(current) ||
			    current->flags & (PF_MEMALLOC | PF_WQ_WORKER))
				return;
			flush_work(&memcg->high_work);
			before = pages;
		}
	}
#endif
}

void *klfu_os_alloc(struct klfu_os *os, size_t size, gfp_t gfp)
{
	struct mem_cgroup *saved;
	void *memory;

	size = klfu_os_size(size);
	if (charge_quota(os, size))
		return ERR_PTR(-EDQUOT);
	saved = klfu_os_charge_begin(os, &gfp);
	memory = allocate(size, gfp);
	klfu_os_charge_end(os, saved);
	if (!memory) {
		uncharge_quota(os, size);
		return ERR_PTR(-ENOMEM);
	}
	count_on_node(os, memory, size);
	enforce_high(os->memcg, gfp);
	return memory;
}

/* This neither reclaims nor compacts, nor has a daemon do so, and leaves a tight limit alone. */
void *klfu_os_alloc_huge(struct klfu_os *os, gfp_t gfp)
{
	enum klfu_limit limit;
	void *memory = NULL;

	if (has_transparent_hugepage() && klfu_os_room(os, &limit) >= 4 * KLFU_HUGE_SIZE)
		memory = klfu_os_alloc(os, KLFU_HUGE_SIZE, (gfp & ~__GFP_RECLAIM) | __GFP_ZERO);
	return IS_ERR(memory) ? NULL : memory;
}

void klfu_os_free(struct klfu_os *os, void *memory, size_t size)
{
	if (IS_ERR_OR_NULL(memory))
		return;
	size = klfu_os_size(size);
	count_on_node(os, memory, -size);
	if (size < PAGE_SIZE || is_vmalloc_addr(memory))
		kvfree(memory);
	else
		free_pages_exact(memory, size);
	uncharge_quota(os, size);
}

void klfu_os_unmap(struct klfu_os *os, loff_t offset, size_t len)
{
	unmap_mapping_range(&os->mapping, offset, len, true);
}
