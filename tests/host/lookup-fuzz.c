// SPDX-License-Identifier: MIT
/*
 * The mapped reader on pages of garbage, under the sanitizers. It must end, and keep within the
 * view and the caller's buffers. KLFU_EFFORT is a percentage of the usual rounds, and KLFU_SEED
 * a seed. The plain build also has a thread change the pages during the reads.
 *
 * With -DLIBFUZZER it is a coverage-guided target, which `make fuzz` runs. There the input says
 * before which of the reader's loads each change comes, so that a race can be replayed.
 */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "expect.h"
#include "lookup.h"

#define ROUNDS 20000
#define SPAN 512
#define SPAN_LEN (SPAN * KLFU_STORE_GRANULE)
/* Further than any handle reaches. */
#define GUARD_LEN (1ULL << 37)

/* Where a sound store has its parts. */
#define LEAF 2
#define SEGMENT 8
#define ENTRY 200

/* The input: one of these, and then any number of damages. */
struct request {
	uint8_t key_len;
	uint8_t value_len;
	uint8_t buf_len;
	uint8_t state;
	uint8_t flags;
	uint8_t through_leaf;
};

struct damage {
	uint8_t target;
	uint8_t word;
	uint8_t value[4];
};

static struct klfu cache = { .fd = -1, .may_write = true };
static struct klfu_store_root *root;
static struct klfu_store_ring *ring;
static char *heap;

/* The words that a lookup of the key depends on. */
static struct target {
	uint32_t *words;
	unsigned int count;
} targets[8];

void klfu__map_wanted(struct klfu *unused, unsigned int gets)
{
}

void klfu__map_learn_clock(struct klfu *unused, struct klfu_view *view)
{
}

bool klfu__clock_renew(struct view_clock *clock, uint64_t now_ns)
{
	return true;
}

void klfu__map_kick(struct klfu *unused)
{
}

/* Memory that ends where a signal begins. */
static void *guarded(size_t len, size_t guard_len)
{
	size_t page = getpagesize(), pages_len = (len + page - 1) / page * page;
	char *memory = mmap(NULL, page + pages_len + guard_len, PROT_NONE,
			    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);

	if (memory == MAP_FAILED || mprotect(memory + page, pages_len, PROT_READ | PROT_WRITE))
		abort();
	return memory + page + pages_len - len;
}

static void make_view(void)
{
	size_t size = sizeof(struct klfu_view) + CACHE_LINE;

	root = guarded(sizeof(*root), 1 << 20);
	ring = guarded(sizeof(*ring), 1 << 20);
	heap = guarded(SPAN_LEN + VIEW_TAIL_LEN, GUARD_LEN);
	cache.view = memset(aligned_alloc(_Alignof(struct klfu_view), size), 0, size);
	cache.view->key_max = KLFU_KEY_MAX;
	cache.view->nr_cpus = 1;
	cache.view->partitions[0] = (struct view_partition){ root, ring, heap, SPAN };
	klfu_store_secret(&cache.view->secret, 1);
}

static void *block(uint32_t handle)
{
	return heap + handle * KLFU_STORE_GRANULE;
}

/* A sound store with one entry, whose value is all 'v'. */
static void make_store(const struct request *request, const char *key, size_t key_len)
{
	uint32_t hash = klfu_store_hash(&cache.view->secret, key, key_len);
	struct klfu_store_bucket *buckets = block(klfu_store_buckets(SEGMENT));
	struct klfu_store_bucket *home = &buckets[klfu_store_home(hash)];
	struct klfu_store_entry *entry = block(ENTRY);
	char *parts = (char *)entry + klfu_store_parts(key_len, request->value_len);
	uint32_t index = request->through_leaf & 1 ? hash & 0xff000 : 0;
	uint32_t *segment = index ? (uint32_t *)block(LEAF + 2) : root->segments;

	memset(heap, 0, SPAN_LEN);
	*root = (struct klfu_store_root){ .mask = index,
					  .sample_limit = UINT32_MAX,
					  .policy_limit = UINT32_MAX };
	root->leaves[index / KLFU_STORE_LEAF_SLOTS] = LEAF;
	*segment = SEGMENT;
	for (int i = 0; i < KLFU_STORE_BUCKETS; i++)
		buckets[i] = (struct klfu_store_bucket){ .seq = 1, .overflow = { 1, 1, 1, 1 } };
	home->marks[3] = klfu_store_mark(hash);
	home->slots[3] = ENTRY;
	entry->state = request->state & (KLFU_STORE_TIMER | KLFU_STORE_EXTRA);
	entry->key_len = key_len;
	entry->value_len = request->value_len;
	memcpy(entry + 1, key, key_len);
	memset((char *)entry + klfu_store_parts(key_len, 0), 'v', request->value_len);
	*(uint64_t *)parts = KLFU_STORE_NEVER;

	targets[0] = (struct target){ &root->generation, 5 };
	targets[1] = (struct target){ segment, 1 };
	targets[2] = (struct target){ &root->leaves[index / KLFU_STORE_LEAF_SLOTS], 1 };
	targets[3] = (struct target){ (uint32_t *)home, sizeof(*home) / 4 };
	targets[4] = (struct target){ (uint32_t *)entry, sizeof(*entry) / 4 };
	targets[5] = (struct target){ (uint32_t *)parts, 8 };
	targets[6] = (struct target){ (uint32_t *)ring, 6 };
	targets[7] = (struct target){ block(SPAN - 1), 8 };
}

static void do_damage(const struct damage *damage)
{
	struct target target = targets[damage->target % 8];
	uint32_t value;

	memcpy(&value, damage->value, sizeof(value));
	/* Small numbers are the handles that get past the bounds. */
	if (damage->target & 8)
		value = damage->target & 16 ? SPAN - 2 + value % 4 : value % SPAN;
	store_once(target.words[damage->word % target.count], value);
}

