/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's types, arithmetic and containers, as far as the engine uses them. */
#ifndef KLFU_NATIVE_LIBRARY_H
#define KLFU_NATIVE_LIBRARY_H

#include <assert.h>
#include <errno.h>
#include <limits.h>
#include <linux/types.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>

typedef __u8 u8;
typedef __u16 u16;
typedef __u32 u32;
typedef __u64 u64;
typedef __s16 s16;
typedef __s32 s32;
typedef __s64 s64;

#define U8_MAX UINT8_MAX
#define U16_MAX UINT16_MAX
#define U32_MAX UINT32_MAX
#define U64_MAX ULLONG_MAX
#define S64_MAX LLONG_MAX
#define S64_MIN LLONG_MIN
#define BITS_PER_LONG (8 * __SIZEOF_LONG__)

#define SZ_128 0x80
#define SZ_256 0x100
#define SZ_1K 0x400
#define SZ_4K 0x1000
#define SZ_8K 0x2000
#define SZ_16K 0x4000
#define SZ_32K 0x8000
#define SZ_64K 0x10000
#define SZ_128K 0x20000
#define SZ_256K 0x40000
#define SZ_1M 0x100000
#define SZ_4M 0x400000
#define SZ_8M 0x800000
#define SZ_4G 0x100000000ULL
#define SMP_CACHE_BYTES 64

#undef __always_inline
#define __always_inline inline __attribute__((__always_inline__))
#define noinline __attribute__((__noinline__))
#define __aligned(bytes) __attribute__((__aligned__(bytes)))
#define ____cacheline_aligned_in_smp __aligned(SMP_CACHE_BYTES)
#define __maybe_unused __attribute__((__unused__))
#define __acquires(lock)
#define __releases(lock)
#define __init
#define __percpu
#define __rcu
#define __ro_after_init
#define EXPORT_SYMBOL_NS_GPL(symbol, namespace)
#define IS_ENABLED(option) 0

#undef static_assert
#define static_assert(condition, ...) _Static_assert(condition, #condition)
#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)
#define prefetch(address) __builtin_prefetch(address)
#define prefetchw(address) __builtin_prefetch(address, 1)
#define array_index_nospec(index, size) (index)
#define INDIRECT_CALL_1(function, likeliest, ...) \
	(likely((function) == (likeliest)) ? (likeliest)(__VA_ARGS__) : (function)(__VA_ARGS__))

