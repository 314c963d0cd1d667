/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * klfu: gets without a system call.
 *
 * Clients that may read a cache map its store, read-only. A cache has partitions,
 * each with a root and a heap. A handle is a place in the heap, in granules. The
 * root leads to a segment of buckets, and a bucket to entries.
 *
 * The kernel reuses a block as soon as it is out of the table, so a reader proves
 * afterwards that what it read was in the table throughout:
 *
 *	generation = load_acquire(&root->generation);          (A)
 *	find the bucket;                 each load an acquire, each handle bounded
 *	seq = load_acquire(&bucket->seq);                      (B)
 *	for each slot with the key's mark:
 *		compare the key, copy the value;               lengths read once
 *	if (the clock is past the entry's deadline)
 *		full fence;                                    (D)
 *	acquire fence;                                         (C)
 *	if (bucket->seq != (seq | 1) || root->generation != generation)
 *		wipe the copy, and ask KLFU_IOC_OP;
 *
 * The kernel fills a block, and then publishes its handle with a release store.
 * To take one back it changes the slot, advances @seq (for an entry) or @generation
 * (for a part of the table) with a release store, issues a barrier, and only then
 * writes to the block. A reader that saw the new number at (A) or (B) therefore
 * cannot see the old handle; one that saw any write to the block sees, after (C),
 * the new number. (C) also keeps one get ahead of the next.
 *
 * A stable @seq is odd, and advances by 2. A write that needs an entry to be alive,
 * such as a touch, must not succeed once a reader has seen the deadline pass. So it
 * opens the bucket by clearing the low bit of @seq, issues a full barrier, and only
 * then reads the clock. It closes the bucket by advancing @seq, when its work is
 * published or given up. Either the writer's clock is later than the reader's, and
 * it finds the entry expired too; or the reader sees, after (D), that the bucket was
 * opened. No proof that begins or ends in an open bucket succeeds. So the kernel may
 * also move an entry, or give it another value in place, while its bucket is open.
 *
 * Whatever is not in use reads as zeroes, and never raises a signal. A @seq or a
 * @key_len of 0 proves nothing, not even a miss. tests/model/ checks the barriers.
 *
 * A kernel that changes any of this gives it another layout number, and may then
 * refuse this one.
 */
#ifndef _UAPI_LINUX_KLFU_STORE_H
#define _UAPI_LINUX_KLFU_STORE_H

#include <linux/klfu.h>
#include <linux/types.h>

#define KLFU_STORE_LAYOUT 4

#define KLFU_STORE_GRANULE 16
/* Partition n's heap is mapped, to any length, from offset (n + 1) << this. */
#define KLFU_STORE_HEAP_SHIFT 36

/**
 * struct klfu_store_args - the argument of KLFU_IOC_MAP; all but two are replies
 * @size: sizeof(struct klfu_store_args)
 * @layout: %KLFU_STORE_LAYOUT; one that the kernel does not write is EOPNOTSUPP
 * @roots_len: the length to map at offset 0, shared and read-only: a
 *	&struct klfu_store_root for each partition
 * @rings_len: the length to map at offset @roots_len, shared and writable: for each
 *	partition, a &struct klfu_store_ring for each CPU
 * @nr_partitions: a power of two
 * @nr_cpus: CPUs are numbered below this
 * @unit: the cache's &enum klfu_unit
 * @reserved: 0
 * @seed: for klfu_store_secret()
 * @clock_offset_ns: the caller's CLOCK_BOOTTIME less the kernel's, which differ
 *	in a time namespace
 * @faults: about how many page faults it would take to read all of the heaps
 * @pages: and how many small pages those would map
 * @heap_len: the length that the longest heap has had
 * @full_len: about what each heap will hold once the cache is full
 * @vm_len: the caller's address space
 * @vm_limit: the most that it may be
 * @lock_limit: the most that it may be for mlockall() to work
 * @memory_limit: the most memory that the caller could have, with all in its cgroup
 *
 * The ioctl returns a close-on-exec descriptor for mmap(), which mappings outlive. A child of
 * fork() inherits them without their page tables.
 */
struct klfu_store_args {
	__u32 size;
	__u32 layout;
	__u32 roots_len;
	__u32 rings_len;
	__u32 nr_partitions;
	__u32 nr_cpus;
	__u32 unit;
	__u32 reserved;
	__aligned_u64 seed;
	__s64 clock_offset_ns;
	__aligned_u64 faults;
	__aligned_u64 pages;
	__aligned_u64 heap_len;
	__aligned_u64 full_len;
	__aligned_u64 vm_len;
	__aligned_u64 vm_limit;
	__aligned_u64 lock_limit;
	__aligned_u64 memory_limit;
};

#define KLFU_STORE_ABSENT 1 /* in place of a segment's or a leaf's handle */
#define KLFU_STORE_DIRECT 512
#define KLFU_STORE_LEAVES 256
#define KLFU_STORE_LEAF_SLOTS 4096

/**
 * struct klfu_store_root - where a partition's table starts
 * @generation: advances whenever a segment or a leaf is taken back
 * @mask: a hash's segment has the index hash & @mask; or, while that one is absent,
 *	the index for @mask halved. One in @segments is absent only if the table is empty.
 * @sample_limit: see klfu_store_report()
 * @closed: non-zero once the cache is destroyed, when no miss is to be believed
 * @saturation_mask: see @saturated
 * @saturated: a hit need not be recorded if the entry's @policy_state and @state, as one word
 *	under @saturation_mask, equal this
 * @policy_limit: @sample_limit as the policy has it; that is raised while a recorder runs
 * @record_limit: every get of a key whose hash is at most this is wanted
 * @reserved: pads the fields above to a cache line
 * @segments: the first segments' handles
 * @leaves: for later indices, the handles of blocks with KLFU_STORE_LEAF_SLOTS handles
 *	each, after a &struct klfu_store_entry. The first begins at index 0 too.
 * @unused: pads the root to 4 KiB
 */
struct klfu_store_root {
	__u32 generation;
	__u32 mask;
	__u32 sample_limit;
	__u32 closed;
	__u32 saturation_mask;
	__u32 saturated;
	__u32 policy_limit;
	__u32 record_limit;
	__u32 reserved[8];
	__u32 segments[KLFU_STORE_DIRECT];
	__u32 leaves[KLFU_STORE_LEAVES];
	__u32 unused[240];
};

#define KLFU_STORE_BUCKETS 31
#define KLFU_STORE_SLOTS 11

/**
 * struct klfu_store_bucket - one cache line of a segment
 * @marks: klfu_store_mark() of each slot's key, or 0 if it is free
 * @overflow: how many keys found this bucket full and went on to the next, which
 *	after the last is the first; by klfu_store_lane(). A count of 255 stays.
 * @seq: advances whenever an entry leaves this bucket or changes; even
 *	while a writer has the bucket open
 * @slots: the entries' handles, or 0
 */
struct klfu_store_bucket {
	__u8 marks[KLFU_STORE_SLOTS + 1];
	__u8 overflow[4];
	__u32 seq;
	__u32 slots[KLFU_STORE_SLOTS];
};

/*
 * In &klfu_store_entry.state. After the value come a timer, whose first word is the
 * deadline, and last a struct klfu_store_extra. A part's bit is its length in words.
 */
#define KLFU_STORE_EXTRA 1
#define KLFU_STORE_TIMER 2
#define KLFU_STORE_IDLE 4 /* in place of the timer, a longer one; never mapped */
#define KLFU_STORE_BLOB 8 /* the real value is not in the heap */

/* A deadline is by the kernel's CLOCK_BOOTTIME. A touch may change it, in one store. */
#define KLFU_STORE_NEVER 0x7fffffffffffffffULL

/**
 * struct klfu_store_entry - the start of a block
 * @links: the kernel's
 * @hash: the low half of the key's
 * @policy_state: the kernel's
 * @state: KLFU_STORE_* above; other bits are the kernel's
 * @version: the value's
 * @refs: the kernel's
 * @key_len: the key comes next, padded with zeroes to a multiple of 8
 * @value_len: and then the value, likewise
 */
struct klfu_store_entry {
	__u32 links[2];
	__u32 hash;
	__u8 policy_state[3];
	__u8 state;
	__aligned_u64 version;
	__u32 refs;
	__u16 key_len;
	__u16 value_len;
};

struct klfu_store_extra {
	__u32 cost;
	__u32 tag;
};

#define KLFU_STORE_RECORDS 256
#define KLFU_STORE_MISSED 255
#define KLFU_STORE_KICK_EVERY 64
#define KLFU_STORE_SAMPLE_STEP 0x9e3779b9U /* 2^32 over the golden ratio */

/**
 * struct klfu_store_ring - one CPU's gets in one partition; to the kernel, only hints
 * @gets: counts the hits, and the misses, of mapped readers; add atomically
 * @head: counts the records written
 * @tail: and those that the kernel has taken
 * @saturated: counts the hits that needed no record; a race may lose some
 * @reserved: pads the counters to a cache line
 * @hashes: the records' keys; the oldest is overwritten
 * @slots: %KLFU_STORE_MISSED, or a guess at the hit's slot in its bucket
 *
 * Call KLFU_IOC_KICK when klfu_store_report() says so.
 */
struct klfu_store_ring {
	__aligned_u64 gets[2];
	__u32 head;
	__u32 tail;
	__aligned_u64 saturated;
	__u32 reserved[8];
	__u32 hashes[KLFU_STORE_RECORDS];
	__u8 slots[KLFU_STORE_RECORDS];
};

#define __klfu_inline static inline __attribute__((__always_inline__))
#define __klfu_once(lvalue) (*(volatile __typeof__(lvalue) *)&(lvalue))

/* Returns whether the ring wants draining. A race, lost or reordered, only spoils a record. */
__klfu_inline int klfu_store_record(struct klfu_store_ring *ring, __u32 hash, __u8 slot)
{
	__u32 head = __klfu_once(ring->head);

	__klfu_once(ring->hashes[head % KLFU_STORE_RECORDS]) = hash;
	__klfu_once(ring->slots[head % KLFU_STORE_RECORDS]) = slot;
	__klfu_once(ring->head) = ++head;
	return !(head % KLFU_STORE_KICK_EVERY) &&
	       head - __klfu_once(ring->tail) >= KLFU_STORE_RECORDS / 2;
}

/*
 * Record the get that has this @number, if it is wanted. @hit is the entry that it found, which
 * may have left since, or NULL. Returns whether the ring wants draining.
 */
__klfu_inline int klfu_store_report(const struct klfu_store_root *root,
				    struct klfu_store_ring *ring, __u32 number, __u32 hash,
				    const struct klfu_store_entry *hit, __u8 slot)
{
	typedef __u32 __attribute__((__may_alias__)) word;
	/* Steps of the golden ratio spread a sample evenly, in step with no loop of keys. */
	__u32 draw = number * KLFU_STORE_SAMPLE_STEP;

	/* Any value of these limits is safe, and a volatile load would take an instruction more. */
	if (draw > root->sample_limit)
		return 0;
	if (__builtin_expect(hash > root->record_limit, 1)) {
		if (draw > root->policy_limit)
			return 0;
		if (hit &&
		    (*(const word *)hit->policy_state & root->saturation_mask) == root->saturated) {
			ring->saturated++;
			return 0;
		}
	}
	return klfu_store_record(ring, hash, slot);
}

/* The 128-bit product, with its halves folded together. */
__klfu_inline __u64 klfu_store_fold(__u64 a, __u64 b)
{
#ifdef __SIZEOF_INT128__
	__uint128_t product = (__uint128_t)a * b;

	return (__u64)product ^ (__u64)(product >> 64);
#else
	__u64 low = (__u64)(__u32)a * (__u32)b;
	__u64 middle = (a >> 32) * (__u32)b + (low >> 32);
	__u64 other = (b >> 32) * (__u32)a + (__u32)middle;

	return a * b ^ ((a >> 32) * (b >> 32) + (middle >> 32) + (other >> 32));
#endif
}

#define KLFU_STORE_GOLDEN 0x61c8864680b583ebULL /* likewise for 64 bits, negated */

struct klfu_store_secret {
	__u64 word[3];
};

static inline void klfu_store_secret(struct klfu_store_secret *secret, __u64 seed)
{
	int i;

	for (i = 0; i < 3; i++) {
		seed += KLFU_STORE_GOLDEN;
		secret->word[i] = klfu_store_fold(seed, seed ^ KLFU_STORE_GOLDEN);
	}
}

__klfu_inline __u64 klfu_store_word(const void *bytes)
{
	__u64 word;

	__builtin_memcpy(&word, bytes, sizeof(word));
	return word;
}

/* A key of 1 to 7 bytes as one word, different for any two of the same length. */
__klfu_inline __u64 klfu_store_short_word(const __u8 *bytes, __u32 len)
{
	__u32 first, last;

	if (len < 4)
		return bytes[0] | bytes[len / 2] << 8 | bytes[len - 1] << 16;
	__builtin_memcpy(&first, bytes, sizeof(first));
	__builtin_memcpy(&last, bytes + len - 4, sizeof(last));
	return first | (__u64)last << 32;
}

/*
 * The high half of the hash, modulo their number, is the key's partition. It is not
 * cryptographic, and need not be: whatever the keys, a lookup ends within one segment.
 */
__klfu_inline __u64 klfu_store_hash(const struct klfu_store_secret *secret, const void *key,
				    __u32 len)
{
	const __u8 *at = (const __u8 *)key, *end = at + len;
	__u64 sum = secret->word[0], first, second;

	if (__builtin_expect(len - 8 <= 8, 1)) {
		first = klfu_store_word(at);
		second = klfu_store_word(end - 8);
	} else if (len > 16) {
		for (; end - at > 16; at += 16)
			sum = klfu_store_fold(klfu_store_word(at) ^ secret->word[1],
					      klfu_store_word(at + 8) ^ sum);
		first = klfu_store_word(end - 16);
		second = klfu_store_word(end - 8);
	} else {
		first = klfu_store_short_word(at, len);
		second = 0;
	}
	sum = klfu_store_fold(first ^ secret->word[1], second ^ sum) + len;
	return klfu_store_fold(sum ^ secret->word[2], KLFU_STORE_GOLDEN);
}

/* Most keys are a few words, which take less time than a call of memcmp(). */
__klfu_inline int klfu_store_same_key(const void *one, const void *other, __u32 len)
{
	const __u8 *a = (const __u8 *)one, *b = (const __u8 *)other;
	unsigned long at;

	if (len < 8)
		return klfu_store_short_word(a, len) == klfu_store_short_word(b, len);
	if ((klfu_store_word(a) ^ klfu_store_word(b)) |
	    (klfu_store_word(a + len - 8) ^ klfu_store_word(b + len - 8)))
		return 0;
	if (len <= 16)
		return 1;
	for (at = 8; at < len - 8; at += 8)
		if (klfu_store_word(a + at) != klfu_store_word(b + at))
			return 0;
	return 1;
}

__klfu_inline __u32 klfu_store_mark(__u32 hash)
{
	return hash >> 24 | 1;
}

/* Bits that neither the mark nor the directory uses, so that most misses need one bucket. */
__klfu_inline __u32 klfu_store_lane(__u32 hash)
{
	return hash >> 22 & 3;
}

/*
 * The first bucket to look in, as an offset in bytes from the segment's first. The hash is mixed
 * again, as those of a segment agree in many bits.
 */
__klfu_inline unsigned long klfu_store_home_offset(__u32 hash)
{
	const __u32 size = sizeof(struct klfu_store_bucket);

	return (__u64)(hash * KLFU_STORE_SAMPLE_STEP) * (KLFU_STORE_BUCKETS * size) >> 32 & -size;
}

__klfu_inline __u32 klfu_store_home(__u32 hash)
{
	return klfu_store_home_offset(hash) / sizeof(struct klfu_store_bucket);
}

/* The granule of a segment's first bucket: the first cache line after the block's header. */
__klfu_inline __u32 klfu_store_buckets(__u32 segment)
{
	return (segment + 5) & ~3U;
}

/* The top bit of each byte that equals @mark, and rarely of a later one. */
__klfu_inline __u64 klfu_store_match_word(__u64 marks, __u8 mark)
{
#if __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
	marks = __builtin_bswap64(marks);
#endif
	marks ^= mark * 0x0101010101010101ULL;
	return (marks - 0x0101010101010101ULL) & ~marks & 0x8080808080808080ULL;
}

/* A bit for each slot that may have @mark; klfu_store_match_slot() takes a bit's number. */
__klfu_inline __u64 klfu_store_match(const struct klfu_store_bucket *bucket, __u8 mark)
{
	typedef __u64 __attribute__((__may_alias__)) word;
	const volatile word *words = (const volatile word *)bucket;

	return klfu_store_match_word(words[0], mark) >> 7 |
	       (klfu_store_match_word(words[1], mark) & 0x808080) >> 6;
}

__klfu_inline __u32 klfu_store_match_slot(__u32 bit)
{
	return bit / 8 + bit % 2 * 8;
}

/* The length of the parts that @state has. */
__klfu_inline __u32 klfu_store_parts_len(__u8 state)
{
	return (state & (KLFU_STORE_EXTRA | KLFU_STORE_TIMER | KLFU_STORE_IDLE)) * 8;
}

/* Where in the entry its parts begin. */
__klfu_inline __u32 klfu_store_parts(__u32 key_len, __u32 value_len)
{
	return sizeof(struct klfu_store_entry) + ((key_len + 7) & ~7U) + ((value_len + 7) & ~7U);
}

__klfu_inline __u32 klfu_store_block_len(__u32 key_len, __u32 value_len, __u8 state)
{
	return (klfu_store_parts(key_len, value_len) + klfu_store_parts_len(state) + 15) & ~15U;
}

/* An entry's cost and tag, given its lengths and state as the caller has read them. */
__klfu_inline struct klfu_store_extra klfu_store_extra(const void *entry, __u32 key_len,
						       __u32 value_len, __u8 state, __u32 unit)
{
	struct klfu_store_extra extra = { 1, 0 };

	if (state & KLFU_STORE_EXTRA)
		__builtin_memcpy(&extra,
				 (const __u8 *)entry + klfu_store_parts(key_len, value_len) +
					 klfu_store_parts_len(state) - sizeof(extra),
				 sizeof(extra));
	else if (unit == KLFU_UNIT_BYTES)
		extra.cost = klfu_store_block_len(key_len, value_len, state);
	return extra;
}

#endif /* _UAPI_LINUX_KLFU_STORE_H */
