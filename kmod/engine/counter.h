/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A counter is a value in decimal, so that any client can read it. kstrtos64() and snprintf()
 * would take longer than all the rest of an increment. Most counters have at most eight digits,
 * which are converted together, as the bytes of one word.
 */
#ifndef _KLFU_COUNTER_H
#define _KLFU_COUNTER_H

#include <linux/math64.h>

#include "entry.h"

#define KLFU_COUNTER_SIZE sizeof("-9223372036854775808\n")
#define KLFU_EACH_BYTE(byte) (0x0101010101010101ULL * (byte))

/* Returns false unless the first @len bytes of the word are all digits. */
static __always_inline bool klfu_parse_word(u64 word, u32 len, s64 *number)
{
	word = (word ^ KLFU_EACH_BYTE('0')) << (64 - 8 * len);
	if ((word | (word + KLFU_EACH_BYTE(0x80 - 10))) & KLFU_EACH_BYTE(0x80))
		return false;
	/* Digits join into pairs, those into fours, and those into the number. */
	word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ffULL;
	word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffffULL;
	*number = (u32)word * 10000 + (word >> 32);
	return true;
}

/* As sysfs does, this takes a sign and one closing newline, so that echo can set one. */
static __always_inline int klfu_counter_parse(const struct klfu_entry *entry, s64 *number)
{
	const u8 *at = klfu_entry_inline(entry), *end = at + entry->value_len;
	bool negative;
	u64 sum = 0;

	if (entry->value_len - 1U >= KLFU_COUNTER_SIZE - 1 || klfu_entry_blob(entry))
		return -EDOM;
	if (entry->value_len <= 8 &&
	    klfu_parse_word(le64_to_cpup((const __le64 *)at), entry->value_len, number))
		return 0;
	end -= end[-1] == '\n';
	negative = *at == '-';
	at += negative || *at == '+';
	do {
		if (at >= end || *at - (unsigned int)'0' > 9 || sum > S64_MAX / 10)
			return -EDOM;
		sum = sum * 10 + (*at - '0');
	} while (++at < end);
	*number = negative ? -sum : sum;
	return sum > (u64)S64_MAX + negative ? -EDOM : 0;
}

/* The eight digits of @number, the first in the lowest byte. */
static __always_inline u64 klfu_digits_of(u32 number)
{
	u64 word = number / 10000 | (u64)(number % 10000) << 32, high;

	/* These products divide each part by 100, and then by 10. */
	high = word * 10486 >> 20 & 0x0000007f0000007fULL;
	word = high | (word - high * 100) << 16;
	high = word * 103 >> 10 & 0x000f000f000f000fULL;
	return high | (word - high * 10) << 8;
}

/* Write the number before @end, where there is room for any, and return its start. */
static __always_inline char *klfu_counter_print(char *end, s64 number)
{
	u64 rest = number < 0 ? -(u64)number : number, digits;
	__le64 text;
	u32 last;

	for (; unlikely(rest >= 100000000); *--end = '0' + last)
		rest = div_u64_rem(rest, 10, &last);
	digits = klfu_digits_of(rest);
	text = cpu_to_le64(digits + KLFU_EACH_BYTE('0'));
	memcpy(end - 8, &text, 8);
	end -= 8 - __ffs64(digits | BIT_ULL(56)) / 8;
	if (number < 0)
		*--end = '-';
	return end;
}

#endif /* _KLFU_COUNTER_H */
