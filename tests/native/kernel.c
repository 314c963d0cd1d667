// SPDX-License-Identifier: GPL-2.0
#include <linux/futex.h>
#include <linux/membarrier.h>
#include <sanitizer/asan_interface.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "native.h"

#define MAX_THREADS 256
/* When a stepped system booted, by the wall clock. */
#define STEPPED_BOOT_NS (1800000000 * NSEC_PER_SEC)
#define MAX_IDS BIT(24)
/* A holder that takes longer than so many looks has lost its CPU. */
#define SPINS_PER_YIELD 1000

struct native_system native;
__thread struct task_struct native_task;
__thread unsigned int klfu_readers;
unsigned int nr_cpu_ids;
volatile unsigned long jiffies;
bool (*native_idle)(u64 until_ns);

static pthread_mutex_t threads_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned int *readers[MAX_THREADS]; /* each live thread's klfu_readers */
static pthread_key_t thread_key;
static u64 stepped_ns;
static u32 wakeups;
static atomic_t sleepers;

static void thread_exit(void *slot)
{
	pthread_mutex_lock(&threads_lock);
	*(unsigned int **)slot = NULL;
	pthread_mutex_unlock(&threads_lock);
}

static __attribute__((constructor)) void prepare_threads(void)
{
	WARN_ON_ONCE(pthread_key_create(&thread_key, thread_exit));
	WARN_ON_ONCE(syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0));
}

void native_thread_start(void)
{
	unsigned int slot = 0;

	pthread_mutex_lock(&threads_lock);
	while (readers[slot] && readers[slot] != &klfu_readers)
		WARN_ON_ONCE(++slot == MAX_THREADS);
	readers[slot] = &klfu_readers;
	pthread_mutex_unlock(&threads_lock);
	pthread_setspecific(thread_key, &readers[slot]);
	current->cpu = slot % nr_cpu_ids;
}

static void interrupt_every_thread(void)
{
	WARN_ON_ONCE(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0));
}

void synchronize_rcu(void)
{
	might_sleep();
	if (native.stepped)
		return;
	interrupt_every_thread();
	pthread_mutex_lock(&threads_lock);
	for (unsigned int slot = 0; slot < MAX_THREADS; slot++)
		while (readers[slot] && READ_ONCE(*readers[slot]))
			sched_yield();
	pthread_mutex_unlock(&threads_lock);
	interrupt_every_thread();
}

void native_lock_contended(spinlock_t *lock)
{
	WARN_ON_ONCE(lockdep_is_held(lock));
	do {
		for (unsigned int spins = 1; READ_ONCE(lock->owner); spins++)
			if (!(spins % SPINS_PER_YIELD))
				sched_yield();
	} while (!spin_trylock(lock));
}

void mutex_lock(struct mutex *mutex)
{
	might_sleep();
	WARN_ON_ONCE(lockdep_is_held(mutex));
	while (!mutex_trylock(mutex))
		sched_yield();
}

static u64 read_clock(clockid_t clock)
{
	struct timespec now;

	clock_gettime(clock, &now);
	return now.tv_sec * NSEC_PER_SEC + now.tv_nsec;
}

u64 ktime_get_boottime_ns(void)
{
	return native.stepped ? stepped_ns : read_clock(CLOCK_BOOTTIME);
}

u64 ktime_get_real_ns(void)
{
	return native.stepped ? STEPPED_BOOT_NS + stepped_ns : read_clock(CLOCK_REALTIME);
}

void native_set_clock(u64 ns)
{
	stepped_ns = ns;
	jiffies = ns / TICK_NSEC;
}

void native_prepare_to_sleep(void)
{
	current->wakeups_seen = __atomic_load_n(&wakeups, __ATOMIC_SEQ_CST);
}

void native_wake(void)
{
	__atomic_add_fetch(&wakeups, 1, __ATOMIC_SEQ_CST);
	if (atomic_read(&sleepers))
		syscall(SYS_futex, &wakeups, FUTEX_WAKE_PRIVATE, INT_MAX);
}

long schedule_timeout(long timeout)
{
	struct timespec span = { timeout / HZ, timeout % HZ * TICK_NSEC };
	u64 until = ktime_get_boottime_ns() + timeout * TICK_NSEC;

	might_sleep();
	if (native.stepped) {
		while (wakeups == current->wakeups_seen && native_idle(until))
			;
	} else {
		atomic_inc(&sleepers);
		syscall(SYS_futex, &wakeups, FUTEX_WAIT_PRIVATE, current->wakeups_seen, &span);
		atomic_sub(1, &sleepers);
	}
	return max_t(s64, until - ktime_get_boottime_ns(), 0) / TICK_NSEC;
}

void *kzalloc(size_t size, gfp_t gfp)
{
	might_alloc(gfp);
	return native.fails && native.fails(size, gfp) ? NULL : calloc(1, size);
}

void *native_alloc_percpu(size_t size, gfp_t gfp)
{
	WARN_ON_ONCE(size > NATIVE_PERCPU_STRIDE);
	return kzalloc(nr_cpu_ids * NATIVE_PERCPU_STRIDE, gfp);
}

/* The slots never move, so that readers need no lock. */
int native_xa_alloc(struct xarray *array, u32 *id, void *entry)
{
	lockdep_assert_held(&array->xa_lock);
	if (!array->slots)
		array->slots = mmap(NULL, MAX_IDS * sizeof(void *), PROT_READ | PROT_WRITE,
				    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
	WARN_ON_ONCE(array->slots == MAP_FAILED || array->extent == MAX_IDS - 1);
	*id = array->first_free ?: ++array->extent;
	array->first_free = (unsigned long)array->slots[*id];
	array->slots[*id] = entry;
	array->count++;
	return 0;
}

void *__xa_erase(struct xarray *array, u32 id)
{
	void *entry = array->slots[id];

	lockdep_assert_held(&array->xa_lock);
	array->slots[id] = (void *)(unsigned long)array->first_free;
	array->first_free = id;
	array->count--;
	return entry;
}

u64 get_random_u64(void)
{
	return native_mix(__atomic_add_fetch(&native.seed, NATIVE_MIX_STEP, __ATOMIC_RELAXED));
}

#if NATIVE_CHECKS
void native_poison(void *address, size_t len, bool poisoned)
{
	if (native.stepped && poisoned)
		ASAN_POISON_MEMORY_REGION(address, len);
	else if (native.stepped)
		ASAN_UNPOISON_MEMORY_REGION(address, len);
}
#endif
