/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whoever allocates for a cache, its creator's memory cgroup and its owner's quota pay.
 * A block is charged whole, from its allocation to its release.
 */
#ifndef _KLFU_MEMORY_H
#define _KLFU_MEMORY_H

#include <linux/gfp.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>

#include "lock.h"
#include "quota.h"

struct klfu_memory {
	struct mem_cgroup *memcg; /* NULL for the kernel and the root cgroup */
	unsigned long limit; /* on @charged; see klfu_memory_set_ceiling() */

	spinlock_t lock; /* of the rest; taken with interrupts off */
	struct klfu_account *account;
	unsigned long charged; /* to the quota */
	unsigned long on_node[]; /* the bytes of the blocks, for each NUMA node */
};

/* Counts as one of @account's caches. @creator is NULL for the kernel. */
struct klfu_memory *klfu_memory_create(struct klfu_account *account, struct mm_struct *creator);
void klfu_memory_destroy(struct klfu_memory *memory);
void klfu_memory_set_ceiling(struct klfu_memory *memory, unsigned long max_bytes);
int klfu_memory_set_payer(struct klfu_memory *memory, struct klfu_account *account);
int klfu_memory_charge(struct klfu_memory *memory, size_t bytes);
void klfu_memory_uncharge(struct klfu_memory *memory, size_t bytes);

/* Allocations fail quietly, and call on neither the OOM killer nor the reserves. */
static inline gfp_t klfu_gfp_mayfail(gfp_t gfp)
{
	gfp &= GFP_KERNEL | __GFP_HIGH | __GFP_NORETRY | __GFP_ZERO;
	if (gfpflags_allow_blocking(gfp) && !(gfp & __GFP_NORETRY))
		gfp |= __GFP_RETRY_MAYFAIL;
	return gfp | __GFP_NOWARN | __GFP_NOMEMALLOC;
}

/* Allocate with the flags left in @gfp, then give the result to klfu_memory_leave(). */
static inline struct mem_cgroup *klfu_memory_enter(const struct klfu_memory *memory, gfp_t *gfp)
{
	*gfp = klfu_gfp_mayfail(*gfp);
	if (!memory->memcg)
		return NULL;
	*gfp |= __GFP_ACCOUNT;
	return set_active_memcg(memory->memcg);
}

static inline void klfu_memory_leave(const struct klfu_memory *memory, struct mem_cgroup *saved)
{
	if (memory->memcg)
		set_active_memcg(saved);
}

void *klfu_vmalloc(size_t size, gfp_t gfp);

/* Blocks of any size. A failure is ERR_PTR(-ENOMEM) or ERR_PTR(-EDQUOT). */
size_t klfu_block_bytes(size_t size);
void *klfu_block_alloc(struct klfu_memory *memory, size_t size, gfp_t gfp);
/* May sleep if the allocation could. @block may be NULL or an error. */
void klfu_block_free(struct klfu_memory *memory, void *block, size_t size);
/* The two halves of klfu_block_free(), for a block that outlives @memory. */
void klfu_block_uncharge(struct klfu_memory *memory, const void *block, size_t size);
void klfu_block_release(void *block, size_t size);
struct page *klfu_block_page(const void *address);

#endif /* _KLFU_MEMORY_H */
