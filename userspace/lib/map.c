// SPDX-License-Identifier: MIT
/*
 * The life of a handle's mapping.
 *
 * Readers announce nothing, so a view cannot be unmapped before klfu_close().
 * When the kernel retires a table, zero pages are mapped over the view instead.
 * That frees the table, and a thread still reading finds an empty slot or a
 * changed sequence number. Only addresses stay taken, and as each setback makes
 * the wait for the next mapping longer, their number grows as a logarithm.
 */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "map.h"

/* Threads count hits apart, in lots. A prime, lest a rota of handles favour one. */
#define HITS_PER_LOT 61
#define SETBACKS_PER_DOUBLING 4
#define MAX_DOUBLINGS 40

static void *map_or_null(void *at, size_t len, int protection, int flags, int fd, off_t offset)
{
	void *address = mmap(at, len, protection, flags, fd, offset);

	return address == MAP_FAILED ? NULL : address;
}

static void free_view(struct klfu_view *view)
{
	if (view->header)
		munmap((void *)view->header, view->table_len);
	if (view->lanes)
		munmap(view->lanes, view->lanes_len);
	if (view->clock)
		munmap(view->clock, sizeof(*view->clock));
	free(view);
}

/* Returns the descriptor to map. */
static int ask_for_table(struct klfu *cache, struct klfu_map_args *args)
{
	*args = (struct klfu_map_args){ .size = sizeof(*args), .layout = KLFU_MAP_LAYOUT };
	return klfu__ioctl(cache->fd, KLFU_IOC_MAP, args);
}

static void set_clock(struct view_clock *clock, int64_t offset_ns)
{
	store_once(clock->offset_ns, offset_ns);
	__atomic_store_n(&clock->known, true, __ATOMIC_RELEASE);
}

static struct klfu_view *new_view(int fd, const struct klfu_map_args *args)
{
	struct klfu_view *view = calloc(1, sizeof(*view));

	if (!view)
		return NULL;
	view->table_len = args->table_len;
	view->lanes_len = args->lanes_len;
	view->header = map_or_null(NULL, view->table_len, PROT_READ, MAP_SHARED, fd, 0);
	view->lanes = map_or_null(NULL, view->lanes_len, PROT_READ | PROT_WRITE, MAP_SHARED, fd,
				  args->table_len);
	view->clock = map_or_null(NULL, sizeof(*view->clock), PROT_READ | PROT_WRITE,
				  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (!view->header || !view->lanes || !view->clock ||
	    madvise(view->clock, sizeof(*view->clock), MADV_WIPEONFORK)) {
		free_view(view);
		return NULL;
	}
	view->slots = (const char *)view->header + args->slots_offset;
	view->seed = args->seed;
	view->slot_size = args->slot_size;
	view->slot_room = (args->slot_size - sizeof(struct klfu_map_slot)) / WORD * WORD;
	view->slot_mask = args->nr_slots - 1;
	view->lane_mask = args->nr_lanes - 1;
	set_clock(view->clock, args->clock_offset_ns);
	return view;
}

static void back_off(struct klfu *cache)
{
	unsigned int setbacks = __atomic_add_fetch(&cache->setbacks, 1, __ATOMIC_RELAXED);
	unsigned int doublings = setbacks / SETBACKS_PER_DOUBLING;

	if (doublings > MAX_DOUBLINGS)
		doublings = MAX_DOUBLINGS;
	store_once(cache->hits_until_map, (int64_t)MAP_AFTER_HITS << doublings);
}

/* A refusal is final for these settings. One for want of room may not outlast a resize. */
static bool mapping_is_off(struct klfu *cache)
{
	struct klfu_info info;

	return !klfu_get_info(cache, &info, sizeof(info)) &&
	       (info.flags & KLFU_INFO_NO_MAP || info.idle_ns);
}

static void map_table(struct klfu *cache)
{
	struct klfu_view *view, *none = NULL;
	struct klfu_map_args args;
	int fd = ask_for_table(cache, &args);

	if (fd < 0) {
		if (fd == -EOPNOTSUPP && mapping_is_off(cache))
			store_once(cache->may_map, false);
		back_off(cache);
		return;
	}
	view = new_view(fd, &args);
	close(fd);
	if (!view)
		back_off(cache);
	else if (!__atomic_compare_exchange_n(&cache->view, &none, view, false, __ATOMIC_RELEASE,
					      __ATOMIC_RELAXED))
		free_view(view);
}

void klfu__map_count_hit(struct klfu *cache)
{
	static __thread unsigned int lot;

	if (++lot < HITS_PER_LOT)
		return;
	lot = 0;
	if (__atomic_sub_fetch(&cache->hits_until_map, HITS_PER_LOT, __ATOMIC_RELAXED) > 0)
		return;
	/* Keeps other threads from asking too; should one, the loser's view is freed. */
	store_once(cache->hits_until_map, MAP_AFTER_HITS);
	map_table(cache);
}

void klfu__map_retire(struct klfu *cache, struct klfu_view *view)
{
	const int blank = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE | MAP_FIXED;
	struct klfu_view *expected = view;

	if (!__atomic_compare_exchange_n(&cache->view, &expected, NULL, false, __ATOMIC_RELAXED,
					 __ATOMIC_RELAXED))
		return;
	back_off(cache);
	map_or_null((void *)view->header, view->table_len, PROT_READ, blank, -1, 0);
	map_or_null(view->lanes, view->lanes_len, PROT_READ | PROT_WRITE, blank, -1, 0);
	view->next_retired = __atomic_exchange_n(&cache->retired_views, view, __ATOMIC_RELAXED);
}

void klfu__map_release(struct klfu *cache)
{
	struct klfu_view *view, *next;

	if (cache->view)
		free_view(cache->view);
	for (view = cache->retired_views; view; view = next) {
		next = view->next_retired;
		free_view(view);
	}
}

bool klfu__map_in_date(struct klfu *cache, const struct klfu_view *view, uint64_t deadline_ns)
{
	if (unlikely(!__atomic_load_n(&view->clock->known, __ATOMIC_ACQUIRE))) {
		struct klfu_map_args args;
		int fd = ask_for_table(cache, &args);

		if (fd < 0)
			return false;
		close(fd);
		set_clock(view->clock, args.clock_offset_ns);
	}
	return (uint64_t)(klfu__clock_ns(CLOCK_BOOTTIME) - load_once(view->clock->offset_ns)) <
	       deadline_ns;
}
