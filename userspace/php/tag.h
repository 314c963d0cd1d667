/* SPDX-License-Identifier: MIT */
/*
 * What PHP keeps in an entry's tag. Dumps hold tags, so the layout lasts.
 *
 *  bits 28-31  the value's type
 *  bit 27      whether the seconds are the entry's lifetime
 *  bits 0-26   seconds: the lifetime, or else the low bits of the time of the write
 *
 * With what the kernel says is left of the lifetime, either gives the other.
 */
#ifndef PHP_KLFU_TAG_H
#define PHP_KLFU_TAG_H

#include <time.h>

#include <klfu.h>

enum value_type {
	VALUE_FOREIGN = 0, /* a string that another front end wrote; its tag says nothing */
	VALUE_STRING = 1,
	VALUE_INTEGER = 2, /* decimal text, as klfu's counters are */
	VALUE_FLOAT = 3, /* binary64, little-endian */
	VALUE_NULL = 4,
	VALUE_FALSE = 5,
	VALUE_TRUE = 6,
	VALUE_SERIALISED = 7,
};

#define TAG_TYPE_SHIFT 28
#define TAG_LIFETIME (1U << 27)
#define TAG_SECONDS (TAG_LIFETIME - 1)

struct entry_times {
	int64_t written; /* Unix time, or 0 if it is not known */
	int64_t ttl; /* the whole lifetime in seconds, or 0 */
};

static inline uint32_t tag_make(enum value_type type, int64_t ttl)
{
	const uint32_t tag = (uint32_t)type << TAG_TYPE_SHIFT;

	if (ttl > 0 && ttl <= TAG_SECONDS)
		return tag | TAG_LIFETIME | ttl;
	return tag | (time(NULL) & TAG_SECONDS);
}

static inline enum value_type tag_type(uint32_t tag)
{
	return tag >> TAG_TYPE_SHIFT;
}

struct entry_times tag_times(uint32_t tag, int64_t left_ns);

#endif /* PHP_KLFU_TAG_H */
