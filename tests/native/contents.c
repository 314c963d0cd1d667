// SPDX-License-Identifier: GPL-2.0
#include "contents.h"

#define ID_BYTES 3
#define COUNTER_SIZE sizeof("-9223372036854775808")

u32 make_key(u8 *bytes, u32 id, u32 longest)
{
	u32 hash = native_mix(id), number = id / KEY_GROUPS;
	u32 len = 1 + hash / 16 % (hash % 16 ? min(longest, 24U) : longest);

	len = max_t(u32, len, 1 + DIV_ROUND_UP(fls64(number), 8));
	memset(bytes, hash >> 24, len);
	bytes[0] = id % KEY_GROUPS;
	bytes[1] = number;
	bytes[2] = number >> 8;
	return len;
}

struct klfu_label make_label(u8 *bytes, u32 number)
{
	u32 hash = native_mix(number), len = 2 + hash / 4 % (hash % 4 ? 12 : KLFU_LABEL_MAX - 1);

	memset(bytes, 0, len);
	bytes[len - 2] = number;
	bytes[len - 1] = number >> 8;
	return (struct klfu_label){ bytes, len };
}

u32 key_id(const u8 *bytes, size_t len)
{
	u8 start[ID_BYTES] = {};

	memcpy(start, bytes, min(len, sizeof(start)));
	return start[0] + KEY_GROUPS * (start[1] | start[2] << 8);
}

/* The first word has the stamp, if the value is that long, and is never taken for a number. */
static u64 first_word(const struct value *value)
{
	u64 word = (u32)native_mix((u64)value->id << 32 | value->len) | 0x80;

	return value->len < sizeof(word) ? word : word | (u64)value->stamp << 32;
}

/* These two loops take most of a run's time, and their checks would find nothing in the engine. */
static __attribute__((no_sanitize("address", "undefined"))) void fill(u8 *bytes, size_t len,
								      u64 word)
{
	u64 step = native_mix(word);

	for (; len >= sizeof(word); len -= sizeof(word), bytes += sizeof(word), word += step)
		memcpy(bytes, &word, sizeof(word));
	memcpy(bytes, &word, len);
}

static __attribute__((no_sanitize("address", "undefined"))) bool is_filled(const u8 *bytes,
									   size_t len, u64 word)
{
	u64 step = native_mix(word), found, wrong = 0;

	for (; len >= sizeof(word); len -= sizeof(word), bytes += sizeof(word), word += step) {
		memcpy(&found, bytes, sizeof(found));
		wrong |= found ^ word;
	}
	return !wrong && !memcmp(bytes, &word, len);
}

void make_value(void *bytes, const struct value *value)
{
	fill(bytes, value->len, first_word(value));
}

bool is_value(const void *bytes, size_t len, const struct value *value)
{
	char text[COUNTER_SIZE];

	if (!value->is_counter)
		return len == value->len && is_filled(bytes, len, first_word(value));
	return len == snprintf(text, sizeof(text), "%lld", value->count) &&
	       !memcmp(bytes, text, len);
}

bool is_any_value(const void *bytes, size_t len, u32 id)
{
	struct value value = { .id = id, .len = len };
	char text[COUNTER_SIZE] = "";

	if (is_counter_key(id) && len < sizeof(text))
		value.is_counter = sscanf(memcpy(text, bytes, len), "%lld", &value.count) == 1;
	if (len >= sizeof(u64))
		memcpy(&value.stamp, bytes + sizeof(u32), sizeof(u32));
	return is_value(bytes, len, &value);
}
