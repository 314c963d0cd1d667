// SPDX-License-Identifier: MIT
/*
 * Scenes are played while allocations and copies fail. The runner then looks for leaks.
 *
 * The quick sweep fails each allocation and copy of a single call in turn. With KLFU_SITES, a
 * pattern of callers, every call in klfu.ko that allocates is also made to fail in turn: each scene
 * runs with one fault under that call, and if it meets that, with many. A site that no scene
 * reaches fails the test. That takes long, and so is left to the soak.
 *
 * The faults hit kmemleak too, which copes:
 * vm-options: --allow kmemleak:.Cannot.allocate.a.scan.area
 */
#include <limits.h>
#include <sys/resource.h>

#include "faults/scenes.h"
#include "faults/sites.h"

/* More than any caller retries. Not endless, since a page fault is repeated until it succeeds. */
#define MANY 24
/* A scene may miss what a drainer or a work item does, if the guest stalls. */
#define PASSES 3

#define SITE_TEST(name)                                           \
	static void name(void);                                   \
	__attribute__((constructor)) static void add_##name(void) \
	{                                                         \
		if (getenv("KLFU_SITES"))                         \
			add_test(#name, name);                    \
	}                                                         \
	static void name(void)

static struct image image;

TEST(each_allocation_and_copy_of_a_call_fails_cleanly)
{
	prepare_injectors();
	prepare_scenes();
	/* Keep page faults of this process's own out of the sweep. */
	SYS(mlockall(MCL_CURRENT));
	for (const struct scene *scene = scenes; scene->is_one_call; scene++) {
		int nth = 0;

		do {
			context("scene %td, %s, fault %d", scene - scenes, scene->name, ++nth);
			set_the_stage(scene);
			arm_nth(nth);
			play();
			clear_the_stage();
		} while (faults());
		CHECK_GE(nth, 2);
		tally("faults injected in turn", nth - 1);
	}
}

/* Tables grow when a drainer or a writer gets to it, so there is no nth allocation to aim at. */
TEST(cache_grows_and_shrinks_though_allocations_fail_at_random)
{
	const uint64_t count = 300 + effort(1000);

	prepare_injectors();
	pick_on_drainers();
	control(SLABS, "probability", 10);
	control(SLABS, "times", INT_MAX);
	for (int policy = 0; policy < NR_POLICIES; policy++) {
		uint64_t stored = 0;

		cache = CACHE(ENTRIES(100000), .policy = policy);
		OK(write_text("/proc/self/make-it-fail", "1"));
		for (uint64_t key = 0; key < count; key++) {
			int result = put(cache, key, VALUE_MIN, TTL(key % 2 * HOUR));

			CHECK(!result || result == -ENOMEM || result == -EBUSY);
			stored += !result;
		}
		CHECK_EQ(settled(cache).entries + stats(cache).keys_evicted, stored);
		OK(klfu_resize(cache, 10, 0));
		EVENTUALLY(!write_text("/proc/self/make-it-fail", "0"));
		CHECK_EQ(count_range(cache, 0, count), settled(cache).entries);
		CHECK_LE(stats(cache).entries, 10);
		klfu_close(cache);
	}
}

static void prepare_sites(void)
{
	prepare_injectors();
	image = read_image("/modules/klfu.ko");
}

static void prepare_sites_and_scenes(void)
{
	prepare_sites();
	prepare_scenes();
	load_relay();
}

/* Returns how many faults the scene met at the site. */
static int run_scene(const char *site, const struct aim *aim, size_t scene, int most)
{
	int met;

	context("%s, in scene %zu, %s, with up to %d faults", site, scene, scenes[scene].name,
		most);
	set_the_stage(&scenes[scene]);
	arm(most);
	play();
	met = counted_faults(aim);
	clear_the_stage();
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
	{ "^map_fault$", "^vmf_insert_pfn_pmd$", "it allocates nothing on x86", 0 },
	{ "^klfu_leave_receipts$", "folio_alloc", "it fails whenever no memory is free", 0 },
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
	const char *wanted = getenv("KLFU_SITES");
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
	CHECK(failed || strcmp(wanted, "."));
}

SITE_TEST(every_site_of_a_running_module_fails_cleanly)
{
	prepare_sites_and_scenes();
	sweep(false, fail_site);
}

SITE_TEST(every_site_of_a_load_fails_cleanly)
{
	defer(load_module, "klfu");
	prepare_sites();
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

SITE_TEST(work_item_is_refused_memory)
{
	prepare_sites_and_scenes();
	fail_throughout("faults injected in the work item that allocates",
			"klfu_alloc_spare_chunk");
}

SITE_TEST(drainers_are_refused_memory)
{
	prepare_sites_and_scenes();
	pick_on_drainers();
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
SITE_TEST(create_fails_cleanly_without_per_cpu_memory)
{
	const struct aim aim = { .ranges[PAGES] = range_of_kernel_function("pcpu_populate_chunk") };
	const int most = 8000;
	int result, count = 0;
	struct klfu *next;

	prepare_sites();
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

/* The load makes the first pair, and the first cache that is too many for that the second. */
SITE_TEST(load_and_create_fail_cleanly_without_a_workqueue)
{
	static struct site sites[256];
	const struct site *site = sites;
	int result, count = 0, nr_sites;
	struct klfu *next;
	struct aim aim;

	defer(load_module, "klfu");
	prepare_sites();
	nr_sites = find_sites(&image, sites, ARRAY_SIZE(sites));
	while (!matches(site->callee, WORKQUEUE))
		CHECK(++site < sites + nr_sites);
	CHECK(fail_site_of_init("the first pair", site) || fail_site_of_init("once more", site));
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
