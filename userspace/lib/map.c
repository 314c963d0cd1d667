// SPDX-License-Identifier: MIT
/*
 * The life of a handle's mapping.
 *
 * A mapping has to be paid for in page faults, page tables and address space. So it is made only
 * once the process has spent on ioctls twice what faulting in the whole cache would cost, and
 * only if it leaves the process most of what its limits allow.
 *
 * One that a heap has outgrown, or that shows zeroes where there are entries by now, is earned
 * again in the same way. Readers announce nothing, so in a process with threads an old mapping
 * keeps its addresses until klfu_close(). There it is made for the full cache from the start.
 */
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>
#if __GLIBC__ == 2 && __GLIBC_MINOR__ >= 32
#include <sys/single_threaded.h>
#else
#define __libc_single_threaded false
#endif

#include "map.h"

/* Threads count gets apart, in lots. A prime, lest a rota of handles favour one. */
#define GETS_PER_LOT 61

/* What the parts of a mapping cost from their making to their end, in gets by ioctl. */
#define SETUP_GETS 64
#define PARTITION_GETS 24
#define FAULT_GETS 3
#define PAGES_PER_GET 2

/* All views together take at most this part of the address space that the process has left. */
#define ADDRESS_SHARE 4
/* A view's page tables take at most this part of the memory that the process may have. */
#define MEMORY_SHARE 256

/*
 * The kernel's default RLIMIT_MEMLOCK says nothing of a program's plans, and programs lock their
 * memory as they start. So that one is heeded only for so many gets.
 */
#define DEFAULT_LOCK_LIMIT (8 << 20)
#define GETS_TO_START (2 << 20)

/* A reading of the clocks that is still slow after so many tries is taken as it is. */
#define CLOCK_TRIES 8

#define MIB (1ULL << 20)
#define MAX_HEAP_LEN ((1ULL << KLFU_STORE_HEAP_SHIFT) - VIEW_TAIL_LEN)

/* What is mapped for a view, which a child of fork() still has to give back. */
struct klfu_mapping {
	struct klfu_mapping *older;
	struct klfu_store_args args;
	uint64_t heap_len; /* of each, without the tail */
	uint64_t len; /* its part of @total_len */
	struct klfu_view *view;
	struct klfu_store_root *roots;
	struct klfu_store_ring *rings;
	char *heaps[];
};

/* The address space of all the handles' mappings; atomic. */
static uint64_t total_len;

static size_t view_len(const struct klfu_store_args *args)
{
	return sizeof(struct klfu_view) + args->nr_partitions * sizeof(struct view_partition);
}

static uint64_t mapping_len(const struct klfu_store_args *args, uint64_t heap_len)
{
	return roundup(view_len(args), getpagesize()) + args->roots_len + args->rings_len +
	       args->nr_partitions * (heap_len + VIEW_TAIL_LEN);
}

static void *map_or_null(void *at, size_t len, int protection, int flags, int fd, uint64_t offset)
{
	at = mmap64(at, len, protection, flags | (at ? MAP_FIXED : 0), fd, (off64_t)offset);
	return at == MAP_FAILED ? NULL : at;
}

static void unmap(void *address, size_t len)
{
	if (address)
		munmap(address, len);
}

/* Unmap all but the views, of the older ones too. Returns the length of that. */
static uint64_t unmap_store(struct klfu_mapping *mapping)
{
	uint64_t len = 0;

	for (; mapping && mapping->len; mapping = mapping->older) {
		size_t heap_len = mapping->heap_len;

		/* First, or a child forked meanwhile could unmap whatever has the addresses next. */
		len += mapping->len;
		mapping->len = 0;
		mapping->heap_len = 0;
		for (uint32_t i = 0; i < mapping->args.nr_partitions; i++)
			unmap(mapping->heaps[i], heap_len + VIEW_TAIL_LEN);
		unmap(mapping->roots, mapping->args.roots_len);
		unmap(mapping->rings, mapping->args.rings_len);
	}
	__atomic_sub_fetch(&total_len, len, __ATOMIC_RELAXED);
	return len;
}

static void free_mapping(struct klfu_mapping *mapping)
{
	unmap_store(mapping);
	for (struct klfu_mapping *older; mapping; mapping = older) {
		older = mapping->older;
		unmap(mapping->view, view_len(&mapping->args));
		free(mapping);
	}
}

/* Returns the descriptor to map. */
static int ask_for_store(struct klfu *cache, struct klfu_store_args *args)
{
	*args = (struct klfu_store_args){ .size = sizeof(*args), .layout = KLFU_STORE_LAYOUT };
	return klfu__call(cache, KLFU_IOC_MAP, args);
}

