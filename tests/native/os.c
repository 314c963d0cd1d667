// SPDX-License-Identifier: GPL-2.0
/* What kmod/os/ does for the module: memory from malloc(), and work on threads or in steps. */
#include <unistd.h>

#include "../../kmod/dev/client.h"
#include "../../kmod/engine/maintain.h"
#include "../../kmod/os/quota.h"
#include "native.h"

#define SOON_NS (10 * NSEC_PER_MSEC)
#define NEVER U64_MAX
/* The stepped clock starts here, where no time is taken for none. */
#define FIRST_NS (1000 * NSEC_PER_SEC)
/* Work that keeps asking to be run again at once has failed to finish. */
#define MAX_RUNS_AT_ONCE 100000

struct work {
	u64 due_ns;
	struct task_struct *runner;
};

/* The lock protects the list and the works. */
struct klfu_os {
	struct list_head link;
	struct klfu_cache *cache;
	struct work works[KLFU_NR_WORKS];
	u64 alarm_ns;
	bool stopped; /* maintenance has been */
};

/* A huge page is freed in parts, and goes back to malloc() with the last. */
struct huge_page {
	struct list_head link;
	void *memory;
	size_t left;
};

static DEFINE_SPINLOCK(huge_lock);
static LIST_HEAD(huge_pages);
static DEFINE_SPINLOCK(lock);
static LIST_HEAD(all);
static pthread_t workers[KLFU_NR_WORKS];
static bool stopping;

struct klfu_account *klfu_account_get(struct klfu_account *account)
{
	return account;
}

void klfu_account_put(struct klfu_account *account)
{
}

int klfu_quota_charge(struct klfu_account *account, enum klfu_resource resource,
		      unsigned long amount)
{
	return 0;
}

void klfu_quota_uncharge(struct klfu_account *account, enum klfu_resource resource,
			 unsigned long amount)
{
}

bool klfu_quota_spent(const struct klfu_account *account, enum klfu_resource resource)
{
	return false;
}

unsigned long klfu_quota_limit(const struct klfu_account *account, enum klfu_resource resource)
{
	return LONG_MAX / 4;
}

struct klfu_os *klfu_os_create(struct klfu_account *account, bool charge_cgroup)
{
	struct klfu_os *os = kzalloc(sizeof(*os), GFP_KERNEL);

	if (!os)
		return ERR_PTR(-ENOMEM);
	for (int work = 0; work < KLFU_NR_WORKS; work++)
		os->works[work].due_ns = NEVER;
	os->alarm_ns = NEVER;
	spin_lock(&lock);
	list_add_tail(&os->link, &all);
	spin_unlock(&lock);
	return os;
}

int klfu_os_start(struct klfu_os *os, struct klfu_cache *cache)
{
	os->cache = cache;
	return 0;
}

void klfu_os_stop(struct klfu_os *os)
{
	spin_lock(&lock);
	os->stopped = true;
	spin_unlock(&lock);
	klfu_os_cancel(os, KLFU_WORK_MAINTAIN);
}

void klfu_os_destroy(struct klfu_os *os)
{
	spin_lock(&lock);
	for (int work = KLFU_WORK_FREE; work < KLFU_WORK_DESTROY; work++)
		WARN_ON_ONCE(os->works[work].runner || os->works[work].due_ns != NEVER);
	list_del(&os->link);
	spin_unlock(&lock);
	kfree(os);
}

unsigned long klfu_os_max_ceiling(struct klfu_os *os)
{
	return klfu_quota_limit(NULL, KLFU_QUOTA_BYTES);
}

void klfu_os_set_ceiling(struct klfu_os *os, unsigned long ceiling)
{
}

long klfu_os_room(struct klfu_os *os, enum klfu_limit *limit)
{
	unsigned long most = READ_ONCE(native.memory_limit);

	*limit = most ? native.limited_by : KLFU_LIMIT_HOST;
	return (most ?: totalram_pages() * PAGE_SIZE) - atomic_long_read(&native.allocated);
}

void *klfu_os_alloc(struct klfu_os *os, size_t size, gfp_t gfp)
{
	enum klfu_limit limit;
	void *memory;

	might_alloc(gfp);
	size = klfu_os_size(size);
	if (native.fails && native.fails(size, gfp))
		return ERR_PTR(-ENOMEM);
	atomic_long_add(size, &native.allocated);
	if (klfu_os_room(os, &limit) < 0) {
		atomic_long_sub(size, &native.allocated);
		return ERR_PTR(limit == KLFU_LIMIT_QUOTA ? -EDQUOT : -ENOMEM);
	}
	memory = aligned_alloc(size == KLFU_HUGE_SIZE ? size : min(size, PAGE_SIZE), size);
	WARN_ON_ONCE(!memory);
	atomic_inc(&native.allocations);
	return gfp & __GFP_ZERO ? memset(memory, 0, size) : memory;
}

