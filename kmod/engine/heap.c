// SPDX-License-Identifier: GPL-2.0
/* Holes are on lists by size, and merge with their neighbours as blocks are freed. */
#include "heap.h"

#define GRANULE KLFU_STORE_GRANULE

/* Holes to try in a bin that has smaller ones too. */
#define FIT_TRIES 4
/* The sparsest of so many chunks is sparse enough. */
#define SAMPLE 64
/* So many chunks of other nodes are passed over in the place of one of those. */
#define OTHER_NODES_PER_CHUNK 32

/* A hole's first granule. Its last repeats @granules, for the block that follows. */
struct hole {
	u32 prev;
	u32 next;
	u32 granules;
	u8 unused[3];
	u8 state;
};

static_assert(sizeof(struct hole) == GRANULE);
static_assert(offsetof(struct hole, state) == offsetof(struct klfu_entry, state));

void klfu_heap_init(struct klfu_heap *heap, struct klfu_os *os, spinlock_t *lock)
{
	klfu_chunks_init(&heap->chunks, os, lock);
	INIT_LIST_HEAD(&heap->live);
	INIT_LIST_HEAD(&heap->huge);
}

static __always_inline unsigned int bin_of(u32 granules)
{
	unsigned int order;

	if (likely(granules < KLFU_EXACT_BINS))
		return granules;
	order = __fls(granules);
	return KLFU_EXACT_BINS + (order - ilog2(KLFU_EXACT_BINS)) * 8 +
	       (granules >> (order - 3) & 7);
}

/* In words that the compiler will not turn into a call. */
static __always_inline void wipe(struct hole *granule)
{
	WRITE_ONCE(((u64 *)granule)[0], 0);
	WRITE_ONCE(((u64 *)granule)[1], 0);
}

static __always_inline void unbin(struct klfu_heap *heap, const struct hole *hole)
{
	unsigned int bin = bin_of(hole->granules);

	if (hole->next)
		((struct hole *)klfu_heap_at(heap, hole->next))->prev = hole->prev;
	if (hole->prev) {
		((struct hole *)klfu_heap_at(heap, hole->prev))->next = hole->next;
		return;
	}
	heap->bins[bin] = hole->next;
	if (!hole->next)
		__clear_bit(bin, heap->filled);
}

/* Leave only zeroes of a hole that is in no bin. Returns its length. */
static __always_inline u32 dissolve(struct hole *hole)
{
	u32 granules = hole->granules;

	klfu_os_unpoison(hole, granules * GRANULE);
	hole[granules - 1].granules = 0;
	wipe(hole);
	return granules;
}

/* Make a hole of zeroes. The block that follows is the caller's to mark. */
static __always_inline void dig(struct klfu_heap *heap, u32 handle, struct hole *hole, u32 granules)
{
	unsigned int bin = bin_of(granules);

	hole->next = heap->bins[bin];
	hole->granules = granules;
	hole->state = KLFU_HOLE;
	hole[granules - 1].granules = granules;
	if (granules > 2)
		klfu_os_poison(hole + 1, (granules - 2) * GRANULE);
	if (hole->next)
		((struct hole *)klfu_heap_at(heap, hole->next))->prev = handle;
	else
		__set_bit(bin, heap->filled);
	heap->bins[bin] = handle;
}

static __always_inline bool is_inside(const struct klfu_chunk *chunk, const void *address)
{
	return address < chunk->base + chunk->size;
}

/* @chunk has a number, and holds only zeroes. */
void klfu_heap_add(struct klfu_heap *heap, struct klfu_chunk *chunk)
{
	klfu_heap_assert_locked(heap);
	list_add(&chunk->link, chunk->huge ? &heap->huge : &heap->live);
	heap->nr_huge += chunk->huge;
	heap->size += chunk->size;
	heap->free += chunk->size;
	dig(heap, chunk->first, chunk->base, chunk->size / GRANULE);
}

/* The best fit, to within a bin. */
static noinline u32 find_hole(const struct klfu_heap *heap, u32 granules)
{
	unsigned int bin = bin_of(granules), tries = FIT_TRIES;
	const struct hole *hole;
	u32 handle;

	for (handle = heap->bins[bin]; handle && tries--; handle = hole->next) {
		hole = klfu_heap_at(heap, handle);
		if (hole->granules >= granules)
			return handle;
	}
	bin = find_next_bit(heap->filled, KLFU_BINS, bin + 1);
	return bin < KLFU_BINS ? heap->bins[bin] : 0;
}

