/* SPDX-License-Identifier: GPL-2.0 OR MIT */
/* /dev/klfu_relay, through which a test calls the API that klfu exports to modules. */
#ifndef KLFU_TEST_RELAY_H
#define KLFU_TEST_RELAY_H

#ifdef __KERNEL__
#include <uapi/linux/klfu.h>
#else
#include <linux/klfu.h>
#endif

#define RELAY_KEY_MAX 8
#define RELAY_VALUE_MAX (24 << 10)
/* The capacity of a cache that the relay creates, in bytes. */
#define RELAY_CAPACITY (16 << 20)

/* Each takes the address of a name, and is for a descriptor that has no cache yet. */
#define RELAY_OPEN _IO('r', 1)
#define RELAY_CREATE _IO('r', 2)
/* Takes a struct klfu_batch_args, whose flags may be RELAY_ATOMIC. */
#define RELAY_RUN _IO('r', 3)

/* Call with softirqs off and GFP_NOWAIT, unless the function has to sleep. */
#define RELAY_ATOMIC 1

/*
 * A get is klfu_get(), or with any flag klfu_get_entry(), which replies with the version.
 * The other opcodes are SET, ADD, CAS, DELETE, CAD, TOUCH, INCR, and these three:
 *
 * klfu_get_or_load(), with a loader that gives the operation's value. It replies with the
 * version, length and relay_digest() of what it got, the last in @number. The result is
 * -EEXIST if the loader was not called.
 */
#define RELAY_OP_LOAD 100
/* klfu_clear_label(), with the value for a label. It replies with the count in @number. */
#define RELAY_OP_CLEAR_LABEL 101
/* klfu_walk(), with the key for a prefix. It replies with the count of entries in @number. */
#define RELAY_OP_WALK 102

static inline __s64 relay_digest(const void *value, __u32 len)
{
	const __u8 *bytes = value;
	__u64 digest = 0;

	while (len--)
		digest = digest * 31 + *bytes++;
	return digest;
}

#endif
