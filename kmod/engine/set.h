/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Sets and the other writes share one path. A short value in the kernel's memory is stored in
 * one hold of the lock, by klfu_write_value(). For any other, a front end has an entry made,
 * fills it in with no lock held, and then commits it:
 *
 *	entry = klfu_write_begin(cache, &write);
 *	copy the value to klfu_value_of(entry), or klfu_entry_put() on a fault;
 *	err = klfu_write_commit(cache, &write, entry);
 */
#ifndef _KLFU_SET_H
#define _KLFU_SET_H

#include "cache.h"

/* A longer value is copied outside the lock, at the price of taking it twice. */
#define KLFU_DIRECT_MAX SZ_1K

enum klfu_condition {
	KLFU_ALWAYS,
	KLFU_IF_ABSENT,
	KLFU_IF_PRESENT,
	KLFU_IF_VERSION,
	KLFU_IF_LEASED,
	/* These two take their value from the present one. */
	KLFU_TO_TOUCH,
	KLFU_TO_COUNT,
};

/**
 * struct klfu_write - a write's arguments, all checked, and its replies
 * @key: the key
 * @value: the bytes or the object, except for an entry that the caller fills in
 * @value_len: their length
 * @version: the version or the token that @condition needs
 * @ttl_ns: the lifetime, with KLFU_F_TTL
 * @number: the step of %KLFU_TO_COUNT; replies with the sum
 * @details: if not NULL, receives those of the entry written
 * @labels: the value's
 * @cost: as claimed; 0 is 1
 * @tag: as given
 * @gfp: how to allocate, and whether to sleep
 * @pending: 0; what klfu_write_begin() leaves for after the commit
 * @flags: KLFU_F_STALE, and KLFU_F_TTL or KLFU_F_KEEP_TTL
 * @condition: an &enum klfu_condition
 * @popularity: of a restored entry
 * @nr_labels: how many it has
 */
struct klfu_write {
	const struct klfu_key *key;
	const void *value;
	size_t value_len;
	u64 version;
	s64 ttl_ns;
	s64 number;
	struct klfu_details *details;
	const struct klfu_label *labels;
	u32 cost;
	u32 tag;
	gfp_t gfp;
	unsigned int pending;
	u16 flags;
	u8 condition;
	u8 popularity;
	u8 nr_labels;
};

static inline int klfu_check_ttl(unsigned int flags, s64 ttl_ns)
{
	if (!(flags & KLFU_F_TTL))
		return 0;
	return flags & KLFU_F_KEEP_TTL ? -EINVAL : klfu_check_duration(ttl_ns);
}

/* A whole write: of bytes in the kernel's memory, an object, a touch or an increment. */
int klfu_write_value(struct klfu_cache *cache, struct klfu_write *write);
struct klfu_entry *klfu_write_begin(struct klfu_cache *cache, struct klfu_write *write);
/* Consumes the reference to @entry, which is NULL for a value of %KLFU_DIRECT_MAX at most. */
int klfu_write_commit(struct klfu_cache *cache, struct klfu_write *write, struct klfu_entry *entry);
/* A set of at most so many bytes, with no more than a lifetime, which is 0 for no limit. */
int klfu_write_plain(struct klfu_cache *cache, const struct klfu_key *key, const void *value,
		     u32 len, s64 ttl_ns, gfp_t gfp);
/* An increment likewise. Its lifetime is for a new counter, and 0 is the cache's default. */
int klfu_write_count(struct klfu_cache *cache, const struct klfu_key *key, s64 delta, s64 ttl_ns,
		     s64 *sum, gfp_t gfp);
int klfu_write_part(struct klfu_cache *cache, const struct klfu_key *key, size_t offset,
		    const void *bytes, size_t len, gfp_t gfp);

#endif /* _KLFU_SET_H */
