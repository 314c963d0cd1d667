// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/memcontrol.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "../compat.h"
#include "memory.h"

#define STOCK_BYTES SZ_32K
/* Eight of the largest values at once. */
#define IN_FLIGHT_BYTES SZ_128M

/* Up to here, whole pages are worth a try before vmalloc and its TLB flushes. */
#define CONTIGUOUS_MAX SZ_256K

/* Takes over the reference to @account. @creator is NULL for the kernel. */
void klfu_memory_init(struct klfu_memory *memory, struct klfu_account *account,
		      struct mm_struct *creator)
{
	struct mem_cgroup *memcg = creator ? get_mem_cgroup_from_mm(creator) : NULL;

	if (memcg && !parent_mem_cgroup(memcg)) {
		mem_cgroup_put(memcg);
		memcg = NULL;
	}
	*memory = (struct klfu_memory){ .account = account, .memcg = memcg, .limit = LONG_MAX };
	spin_lock_init(&memory->lock);
}

/*
 * Stalled calls hold memory that no eviction can free. Past this limit they fail their
 * own cache's writes, before they can spend the quota of the creator's other caches.
 */
void klfu_memory_set_ceiling(struct klfu_memory *memory, unsigned long max_bytes)
{
	WRITE_ONCE(memory->limit, 2 * max_bytes + IN_FLIGHT_BYTES);
}

static int take(struct klfu_memory *memory, size_t bytes)
{
	unsigned long flags;
	int err = -EDQUOT;

	spin_lock_irqsave(&memory->lock, flags);
	if (atomic_long_read(&memory->charged) + bytes <= READ_ONCE(memory->limit))
		err = klfu_quota_charge(memory->account, KLFU_QUOTA_BYTES, bytes);
	if (!err)
		atomic_long_add(bytes, &memory->charged);
	spin_unlock_irqrestore(&memory->lock, flags);
	return err;
}

static void give_back(struct klfu_memory *memory, size_t bytes)
{
	unsigned long flags;

	spin_lock_irqsave(&memory->lock, flags);
	atomic_long_sub(bytes, &memory->charged);
	klfu_quota_uncharge(memory->account, KLFU_QUOTA_BYTES, bytes);
	spin_unlock_irqrestore(&memory->lock, flags);
}

void klfu_memory_destroy(struct klfu_memory *memory)
{
	give_back(memory, atomic_long_read(&memory->stock));
	WARN_ON_ONCE(atomic_long_read(&memory->overhead) || atomic_long_read(&memory->charged));
	klfu_account_put(memory->account);
	mem_cgroup_put(memory->memcg);
}

/* Charge @bytes, for which the stock is too small. */
int klfu_memory_restock(struct klfu_memory *memory, size_t bytes)
{
	if (!take(memory, bytes + STOCK_BYTES)) {
		atomic_long_add(STOCK_BYTES, &memory->stock);
		return 0;
	}
	give_back(memory, atomic_long_xchg(&memory->stock, 0));
	return take(memory, bytes);
}

void klfu_memory_uncharge(struct klfu_memory *memory, size_t bytes)
{
	long stock = atomic_long_add_return(bytes, &memory->stock);

	while (stock > 2 * STOCK_BYTES) {
		if (atomic_long_try_cmpxchg(&memory->stock, &stock, STOCK_BYTES)) {
			give_back(memory, stock - STOCK_BYTES);
			break;
		}
	}
}

/* What a block really takes. Past a page, kmalloc()'s powers of two waste too much. */
size_t klfu_block_bytes(size_t size)
{
	return size < PAGE_SIZE ? roundup_pow_of_two(size) : PAGE_ALIGN(size);
}

static void *alloc_block(size_t size, gfp_t gfp)
{
	void *block = NULL;

	if (size < PAGE_SIZE)
		return kmalloc(size, gfp);
	if (!gfpflags_allow_blocking(gfp))
		return alloc_pages_exact(size, gfp);
	/* Not even kswapd: to make a run of pages, it would shrink the caches by far more. */
	if (size <= CONTIGUOUS_MAX)
		block = alloc_pages_exact(size, gfp & ~__GFP_RECLAIM);
	return block ?: __vmalloc(size, gfp & ~__GFP_NOMEMALLOC);
}

void *klfu_block_alloc(struct klfu_memory *memory, size_t size, gfp_t gfp)
{
	size_t bytes = klfu_block_bytes(size);
	struct mem_cgroup *saved;
	void *block;
	int err;

	err = klfu_memory_charge(memory, bytes);
	if (err)
		return ERR_PTR(err);
	saved = klfu_memory_enter(memory, &gfp);
	block = alloc_block(size, gfp);
	klfu_memory_leave(memory, saved);
	if (block)
		return block;
	klfu_memory_uncharge(memory, bytes);
	return ERR_PTR(-ENOMEM);
}

/* With no @memory, the caller has uncharged the block. */
void klfu_block_free(struct klfu_memory *memory, void *block, size_t size)
{
	if (size < PAGE_SIZE || is_vmalloc_addr(block))
		kvfree(block);
	else
		free_pages_exact(block, size);
	/* Slab does this itself. Reclaim that sees no progress goes on until the cache is empty. */
	if (size >= PAGE_SIZE)
		mm_account_reclaimed_pages(PFN_UP(size));
	if (memory)
		klfu_memory_uncharge(memory, klfu_block_bytes(size));
}
