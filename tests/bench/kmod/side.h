/* SPDX-License-Identifier: GPL-2.0 */
#ifndef KLFU_BENCH_SIDE_H
#define KLFU_BENCH_SIDE_H

#include <linux/errno.h>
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
 * @get: look up %STRIDE keys, copying and checking each value
 * @set: store %STRIDE keys
 *
 * Only @get is required.
 */
struct side {
	const char *name;
	size_t state_size;
	int (*open)(void *state, u32 nr_keys, u32 room);
	void (*close)(void *state);
	int (*fill)(void *state, u32 nr_keys);
	int (*get)(void *state, const struct record_key *keys);
	int (*set)(void *state, const struct record_key *keys);
};

extern const struct side klfu_side, rhashtable_side, mbcache_side;
extern const struct side klfu_hash_side, klfu_hash_chained_side;
extern const struct side xxh64_side, siphash_side, jhash_side;

/* The key of klfu's hash function, wherever this module uses it. */
extern struct klfu_store_secret bench_secret;

/* Copies a key's value to @value. */
typedef int (*copy_fn)(void *state, const struct record_key *key, u64 *value);

/* The body of every @get; @copy is inlined. */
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

/* Something allocated for each key before the fill. */
struct objects {
	void **each;
	u32 count;
};

int objects_alloc(struct objects *objects, u32 count, size_t size);
void objects_free(struct objects *objects);

#endif /* KLFU_BENCH_SIDE_H */
