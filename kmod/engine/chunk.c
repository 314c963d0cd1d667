// SPDX-License-Identifier: GPL-2.0
/* A heap's map from numbers to chunks is widened by copying, so readers need no lock for it. */
#include <linux/bitmap.h>
#include <linux/err.h>
#include <linux/sched.h>

#include "chunk.h"

#define SLOT_BYTES (sizeof(unsigned long) + sizeof(struct klfu_chunk *))
#define FIRST_MAP_BYTES 256

/* How many chunks one call looks at with interrupts off. */
#define REVIVE_TRIES 8
#define KILL_BATCH 256

static_assert(PAGE_SIZE <= KLFU_CHUNK_MAX, "a page has one chunk's handles");

/* This is shared by all heaps that have never had a chunk. */
static struct klfu_chunk_map no_map;

void klfu_chunks_init(struct klfu_chunks *chunks, struct klfu_os *os, spinlock_t *lock)
{
	RCU_INIT_POINTER(chunks->map, &no_map);
	chunks->os = os;
	chunks->lock = lock;
	chunks->extent = 1;
	INIT_LIST_HEAD(&chunks->dying);
	INIT_LIST_HEAD(&chunks->dead);
}

static size_t map_bytes(u32 size)
{
	return sizeof(struct klfu_chunk_map) + size * SLOT_BYTES +
	       BITS_TO_LONGS(size) * sizeof(long);
}

/* Every chunk has been freed but the spare, and no reader is left. */
void klfu_chunks_destroy(struct klfu_chunks *chunks)
{
	struct klfu_chunk_map *map = rcu_dereference_protected(chunks->map, true), *older;

	klfu_chunk_free(chunks->os, chunks->spare);
	for (; map != &no_map; map = older) {
		older = map->older;
		klfu_os_free(chunks->os, map, map_bytes(map->size));
	}
}

/* This takes over the memory, also on failure. */
static struct klfu_chunk *make_chunk(struct klfu_os *os, void *base, u32 size, gfp_t gfp)
{
	struct klfu_chunk *chunk = klfu_os_alloc(os, sizeof(*chunk), gfp | __GFP_ZERO);

	if (IS_ERR(chunk)) {
		klfu_os_free(os, base, size);
		return chunk;
	}
	chunk->base = base;
	chunk->size = klfu_os_size(size);
	chunk->node = klfu_os_node(base);
	return chunk;
}

/* A new chunk of at least @size zeroes. */
struct klfu_chunk *klfu_chunk_alloc(struct klfu_os *os, u32 size, gfp_t gfp)
{
	void *base = klfu_os_alloc(os, size, gfp | __GFP_ZERO);

	return IS_ERR(base) ? base : make_chunk(os, base, size, gfp);
}

/* List the chunks of a new huge page in order. After a failure the list may have some to free. */
bool klfu_chunks_alloc_huge(struct klfu_os *os, struct list_head *list, gfp_t gfp)
{
	void *base = klfu_os_alloc_huge(os, gfp);
	struct klfu_chunk *chunk;
	bool whole = base;
	u32 offset;

	for (offset = 0; base && offset < KLFU_HUGE_SIZE; offset += KLFU_CHUNK_MAX) {
		chunk = make_chunk(os, base + offset, KLFU_CHUNK_MAX, gfp);
		if (IS_ERR(chunk)) {
			whole = false;
			continue;
		}
		chunk->huge = true;
		list_add_tail(&chunk->link, list);
	}
	return whole;
}

/* For one that has no number, or NULL. May sleep if the allocation could. */
void klfu_chunk_free(struct klfu_os *os, struct klfu_chunk *chunk)
{
	if (!chunk)
		return;
	klfu_os_free(os, chunk->base, chunk->size);
	klfu_os_free(os, chunk, sizeof(*chunk));
}

void klfu_chunks_free(struct klfu_os *os, struct list_head *list)
{
	struct klfu_chunk *chunk, *next;

	list_for_each_entry_safe(chunk, next, list, link)
		klfu_chunk_free(os, chunk);
}

