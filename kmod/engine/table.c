// SPDX-License-Identifier: GPL-2.0
#include <linux/prefetch.h>
#include <linux/sched.h>

#include "table.h"

/* Split at 7/8 full, past which probes lengthen quickly. */
#define SPLIT_COUNT (KLFU_SEGMENT_SLOTS * 7 / 8)
/* Merge two segments that make one well short of its next split. */
#define MERGE_COUNT (SPLIT_COUNT * 3 / 4)
/* Look for merges once the mean is this low: half of what a split leaves. */
#define SPARSE_COUNT (SPLIT_COUNT / 4)

#define MAX_DEPTH 24
/* Even hashes need two directory slots a segment. Colliding ones get no more than this. */
#define MAX_SLOTS_PER_SEGMENT 64

static_assert(KLFU_SEGMENT_SLOTS <= U8_MAX, "the overflow count is a byte");

/* Shared by all empty tables, and never written. */
static struct klfu_segment no_segment;
static struct klfu_directory no_directory = { .segments = { (void __rcu *)&no_segment } };

#define locked_deref(table, p) rcu_dereference_protected(p, lockdep_is_held(&(table)->lock))

void klfu_table_init(struct klfu_table *table, struct klfu_memory *memory)
{
	RCU_INIT_POINTER(table->directory, &no_directory);
	table->memory = memory;
	spin_lock_init(&table->lock);
	table->count = 0;
	table->nr_segments = 0;
}

static void segment_insert(struct klfu_segment *segment, struct klfu_entry *entry)
{
	unsigned int index = klfu_home_bucket(entry->node.hash);
	struct klfu_bucket *bucket;
	unsigned int slot;

	for (;; index = klfu_next_bucket(index)) {
		bucket = &segment->buckets[index];
		if (~bucket->marks & KLFU_MARKS_HIGH)
			break;
		WRITE_ONCE(bucket->marks, bucket->marks + KLFU_OVERFLOW_ONE);
	}
	slot = __ffs64(~bucket->marks & KLFU_MARKS_HIGH) / 8;
	rcu_assign_pointer(bucket->slots[slot], entry);
	WRITE_ONCE(bucket->marks, bucket->marks | klfu_mark(entry->node.hash) << (slot * 8));
	segment->count++;
}

enum klfu_table_space klfu_table_space(const struct klfu_table *table, u32 hash)
{
	const struct klfu_segment *segment = klfu_table_segment(table, hash);

	lockdep_assert_held(&table->lock);
	if (segment == &no_segment || segment->count == KLFU_SEGMENT_SLOTS)
		return KLFU_TABLE_FULL;
	return segment->count < SPLIT_COUNT ? KLFU_TABLE_ROOMY : KLFU_TABLE_CROWDED;
}

/* The key is absent, and klfu_table_space() has not said FULL. */
void klfu_table_insert(struct klfu_table *table, struct klfu_entry *entry)
{
	lockdep_assert_held(&table->lock);
	segment_insert(klfu_table_segment(table, entry->node.hash), entry);
	WRITE_ONCE(table->count, table->count + 1);
}

void klfu_table_remove(struct klfu_table *table, const struct klfu_place *place, u32 hash)
{
	struct klfu_bucket *buckets = place->segment->buckets;
	struct klfu_bucket *bucket = place->bucket;
	unsigned int index;

	lockdep_assert_held(&table->lock);
	/* Release, to come after the emptying of the entry's slot in the mapping. */
	smp_store_release(&bucket->slots[place->slot], NULL);
	WRITE_ONCE(bucket->marks, bucket->marks & ~(0xffULL << (place->slot * 8)));
	for (index = klfu_home_bucket(hash); &buckets[index] != bucket;
	     index = klfu_next_bucket(index))
		WRITE_ONCE(buckets[index].marks, buckets[index].marks - KLFU_OVERFLOW_ONE);
	place->segment->count--;
	WRITE_ONCE(table->count, table->count - 1);
}

static __always_inline void visit_segment(struct klfu_table *table, struct klfu_segment *segment,
					  u32 from, klfu_table_visit_fn visit, void *arg)
{
	struct klfu_place place = { .segment = segment };
	struct klfu_entry *entry;

	for (place.bucket = segment->buckets;
	     place.bucket < segment->buckets + KLFU_SEGMENT_BUCKETS; place.bucket++) {
		for (place.slot = 0; place.slot < KLFU_BUCKET_SLOTS; place.slot++) {
			entry = locked_deref(table, place.bucket->slots[place.slot]);
			if (entry && entry->node.hash >= from)
				visit(entry, &place, arg);
		}
	}
}

/* How many hashes a segment of this depth covers. */
static u64 span(unsigned int depth)
{
	return KLFU_TABLE_END >> depth;
}

/*
 * Visit, under the lock, one segment's entries with hashes of @from and up;
 * @visit may remove the one that it is given. Returns where to go on. Positions
 * are hashes, so splits and merges between the steps skip and repeat nothing.
 */
