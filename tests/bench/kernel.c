// SPDX-License-Identifier: MIT
/* Stores inside the benchmark module. One ioctl runs milliseconds of operations there. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "kmod/abi.h"
#include "peers.h"

#define CLEARS 4096

static void call(struct store *store, unsigned int command, uintptr_t arg)
{
	if (ioctl((intptr_t)store->handle, command, arg))
		store_fail(store, "in the kernel", -errno);
}

static void open_side(struct store *store)
{
	struct kbench_open args = {
		.nr_keys = store->workload->nr_keys,
		.room = store->workload->room,
	};
	intptr_t fd = open("/dev/" KBENCH_DEVICE, O_RDWR | O_CLOEXEC);

	if (fd < 0)
		fail_errno("/dev/" KBENCH_DEVICE);
	store->handle = (void *)fd;
	snprintf(args.side, sizeof(args.side), "%s", store->backend->name);
	call(store, KBENCH_OPEN, (uintptr_t)&args);
}

static void close_side(struct store *store)
{
	close((intptr_t)store->handle);
}

static void fill_and_load(struct store *store)
{
	struct requests requests = workload_requests(store->workload);

	call(store, KBENCH_FILL, 0);
	for (uint32_t at = 0; at < requests.count; at += KBENCH_BLOCK_KEYS)
		call(store, KBENCH_LOAD, (uintptr_t)&requests.keys[at]);
}

#define KERNEL_BACKEND(side)                                                                  \
	{                                                                                     \
		.name = (side), .open = open_side, .close = close_side, .fill = fill_and_load \
	}

const struct backend kernel_klfu = KERNEL_BACKEND("klfu");
const struct backend kernel_lifetime = KERNEL_BACKEND("klfu_lifetime");
const struct backend kernel_rcu = KERNEL_BACKEND("klfu_rcu");
const struct backend kernel_labels = KERNEL_BACKEND("klfu_labels");
const struct backend kernel_rhashtable = KERNEL_BACKEND("rhashtable");
const struct backend kernel_rhashtable_rcu = KERNEL_BACKEND("rhashtable_rcu");
const struct backend kernel_mbcache = KERNEL_BACKEND("mbcache");
const struct backend hash_klfu = KERNEL_BACKEND("klfu_hash");
const struct backend hash_klfu_chained = KERNEL_BACKEND("klfu_hash_chained");
const struct backend hash_xxh64 = KERNEL_BACKEND("xxh64");
const struct backend hash_siphash = KERNEL_BACKEND("siphash");
const struct backend hash_jhash = KERNEL_BACKEND("jhash");

static void run_gets(struct store *store, uint32_t count)
{
	call(store, KBENCH_GET, count);
}

static void run_sets(struct store *store, uint32_t count)
{
	call(store, KBENCH_SET, count);
}

static void run_evictions(struct store *store, uint32_t count)
{
	call(store, KBENCH_EVICT, count);
}

const struct loop kernel_get_loop = { run_gets, LOOP_READS };
const struct loop kernel_set_loop = { run_sets, LOOP_OVERWRITES };
const struct loop kernel_evict_loop = { run_evictions, LOOP_EVICTS };

static double time_after_fill(const struct measure *measure, unsigned int command, uint32_t count)
{
	struct store *store = store_open(measure->backend, measure->workload);
	int64_t start, took;

	store_fill(store);
	start = cli_now_ns();
	call(store, command, count);
	took = cli_now_ns() - start;
	store_close(store);
	return (double)took / count;
}

static void sample_first_gets(struct measure *measure, double *figures)
{
	figures[0] = time_after_fill(measure, KBENCH_GET, measure->workload->nr_keys);
}

static void sample_clears(struct measure *measure, double *figures)
{
	figures[0] = time_after_fill(measure, KBENCH_CLEAR, CLEARS);
}

const struct method kernel_first_gets = { sample_first_gets, { "ns" }, EVERY_ROUND };
const struct method kernel_clears = { sample_clears, { "ns" }, 1 };
