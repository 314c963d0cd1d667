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

/* What the steps of a get return, besides its results and ASK_THE_KERNEL. */
enum {
	BADLY_MAPPED = ASK_THE_KERNEL + 1, /* a new mapping would have served */
	NO_CLOCK, /* since a setns() */
	LOOK_FURTHER,
};

/**
 * struct lookup - a get's arguments and replies
 * @key: the key
 * @key_len: its length
 * @buf: room for the value, in which a get that fails may leave zeroes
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

/* Where a search stands, and the numbers that are to prove it. */
struct sighting {
	const struct klfu_store_bucket *bucket;
	const struct klfu_store_entry *entry;
	size_t slot;
	uint32_t generation;
	uint32_t seq;
};

/* The reader's fence (C), after which @number must be as it was. */
static __always_inline bool still(const uint32_t *number, uint32_t was)
{
	__atomic_thread_fence(__ATOMIC_ACQUIRE);
	return likely(load_once(*number) == was);
}

static __always_inline bool bucket_holds(const struct sighting *seen)
{
	return still(&seen->bucket->seq, seen->seq | 1);
}

/* Whether all that has been read of the entry was the entry's. */
static __always_inline bool proved(const struct klfu_store_root *root, const struct sighting *seen)
{
	return bucket_holds(seen) && still(&root->generation, seen->generation);
}

#ifdef __SSE2__
static __always_inline uint64_t match(const struct klfu_store_bucket *bucket, uint32_t hash)
{
	__m128i marks = _mm_set1_epi32((int)(klfu_store_mark(hash) * 0x01010101U));
	uint32_t equal =
		_mm_movemask_epi8(_mm_cmpeq_epi8(*(const volatile __m128i *)bucket, marks));

	return equal % (1 << KLFU_STORE_SLOTS);
}

#define first_slot(matches) ((size_t)(unsigned int)__builtin_ctzll(matches))
#else
#define match(bucket, hash) klfu_store_match(bucket, klfu_store_mark(hash))
#define first_slot(matches) klfu_store_match_slot(__builtin_ctzll(matches))
#endif

typedef uint64_t vector __attribute__((vector_size(16)));

/* Copy @count vectors from each end of a value. They wait in registers for the proof. */
static __always_inline bool copy_vectors(char *to, const char *from, size_t len, size_t count,
					 const struct klfu_store_root *root,
					 const struct sighting *seen)
{
	const size_t size = sizeof(vector);
	vector head[SHORT_COPY / 2 / sizeof(vector)], tail[SHORT_COPY / 2 / sizeof(vector)];

#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		memcpy(&head[i], from + i * size, size);
		memcpy(&tail[i], from + len - (i + 1) * size, size);
	}
	if (!proved(root, seen))
		return false;
#pragma GCC unroll 4
	for (size_t i = 0; i < count; i++) {
		memcpy(to + i * size, &head[i], size);
		memcpy(to + len - (i + 1) * size, &tail[i], size);
	}
	return true;
}

/* Likewise for @size bytes from each end, at most a word. */
static __always_inline bool copy_ends(char *to, const char *from, size_t len, size_t size,
				      const struct klfu_store_root *root,
				      const struct sighting *seen)
{
	uint64_t head = 0, tail = 0;

	memcpy(&head, from, size);
	memcpy(&tail, from + len - size, size);
	if (!proved(root, seen))
		return false;
	memcpy(to, &head, size);
	memcpy(to + len - size, &tail, size);
	return true;
}

static __always_inline bool overlap(const void *a, size_t a_len, const void *b, size_t b_len)
{
	return (uintptr_t)a - (uintptr_t)b + a_len - 1 < a_len + b_len - 1;
}