void *klfu_os_alloc_huge(struct klfu_os *os, gfp_t gfp)
{
	void *memory = klfu_os_alloc(os, KLFU_HUGE_SIZE, gfp | __GFP_ZERO);
	struct huge_page *page;

	if (IS_ERR(memory))
		return NULL;
	page = malloc(sizeof(*page));
	*page = (struct huge_page){ .memory = memory, .left = KLFU_HUGE_SIZE };
	spin_lock(&huge_lock);
	list_add(&page->link, &huge_pages);
	spin_unlock(&huge_lock);
	atomic_inc(&native.huge_pages);
	return memory;
}

/* Returns what is to be freed: @memory if it is not a part of a huge page, that page, or NULL. */
static void *free_huge_part(void *memory, size_t size)
{
	struct huge_page *page;

	spin_lock(&huge_lock);
	list_for_each_entry(page, &huge_pages, link) {
		if ((size_t)(memory - page->memory) >= KLFU_HUGE_SIZE)
			continue;
		klfu_os_poison(memory, size);
		page->left -= size;
		memory = page->left ? NULL : page->memory;
		if (memory) {
			list_del(&page->link);
			free(page);
		}
		break;
	}
	spin_unlock(&huge_lock);
	return memory;
}

void klfu_os_free(struct klfu_os *os, void *memory, size_t size)
{
	if (IS_ERR_OR_NULL(memory))
		return;
	atomic_long_sub(klfu_os_size(size), &native.allocated);
	free(size == KLFU_CHUNK_MAX ? free_huge_part(memory, size) : memory);
}

int klfu_os_node(const void *memory)
{
	return 0;
}

struct mem_cgroup *klfu_os_charge_begin(struct klfu_os *os, gfp_t *gfp)
{
	return NULL;
}

void klfu_os_charge_end(struct klfu_os *os, struct mem_cgroup *saved)
{
}

void klfu_os_unmap(struct klfu_os *os, loff_t offset, size_t len)
{
	might_sleep();
}

bool klfu_os_has_exited(struct pid *process)
{
	return false;
}

int klfu_os_sleep(struct klfu_ending *event, u64 until, unsigned int state)
{
	s64 left_ns = until - ktime_get_boottime_ns();

	native_prepare_to_sleep();
	if (!READ_ONCE(event->over) && !fatal_signal_pending(current))
		schedule_timeout(1 + nsecs_to_jiffies(clamp_t(s64, left_ns, 0, NSEC_PER_SEC / 20)));
	return !READ_ONCE(event->over) && fatal_signal_pending(current) ? -EINTR : 0;
}

void klfu_os_wait_for_readers(void)
{
	synchronize_rcu();
}

static void queue(struct klfu_os *os, enum klfu_work work, u64 delay_ns)
{
	u64 due_ns = delay_ns ? ktime_get_boottime_ns() + delay_ns : 0;
	bool sooner;

	spin_lock(&lock);
	sooner = due_ns < os->works[work].due_ns;
	if (sooner)
		os->works[work].due_ns = due_ns;
	spin_unlock(&lock);
	if (sooner && !delay_ns && !native.stepped)
		native_wake();
}

void klfu_os_queue(struct klfu_os *os, enum klfu_work work)
{
	queue(os, work, 0);
}

void klfu_os_queue_soon(struct klfu_os *os, enum klfu_work work)
{
	queue(os, work, SOON_NS);
}

void klfu_os_try_maintain(struct klfu_os *os)
{
	if (READ_ONCE(os->works[KLFU_WORK_MAINTAIN].due_ns))
		queue(os, KLFU_WORK_MAINTAIN, 0);
}

void klfu_os_set_alarm(struct klfu_os *os, u64 when_ns, u64 now_ns)
{
	spin_lock(&lock);
	os->alarm_ns = when_ns == KLFU_NEVER ? NEVER : max_t(u64, when_ns, now_ns + SOON_NS);
	spin_unlock(&lock);
}

/* When the work can next be run. */
static u64 due_at(const struct klfu_os *os, enum klfu_work work)
{
	if (os->works[work].runner || (work == KLFU_WORK_MAINTAIN && os->stopped))
		return NEVER;
	return min(os->works[work].due_ns, work == KLFU_WORK_MAINTAIN ? os->alarm_ns : NEVER);
}

