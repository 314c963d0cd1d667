// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* A mapping shows a client the live entries of one cache, and gives it no power over them. */
#include <fcntl.h>
#include <sys/personality.h>
#include <sys/uio.h>

#include "lib/cgroup.h"
#include "lib/table.h"

#define CREATOR CGROUPS "creator"
/* So few entries make one partition. */
#define ONE_HEAP ENTRIES(8000)
#define SECRET "a value that is to be forgotten"

static struct klfu *cache;

static bool is_zero(const void *bytes, size_t len)
{
	for (size_t i = 0; i < len; i++)
		if (((const char *)bytes)[i])
			return false;
	return true;
}

static bool shows(struct heap heap, const char *text)
{
	return memmem(heap.bytes, heap.len, STR(text));
}

static void put_text(struct klfu *to, uint64_t key, const char *text, size_t len,
		     const struct klfu_opts *opts)
{
	static char value[VALUE_ROOM];
	size_t text_len = strlen(text);

	for (size_t at = 0; at < len; at += text_len)
		memcpy(value + at, text, text_len);
	OK(klfu_set(to, VAR(key), value, len, opts));
}

static int try_mmap(int fd, size_t len, int protection, int flags, uint64_t offset)
{
	return mmap64(NULL, len, protection, flags, fd, offset) == MAP_FAILED ? -errno : 0;
}

static void check_read_only(int fd, char *memory, size_t len, uint64_t offset)
{
	const int both = PROT_READ | PROT_WRITE;

	CHECK_EQ(try_mmap(fd, len, both, MAP_SHARED, offset), -EACCES);
	CHECK_EQ(try_mmap(fd, len, both, MAP_PRIVATE, offset), -EINVAL);
	CHECK_EQ(or_errno(mprotect(memory, len, both)), -EACCES);
	CHECK(mremap(memory, len, len + PAGE, MREMAP_MAYMOVE) == MAP_FAILED);
	CHECK_EQ(or_errno(read(SYS(open("/dev/zero", O_RDONLY)), memory, 1)), -EFAULT);
	CHECK_EQ(pwrite(SYS(open("/proc/self/mem", O_RDWR)), "x", 1, (uintptr_t)memory), -1);
	CHECK_EQ(write(fd, "x", 1), -1);
}

TEST(store_cannot_be_made_writable)
{
	const int both = PROT_READ | PROT_WRITE;
	size_t roots_len, rings_len;
	struct store store;
	struct heap heap;

	cache = CACHE(ONE_HEAP);
	set(cache, "key", SECRET);
	store = map_store(cache);
	heap = map_heap(&store, 0);
	CHECK(shows(heap, SECRET));
	roots_len = store.args.roots_len;
	rings_len = store.args.rings_len;
	check_read_only(store.fd, (char *)store.roots, roots_len, 0);
	check_read_only(store.fd, heap.bytes, heap.len, heap_offset(0));

	CHECK_EQ(try_mmap(store.fd, roots_len + rings_len, both, MAP_SHARED, 0), -EINVAL);
	CHECK_EQ(try_mmap(store.fd, rings_len + PAGE, both, MAP_SHARED, roots_len), -EINVAL);
	CHECK_EQ(try_mmap(store.fd, PAGE, PROT_READ, MAP_SHARED, roots_len + rings_len), -EINVAL);
	CHECK_EQ(try_mmap(store.fd, PAGE, PROT_READ, MAP_SHARED, heap_offset(1)), -EINVAL);
	CHECK_EQ(try_mmap(store.fd, 2 * PAGE, PROT_READ, MAP_SHARED, heap_offset(1) - PAGE),
		 -EINVAL);
	CHECK_NE(try_mmap(klfu_fd(cache), PAGE, PROT_READ, MAP_SHARED, 0), 0);
	CHECK(mremap(store.rings, rings_len, rings_len + PAGE, MREMAP_MAYMOVE) == MAP_FAILED);
}

static void check_not_executable(int fd, size_t len, uint64_t offset)
{
	const int code = PROT_READ | PROT_EXEC;
	void *memory = map_shared(fd, len, PROT_READ, offset);

	CHECK_EQ(or_errno(mprotect(memory, len, code)), -EACCES);
	SYS(mprotect(memory, len, PROT_READ));
	CHECK(!strstr(read_text("/proc/self/maps"), "xs "));
	if (!(personality(0xffffffff) & READ_IMPLIES_EXEC))
		CHECK_EQ(try_mmap(fd, len, code, MAP_SHARED, offset), -EPERM);
}