/* The size of map to move to, or 0. It grows early, to give a writer who can sleep a chance. */
static u32 wider_size(struct klfu_chunks *chunks, u32 more)
{
	u32 extent = READ_ONCE(chunks->extent) + more, size;
	size_t bytes;

	rcu_read_lock();
	size = klfu_chunk_map(chunks)->size;
	rcu_read_unlock();
	if (size == KLFU_MAX_CHUNKS || extent < size - size / 4)
		return 0;
	bytes = max_t(size_t, 2 * klfu_os_size(map_bytes(max(size, more))), FIRST_MAP_BYTES);
	return min_t(size_t, (bytes - map_bytes(1)) * 8 / (SLOT_BYTES * 8 + 1), KLFU_MAX_CHUNKS);
}

/* See to it that a few numbers are left, and @more. The copy is of 16 bytes for each chunk. */
int klfu_chunks_widen(struct klfu_chunks *chunks, u32 more, gfp_t gfp)
{
	struct klfu_chunk_map *map, *old;
	u32 size = wider_size(chunks, more);
	unsigned long flags;

	if (!size)
		return 0;
	map = klfu_os_alloc(chunks->os, map_bytes(size), gfp | __GFP_ZERO);
	if (IS_ERR(map))
		return PTR_ERR(map);
	map->size = size;
	map->chunks = (void *)(map->origins + size);
	map->free = (void *)(map->chunks + size);

	klfu_lock_irqsave(chunks->lock, flags);
	old = klfu_chunk_map(chunks);
	if (old->size < size) {
		if (old->size) {
			memcpy(map->origins, old->origins, old->size * sizeof(*old->origins));
			memcpy(map->chunks, old->chunks, old->size * sizeof(*old->chunks));
			memcpy(map->free, old->free, BITS_TO_LONGS(old->size) * sizeof(long));
		}
		map->older = old;
		rcu_assign_pointer(chunks->map, map);
		chunks->storage.origins = map->origins;
		map = NULL;
	}
	spin_unlock_irqrestore(chunks->lock, flags);
	klfu_os_free(chunks->os, map, map_bytes(size));
	return 0;
}

static void free_number(struct klfu_chunks *chunks, u32 number)
{
	klfu_chunk_map(chunks)->chunks[number] = NULL;
	__set_bit(number, klfu_chunk_map(chunks)->free);
	chunks->nr_free++;
}

/* @number is free, or is in the map and past the extent. */
void klfu_chunk_set_number(struct klfu_chunks *chunks, struct klfu_chunk *chunk, u32 number)
{
	struct klfu_chunk_map *map = klfu_chunk_map(chunks);

	lockdep_assert_held(chunks->lock);
	while (chunks->extent <= number) {
		free_number(chunks, chunks->extent);
		WRITE_ONCE(chunks->extent, chunks->extent + 1);
	}
	__clear_bit(number, map->free);
	chunks->nr_free--;
	chunk->first = number << KLFU_CHUNK_SHIFT;
	map->origins[number] =
		(unsigned long)chunk->base - (unsigned long)chunk->first * KLFU_STORE_GRANULE;
	map->chunks[number] = chunk;
}

/* The lowest number keeps clients' mappings short. Returns false if the map is full. */
bool klfu_chunk_number(struct klfu_chunks *chunks, struct klfu_chunk *chunk)
{
	struct klfu_chunk_map *map = klfu_chunk_map(chunks);
	u32 number = chunks->nr_free ? find_next_bit(map->free, chunks->extent, 0) : chunks->extent;

	if (number < map->size)
		klfu_chunk_set_number(chunks, chunk, number);
	return number < map->size;
}

/* The first number for a huge page; or 0 if there is none, or scattered ones are to go first. */
u32 klfu_chunks_find_run(const struct klfu_chunks *chunks)
{
	const struct klfu_chunk_map *map = klfu_chunk_map(chunks);
	u32 first = 0, end;

	lockdep_assert_held(chunks->lock);
	while (chunks->nr_free >= KLFU_HUGE_CHUNKS && first < chunks->extent) {
		first = round_up(find_next_bit(map->free, chunks->extent, first), KLFU_HUGE_CHUNKS);
		end = first + KLFU_HUGE_CHUNKS;
		if (end <= chunks->extent && find_next_zero_bit(map->free, end, first) == end)
			return first;
		first = end;
	}
	first = round_up(chunks->extent, KLFU_HUGE_CHUNKS);
	if (chunks->nr_free > chunks->extent / 8 + KLFU_HUGE_CHUNKS)
		return 0;
	return first + KLFU_HUGE_CHUNKS <= map->size ? first : 0;
}

