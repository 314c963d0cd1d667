/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The model's keys and values follow from a few numbers, so it need not keep their bytes. They
 * also describe themselves, so that anybody can tell one that is torn or is another key's.
 */
#ifndef KLFU_NATIVE_CONTENTS_H
#define KLFU_NATIVE_CONTENTS_H

#include <linux/klfu.h>

/* A key's first byte is its group, which is the prefix for clears and scans. */
#define KEY_GROUPS 8
#define MAX_KEYS (KEY_GROUPS << 16)

struct value {
	u32 id; /* the key's */
	u32 len;
	u32 stamp; /* it tells the key's values apart */
	bool is_counter;
	s64 count;
};

/* Only these keys are ever incremented. */
static inline bool is_counter_key(u32 id)
{
	return id % 5 == 1;
}

/* These write to @bytes. The first returns the length, which is at most @longest. */
u32 make_key(u8 *bytes, u32 id, u32 longest);
struct klfu_label make_label(u8 *bytes, u32 number);
void make_value(void *bytes, const struct value *value);
u32 key_id(const u8 *bytes, size_t len);
bool is_value(const void *bytes, size_t len, const struct value *value);
/* Whether these bytes are one of the values that the key could have. */
bool is_any_value(const void *bytes, size_t len, u32 id);

#endif /* KLFU_NATIVE_CONTENTS_H */
