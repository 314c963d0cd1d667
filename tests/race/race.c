// SPDX-License-Identifier: GPL-2.0
/*
 * klfu's side of the race against Caffeine, through the API for modules. Race.java makes the
 * same requests and the same checks.
 *
 * usage: race TEST [THREADS [REQUESTS]]
 *
 * This fills and warms a cache, times one round of REQUESTS on each thread, and prints the
 * nanoseconds per request and the percentage of gets that hit. Without THREADS it runs a round
 * for each number of threads that it reads. To profile a round alone, collect timed_requests().
 */
#include <err.h>
#include <malloc.h>
#include <math.h>
#include <sys/mman.h>
#include <sys/sysinfo.h>

#include "../native/native.h"

#define USUAL_KEYS SZ_64K
#define DRAWS (2 * SZ_1M)
#define WARM_REQUESTS_PER_KEY 10
#define MAX_THREADS 64
#define VALUE_WORDS 8
#define HEAP_BYTES (512 * SZ_1M)
#define BATCH 32
/* A prime that scatters the ranks, lest popular keys be neighbours in memory. */
#define RANK_STRIDE 2654435761ULL

struct test {
	const char *name;
	u32 held; /* keys that are stored first */
	u32 asked; /* keys that are drawn from; with more than are held, the cache is full */
	double skew;
	u32 overwrites; /* of every four requests */
	bool batched; /* the gets go through klfu_get_many(), against single gets */
};

static const struct test tests[] = {
	{ "read", USUAL_KEYS, USUAL_KEYS, 0.99, 0 },
	{ "mixed", USUAL_KEYS, USUAL_KEYS, 0.99, 1 },
	{ "write", USUAL_KEYS, USUAL_KEYS, 0.99, 4 },
	{ "large", SZ_1M, SZ_1M, 0, 0 },
	{ "large-many", SZ_1M, SZ_1M, 0, 0, true },
	{ "fetch", USUAL_KEYS, 10 * USUAL_KEYS, 0.99, 0 },
	{ "hot", USUAL_KEYS, 1, 0, 0 },
	{ "hotwrite", USUAL_KEYS, 1, 0, 4 },
};

struct key {
	u64 id, salt;
};

struct runner {
	pthread_t thread;
	u32 first, count;
	u32 misses;
};

static const struct test *test;
static struct klfu *cache;
static u32 draws[DRAWS];
static pthread_barrier_t start_line;

static inline struct key key_of(u64 id)
{
	return (struct key){ id, id * 31 };
}

static inline void set(u64 id)
{
	u64 words[VALUE_WORDS] = { ~id, [VALUE_WORDS - 1] = id };
	struct klfu_value value = { words, sizeof(words) };
	struct key key = key_of(id);
	int error = klfu_set(cache, &key, sizeof(key), &value, GFP_KERNEL);

	if (unlikely(error))
		errx(1, "cannot store a value: %s", strerror(-error));
}

static inline bool is_hit(u64 id, const u64 *words, ssize_t len)
{
	if (len == -ENOENT)
		return false;
	if (unlikely(len != VALUE_WORDS * sizeof(u64) || words[0] != ~id ||
		     words[VALUE_WORDS - 1] != id))
		errx(1, "a get gave a wrong value, of length %zd", len);
	return true;
}

static inline bool get(u64 id)
{
	struct key key = key_of(id);
	u64 words[VALUE_WORDS];

	return is_hit(id, words, klfu_get(cache, &key, sizeof(key), words, sizeof(words)));
}

static __always_inline u32 get_in_batches(u32 first, u32 count)
{
	u64 words[BATCH][VALUE_WORDS];
	struct klfu_get gets[BATCH];
	struct key keys[BATCH];
	u32 misses = 0;

	for (u32 size; (size = min_t(u32, count, BATCH)); count -= size) {
		for (u32 i = 0; i < size; i++) {
			keys[i] = key_of(draws[first++ % DRAWS]);
			gets[i] = (struct klfu_get){ &keys[i], sizeof(*keys), words[i],
						     sizeof(*words) };
		}
		klfu_get_many(cache, gets, size);
		for (u32 i = 0; i < size; i++)
			misses += !is_hit(keys[i].id, words[i], gets[i].result);
	}
	return misses;
}

/* Returns the misses, each of which is followed by a set. */
static __always_inline u32 make_requests(u32 first, u32 count)
{
	u32 overwrites = test->overwrites, misses = 0;

	for (u32 i = first; i != first + count; i++) {
		u32 id = draws[i % DRAWS];

		if (i % 4 >= overwrites) {
			if (get(id))
				continue;
			misses++;
		}
		set(id);
	}
	return misses;
}

