// SPDX-License-Identifier: MIT
/*
 * Every call in klfu.ko that allocates is made to fail, in turn. The fault injector is told to fail
 * only what is allocated under that call's return address, and counts how often it did. Each scene
 * below runs with one such fault, and if it meets that, with many. A site that no scene reaches
 * fails the test. KLFU_SITES is a pattern that picks sites by their callers.
 */
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "../guest/lib/relay.h"
#include "../guest/lib/route.h"
#include "../guest/lib/table.h"
#include "sites.h"

#define NAME "swept"
#define BYSTANDERS 20
#define FIRST_BYSTANDER 1000000
/* More than any caller retries. Not endless, since a page fault is repeated until it succeeds. */
#define MANY 24
/* A scene may miss what a drainer or a work item does, if the guest stalls. */
#define PASSES 3

enum {
	SLABS,
	PAGES,
	NR_INJECTORS
};

static const char *const injectors[] = { "failslab", "fail_page_alloc" };

struct range {
	uint64_t start, end;
};

/* What each injector fails; an empty range is nothing. Only the faults of @counted prove a hit. */
struct aim {
	struct range ranges[NR_INJECTORS];
	bool counted[NR_INJECTORS];
	struct range spared;
};

static struct image image;
static int device, allowance;
static struct klfu *cache;
static char buffer[300 * KIB];

static void control(int injector, const char *name, unsigned long long value)
{
	char path[128];

	sprintf(path, "/sys/kernel/debug/%s/%s", injectors[injector], name);
	OK(write_text(path, "%llu", value));
}

static void disarm(void)
{
	for (int i = 0; i < NR_INJECTORS; i++)
		control(i, "times", 0);
}

static void switch_off(const char *unused UNUSED)
{
	for (int i = 0; i < NR_INJECTORS; i++) {
		control(i, "probability", 0);
		control(i, "task-filter", 0);
		control(i, "require-start", 0);
		control(i, "require-end", -1);
		control(i, "reject-start", 0);
		control(i, "reject-end", 0);
	}
}

static void take_aim(const struct aim *aim)
{
	disarm();
	for (int i = 0; i < NR_INJECTORS; i++) {
		control(i, "require-start", aim->ranges[i].start);
		control(i, "require-end", aim->ranges[i].end);
		control(i, "reject-start", aim->spared.start);
		control(i, "reject-end", aim->spared.end);
	}
}

static void arm(int faults)
{
	allowance = faults;
	for (int i = 0; i < NR_INJECTORS; i++)
		control(i, "times", faults);
}

static int faults_of(int injector)
{
	char path[128];

	sprintf(path, "/sys/kernel/debug/%s/times", injectors[injector]);
	return allowance - read_number(path);
}

static int faults(void)
{
	return faults_of(SLABS) + faults_of(PAGES);
}

static int counted_faults(const struct aim *aim)
{
	return aim->counted[SLABS] * faults_of(SLABS) + aim->counted[PAGES] * faults_of(PAGES);
}

static void prepare(void)
{
	image = read_image("/modules/klfu.ko");
	defer(switch_off, "");
	for (int i = 0; i < NR_INJECTORS; i++) {
		control(i, "times", 0);
		control(i, "verbose", 0);
		control(i, "ignore-gfp-wait", 0);
		control(i, "probability", 100);
	}
	control(PAGES, "ignore-gfp-highmem", 0);
	control(PAGES, "min-order", 0);
}

static void prepare_scenes(void)
{
	prepare();
	load_relay();
	destroy_later(NAME);
	destroy_later("created");
	device = open_device();
}

/* The one way in which a call may fail, and only after a fault. */
static bool succeeded(long result)
{
	if (result == -ENOMEM && faults())
		return false;
	OK(result);
	return true;
}

/* Scenes. Each runs in a process of its own, on a cache that holds only the bystanders. */

/* The next descriptor needs a larger table. */
static void use_up_descriptors(void)
{
	int size = read_field("/proc/self/status", "FDSize");

	while (SYS(dup(0)) < size - 1)
		;
}