/* Being preempted between the two clocks would look like a jump, so that reading is repeated. */
static int64_t read_wall_offset(void)
{
	uint64_t before, wall, after = klfu__clock_ns(CLOCK_BOOTTIME);
	int tries = CLOCK_TRIES;

	do {
		before = after;
		wall = klfu__clock_ns(CLOCK_REALTIME);
		after = klfu__clock_ns(CLOCK_BOOTTIME);
	} while (after - before > CLOCK_TRUST_NS / 2 && --tries);
	return (int64_t)(wall - after);
}

static void set_clock(struct view_clock *clock, int64_t offset_ns)
{
	store_once(clock->offset_ns, offset_ns);
	__atomic_store_n(&clock->wall_offset_ns, read_wall_offset(), __ATOMIC_RELEASE);
}

bool klfu__clock_renew(struct view_clock *clock, uint64_t now_ns)
{
	if (llabs(read_wall_offset() - load_acquire(clock->wall_offset_ns)) > CLOCK_TRUST_NS)
		return false;
	__atomic_store_n(&clock->trusted_until_ns, now_ns + CLOCK_TRUST_NS, __ATOMIC_RELEASE);
	return true;
}

/* Heaps that are mapped already stay where they are, for their readers, and lose their pages. */
static bool map_heaps(struct klfu_mapping *mapping, int fd)
{
	for (uint32_t i = 0; i < mapping->args.nr_partitions; i++) {
		char *heap = map_or_null(mapping->heaps[i], mapping->heap_len + VIEW_TAIL_LEN,
					 PROT_READ, MAP_SHARED, fd,
					 (i + 1ULL) << KLFU_STORE_HEAP_SHIFT);

		if (!heap)
			return false;
		mapping->heaps[i] = heap;
	}
	return true;
}

static void fill_view(const struct klfu_mapping *mapping)
{
	const struct klfu_store_args *args = &mapping->args;
	struct klfu_view *view = mapping->view;

	view->key_max = KLFU_KEY_MAX;
	klfu_store_secret(&view->secret, args->seed);
	view->partition_mask = args->nr_partitions - 1;
	view->nr_cpus = args->nr_cpus;
	view->unit = args->unit;
	set_clock(&view->clock, args->clock_offset_ns);
	for (uint32_t i = 0; i < args->nr_partitions; i++)
		view->partitions[i] = (struct view_partition){
			.root = mapping->roots + i,
			.rings = mapping->rings + (size_t)i * args->nr_cpus,
			.heap = mapping->heaps[i],
			.span = mapping->heap_len / KLFU_STORE_GRANULE,
		};
}