/* A warning in the kernel fails a test, so here it ends the program. */
__attribute__((__noreturn__)) void native_fail(const char *file, int line, const char *what);
#define WARN_ON_ONCE(condition) \
	(unlikely(condition) ? (native_fail(__FILE__, __LINE__, #condition), true) : false)

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define container_of(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define sizeof_field(type, member) sizeof(((type *)0)->member)
#define offsetofend(type, member) (offsetof(type, member) + sizeof_field(type, member))
#define struct_size(pointer, member, count) \
	(sizeof(*(pointer)) + (count) * sizeof(*(pointer)->member))

#define ERR_PTR(err) ((void *)(long)(err))
#define PTR_ERR(pointer) ((long)(pointer))
#define ERR_CAST(pointer) ((void *)(pointer))
#define IS_ERR(pointer) unlikely((unsigned long)(pointer) > -4096UL)

static inline bool IS_ERR_OR_NULL(const void *pointer)
{
	return !pointer || IS_ERR(pointer);
}

static inline int PTR_ERR_OR_ZERO(const void *pointer)
{
	return IS_ERR(pointer) ? PTR_ERR(pointer) : 0;
}

/* The names are numbered, so that one of these can be another's argument. */
#define NATIVE_PICK_AS(a, b, test, first, other)  \
	({                                        \
		__auto_type first = (a);          \
		__auto_type other = (b);          \
		first test other ? first : other; \
	})
#define NATIVE_PICK_BY(a, b, test, number) \
	NATIVE_PICK_AS(a, b, test, first_##number, other_##number)
#define NATIVE_PICK(a, b, test, number) NATIVE_PICK_BY(a, b, test, number)
#define min(a, b) NATIVE_PICK(a, b, <, __COUNTER__)
#define max(a, b) NATIVE_PICK(a, b, >, __COUNTER__)
#define clamp(value, low, high) min(max(value, low), high)
#define min_t(type, a, b) min((type)(a), (type)(b))
#define max_t(type, a, b) max((type)(a), (type)(b))
#define clamp_t(type, value, low, high) min_t(type, max_t(type, value, low), high)

#define BIT(number) (1UL << (number))
#define BIT_ULL(number) (1ULL << (number))
#define round_down(value, power) ((value) & ~((typeof(value))(power)-1))
#define round_up(value, power) ((((value)-1) | ((typeof(value))(power)-1)) + 1)
#define ALIGN(value, power) round_down((value) + (typeof(value))(power)-1, power)
#define PTR_ALIGN(pointer, power) ((typeof(pointer))ALIGN((unsigned long)(pointer), power))
#define PTR_ALIGN_DOWN(pointer, power) \
	((typeof(pointer))round_down((unsigned long)(pointer), power))
#define L1_CACHE_ALIGN(value) ALIGN(value, SMP_CACHE_BYTES)
#define DIV_ROUND_UP(dividend, divisor) (((dividend) + (divisor)-1) / (divisor))
#define upper_32_bits(value) ((u32)((value) >> 32))
#define lower_32_bits(value) ((u32)(value))
#define cpu_to_le64 htole64
#define le64_to_cpup(address) le64toh(*(const u64 *)(address))
#define check_add_overflow __builtin_add_overflow

#define __ffs64(word) ((unsigned int)__builtin_ctzll(word))
#define ilog2(word) (63 - __builtin_clzll(word))
#define __fls ilog2
#define rounddown_pow_of_two(value) BIT(ilog2(value))
#define roundup_pow_of_two(value) BIT(fls64((value)-1))
#define div_u64(dividend, divisor) ((u64)(dividend) / (u32)(divisor))
#define div_u64_rem(dividend, divisor, rest) \
	(*(rest) = (dividend) % (divisor), (dividend) / (divisor))
#define div64_u64(dividend, divisor) ((u64)(dividend) / (u64)(divisor))
#define mul_u64_u32_shr(a, b, shift) ((u64)((__uint128_t)(a) * (u32)(b) >> (shift)))
#define reciprocal_scale(value, range) ((u32)((u64)(u32)(value) * (u32)(range) >> 32))

static inline int fls64(u64 word)
{
	return word ? ilog2(word) + 1 : 0;
}

/* On x86 the kernel's version traps if the quotient overflows. */
static inline u64 mul_u64_u64_div_u64(u64 a, u64 b, u64 divisor)
{
	__uint128_t quotient = (__uint128_t)a * b / divisor;

	WARN_ON_ONCE(quotient >> 64);
	return quotient;
}

static inline u32 bitrev32(u32 word)
{
	word = (word & 0x55555555) << 1 | (word >> 1 & 0x55555555);
	word = (word & 0x33333333) << 2 | (word >> 2 & 0x33333333);
	return __builtin_bswap32((word & 0x0f0f0f0f) << 4 | (word >> 4 & 0x0f0f0f0f));
}

/* Of numbers that are a step apart, this makes the stream of SplitMix64. */
#define NATIVE_MIX_STEP 0x9e3779b97f4a7c15

static inline u64 native_mix(u64 word)
{
	word = (word ^ word >> 30) * 0xbf58476d1ce4e5b9;
	word = (word ^ word >> 27) * 0x94d049bb133111eb;
	return word ^ word >> 31;
}

#define DECLARE_BITMAP(name, bits) unsigned long name[DIV_ROUND_UP(bits, BITS_PER_LONG)]
#define __set_bit(bit, map) ((map)[(bit) / BITS_PER_LONG] |= BIT((bit) % BITS_PER_LONG))
#define __clear_bit(bit, map) ((map)[(bit) / BITS_PER_LONG] &= ~BIT((bit) % BITS_PER_LONG))
#define BITS_TO_LONGS(bits) DIV_ROUND_UP(bits, BITS_PER_LONG)
#define find_next_bit(map, size, from) native_find_bit(map, size, from, 0)
#define find_next_zero_bit(map, size, from) native_find_bit(map, size, from, ~0UL)
unsigned long native_find_bit(const unsigned long *map, unsigned long size, unsigned long from,
			      unsigned long invert);

void memset32(u32 *words, u32 value, size_t count);
#define strscpy(to, from, size) snprintf(to, size, "%s", from)
#define sort(base, count, size, compare, swap) qsort(base, count, size, compare)

struct list_head {
	struct list_head *next, *prev;
};

#define LIST_HEAD(name) struct list_head name = { &name, &name }
#define INIT_LIST_HEAD(head) (*(head) = (struct list_head){ head, head })
#define list_empty(head) ((head)->next == (head))
#define list_first_entry_or_null(head, type, member) \
	(list_empty(head) ? NULL : container_of((head)->next, type, member))
/* The head is taken for an entry at the end, which is computed as a number to be well defined. */
#define native_list_entry(link, entry, member) \
	((typeof(entry))((unsigned long)(link)-offsetof(typeof(*(entry)), member)))
#define native_list_link(entry, member) \
	((struct list_head *)((unsigned long)(entry) + offsetof(typeof(*(entry)), member)))
#define list_for_each_entry(entry, head, member)                     \
	for (entry = native_list_entry((head)->next, entry, member); \
	     native_list_link(entry, member) != (head);              \
	     entry = native_list_entry(entry->member.next, entry, member))
#define list_for_each_entry_safe(entry, after, head, member)                    \
	for (entry = native_list_entry((head)->next, entry, member);            \
	     native_list_link(entry, member) != (head) &&                       \
	     (after = native_list_entry(entry->member.next, entry, member), 1); \
	     entry = after)

static inline void list_add(struct list_head *link, struct list_head *head)
{
	*link = (struct list_head){ head->next, head };
	head->next->prev = link;
	head->next = link;
}

static inline void list_del(struct list_head *link)
{
	link->prev->next = link->next;
	link->next->prev = link->prev;
}

#define list_add_tail(link, head) list_add(link, (head)->prev)

static inline void list_move(struct list_head *link, struct list_head *head)
{
	list_del(link);
	list_add(link, head);
}

static inline void list_rotate_to_front(struct list_head *link, struct list_head *head)
{
	list_del(head);
	list_add_tail(head, link);
}

static inline void list_rotate_left(struct list_head *head)
{
	if (head->next->next != head)
		list_rotate_to_front(head->next->next, head);
}

/* This tree is not balanced. The engine orders its own by a hash, so it need not be. */
struct rb_node {
	struct rb_node *parent, *rb_left, *rb_right;
};

struct rb_root {
	struct rb_node *rb_node;
};

#define RB_EMPTY_ROOT(root) (!(root)->rb_node)
#define rb_entry_safe(node, type, member) ((node) ? container_of(node, type, member) : NULL)
#define rb_for_each(node, key, root, compare)                                       \
	for (node = rb_find_first(key, root, compare); node && !compare(key, node); \
	     node = rb_next(node))

void rb_add(struct rb_node *node, struct rb_root *root,
	    bool (*less)(struct rb_node *node, const struct rb_node *other));
void rb_erase(struct rb_node *node, struct rb_root *root);
struct rb_node *rb_next(const struct rb_node *node);
struct rb_node *rb_find_first(const void *key, const struct rb_root *root,
			      int (*compare)(const void *key, const struct rb_node *node));
#define rb_find rb_find_first

#endif /* KLFU_NATIVE_LIBRARY_H */
