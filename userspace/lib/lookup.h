/* SPDX-License-Identifier: MIT */
/*
 * A get without a system call: the reader's side of <linux/klfu_store.h>, which has
 * the argument for the barriers. It is inline so that a get is one function call.
 */
#ifndef KLFU_LOOKUP_H
#define KLFU_LOOKUP_H

#include <sched.h>
#if __GLIBC__ == 2 && __GLIBC_MINOR__ >= 35 && __has_builtin(__builtin_thread_pointer)
#include <sys/rseq.h>
#define HAVE_RSEQ 1
#endif
#ifdef __SSE2__
#include <emmintrin.h>
#endif

#include "map.h"

/* Up to here, a call to memcpy() costs more than the copy. */
#define SHORT_COPY 128

/* Like ASK_THE_KERNEL, and a new mapping would have served. */
#define BADLY_MAPPED 2

/**
 * struct lookup - a get's arguments and replies
 * @key: the key
 * @key_len: its length
 * @buf: room for the value, in which a get that fails may leave scraps
 * @buf_len: its length
 * @flags: KLFU_F_PEEK, KLFU_F_NO_VALUE
 * @with_meta: fill in @meta
 * @to_lease: a miss is for the kernel, as is a hit with at most @refresh_ns to live
 * @refresh_ns: negative for no refresh
 * @value_len: reply
 * @meta: reply
 */
struct lookup {
	const char *key;
	size_t key_len;
	char *buf;
	size_t buf_len;
	unsigned int flags;
	bool with_meta;
	bool to_lease;
	int64_t refresh_ns;
	size_t value_len;
	struct klfu_meta meta;
};

#ifdef __SSE2__
static __always_inline unsigned int match(const struct klfu_store_bucket *bucket, uint32_t hash)
{
	__m128i marks = _mm_set1_epi32((int)(klfu_store_mark(hash) * 0x01010101U));

	return _mm_movemask_epi8(_mm_cmpeq_epi8(*(const volatile __m128i *)bucket, marks)) &
	       ((1 << KLFU_STORE_SLOTS) - 1);
}

#define first_slot(matches) __builtin_ctzll(matches)
#else
#define match(bucket, hash) klfu_store_match(bucket, klfu_store_mark(hash))
#define first_slot(matches) klfu_store_match_slot(__builtin_ctzll(matches))
#endif

static __always_inline void copy_ends(char *to, const char *from, size_t len, size_t end)
{
	memcpy(to, from, end);
	memcpy(to + len - end, from + len - end, end);
}

static __always_inline void copy_value(char *to, const char *from, size_t len)
{
	if (len > SHORT_COPY)
		memcpy(to, from, len);
	else if (len > 64)
		copy_ends(to, from, len, 64);
	else if (len >= 32)
		copy_ends(to, from, len, 32);
	else if (len >= 16)
		copy_ends(to, from, len, 16);
	else if (len >= 8)
		copy_ends(to, from, len, 8);
	else
		for (size_t i = 0; i < len; i++)
			to[i] = load_once(from[i]);
}

/* sched_getcpu() without the call, where libc has told the kernel to keep the answer at hand. */
static __always_inline unsigned int current_cpu(const struct klfu_view *view)
{
	unsigned int cpu;

#ifdef HAVE_RSEQ
	const struct rseq *area = (void *)((char *)__builtin_thread_pointer() + __rseq_offset);

	cpu = load_once(area->cpu_id);
	if (likely(cpu < view->args.nr_cpus))
		return cpu;
#endif
	cpu = sched_getcpu();
	return cpu < view->args.nr_cpus ? cpu : 0;
}

