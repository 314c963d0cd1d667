/* SPDX-License-Identifier: GPL-2.0 */
/*
 * This is all that the engine asks of the system around it, beyond the kernel's basic library:
 * memory, quotas, background work and a wait for readers. kmod/os/ implements this for the
 * module, and tests/native/ for the build that runs in userspace.
 */
#ifndef _KLFU_OS_H
#define _KLFU_OS_H

#include <linux/gfp.h>
#include <linux/kcsan-checks.h>
#include <linux/log2.h>
#include <linux/mm.h>
#include <linux/percpu.h>
#include <linux/rcupdate.h>
#include <linux/sizes.h>
#include <linux/spinlock.h>
#include <linux/wait.h>
#include <uapi/linux/klfu.h>

struct klfu_cache;
struct mem_cgroup;
struct pid;

/* One user's share of each resource. NULL stands for those whom only the module's limits bind. */
struct klfu_account;

struct klfu_account *klfu_account_get(struct klfu_account *account);
void klfu_account_put(struct klfu_account *account);
int klfu_quota_charge(struct klfu_account *account, enum klfu_resource resource,
		      unsigned long amount);
void klfu_quota_uncharge(struct klfu_account *account, enum klfu_resource resource,
			 unsigned long amount);
bool klfu_quota_spent(const struct klfu_account *account, enum klfu_resource resource);

/* The system's side of one cache: who pays for it, its work items and its clients' mappings. */
struct klfu_os;

/* @account pays, and with @charge_cgroup so does the caller's memory cgroup. */
struct klfu_os *klfu_os_create(struct klfu_account *account, bool charge_cgroup);
/* Work and reclaim reach @cache between these two calls. The second is due after a failure too. */
int klfu_os_start(struct klfu_os *os, struct klfu_cache *cache);
void klfu_os_stop(struct klfu_os *os);
/* Waits for the work that is still running. All memory has been freed. */
void klfu_os_destroy(struct klfu_os *os);

/* What an allocation really takes. Past a page, kmalloc()'s powers of two waste too much. */
static inline size_t klfu_os_size(size_t size)
{
	return size && size < PAGE_SIZE ? roundup_pow_of_two(size) : PAGE_ALIGN(size);
}

/* Allocations fail quietly, and call on neither the OOM killer nor the reserves. */
static inline gfp_t klfu_gfp_mayfail(gfp_t gfp)
{
	gfp &= GFP_KERNEL | __GFP_HIGH | __GFP_NORETRY | __GFP_ZERO;
	if (gfpflags_allow_blocking(gfp) && !(gfp & __GFP_NORETRY))
		gfp |= __GFP_RETRY_MAYFAIL;
	return gfp | __GFP_NOWARN | __GFP_NOMEMALLOC;
}

/* A failure is ERR_PTR() of -ENOMEM or -EDQUOT. */
void *klfu_os_alloc(struct klfu_os *os, size_t size, gfp_t gfp);
/* This may sleep if the allocation could. @memory may be NULL or an error. */
void klfu_os_free(struct klfu_os *os, void *memory, size_t size);
int klfu_os_node(const void *memory);

/* Huge pages are used where clients can map them by one entry of a page table. */
#ifndef KLFU_HUGE_SIZE
#define KLFU_HUGE_SIZE SZ_2M
#if defined(CONFIG_ARCH_SUPPORTS_PMD_PFNMAP) && defined(CONFIG_64BIT) && PAGE_SHIFT == 12
#define KLFU_HAVE_HUGE 1
#else
#define KLFU_HAVE_HUGE 0
#endif
#endif

/* A huge page of zeroes if one is at hand, or NULL. It is freed in parts of whole pages. */
void *klfu_os_alloc_huge(struct klfu_os *os, gfp_t gfp);

/* Between these, the kernel's own allocators charge the cache's cgroup if given *@gfp. */
struct mem_cgroup *klfu_os_charge_begin(struct klfu_os *os, gfp_t *gfp);
void klfu_os_charge_end(struct klfu_os *os, struct mem_cgroup *saved);

/* The largest ceiling that the payer's quota allows. */
unsigned long klfu_os_max_ceiling(struct klfu_os *os);
void klfu_os_set_ceiling(struct klfu_os *os, unsigned long ceiling);

/*
 * How many more bytes the cache could have without taking them from anybody, which is
 * negative if it has too many already. @limit receives the limit that leaves the least.
 */
long klfu_os_room(struct klfu_os *os, enum klfu_limit *limit);

