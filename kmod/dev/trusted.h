/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A name is trusted while its cache is root's or the kernel's, so that no user made it or can
 * replace it. BPF programs give one at each call, so the registry keeps these in a second table,
 * which is searched inline and a word at a time. No user chooses them, so its hash needs no key.
 */
#ifndef _KLFU_TRUSTED_H
#define _KLFU_TRUSTED_H

#include <linux/hash.h>
#include <linux/rculist.h>
#include <asm/word-at-a-time.h>

#include "client.h"

#define KLFU_TRUSTED_BITS 9
#define KLFU_NAME_WORDS (KLFU_NAME_SIZE / sizeof(long))

struct klfu_trusted_name {
	struct hlist_node link; /* unhashed while the cache is a user's */
	unsigned long words[KLFU_NAME_WORDS]; /* the name, padded with zeroes */
	struct klfu client; /* has root's rights, and borrows the name's reference */
};

extern struct hlist_head klfu_trusted_names[1 << KLFU_TRUSTED_BITS];

/* How a name ends: after so many @whole words, in @last, which is padded with zeroes. */
struct klfu_name_end {
	size_t whole;
	unsigned long last;
};

/* @name has %KLFU_NAME_SIZE bytes, with anything after the NUL. Fails if there is none. */
static __always_inline long klfu_trusted_bucket(const unsigned long *name,
						struct klfu_name_end *end)
{
	const struct word_at_a_time constants = WORD_AT_A_TIME_CONSTANTS;
	unsigned long word = read_word_at_a_time(name), hash = 0, zeroes;

	for (end->whole = 0; unlikely(!has_zero(word, &zeroes, &constants));) {
		if (++end->whole == KLFU_NAME_WORDS)
			return -ENAMETOOLONG;
		hash = (hash + word) * GOLDEN_RATIO_PRIME;
		word = read_word_at_a_time(name + end->whole);
	}
	zeroes = create_zero_mask(prep_zero_mask(word, zeroes, &constants));
	end->last = word & zero_bytemask(zeroes);
	return hash_long(hash + end->last, KLFU_TRUSTED_BITS);
}

/*
 * Find a client that is good until the end of the caller's RCU read-side section. @name may
 * change meanwhile, which can only make the search find another trusted name, or none.
 */
static __always_inline int klfu_find_trusted(const unsigned long *name, struct klfu **client)
{
	struct klfu_trusted_name *trusted;
	struct klfu_name_end end;
	long bucket = klfu_trusted_bucket(name, &end);
	size_t i;

	if (unlikely(bucket < 0))
		return bucket;
	hlist_for_each_entry_rcu(trusted, &klfu_trusted_names[bucket], link,
				 rcu_read_lock_any_held()) {
		if (unlikely(trusted->words[end.whole] != end.last))
			continue;
		for (i = end.whole; unlikely(i) && trusted->words[i - 1] == name[i - 1];)
			i--;
		if (likely(!i)) {
			*client = &trusted->client;
			return 0;
		}
	}
	return -ENXIO;
}

#endif /* _KLFU_TRUSTED_H */
