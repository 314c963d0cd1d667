// SPDX-License-Identifier: GPL-2.0 OR MIT
/*
 * The default policy has W-TinyLFU's queues, with two windows. One is for keys that were
 * stored because they were missed, and one for keys that were written to be read later. A node
 * counts its own reads, and the history keeps the count once it has left.
 *
 * This file hears what happens. From that, windows.c sizes the windows, duels.c learns
 * what to admit, and guard.c keeps score against LRU. choice.c says what to evict.
 */
#include "adaptive.h"
#include "measures.h"
#include "windows.h"

#define BYTES_PER_ENTRY 12
#define ENTRIES_PER_DUEL 8
#define ENTRIES_PER_MISS 4
#define MAX_MISSES 4096

/* A new node this much of the capacity too large for its window is judged at once. */
#define OVERSIZE 32
/* In ticks: the longest pause within a burst of reads. */
#define BURST 64
/* A key must have been read this often before for a hit to protect it. */
#define PROTECTED_READS 2

/* A miss this many times sooner than LRU's horizon suggests that the keys have changed... */
#define SOON 4
/* ...and costs this many hits. */
#define SOON_WEIGHT 4
/* In debt, a key that was read this often and that LRU cannot keep argues for frequency. */
#define FREQUENT 3
#define FREQUENT_KEY_CREDIT 64

static __always_inline void earn(struct klfu_policy *policy, int amount)
{
	klfu_guard_earn(&policy->adaptive.guard, amount, policy->queues.entries);
}

static __always_inline bool lru_would_hold(const struct klfu_policy *policy, u16 stamp)
{
	return klfu_lru_would_hold(&policy->adaptive.guard, stamp);
}

/* A key that was evicted is wanted. */
static noinline void ghost_hit(struct klfu_policy *policy, u32 hash, struct klfu_ghost *ghost)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	unsigned int age = klfu_ghost_age(&adaptive->clock, ghost), exit = ghost->exit;
	unsigned int horizon = klfu_age(&adaptive->clock, adaptive->guard.horizon);
	bool lru_would_hit = age + KLFU_GUARD_PERIOD <= horizon;

	ghost->exit = KLFU_BLAMELESS;
	policy->ghost_hits++;
	klfu_duels_settle(&adaptive->duels, hash);
	if (lru_would_hit)
		earn(policy, -KLFU_GUARD_HIT * (age * SOON < horizon ? SOON_WEIGHT : 1));
	if (exit != KLFU_LEFT_MAIN)
		klfu_windows_grow(policy, exit == KLFU_LEFT_WRITTEN ? KLFU_WRITTEN : KLFU_WINDOW,
				  age, lru_would_hit);
}

void klfu_adaptive_miss(struct klfu_policy *policy, u32 hash)
{
	struct klfu_ghost *ghost;

	klfu_misses_add(&policy->adaptive.misses, hash);
	ghost = klfu_history_find(&policy->adaptive.history, hash);
	if (ghost && ghost->exit)
		ghost_hit(policy, hash, ghost);
}

/* A key is back: returns its count. The ghost stays, to date that stay when it is judged. */
static unsigned int recall(struct klfu_policy *policy, struct klfu_ghost *ghost, u32 cost)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	u16 stamp = klfu_ghost_stamp(&adaptive->clock, ghost);
	unsigned int count = klfu_faded(&adaptive->clock, ghost->count, stamp);

	ghost->exit = KLFU_BLAMELESS;
	klfu_guard_forget(&adaptive->guard, stamp, cost);
	if (klfu_guard_in_debt(&adaptive->guard) && count >= FREQUENT &&
	    !lru_would_hold(policy, stamp))
		earn(policy, FREQUENT_KEY_CREDIT);
	return count;
}

static __always_inline void enter(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
				  unsigned int id, unsigned int count)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	struct klfu_queues *queues = &policy->queues;

	klfu_queues_add(queues, handle, node, id);
	klfu_node_set_count(node, count);
	node->stamp = adaptive->clock.now;
	klfu_guard_use(&adaptive->guard, adaptive->clock.now, klfu_cost_of(queues, node));
	if (policy->filled)
		klfu_guard_new_key(&adaptive->guard, queues->entries);
	else
		klfu_guard_grant_all(&adaptive->guard, queues->entries);
}