bool klfu_heap_has_hole(const struct klfu_heap *heap, u32 size)
{
	klfu_heap_assert_locked(heap);
	return find_hole(heap, size / GRANULE);
}

u32 klfu_heap_alloc(struct klfu_heap *heap, u32 size)
{
	u32 granules = size / GRANULE, rest;
	u32 handle = granules < KLFU_EXACT_BINS ? heap->bins[granules] : 0;
	struct klfu_chunk *chunk;
	struct hole *hole;

	klfu_heap_assert_locked(heap);
	if (!handle) {
		handle = find_hole(heap, granules);
		if (!handle)
			return 0;
	}
	chunk = klfu_chunk_of(&heap->chunks, handle);
	hole = klfu_heap_at(heap, handle);
	unbin(heap, hole);
	rest = dissolve(hole) - granules;
	hole += granules;
	if (rest)
		dig(heap, handle + granules, hole, rest);
	else if (is_inside(chunk, hole))
		klfu_entry_mark((void *)hole, 0, KLFU_AFTER_HOLE);
	chunk->used += size;
	heap->free -= size;
	return handle;
}

static __always_inline void wipe_four(struct hole *granules)
{
	wipe(granules);
	wipe(granules + 1);
	wipe(granules + 2);
	wipe(granules + 3);
}

/* Most blocks are a few granules, which are zeroed from both ends without a loop. */
static __always_inline void zero_block(struct hole *start, u32 size)
{
	struct hole *end = (void *)start + size;

	if (size - 4 * GRANULE > 8 * GRANULE) {
		memset(start, 0, size);
		return;
	}
	wipe_four(start);
	wipe_four(end - 4);
	if (size > 8 * GRANULE)
		wipe_four(start + 4);
}

/* Zeroing at once is what keeps a removed value from those who map the heap. */
void klfu_heap_free(struct klfu_heap *heap, u32 handle, struct klfu_entry *block, u32 size)
{
	struct klfu_chunk *chunk = klfu_chunk_of(&heap->chunks, handle);
	struct hole *hole = (void *)block, *end = (void *)block + size;
	bool after_hole = block->state & KLFU_AFTER_HOLE;

	klfu_heap_assert_locked(heap);
	zero_block(hole, size);
	chunk->used -= size;
	heap->free += size;

	if (unlikely(chunk == heap->isolated)) {
		hole->granules = end - hole;
		hole->state = KLFU_HOLE;
		return;
	}
	if (is_inside(chunk, end) && end->state & KLFU_HOLE) {
		unbin(heap, end);
		end += dissolve(end);
	} else if (is_inside(chunk, end)) {
		klfu_entry_mark((void *)end, KLFU_AFTER_HOLE, 0);
	}
	if (after_hole) {
		handle -= hole[-1].granules;
		hole -= hole[-1].granules;
		unbin(heap, hole);
		dissolve(hole);
	}
	dig(heap, handle, hole, end - hole);
}

/*
 * A hole is cheapest to make where most is free, and a chunk to empty where least is used. Of
 * two alike the smaller is emptied, so that a heap tends to large chunks. A huge page is broken
 * up only to save half a chunk's copying. One that has failed lately comes after all others.
 */
static bool is_sparser(const struct klfu_chunk *chunk, const struct klfu_chunk *other,
		       bool for_hole)
{
	if (!other)
		return true;
	if (chunk->skips != other->skips)
		return chunk->skips < other->skips;
	if (for_hole)
		return chunk->size - chunk->used > other->size - other->used;
	if (chunk->huge && !other->huge)
		return chunk->used + chunk->size / 2 < other->used;
	return chunk->used < other->used ||
	       (chunk->used == other->used && chunk->size < other->size);
}

/* Returns the sparsest of @sparsest, which may be NULL, and of a sample of the list. */
static struct klfu_chunk *sample(struct list_head *list, struct klfu_chunk *sparsest, int node,
				 u32 hole)
{
	struct klfu_chunk *chunk;
	unsigned int count = 0;

	list_for_each_entry(chunk, list, link) {
		if (count >= SAMPLE * OTHER_NODES_PER_CHUNK || (sparsest && !sparsest->used)) {
			list_rotate_to_front(&chunk->link, list);
			break;
		}
		if (node != NUMA_NO_NODE && chunk->node != node) {
			count++;
			continue;
		}
		count += OTHER_NODES_PER_CHUNK;
		chunk->skips = chunk->used && chunk->skips ? chunk->skips - 1 : 0;
		if (chunk->size >= hole && is_sparser(chunk, sparsest, hole))
			sparsest = chunk;
	}
	return sparsest;
}

