/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Every difference between the supported kernels, 6.1 and later. The code is written for
 * the newest, and older ones are given what they lack. KLFU_HAVE_* come from compat.mk.
 */
#ifndef _KLFU_COMPAT_H
#define _KLFU_COMPAT_H

#ifndef KLFU_PROBED
#error "Kbuild must include kmod/compat.mk"
#endif

#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/hrtimer.h>
#include <linux/io_uring_types.h>
#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>
#include <linux/workqueue.h>
#include <uapi/linux/io_uring.h>

#ifdef KLFU_HAVE_URING_CMD_H
#include <linux/io_uring/cmd.h>
#else
#include <linux/io_uring.h>
#endif

#ifdef KLFU_HAVE_URING_SQE
#define klfu_uring_payload(command) ((const void *)(command)->sqe->cmd)
#else
#define klfu_uring_payload(command) ((command)->cmd)
#endif

#ifndef KLFU_HAVE_HRTIMER_SETUP
static inline void hrtimer_setup(struct hrtimer *timer,
				 enum hrtimer_restart (*function)(struct hrtimer *),
				 clockid_t clock, enum hrtimer_mode mode)
{
	hrtimer_init(timer, clock, mode);
	timer->function = function;
}

#define hrtimer_setup_on_stack(timer, callback, clock, mode) \
	(hrtimer_init_on_stack(timer, clock, mode), (timer)->function = (callback))
#endif

#ifndef KLFU_HAVE_VM_FLAGS_MOD
static inline void vm_flags_mod(struct vm_area_struct *vma, unsigned long set, unsigned long clear)
{
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
}
#endif

#ifdef KLFU_HAVE_PFN_T
#include <linux/pfn_t.h>
#define vmf_insert_pfn_pmd(vmf, pfn, write) vmf_insert_pfn_pmd(vmf, pfn_to_pfn_t(pfn), write)
#endif

#ifndef KLFU_HAVE_ACCOUNT_RECLAIMED
static inline void mm_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

/* What this task's reclaim has had from shrinkers, and has not added to its own count. */
static inline unsigned long klfu_uncounted_pages(void)
{
	const struct reclaim_state *state = current->reclaim_state;

#ifdef KLFU_HAVE_ACCOUNT_RECLAIMED
	return state ? state->reclaimed : 0;
#else
	return state ? state->reclaimed_slab : 0;
#endif
}

#ifndef KLFU_HAVE_LIST_LRU_OBJ
#define list_lru_add_obj list_lru_add
#define list_lru_del_obj list_lru_del
#endif

/* Defines @name, a callback for list_lru_walk_one() that calls @fn(item, argument). */
#ifdef KLFU_HAVE_LRU_WALK_LOCK
#define KLFU_LRU_WALKER(name, fn)                                                      \
	static enum lru_status name(struct list_head *item, struct list_lru_one *list, \
				    spinlock_t *lock, void *arg)                       \
	{                                                                              \
		return fn(item, arg);                                                  \
	}
#else
#define KLFU_LRU_WALKER(name, fn)                                                                 \
	static enum lru_status name(struct list_head *item, struct list_lru_one *list, void *arg) \
	{                                                                                         \
		return fn(item, arg);                                                             \
	}
#endif

/* The headers of kernels older than this macro cannot give a module the BTF that kfuncs need. */
#if defined(BTF_KFUNCS_START) && defined(CONFIG_DEBUG_INFO_BTF_MODULES)
#define KLFU_HAVE_KFUNCS
#endif

/* Where the flag is gone, the arguments of every kfunc must be trusted. */
#ifndef KF_TRUSTED_ARGS
#define KF_TRUSTED_ARGS 0
#endif

/*
 * klfu_shrinker_start() registers a copy of @model, with @lru as its list.
 * The two steps come in opposite orders before and after shrinker_alloc().
 */
#ifdef KLFU_HAVE_SHRINKER_ALLOC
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

#ifdef IORING_URING_CMD_CANCELABLE
/*
 * 6.12 copies an SQE only for IOSQE_ASYNC. A command that waits behind a link or a
 * drain points into the ring, at a slot that the client is free to fill again.
 */
static inline bool klfu_uring_slot_reused(struct io_uring_cmd *cmd)
{
	const struct io_kiocb *req = cmd_to_io_kiocb(cmd);
	const struct io_uring_sqe *sqe = cmd->sqe;
	u8 flags = IOSQE_FIXED_FILE | IOSQE_IO_LINK;

	if (sqe == req->async_data)
		return false;
	/* The caller has read the payload, which is thus no newer than these. */
	smp_rmb();
	return READ_ONCE(sqe->opcode) != req->opcode || READ_ONCE(sqe->cmd_op) != cmd->cmd_op ||
	       READ_ONCE(sqe->fd) != req->cqe.fd ||
	       READ_ONCE(sqe->user_data) != req->cqe.user_data ||
	       ((READ_ONCE(sqe->flags) ^ (__force u8)req->flags) & flags);
}
#else
static inline bool klfu_uring_slot_reused(struct io_uring_cmd *cmd)
{
	return false;
}
#endif

/* Define @name, for io_uring_cmd_complete_in_task(), to call @run(cmd, issue_flags). */
#ifdef IO_URING_CMD_TASK_WORK_ISSUE_FLAGS
#define KLFU_URING_TASK_WORK(name, run)                                             \
	static void name(struct io_tw_req req, io_tw_token_t token)                 \
	{                                                                           \
		run(io_uring_cmd_from_tw(req), IO_URING_CMD_TASK_WORK_ISSUE_FLAGS); \
	}
#else
#define KLFU_URING_TASK_WORK(name, run)                                      \
	static void name(struct io_uring_cmd *cmd, unsigned int issue_flags) \
	{                                                                    \
		run(cmd, issue_flags);                                       \
	}
#endif

#ifdef KLFU_HAVE_URING_DONE32
#define klfu_uring_done(cmd, result, issue_flags) io_uring_cmd_done(cmd, result, issue_flags)
#else
#define klfu_uring_done(cmd, result, issue_flags) io_uring_cmd_done(cmd, result, 0, issue_flags)
#endif

#ifdef IORING_URING_CMD_CANCELABLE
#define KLFU_URING_CANCEL IO_URING_F_CANCEL

/*
 * A ring that closes spins until no command is left to cancel, and meanwhile runs no deferred
 * task work. So one that will end in task work has to leave the list first.
 */
static inline void klfu_uring_unmark_cancelable(struct io_uring_cmd *cmd)
{
	cmd->flags &= ~IORING_URING_CMD_CANCELABLE;
	hlist_del_init(&cmd_to_io_kiocb(cmd)->hash_node);
}
#else
#define KLFU_URING_CANCEL 0
#define io_uring_cmd_mark_cancelable(...) ((void)0)
#define klfu_uring_unmark_cancelable(...) ((void)0)
#endif

static inline bool klfu_uring_has_timeout(struct io_uring_cmd *cmd)
{
	return cmd_to_io_kiocb(cmd)->flags & (REQ_F_ARM_LTIMEOUT | REQ_F_LINK_TIMEOUT);
}

/* In task work: the ring or its task is going. */
static inline bool klfu_uring_is_abandoned(struct io_uring_cmd *cmd)
{
	return (current->flags & (PF_EXITING | PF_KTHREAD)) || current->in_execve ||
	       percpu_ref_is_dying(&cmd_to_io_kiocb(cmd)->ctx->refs);
}

#endif /* _KLFU_COMPAT_H */
