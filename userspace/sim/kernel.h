/* SPDX-License-Identifier: MIT */
/* The kernel's types and helpers that kmod/policy uses, for userspace. */
#ifndef KLFU_SIM_KERNEL_H
#define KLFU_SIM_KERNEL_H

#include <limits.h>
#include <linux/klfu.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

typedef uint8_t u8;
typedef uint16_t u16;
typedef uint32_t u32;
typedef uint64_t u64;
typedef int16_t s16;
typedef int32_t s32;
typedef int64_t s64;

#define U16_MAX UINT16_MAX
#define U32_MAX UINT32_MAX

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#endif
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))

#define BIT(number) (1UL << (number))
#define INDIRECT_CALL_1(function, likeliest, ...) \
	((function) == (likeliest) ? (likeliest)(__VA_ARGS__) : (function)(__VA_ARGS__))

#define min_t(type, a, b)                      \
	({                                     \
		type min_a = (a), min_b = (b); \
		min_a < min_b ? min_a : min_b; \
	})
#define max_t(type, a, b)                      \
	({                                     \
		type max_a = (a), max_b = (b); \
		max_a > max_b ? max_a : max_b; \
	})
#define clamp_t(type, value, low, high) min_t(type, max_t(type, value, low), high)

#define noinline __attribute__((__noinline__))
#define prefetch(address) __builtin_prefetch(address)
#define prefetchw(address) __builtin_prefetch(address, 1)
#define WRITE_ONCE(lvalue, value) ((lvalue) = (value))

static inline u64 div_u64(u64 dividend, u32 divisor)
{
	return dividend / divisor;
}

static inline u64 div64_u64(u64 dividend, u64 divisor)
{
	return dividend / divisor;
}

/* @shift is at most 32. */
static inline u64 mul_u64_u32_shr(u64 a, u32 b, unsigned int shift)
{
#ifdef __SIZEOF_INT128__
	return (__uint128_t)a * b >> shift;
#else
	return ((a >> 32) * b << (32 - shift)) + ((a & U32_MAX) * b >> shift);
#endif
}

static inline u32 reciprocal_scale(u32 value, u32 range)
{
	return (u64)value * range >> 32;
}

static inline int fls64(u64 word)
{
	return word ? 64 - __builtin_clzll(word) : 0;
}

#endif /* KLFU_SIM_KERNEL_H */