/*
 * The chunk in which to make a @hole of so many bytes, or with 0 the one to empty. It is on
 * @node unless that is NUMA_NO_NODE. Returns NULL if there is none.
 */
struct klfu_chunk *klfu_heap_sparsest(struct klfu_heap *heap, int node, u32 hole)
{
	klfu_heap_assert_locked(heap);
	return sample(&heap->huge, sample(&heap->live, NULL, node, hole), node, hole);
}

static u32 granules_at(const struct hole *at)
{
	return at->state & KLFU_HOLE ? at->granules : klfu_entry_size((const void *)at) / GRANULE;
}

void klfu_heap_isolate(struct klfu_heap *heap, struct klfu_chunk *chunk)
{
	struct hole *at;

	klfu_heap_assert_locked(heap);
	for (at = chunk->base; is_inside(chunk, at); at += granules_at(at))
		if (at->state & KLFU_HOLE)
			unbin(heap, at);
	heap->isolated = chunk;
}

/* Move *@offset past any holes of the isolated chunk. Returns the block there, or 0 at its end. */
u32 klfu_heap_next_block(const struct klfu_heap *heap, u32 *offset)
{
	const struct klfu_chunk *chunk = heap->isolated;
	const struct hole *at;

	klfu_heap_assert_locked(heap);
	for (; *offset < chunk->size; *offset += at->granules * GRANULE) {
		at = chunk->base + *offset;
		if (!(at->state & KLFU_HOLE))
			return chunk->first + *offset / GRANULE;
	}
	return 0;
}

/* Allocate @size bytes at @handle of the isolated chunk, which has only holes from there to @end. */
void klfu_heap_take_isolated(struct klfu_heap *heap, u32 handle, u32 end, u32 size)
{
	struct hole *at = klfu_heap_at(heap, handle), *rest = at + size / GRANULE;
	struct hole *limit = at + (end - handle);

	klfu_heap_assert_locked(heap);
	while (at < limit)
		at += dissolve(at);
	if (rest < limit) {
		rest->granules = limit - rest;
		rest->state = KLFU_HOLE;
	}
	heap->isolated->used += size;
	heap->free -= size;
}

/* The rest of the page becomes the first to be considered, so that it is the next to go. */
static void break_huge_page(struct klfu_heap *heap, const struct klfu_chunk *leaving)
{
	u32 first = round_down(leaving->first, KLFU_HUGE_SIZE / GRANULE), i;
	struct klfu_chunk *chunk;

	for (i = 0; i < KLFU_HUGE_CHUNKS; i++) {
		chunk = klfu_chunk_of(&heap->chunks, first + i * KLFU_CHUNK_HANDLES);
		chunk->huge = false;
		list_move(&chunk->link, &heap->live);
	}
	heap->nr_huge -= KLFU_HUGE_CHUNKS;
}

/* End the isolation. Returns true if the chunk was empty, and is now dying. */
bool klfu_heap_release(struct klfu_heap *heap)
{
	struct klfu_chunk *chunk = heap->isolated;
	struct hole *base = chunk->base, *at = base, *hole;

	klfu_heap_assert_locked(heap);
	heap->isolated = NULL;
	while (is_inside(chunk, at)) {
		for (hole = at; is_inside(chunk, at) && at->state & KLFU_HOLE;)
			at += dissolve(at);
		if (at > hole && chunk->used)
			dig(heap, chunk->first + (hole - base), hole, at - hole);
		if (is_inside(chunk, at)) {
			klfu_entry_mark((void *)at, at > hole ? KLFU_AFTER_HOLE : 0, 0);
			at += granules_at(at);
		}
	}
	if (chunk->used)
		return false;
	heap->size -= chunk->size;
	heap->free -= chunk->size;
	if (chunk->huge)
		break_huge_page(heap, chunk);
	klfu_chunk_retire(&heap->chunks, chunk);
	return true;
}