static __always_inline void report(struct klfu *cache, const struct klfu_view *view,
				   const struct view_partition *partition, uint32_t hash,
				   bool missed)
{
	struct klfu_store_ring *ring = &partition->rings[current_cpu(view)];
	uint32_t count = __atomic_add_fetch(&ring->gets[missed], 1, __ATOMIC_RELAXED);

	if (count * KLFU_STORE_SAMPLE_STEP <= load_once(partition->root->sample_limit) &&
	    unlikely(klfu_store_record(ring, hash, missed)))
		ioctl(cache->fd, KLFU_IOC_KICK, NULL);
}

static __always_inline const void *block_at(const struct view_partition *partition, uint32_t handle)
{
	return partition->heap + (size_t)handle * KLFU_STORE_GRANULE;
}

/* The handle of the hash's segment, which may be beyond the span; or KLFU_STORE_ABSENT. */
static __always_inline uint32_t find_segment(const struct view_partition *partition, uint32_t hash)
{
	const struct klfu_store_root *root = partition->root;

	for (uint32_t mask = load_acquire(root->mask);; mask /= 2) {
		uint32_t index = hash & mask, handle;

		if (likely(index < KLFU_STORE_DIRECT)) {
			handle = load_acquire(root->segments[index]);
		} else {
			handle = load_acquire(
				root->leaves[index / KLFU_STORE_LEAF_SLOTS % KLFU_STORE_LEAVES]);
			if (handle != KLFU_STORE_ABSENT && handle < partition->span) {
				const struct klfu_store_entry *leaf = block_at(partition, handle);
				const uint32_t *slots = (const void *)(leaf + 1);

				handle = load_acquire(slots[index % KLFU_STORE_LEAF_SLOTS]);
			}
		}
		if (likely(handle != KLFU_STORE_ABSENT) || !mask)
			return handle;
	}
}

static __always_inline bool overlap(const void *a, size_t a_len, const void *b, size_t b_len)
{
	return (uintptr_t)a - (uintptr_t)b + a_len - 1 < a_len + b_len - 1;
}

/* Read an entry that seems to have the key. Nothing of this is proved yet. */
static __always_inline int read_entry(struct klfu *cache, const struct klfu_view *view,
				      const struct klfu_store_entry *entry, struct lookup *lookup)
{
	size_t key_len = lookup->key_len, len = load_once(entry->value_len);
	uint8_t state = load_once(entry->state);
	int64_t left_ns = 0;

	if (unlikely(state & (KLFU_STORE_TIMER | KLFU_STORE_BLOB))) {
		const uint64_t *timer =
			(const void *)((const char *)entry + klfu_store_parts(key_len, len));
		uint64_t now, deadline;

		if (state & KLFU_STORE_BLOB || (unlikely(!load_acquire(view->clock->known)) &&
						!klfu__map_learn_clock(cache, view)))
			return ASK_THE_KERNEL;
		now = klfu__clock_ns(CLOCK_BOOTTIME) - load_once(view->clock->offset_ns);
		deadline = load_once(*timer);
		if (now >= deadline)
			return -ENOENT;
		left_ns = deadline == KLFU_STORE_NEVER ? 0 : (int64_t)(deadline - now);
	}
	if (lookup->to_lease && (left_ns ?: KLFU_DURATION_MAX) <= lookup->refresh_ns)
		return ASK_THE_KERNEL;
	if (lookup->with_meta) {
		struct klfu_store_extra extra =
			klfu_store_extra(entry, key_len, len, state, view->args.unit);

		lookup->meta = (struct klfu_meta){
			.version = load_once(entry->version),
			.ttl_ns = left_ns,
			.cost = extra.cost,
			.tag = extra.tag,
			.value_len = len,
		};
	}
	lookup->value_len = len;
	if (lookup->flags & KLFU_F_NO_VALUE)
		return 0;
	if (unlikely(len > lookup->buf_len))
		return -ERANGE;
	/* Scraps must not land on the key, which the system call would need. */
	if (unlikely(overlap(lookup->buf, len, lookup->key, key_len) || !lookup->buf))
		return ASK_THE_KERNEL;
	copy_value(lookup->buf, (const char *)(entry + 1) + (key_len + 7) / 8 * 8, len);
	return 0;
}