static void create_as_a_user(void)
{
	struct klfu_open_args args = { .size = sizeof(args),
				       .flags = KLFU_OPEN_RDWR | KLFU_OPEN_CREATE | KLFU_OPEN_EXCL,
				       .config = (uintptr_t)CONFIG(ENTRIES(2000),
								   .expected_entries = 2000),
				       .name = "created" };
	int result;

	/* With no name left, the next needs a node in the index. */
	OK(klfu_unlink(NAME));
	SYS(seteuid(1000));
	use_up_descriptors();
	result = or_errno(ioctl(device, KLFU_IOC_OPEN, &args));
	SYS(seteuid(0));
	CHECK_EQ(klfu_destroy("created"), succeeded(result) ? 0 : -ENOENT);
}

static bool stored(uint64_t key, size_t len, int result)
{
	size_t found_len;

	if (!succeeded(result)) {
		CHECK(!count_range(cache, key, 1));
		return false;
	}
	OK(klfu_get(cache, VAR(key), VAR(buffer), &found_len));
	CHECK_EQ(found_len, len);
	check_value(buffer, len, key);
	return true;
}

static bool store(uint64_t key, size_t len)
{
	make_value(buffer, len, key, rnd());
	return stored(key, len, klfu_set(cache, VAR(key), buffer, len, TTL(HOUR)));
}

/* Whatever was stored is there, unless many faults have had it evicted. */
static void check_kept(uint64_t count, uint64_t kept)
{
	uint64_t found = count_range(cache, 0, count);

	CHECK_LE(found, kept);
	CHECK_LE(kept - found, stats(cache).keys_evicted);
}

static void grow_the_heap(void)
{
	uint64_t kept = 0;

	for (uint64_t key = 0; key < 60; key++)
		kept += store(key, key % 2 ? 900 : 15000);
	check_kept(60, kept);
}

static void store_large_values(void)
{
	uint64_t kept = store(0, sizeof(buffer));

	kept += store(1, 20000);
	check_kept(2, kept);
}

/* The last entry of a large chunk moves to a small one, which a drainer allocates. */
static void grow_and_thin_out(int growths)
{
	uint64_t count = 0, kept = 0;

	while (growths && count < 100) {
		uint64_t before = stats(cache).bytes;

		kept += store(count++, 15000);
		growths -= stats(cache).bytes != before;
	}
	for (uint64_t key = 0; key < count - 1; key++)
		kept -= !klfu_delete(cache, VAR(key));
	nap(100 * MSEC);
	OK(klfu_sync(cache));
	check_kept(count, kept);
}

static void leave_a_chunk_sparse(void)
{
	grow_and_thin_out(3);
}

/* At one of these sizes, compaction is the first to find the directory of chunks too small. */
static void compact_heaps_of_each_size(void)
{
	for (int growths = 2; growths < 16; growths++) {
		if (!succeeded(klfu_create(NULL, CONFIG(BYTES(8 * MIB)), &cache)))
			continue;
		grow_and_thin_out(growths);
		klfu_close(cache);
	}
}

static void fill_a_small_cache(void)
{
	struct klfu *small;

	if (!succeeded(klfu_create(NULL, CONFIG(ENTRIES(40)), &small)))
		return;
	for (uint64_t key = 0; key < 60; key++)
		succeeded(put(small, key, VALUE_MIN, NULL));
	CHECK_EQ(settled(small).entries, count_range(small, 0, 60));
	CHECK_LE(stats(small).entries, 40);
}

static struct klfu_op lease_op(const char *key, int64_t ttl_ns)
{
	struct klfu_op op;

	klfu_op_init(&op, KLFU_OP_LEASE, STR(key), VAR(buffer));
	op.ttl_ns = ttl_ns;
	op.wait_ns = PATIENCE;
	return op;
}

static bool leased(int result)
{
	CHECK(result);
	return result == -ENOENT || succeeded(result);
}

