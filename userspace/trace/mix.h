/* SPDX-License-Identifier: MIT */
#ifndef KLFU_TRACE_MIX_H
#define KLFU_TRACE_MIX_H

#include <stdint.h>

/* The SplitMix64 function: one to one, and each bit of @word affects them all. */
static inline uint64_t mix64(uint64_t word)
{
	word += 0x9e3779b97f4a7c15;
	word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
	word = (word ^ word >> 27) * 0x94d049bb133111eb;
	return word ^ word >> 31;
}

#endif /* KLFU_TRACE_MIX_H */
