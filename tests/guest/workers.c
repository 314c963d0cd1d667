// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64 */
/* vm-options: --mem 1024 */
/* A mapping costs a client little memory and address space, and none until it has earned one. */
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/utsname.h>

#include "lib/tenant.h"

#define VALUE 4000
#define KEYS(bytes) ((bytes) / (VALUE + 200))
#define USUAL (24 * MIB)
/* One heap may have a huge page more. All four are mapped as long as it, and a quarter longer. */
#define HUGE_SLACK (4 * 2 * MIB * 5 / 4)

static struct klfu *cache;
static uint64_t nr_keys;

static long long own(const char *field)
{
	return read_field("/proc/self/status", field) * KIB;
}

static void fill_to(long long bytes)
{
	put_range(cache, nr_keys, KEYS(bytes) - nr_keys, VALUE, 0);
	nr_keys = KEYS(bytes);
}

static void make_full_cache(long long bytes)
{
	cache = NAMED("shared", BYTES(bytes), MODE(0644));
	fill_to(bytes);
}

/* Read every key's length, and a few of the values. Returns whether all of that was mapped. */
static bool read_all(void)
{
	uint64_t before = stats(cache).mapped_hits;
	struct klfu_meta meta;

	for (uint64_t key = 0; key < nr_keys; key++) {
		if (key % 64)
			OK(klfu_read(cache, VAR(key), KLFU_F_NO_VALUE, NULL, 0, &meta));
		else
			CHECK(fetch(cache, key));
	}
	return stats(cache).mapped_hits - before == nr_keys;
}

static void read_until_mapped(void)
{
	for (int pass = 0; !read_all(); pass++)
		CHECK_LE(pass, 200);
}

static bool is_mapped(void)
{
	return strstr(read_text("/proc/self/maps"), "klfu-map");
}

static void read_without_a_mapping(void)
{
	for (int pass = 0; pass < 4; pass++)
		read_all();
	CHECK(!is_mapped());
}

static bool has_huge_mappings(void)
{
	struct utsname system;

	SYS(uname(&system));
	return strverscmp(system.release, "6.12") >= 0 && PAGE == 4 * KIB &&
	       !strstr(system.version, "PREEMPT_RT");
}

TEST(short_lived_client_of_a_large_cache_maps_nothing)
{
	make_full_cache(USUAL);
	for (int i = 0; i < 2000; i++)
		CHECK(fetch(cache, rnd_below(nr_keys)));
	CHECK(!is_mapped());
	read_until_mapped();
}

TEST(client_that_only_batches_gets_a_mapping)
{
	struct klfu_op ops[100];
	char value[1];

	cache = CACHE(ROOMY);
	set(cache, "key", "1");
	for (int round = 0; round < 50; round++) {
		for (size_t i = 0; i < ARRAY_SIZE(ops); i++)
			klfu_op_init(&ops[i], KLFU_OP_GET, STR("key"), VAR(value));
		OK(klfu_batch(cache, ops, ARRAY_SIZE(ops)));
	}
	CHECK_GE(stats(cache).mapped_hits, 1000);
}

TEST(large_cache_takes_few_page_tables_and_still_shrinks_exactly)
{
	long long before = own("VmPTE");

	if (!has_huge_mappings())
		skip("this kernel maps no huge pages by frame number");
	make_full_cache(256 * MIB);
	read_until_mapped();
	/* Small pages would take 512 KiB. */
	CHECK_LE(own("VmPTE") - before, 200 * KIB);
	CHECK_LE(settled(cache).bytes, 256 * MIB);

	OK(klfu_resize(cache, 100 * MIB + 64 * KIB, 0));
	CHECK_LE(stats(cache).bytes, 100 * MIB + 64 * KIB);
	CHECK_GE(stats(cache).bytes, 98 * MIB);
	before = 0;
	for (uint64_t key = 0; key < nr_keys; key++)
		before += fetch(cache, key);
	CHECK_EQ(before, stats(cache).entries);
}

static void start_afresh(long parents_tables)
{
	uint64_t mapped = stats(cache).mapped_hits;

	CHECK_LE(own("VmPTE"), parents_tables - USUAL / (PAGE / 8) / 2);
	for (int i = 0; i < 500; i++)
		CHECK(fetch(cache, rnd_below(nr_keys)));
	CHECK_EQ(stats(cache).mapped_hits, mapped);
	read_until_mapped();
	klfu_close(cache);
	CHECK(!is_mapped());
}

static void do_nothing(long unused UNUSED)
{
}

static void become_threaded(void)
{
	pthread_join(start_thread(do_nothing, 0), NULL);
}

TEST(child_inherits_no_page_tables_and_earns_its_own_mapping)
{
	make_full_cache(USUAL);
	read_until_mapped();
	in_child(start_afresh, own("VmPTE"));
	become_threaded();
	in_child(start_afresh, own("VmPTE"));
}

static void grow_while_reading(long threaded)
{
	long long before;

	if (threaded)
		become_threaded();
	cache = CACHE(BYTES(2 * USUAL));
	before = own("VmSize");
	for (long long bytes = MIB; bytes <= 2 * USUAL; bytes += bytes / 2) {
		fill_to(bytes);
		read_until_mapped();
	}
	CHECK_LE(own("VmSize") - before, 3 * USUAL + HUGE_SLACK);
	/* A view that has threads in it stays, but the next is a long way ahead. */
	OK(klfu_resize(cache, 4 * USUAL, 0));
	fill_to(4 * USUAL);
	read_until_mapped();
	CHECK_LE(own("VmSize") - before, threaded ? 9 * USUAL : 6 * USUAL + HUGE_SLACK);
	klfu_close(cache);
	CHECK(!is_mapped());
}

TEST(outgrown_views_do_not_pile_up)
{
	in_child(grow_while_reading, false);
	in_child(grow_while_reading, true);
}

static void set_limit(int resource, long long bytes)
{
	SYS(setrlimit(resource, &(struct rlimit){ bytes, bytes }));
}

TEST(views_together_leave_most_of_the_address_space)
{
	long long before;

	make_full_cache(USUAL);
	before = own("VmSize");
	set_limit(RLIMIT_AS, before + 12 * USUAL);
	read_until_mapped();
	for (int handle = 0; handle < 4; handle++) {
		cache = open_cache("shared", KLFU_OPEN_READ);
		for (int pass = 0; pass < 3; pass++)
			read_all();
	}
	CHECK(!read_all());
	CHECK_LE(own("VmSize") - before, 3 * USUAL + MIB);
}

static void lock_after_reading(long room)
{
	set_limit(RLIMIT_MEMLOCK, own("VmSize") + room);
	become(USER, USER);
	cache = open_cache("shared", KLFU_OPEN_READ);
	if (room < USUAL)
		read_without_a_mapping();
	else
		read_until_mapped();
	SYS(mlockall(MCL_CURRENT | MCL_FUTURE));
	read_all();
}

TEST(process_can_lock_its_memory_after_its_gets)
{
	share_device();
	make_full_cache(USUAL);
	in_child(lock_after_reading, 4 * MIB);
	in_child(lock_after_reading, 3 * USUAL);
}

TEST(client_in_a_small_cgroup_is_spared_the_page_tables)
{
	make_full_cache(USUAL);
	make_cgroup(TENANT);
	OK(write_text(TENANT "/memory.max", "%lld", USUAL / 4 / (PAGE / (4 * KIB))));
	enter_cgroup(TENANT);
	read_without_a_mapping();
	enter_cgroup(CGROUPS);
}
