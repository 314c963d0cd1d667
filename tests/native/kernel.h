/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The engine and the policy compile unchanged in userspace, with this header in the place of
 * all the kernel's. Threads are real, and each one counts as a CPU. This part has the atomics,
 * the locks, the clocks and the tasks; native.h has what a test can set.
 */
#ifndef KLFU_NATIVE_KERNEL_H
#define KLFU_NATIVE_KERNEL_H

#include <pthread.h>
#include <sched.h>

#include "library.h"

#define barrier() asm volatile("" ::: "memory")
#define data_race(expression) (expression)
#define READ_ONCE(lvalue) (*(const volatile typeof(lvalue) *)&(lvalue))
#define WRITE_ONCE(lvalue, value) (*(volatile typeof(lvalue) *)&(lvalue) = (value))
#define mb() __atomic_thread_fence(__ATOMIC_SEQ_CST)
#define smp_mb mb
#define smp_mb__after_atomic mb
#define smp_rmb() __atomic_thread_fence(__ATOMIC_ACQUIRE)
#define smp_wmb() __atomic_thread_fence(__ATOMIC_RELEASE)
#define smp_acquire__after_ctrl_dep smp_rmb
#define smp_load_acquire(address) __atomic_load_n(address, __ATOMIC_ACQUIRE)
#define smp_store_release(address, value) __atomic_store_n(address, value, __ATOMIC_RELEASE)
#define cpu_relax barrier
#define kcsan_disable_current() ((void)0)
#define kcsan_enable_current_nowarn() ((void)0)

typedef struct {
	int counter;
} atomic_t, refcount_t;

typedef struct {
	s64 counter;
} atomic64_t;

typedef struct {
	long counter;
} atomic_long_t;

#define atomic_read(atomic) __atomic_load_n(&(atomic)->counter, __ATOMIC_RELAXED)
#define atomic_read_acquire(atomic) smp_load_acquire(&(atomic)->counter)
#define atomic_set(atomic, value) __atomic_store_n(&(atomic)->counter, value, __ATOMIC_RELAXED)
#define atomic_add(value, atomic) __atomic_add_fetch(&(atomic)->counter, value, __ATOMIC_SEQ_CST)
#define atomic_sub(value, atomic) __atomic_sub_fetch(&(atomic)->counter, value, __ATOMIC_SEQ_CST)
#define atomic_inc(atomic) atomic_add(1, atomic)
#define atomic_inc_return atomic_inc
#define atomic_dec_return_release(atomic) atomic_sub(1, atomic)
#define atomic_xchg(atomic, value) __atomic_exchange_n(&(atomic)->counter, value, __ATOMIC_SEQ_CST)
#define atomic_cmpxchg(atomic, old, new) __sync_val_compare_and_swap(&(atomic)->counter, old, new)
#define atomic_try_cmpxchg(atomic, old, new)                                               \
	__atomic_compare_exchange_n(&(atomic)->counter, old, new, false, __ATOMIC_SEQ_CST, \
				    __ATOMIC_RELAXED)
#define atomic64_read atomic_read
#define atomic64_set atomic_set
#define atomic64_add atomic_add
#define atomic64_inc atomic_inc
#define atomic64_xchg atomic_xchg
#define atomic64_try_cmpxchg atomic_try_cmpxchg
#define atomic_long_read atomic_read
#define atomic_long_set atomic_set
#define atomic_long_add atomic_add
#define atomic_long_sub atomic_sub
#define atomic_long_inc atomic_inc
#define atomic_long_xchg atomic_xchg
#define atomic_long_try_cmpxchg atomic_try_cmpxchg

#define refcount_read atomic_read
#define refcount_set atomic_set
#define refcount_inc(refs) WARN_ON_ONCE(atomic_inc(refs) <= 1)
#define refcount_dec_if_one(refs) (atomic_cmpxchg(refs, 1, 0) == 1)

static inline bool refcount_dec_and_test(refcount_t *refs)
{
	int left = atomic_sub(1, refs);

	WARN_ON_ONCE(left < 0);
	return !left;
}