u64 klfu_table_walk(struct klfu_table *table, u32 from, klfu_table_visit_fn visit, void *arg)
{
	struct klfu_segment *segment;
	u64 next;

	spin_lock_irq(&table->lock);
	segment = klfu_table_segment(table, from);
	next = (from | (span(segment->depth) - 1)) + 1;
	visit_segment(table, segment, from, visit, arg);
	spin_unlock_irq(&table->lock);
	return next;
}

static size_t directory_size(unsigned int depth)
{
	return sizeof(struct klfu_directory) + (sizeof(struct klfu_segment *) << depth);
}

static void *alloc_part(struct klfu_table *table, size_t size, gfp_t gfp)
{
	void *part = klfu_block_alloc(table->memory, size, gfp | __GFP_ZERO);

	if (!IS_ERR(part))
		atomic_long_add(klfu_block_bytes(size), &table->memory->overhead);
	return part;
}

static void uncharge_part(struct klfu_table *table, size_t size)
{
	atomic_long_sub(klfu_block_bytes(size), &table->memory->overhead);
	klfu_memory_uncharge(table->memory, klfu_block_bytes(size));
}

static void discard_part(struct klfu_table *table, void *part, size_t size)
{
	if (IS_ERR_OR_NULL(part))
		return;
	uncharge_part(table, size);
	klfu_block_free(NULL, part, size);
}

static void free_segment_rcu(struct rcu_head *rcu)
{
	klfu_block_free(NULL, container_of(rcu, struct klfu_segment, rcu),
			sizeof(struct klfu_segment));
}

static void free_directory_rcu(struct rcu_head *rcu)
{
	struct klfu_directory *directory = container_of(rcu, struct klfu_directory, rcu);

	klfu_block_free(NULL, directory, directory_size(directory->depth));
}

static void retire_segment(struct klfu_table *table, struct klfu_segment *segment)
{
	WRITE_ONCE(table->nr_segments, table->nr_segments - 1);
	uncharge_part(table, sizeof(*segment));
	call_rcu(&segment->rcu, free_segment_rcu);
}

static void publish_directory(struct klfu_table *table, struct klfu_directory *directory)
{
	struct klfu_directory *old =
		rcu_replace_pointer(table->directory, directory, lockdep_is_held(&table->lock));

	if (old == &no_directory)
		return;
	uncharge_part(table, directory_size(old->depth));
	call_rcu(&old->rcu, free_directory_rcu);
}

/* Switch to an empty directory of @depth, which no segment's depth exceeds. */
static void change_directory(struct klfu_table *table, struct klfu_directory *directory,
			     unsigned int depth)
{
	u64 i;

	directory->depth = depth;
	for (i = 0; i < BIT(depth); i++)
		RCU_INIT_POINTER(directory->segments[i],
				 klfu_table_segment(table, i * span(depth)));
	publish_directory(table, directory);
}

/* Make @segment serve the range of hashes, at its depth, that @hash is in. */
static void publish_segment(struct klfu_table *table, struct klfu_segment *segment, u32 hash)
{
	struct klfu_directory *directory = locked_deref(table, table->directory);
	u32 count = BIT(directory->depth - segment->depth);
	u32 first = round_down((u32)((u64)hash >> (32 - directory->depth)), count);
	u32 i;

	for (i = first; i < first + count; i++)
		rcu_assign_pointer(directory->segments[i], segment);
}

static void copy_to_half(struct klfu_entry *entry, const struct klfu_place *place, void *arg)
{
	struct klfu_segment **halves = arg;

	segment_insert(halves[!!(entry->node.hash & span(halves[0]->depth))], entry);
}

static void split(struct klfu_table *table, u32 hash, struct klfu_segment **halves)
{
	struct klfu_segment *old = klfu_table_segment(table, hash);
	u32 bit = span(old->depth + 1);

	halves[0]->depth = old->depth + 1;
	halves[1]->depth = old->depth + 1;
	visit_segment(table, old, 0, copy_to_half, halves);
	publish_segment(table, halves[0], hash & ~bit);
	publish_segment(table, halves[1], hash | bit);
	WRITE_ONCE(table->nr_segments, table->nr_segments + 2);
	retire_segment(table, old);
}

/* What one step of growth needs. */
struct growth {
	unsigned int nr_segments; /* 0: nothing to do, 1: the first, 2: a split */
	bool new_directory;
	unsigned int depth;
};

static int plan_growth(struct klfu_table *table, u32 hash, struct growth *plan)
{
	struct klfu_directory *directory = locked_deref(table, table->directory);

	*plan = (struct growth){};
	if (klfu_table_space(table, hash) == KLFU_TABLE_ROOMY)
		return 0;
	if (directory == &no_directory) {
		*plan = (struct growth){ .nr_segments = 1, .new_directory = true };
		return 0;
	}
	plan->nr_segments = 2;
	if (klfu_table_segment(table, hash)->depth < directory->depth)
		return 0;
	plan->new_directory = true;
	plan->depth = directory->depth + 1;
	if (plan->depth > MAX_DEPTH ||
	    BIT(plan->depth) > MAX_SLOTS_PER_SEGMENT * table->nr_segments)
		return -EBUSY;
	return 0;
}