static __attribute__((noipa)) u32 timed_requests(u32 first, u32 count)
{
	return test->batched ? get_in_batches(first, count) : make_requests(first, count);
}

static void *run(void *arg)
{
	struct runner *runner = arg;

	native_thread_start();
	pthread_barrier_wait(&start_line);
	runner->misses = timed_requests(runner->first, runner->count);
	return NULL;
}

static void run_round(unsigned long threads, unsigned long count)
{
	struct runner runners[MAX_THREADS];
	u64 start_ns, misses = 0;

	if (!threads || threads > nr_cpu_ids || !count || count > U32_MAX)
		errx(2, "a round takes 1 to %u threads, and 1 to %u requests", nr_cpu_ids, U32_MAX);
	pthread_barrier_init(&start_line, NULL, threads);
	start_ns = ktime_get_boottime_ns();
	for (u32 i = 0; i < threads; i++) {
		runners[i] = (struct runner){ .first = DRAWS / threads * i, .count = count };
		if (pthread_create(&runners[i].thread, NULL, run, &runners[i]))
			errx(1, "cannot start a thread");
	}
	for (u32 i = 0; i < threads; i++) {
		pthread_join(runners[i].thread, NULL);
		misses += runners[i].misses;
	}
	count *= threads;
	if (misses && test->asked <= test->held)
		errx(1, "%llu gets missed a key that was stored", misses);
	printf("%.2f ns a request, %.2f %% hits\n",
	       (double)(ktime_get_boottime_ns() - start_ns) / count, 100 - 100.0 * misses / count);
	fflush(stdout);
	pthread_barrier_destroy(&start_line);
}

static void draw_requests(void)
{
	unsigned short state[3] = { 0x330e, 1 };
	double *sums = calloc(test->asked, sizeof(*sums)), total = 0;

	if (!sums)
		err(1, "cannot draw the requests");
	for (u32 rank = 0; rank < test->asked; rank++) {
		total += pow(rank + 1, -test->skew);
		sums[rank] = total;
	}
	for (u32 i = 0; i < DRAWS; i++) {
		double point = erand48(state) * total;
		u32 low = 0, high = test->asked - 1;

		while (low < high) {
			u32 middle = (low + high) / 2;

			if (sums[middle] < point)
				low = middle + 1;
			else
				high = middle;
		}
		draws[i] = low * RANK_STRIDE % test->asked;
	}
	free(sums);
}

/*
 * The kernel's memory is on huge pages. So malloc() is given one heap of them that it never trims:
 * glibc 2.36 heeds its own tunable for that only in some runs.
 */
static void prepare_heap(void)
{
	void *heap;

	mallopt(M_ARENA_MAX, 1);
	mallopt(M_MMAP_MAX, 0);
	mallopt(M_TRIM_THRESHOLD, -1);
	heap = aligned_alloc(2 * SZ_1M, HEAP_BYTES);
	if (!heap || madvise(heap, HEAP_BYTES, MADV_HUGEPAGE))
		err(1, "cannot ask for huge pages");
	free(heap);
}

static void prepare_cache(void)
{
	cache = klfu_create(&(struct klfu_params){
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = test->asked > test->held ? test->held : test->held / 4 * 5,
	});
	if (IS_ERR(cache))
		errx(1, "cannot create a cache: %s", strerror(-PTR_ERR(cache)));
	for (u32 id = 0; id < test->held; id++)
		set(id);
	make_requests(0, WARM_REQUESTS_PER_KEY * test->held);
}

int main(int argc, char **argv)
{
	char line[16];

	for (size_t i = 0; argc > 1 && i < ARRAY_SIZE(tests); i++)
		if (!strcmp(argv[1], tests[i].name))
			test = &tests[i];
	if (!test || argc > 4)
		errx(2,
		     "usage: race read|mixed|write|large[-many]|fetch|hot[write] [THREADS [REQUESTS]]");

	native.nr_cpus = clamp(get_nprocs(), 2, MAX_THREADS);
	prepare_heap();
	native_start();
	draw_requests();
	prepare_cache();
	if (argc > 2)
		run_round(strtoul(argv[2], NULL, 0), argc > 3 ? strtoul(argv[3], NULL, 0) : DRAWS);
	while (argc == 2 && fgets(line, sizeof(line), stdin))
		run_round(strtoul(line, NULL, 0), DRAWS);
	klfu_release(cache);
	native_stop();
	return 0;
}