static inline bool refcount_inc_not_zero(refcount_t *refs)
{
	int old = atomic_read(refs);

	while (old && !atomic_try_cmpxchg(refs, &old, old + 1))
		;
	return old;
}

static inline bool refcount_dec_not_one(refcount_t *refs)
{
	int old = atomic_read(refs);

	WARN_ON_ONCE(old <= 0);
	while (old != 1 && !atomic_try_cmpxchg(refs, &old, old - 1))
		;
	return old != 1;
}

struct llist_node {
	struct llist_node *next;
};

struct llist_head {
	struct llist_node *first;
};

#define llist_del_all(head) __atomic_exchange_n(&(head)->first, NULL, __ATOMIC_ACQUIRE)
/* The link is the first member of all that the engine keeps on such a list. */
#define llist_for_each_entry_safe(entry, after, first, member)                          \
	for (entry = (void *)(first); entry && (after = (void *)entry->member.next, 1); \
	     entry = after)

static inline void llist_add(struct llist_node *node, struct llist_head *head)
{
	do
		node->next = READ_ONCE(head->first);
	while (!__sync_bool_compare_and_swap(&head->first, node->next, node));
}

struct task_struct {
	unsigned int cpu;
	unsigned int flags;
	bool killed;
	int locks_held; /* counted only under NATIVE_CHECKS */
	u32 wakeups_seen;
};

extern __thread struct task_struct native_task;
#define current (&native_task)
#define fatal_signal_pending(task) READ_ONCE((task)->killed)
#define task_pid(task) ((struct pid *)(task))
#define task_tgid task_pid
#define PF_IO_WORKER 1
#define THREAD_SIZE SZ_16K
#define need_resched() false
#define get_pid(pid) (pid)
#define put_pid(pid) ((void)(pid))

/* Builds with a sanitizer also check what lockdep would: who holds a lock, and who sleeps. */
#ifndef NATIVE_CHECKS
#define NATIVE_CHECKS 0
#endif
#define might_sleep() WARN_ON_ONCE(NATIVE_CHECKS && current->locks_held)
#define might_alloc(gfp) (gfpflags_allow_blocking(gfp) && might_sleep())
#define cond_resched might_sleep
#define lockdep_is_held(lock) (READ_ONCE((lock)->owner) == current)
#define lockdep_assert_held(lock) WARN_ON_ONCE(NATIVE_CHECKS && !lockdep_is_held(lock))

typedef struct {
	struct task_struct *owner;
} spinlock_t;

#define DEFINE_SPINLOCK(name) spinlock_t name
#define spin_lock_init(lock) ((lock)->owner = NULL)
#define spin_lock_irq spin_lock
#define spin_unlock_irq spin_unlock
#define spin_lock_irqsave(lock, flags) ((flags) = 0, spin_lock(lock))
#define spin_trylock_irqsave(lock, flags) ((flags) = 0, spin_trylock(lock))
#define spin_unlock_irqrestore(lock, flags) ((void)(flags), spin_unlock(lock))
void native_lock_contended(spinlock_t *lock);

static inline bool spin_trylock(spinlock_t *lock)
{
	if (!__sync_bool_compare_and_swap(&lock->owner, NULL, current))
		return false;
	if (NATIVE_CHECKS)
		current->locks_held++;
	return true;
}

static inline void spin_lock(spinlock_t *lock)
{
	if (unlikely(!spin_trylock(lock)))
		native_lock_contended(lock);
}

static inline void spin_unlock(spinlock_t *lock)
{
	lockdep_assert_held(lock);
	if (NATIVE_CHECKS)
		current->locks_held--;
	smp_store_release(&lock->owner, NULL);
}

struct mutex {
	struct task_struct *owner;
};

#define mutex_init(mutex) ((mutex)->owner = NULL)
#define mutex_destroy(mutex) WARN_ON_ONCE((mutex)->owner)
#define mutex_trylock(mutex) __sync_bool_compare_and_swap(&(mutex)->owner, NULL, current)
#define mutex_unlock(mutex) smp_store_release(&(mutex)->owner, NULL)
#define mutex_lock_killable(mutex) (mutex_lock(mutex), 0)
void mutex_lock(struct mutex *mutex);