/* Returns whether the value is proved. If not it may be another key's, and none of it is left. */
static __always_inline bool copy_value(const struct lookup *lookup, const char *from, size_t len,
				       const struct klfu_store_root *root,
				       const struct sighting *seen)
{
	char *to = lookup->buf;

	if (len - 32 <= 32)
		return copy_vectors(to, from, len, 2, root, seen);
	if (len > SHORT_COPY) {
		/* A copy that fails must not land on the key, which the system call would need. */
		if (unlikely(overlap(to, len, lookup->key, lookup->key_len)))
			return false;
		memcpy(to, from, len);
		if (proved(root, seen))
			return true;
		memset(to, 0, len);
		return false;
	}
	if (len > 64)
		return copy_vectors(to, from, len, 4, root, seen);
	if (len >= 16)
		return copy_vectors(to, from, len, 1, root, seen);
	if (len >= 8)
		return copy_ends(to, from, len, 8, root, seen);
	if (len >= 4)
		return copy_ends(to, from, len, 4, root, seen);
	if (len >= 2)
		return copy_ends(to, from, len, 2, root, seen);
	return len ? copy_ends(to, from, len, 1, root, seen) : proved(root, seen);
}

/* sched_getcpu() without the call, where libc has told the kernel to keep the answer at hand. */
static __always_inline unsigned int current_cpu(const struct klfu_view *view)
{
	unsigned int cpu;

#ifdef HAVE_RSEQ
	const struct rseq *area = (void *)((char *)__builtin_thread_pointer() + __rseq_offset);

	cpu = load_once(area->cpu_id);
	if (likely(cpu < view->nr_cpus))
		return cpu;
#endif
	cpu = sched_getcpu();
	return cpu < view->nr_cpus ? cpu : 0;
}

/* @hit is NULL for a miss. */
static __always_inline void report(struct klfu *cache, const struct klfu_view *view,
				   const struct view_partition *partition, uint32_t hash,
				   unsigned int flags, const struct sighting *hit)
{
	struct klfu_store_ring *ring;
	uint32_t number;

	if (flags & KLFU_F_PEEK)
		return;
	ring = &partition->rings[current_cpu(view)];
	number = __atomic_fetch_add(&ring->gets[!hit], 1, __ATOMIC_RELAXED);
	if (unlikely(klfu_store_report(partition->root, ring, number, hash, hit ? hit->entry : NULL,
				       hit ? hit->slot : KLFU_STORE_MISSED)))
		klfu__map_kick(cache);
}

static __always_inline const void *block_at(const struct view_partition *partition, uint32_t handle)
{
	return partition->heap + (size_t)handle * KLFU_STORE_GRANULE;
}

static __always_inline const struct klfu_store_bucket *home_of(
	const struct view_partition *partition, uint32_t segment, uint32_t hash)
{
	return block_at(partition, klfu_store_buckets(segment)) + klfu_store_home_offset(hash);
}

/* The handle of the hash's segment, which may be beyond the span; or KLFU_STORE_ABSENT. */
static __always_inline uint32_t find_segment(const struct view_partition *partition, uint32_t hash)
{
	const struct klfu_store_root *root = partition->root;
	uint32_t mask = load_acquire(root->mask), handle;

	for (; unlikely((hash & mask) >= KLFU_STORE_DIRECT); mask /= 2) {
		uint32_t index = hash & mask;

		handle = load_acquire(
			root->leaves[index / KLFU_STORE_LEAF_SLOTS % KLFU_STORE_LEAVES]);
		if (handle != KLFU_STORE_ABSENT && handle < partition->span) {
			const struct klfu_store_entry *leaf = block_at(partition, handle);
			const uint32_t *slots = (const void *)(leaf + 1);

			handle = load_acquire(slots[index % KLFU_STORE_LEAF_SLOTS]);
		}
		if (handle != KLFU_STORE_ABSENT)
			return handle;
	}
	return load_acquire(*(root->segments + (hash & mask)));
}

