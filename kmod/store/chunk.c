// SPDX-License-Identifier: GPL-2.0
#include <linux/slab.h>

#include "chunk.h"

#define MAX_CHUNKS (1U << (32 - KLFU_CHUNK_SHIFT))
#define SLOT_BYTES (sizeof(unsigned long) + sizeof(struct klfu_chunk *))
#define FIRST_DIRECTORY_BYTES 256

/* How many chunks one call looks at with interrupts off. */
#define REVIVE_TRIES 8
#define CONDEMN_BATCH 256

static_assert(PAGE_SIZE <= KLFU_CHUNK_MAX, "a page has one chunk's handles");

/* Shared by all heaps that have never had a chunk. */
static struct klfu_directory no_directory;

void klfu_chunks_init(struct klfu_chunks *chunks, struct klfu_memory *memory)
{
	RCU_INIT_POINTER(chunks->directory, &no_directory);
	chunks->memory = memory;
	spin_lock_init(&chunks->lock);
	chunks->extent = 1;
	INIT_LIST_HEAD(&chunks->dying);
	INIT_LIST_HEAD(&chunks->gone);
}

static size_t directory_bytes(u32 size)
{
	return sizeof(struct klfu_directory) + size * SLOT_BYTES;
}

/* Every chunk has been freed but the reserve, and no reader is left. */
void klfu_chunks_destroy(struct klfu_chunks *chunks)
{
	struct klfu_directory *directory = rcu_dereference_protected(chunks->directory, true);

	WARN_ON_ONCE(chunks->leaving);
	klfu_chunk_free(chunks->memory, chunks->reserve);
	if (directory != &no_directory)
		klfu_block_free(chunks->memory, directory, directory_bytes(directory->size));
}

/* A new chunk of at least @size zeroes. */
struct klfu_chunk *klfu_chunk_alloc(struct klfu_memory *memory, u32 size, gfp_t gfp)
{
	void *base = klfu_block_alloc(memory, size, gfp | __GFP_ZERO);
	struct klfu_chunk *chunk;

	if (IS_ERR(base))
		return base;
	chunk = klfu_block_alloc(memory, sizeof(*chunk), gfp | __GFP_ZERO);
	if (IS_ERR(chunk)) {
		klfu_block_free(memory, base, size);
		return chunk;
	}
	chunk->base = base;
	chunk->size = klfu_block_bytes(size);
	chunk->node = page_to_nid(klfu_block_page(base));
	return chunk;
}

/* For one that has no number, or NULL. May sleep if the allocation could. */
void klfu_chunk_free(struct klfu_memory *memory, struct klfu_chunk *chunk)
{
	if (!chunk)
		return;
	klfu_block_free(memory, chunk->base, chunk->size);
	klfu_block_free(memory, chunk, sizeof(*chunk));
}

static void free_directory_rcu(struct rcu_head *rcu)
{
	struct klfu_directory *directory = container_of(rcu, struct klfu_directory, rcu);

	klfu_block_release(directory, directory_bytes(directory->size));
}

/* How large a directory to move to, or 0. Early, while those who can sleep get a chance. */
static u32 wider_size(struct klfu_chunks *chunks)
{
	size_t bytes;
	u32 size;

	rcu_read_lock();
	size = klfu_directory(chunks)->size;
	rcu_read_unlock();
	if (size == MAX_CHUNKS || READ_ONCE(chunks->extent) < size - size / 4)
		return 0;
	bytes = max_t(size_t, 2 * klfu_block_bytes(directory_bytes(size)), FIRST_DIRECTORY_BYTES);
	return min_t(size_t, (bytes - directory_bytes(0)) / SLOT_BYTES, MAX_CHUNKS);
}

/* See to it that numbers are left. The copy is of 16 bytes for each chunk. */
int klfu_chunks_widen(struct klfu_chunks *chunks, gfp_t gfp)
{
	struct klfu_directory *directory, *old;
	u32 size = wider_size(chunks);
	unsigned long flags;

	if (!size)
		return 0;
	directory = klfu_block_alloc(chunks->memory, directory_bytes(size), gfp | __GFP_ZERO);
	if (IS_ERR(directory))
		return PTR_ERR(directory);
	directory->size = size;
	directory->chunks = (void *)(directory->origins + size);

	klfu_lock_irqsave(&chunks->lock, flags);
	old = klfu_directory(chunks);
	if (old->size >= size) {
		old = directory;
	} else {
		if (old->size) {
			memcpy(directory->origins, old->origins, old->size * sizeof(*old->origins));
			memcpy(directory->chunks, old->chunks, old->size * sizeof(*old->chunks));
		}
		rcu_assign_pointer(chunks->directory, directory);
		chunks->host.origins = directory->origins;
	}
	spin_unlock_irqrestore(&chunks->lock, flags);

	if (old != &no_directory) {
		klfu_block_uncharge(chunks->memory, old, directory_bytes(old->size));
		call_rcu(&old->rcu, free_directory_rcu);
	}
	return 0;
}

