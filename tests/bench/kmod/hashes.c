// SPDX-License-Identifier: GPL-2.0
/* Hash functions on 64-byte keys, whose length the compiler is not told. */
#include <linux/jhash.h>
#include <linux/random.h>
#include <linux/siphash.h>
#include <linux/xxhash.h>

#include "../../../kmod/engine/key.h"
#include "side.h"

#define KEY_LEN 64

struct hash_input {
	u8 keys[STRIDE][KEY_LEN];
	siphash_key_t secret;
	u32 sum;
};

static int hash_open(void *state, u32 nr_keys, u32 room)
{
	get_random_bytes(state, sizeof(struct hash_input));
	return 0;
}

typedef u32 (*hash_fn)(const struct hash_input *input, const void *key, u32 len);

/* With @chained each hash picks the next key, so that the CPU cannot overlap them. */
static __always_inline int hash_each(struct hash_input *input, hash_fn hash, bool chained)
{
	u32 sum = input->sum, i;

	for (i = 0; i < STRIDE; i++) {
		u32 len = KEY_LEN;

		OPTIMIZER_HIDE_VAR(len);
		sum += hash(input, input->keys[chained ? sum % STRIDE : i], len);
	}
	input->sum = sum;
	return 0;
}

static __always_inline u32 by_klfu(const struct hash_input *input, const void *key, u32 len)
{
	return klfu_store_hash(&bench_secret, key, len);
}

static __always_inline u32 by_xxh64(const struct hash_input *input, const void *key, u32 len)
{
	return xxh64(key, len, input->secret.key[0]);
}

static __always_inline u32 by_siphash(const struct hash_input *input, const void *key, u32 len)
{
	return siphash(key, len, &input->secret);
}

static __always_inline u32 by_jhash(const struct hash_input *input, const void *key, u32 len)
{
	return jhash(key, len, input->secret.key[0]);
}

#define DEFINE_HASH_SIDE(function, hash, chained)                               \
	static int function##_run(void *state, const struct record_key *unused) \
	{                                                                       \
		return hash_each(state, hash, chained);                         \
	}                                                                       \
	const struct side function##_side = {                                   \
		.name = #function,                                              \
		.state_size = sizeof(struct hash_input),                        \
		.open = hash_open,                                              \
		.get = function##_run,                                          \
	}

DEFINE_HASH_SIDE(klfu_hash, by_klfu, false);
DEFINE_HASH_SIDE(klfu_hash_chained, by_klfu, true);
DEFINE_HASH_SIDE(xxh64, by_xxh64, false);
DEFINE_HASH_SIDE(siphash, by_siphash, false);
DEFINE_HASH_SIDE(jhash, by_jhash, false);