static void take_leases(void)
{
	struct klfu_op op = lease_op("key", 50 * MSEC);
	uint64_t key = FIRST_BYSTANDER;

	/* The second inherits the first's. */
	leased(klfu_exec(cache, &op));
	op = lease_op("key", HOUR);
	if (leased(klfu_exec(cache, &op)) &&
	    succeeded(klfu_fill(cache, STR("key"), STR("value"), op.version, NULL)))
		CHECK(holds(cache, "key", "value"));

	klfu_op_init(&op, KLFU_OP_LEASE, VAR(key), VAR(buffer));
	op.flags = KLFU_F_REFRESH;
	op.number = KLFU_DURATION_MAX;
	if (!count_range(cache, key, 1))
		return;
	OK(klfu_exec(cache, &op));
	check_value(buffer, op.found_len, key);
	if (succeeded(op.number))
		OK(klfu_abandon(cache, VAR(key), op.number));
}

static void wait_across_a_stop(long unused UNUSED)
{
	struct klfu_op op = lease_op("key", HOUR);
	struct io_uring_sqe *sqe;
	struct io_uring ring;

	OK(io_uring_queue_init(4, &ring, 0));
	sqe = io_uring_get_sqe(&ring);
	CHECK(sqe);
	klfu_uring_prep_cmd(sqe, klfu_fd(cache), KLFU_IOC_OP, &op);
	OK(io_uring_submit(&ring));
	nap(50 * MSEC);
	SYS(raise(SIGSTOP));
	leased(reap(&ring, NULL));
}

static void park_a_wait(void)
{
	struct klfu_op op = lease_op("key", HOUR);
	pid_t waiter;

	if (!leased(klfu_exec(cache, &op)))
		return;
	waiter = spawn(wait_across_a_stop, 0);
	SYS(waitpid(waiter, NULL, WUNTRACED));
	OK(klfu_abandon(cache, STR("key"), op.version));
	SYS(kill(waiter, SIGCONT));
	join(waiter);
}

static void watch_scan_and_clear(void)
{
	struct klfu_watch_args watch = { .size = sizeof(watch),
					 .queue_bytes = KLFU_WATCH_QUEUE_MIN };
	struct klfu_scan_args scan = { .size = sizeof(scan),
				       .prefix = (uintptr_t) "none",
				       .prefix_len = 4,
				       .buffer = (uintptr_t)buffer,
				       .buffer_len = sizeof(buffer) };

	succeeded(or_errno(ioctl(klfu_fd(cache), KLFU_IOC_WATCH, &watch)));
	succeeded(or_errno(ioctl(klfu_fd(cache), KLFU_IOC_SCAN, &scan)));
	succeeded(klfu_clear(cache, STR("none")));
}

/* The first byte at @offset, from where there is no page table yet. */
static char first_touch(int fd, size_t len, uint64_t offset)
{
	static char *where = (char *)(1ULL << 44);

	where += 4 * MIB;
	CHECK(mmap(where, len, PROT_READ, MAP_SHARED | MAP_FIXED_NOREPLACE, fd, offset) == where);
	return *(volatile char *)where;
}

static void map_and_fault(void)
{
	struct klfu_store_args args;
	int fd;

	use_up_descriptors();
	fd = ask_for_store(cache, KLFU_STORE_LAYOUT, &args);
	if (!succeeded(fd))
		return;
	first_touch(fd, args.roots_len, 0);
	/* A chunk, the gap after it, and where there is none. Chunks are numbered from 1. */
	first_touch(fd, PAGE, heap_offset(0) + 64 * KIB);
	CHECK_EQ(first_touch(fd, PAGE, heap_offset(0) + 128 * KIB - PAGE), 0);
	CHECK_EQ(first_touch(fd, PAGE, heap_offset(0) + 64 * MIB), 0);
}

/* A writer that cannot sleep has the provisioner keep a reserve. */
static void write_from_a_module(void)
{
	uint64_t kept = 0;
	int relay = open_relay();
	struct klfu_op op;

	succeeded(or_errno(ioctl(relay, RELAY_CREATE, "created")));
	close(relay);
	relay = open_relay();
	if (!succeeded(or_errno(ioctl(relay, RELAY_OPEN, NAME))))
		return;
	for (uint64_t key = 0; key < 10; key++) {
		make_value(buffer, 4000, key, rnd());
		klfu_op_init(&op, KLFU_OP_SET, VAR(key), buffer, 4000);
		relay_ops(relay, &op, 1, RELAY_ATOMIC);
		kept += stored(key, 4000, op.result);
	}
	nap(50 * MSEC);
	check_kept(10, kept);
}