/* A thread that is to use the engine calls this first, and takes the next CPU's number. */
void native_thread_start(void);
extern unsigned int nr_cpu_ids;
#define raw_smp_processor_id() (current->cpu)
#define num_possible_cpus() nr_cpu_ids
#define for_each_possible_cpu(cpu) for ((cpu) = 0; (cpu) < nr_cpu_ids; (cpu)++)
#define for_each_cpu_wrap(cpu, mask, start)                                           \
	for (unsigned int wrap_first = (start), wrap_count = 0;                       \
	     (cpu) = (wrap_first + wrap_count) % nr_cpu_ids, wrap_count < nr_cpu_ids; \
	     wrap_count++)

#define NATIVE_PERCPU_STRIDE (2 * SMP_CACHE_BYTES)
#define alloc_percpu_gfp(type, gfp) native_alloc_percpu(sizeof(type), gfp)
#define free_percpu kfree
#define per_cpu_ptr(address, cpu) \
	((typeof(address))((char *)(address) + (size_t)(cpu)*NATIVE_PERCPU_STRIDE))
#define raw_cpu_ptr(address) per_cpu_ptr(address, current->cpu)
#define this_cpu_read(lvalue) (*raw_cpu_ptr(&(lvalue)))
#define this_cpu_write(lvalue, value) (this_cpu_read(lvalue) = (value))
#define this_cpu_inc_return(lvalue) (++this_cpu_read(lvalue))

/* The one static per-CPU variable counts a thread's read-side sections, RCU's as well. */
#define DECLARE_PER_CPU(type, name) extern __thread type name
#define __this_cpu_inc(name) WRITE_ONCE(name, (name) + 1)
#define __this_cpu_dec(name) WRITE_ONCE(name, (name)-1)
#define rcu_read_lock_sched() ((void)0)
#define rcu_read_unlock_sched() ((void)0)
#define rcu_read_lock klfu_read_lock
#define rcu_read_unlock klfu_read_unlock
#define RCU_LOCKDEP_WARN(condition, message) ((void)0)
#define rcu_dereference READ_ONCE
#define rcu_access_pointer READ_ONCE
#define rcu_dereference_check(pointer, condition) READ_ONCE(pointer)
#define rcu_dereference_protected(pointer, condition) (pointer)
#define rcu_assign_pointer(pointer, value) smp_store_release(&(pointer), value)
#define RCU_INIT_POINTER WRITE_ONCE
void synchronize_rcu(void);

#define HZ 250
#define NSEC_PER_MSEC 1000000L
#define NSEC_PER_SEC 1000000000L
#define TICK_NSEC (NSEC_PER_SEC / HZ)
#define nsecs_to_jiffies(ns) ((ns) / TICK_NSEC)
#define time_after(a, b) ((long)((b) - (a)) < 0)
#define time_before(a, b) time_after(b, a)
#define ktime_get_coarse_boottime_ns() ((u64)jiffies * TICK_NSEC)
extern volatile unsigned long jiffies;
u64 ktime_get_boottime_ns(void);
u64 ktime_get_real_ns(void);

/* All sleepers share one queue, and each looks at its own condition when it is woken. */
typedef struct {
} wait_queue_head_t;

#define TASK_INTERRUPTIBLE 0
#define TASK_KILLABLE 0
#define TASK_FREEZABLE 0
#define init_waitqueue_head(queue) ((void)(queue))
#define fsleep(microseconds) sched_yield()
#define wq_has_sleeper(queue) true
#define wake_up_all(queue) native_wake()
#define wake_up_nr(queue, count) native_wake()
#define wake_up_interruptible_all(queue) native_wake()
#define wake_up_interruptible_poll(queue, events) native_wake()
#define wait_event_killable_timeout(queue, condition, timeout)               \
	({                                                                   \
		long wait_left = (timeout);                                  \
		while (native_prepare_to_sleep(), !(condition) && wait_left) \
			wait_left = schedule_timeout(wait_left);             \
		(condition) ? wait_left ?: 1 : 0;                            \
	})