/* Whether a new key could be fetched again, as far as one can tell. */
static bool is_fill(const struct klfu_queues *queues, enum klfu_write_kind kind, bool missed)
{
	if (kind == KLFU_WRITE_SET)
		return missed;
	/* After a miss, an add takes a lock or fills. While there is room, assume the worst. */
	if (kind == KLFU_WRITE_ADD)
		return missed && klfu_much_written(queues);
	return kind == KLFU_WRITE_FILL;
}

static noinline void tick(struct klfu_policy *policy)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;

	klfu_guard_advance(&adaptive->guard, &adaptive->clock, policy->queues.capacity);
	if (!(adaptive->clock.now % KLFU_EPOCH))
		klfu_saturation_begin(&policy->saturation, adaptive->clock.now,
				      policy->queues.entries);
}

void klfu_adaptive_insert(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			  enum klfu_write_kind kind)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	struct klfu_ghost *ghost = klfu_history_find(&adaptive->history, node->hash);
	bool missed = klfu_misses_take(&adaptive->misses, node->hash);
	/* Any write but a set depends on the key's absence, and so has read it. */
	bool read = missed || kind != KLFU_WRITE_SET;
	struct klfu_queues *queues = &policy->queues;
	bool fills = is_fill(queues, kind, missed);
	u32 cost = klfu_cost_of(queues, node);
	u64 limit = fills ? queues->window_limit : queues->written_limit;

	if (read && ghost && ghost->exit)
		ghost_hit(policy, node->hash, ghost);
	else if (read)
		klfu_duels_settle(&adaptive->duels, node->hash);
	enter(policy, handle, node, fills ? KLFU_WINDOW : KLFU_WRITTEN,
	      (ghost ? recall(policy, ghost, cost) : 0) + read);
	adaptive->wrote |= !fills;
	if (klfu_clock_advance(&adaptive->clock, cost, queues->cost))
		tick(policy);

	if (cost > limit + queues->capacity / OVERSIZE && !klfu_guard_in_debt(&adaptive->guard))
		klfu_queues_make_oldest(queues, handle, node);
}

/* No time passes, or the first entries of a restore would be old by its end. */
static void adaptive_restore(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			     unsigned int id, unsigned int frequency)
{
	enter(policy, handle, node, id, frequency);
}

static noinline void hit_on_probation(struct klfu_policy *policy, u32 handle,
				      struct klfu_node *node, unsigned int count)
{
	bool as_lru = klfu_guard_in_debt(&policy->adaptive.guard);
	bool cold = klfu_queue_of(node) == KLFU_COLD;
	struct klfu_queues *queues = &policy->queues;

	klfu_duels_settle(&policy->adaptive.duels, node->hash);
	/* Among the windows' overflow, a node just used would be out of LRU's order. */
	klfu_queues_move(queues, handle, node,
			 count >= PROTECTED_READS || as_lru ? KLFU_PROTECTED : KLFU_PROBATION);
	if (cold && policy->filled && !as_lru) {
		klfu_windows_shrink(policy);
		klfu_slru_fill_cold(queues, queues->capacity / KLFU_MARGIN);
	}
}

/* Count a read of a node that has been read @count times, and move it. */
static __always_inline void promote(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
				    unsigned int count)
{
	unsigned int idle = klfu_idle(policy, node);

	node->stamp = policy->adaptive.clock.now;
	if (klfu_queue_of(node) == KLFU_PROTECTED) {
		klfu_node_set_count(node, count + 1);
		klfu_queues_renew(&policy->queues, handle, node);
		return;
	}
	if (count <= 1 && !(node->queue & KLFU_NODE_WINDOW_HIT))
		policy->adaptive.guard.no_progress = 0;
	if (klfu_in_main(node)) {
		klfu_node_set_count(node, count + 1);
		hit_on_probation(policy, handle, node, count);
		return;
	}
	/* A burst after a fill is no popularity, so there a read counts only after a pause. */
	if (!count || idle >= BURST || klfu_queue_of(node) == KLFU_WRITTEN)
		count++;
	klfu_node_set_count(node, count);
	node->queue |= KLFU_NODE_WINDOW_HIT;
	if (klfu_queue_of(node) == KLFU_WRITTEN && count >= KLFU_WARM)
		klfu_queues_move(&policy->queues, handle, node, KLFU_PROTECTED);
	else
		klfu_queues_renew(&policy->queues, handle, node);
}