/* The reader's fence (C), after which @number must be as it was. */
static __always_inline bool still(const uint32_t *number, uint32_t was)
{
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return likely(load_once(*number) == was);
}

/* Something read as zeroes, or is out of reach. Unless the table has changed, it will stay so. */
static inline int blame(const struct klfu_store_root *root, uint32_t generation)
{
	return still(&root->generation, generation) ? BADLY_MAPPED : ASK_THE_KERNEL;
}

/* A writer that gets in the way sends the reader to the kernel, so there is only one try. */
static __always_inline int search(struct klfu *cache, const struct klfu_view *view,
				  const struct view_partition *partition, uint32_t hash,
				  struct lookup *lookup)
{
	const struct klfu_store_root *root = partition->root;
	uint32_t generation = load_acquire(root->generation);
	uint32_t segment = find_segment(partition, hash), index = klfu_store_home(hash);
	const struct klfu_store_bucket *buckets, *bucket;
	int ret = -ENOENT;

	if (unlikely(segment >= partition->span))
		return blame(root, generation);
	buckets = block_at(partition, klfu_store_buckets(segment));
	for (unsigned int left = KLFU_STORE_BUCKETS; segment != KLFU_STORE_ABSENT && left; left--) {
		uint32_t seq;

		bucket = &buckets[index];
		seq = load_acquire(bucket->seq);
		if (unlikely(!seq))
			return blame(root, generation);
		for (uint64_t matches = match(bucket, hash); matches; matches &= matches - 1) {
			uint32_t handle = load_acquire(bucket->slots[first_slot(matches)]);
			const struct klfu_store_entry *entry = block_at(partition, handle);
			size_t key_len;

			if (unlikely(handle - 1 >= partition->span - 1)) {
				if (handle)
					return blame(root, generation);
				continue;
			}
			key_len = load_acquire(entry->key_len);
			if (likely(key_len == lookup->key_len &&
				   klfu_store_same_key(entry + 1, lookup->key, key_len))) {
				ret = read_entry(cache, view, entry, lookup);
				if (!still(&bucket->seq, seq))
					return ASK_THE_KERNEL;
				goto prove;
			}
			if (!still(&bucket->seq, seq))
				return ASK_THE_KERNEL;
			if (!key_len)
				return blame(root, generation);
		}
		if (likely(!load_once(bucket->overflow)))
			break;
		index = index == KLFU_STORE_BUCKETS - 1 ? 0 : index + 1;
	}
prove:
	if (!still(&root->generation, generation))
		return ASK_THE_KERNEL;
	return ret == -ENOENT && (lookup->to_lease || load_once(root->closed)) ? ASK_THE_KERNEL :
										 ret;
}

/* Returns 0, -ENOENT, -ERANGE, or ASK_THE_KERNEL having counted nothing. */
static __always_inline int map_get(struct klfu *cache, struct lookup *lookup)
{
	const struct klfu_view *view = load_acquire(cache->view);
	const struct view_partition *partition;
	int ret = BADLY_MAPPED;
	uint64_t hash;

	if (unlikely(lookup->key_len - 1 >= KLFU_KEY_MAX || !lookup->key))
		return ASK_THE_KERNEL;
	if (likely(view)) {
		hash = klfu_store_hash(&view->secret, lookup->key, lookup->key_len);
		partition = &view->partitions[hash >> 32 & view->partition_mask];
		ret = search(cache, view, partition, hash, lookup);
	}
	if (unlikely(ret > 0)) {
		if (ret == BADLY_MAPPED)
			klfu__map_wanted(cache);
		return ASK_THE_KERNEL;
	}
	if (!(lookup->flags & KLFU_F_PEEK))
		report(cache, view, partition, hash, ret == -ENOENT);
	return ret;
}

#endif /* KLFU_LOOKUP_H */
