/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A key is a string of bytes and its hash. <uapi/linux/klfu_store.h> hashes and compares
 * keys, since mapped readers must do so too.
 */
#ifndef _KLFU_KEY_H
#define _KLFU_KEY_H

#include <linux/errno.h>
#include <linux/string.h>
#include <uapi/linux/klfu_store.h>

/* This spares a buffer on a hot path, which is written before it is read, INIT_STACK_ALL_ZERO. */
#if __has_attribute(__uninitialized__)
#define KLFU_UNINITIALIZED __attribute__((__uninitialized__))
#else
#define KLFU_UNINITIALIZED
#endif

/* Up to here, a loop over words beats the start-up cost of a string copy. */
#define KLFU_SHORT_COPY 128

struct klfu_key {
	const void *data;
	u32 len;
	u32 hash;
	struct klfu_partition *partition;
};

static __always_inline int klfu_check_key_len(size_t len)
{
	if (likely(len - 1 < KLFU_KEY_MAX))
		return 0;
	return len ? -ENAMETOOLONG : -EINVAL;
}

static __always_inline void klfu_put_word(void *to, u64 word)
{
	__builtin_memcpy(to, &word, sizeof(word));
}

/* Copy @size bytes, a constant, from each end of @len, which is at most twice that. */
static __always_inline void klfu_copy_ends(void *to, const void *from, size_t len, size_t size)
{
	size_t at;

#pragma GCC unroll 8
	for (at = 0; at < size; at += 8) {
		klfu_put_word(to + at, klfu_store_word(from + at));
		klfu_put_word(to + len - size + at, klfu_store_word(from + len - size + at));
	}
}

/* Most keys and many values are a few words, which take less time than a call of memcpy(). */
static __always_inline void klfu_bytes_copy(void *to, const void *from, size_t len)
{
	if (len - 8 <= 8) {
		klfu_copy_ends(to, from, len, 8);
	} else if (len - 32 <= 32) {
		klfu_copy_ends(to, from, len, 32);
	} else if (len - 16 <= 16) {
		klfu_copy_ends(to, from, len, 16);
	} else if (len - 64 <= 64) {
		klfu_copy_ends(to, from, len, 64);
	} else if (len - 4 < 4) {
		__builtin_memcpy(to, from, 4);
		__builtin_memcpy(to + len - 4, from + len - 4, 4);
	} else if (len) {
		memcpy(to, from, len);
	}
}

/* A prefix is a key whose hash is unused, and may be empty. */
static inline bool klfu_has_prefix(const void *key, u32 len, const struct klfu_key *prefix)
{
	return !prefix->len || (len >= prefix->len && !memcmp(key, prefix->data, prefix->len));
}

#endif /* _KLFU_KEY_H */
