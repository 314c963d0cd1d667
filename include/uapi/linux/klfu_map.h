/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * klfu: the first layout of a mapping, for programs that were written for it.
 * New ones use <linux/klfu_store.h>.
 *
 * The kernel still answers a request for it, with a table whose slots are always
 * empty, and reads nothing from its lanes. A client of this layout asks KLFU_IOC_OP
 * for whatever is not in the key's slot, and so for everything.
 */
#ifndef _UAPI_LINUX_KLFU_MAP_H
#define _UAPI_LINUX_KLFU_MAP_H

#include <linux/types.h>

#define KLFU_MAP_LAYOUT 1

/**
 * struct klfu_map_args - the argument of KLFU_IOC_MAP; all but two are replies
 * @size: sizeof(struct klfu_map_args)
 * @layout: %KLFU_MAP_LAYOUT; one that the kernel does not write is EOPNOTSUPP
 * @table_len: the length to map at offset 0, shared and read-only. It starts
 *	with a &struct klfu_map_header.
 * @lanes_len: the length to map at offset @table_len, shared and writable
 * @slots_offset: where in the table the slots start
 * @slot_size: the distance between slots
 * @nr_slots: a power of two
 * @nr_lanes: a power of two; CPU n uses lane n % @nr_lanes
 * @seed: for klfu_map_hash(); it is not that of the main table
 * @clock_offset_ns: the caller's CLOCK_BOOTTIME less the kernel's, which differ
 *	in a time namespace
 *
 * Returns a close-on-exec descriptor for mmap(), which the mappings outlive.
 * All clients of a cache share one table, which lasts until the last unmaps it.
 */
struct klfu_map_args {
	__u32 size;
	__u32 layout;
	__u32 table_len;
	__u32 lanes_len;
	__u32 slots_offset;
	__u32 slot_size;
	__u32 nr_slots;
	__u32 nr_lanes;
	__aligned_u64 seed;
	__s64 clock_offset_ns;
};

/**
 * struct klfu_map_header - the part of the table that is not slots
 * @sample_limit: see &struct klfu_map_lane
 * @retired: non-zero once the table is empty for good; unmap it, and ask again
 */
struct klfu_map_header {
	__u32 sample_limit;
	__u32 retired;
};

/**
 * struct klfu_map_slot - a copy of one entry
 * @seq: odd while the slot is changing
 * @key_len: 0 in an empty slot
 * @value_len: the value's length
 * @deadline_ns: by the kernel's CLOCK_BOOTTIME; 0 for none
 * @data: the key, zeroes up to a multiple of 8 bytes, and the value
 */
struct klfu_map_slot {
	__aligned_u64 seq;
	__u32 key_len;
	__u32 value_len;
	__aligned_u64 deadline_ns;
	__aligned_u64 data[];
};

#define KLFU_MAP_LANE_RECORDS 1024
#define KLFU_MAP_KICK_RECORDS 256
#define KLFU_MAP_SAMPLE_STEP 0x9e3779b9U /* 2^32 over the golden ratio */

/**
 * struct klfu_map_lane - one CPU's hits
 * @hits: counts them; add atomically
 * @head: counts @records
 * @reserved: pads the counters to a cache line
 * @records: a ring of slot numbers, which overwrites its oldest
 *
 * A hit is recorded if the new @hits times %KLFU_MAP_SAMPLE_STEP is, in 32 bits,
 * at most the header's @sample_limit: store the slot's number at @head modulo the
 * ring, and release @head + 1. When that is a multiple of %KLFU_MAP_KICK_RECORDS,
 * call KLFU_IOC_KICK. A race between clients only loses records.
 */
struct klfu_map_lane {
	__u32 hits;
	__u32 head;
	__u32 reserved[14];
	__u16 records[KLFU_MAP_LANE_RECORDS];
};

/**
 * klfu_map_hash() - add eight bytes of a key to its hash
 * @hash: at first the table's seed plus the key's length
 * @word: the next bytes in the machine's order, the last padded with zeroes
 *
 * Return: the new hash. The last one, modulo the number of slots, is the slot.
 */
static inline __u64 klfu_map_hash(__u64 hash, __u64 word)
{
	hash ^= word;
	hash = (hash ^ hash >> 32) * 0x9e3779b97f4a7c15ULL;
	return hash ^ hash >> 32;
}

#endif /* _UAPI_LINUX_KLFU_MAP_H */