#define SCENE(play)         \
	{                   \
#play, play \
	}

static const struct {
	const char *name;
	void (*play)(void);
} scenes[] = {
	SCENE(create_as_a_user),
	SCENE(grow_the_heap),
	SCENE(store_large_values),
	SCENE(leave_a_chunk_sparse),
	SCENE(fill_a_small_cache),
	SCENE(take_leases),
	SCENE(park_a_wait),
	SCENE(watch_scan_and_clear),
	SCENE(map_and_fault),
	SCENE(write_from_a_module),
	SCENE(compact_heaps_of_each_size),
};

static void play(long scene)
{
	scenes[scene].play();
}

/* Returns how many faults the scene met at the site. */
static int run_scene(const char *site, const struct aim *aim, int scene, int most)
{
	int met, all;
	uint64_t lost;

	context("%s, in %s with up to %d faults", site, scenes[scene].name, most);
	OK(klfu_create(NAME, CONFIG(BYTES(8 * MIB)), &cache));
	put_range(cache, FIRST_BYSTANDER, BYSTANDERS, 100, 0);
	arm(most);
	in_child(play, scene);
	met = counted_faults(aim);
	all = faults();
	disarm();

	/* A writer that is refused twice evicts to make room. One fault costs nobody an entry. */
	lost = BYSTANDERS;
	for (int i = 0; i < BYSTANDERS; i++)
		lost -= fetch(cache, FIRST_BYSTANDER + i);
	CHECK_LE(lost, stats(cache).keys_evicted);
	CHECK(all > 1 || !stats(cache).keys_evicted);
	if (all) {
		put_range(cache, 0, 10, 5000, HOUR);
		CHECK_EQ(count_range(cache, 0, 10), 10);
		OK(klfu_clear(cache, NULL, 0));
		CHECK_EQ(settled(cache).entries + stats(cache).cost, 0);
	}
	klfu_destroy(NAME);
	klfu_close(cache);
	return met;
}

static int run_scenes(const char *site, const struct aim *aim, int first)
{
	int met = 0;

	take_aim(aim);
	/* The last is slow, and so only for what the others miss. */
	for (size_t scene = 0; scene < ARRAY_SIZE(scenes) - !!met; scene++) {
		int once = run_scene(site, aim, scene, first);

		met += once && first < MANY ? once + run_scene(site, aim, scene, MANY) : once;
	}
	return met;
}

static uint64_t section_address(const char *section)
{
	char path[128];

	sprintf(path, "/sys/module/klfu/sections/%s", section);
	return strtoull(read_text(path), NULL, 16);
}

static struct range range_of_call(const struct site *site)
{
	uint64_t address = section_address(site->section) + site->offset;

	return (struct range){ address, address + 1 };
}

static struct range range_of_caller(const struct site *site)
{
	uint64_t base = section_address(site->section);

	return (struct range){ base + site->start, base + site->end };
}

static struct aim both_at(struct range range)
{
	return (struct aim){ .ranges = { range, range }, .counted = { true, true } };
}

/* Faults at two calls are not told apart. The second's are those that the first alone lacks. */
static int fail_with_twin(const char *name, const struct site *site)
{
	struct range first = range_of_call(site->twin), second = range_of_call(site);
	struct aim alone = both_at(first),
		   both = both_at((struct range){ first.start, second.end });
	int more;

	both.spared = (struct range){ first.end, second.start };
	more = run_scenes(name, &both, MANY) - run_scenes(name, &alone, MANY);
	return more > 0 ? more : 0;
}

/*
 * A second try is reached only if the first fails. So if need be, one injector fails all of the
 * caller while the other waits at the site.
 */
