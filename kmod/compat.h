/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the supported kernels, 6.1 and 6.12. */
#ifndef _KLFU_COMPAT_H
#define _KLFU_COMPAT_H

#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 12, 0)
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)
#include <linux/io_uring/cmd.h>
#else
#include <linux/io_uring.h>
#endif

#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 4, 0)
#define klfu_uring_payload(cmd) io_uring_sqe_cmd((cmd)->sqe)
#else
#define klfu_uring_payload(cmd) ((cmd)->cmd)
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
static inline void vm_flags_mod(struct vm_area_struct *vma, unsigned long set, unsigned long clear)
{
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
}
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 4, 0)
static inline void mm_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 8, 0)
#define list_lru_add_obj list_lru_add
#define list_lru_del_obj list_lru_del
#endif

/* Debian's headers for 6.1 cannot give a module the BTF that kfuncs need. */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 9, 0) && defined(CONFIG_DEBUG_INFO_BTF_MODULES)
#define KLFU_HAVE_KFUNCS
#endif

/* Spares a buffer on a hot path, which is written before it is read, INIT_STACK_ALL_ZERO. */
#if __has_attribute(__uninitialized__)
#define KLFU_UNINITIALIZED __attribute__((__uninitialized__))
#else
#define KLFU_UNINITIALIZED
#endif

/*
 * klfu_shrinker_start() registers a copy of @model, with @lru as its list.
 * The two steps come in opposite orders on the two kernels.
 */
#if LINUX_VERSION_CODE >= KERNEL_VERSION(6, 7, 0)
static inline struct shrinker *klfu_shrinker_start(const struct shrinker *model,
						   struct list_lru *lru)
{
	struct shrinker *shrinker = shrinker_alloc(model->flags, KBUILD_MODNAME);

	if (!shrinker)
		return NULL;
	if (list_lru_init_memcg(lru, shrinker)) {
		shrinker_free(shrinker);
		return NULL;
	}
	shrinker->count_objects = model->count_objects;
	shrinker->scan_objects = model->scan_objects;
	shrinker->batch = model->batch;
	shrinker->seeks = model->seeks;
	shrinker_register(shrinker);
	return shrinker;
}
#else
static inline void shrinker_free(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}

static inline struct shrinker *klfu_shrinker_start(const struct shrinker *model,
						   struct list_lru *lru)
{
	struct shrinker *shrinker = kmemdup(model, sizeof(*model), GFP_KERNEL);

	if (!shrinker)
		return NULL;
	if (register_shrinker(shrinker, KBUILD_MODNAME)) {
		kfree(shrinker);
		return NULL;
	}
	if (list_lru_init_memcg(lru, shrinker)) {
		shrinker_free(shrinker);
		return NULL;
	}
	return shrinker;
}
#endif

#endif /* _KLFU_COMPAT_H */
