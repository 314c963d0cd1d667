/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * klfu for BPF programs. The verifier refuses those that could run in an NMI or inside a lock
 * that klfu takes; docs/kernel-api.md lists the others.
 *
 * A program reaches the named caches that root owns, and those of the kernel as far
 * as their mode lets root. No call sleeps. A key, a label to clear and the value of an
 * update may be constants of up to 64 bytes. Everything else must be in memory that the
 * program may write, such as its stack or a variable without const.
 *
 * Errors are negative, and mean what <linux/klfu.h> says. There are two more:
 *
 *  ENXIO       neither root nor the kernel has a cache of this name
 *  EOPNOTSUPP  the kernel has PREEMPT_RT, and preemption or interrupts are off
 */
#ifndef _UAPI_LINUX_KLFU_BPF_H
#define _UAPI_LINUX_KLFU_BPF_H

#ifndef __VMLINUX_H__
#include <linux/types.h>
#endif

#define BPF_KLFU_NAME_SIZE 128 /* with the closing NUL */

/**
 * struct bpf_klfu_opts - where a call goes; its size never changes
 * @cache: the cache's name
 * @ttl_ns: the lifetime of what the call stores; 0 is the cache's default
 * @cost: a write's cost in a cache that counts costs; 0 is 1
 * @reserved: 0
 */
struct bpf_klfu_opts {
	char cache[BPF_KLFU_NAME_SIZE];
	__s64 ttl_ns;
	__u32 cost;
	__u32 reserved[3];
};

/**
 * struct bpf_klfu_item - what comes before a value that has a version or labels
 * @version: what a get found, and what a compare-and-set expects
 * @value_len: the length of the value, which follows this struct
 * @label_len: for a write, the lengths of its labels, with 0 for none. They follow the
 *	value with no padding; what comes after them is ignored. A get leaves these alone.
 */
struct bpf_klfu_item {
	__u64 version;
	__u32 value_len;
	__u8 label_len[4];
};

#ifdef __bpf__
#define __klfu_kfunc __attribute__((section(".ksyms")))
#else
#define __klfu_kfunc
#endif

/* Copy the key's value. Returns its length, -ENOENT, or -ERANGE if it does not fit. */
extern int bpf_klfu_lookup(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			   void *value, __u32 value__sz) __klfu_kfunc;

/* Store a value. After -EBUSY, -ENOMEM, -EDQUOT or -EFBIG the old one is gone too. */
extern int bpf_klfu_update(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			   const void *value, __u32 value__sz) __klfu_kfunc;

/*
 * Add to a counter, which is kept as decimal text, and put the result in *@sum.
 * A missing one starts from 0 with @opts->ttl_ns; a present one keeps its deadline.
 */
extern int bpf_klfu_incr(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			 __s64 delta, __s64 *sum) __klfu_kfunc;

/* Remove the key. Returns 0 or -ENOENT. */
extern int bpf_klfu_delete(const struct bpf_klfu_opts *opts, const void *key,
			   __u32 key__sz) __klfu_kfunc;

/* Give the key the lifetime @opts->ttl_ns from now. Returns 0 or -ENOENT. */
extern int bpf_klfu_touch(const struct bpf_klfu_opts *opts, const void *key,
			  __u32 key__sz) __klfu_kfunc;

/* Remove the entries that have the label. Returns how many. */
extern int bpf_klfu_clear_label(const struct bpf_klfu_opts *opts, const void *label,
				__u32 label__sz) __klfu_kfunc;

/*
 * These four take a buffer that starts with a &struct bpf_klfu_item, and give -EINVAL if it is
 * too short for that or for what a write says is in it.
 *
 * A lookup that also fills in the item's version and length, even with -ERANGE.
 */
extern int bpf_klfu_get(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			void *item, __u32 item__sz) __klfu_kfunc;

/* An update with the item's labels. */
extern int bpf_klfu_set(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			const void *item, __u32 item__sz) __klfu_kfunc;

/* A set if the key is absent, or else -EEXIST. */
extern int bpf_klfu_add(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			const void *item, __u32 item__sz) __klfu_kfunc;

/* A set if the key has the item's version, or else -ENOENT or -ESTALE. */
extern int bpf_klfu_cas(const struct bpf_klfu_opts *opts, const void *key, __u32 key__sz,
			const void *item, __u32 item__sz) __klfu_kfunc;

#ifdef __bpf__
/* The rest wraps each kfunc in what the verifier needs to see, under the kfunc's own name. */
#define __klfu_inline __attribute__((__always_inline__))

struct __klfu_room {
	char bytes[64];
};

/*
 * The verifier takes every buffer of a kfunc for one that is written, so a constant is copied to
 * the stack. After the barrier the compiler knows the contents of read-only memory alone, so no
 * other argument costs anything.
 */
static inline __klfu_inline const void *__bpf_klfu_input(const void *data, __u32 len,
							 struct __klfu_room *room)
{
	__u32 i;