static int fail_site(const char *name, const struct site *site)
{
	struct range call = range_of_call(site), caller = range_of_caller(site);
	const struct aim aims[] = {
		both_at(call),
		{ .ranges = { caller, call }, .counted[PAGES] = true },
		{ .ranges = { call, caller }, .counted[SLABS] = true },
	};
	int met = 0;

	for (size_t i = 0; i < ARRAY_SIZE(aims) && !met; i++)
		met = run_scenes(name, &aims[i], i ? MANY : 1);
	return met || !site->twin ? met : fail_with_twin(name, site);
}

static int try_to_load(void)
{
	int fd = SYS(open("/modules/klfu.ko", O_RDONLY));
	int result = or_errno(syscall(SYS_finit_module, fd, "", 0));

	close(fd);
	return result;
}

/* The addresses are those of the last load, which the next nearly always has too. */
static int fail_site_of_init(const char *name, const struct site *site)
{
	struct aim aim = both_at(range_of_call(site));
	int result, met;

	context("%s", name);
	EVENTUALLY(!unload_module("klfu"));
	take_aim(&aim);
	arm(MANY);
	result = try_to_load();
	met = faults();
	disarm();
	CHECK_EQ(result, met ? -ENOMEM : 0);
	if (met) {
		CHECK_EQ(count_tasks(0, "klfu/"), 0);
		CHECK(access(KLFU_DEVICE, F_OK));
		OK(try_to_load());
	}
	cache = CACHE(ROOMY);
	set(cache, "key", "value");
	CHECK(holds(cache, "key", "value"));
	klfu_close(cache);
	return met;
}

#define WORKQUEUE "^alloc_workqueue"

/* Each stands for exactly one site, so that a new one cannot hide behind it. */
static struct exception {
	const char *caller, *callee, *why;
	int uses;
} exceptions[] = {
	{ "^klfu_registry_add$", "^xa_store$", "its slot is reserved, so it allocates nothing", 0 },
	{ "^klfu_op_single$", "kmalloc", "a long key's copy is __GFP_NOFAIL", 0 },
	{ "^klfu_op_batch$", "kmalloc", "a long key's copy is __GFP_NOFAIL", 0 },
	{ "^klfu_cache_create$|^alloc_cache", "^pcpu_alloc", "it has a test of its own", 0 },
	{ "^ensure_queue|^ensure_pair|^klfu_work_init$", WORKQUEUE, "it has a test of its own", 0 },
};

static bool is_exception(const char *name, const struct site *site)
{
	for (size_t i = 0; i < ARRAY_SIZE(exceptions); i++) {
		struct exception *exception = &exceptions[i];

		if (!matches(site->caller, exception->caller) ||
		    !matches(site->callee, exception->callee))
			continue;
		note("%s: passed over; %s", name, exception->why);
		CHECK_EQ(++exception->uses, 1);
		return true;
	}
	return false;
}

static void sweep(bool of_init, int (*fail)(const char *name, const struct site *site))
{
	const char *wanted = getenv("KLFU_SITES") ?: ".";
	static struct site sites[256];
	int count = find_sites(&image, sites, ARRAY_SIZE(sites));
	int failed = 0, missed = 0, passed_over = 0, total = 0;
	char name[128];

	for (const struct site *site = sites; site < sites + count; site++) {
		int met = 0;

		snprintf(name, sizeof(name), "%s+%#llx calls %s", site->caller,
			 (unsigned long long)(site->offset - site->start), site->callee);
		if (!strcmp(site->section, ".init.text") != of_init ||
		    !matches(site->caller, wanted))
			continue;
		if (is_exception(name, site)) {
			passed_over++;
			continue;
		}
		/* The harness's time limit, for each site. */
		alarm(800);
		for (int pass = 0; pass < PASSES && !met; pass++)
			met = fail(name, site);
		note("%s: %d faults%s", name, met, met ? "" : ", NEVER REACHED");
		*(met ? &failed : &missed) += 1;
		total += met;
	}
	tally("allocation sites", failed + missed + passed_over);
	tally("... made to fail", failed);
	tally("... passed over, as the log says", passed_over);
	tally("... never reached", missed);
	tally("faults injected at them", total);
	context("the end");
	CHECK_EQ(missed, 0);
	CHECK(failed || getenv("KLFU_SITES"));
}

