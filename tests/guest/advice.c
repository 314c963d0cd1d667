// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 */
/* test-in-check: no */
/* vm-options: --count --file build/examples/operating.txt */
/* klfu advise, record and keys --hot beside a load. The clock counts instructions. */
#include <math.h>
#include <signal.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "lib/cache.h"

#define OUTPUT "/tmp/output"
#define SIZES 5

struct load {
	uint32_t keys;
	uint32_t requests;
	uint32_t most_len;
	bool loops; /* through the keys in order */
	int64_t ttl_ns;
	int64_t ns_per_request; /* so that a cache that misses more sees the same times */
};

static bool is_recording(void)
{
	struct klfu_quotas quotas = { .size = sizeof(quotas) };
	int device = open_device();

	SYS(ioctl(device, KLFU_IOC_QUOTAS, &quotas));
	close(device);
	return quotas.used[KLFU_QUOTA_WATCHES];
}

static pid_t start_tool(const char *arguments)
{
	char command[128];
	pid_t pid;

	snprintf(command, sizeof(command), "exec klfu %s >" OUTPUT, arguments);
	pid = SYS(fork());
	if (!pid)
		_exit(execlp("sh", "sh", "-c", command, NULL));
	EVENTUALLY(is_recording());
	return pid;
}

static const char *stop_tool(pid_t pid)
{
	struct rusage usage;
	int status;

	SYS(kill(pid, SIGINT));
	SYS(wait4(pid, &status, 0, &usage));
	CHECK_EQ(status, 0);
	CHECK_LE(usage.ru_maxrss * KIB, 60 * MIB);
	return read_text(OUTPUT);
}

/* Each power of two of the keys gets as many requests as the next. Returns the hit ratio. */
static double run_load(struct klfu *cache, const struct load *load, uint64_t seed)
{
	int64_t start = now();
	uint32_t hits = 0;
	char value[4 * KIB];

	rnd_seed(seed);
	for (uint32_t i = 0; i < load->requests; i++) {
		uint64_t key = load->loops ? i % load->keys :
					     rnd_below(load->keys >> rnd_below(10));

		if (load->ns_per_request && !(i % 256) && start + i * load->ns_per_request > now())
			nap(start + i * load->ns_per_request - now());
		if (!klfu_get(cache, VAR(key), VAR(value), NULL))
			hits++;
		else
			OK(klfu_set(cache, VAR(key), value, mix(key) % (load->most_len + 1),
				    TTL(load->ttl_ns)));
	}
	return 100.0 * hits / load->requests;
}

static void compare(struct klfu_config *config, const struct load *load, bool warm)
{
	struct klfu *cache = create_cache("live", config);
	uint64_t capacity = config->capacity;
	const char *row;
	pid_t advisor;

	if (warm)
		run_load(cache, load, 1);
	advisor = start_tool("advise live --for 1h --csv");
	run_load(cache, load, 2);
	row = strdup(stop_tool(advisor));
	for (int size = 0; size < SIZES; size++) {
		double advised, real;
		char *end;

		row = strchr(row, '\n') + 1;
		config->capacity = (capacity << size) / 4;
		CHECK_EQ(strtoull(row, &end, 10), config->capacity);
		advised = strtod(end + 1, NULL);
		cache = create_cache(NULL, config);
		if (warm)
			run_load(cache, load, 1);
		real = run_load(cache, load, 2);
		klfu_close(cache);
		note("%llu: advised %.2f, real %.2f", config->capacity, advised, real);
		CHECK(fabs(advised - real) <= 2);
	}
}

TEST(advice_holds_for_a_cache_that_starts_empty)
{
	compare(CONFIG(ENTRIES(1000), .policy = KLFU_POLICY_LRU),
		&(struct load){ .keys = 50000, .requests = 50000 }, false);
}

TEST(advice_holds_for_a_full_cache_of_bytes)
{
	compare(CONFIG(BYTES(MIB)),
		&(struct load){ .keys = 100000, .requests = 200000, .most_len = 1000 }, true);
}

/* Nearly all gets hit, and the smaller sizes turn on just how many keys there are. */
TEST(advice_holds_for_a_loop_that_nearly_fits)
{
	compare(CONFIG(ENTRIES(1000)),
		&(struct load){ .keys = 1011, .requests = 200000, .loops = true }, false);
}

TEST(advice_holds_with_lifetimes)
{
	compare(CONFIG(ENTRIES(2000)),
		&(struct load){ .keys = 50000,
				.requests = 40000,
				.ttl_ns = SEC / 5,
				.ns_per_request = MSEC / 50 },
		false);
}

