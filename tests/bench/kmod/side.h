/* SPDX-License-Identifier: GPL-2.0 */
#ifndef KLFU_BENCH_SIDE_H
#define KLFU_BENCH_SIDE_H

#include <linux/err.h>
#include <linux/errno.h>
#include <linux/rcupdate.h>
#include <linux/string.h>

#include "../../../userspace/bench/record.h"

/* Operations between two chances for the drainer to run. */
#define STRIDE 64

/**
 * struct side - something to time
 * @name: how the benchmark asks for it
 * @state_size: the zeroed memory that the calls get as @state
 * @open: make it, with whatever a fill would otherwise allocate for the keys
 * @close: undo @open, also one that failed
 * @fill: store keys 0 to @nr_keys - 1
 * @get: look up %STRIDE keys, and check each value
 * @set: store %STRIDE keys
 * @clear: clear %STRIDE labels, which are made as keys are
 *
 * Only @name is required.
 */
struct side {
	const char *name;
	size_t state_size;
	int (*open)(void *state, u32 nr_keys, u32 room);
	void (*close)(void *state);
	int (*fill)(void *state, u32 nr_keys);
	int (*get)(void *state, const struct record_key *keys);
	int (*set)(void *state, const struct record_key *keys);
	int (*clear)(void *state, const struct record_key *labels);
};

extern const struct side klfu_side, klfu_lifetime_side, klfu_rcu_side, klfu_labels_side;
extern const struct side rhashtable_side, rhashtable_rcu_side, mbcache_side;
extern const struct side klfu_hash_side, klfu_hash_chained_side;
extern const struct side xxh64_side, siphash_side, jhash_side;

/* The key of klfu's hash function, wherever this module uses it. */
extern struct klfu_store_secret bench_secret;

/* Copies a key's value to @value. */
typedef int (*copy_fn)(void *state, const struct record_key *key, u64 *value);

/* The body of every @get that copies; @copy is inlined. */
static __always_inline int get_each(void *state, const struct record_key *keys, copy_fn copy)
{
	u64 value[RECORD_VALUE_WORDS];
	int i, err;

	for (i = 0; i < STRIDE; i++) {
		err = copy(state, &keys[i], value);
		if (unlikely(err))
			return err;
		/* The copy must be made, not folded into the check. */
		barrier_data(value);
		if (unlikely(record_differs(&keys[i], value, sizeof(value))))
			return -EBADMSG;
	}
	return 0;
}

/* Gives a key's value where it lies, or an ERR_PTR(). */
typedef const u64 *(*find_fn)(void *state, const struct record_key *key);

/* The body of every @get that copies nothing; @find is inlined. */
static __always_inline int find_each(void *state, const struct record_key *keys, find_fn find)
{
	int i, err = 0;

	for (i = 0; !err && i < STRIDE; i++) {
		const u64 *value;

		rcu_read_lock();
		value = find(state, &keys[i]);
		if (IS_ERR(value))
			err = PTR_ERR(value);
		else if (unlikely(record_differs(&keys[i], value, RECORD_VALUE_LEN)))
			err = -EBADMSG;
		rcu_read_unlock();
	}
	return err;
}

/* Something allocated for each key before the fill. */
struct objects {
	void **each;
	u32 count;
};

int objects_alloc(struct objects *objects, u32 count, size_t size);
void objects_free(struct objects *objects);

#endif /* KLFU_BENCH_SIDE_H */
