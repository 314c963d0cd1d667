// SPDX-License-Identifier: MIT
/* Stores that an XDP program reaches. The kernel runs it on one packet again and again. */
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#include <bpf/bpf.h>
#include <bpf/libbpf.h>

#include "peers.h"
#include "xdp.h"

#define NO_PROGRAM (-1)

struct xdp {
	struct bpf_object *object;
	struct xdp_input *input;
	int program;
};

static int program_named(const struct xdp *xdp, const char *name)
{
	return bpf_program__fd(bpf_object__find_program_by_name(xdp->object, name));
}

/*
 * A test run of a program that is attached nowhere sleeps for two grace periods, which the
 * clock would count. No packet crosses the loopback device in this guest.
 */
static void attach(struct store *store, int program)
{
	static int attached = NO_PROGRAM;

	if (program != attached)
		store_check(store, "attach",
			    bpf_xdp_attach(if_nametoindex("lo"), program, 0, NULL));
	attached = program;
}

static void run_program(struct store *store, int program, uint32_t count)
{
	static const char packet[64];
	const struct xdp *xdp = store->handle;

	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = packet, .data_size_in = sizeof(packet),
		    .repeat = count);
	attach(store, program);
	store_check(store, "test run", bpf_prog_test_run_opts(program, &run));
	if (xdp->input->failures)
		exit(cli_error("%s: a call failed, or gave a wrong value", store->backend->name));
}

/* Only where some lookups miss do the entries have lifetimes. */
static void create_cache(struct store *store, struct bpf_klfu_opts *opts)
{
	const struct bench_workload *workload = store->workload;
	struct klfu_config config = {
		.size = sizeof(config),
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = workload->room,
	};
	struct klfu *cache;

	snprintf(opts->cache, sizeof(opts->cache), "%s", store->backend->name);
	opts->ttl_ns = workload->key_space > workload->room ? LIFETIME_NS : 0;
	store_check(store, "create", klfu_create(opts->cache, &config, &cache));
	klfu_close(cache);
}

static void load(struct store *store)
{
	struct xdp *xdp = cli_realloc(NULL, sizeof(*xdp));
	const char *image = _binary_xdp_bpf_o_start;
	struct bpf_map *lru;

	xdp->object = bpf_object__open_mem(image, _binary_xdp_bpf_o_end - image, NULL);
	if (!xdp->object)
		fail_errno("cannot open the XDP programs");
	lru = bpf_object__find_map_by_name(xdp->object, "lru");
	store_check(store, "size", bpf_map__set_max_entries(lru, store->workload->room));
	store_check(store, "load", bpf_object__load(xdp->object));
	xdp->program = program_named(xdp, store->backend->name);
	xdp->input = mmap(NULL, sizeof(*xdp->input), PROT_READ | PROT_WRITE, MAP_SHARED,
			  bpf_object__find_map_fd_by_name(xdp->object, ".bss"), 0);
	if (xdp->input == MAP_FAILED)
		fail_errno("cannot map the XDP programs' input");
	create_cache(store, &xdp->input->opts);
	store->handle = xdp;
}

static void unload(struct store *store)
{
	struct xdp *xdp = store->handle;

	attach(store, NO_PROGRAM);
	store_check(store, "destroy", klfu_destroy(store->backend->name));
	munmap(xdp->input, sizeof(*xdp->input));
	bpf_object__close(xdp->object);
	free(xdp);
}

/* Run the program @filler once for each key, and then put the requests in place. */
static void fill_by(struct store *store, const char *filler)
{
	struct requests requests = workload_requests(store->workload);
	struct xdp *xdp = store->handle;

	for (uint32_t i = 0; i < store->workload->nr_keys; i++)
		xdp->input->requests[i] = record_key(i);
	run_program(store, program_named(xdp, filler), store->workload->nr_keys);
	for (uint32_t i = 0; i < XDP_REQUESTS; i++)
		xdp->input->requests[i] = requests.keys[i & (requests.count - 1)];
}

static void fill_by_itself(struct store *store)
{
	fill_by(store, store->backend->name);
}

static void fill_cache(struct store *store)
{
	fill_by(store, "xdp_klfu_update");
}

static void fill_map(struct store *store)
{
	fill_by(store, "xdp_map_update");
}

#define DEFINE_XDP_BACKEND(program, filler)                                       \
	const struct backend program = {                                          \
		.name = #program, .open = load, .close = unload, .fill = (filler) \
	}

DEFINE_XDP_BACKEND(xdp_nothing, fill_by_itself);
DEFINE_XDP_BACKEND(xdp_klfu_lookup, fill_cache);
DEFINE_XDP_BACKEND(xdp_map_lookup, fill_map);
DEFINE_XDP_BACKEND(xdp_klfu_update, fill_by_itself);
DEFINE_XDP_BACKEND(xdp_map_update, fill_by_itself);
DEFINE_XDP_BACKEND(xdp_klfu_counter, fill_by_itself);
DEFINE_XDP_BACKEND(xdp_map_counter, fill_by_itself);
DEFINE_XDP_BACKEND(xdp_klfu_fetch, fill_by_itself);
DEFINE_XDP_BACKEND(xdp_map_fetch, fill_by_itself);

static void run_packets(struct store *store, uint32_t count)
{
	run_program(store, ((struct xdp *)store->handle)->program, count);
}

/* No two programs share a store, and each is warmed as one that writes. */
const struct loop xdp_loop = { run_packets, LOOP_EVICTS };