static noinline void beat_lru(struct klfu_policy *policy, u32 handle, struct klfu_node *node)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;

	earn(policy, KLFU_GUARD_HIT);
	klfu_guard_use(&adaptive->guard, adaptive->clock.now, klfu_cost_of(&policy->queues, node));
	klfu_guard_advance(&adaptive->guard, &adaptive->clock, policy->queues.capacity);
	promote(policy, handle, node, klfu_reads_of(policy, node));
}

void klfu_adaptive_access(struct klfu_policy *policy, u32 handle, struct klfu_node *node)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;

	if (klfu_saturated(&policy->saturation, node))
		return;
	klfu_saturation_decay(&policy->saturation);
	if (!lru_would_hold(policy, node->stamp)) {
		beat_lru(policy, handle, node);
		return;
	}
	klfu_guard_reuse(&adaptive->guard, node->stamp, adaptive->clock.now,
			 klfu_cost_of(&policy->queues, node));
	promote(policy, handle, node, klfu_reads_of(policy, node));
}

/* Any overwrite promises a read. An update is one too. */
void klfu_adaptive_overwrite(struct klfu_policy *policy, u32 handle, struct klfu_node *node,
			     u32 old_cost, enum klfu_write_kind kind)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	struct klfu_queues *queues = &policy->queues;
	u32 cost = klfu_cost_of(queues, node);

	if (kind == KLFU_WRITE_UPDATE) {
		klfu_guard_forget(&adaptive->guard, node->stamp, (s64)old_cost - cost);
		klfu_adaptive_access(policy, handle, node);
	} else {
		klfu_saturation_decay(&policy->saturation);
		klfu_guard_forget(&adaptive->guard, node->stamp, old_cost);
		klfu_guard_use(&adaptive->guard, adaptive->clock.now, cost);
		klfu_node_set_count(node, klfu_reads_of(policy, node));
		node->stamp = adaptive->clock.now;
	}
	if (klfu_queue_of(node) == KLFU_PROTECTED || klfu_queue_of(node) == KLFU_WRITTEN)
		klfu_queues_renew(queues, handle, node);
	else
		klfu_queues_move(queues, handle, node, KLFU_WRITTEN);
}

/* A popular key that is deleted or expires is as popular when it comes back. */
static void adaptive_remove(struct klfu_policy *policy, struct klfu_node *node,
			    enum klfu_cause cause)
{
	klfu_guard_forget(&policy->adaptive.guard, node->stamp,
			  klfu_cost_of(&policy->queues, node));
	if (cause != KLFU_CAUSE_CLEARED && klfu_node_count(node))
		klfu_remember(policy, node, KLFU_BLAMELESS);
}

/* The history takes what the duels and the misses leave. */
static void adaptive_move(struct klfu_policy *policy, void *metadata, size_t size)
{
	struct klfu_adaptive *adaptive = &policy->adaptive;
	size_t entries = size / BYTES_PER_ENTRY;
	u32 nr_duels = min_t(size_t, entries / ENTRIES_PER_DUEL, KLFU_MAX_DUELS);
	u32 nr_misses = min_t(size_t, entries / ENTRIES_PER_MISS, MAX_MISSES);

	size -= nr_misses * sizeof(*adaptive->misses.slots);
	klfu_misses_move(&adaptive->misses, metadata + size, nr_misses);
	size -= nr_duels * sizeof(struct klfu_duel_slot);
	klfu_duels_move(&adaptive->duels, metadata + size, nr_duels);
	klfu_history_move(&adaptive->history, metadata, size);
}

static u32 adaptive_tuning(const struct klfu_policy *policy)
{
	return klfu_choice_tuning(policy) | klfu_share_to_tuning(policy->queues.window_share);
}

static void adaptive_init(struct klfu_policy *policy, u32 tuning)
{
	adaptive_move(policy, NULL, 0);
	klfu_windows_init(policy, klfu_tuning_to_share(tuning));
	klfu_choice_init(policy, tuning);
}

const struct klfu_policy_ops klfu_adaptive_ops = {
	.bytes_per_entry = BYTES_PER_ENTRY,
	.init = adaptive_init,
	.move = adaptive_move,
	.insert = klfu_adaptive_insert,
	.restore = adaptive_restore,
	.access = klfu_adaptive_access,
	.miss = klfu_adaptive_miss,
	.overwrite = klfu_adaptive_overwrite,
	.remove = adaptive_remove,
	.choose = klfu_adaptive_choose,
	.frequency = klfu_reads_of,
	.tuning = adaptive_tuning,
};