void native_prepare_to_sleep(void);
void native_wake(void);
long schedule_timeout(long timeout);

typedef unsigned int gfp_t;
#define __GFP_DIRECT_RECLAIM 1U
#define __GFP_ZERO 2U
#define __GFP_HIGH 0U
#define __GFP_NORETRY 0U
#define __GFP_RETRY_MAYFAIL 0U
#define __GFP_NOWARN 0U
#define __GFP_NOMEMALLOC 0U
#define GFP_NOWAIT 0U
#define GFP_ATOMIC GFP_NOWAIT
#define GFP_KERNEL __GFP_DIRECT_RECLAIM
#define GFP_KERNEL_ACCOUNT GFP_KERNEL
#define GFP_NOIO GFP_KERNEL
#define gfpflags_allow_blocking(gfp) ((bool)((gfp)&__GFP_DIRECT_RECLAIM))

#undef PAGE_SIZE
#ifdef NATIVE_PAGE_SIZE
#define PAGE_SIZE ((unsigned long)NATIVE_PAGE_SIZE)
#else
#define PAGE_SIZE 4096UL
#endif
#define PAGE_ALIGN(size) ALIGN(size, PAGE_SIZE)
/* The checked builds' are small, so that their small caches get some. */
#define KLFU_HUGE_SIZE (NATIVE_CHECKS ? SZ_128K : 2 * SZ_1M)
#define KLFU_HAVE_HUGE 1
#define NUMA_NO_NODE (-1)
#define totalram_pages() (2 * SZ_4G / PAGE_SIZE)
#define kmalloc(size, gfp) malloc(size)
#define kvmalloc kzalloc
#define kfree(memory) free((void *)(memory))
#define kvfree kfree
void *kzalloc(size_t size, gfp_t gfp);
void *native_alloc_percpu(size_t size, gfp_t gfp);

/* An id is an index, and the free ones are listed through their slots. */
struct xarray {
	spinlock_t xa_lock;
	u32 extent, first_free, count;
	void **slots;
};

#define DEFINE_XARRAY_FLAGS(name, flags) struct xarray name
#define xa_load(array, id) ((array)->slots[id])
#define xa_empty(array) (!(array)->count)
#define xa_destroy(array) ((void)0)
#define __xa_alloc(array, id, entry, limit, gfp) native_xa_alloc(array, id, entry)
int native_xa_alloc(struct xarray *array, u32 *id, void *entry);
void *__xa_erase(struct xarray *array, u32 id);

u64 get_random_u64(void);
#define get_random_u32() ((u32)get_random_u64())
#define get_random_u8() ((u8)get_random_u64())

/* Every caller is root. */
typedef unsigned short umode_t;
typedef struct {
	uid_t val;
} kuid_t, kgid_t;

#define GLOBAL_ROOT_UID ((kuid_t){})
#define uid_eq(a, b) ((a).val == (b).val)
#define from_kuid_munged(namespace, id) ((id).val)
#define from_kgid_munged from_kuid_munged
#define gid_valid(gid) ((gid).val != (uid_t)-1)

/* Tracepoints do nothing. */
#define TP_PROTO(...) __VA_ARGS__
#define TRACE_DEFINE_ENUM(name)
#define DECLARE_EVENT_CLASS(...)
#define DEFINE_EVENT(class, name, proto, ...)           \
	static inline void trace_##name(proto)          \
	{                                               \
	}                                               \
	static inline bool trace_##name##_enabled(void) \
	{                                               \
		return false;                           \
	}
#define TRACE_EVENT(name, proto, ...) DEFINE_EVENT(, name, TP_PROTO(proto))

/* A test with one thread has the sanitizer watch the holes, which racing readers may read. */
#if NATIVE_CHECKS
#define klfu_os_poison(address, len) native_poison(address, len, true)
#define klfu_os_unpoison(address, len) native_poison(address, len, false)
void native_poison(void *address, size_t len, bool poisoned);
#endif

#include "syscalls.h"

#endif /* KLFU_NATIVE_KERNEL_H */