TEST(store_cannot_be_made_executable)
{
	struct store store;

	cache = CACHE(ONE_HEAP);
	store = map_store(cache);
	for (int round = 0; round < 2; round++) {
		check_not_executable(store.fd, store.args.roots_len, 0);
		check_not_executable(store.fd, store.args.rings_len, store.args.roots_len);
		check_not_executable(store.fd, PAGE, heap_offset(0));
		SYS(personality(READ_IMPLIES_EXEC));
	}
}

/* A pipe holds on to the pages that are spliced into it. */
static long splice_byte(void *byte)
{
	int ends[2];

	SYS(pipe(ends));
	return or_errno(vmsplice(ends[1], &(struct iovec){ byte, 1 }, 1, 0));
}

TEST(store_cannot_be_pinned)
{
	struct store store;
	struct heap heap;
	char own = 0;

	cache = CACHE(ONE_HEAP);
	set(cache, "key", SECRET);
	store = map_store(cache);
	heap = map_heap(&store, 0);
	CHECK(shows(heap, SECRET) && !store.rings->head);
	CHECK_EQ(splice_byte(&own), 1);
	CHECK_EQ(splice_byte(memmem(heap.bytes, heap.len, STR(SECRET))), -EFAULT);
	CHECK_EQ(splice_byte(store.roots), -EFAULT);
	CHECK_EQ(splice_byte(store.rings), -EFAULT);
}

enum removal {
	DELETE,
	REPLACE,
	CLEAR,
	EVICT,
	EXPIRE,
	DESTROY,
	NR_REMOVALS
};

static void check_wiped_by(enum removal removal, size_t len)
{
	const uint64_t key = 1;
	struct store store;
	struct heap heap;

	context("removal %d of %zu bytes", removal, len);
	cache = NAMED("mapped", ENTRIES(4), .policy = KLFU_POLICY_LRU);
	put_text(cache, key, SECRET, len, TTL(HOUR));
	/* Keeps the page in use. */
	set(cache, "neighbour", "value");
	store = map_store(cache);
	heap = map_heap(&store, 0);
	CHECK(shows(heap, SECRET));
	if (removal == DELETE) {
		OK(klfu_delete(cache, VAR(key)));
	} else if (removal == REPLACE) {
		OK(put(cache, key, VALUE_MIN, NULL));
	} else if (removal == CLEAR) {
		OK(klfu_clear(cache, VAR(key)));
	} else if (removal == EVICT) {
		put_range(cache, 2, 4, VALUE_MIN, 0);
		OK(klfu_sync(cache));
	} else if (removal == EXPIRE) {
		OK(klfu_touch(cache, VAR(key), TTL(MSEC)));
		EVENTUALLY(!shows(heap, SECRET));
	} else {
		OK(klfu_destroy("mapped"));
		CHECK(store.roots->closed);
	}
	CHECK(!shows(heap, SECRET));
	klfu_destroy("mapped");
}

TEST(removed_value_is_wiped_at_once)
{
	for (int removal = 0; removal < NR_REMOVALS; removal++) {
		check_wiped_by(removal, strlen(SECRET));
		check_wiped_by(removal, 3000);
	}
}

TEST(compaction_leaves_no_copy_behind)
{
	struct store store;
	struct heap heap;
	uint64_t full;

	cache = CACHE(ONE_HEAP);
	for (uint64_t key = 0; key < 1000; key++)
		put_text(cache, key, key % 10 ? "ballast" : SECRET, 1000, NULL);
	full = settled(cache).bytes;
	store = map_store(cache);
	heap = map_heap(&store, 0);
	CHECK(!shows(heap, "none of this") && shows(heap, SECRET));
	for (uint64_t key = 0; key < 1000; key++)
		if (key % 10)
			OK(klfu_delete(cache, VAR(key)));
	EVENTUALLY(settled(cache).bytes < full / 3);
	for (uint64_t key = 0; key < 1000; key += 10)
		OK(klfu_delete(cache, VAR(key)));
	CHECK(!shows(heap, SECRET) && !shows(heap, "ballast"));
}

/* The kernel is at the top. A bucket's marks may be as high, but each is odd or 0. */
static bool is_like_an_address(uint64_t word)
{
	if (word >> 56 != 0xff)
		return false;
	for (; word; word >>= 8)
		if (word % 256 && !(word % 2))
			return true;
	return false;
}

static void check_no_address(const void *memory, size_t len)
{
	for (const uint64_t *word = memory; (const void *)word < memory + len; word++)
		if (is_like_an_address(*word))
			FAIL("%#llx at byte %td", (unsigned long long)*word,
			     (const void *)word - memory);
}