static bool plan_holds(struct klfu_table *table, u32 hash, const struct growth *plan)
{
	struct growth now;

	return !plan_growth(table, hash, &now) && now.nr_segments == plan->nr_segments &&
	       now.new_directory == plan->new_directory && now.depth == plan->depth;
}

/*
 * Take a step toward room for @hash. 0 means that the caller should look again,
 * -EBUSY that too many hashes collide; other errors are the allocator's.
 */
int klfu_table_grow(struct klfu_table *table, u32 hash, gfp_t gfp)
{
	struct klfu_directory *directory = NULL;
	struct klfu_segment *segments[2] = {};
	struct growth plan;
	unsigned long flags;
	int i, err;

	spin_lock_irqsave(&table->lock, flags);
	err = plan_growth(table, hash, &plan);
	spin_unlock_irqrestore(&table->lock, flags);
	if (err || !plan.nr_segments)
		return err;

	if (plan.new_directory) {
		directory = alloc_part(table, directory_size(plan.depth), gfp);
		err = PTR_ERR_OR_ZERO(directory);
	}
	for (i = 0; !err && i < plan.nr_segments; i++) {
		segments[i] = alloc_part(table, sizeof(*segments[i]), gfp);
		err = PTR_ERR_OR_ZERO(segments[i]);
	}
	if (err)
		goto discard;

	spin_lock_irqsave(&table->lock, flags);
	if (!plan_holds(table, hash, &plan)) {
		spin_unlock_irqrestore(&table->lock, flags);
		goto discard;
	}
	if (directory)
		change_directory(table, directory, plan.depth);
	if (segments[1]) {
		split(table, hash, segments);
	} else {
		publish_segment(table, segments[0], hash);
		WRITE_ONCE(table->nr_segments, 1);
	}
	spin_unlock_irqrestore(&table->lock, flags);
	return 0;

discard:
	discard_part(table, segments[1], sizeof(*segments[1]));
	discard_part(table, segments[0], sizeof(*segments[0]));
	discard_part(table, directory, directory_size(plan.depth));
	return err;
}

static void copy_to_segment(struct klfu_entry *entry, const struct klfu_place *place, void *segment)
{
	segment_insert(segment, entry);
}

/*
 * Let the segment of @hash take in the other half of its range, if both are thin.
 * No memory is needed: readers of the one never ask it for the other's keys.
 */
static bool merge(struct klfu_table *table, u32 hash)
{
	struct klfu_segment *segment = klfu_table_segment(table, hash);
	struct klfu_segment *buddy;

	if (!segment->depth)
		return false;
	buddy = klfu_table_segment(table, hash ^ span(segment->depth));
	if (buddy->depth != segment->depth || segment->count + buddy->count > MERGE_COUNT)
		return false;
	visit_segment(table, buddy, 0, copy_to_segment, segment);
	segment->depth--;
	publish_segment(table, segment, hash);
	retire_segment(table, buddy);
	return true;
}

/* Returns the depth of the deepest segment that it left. */
static unsigned int merge_all(struct klfu_table *table)
{
	unsigned int depth, deepest = 0;
	u64 hash = 0;

	while (hash < KLFU_TABLE_END) {
		spin_lock_irq(&table->lock);
		if (!merge(table, hash)) {
			depth = klfu_table_segment(table, hash)->depth;
			hash = (hash | (span(depth) - 1)) + 1;
			deepest = max(deepest, depth);
		}
		spin_unlock_irq(&table->lock);
		cond_resched();
	}
	return deepest;
}

static bool fits_depth(struct klfu_table *table, unsigned int depth)
{
	u64 hash;

	for (hash = 0; hash < KLFU_TABLE_END; hash += span(depth))
		if (klfu_table_segment(table, hash)->depth > depth)
			return false;
	return depth < locked_deref(table, table->directory)->depth;
}

static void shrink_directory(struct klfu_table *table, unsigned int depth)
{
	struct klfu_directory *directory;

	/* The caller's lock is never held over reclaim. */
	directory = alloc_part(table, directory_size(depth), GFP_NOWAIT);
	if (IS_ERR(directory))
		return;
	spin_lock_irq(&table->lock);
	if (fits_depth(table, depth)) {
		change_directory(table, directory, depth);
		directory = NULL;
	}
	spin_unlock_irq(&table->lock);
	discard_part(table, directory, directory_size(depth));
}

/* Give back the memory that removals have left unused. Sleeps, but not for memory. */
void klfu_table_shrink(struct klfu_table *table)
{
	unsigned long nr_segments = READ_ONCE(table->nr_segments);
	unsigned long count = READ_ONCE(table->count);
	struct klfu_segment *last;
	unsigned int depth;
	bool too_deep;

	if (count >= nr_segments * SPARSE_COUNT || (count && nr_segments == 1))
		return;
	depth = merge_all(table);

	spin_lock_irq(&table->lock);
	if (!table->count && table->nr_segments == 1) {
		last = klfu_table_segment(table, 0);
		publish_directory(table, &no_directory);
		retire_segment(table, last);
	}
	too_deep = locked_deref(table, table->directory)->depth > depth;
	spin_unlock_irq(&table->lock);
	if (too_deep)
		shrink_directory(table, depth);
}