/* The caller has counted it in @total_len. */
static struct klfu_mapping *new_mapping(int fd, const struct klfu_store_args *args,
					uint64_t heap_len)
{
	const int both = PROT_READ | PROT_WRITE;
	struct klfu_mapping *mapping =
		calloc(1, sizeof(*mapping) + args->nr_partitions * sizeof(*mapping->heaps));

	if (!mapping) {
		__atomic_sub_fetch(&total_len, mapping_len(args, heap_len), __ATOMIC_RELAXED);
		return NULL;
	}
	mapping->args = *args;
	mapping->heap_len = heap_len;
	mapping->len = mapping_len(args, heap_len);
	mapping->roots = map_or_null(NULL, args->roots_len, PROT_READ, MAP_SHARED, fd, 0);
	mapping->rings = map_or_null(NULL, args->rings_len, both, MAP_SHARED, fd, args->roots_len);
	mapping->view = map_or_null(NULL, view_len(args), both, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (!mapping->roots || !mapping->rings || !mapping->view ||
	    madvise(mapping->view, view_len(args), MADV_WIPEONFORK) || !map_heaps(mapping, fd)) {
		free_mapping(mapping);
		return NULL;
	}
	fill_view(mapping);
	return mapping;
}

/* Count @len in @total_len if the process can spare it, and can still lock all of its memory. */
static bool reserve(const struct klfu_store_args *args, uint64_t len, uint64_t gets)
{
	uint64_t all = __atomic_add_fetch(&total_len, len, __ATOMIC_RELAXED);
	uint64_t rest = args->vm_len - MIN(args->vm_len, all - len);
	bool may_lock = args->vm_len <= args->lock_limit &&
			(args->lock_limit > DEFAULT_LOCK_LIMIT || gets < GETS_TO_START);

	if (rest + all * ADDRESS_SHARE <= args->vm_limit &&
	    (!may_lock || len + len / 8 <= args->lock_limit - args->vm_len))
		return true;
	__atomic_sub_fetch(&total_len, len, __ATOMIC_RELAXED);
	return false;
}

/* The longest of a few lengths for each heap that the process can spare, now reserved; or 0. */
static uint64_t choose_heap_len(const struct klfu_store_args *args, const struct klfu_mapping *old,
				uint64_t gets)
{
	uint64_t usual = args->heap_len + args->heap_len / 4 + MIB;
	uint64_t lasting = MAX(args->full_len + args->full_len / 4 + 2 * MIB, usual);
	const uint64_t lengths[] = {
		__libc_single_threaded ? usual : MAX(lasting, old ? 2 * old->heap_len : 0),
		usual,
		args->heap_len,
	};

	for (size_t i = 0; i < sizeof(lengths) / sizeof(*lengths); i++) {
		uint64_t len = MIN(roundup(lengths[i], VIEW_TAIL_LEN), MAX_HEAP_LEN);

		if (reserve(args, mapping_len(args, len), gets))
			return len;
	}
	return 0;
}

/* Returns whether the handle now has a view that covers the heaps. */
static bool renew(struct klfu *cache, int fd, struct klfu_store_args *args, uint64_t gets)
{
	struct klfu_mapping *old = cache->mapping, *mapping;
	uint64_t heap_len;

	/* No other thread can have got past a view that fork() has zeroed. */
	if (old && (__libc_single_threaded || !old->view->key_max)) {
		__atomic_store_n(&cache->view, &klfu__no_view, __ATOMIC_RELEASE);
		args->vm_len -= unmap_store(old);
	}
	if (__libc_single_threaded) {
		free_mapping(old);
		cache->mapping = old = NULL;
	}
	if (old && old->heap_len >= MIN(args->heap_len, MAX_HEAP_LEN))
		return map_heaps(old, fd);
	heap_len = choose_heap_len(args, old, gets);
	mapping = heap_len ? new_mapping(fd, args, heap_len) : NULL;
	if (!mapping)
		return false;
	mapping->older = old;
	__atomic_store_n(&cache->mapping, mapping, __ATOMIC_RELEASE);
	__atomic_store_n(&cache->view, mapping->view, __ATOMIC_SEQ_CST);
	/* Another thread may have found the descriptor lost; see klfu__check(). */
	if (!__atomic_load_n(&cache->may_map, __ATOMIC_SEQ_CST))
		__atomic_store_n(&cache->view, &klfu__no_view, __ATOMIC_RELEASE);
	if (old && old->len)
		map_heaps(old, fd);
	return true;
}

/* Map the store if @gets have earned that. Returns at how many gets to look again. */
static uint64_t map_store(struct klfu *cache, uint64_t gets)
{
	struct klfu_store_args args;
	int fd = ask_for_store(cache, &args);
	uint64_t due, next = 2 * gets;

	/* These answers are final. */
	if (fd == -EOPNOTSUPP || fd == -EACCES || fd == -EIDRM)
		store_once(cache->may_map, false);
	if (fd < 0)
		return next;
	due = 2 * (SETUP_GETS + PARTITION_GETS * args.nr_partitions + FAULT_GETS * args.faults +
		   args.pages / PAGES_PER_GET);
	if (gets < due) {
		/* A cache that is growing is not looked at again for each chunk. */
		next = MAX(due, gets + gets / 8);
	} else if (args.pages * sizeof(uint64_t) <= args.memory_limit / MEMORY_SHARE &&
		   renew(cache, fd, &args, gets)) {
		store_once(cache->gets, 0);
		next = due;
	}
	close(fd);
	return next;
}

void klfu__map_wanted(struct klfu *cache, unsigned int gets)
{
	static __thread unsigned int lot;
	pid_t self, mapper;
	uint64_t total;

	lot += gets;
	if (lot < GETS_PER_LOT)
		return;
	self = getpid();
	/* A child of fork() has earned nothing yet. */
	if (__atomic_exchange_n(&cache->counter, self, __ATOMIC_RELAXED) != self) {
		store_once(cache->gets, 0);
		store_once(cache->gets_due, 2 * (SETUP_GETS + PARTITION_GETS));
	}
	total = __atomic_add_fetch(&cache->gets, lot, __ATOMIC_RELAXED);
	lot = 0;
	mapper = load_once(cache->mapper);
	if (total < load_once(cache->gets_due) || !load_once(cache->may_map) || mapper == self ||
	    !__atomic_compare_exchange_n(&cache->mapper, &mapper, self, false, __ATOMIC_ACQUIRE,
					 __ATOMIC_RELAXED))
		return;
	store_once(cache->gets_due, map_store(cache, total));
	__atomic_store_n(&cache->mapper, 0, __ATOMIC_RELEASE);
}

/* This needs no check of the descriptor first, as it could do no harm to another cache. */
void klfu__map_kick(struct klfu *cache)
{
	if (klfu__ioctl(cache->fd, KLFU_IOC_KICK, NULL))
		klfu__check(cache);
}

void klfu__map_release(struct klfu *cache)
{
	free_mapping(cache->mapping);
}

void klfu__map_learn_clock(struct klfu *cache, struct klfu_view *view)
{
	struct klfu_store_args args;
	int fd = ask_for_store(cache, &args);

	if (fd < 0)
		return;
	close(fd);
	set_clock(&view->clock, args.clock_offset_ns);
}
