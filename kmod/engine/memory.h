/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Whoever allocates for a cache, its creator pays: from the quota, and from the
 * memory cgroup. A byte is charged from its allocation to its release, so
 * entries that are being written, pinned by a reader or waiting for RCU all count.
 */
#ifndef _KLFU_MEMORY_H
#define _KLFU_MEMORY_H

#include <linux/atomic.h>
#include <linux/gfp.h>
#include <linux/sched/mm.h>
#include <linux/spinlock.h>

#include "quota.h"

struct klfu_memory {
	spinlock_t lock; /* keeps @charged and @account in step; taken with interrupts off */
	struct klfu_account *account;
	struct mem_cgroup *memcg; /* NULL for the kernel and the root cgroup */
	unsigned long limit; /* on @charged; see klfu_memory_set_ceiling() */
	atomic_long_t charged; /* to the quota */
	atomic_long_t stock; /* taken from the quota ahead, so that few writes touch it */
	atomic_long_t overhead; /* table, policy and mapping: they share the byte ceiling */
};

void klfu_memory_init(struct klfu_memory *memory, struct klfu_account *account,
		      struct mm_struct *creator);
void klfu_memory_destroy(struct klfu_memory *memory);
void klfu_memory_set_ceiling(struct klfu_memory *memory, unsigned long max_bytes);

int klfu_memory_restock(struct klfu_memory *memory, size_t bytes);
void klfu_memory_uncharge(struct klfu_memory *memory, size_t bytes);

static inline int klfu_memory_charge(struct klfu_memory *memory, size_t bytes)
{
	long stock = atomic_long_read(&memory->stock);

	do {
		if (unlikely(stock < bytes))
			return klfu_memory_restock(memory, bytes);
	} while (!atomic_long_try_cmpxchg(&memory->stock, &stock, stock - bytes));
	return 0;
}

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

/* Blocks of any size. A failure is ERR_PTR(-ENOMEM) or ERR_PTR(-EDQUOT). */
size_t klfu_block_bytes(size_t size);
void *klfu_block_alloc(struct klfu_memory *memory, size_t size, gfp_t gfp);
/* May sleep if the allocation could. */
void klfu_block_free(struct klfu_memory *memory, void *block, size_t size);

#endif /* _KLFU_MEMORY_H */