void klfu_chunk_retire(struct klfu_chunks *chunks, struct klfu_chunk *chunk)
{
	lockdep_assert_held(chunks->lock);
	list_move(&chunk->link, &chunks->dying);
}

/* Returns a dying chunk within these sizes, or NULL. */
struct klfu_chunk *klfu_chunk_revive(struct klfu_chunks *chunks, u32 least, u32 most)
{
	unsigned int tries = REVIVE_TRIES;
	struct klfu_chunk *chunk;

	lockdep_assert_held(chunks->lock);
	list_for_each_entry(chunk, &chunks->dying, link) {
		if (chunk->size >= least && chunk->size <= most) {
			list_del(&chunk->link);
			return chunk;
		}
		if (!--tries)
			break;
	}
	return NULL;
}

static void count_faults(struct klfu_chunks *chunks, const struct klfu_chunk *chunk, bool huge,
			 int change)
{
	u32 count = huge ? KLFU_HUGE_CHUNKS : 1;
	u32 first = round_down(chunk->first >> KLFU_CHUNK_SHIFT, count);

	while (count--)
		klfu_chunk_map(chunks)->chunks[first + count]->faults += change;
}

/*
 * The chunk for a client to map, which is not dead before klfu_chunk_end_fault(); or NULL. If
 * *@huge is true and stays so, that holds for all of the huge page that the chunk is a part of.
 */
struct klfu_chunk *klfu_chunk_begin_fault(struct klfu_chunks *chunks, u32 number, bool *huge)
{
	struct klfu_chunk *chunk;

	klfu_lock_irq(chunks->lock);
	chunk = number && number < chunks->extent ? klfu_chunk_map(chunks)->chunks[number] : NULL;
	/* A part of a page has neighbours that are not this cache's. */
	if (chunk && (chunk->dead || chunk->size < PAGE_SIZE))
		chunk = NULL;
	*huge &= chunk && chunk->huge;
	if (chunk)
		count_faults(chunks, chunk, *huge, 1);
	spin_unlock_irq(chunks->lock);
	return chunk;
}

void klfu_chunk_end_fault(struct klfu_chunks *chunks, struct klfu_chunk *chunk, bool huge)
{
	klfu_lock_irq(chunks->lock);
	count_faults(chunks, chunk, huge, -1);
	spin_unlock_irq(chunks->lock);
}

/* Move dying chunks to the dead, where no fault finds them. Returns whether any are left. */
bool klfu_chunks_kill(struct klfu_chunks *chunks, long *bytes)
{
	struct klfu_chunk *chunk, *next;
	unsigned int count;
	bool left;

	do {
		count = 0;
		klfu_lock_irq(chunks->lock);
		list_for_each_entry_safe(chunk, next, &chunks->dying, link) {
			if (*bytes <= 0)
				break;
			if (chunk->faults)
				continue;
			*bytes -= chunk->size;
			chunk->dead = true;
			list_move(&chunk->link, &chunks->dead);
			if (++count == KILL_BATCH)
				break;
		}
		left = !list_empty(&chunks->dying);
		spin_unlock_irq(chunks->lock);
		cond_resched();
	} while (count == KILL_BATCH);
	return left;
}

/* Free a dead chunk, which no client has mapped and no reader can see. Returns its size, or 0. */
u32 klfu_chunks_free_one(struct klfu_chunks *chunks)
{
	struct klfu_chunk *chunk = list_first_entry_or_null(&chunks->dead, struct klfu_chunk, link);
	u32 number, size;

	if (!chunk)
		return 0;
	list_del(&chunk->link);
	number = chunk->first >> KLFU_CHUNK_SHIFT;
	size = chunk->size;
	klfu_lock_irq(chunks->lock);
	free_number(chunks, number);
	spin_unlock_irq(chunks->lock);
	klfu_chunk_free(chunks->os, chunk);
	return size;
}