/* Read an entry that seems to have the key. Only a result of 0 is proved. */
static __always_inline int read_entry(struct klfu_view *view, const struct klfu_store_root *root,
				      const struct sighting *seen, struct lookup *lookup)
{
	const struct klfu_store_entry *entry = seen->entry;
	uint8_t state = load_once(entry->state);
	size_t key_len = lookup->key_len, len;
	int64_t left_ns = 0;
	const char *value;
	uint64_t now = 0;

	/* The clock comes first, while there is little to save over the call. */
	if (state & (KLFU_STORE_TIMER | KLFU_STORE_BLOB)) {
		if (unlikely(state & KLFU_STORE_BLOB))
			return ASK_THE_KERNEL;
		now = klfu__clock_ns(CLOCK_BOOTTIME);
		if (unlikely(load_acquire(view->clock.trusted_until_ns) - now > CLOCK_TRUST_NS) &&
		    !klfu__clock_renew(&view->clock, now))
			return NO_CLOCK;
		now -= load_once(view->clock.offset_ns);
	}
	len = load_once(entry->value_len);
	value = (const char *)(entry + 1) + (key_len + 7) / 8 * 8;
	if (state & (KLFU_STORE_TIMER | KLFU_STORE_BLOB)) {
		uint64_t deadline = load_once(*(const uint64_t *)(value + (len + 7) / 8 * 8));

		if (unlikely(now >= deadline)) {
			/* The reader's fence (D). */
			__atomic_thread_fence(__ATOMIC_SEQ_CST);
			return -ENOENT;
		}
		left_ns = deadline == KLFU_STORE_NEVER ? 0 : (int64_t)(deadline - now);
	}
	if (lookup->to_lease && (left_ns ?: KLFU_DURATION_MAX) <= lookup->refresh_ns)
		return ASK_THE_KERNEL;
	if (lookup->with_meta) {
		struct klfu_store_extra extra =
			klfu_store_extra(entry, key_len, len, state, view->unit);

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
		return proved(root, seen) ? 0 : ASK_THE_KERNEL;
	if (unlikely(len > lookup->buf_len))
		return -ERANGE;
	return likely(lookup->buf) && copy_value(lookup, value, len, root, seen) ? 0 :
										   ASK_THE_KERNEL;
}

/*
 * Look through a bucket: 0, -ENOENT, ASK_THE_KERNEL or BADLY_MAPPED. With @first_only it is
 * LOOK_FURTHER unless the first slot with the mark settles it.
 */
static __always_inline int search_bucket(const struct view_partition *partition, uint32_t hash,
					 const char *key, size_t key_len, struct sighting *seen,
					 bool first_only)
{
	const struct klfu_store_bucket *bucket = seen->bucket;

	seen->seq = load_acquire(bucket->seq);
	for (uint64_t matches = match(bucket, hash); matches; matches &= matches - 1) {
		size_t found_len;
		uint32_t handle;

		seen->slot = first_slot(matches);
		handle = load_acquire(*(bucket->slots + seen->slot));
		if (unlikely(handle >= partition->span))
			return BADLY_MAPPED;
		seen->entry = block_at(partition, handle);
		found_len = load_acquire(seen->entry->key_len);
		if (likely(found_len == key_len) &&
		    likely(klfu_store_same_key(seen->entry + 1, key, key_len)))
			return 0;
		if (first_only)
			return LOOK_FURTHER;
		if (!bucket_holds(seen))
			return ASK_THE_KERNEL;
		if (handle && !found_len)
			return BADLY_MAPPED;
	}
	return likely(seen->seq) ? -ENOENT : BADLY_MAPPED;
}

static __always_inline bool overflowed(const struct klfu_store_bucket *bucket, uint32_t hash)
{
	return load_once(bucket->overflow[klfu_store_lane(hash)]);
}

/* Go through every slot that may have the key, from its home bucket on. */
static __attribute__((noinline, unused)) int search_further(const struct view_partition *partition,
							    uint32_t hash, const char *key,
							    size_t key_len, struct sighting *seen)
{
	const struct klfu_store_bucket *first = seen->bucket - klfu_store_home(hash);
	unsigned int left = KLFU_STORE_BUCKETS;
	int ret;

	for (;;) {
		ret = search_bucket(partition, hash, key, key_len, seen, false);
		if (ret != -ENOENT || !overflowed(seen->bucket, hash) || !--left)
			return ret;
		if (++seen->bucket == first + KLFU_STORE_BUCKETS)
			seen->bucket = first;
	}
}

/* Nine lookups in ten end at the first slot tried, which needs no loop and few registers. */
static __always_inline int search(const struct view_partition *partition, uint32_t hash,
				  const struct lookup *lookup, struct sighting *seen)
{
	struct sighting further;
	uint32_t segment;
	int ret;

	seen->generation = load_acquire(partition->root->generation);
	segment = find_segment(partition, hash);
	if (unlikely(segment == KLFU_STORE_ABSENT))
		return -ENOENT;
	if (unlikely(segment >= partition->span))
		return BADLY_MAPPED;
	seen->bucket = home_of(partition, segment, hash);
	ret = search_bucket(partition, hash, lookup->key, lookup->key_len, seen, true);
	if (likely(ret != LOOK_FURTHER && (ret != -ENOENT || !overflowed(seen->bucket, hash))))
		return ret;
	/* A copy, so that the sighting itself can stay in registers. */
	further.bucket = seen->bucket;
	further.entry = NULL;
	ret = search_further(partition, hash, lookup->key, lookup->key_len, &further);
	seen->bucket = further.bucket;
	seen->entry = further.entry;
	seen->slot = KLFU_STORE_SLOTS;
	seen->seq = further.seq;
	return ret;
}

static __always_inline const struct view_partition *partition_of(const struct klfu_view *view,
								 uint64_t hash)
{
	return &view->partitions[hash >> 32 & view->partition_mask];
}

/*
 * Returns 0, -ENOENT, -ERANGE, or ASK_THE_KERNEL having counted nothing. A writer that
 * gets in the way sends the reader to the kernel, so there is only one try.
 */
static __always_inline int map_get_hashed(struct klfu *cache, struct klfu_view *view,
					  struct lookup *lookup, uint64_t hash, bool hashed_earlier)
{
	const struct view_partition *partition = partition_of(view, hash);
	struct sighting seen;
	int ret;

	ret = search(partition, hash, lookup, &seen);
	if (likely(!ret)) {
		ret = read_entry(view, partition->root, &seen, lookup);
		if (likely(!ret) || (ret == -ERANGE && proved(partition->root, &seen))) {
			report(cache, view, partition, hash, lookup->flags, &seen);
			return ret;
		}
		if (!bucket_holds(&seen))
			return ASK_THE_KERNEL;
	}
	if (!still(&partition->root->generation, seen.generation))
		return ASK_THE_KERNEL;
	/* An earlier get of a batch may have put its value where this one's key is. */
	if (ret == -ENOENT && hashed_earlier &&
	    hash != klfu_store_hash(&view->secret, lookup->key, lookup->key_len))
		return ASK_THE_KERNEL;
	if (ret == -ENOENT && !lookup->to_lease && likely(!load_once(partition->root->closed))) {
		report(cache, view, partition, hash, lookup->flags, NULL);
		return ret;
	}
	/* The table has not changed, so what read as zeroes or was out of reach will stay so. */
	if (ret == BADLY_MAPPED)
		klfu__map_wanted(cache, 1);
	if (ret == NO_CLOCK)
		klfu__map_learn_clock(cache, view);
	return ASK_THE_KERNEL;
}

static __always_inline int map_get(struct klfu *cache, struct lookup *lookup)
{
	struct klfu_view *view = load_acquire(cache->view);

	if (unlikely(lookup->key_len - 1 >= view->key_max) || unlikely(!lookup->key)) {
		if (!view->key_max && load_once(cache->may_map))
			klfu__map_wanted(cache, 1);
		return ASK_THE_KERNEL;
	}
	return map_get_hashed(cache, view, lookup,
			      klfu_store_hash(&view->secret, lookup->key, lookup->key_len), false);
}

#endif /* KLFU_LOOKUP_H */
