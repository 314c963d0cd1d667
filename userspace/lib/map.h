/* SPDX-License-Identifier: MIT */
/*
 * Hits without a system call: the reader's side of <linux/klfu_map.h>, which has
 * the argument for the barriers. It is inline so that a hit is one function call.
 */
#ifndef KLFU_MAP_H
#define KLFU_MAP_H

#include <sched.h>
#if __GLIBC__ == 2 && __GLIBC_MINOR__ >= 35 && __has_builtin(__builtin_thread_pointer)
#include <sys/rseq.h>
#define HAVE_RSEQ 1
#endif

#include <linux/klfu_map.h>

#include "internal.h"

/* A mapping costs about as much to set up as this many gets save. */
#define MAP_AFTER_HITS 1000

#define WORD sizeof(uint64_t)

#define load_once(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)
#define store_once(field, value) __atomic_store_n(&(field), value, __ATOMIC_RELAXED)

/* On a page that fork() zeroes, as the child may be in another time namespace. */
struct view_clock {
	int64_t offset_ns;
	bool known;
};

/* One table and its lanes, as mapped. It does not change while it is in use. */
struct klfu_view {
	const char *slots;
	const struct klfu_map_header *header;
	struct klfu_map_lane *lanes;
	uint64_t seed;
	uint32_t slot_size;
	uint32_t slot_room; /* for the key and the value; a multiple of WORD */
	uint32_t slot_mask;
	uint32_t lane_mask;
	struct view_clock *clock;
	size_t table_len;
	size_t lanes_len;
	struct klfu_view *next_retired;
};

/* Count a hit that was served by a system call, and map the table once there are enough. */
void klfu__map_count_hit(struct klfu *cache);
void klfu__map_retire(struct klfu *cache, struct klfu_view *view);
void klfu__map_release(struct klfu *cache);
bool klfu__map_in_date(struct klfu *cache, const struct klfu_view *view, uint64_t deadline_ns);

static inline uint64_t load_word(const char *bytes)
{
	uint64_t word;

	memcpy(&word, bytes, WORD);
	return word;
}

/* The last 1 to 8 bytes of a key, padded with zeroes, without reading past its end. */
static inline uint64_t last_word(const char *key, size_t key_len)
{
	const bool little_endian = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
	unsigned int padding_bits = -key_len % WORD * 8;
	uint64_t word = 0;

	if (likely(key_len >= WORD)) {
		word = load_word(key + key_len - WORD);
		return little_endian ? word >> padding_bits : word << padding_bits;
	}
	for (size_t i = 0; i < key_len; i++)
		word |= (uint64_t)(uint8_t)key[i] << (little_endian ? i : WORD - 1 - i) * 8;
	return word;
}

/* For the few words of a slot, a call to memcpy() costs more than the copy. */
static __always_inline void copy_value(char *to, const char *from, size_t len)
{
	if (likely(len >= 2 * WORD)) {
		size_t last = len - 2 * WORD;

		for (size_t i = 0; i < last; i += 2 * WORD)
			memcpy(to + i, from + i, 2 * WORD);
		memcpy(to + last, from + last, 2 * WORD);
	} else if (len >= WORD) {
		memcpy(to, from, WORD);
		memcpy(to + len - WORD, from + len - WORD, WORD);
	} else {
		for (size_t i = 0; i < len; i++)
			to[i] = load_once(from[i]);
	}
}

/* sched_getcpu() without the call, where libc has told the kernel to keep the answer at hand. */
static inline unsigned int current_cpu(void)
{
#ifdef HAVE_RSEQ
	const struct rseq *area = (void *)((char *)__builtin_thread_pointer() + __rseq_offset);
	int cpu = (int)load_once(area->cpu_id);

	if (likely(cpu >= 0))
		return cpu;
#endif
	return sched_getcpu();
}

static __always_inline void report_hit(struct klfu *cache, const struct klfu_view *view,
				       uint32_t index)
{
	struct klfu_map_lane *lane = &view->lanes[current_cpu() & view->lane_mask];
	uint32_t hits = __atomic_add_fetch(&lane->hits, 1, __ATOMIC_RELAXED);
	uint32_t head;

	if (hits * KLFU_MAP_SAMPLE_STEP > load_once(view->header->sample_limit))
		return;
	head = load_once(lane->head);
	store_once(lane->records[head % KLFU_MAP_LANE_RECORDS], index);
	__atomic_store_n(&lane->head, ++head, __ATOMIC_RELEASE);
	if (unlikely(head % KLFU_MAP_KICK_RECORDS == 0))
		ioctl(cache->fd, KLFU_IOC_KICK, NULL);
}

static inline bool overlap(const void *a, size_t a_len, const void *b, size_t b_len)
{
	return (uintptr_t)a < (uintptr_t)b + b_len && (uintptr_t)b < (uintptr_t)a + a_len;
}

/* Returns false, perhaps with scraps in @buf, if the kernel must be asked. */
static __always_inline bool map_get(struct klfu *cache, const char *key, size_t key_len, void *buf,
				    size_t buf_len, size_t *value_len)
{
	const struct klfu_view *view = __atomic_load_n(&cache->view, __ATOMIC_ACQUIRE);
	size_t words = (key_len - 1) / WORD; /* before the last */
	const struct klfu_map_slot *slot;
	uint64_t hash, last, seq, deadline_ns, difference;
	uint32_t index;
	size_t len;

	if (!view || unlikely(key_len - 1 >= view->slot_room))
		return false;
	last = last_word(key, key_len);
	hash = view->seed + key_len;
	for (size_t i = 0; i < words; i++)
		hash = klfu_map_hash(hash, load_word(key + i * WORD));
	index = klfu_map_hash(hash, last) & view->slot_mask;
	slot = (const void *)(view->slots + (size_t)index * view->slot_size);

	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	seq = __atomic_load_n(&slot->seq, __ATOMIC_ACQUIRE);
	difference = (seq & 1) | (load_once(slot->key_len) ^ key_len);
	difference |= load_once(slot->data[words]) ^ last;
	for (size_t i = 0; i < words; i++)
		difference |= load_once(slot->data[i]) ^ load_word(key + i * WORD);
	/* A @seq of 0 proves nothing: it is also what a retired view reads as. */
	if (difference || unlikely(!seq))
		return false;

	len = load_once(slot->value_len);
	if (unlikely(len > buf_len || len > view->slot_room - (words + 1) * WORD))
		return false;
	/* Scraps must not land on the key, which the system call would need. */
	if (unlikely(overlap(buf, len, key, key_len)))
		return false;
	copy_value(buf, (const char *)&slot->data[words + 1], len);
	deadline_ns = load_once(slot->deadline_ns);
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	if (unlikely(load_once(slot->seq) != seq))
		return false;
	if (unlikely(deadline_ns) && !klfu__map_in_date(cache, view, deadline_ns))
		return false;

	if (value_len)
		*value_len = len;
	report_hit(cache, view, index);
	return true;
}

#endif /* KLFU_MAP_H */
