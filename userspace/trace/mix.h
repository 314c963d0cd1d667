/* SPDX-License-Identifier: MIT */
#ifndef KLFU_TRACE_MIX_H
#define KLFU_TRACE_MIX_H

#include <endian.h>
#include <stdint.h>
#include <string.h>

/* The SplitMix64 function: one to one, and each bit of @word affects them all. */
static inline uint64_t mix64(uint64_t word)
{
	word += 0x9e3779b97f4a7c15;
	word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
	word = (word ^ word >> 27) * 0x94d049bb133111eb;
	return word ^ word >> 31;
}

static inline uint64_t mix_bytes(const char *bytes, size_t len)
{
	uint64_t digest = mix64(len), word;

	for (; len > sizeof(word); len -= sizeof(word), bytes += sizeof(word)) {
		memcpy(&word, bytes, sizeof(word));
		digest = mix64(digest ^ le64toh(word));
	}
	for (word = 0; len; len--)
		word = word << 8 | (unsigned char)*bytes++;
	return mix64(digest ^ word);
}

#endif /* KLFU_TRACE_MIX_H */