TEST(advice_holds_with_an_idle_time)
{
	compare(CONFIG(ENTRIES(2000), .idle_ns = SEC / 10),
		&(struct load){ .keys = 50000, .requests = 40000, .ns_per_request = MSEC / 50 },
		false);
}

static int64_t time_hits(struct klfu *cache, uint32_t keys, uint32_t count)
{
	int64_t start = now();
	char value[64];
	int failed = 0;

	for (uint64_t i = 0; i < count; i++)
		failed |= klfu_get(cache, &(uint64_t){ i % keys }, 8, VAR(value), NULL);
	OK(failed);
	return now() - start;
}

TEST(hits_cost_little_more_while_it_watches)
{
	const uint32_t keys = 65536, count = 4000000;
	struct klfu *cache = NAMED("live", ENTRIES(2 * keys));
	int64_t alone, watched, stalled;
	pid_t advisor;

	put_range(cache, 0, keys, 64, 0);
	time_hits(cache, keys, count);
	alone = time_hits(cache, keys, count);
	advisor = start_tool("advise live --for 1h");
	watched = time_hits(cache, keys, count);
	SYS(kill(advisor, SIGSTOP));
	stalled = time_hits(cache, keys, count);
	kill_and_reap(advisor);
	note("instructions a hit: %.1f alone, %.1f watched, %.1f with it stalled",
	     (double)alone / count, (double)watched / count, (double)stalled / count);
	CHECK_LE(watched, alone + alone / 20);
	CHECK_LE(stalled, alone + alone / 20);
	CHECK_LE(time_hits(cache, keys, count), alone + alone / 200);
}

static double last_figure(const char *command)
{
	CHECK_EQ(system(command), 0);
	return strtod(strrchr(read_text("/tmp/figures"), ',') + 1, NULL);
}

TEST(a_trace_gives_the_hit_ratio_of_any_size)
{
	const struct load load = { .keys = 50000, .requests = 30000 };
	struct klfu *cache = NAMED("live", ENTRIES(1000));
	pid_t recorder = start_tool("record live");
	double simulated;

	run_load(cache, &load, 1);
	SYS(kill(recorder, SIGINT));
	join(recorder);
	simulated = last_figure("klfu sim " OUTPUT
				" --entries 250 --policy default --csv >/tmp/figures");
	CHECK(strstr(read_text("/tmp/figures"), ",30000,"));
	CHECK(fabs(simulated - run_load(CACHE(ENTRIES(250)), &load, 1)) <= 1);
	CHECK_EQ(system("klfu replay " OUTPUT " --entries 250 >/dev/null"), 0);
}

TEST(hot_keys_come_in_order)
{
	struct klfu *cache = NAMED("live", ENTRIES(1000), .policy = KLFU_POLICY_LRU);
	char key[16], value[8];
	pid_t lister;

	for (int i = 0; i < 500; i++) {
		snprintf(key, sizeof(key), "k%d", i);
		set(cache, key, "v");
	}
	lister = start_tool("keys live --hot 3 --for 1h");
	for (int i = 0; i < 500; i++) {
		snprintf(key, sizeof(key), "k%d", i);
		for (int reads = i % 100 == 7 ? 1000 + i : 40; reads; reads--)
			OK(klfu_get(cache, STR(key), VAR(value), NULL));
	}
	CHECK(!strcmp(stop_tool(lister), "k407\nk307\nk207\n"));
}

static void serve_the_web(long unused UNUSED)
{
	struct klfu *cache = open_cache("web", KLFU_OPEN_RDWR);
	char key[16], value[8];

	for (uint32_t i = 0; running(); i++) {
		snprintf(key, sizeof(key), "user:%u", rnd_below(6000 >> rnd_below(10)));
		if (klfu_get(cache, STR(key), VAR(value), NULL) || !(i % 1000))
			set(cache, key, "page");
		if (!(i % 100))
			nap(10 * MSEC);
	}
}

TEST(the_manuals_examples_work)
{
	NAMED("web", ENTRIES(4000));
	crew_add(serve_the_web, 1);
	nap(10 * SEC);
	CHECK_EQ(system("sh -e operating.txt >" OUTPUT), 0);
	crew_stop();
	CHECK(strstr(read_text(OUTPUT), "is enough: it hits"));
	CHECK_EQ(system("grep -q '^<svg' web.svg && grep -q '^would remove' " OUTPUT), 0);
}