static void check_store_has_no_address(void)
{
	struct store store = map_store(cache);

	check_no_address(store.roots, store.args.roots_len);
	for (uint32_t i = 0; i < nr_rings(&store); i++)
		check_no_address(&store.rings[i], offsetof(struct klfu_store_ring, hashes));
	CHECK(is_zero(store.rings + nr_rings(&store),
		      store.args.rings_len - nr_rings(&store) * sizeof(*store.rings)));
	for (uint32_t i = 0; i < store.args.nr_partitions; i++) {
		struct heap heap = map_heap(&store, i);

		CHECK(shows(heap, "plain text"));
		check_no_address(heap.bytes, heap.len);
	}
}

TEST(no_page_holds_a_kernel_address)
{
	for (int policy = 0; policy < NR_POLICIES; policy++) {
		struct klfu_watch *watch;

		context("policy %d", policy);
		cache = CACHE(BYTES(16 * MIB), .policy = policy);
		OK(klfu_watch_open(cache, 0, 0, 0, &watch));
		take_lease(cache, "leased");
		for (int i = 0; i < 600; i++) {
			uint64_t key = rnd_below(400);

			put_text(cache, key, "plain text", one_in(50) ? 40000 : rnd_below(300),
				 OPTS(.ttl_ns = rnd_below(3) * HOUR, .tag = rnd_below(2)));
			if (one_in(4))
				OK(klfu_touch(cache, VAR(key), TTL(HOUR)));
			else if (one_in(4))
				OK(klfu_delete(cache, VAR(key)));
		}
		check_store_has_no_address();
		klfu_watch_close(watch);
	}
}

static long long charged(void)
{
	return read_field(CREATOR "/memory.stat", "kernel");
}

static struct heap inherited;

static void find_only_zeroes(long go)
{
	char byte;

	SYS(read(go, &byte, 1));
	CHECK(is_zero(inherited.bytes, inherited.len));
}

TEST(freed_pages_leave_every_mapping_and_read_as_zeroes)
{
	struct klfu *other = CACHE(ONE_HEAP);
	struct store store;
	pid_t child;
	int go[2];

	make_cgroup(CREATOR);
	enter_cgroup(CREATOR);
	cache = NAMED("mapped", ONE_HEAP);
	enter_cgroup(CGROUPS);
	put_range(cache, 0, 500, 8000, 0);
	store = map_store(cache);
	inherited = map_heap(&store, 0);
	CHECK(!shows(inherited, SECRET) && !is_zero(inherited.bytes, inherited.len));
	SYS(mlock(inherited.bytes, inherited.len));
	SYS(pipe(go));
	child = spawn(find_only_zeroes, go[0]);

	CHECK_GE(charged(), 3 * MIB);
	OK(klfu_destroy("mapped"));
	EVENTUALLY(charged() < MIB);
	/* The pages that were freed last are the first to be used again. */
	for (uint64_t key = 0; key < 1000; key++)
		put_text(other, key, SECRET, 8000, NULL);
	SYS(write(go[1], "go", 2));
	find_only_zeroes(go[0]);
	join(child);
}

TEST(heap_that_was_never_used_reads_as_zeroes)
{
	struct store store = map_store(CACHE(ONE_HEAP));

	CHECK(is_zero(map_shared(store.fd, MIB, PROT_READ, heap_offset(0)), MIB));
	CHECK(is_zero(map_shared(store.fd, PAGE, PROT_READ, heap_offset(1) - PAGE), PAGE));
}

static struct store scribbled;

static void scribble_on_rings(long unused UNUSED)
{
	while (running()) {
		struct klfu_store_ring *ring = &scribbled.rings[rnd_below(nr_rings(&scribbled))];
		uint32_t *words = (uint32_t *)scribbled.rings;

		for (int i = 0; i < 100; i++)
			words[rnd_below(scribbled.args.rings_len / 4)] = rnd();
		ring->head = one_in(2) ? rnd() : ring->head + rnd_below(2000);
		ring->tail = one_in(2) ? rnd() : ring->head - rnd_below(2000);
		SYS(ioctl(klfu_fd(cache), KLFU_IOC_KICK, 0));
	}
}

TEST(garbage_in_the_rings_harms_no_entry)
{
	for (int policy = 0; policy < NR_POLICIES; policy++) {
		context("policy %d", policy);
		cache = CACHE(ENTRIES(200), .policy = policy);
		scribbled = map_store(cache);
		crew_add(scribble_on_rings, 1);
		for (int i = 0; i < effort(8000); i++) {
			uint64_t key = rnd_below(1 + rnd_below(400));

			if (!fetch(cache, key))
				OK(put(cache, key, 32, NULL));
			if (one_in(1000))
				OK(klfu_sync(cache));
		}
		crew_stop();
		CHECK_EQ(settled(cache).entries, count_range(cache, 0, 400));
		CHECK_LE(stats(cache).entries, 200);
	}
	wait_for_drainers_to_rest();
}
