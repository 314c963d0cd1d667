/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * klfu for XDP and TC programs.
 *
 * A program reaches the named caches that root owns, and those of the kernel as far
 * as their mode lets root. No call sleeps. Keys, values and options must be in
 * memory that the program may write, such as its stack or a variable without const.
 *
 * Errors are negative, and mean what <linux/klfu.h> says. There is one more:
 *
 *  ENXIO  neither root nor the kernel has a cache of this name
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
 * @cost: an update's cost in a cache that counts costs; 0 is 1
 * @reserved: 0
 */
struct bpf_klfu_opts {
	char cache[BPF_KLFU_NAME_SIZE];
	__s64 ttl_ns;
	__u32 cost;
	__u32 reserved[3];
};

#ifdef __bpf__
#define __klfu_kfunc __attribute__((section(".ksyms")))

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

/*
 * A TC program gets a packet of its own, apart from any clones, only if the verifier sees
 * it store to the packet, and what a kfunc writes is not counted. So a lookup is followed
 * by a store that the verifier must allow for, though no result leads to it.
 */
static inline __attribute__((__always_inline__)) int __bpf_klfu_lookup(
	const struct bpf_klfu_opts *opts, const void *key, __u32 key_len, void *value,
	__u32 value_len)
{
	int result = bpf_klfu_lookup(opts, key, key_len, value, value_len);

	if (result == __INT_MAX__ && value_len)
		*(char *)value = 0;
	return result;
}

#define bpf_klfu_lookup(...) __bpf_klfu_lookup(__VA_ARGS__)
#endif

#endif /* _UAPI_LINUX_KLFU_BPF_H */