/* This is called with the lock, and drops it. */
static void run(struct klfu_os *os, enum klfu_work work)
{
	os->works[work] = (struct work){ NEVER, current };
	if (work == KLFU_WORK_MAINTAIN)
		os->alarm_ns = NEVER;
	list_del(&os->link);
	list_add_tail(&os->link, &all);
	spin_unlock(&lock);
	klfu_cache_work(os->cache, work);
	if (work == KLFU_WORK_DESTROY)
		return;
	/* Whoever finds the work idle may free the cache. */
	smp_store_release(&os->works[work].runner, NULL);
}

/* Run one piece of this kind of work if any is due. Otherwise lower *@next_ns to when one is. */
static bool run_one(enum klfu_work work, u64 *next_ns)
{
	u64 now = ktime_get_boottime_ns();
	struct klfu_os *os;

	spin_lock(&lock);
	list_for_each_entry(os, &all, link) {
		if (due_at(os, work) <= now) {
			run(os, work);
			return true;
		}
		*next_ns = min(*next_ns, due_at(os, work));
	}
	spin_unlock(&lock);
	return false;
}

/* Returns with the lock, once nobody is running the work, and whether somebody was. */
static bool lock_when_idle(struct klfu_os *os, enum klfu_work work)
{
	bool waited = false;

	might_sleep();
	for (spin_lock(&lock); READ_ONCE(os->works[work].runner); spin_lock(&lock)) {
		WARN_ON_ONCE(os->works[work].runner == current);
		spin_unlock(&lock);
		sched_yield();
		waited = true;
	}
	return waited;
}

bool klfu_os_flush(struct klfu_os *os, enum klfu_work work)
{
	bool waited = lock_when_idle(os, work);

	if (os->works[work].due_ns == NEVER) {
		spin_unlock(&lock);
		return waited;
	}
	run(os, work);
	return true;
}

void klfu_os_cancel(struct klfu_os *os, enum klfu_work work)
{
	lock_when_idle(os, work);
	os->works[work].due_ns = NEVER;
	spin_unlock(&lock);
}

bool klfu_os_in_work(struct klfu_os *os, enum klfu_work work)
{
	return READ_ONCE(os->works[work].runner) == current;
}

/* Take a step toward @until_ns: run some work, or move the clock. Returns false once there. */
static bool step(u64 until_ns)
{
	for (int work = 0; work < KLFU_NR_WORKS; work++)
		if (run_one(work, &until_ns))
			return true;
	if (until_ns <= ktime_get_boottime_ns())
		return false;
	native_set_clock(until_ns);
	return true;
}

void native_advance(u64 ns)
{
	u64 until_ns = ktime_get_boottime_ns() + ns, before;
	unsigned int runs = 0;

	do {
		before = ktime_get_boottime_ns();
		WARN_ON_ONCE(++runs > MAX_RUNS_AT_ONCE);
		if (!step(until_ns))
			return;
		if (ktime_get_boottime_ns() != before)
			runs = 0;
	} while (true);
}

void native_run_work(void)
{
	native_advance(0);
}

/* Each worker also keeps the jiffies, and looks for delayed work once a tick. */
static void *work_until_stopped(void *work)
{
	u64 unused = 0;

	native_thread_start();
	while (!READ_ONCE(stopping)) {
		native_prepare_to_sleep();
		native_set_clock(ktime_get_boottime_ns());
		if (!run_one((long)work, &unused))
			schedule_timeout(1);
	}
	return NULL;
}

void native_start(void)
{
	u64 seed = native.seed;

	/* The first cookie takes a random number, which would set a process's first run apart. */
	klfu_new_cookie();
	native.seed = seed;
	nr_cpu_ids = native.nr_cpus ?: 2;
	native_idle = step;
	stopping = false;
	native_set_clock(native.stepped ? FIRST_NS : ktime_get_boottime_ns());
	native_thread_start();
	for (long work = 0; work < KLFU_NR_WORKS && !native.stepped; work++)
		WARN_ON_ONCE(
			pthread_create(&workers[work], NULL, work_until_stopped, (void *)work));
}

void native_stop(void)
{
	/* A cache whose last reference was a work item's is still to be destroyed. */
	for (int ticks = 0; ticks < 10 * HZ && !list_empty(&all); ticks++) {
		native_prepare_to_sleep();
		schedule_timeout(1);
	}
	WRITE_ONCE(stopping, true);
	for (int work = 0; work < KLFU_NR_WORKS && !native.stepped; work++)
		pthread_join(workers[work], NULL);
	WARN_ON_ONCE(!list_empty(&all) || atomic_long_read(&native.allocated));
	klfu_blobs_exit();
}

unsigned long native_reclaim(struct klfu *klfu, unsigned long bytes)
{
	return klfu_cache_reclaim(klfu->cache, bytes, NUMA_NO_NODE, KLFU_LIMIT_HOST, true);
}
