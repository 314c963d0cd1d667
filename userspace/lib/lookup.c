// SPDX-License-Identifier: MIT
/* The operations that the mapping can answer. */
#include <sys/param.h>

#include "lookup.h"

#define GET_FLAGS (KLFU_F_META | KLFU_F_PEEK | KLFU_F_NO_VALUE)
#define LEASE_FLAGS (GET_FLAGS | KLFU_F_REFRESH | KLFU_F_THIS_THREAD | KLFU_F_THEN_LOAD)

/* A batch has the memory of so many gets on its way at once. */
#define GETS_AT_ONCE 32
/* How much of an entry is asked for before its length is known. */
#define ENTRY_AHEAD 128

static bool is_duration(int64_t ns)
{
	return ns >= 0 && ns <= KLFU_DURATION_MAX;
}

/* Whatever the kernel would refuse is left for it to refuse. */
static bool is_well_formed(const struct klfu *cache, const struct klfu_op *op)
{
	if (op->key != (uintptr_t)op->key || op->value != (uintptr_t)op->value)
		return false;
	if (op->opcode == KLFU_OP_GET)
		return !(op->flags & ~GET_FLAGS);
	return op->opcode == KLFU_OP_LEASE && cache->may_write && !(op->flags & ~LEASE_FLAGS) &&
	       is_duration(op->ttl_ns) && is_duration(op->wait_ns) &&
	       (!(op->flags & KLFU_F_REFRESH) || is_duration(op->number));
}

/* For one that is known to be @simple, the compiler drops what only the others need. */
static __always_inline struct lookup lookup_for(const struct klfu_op *op, bool simple)
{
	return (struct lookup){
		.key = (const char *)(uintptr_t)op->key,
		.key_len = op->key_len,
		.buf = (char *)(uintptr_t)op->value,
		.buf_len = op->value_len,
		.flags = simple ? 0 : op->flags,
		.with_meta = op->flags & KLFU_F_META,
		.to_lease = !simple && op->opcode == KLFU_OP_LEASE,
		.refresh_ns = op->flags & KLFU_F_REFRESH ? op->number : -1,
	};
}

static __always_inline int reply(struct klfu_op *op, const struct lookup *lookup, int ret)
{
	if (ret == ASK_THE_KERNEL)
		return ret;
	op->result = ret;
	op->found_len = lookup->value_len;
	if (ret != -ENOENT && lookup->with_meta) {
		op->version = lookup->meta.version;
		op->ttl_ns = lookup->meta.ttl_ns;
		op->cost = lookup->meta.cost;
		op->tag = lookup->meta.tag;
	}
	if (!ret && op->flags & KLFU_F_REFRESH)
		op->number = 0;
	return ret;
}

int klfu__map_op(struct klfu *cache, struct klfu_op *op)
{
	struct lookup lookup = lookup_for(op, false);

	return is_well_formed(cache, op) ? reply(op, &lookup, map_get(cache, &lookup)) :
					   ASK_THE_KERNEL;
}

static bool is_simple_get(const struct klfu_view *view, const struct klfu_op *op)
{
	return op->size == sizeof(*op) && op->opcode == KLFU_OP_GET &&
	       !(op->flags & ~KLFU_F_META) && op->key_len - 1 < view->key_max && op->key &&
	       op->key == (uintptr_t)op->key && op->value == (uintptr_t)op->value;
}

/* A get waits for its bucket and then for its entry. These wait for each together. */
static size_t prefetch(const struct klfu_view *view, const struct klfu_op *ops, size_t most,
		       uint64_t *hashes)
{
	const struct klfu_store_bucket *homes[GETS_AT_ONCE];
	const struct view_partition *partition;
	size_t count;

	for (count = 0; count < most && is_simple_get(view, &ops[count]); count++) {
		uint64_t hash = klfu_store_hash(
			&view->secret, (const void *)(uintptr_t)ops[count].key, ops[count].key_len);
		uint32_t segment;

		partition = partition_of(view, hash);
		segment = find_segment(partition, hash);
		hashes[count] = hash;
		homes[count] = segment != KLFU_STORE_ABSENT && segment < partition->span ?
				       home_of(partition, segment, hash) :
				       NULL;
		__builtin_prefetch(homes[count]);
	}
	for (size_t i = 0; i < count; i++) {
		uint64_t matches = homes[i] ? match(homes[i], hashes[i]) : 0;
		const char *entry;

		if (!matches)
			continue;
		entry = block_at(partition_of(view, hashes[i]),
				 load_once(homes[i]->slots[first_slot(matches)]));
		__builtin_prefetch(entry);
		__builtin_prefetch(entry + ENTRY_AHEAD / 2);
		__builtin_prefetch(entry + ENTRY_AHEAD - KLFU_STORE_GRANULE * 2);
	}
	return count;
}

size_t klfu__map_batch(struct klfu *cache, struct klfu_op *ops, size_t count)
{
	struct klfu_view *view = load_acquire(cache->view);
	uint64_t hashes[GETS_AT_ONCE];
	size_t done = 0, run, gets = 0;

	if (!view->key_max) {
		while (gets < count && ops[gets].opcode == KLFU_OP_GET)
			gets++;
		/* In a batch, a get by ioctl costs about a third as much. */
		if (gets && load_once(cache->may_map))
			klfu__map_wanted(cache, 1 + gets / 3);
		return 0;
	}
	while (done < count) {
		run = prefetch(view, ops + done, MIN(count - done, GETS_AT_ONCE), hashes);
		for (size_t i = 0; i < run; i++, done++) {
			struct lookup lookup = lookup_for(&ops[done], true);

			if (reply(&ops[done], &lookup,
				  map_get_hashed(cache, view, &lookup, hashes[i], true)) ==
			    ASK_THE_KERNEL)
				return done;
		}
		if (run)
			continue;
		if (ops[done].size != sizeof(*ops) ||
		    klfu__map_op(cache, &ops[done]) == ASK_THE_KERNEL)
			break;
		done++;
	}
	return done;
}