TEST(every_site_of_a_running_module_fails_cleanly)
{
	prepare_scenes();
	sweep(false, fail_site);
}

TEST(every_site_of_a_load_fails_cleanly)
{
	defer(load_module, "klfu");
	prepare();
	sweep(true, fail_site_of_init);
}

static void fail_throughout(const char *who, const char *function)
{
	struct site site = function_named(&image, function);
	struct aim aim = both_at(range_of_caller(&site));
	int met = 0;

	for (int pass = 0; pass < PASSES && !met; pass++)
		met = run_scenes(who, &aim, 1);
	CHECK(met);
	tally(who, met);
}

TEST(provisioner_is_refused_memory)
{
	prepare_scenes();
	fail_throughout("faults injected in the provisioner", "provision");
}

TEST(drainers_are_refused_memory)
{
	pid_t drainers[64];
	char path[64];

	prepare_scenes();
	for (int i = find_drainers(drainers, ARRAY_SIZE(drainers)); i--;) {
		sprintf(path, "/proc/%d/make-it-fail", drainers[i]);
		tune(path, 1);
	}
	control(SLABS, "task-filter", 1);
	control(PAGES, "task-filter", 1);
	fail_throughout("faults injected in drainers", "klfu_os_alloc");
}

static struct range range_of_kernel_function(const char *wanted)
{
	FILE *symbols = fopen("/proc/kallsyms", "r");
	struct range range = {};
	char line[640], name[512];
	unsigned long long address;

	CHECK(symbols);
	while (!range.end && fgets(line, sizeof(line), symbols)) {
		CHECK_EQ(sscanf(line, "%llx %*c %511s", &address, name), 2);
		if (range.start)
			range.end = address;
		else if (!strcmp(name, wanted))
			range.start = address;
	}
	fclose(symbols);
	CHECK(range.end);
	return range;
}

/*
 * The per-CPU allocator has no injector. So it is refused new pages, and caches are made until it
 * has run out. Nothing else in a create can fail then.
 */
TEST(create_fails_cleanly_without_per_cpu_memory)
{
	const struct aim aim = { .ranges[PAGES] = range_of_kernel_function("pcpu_populate_chunk") };
	const int most = 8000;
	int result, count = 0;
	struct klfu *next;

	prepare();
	tune_module("max_caches", 2 * most);
	SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ 2 * most, 2 * most }));
	cache = CACHE(ROOMY);
	put_range(cache, 0, BYSTANDERS, 100, 0);
	take_aim(&aim);
	arm(1000000);
	while (!(result = klfu_create(NULL, CONFIG(BYTES(KLFU_BYTES_MIN)), &next)))
		CHECK_LE(++count, most);
	CHECK(!succeeded(result));
	disarm();
	note("after %d caches", count);
	CHECK_EQ(count_range(cache, 0, BYSTANDERS), BYSTANDERS);
	set(CACHE(ROOMY), "key", "value");
	tally("per-CPU allocation sites made to fail", 1);
}

/* The load makes the first team's, and the first cache that is too many for it the second's. */
TEST(load_and_create_fail_cleanly_without_a_workqueue)
{
	static struct site sites[256];
	const struct site *site = sites;
	int result, count = 0, nr_sites;
	struct klfu *next;
	struct aim aim;

	defer(load_module, "klfu");
	prepare();
	nr_sites = find_sites(&image, sites, ARRAY_SIZE(sites));
	while (!matches(site->callee, WORKQUEUE))
		CHECK(++site < sites + nr_sites);
	CHECK(fail_site_of_init("the first team", site) || fail_site_of_init("once more", site));
	aim = both_at(range_of_call(site));
	take_aim(&aim);
	arm(MANY);
	while (!(result = klfu_create(NULL, CONFIG(BYTES(KLFU_BYTES_MIN)), &next)))
		CHECK_LE(++count, 512);
	CHECK_EQ(result, -ENOMEM);
	disarm();
	note("after %d caches", count);
	set(CACHE(ROOMY), "key", "value");
	tally("workqueue allocation sites made to fail", 1);
}