	__asm__ __volatile__("" : : "r"(data) : "memory");
	if (!__builtin_constant_p(*(const char *)data) || len > sizeof(*room))
		return data;
	/* The bytes must really be read, since a loader may set a constant. */
	__asm__("" : "+r"(data));
	for (i = 0; i < len; i++)
		room->bytes[i] = ((const char *)data)[i];
	return room;
}

#define __klfu_input(data, len) __bpf_klfu_input(data, len, &(struct __klfu_room){})

/*
 * The verifier does not count what a kfunc writes to a packet. So this adds a store that it must
 * allow for, though no result leads to it. A program that may write packets then gets its own,
 * apart from any clones, and one that may only read them is refused.
 */
static inline __klfu_inline int __bpf_klfu_output(int result, void *data, __u32 len)
{
	if (result == __INT_MAX__ && len)
		*(char *)data = 0;
	return result;
}

static inline __klfu_inline int __bpf_klfu_lookup(const struct bpf_klfu_opts *opts, const void *key,
						  __u32 key_len, void *value, __u32 len)
{
	int result = bpf_klfu_lookup(opts, __klfu_input(key, key_len), key_len, value, len);

	return __bpf_klfu_output(result, value, len);
}

static inline __klfu_inline int __bpf_klfu_update(const struct bpf_klfu_opts *opts, const void *key,
						  __u32 key_len, const void *value, __u32 len)
{
	return bpf_klfu_update(opts, __klfu_input(key, key_len), key_len, __klfu_input(value, len),
			       len);
}

static inline __klfu_inline int __bpf_klfu_incr(const struct bpf_klfu_opts *opts, const void *key,
						__u32 key_len, __s64 delta, __s64 *sum)
{
	int result = bpf_klfu_incr(opts, __klfu_input(key, key_len), key_len, delta, sum);

	return __bpf_klfu_output(result, sum, sizeof(*sum));
}

static inline __klfu_inline int __bpf_klfu_delete(const struct bpf_klfu_opts *opts, const void *key,
						  __u32 key_len)
{
	return bpf_klfu_delete(opts, __klfu_input(key, key_len), key_len);
}

static inline __klfu_inline int __bpf_klfu_touch(const struct bpf_klfu_opts *opts, const void *key,
						 __u32 key_len)
{
	return bpf_klfu_touch(opts, __klfu_input(key, key_len), key_len);
}

static inline __klfu_inline int __bpf_klfu_clear_label(const struct bpf_klfu_opts *opts,
						       const void *label, __u32 label_len)
{
	return bpf_klfu_clear_label(opts, __klfu_input(label, label_len), label_len);
}

static inline __klfu_inline int __bpf_klfu_get(const struct bpf_klfu_opts *opts, const void *key,
					       __u32 key_len, void *item, __u32 len)
{
	int result = bpf_klfu_get(opts, __klfu_input(key, key_len), key_len, item, len);

	return __bpf_klfu_output(result, item, len);
}

static inline __klfu_inline int __bpf_klfu_set(const struct bpf_klfu_opts *opts, const void *key,
					       __u32 key_len, const void *item, __u32 len)
{
	return bpf_klfu_set(opts, __klfu_input(key, key_len), key_len, item, len);
}

static inline __klfu_inline int __bpf_klfu_add(const struct bpf_klfu_opts *opts, const void *key,
					       __u32 key_len, const void *item, __u32 len)
{
	return bpf_klfu_add(opts, __klfu_input(key, key_len), key_len, item, len);
}

static inline __klfu_inline int __bpf_klfu_cas(const struct bpf_klfu_opts *opts, const void *key,
					       __u32 key_len, const void *item, __u32 len)
{
	return bpf_klfu_cas(opts, __klfu_input(key, key_len), key_len, item, len);
}

#define bpf_klfu_lookup(...) __bpf_klfu_lookup(__VA_ARGS__)
#define bpf_klfu_get(...) __bpf_klfu_get(__VA_ARGS__)
#define bpf_klfu_incr(...) __bpf_klfu_incr(__VA_ARGS__)
#define bpf_klfu_update(...) __bpf_klfu_update(__VA_ARGS__)
#define bpf_klfu_set(...) __bpf_klfu_set(__VA_ARGS__)
#define bpf_klfu_add(...) __bpf_klfu_add(__VA_ARGS__)
#define bpf_klfu_cas(...) __bpf_klfu_cas(__VA_ARGS__)
#define bpf_klfu_delete(...) __bpf_klfu_delete(__VA_ARGS__)
#define bpf_klfu_touch(...) __bpf_klfu_touch(__VA_ARGS__)
#define bpf_klfu_clear_label(...) __bpf_klfu_clear_label(__VA_ARGS__)
#endif

#endif /* _UAPI_LINUX_KLFU_BPF_H */
