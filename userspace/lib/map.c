// SPDX-License-Identifier: MIT
/*
 * The life of a handle's mapping.
 *
 * Readers announce nothing, so a view cannot be unmapped before klfu_close(). One that a
 * heap has outgrown, or that shows zeroes where there are entries by now, gives way to
 * a new one and stays behind it. As each attempt makes the wait for the next longer,
 * their number grows as a logarithm.
 */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "map.h"

/* Threads count gets apart, in lots. A prime, lest a rota of handles favour one. */
#define GETS_PER_LOT 61
#define ATTEMPTS_PER_DOUBLING 2
#define MAX_DOUBLINGS 40

/* A heap is mapped to this many times its extent, and at least to 16 MiB. */
#define HEADROOM 4
#define MIN_SPAN (1U << 20)
/* Past the last handle: more than a key and a value can claim to be long. */
#define TAIL_LEN (256 << 10)

static void *map_or_null(size_t len, int protection, int flags, int fd, uint64_t offset)
{
	void *address = mmap64(NULL, len, protection, flags, fd, (off64_t)offset);

	return address == MAP_FAILED ? NULL : address;
}

static void unmap(const void *address, size_t len)
{
	if (address)
		munmap((void *)address, len);
}

static uint64_t heap_len(const struct view_partition *partition)
{
	return (uint64_t)partition->span * KLFU_STORE_GRANULE + TAIL_LEN;
}

static void free_view(struct klfu_view *view)
{
	for (uint32_t i = 0; i <= view->partition_mask; i++)
		unmap(view->partitions[i].heap, heap_len(&view->partitions[i]));
	unmap(view->partitions->root, view->args.roots_len);
	unmap(view->partitions->rings, view->args.rings_len);
	unmap(view->clock, sizeof(*view->clock));
	free(view);
}

/* Returns the descriptor to map. */
static int ask_for_store(struct klfu *cache, struct klfu_store_args *args)
{
	*args = (struct klfu_store_args){ .size = sizeof(*args), .layout = KLFU_STORE_LAYOUT };
	return klfu__call(cache, KLFU_IOC_MAP, args);
}

static void set_clock(struct view_clock *clock, int64_t offset_ns)
{
	store_once(clock->offset_ns, offset_ns);
	store_once(clock->wall_offset_ns,
		   klfu__clock_ns(CLOCK_REALTIME) - klfu__clock_ns(CLOCK_BOOTTIME));
	__atomic_store_n(&clock->known, true, __ATOMIC_RELEASE);
}

bool klfu__clock_renew(struct view_clock *clock, uint64_t now_ns)
{
	int64_t wall_offset_ns = klfu__clock_ns(CLOCK_REALTIME) - now_ns;

	if (!load_acquire(clock->known) ||
	    llabs(wall_offset_ns - load_once(clock->wall_offset_ns)) > CLOCK_TRUST_NS)
		return false;
	__atomic_store_n(&clock->trusted_until_ns, now_ns + CLOCK_TRUST_NS, __ATOMIC_RELEASE);
	return true;
}

static bool map_heap(struct klfu_view *view, int fd, uint32_t index)
{
	const uint32_t most = UINT32_MAX - TAIL_LEN / KLFU_STORE_GRANULE + 1;
	struct view_partition *partition = &view->partitions[index];
	uint64_t span;

	partition->root = view->partitions->root + index;
	partition->rings = view->partitions->rings + (size_t)index * view->args.nr_cpus;
	span = (uint64_t)load_once(partition->root->extent) * HEADROOM;
	partition->span = span < MIN_SPAN ? MIN_SPAN : span < most ? span : most;
	if (heap_len(partition) <= SIZE_MAX / 4)
		partition->heap = map_or_null(heap_len(partition), PROT_READ, MAP_SHARED, fd,
					      (index + 1ULL) << KLFU_STORE_HEAP_SHIFT);
	return partition->heap;
}

static struct klfu_view *new_view(int fd, const struct klfu_store_args *args)
{
	const int both = PROT_READ | PROT_WRITE;
	size_t size =
		sizeof(struct klfu_view) + args->nr_partitions * sizeof(struct view_partition);
	struct klfu_view *view = aligned_alloc(_Alignof(struct klfu_view), size);
	bool whole;

	if (!view)
		return NULL;
	memset(view, 0, size);
	klfu_store_secret(&view->secret, args->seed);
	view->partition_mask = args->nr_partitions - 1;
	view->args = *args;
	view->partitions->root = map_or_null(args->roots_len, PROT_READ, MAP_SHARED, fd, 0);
	view->partitions->rings =
		map_or_null(args->rings_len, both, MAP_SHARED, fd, args->roots_len);
	view->clock = map_or_null(sizeof(*view->clock), both, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	whole = view->partitions->root && view->partitions->rings && view->clock &&
		!madvise(view->clock, sizeof(*view->clock), MADV_WIPEONFORK);
	for (uint32_t i = 0; whole && i < args->nr_partitions; i++)
		whole = map_heap(view, fd, i);
	if (!whole) {
		free_view(view);
		return NULL;
	}
	set_clock(view->clock, args->clock_offset_ns);
	return view;
}

static void map_store(struct klfu *cache)
{
	struct klfu_store_args args;
	int fd = ask_for_store(cache, &args);
	struct klfu_view *view;

	/* These answers are final. */
	if (fd == -EOPNOTSUPP || fd == -EACCES || fd == -EIDRM)
		store_once(cache->may_map, false);
	if (fd < 0)
		return;
	view = new_view(fd, &args);
	close(fd);
	if (view)
		view->older = __atomic_exchange_n(&cache->view, view, __ATOMIC_RELEASE);
}

void klfu__map_wanted(struct klfu *cache)
{
	static __thread unsigned int lot;
	unsigned int doublings;
	int64_t left;

	if (!load_once(cache->may_map) || ++lot < GETS_PER_LOT)
		return;
	lot = 0;
	left = __atomic_sub_fetch(&cache->gets_until_map, GETS_PER_LOT, __ATOMIC_RELAXED);
	/* One thread's lot crosses zero. Much later another does, in case fork() left it behind. */
	if (left > 0 || -left % ((int64_t)GETS_PER_LOT << 16) >= GETS_PER_LOT)
		return;
	map_store(cache);
	doublings =
		__atomic_add_fetch(&cache->attempts, 1, __ATOMIC_RELAXED) / ATTEMPTS_PER_DOUBLING;
	store_once(cache->gets_until_map,
		   (int64_t)MAP_AFTER_GETS
			   << (doublings < MAX_DOUBLINGS ? doublings : MAX_DOUBLINGS));
}

void klfu__map_release(struct klfu *cache)
{
	struct klfu_view *view, *older;

	for (view = cache->view ?: cache->dropped_view; view; view = older) {
		older = view->older;
		free_view(view);
	}
}

void klfu__map_learn_clock(struct klfu *cache, const struct klfu_view *view)
{
	struct klfu_store_args args;
	int fd = ask_for_store(cache, &args);

	if (fd < 0)
		return;
	close(fd);
	set_clock(view->clock, args.clock_offset_ns);
}
