/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The write path. A front end describes the write, has an entry made for it, fills
 * in the value with no lock held, and then commits it:
 *
 *	entry = klfu_write_begin(cache, &write, value_len, NULL);
 *	copy the value to klfu_value_of(entry), or klfu_entry_put() on a fault;
 *	err = klfu_write_commit(cache, &write, entry);
 */
#ifndef _KLFU_WRITE_H
#define _KLFU_WRITE_H

#include "cache.h"

enum klfu_condition {
	KLFU_ALWAYS,
	KLFU_IF_ABSENT,
	KLFU_IF_PRESENT,
	KLFU_IF_VERSION,
	KLFU_IF_LEASED,
	KLFU_IF_UNCHANGED, /* the engine's own: @expected is still the key's entry */
};

/**
 * struct klfu_write - a write's arguments, all checked, and its reply
 * @key: the key
 * @condition: when to store
 * @version: the version or the token that @condition needs
 * @flags: KLFU_F_TTL or KLFU_F_KEEP_TTL; and KLFU_F_META to have @stored
 * @ttl_ns: the lifetime, with KLFU_F_TTL
 * @cost: as claimed; 0 is 1
 * @tag: as given
 * @popularity: of a restored entry
 * @gfp: how to allocate, and whether to sleep
 * @expected: the engine's own
 * @renewal: the engine's own: the value is that of @expected, and keeps its version
 * @stored: reply on success: a reference to the entry
 */
struct klfu_write {
	const struct klfu_key *key;
	enum klfu_condition condition;
	u64 version;
	unsigned int flags;
	s64 ttl_ns;
	u32 cost;
	u32 tag;
	u8 popularity;
	gfp_t gfp;
	struct klfu_entry *expected;
	bool renewal;
	struct klfu_entry *stored;
};

static inline int klfu_check_ttl(unsigned int flags, s64 ttl_ns)
{
	if (!(flags & KLFU_F_TTL))
		return 0;
	return flags & KLFU_F_KEEP_TTL ? -EINVAL : klfu_check_duration(ttl_ns);
}

struct klfu_entry *klfu_write_begin(struct klfu_cache *cache, const struct klfu_write *write,
				    size_t value_len, const void *object);
int klfu_write_commit(struct klfu_cache *cache, struct klfu_write *write, struct klfu_entry *entry);
int klfu_write_value(struct klfu_cache *cache, struct klfu_write *write, const void *value,
		     size_t value_len);

#endif /* _KLFU_WRITE_H */
