// SPDX-License-Identifier: MIT
/* test-kernels: 6.12 6.1 latest arm64-16k debug */
/* Memory and leases that no eviction frees: nobody can hold them without bound, or for good. */
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include <linux/userfaultfd.h>

#include "lib/cache.h"
#include "lib/cgroup.h"

#define LARGE (8 * MIB)

static struct klfu *cache;

TEST(shrinker_takes_back_what_a_hint_reserved)
{
	cache = CACHE(ROOMY, .expected_entries = 1000000000);
	CHECK_GE(settled(cache).bytes, 4 * MIB);
	EVENTUALLY((ask_for_memory(4 * MIB), stats(cache).bytes < MIB));
	set(cache, "key", "value");
	CHECK(holds(cache, "key", "value"));
}

/* Memory whose first touch never returns. Each touch can be read from *@faults. */
static void *bottomless(int *faults)
{
	void *memory =
		mmap(NULL, LARGE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	CHECK(memory != MAP_FAILED);
	*faults = SYS(syscall(SYS_userfaultfd, 0));
	SYS(ioctl(*faults, UFFDIO_API, &(struct uffdio_api){ .api = UFFD_API }));
	SYS(ioctl(*faults, UFFDIO_REGISTER,
		  &(struct uffdio_register){ .range = { (uintptr_t)memory, LARGE },
					     .mode = UFFDIO_REGISTER_MODE_MISSING }));
	return memory;
}

static void set_from(long memory)
{
	klfu_set(cache, STR("stalled"), (void *)memory, LARGE, NULL);
	FAIL("the set did not stall");
}

static void get_into(long memory)
{
	klfu_get(cache, STR("key"), (void *)memory, LARGE, NULL);
	FAIL("the get did not stall");
}

static void stall(void (*call)(long))
{
	struct uffd_msg message;
	int faults;

	start_thread(call, (long)bottomless(&faults));
	SYS(read(faults, VAR(message)));
}

TEST(stalled_writers_hold_none_of_the_quota)
{
	tune_module("max_bytes", 4 * LARGE);
	cache = CACHE(BYTES(2 * LARGE));
	for (int i = 0; i < 8; i++)
		stall(set_from);
	OK(klfu_set(cache, STR("key"), shared(LARGE), LARGE, NULL));
}

TEST(stalled_readers_exhaust_their_own_cache_and_no_other)
{
	const long long most = 2 * (LARGE + MIB) + 128 * MIB;
	void *value = shared(LARGE);
	long long pinned = 0;
	int err;

	cache = CACHE(BYTES(LARGE + MIB));
	while (!(err = klfu_set(cache, STR("key"), value, LARGE, NULL))) {
		stall(get_into);
		pinned += LARGE;
		CHECK_LE(pinned, most);
	}
	CHECK_EQ(err, -EDQUOT);
	CHECK_GE(pinned, 128 * MIB);
	OK(klfu_set(CACHE(ROOMY), STR("key"), value, LARGE, NULL));
}

static uint64_t pinned_key;

static void get_number_into(long memory)
{
	klfu_get(cache, VAR(pinned_key), (void *)memory, LARGE, NULL);
	FAIL("the get did not stall");
}

TEST(cache_whose_pages_are_pinned_shields_no_other_from_reclaim)
{
	struct klfu *smaller = CACHE(ROOMY);

	cache = CACHE(ROOMY);
	put_range(cache, 0, 1000, 16000, 0);
	for (pinned_key = 0; pinned_key < 1000; pinned_key += 10)
		stall(get_number_into);
	put_range(smaller, 0, 100, 16000, 0);
	EVENTUALLY((ask_for_memory(4 * MIB), !stats(smaller).entries));
	CHECK_GE(stats(cache).bytes, 2 * MIB);
}

TEST(clear_voids_a_thousand_leases_and_spares_the_rest)
{
	static uint64_t tokens[2000];
	char key[16];

	cache = CACHE(BYTES(KLFU_BYTES_MIN));
	for (size_t i = 0; i < ARRAY_SIZE(tokens); i++) {
		sprintf(key, "%zu:%zu", i % 2, i);
		tokens[i] = take_lease(cache, key);
	}
	OK(klfu_clear(cache, STR("1:")));
	for (size_t i = 0; i < ARRAY_SIZE(tokens); i++) {
		sprintf(key, "%zu:%zu", i % 2, i);
		CHECK_EQ(klfu_abandon(cache, STR(key), tokens[i]), i % 2 ? -ESTALE : 0);
	}
}

static void wait_a_second(long unused UNUSED)
{
	struct klfu_load_opts opts = { .wait_ns = SEC };
	uint64_t token;
	void *value;

	CHECK_EQ(klfu_lease(cache, STR("key"), &opts, &value, NULL, &token), -ETIMEDOUT);
}

static bool interrupt_unless_ended(pid_t pid)
{
	siginfo_t info;

	SYS(kill(pid, SIGSTOP));
	SYS(waitid(P_PID, pid, &info, WEXITED | WSTOPPED | WNOWAIT));
	SYS(kill(pid, SIGCONT));
	return info.si_code != CLD_STOPPED;
}

TEST(wait_that_is_restarted_again_and_again_still_times_out)
{
	pid_t waiter;

	cache = CACHE(ROOMY);
	take_lease(cache, "key");
	waiter = spawn(wait_a_second, 0);
	EVENTUALLY(interrupt_unless_ended(waiter));
	join(waiter);
}