/* Have a reserve. Sleeps, and has one caller at a time. */
int klfu_chunks_stock(struct klfu_chunks *chunks, u32 size, gfp_t gfp)
{
	struct klfu_chunk *chunk;

	if (READ_ONCE(chunks->reserve))
		return 0;
	chunk = klfu_chunk_alloc(chunks->memory, size, gfp);
	if (IS_ERR(chunk))
		return PTR_ERR(chunk);
	klfu_lock_irq(&chunks->lock);
	WRITE_ONCE(chunks->reserve, chunk);
	spin_unlock_irq(&chunks->lock);
	return 0;
}

/* Returns false if the directory is full. */
bool klfu_chunk_number(struct klfu_chunks *chunks, struct klfu_chunk *chunk)
{
	struct klfu_directory *directory = klfu_directory(chunks);
	u32 number = chunks->first_free ?: chunks->extent;

	lockdep_assert_held(&chunks->lock);
	if (number >= directory->size)
		return false;
	if (chunks->first_free)
		chunks->first_free = directory->origins[number];
	else
		WRITE_ONCE(chunks->extent, number + 1);
	chunk->first = number << KLFU_CHUNK_SHIFT;
	directory->origins[number] =
		(unsigned long)chunk->base - (unsigned long)chunk->first * KLFU_STORE_GRANULE;
	directory->chunks[number] = chunk;
	return true;
}

void klfu_chunk_retire(struct klfu_chunks *chunks, struct klfu_chunk *chunk)
{
	lockdep_assert_held(&chunks->lock);
	list_move(&chunk->link, &chunks->dying);
	WRITE_ONCE(chunks->leaving, chunks->leaving + chunk->size);
}

/* A dying chunk within these sizes, or NULL. It is still mapped, which saves both sides. */
struct klfu_chunk *klfu_chunk_revive(struct klfu_chunks *chunks, u32 least, u32 most)
{
	unsigned int tries = REVIVE_TRIES;
	struct klfu_chunk *chunk;

	lockdep_assert_held(&chunks->lock);
	list_for_each_entry(chunk, &chunks->dying, link) {
		if (chunk->size >= least && chunk->size <= most) {
			list_del(&chunk->link);
			WRITE_ONCE(chunks->leaving, chunks->leaving - chunk->size);
			return chunk;
		}
		if (!--tries)
			break;
	}
	return NULL;
}

/* The chunk for a client to map, which is not gone before klfu_chunk_end_fault(); or NULL. */
struct klfu_chunk *klfu_chunk_begin_fault(struct klfu_chunks *chunks, u32 number)
{
	struct klfu_chunk *chunk;

	klfu_lock_irq(&chunks->lock);
	chunk = number && number < chunks->extent ? klfu_directory(chunks)->chunks[number] : NULL;
	/* A part of a page has neighbours that are not this cache's. */
	if (chunk && (chunk->gone || chunk->size < PAGE_SIZE))
		chunk = NULL;
	if (chunk)
		chunk->faults++;
	spin_unlock_irq(&chunks->lock);
	return chunk;
}

void klfu_chunk_end_fault(struct klfu_chunks *chunks, struct klfu_chunk *chunk)
{
	klfu_lock_irq(&chunks->lock);
	chunk->faults--;
	spin_unlock_irq(&chunks->lock);
}

/* Move dying chunks to those gone, where no fault finds them. Returns whether any are left. */
bool klfu_chunks_condemn(struct klfu_chunks *chunks)
{
	struct klfu_chunk *chunk, *next;
	unsigned int count;
	bool left;

	do {
		count = 0;
		klfu_lock_irq(&chunks->lock);
		list_for_each_entry_safe(chunk, next, &chunks->dying, link) {
			if (chunk->faults)
				continue;
			chunk->gone = true;
			list_move(&chunk->link, &chunks->gone);
			if (++count == CONDEMN_BATCH)
				break;
		}
		left = !list_empty(&chunks->dying);
		spin_unlock_irq(&chunks->lock);
		cond_resched();
	} while (count == CONDEMN_BATCH);
	return left;
}

/* No client has them mapped, and no reader in the kernel is left. */
void klfu_chunks_free_gone(struct klfu_chunks *chunks)
{
	struct klfu_chunk *chunk, *next;

	list_for_each_entry_safe(chunk, next, &chunks->gone, link) {
		u32 number = chunk->first >> KLFU_CHUNK_SHIFT;

		klfu_lock_irq(&chunks->lock);
		klfu_directory(chunks)->chunks[number] = NULL;
		klfu_directory(chunks)->origins[number] = chunks->first_free;
		chunks->first_free = number;
		WRITE_ONCE(chunks->reaped, chunks->reaped + chunk->size);
		WRITE_ONCE(chunks->leaving, chunks->leaving - chunk->size);
		spin_unlock_irq(&chunks->lock);
		klfu_chunk_free(chunks->memory, chunk);
		cond_resched();
	}
	INIT_LIST_HEAD(&chunks->gone);
}