/* The work that the system does for a cache, by calling klfu_cache_work(). */
enum klfu_work {
	KLFU_WORK_MAINTAIN, /* on a drainer, so it never sleeps for memory or for a client */
	KLFU_WORK_FREE, /* unmaps and frees chunks, and so may wait for clients */
	KLFU_WORK_ALLOC, /* allocates for those who cannot wait */
	KLFU_WORK_CALLBACKS,
	KLFU_WORK_DESTROY, /* for a last reference whose holder cannot wait for the end */
	KLFU_NR_WORKS
};

/* These three work in any context. Each kind of work runs on one thread at a time. */
void klfu_os_queue(struct klfu_os *os, enum klfu_work work);
/* This one waits about 10 ms, so that several requests share one run. */
void klfu_os_queue_soon(struct klfu_os *os, enum klfu_work work);
/* This one is for hot paths, which will ask again: it gives up sooner than wait for a lock. */
void klfu_os_try_maintain(struct klfu_os *os);
/* From maintenance: run again at about @when_ns, or with S64_MAX set no alarm. */
void klfu_os_set_alarm(struct klfu_os *os, u64 when_ns, u64 now_ns);
/* Neither of these is for maintenance. The first returns whether it had to wait. */
bool klfu_os_flush(struct klfu_os *os, enum klfu_work work);
void klfu_os_cancel(struct klfu_os *os, enum klfu_work work);
bool klfu_os_in_work(struct klfu_os *os, enum klfu_work work);

/* Take a range of the file that clients map out of their page tables. This sleeps. */
void klfu_os_unmap(struct klfu_os *os, loff_t offset, size_t len);
bool klfu_os_has_exited(struct pid *process);

/* Something to wait for. Whoever sets @over wakes some of @waiters, and those wake the rest. */
struct klfu_ending {
	wait_queue_head_t waiters;
	bool over;
	struct pid *process; /* whose exit ends a wait too, or NULL */
};

/* Sleep in @state for @event, at most @until a time of CLOCK_BOOTTIME. Returns 0 or -EINTR. */
int klfu_os_sleep(struct klfu_ending *event, u64 until, unsigned int state);

/*
 * Readers without a lock are RCU's readers. A task that is throttled in any read-side section
 * of the kernel stalls RCU, so ours cannot be preempted and can be waited for without it.
 */
DECLARE_PER_CPU(unsigned int, klfu_readers);

/* What is read in between may be changing, and is used only once it has been validated. */
static __always_inline void klfu_read_lock(void) __acquires(RCU_SCHED)
{
	rcu_read_lock_sched();
	kcsan_disable_current();
	/* An interrupt leaves the count as it found it, and sees this CPU's accesses in order. */
	__this_cpu_inc(klfu_readers);
	barrier();
}

static __always_inline void klfu_read_unlock(void) __releases(RCU_SCHED)
{
	barrier();
	__this_cpu_dec(klfu_readers);
	kcsan_enable_current_nowarn();
	rcu_read_unlock_sched();
}

void klfu_os_wait_for_readers(void);

/* The native build's sanitizer is told which parts of a heap are holes. */
#ifndef klfu_os_poison
#define klfu_os_poison(...) ((void)0)
#define klfu_os_unpoison(...) ((void)0)
#endif

/*
 * On PREEMPT_RT the holder of a spinlock can be preempted, and then be throttled by its
 * cgroup for seconds. Only a real-time waiter lends it the priority to go on, so any other
 * waiter has a real-time thread, the booster, wait in its place.
 */
#ifdef CONFIG_PREEMPT_RT

/* Have whoever holds @lock run on, for a caller that only tries it. */
void klfu_boost(spinlock_t *lock);
/* This is due between the last use of a lock and the freeing of its memory. It sleeps. */
void klfu_booster_flush(void);
void klfu_lock_contended(spinlock_t *lock);

static inline void klfu_lock(spinlock_t *lock)
{
	/* Lockdep checks no order for a try. */
	might_lock(lock);
	if (!spin_trylock(lock))
		klfu_lock_contended(lock);
}

/* There, a spinlock leaves interrupts on. */
#define klfu_lock_irq(lock) klfu_lock(lock)
#define klfu_lock_irqsave(lock, flags) \
	do {                           \
		(flags) = 0;           \
		klfu_lock(lock);       \
	} while (0)

#else

#define klfu_boost(lock) ((void)(lock))
#define klfu_booster_flush() ((void)0)
#define klfu_lock(lock) spin_lock(lock)
#define klfu_lock_irq(lock) spin_lock_irq(lock)
#define klfu_lock_irqsave(lock, flags) spin_lock_irqsave(lock, flags)

#endif /* CONFIG_PREEMPT_RT */

#endif /* _KLFU_OS_H */
