/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Hashing and comparing keys.
 *
 * The hash multiplies two secret-masked words to 128 bits and folds the halves,
 * 16 bytes a step. It is not cryptographic and need not be: whatever keys a
 * client picks, a lookup ends within one segment of the table.
 */
#ifndef _KLFU_KEY_H
#define _KLFU_KEY_H

#include <linux/hash.h>
#include <linux/math64.h>
#include <linux/string.h>

#include "../compat.h"

/* Up to here, a loop over words beats the start-up cost of a string copy. */
#define KLFU_SHORT_COPY 128

struct klfu_key {
	const void *data;
	u32 len;
	u32 hash;
};

struct klfu_secret {
	u64 word[3];
};

static __always_inline u64 klfu_fold(u64 a, u64 b)
{
/* User-mode Linux has the multiplication and does not say so. */
#if defined(__SIZEOF_INT128__) && (defined(CONFIG_ARCH_SUPPORTS_INT128) || defined(CONFIG_X86_64))
	__uint128_t product = (__uint128_t)a * b;

	return (u64)product ^ (u64)(product >> 64);
#else
	return (a * b) ^ mul_u64_u64_shr(a, b, 64);
#endif
}

static __always_inline u32 klfu_hash_finish(const struct klfu_secret *secret, u64 sum)
{
	return klfu_fold(sum ^ secret->word[2], GOLDEN_RATIO_64);
}

static __always_inline u64 klfu_load64(const void *bytes)
{
	return get_unaligned((const u64 *)bytes);
}

/* A key of 1 to 7 bytes as one word, different for any two of the same length. */
static __always_inline u64 klfu_load_short(const u8 *bytes, u32 len)
{
	if (len < 4)
		return bytes[0] | bytes[len / 2] << 8 | bytes[len - 1] << 16;
	return get_unaligned((const u32 *)bytes) |
	       (u64)get_unaligned((const u32 *)(bytes + len - 4)) << 32;
}

static __always_inline u32 klfu_hash(const struct klfu_secret *secret, const void *key, u32 len)
{
	u64 sum = secret->word[0], first, second;
	const void *end = key + len;

	if (len >= 16) {
		for (; end - key > 16; key += 16)
			sum = klfu_fold(klfu_load64(key) ^ secret->word[1],
					klfu_load64(key + 8) ^ sum);
		first = klfu_load64(end - 16);
		second = klfu_load64(end - 8);
	} else if (len >= 8) {
		first = klfu_load64(key);
		second = klfu_load64(end - 8);
	} else {
		first = klfu_load_short(key, len);
		second = 0;
	}
	return klfu_hash_finish(secret, klfu_fold(first ^ secret->word[1], second ^ sum) + len);
}

/* Most keys are a few words, which take less time than a call of memcmp(). */
static __always_inline bool klfu_bytes_equal(const void *a, const void *b, u32 len)
{
	u32 at;

	if (len < 8)
		return klfu_load_short(a, len) == klfu_load_short(b, len);
	for (at = 0; at < len - 8; at += 8)
		if (klfu_load64(a + at) != klfu_load64(b + at))
			return false;
	return klfu_load64(a + len - 8) == klfu_load64(b + len - 8);
}

/* Likewise for memcpy(). */
static __always_inline void klfu_bytes_copy(void *to, const void *from, u32 len)
{
	u32 at;

	if (len < 8 || len > KLFU_SHORT_COPY) {
		memcpy(to, from, len);
		return;
	}
	for (at = 0; at < len - 8; at += 8)
		put_unaligned(klfu_load64(from + at), (u64 *)(to + at));
	put_unaligned(klfu_load64(from + len - 8), (u64 *)(to + len - 8));
}

/* A prefix is a key whose hash is unused, and may be empty. */
static inline bool klfu_has_prefix(const void *key, u32 len, const struct klfu_key *prefix)
{
	return !prefix->len || (len >= prefix->len && !memcmp(key, prefix->data, prefix->len));
}

#endif /* _KLFU_KEY_H */
