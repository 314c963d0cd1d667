// SPDX-License-Identifier: MIT
/* Attach limiter.bpf.c to an interface until this program ends. */
#include <err.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <bpf/libbpf.h>
#include <klfu.h>

#include "limiter.h"

#define CACHE "limiter"
#define SOURCES 100000

static long positive(const char *text)
{
	char *end;
	long number = strtol(text, &end, 10);

	if (*end || number < 1 || number > 1000000000)
		errx(2, "'%s' is not a number from 1 to 1000000000", text);
	return number;
}

static struct bpf_program *load_program(const struct limiter_settings *settings)
{
	const char *image = _binary_limiter_bpf_o_start;
	struct bpf_object *object;

	object = bpf_object__open_mem(image, _binary_limiter_bpf_o_end - image, NULL);
	if (!object)
		err(2, "cannot open the BPF program");
	if (bpf_map__set_initial_value(bpf_object__find_map_by_name(object, ".data.settings"),
				       settings, sizeof(*settings)))
		err(2, "cannot set the BPF program up");
	if (bpf_object__load(object))
		err(2, "cannot load the BPF program, which needs root and klfu.ko with kfuncs");
	return bpf_object__find_program_by_name(object, "limit");
}

/* LRU, because any other policy may refuse a new source its counter. */
static void create_cache(void)
{
	const struct klfu_config config = {
		.size = sizeof(config),
		.policy = KLFU_POLICY_LRU,
		.unit = KLFU_UNIT_ENTRIES,
		.capacity = SOURCES,
	};
	struct klfu *cache;
	int error;

	/* BPF programs would not find a cache of this name that another user owns. */
	error = klfu_open_with(CACHE, KLFU_OPEN_CREATE | KLFU_OPEN_OWNER, &config, 0, &cache);
	if (error)
		errx(2, "%s: %s", CACHE, klfu_explain(error, KLFU_ABOUT_NAME));
	klfu_close(cache);
}

int main(int argc, char **argv)
{
	struct limiter_settings settings = { .opts.cache = CACHE };
	struct bpf_program *program;
	unsigned int interface;

	if (argc != 4)
		errx(2, "usage: limiter INTERFACE PACKETS SECONDS");
	interface = if_nametoindex(argv[1]);
	if (!interface)
		err(2, "%s", argv[1]);
	settings.allowance = positive(argv[2]);
	settings.opts.ttl_ns = positive(argv[3]) * 1000000000LL;

	program = load_program(&settings);
	create_cache();
	if (!bpf_program__attach_xdp(program, (int)interface))
		err(2, "cannot attach to %s", argv[1]);
	puts("Limiting. 'klfu keys " CACHE "' lists the sources.");
	fflush(stdout);
	pause();
	return 0;
}