/* The buffers are the sanitizer's to guard. With no damage, the answer must be right too. */
static bool reads_safely(const struct request *request, const char *key, size_t key_len, bool sound)
{
	static const uint16_t flags[] = { 0, KLFU_F_META, KLFU_F_PEEK, KLFU_F_NO_VALUE };
	char *buf = malloc(request->buf_len);
	bool fits, right;
	struct klfu_op op;
	int ret;

	klfu_op_init(&op, request->flags & 4 ? KLFU_OP_LEASE : KLFU_OP_GET, key, key_len, buf,
		     request->buf_len);
	op.flags = flags[request->flags % 4];
	ret = klfu__map_op(&cache, &op);
	fits = op.found_len <= request->buf_len || op.flags & KLFU_F_NO_VALUE;
	right = ret == (fits ? 0 : -ERANGE);
	if (sound) {
		right &= op.found_len == request->value_len;
		for (size_t i = 0; !ret && !(op.flags & KLFU_F_NO_VALUE) && i < op.found_len; i++)
			right &= buf[i] == 'v';
	}
	free(buf);
	return right || (!sound && (ret == -ENOENT || ret == ASK_THE_KERNEL));
}

static bool survives(const uint8_t *data, size_t len, bool changing)
{
	const struct request *request = (const void *)data;
	size_t key_len = request->key_len + 1, at = sizeof(*request);
	char *key = memset(malloc(key_len), request->state, key_len);
	bool safe;

	if (!cache.view)
		make_view();
	make_store(request, key, key_len);
	safe = reads_safely(request, key, key_len, !changing);
	for (; at + sizeof(struct damage) <= len; at += sizeof(struct damage)) {
		do_damage((const void *)(data + at));
		safe &= reads_safely(request, key, key_len, false);
	}
	free(key);
	return safe;
}

#ifdef LIBFUZZER

/* The damage comes after the reader has loaded from the pages @delay more times. */
struct change {
	uint8_t delay;
	struct damage damage;
};

static const struct change *next_change, *last_change;
static unsigned int loads;

static bool is_within(const void *address, const void *start, size_t len)
{
	return (uintptr_t)address - (uintptr_t)start < len;
}

static void before_load(const void *address)
{
	if (next_change == last_change ||
	    !(is_within(address, root, sizeof(*root)) || is_within(address, ring, sizeof(*ring)) ||
	      is_within(address, heap, SPAN_LEN + VIEW_TAIL_LEN)))
		return;
	for (; next_change < last_change && loads == next_change->delay % 32; loads = 0)
		do_damage(&next_change++->damage);
	loads++;
}

/* Clang calls these before each load, except in what tests/fuzz/uninstrumented.txt names. */
#define ON_LOAD(size)                                        \
	void __sanitizer_cov_load##size(const void *address) \
	{                                                    \
		before_load(address);                        \
	}

ON_LOAD(1)
ON_LOAD(2)
ON_LOAD(4)
ON_LOAD(8)
ON_LOAD(16)

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t len)
{
	const struct request *request = (const void *)data;
	size_t key_len, count;
	char *key;

	if (len < sizeof(*request))
		return 0;
	/* The sound store alone. */
	if (!survives(data, sizeof(*request), false))
		abort();
	key_len = request->key_len + 1;
	key = memset(malloc(key_len), request->state, key_len);
	count = (len - sizeof(*request)) / sizeof(*next_change);
	next_change = (const void *)(request + 1);
	last_change = next_change + count;
	loads = 0;
	/* One more read sees what the last change left. */
	for (bool more = true; more;) {
		more = next_change < last_change;
		if (!reads_safely(request, key, key_len, false))
			abort();
	}
	free(key);
	return 0;
}

#else

static bool stopping;

/* A length or a handle that the reader checked may be another by the time that it is used. */
static void *flicker(void *unused)
{
	struct klfu_store_bucket *buckets = block(klfu_store_buckets(SEGMENT));
	struct klfu_store_entry *entry = block(ENTRY);

	for (unsigned int i = 0; !load_once(stopping); i++) {
		store_once(entry->value_len, i % 2 ? 8 : UINT16_MAX);
		store_once(buckets[i % KLFU_STORE_BUCKETS].slots[3], i % 4 ? ENTRY : UINT32_MAX);
		store_once(root->segments[0], i % 8 ? SEGMENT : UINT32_MAX - 100);
	}
	return NULL;
}

static bool survives_rounds(unsigned long rounds, bool changing)
{
	uint8_t data[sizeof(struct request) + 8 * sizeof(struct damage)];
	bool safe = true;

	while (rounds-- && safe) {
		for (size_t i = 0; i < sizeof(data); i++)
			data[i] = random();
		safe = survives(data, sizeof(data), changing);
	}
	return safe;
}

int main(void)
{
	unsigned long rounds = ROUNDS * setting("KLFU_EFFORT", 100) / 100;
	bool still_safe, changing_safe;
	pthread_t thread;

	srandom(setting("KLFU_SEED", 1));
	make_view();
	EXPECT(survives_rounds(rounds, false), "it did not");
	still_safe = conclude("the mapped reader keeps within damaged pages");
	if (pthread_create(&thread, NULL, flicker, NULL))
		abort();
	EXPECT(survives_rounds(rounds, true), "it did not");
	changing_safe = conclude("and within pages that change");
	store_once(stopping, true);
	pthread_join(thread, NULL);
	printf("# count %lu generated stores\n", 2 * rounds);
	return !still_safe || !changing_safe;
}

#endif /* LIBFUZZER */
