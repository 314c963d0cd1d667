// SPDX-License-Identifier: GPL-2.0
#include <linux/log2.h>
#include <linux/memcontrol.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "memory.h"

/* Eight of the largest values at once. */
#define IN_FLIGHT_BYTES SZ_128M

/* Up to here, whole pages are worth a try before vmalloc and its TLB flushes. */
#define CONTIGUOUS_MAX SZ_256K

struct klfu_memory *klfu_memory_create(struct klfu_account *account, struct mm_struct *creator)
{
	struct klfu_memory *memory;

	if (klfu_quota_charge(account, KLFU_QUOTA_CACHES, 1))
		return ERR_PTR(-EDQUOT);
	memory = kzalloc(struct_size(memory, on_node, nr_node_ids), GFP_KERNEL);
	if (!memory) {
		klfu_quota_uncharge(account, KLFU_QUOTA_CACHES, 1);
		return ERR_PTR(-ENOMEM);
	}
	memory->memcg = creator ? get_mem_cgroup_from_mm(creator) : NULL;
	if (memory->memcg && !parent_mem_cgroup(memory->memcg)) {
		mem_cgroup_put(memory->memcg);
		memory->memcg = NULL;
	}
	memory->limit = LONG_MAX;
	spin_lock_init(&memory->lock);
	memory->account = klfu_account_get(account);
	return memory;
}

void klfu_memory_destroy(struct klfu_memory *memory)
{
	WARN_ON_ONCE(memory->charged);
	klfu_quota_uncharge(memory->account, KLFU_QUOTA_CACHES, 1);
	klfu_account_put(memory->account);
	mem_cgroup_put(memory->memcg);
	klfu_booster_flush();
	kfree(memory);
}

/*
 * Stalled calls hold memory that no eviction can free. Past this limit they fail their
 * own cache's writes, before they can spend the quota of the owner's other caches.
 */
void klfu_memory_set_ceiling(struct klfu_memory *memory, unsigned long max_bytes)
{
	WRITE_ONCE(memory->limit, 2 * max_bytes + IN_FLIGHT_BYTES);
}

int klfu_memory_set_payer(struct klfu_memory *memory, struct klfu_account *account)
{
	struct klfu_account *former;
	int err;

	klfu_lock_irq(&memory->lock);
	former = memory->account;
	err = klfu_quota_move_cache(former, account, memory->charged);
	if (!err)
		WRITE_ONCE(memory->account, klfu_account_get(account));
	spin_unlock_irq(&memory->lock);
	if (!err)
		klfu_account_put(former);
	return err;
}

int klfu_memory_charge(struct klfu_memory *memory, size_t bytes)
{
	unsigned long flags;
	int err = -EDQUOT;

	klfu_lock_irqsave(&memory->lock, flags);
	if (memory->charged + bytes <= READ_ONCE(memory->limit))
		err = klfu_quota_charge(memory->account, KLFU_QUOTA_BYTES, bytes);
	if (!err)
		WRITE_ONCE(memory->charged, memory->charged + bytes);
	spin_unlock_irqrestore(&memory->lock, flags);
	return err;
}

void klfu_memory_uncharge(struct klfu_memory *memory, size_t bytes)
{
	unsigned long flags;

	klfu_lock_irqsave(&memory->lock, flags);
	WRITE_ONCE(memory->charged, memory->charged - bytes);
	klfu_quota_uncharge(memory->account, KLFU_QUOTA_BYTES, bytes);
	spin_unlock_irqrestore(&memory->lock, flags);
}

/* What a block really takes. Past a page, kmalloc()'s powers of two waste too much. */
size_t klfu_block_bytes(size_t size)
{
	return size && size < PAGE_SIZE ? roundup_pow_of_two(size) : PAGE_ALIGN(size);
}

struct page *klfu_block_page(const void *address)
{
	return is_vmalloc_addr(address) ? vmalloc_to_page(address) : virt_to_page(address);
}

/* A block counts where its first page is. */
static void count_on_node(struct klfu_memory *memory, const void *block, long bytes)
{
	unsigned long *count = &memory->on_node[page_to_nid(klfu_block_page(block))];
	unsigned long flags;

	klfu_lock_irqsave(&memory->lock, flags);
	WRITE_ONCE(*count, *count + bytes);
	spin_unlock_irqrestore(&memory->lock, flags);
}

/* @gfp is from klfu_gfp_mayfail(), of which vmalloc does not take every flag. */
void *klfu_vmalloc(size_t size, gfp_t gfp)
{
	return __vmalloc(size, gfp & ~__GFP_NOMEMALLOC);
}

static void *alloc_block(size_t size, gfp_t gfp)
{
	void *block = NULL;

	if (size < PAGE_SIZE)
		return kmalloc(size, gfp);
	if (size == PAGE_SIZE || !gfpflags_allow_blocking(gfp))
		return size <= SZ_4M ? alloc_pages_exact(size, gfp) : NULL;
	/* Not even kswapd: to make a run of pages, it would shrink the caches by far more. */
	if (size <= CONTIGUOUS_MAX)
		block = alloc_pages_exact(size, gfp & ~__GFP_RECLAIM);
	return block ?: klfu_vmalloc(size, gfp);
}

void *klfu_block_alloc(struct klfu_memory *memory, size_t size, gfp_t gfp)
{
	size_t bytes = klfu_block_bytes(size);
	struct mem_cgroup *saved;
	void *block;

	if (klfu_memory_charge(memory, bytes))
		return ERR_PTR(-EDQUOT);
	saved = klfu_memory_enter(memory, &gfp);
	block = alloc_block(bytes, gfp);
	klfu_memory_leave(memory, saved);
	if (!block) {
		klfu_memory_uncharge(memory, bytes);
		return ERR_PTR(-ENOMEM);
	}
	count_on_node(memory, block, bytes);
	return block;
}

void klfu_block_uncharge(struct klfu_memory *memory, const void *block, size_t size)
{
	count_on_node(memory, block, -klfu_block_bytes(size));
	klfu_memory_uncharge(memory, klfu_block_bytes(size));
}

void klfu_block_release(void *block, size_t size)
{
	if (klfu_block_bytes(size) < PAGE_SIZE || is_vmalloc_addr(block))
		kvfree(block);
	else
		free_pages_exact(block, size);
}

void klfu_block_free(struct klfu_memory *memory, void *block, size_t size)
{
	if (IS_ERR_OR_NULL(block))
		return;
	klfu_block_uncharge(memory, block, size);
	klfu_block_release(block, size);
}
