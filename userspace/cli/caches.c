// SPDX-License-Identifier: MIT
/* The commands that make, change and remove a whole cache. */
#include <errno.h>

#include "commands.h"
#include "parse.h"
#include "request.h"

/* From --entries, --cost and --bytes. The unit is bytes unless one of the first two is given. */
struct limits {
	enum klfu_unit unit;
	uint64_t capacity;
	uint64_t max_bytes;
};

static void take_limit(struct limits *limits, int option)
{
	enum klfu_unit unit = option == 'e' ? KLFU_UNIT_ENTRIES : KLFU_UNIT_COST;

	if (option == 'b') {
		limits->max_bytes = cli_size("--bytes", optarg, KLFU_BYTES_MIN, KLFU_CAPACITY_MAX);
		return;
	}
	if (limits->capacity && limits->unit != unit)
		cli_usage_error("give --entries or --cost, not both");
	limits->unit = unit;
	if (unit == KLFU_UNIT_ENTRIES)
		limits->capacity = cli_number("--entries", optarg, 1, KLFU_CAPACITY_MAX);
	else
		limits->capacity = cli_cost(optarg, KLFU_CAPACITY_MAX);
}

static void require_limit(const struct limits *limits)
{
	if (!limits->capacity && !limits->max_bytes)
		cli_usage_error("give a size: --bytes SIZE, --entries N or --cost N");
}

static int finish(const char *name, struct klfu *cache, int result)
{
	klfu_close(cache);
	return result ? cli_fail(name, result, KLFU_ABOUT_CACHE) : EXIT_DONE;
}

static const char create_help[] =
	"usage: klfu create NAME [--entries N|--cost N] [--bytes SIZE] [OPTION]...\n\n"
	"Create a cache. It needs one of the three limits, whose unit it keeps for life.\n\n"
	"  --bytes SIZE    kernel memory, as 64M or 64MiB; with --entries or --cost, a\n"
	"                  ceiling beside that limit\n"
	"  --entries N     the number of entries\n"
	"  --cost N        the sum of the costs that writers give\n"
	"  --policy P      default, wtinylfu, sampled-lfu or lru\n"
	"  --ttl D         the lifetime of an entry whose write gives none, as 200ms,\n"
	"                  90s, 1h or 31d\n"
	"  --idle D        how long an entry lasts unread and unwritten\n"
	"  --mode M        who may read and write, in octal; by default 600\n"
	"  --owner USER    by default the creator; only root may give another\n"
	"  --group GROUP   by default the creator's\n"
	"  --expect N      about how many entries it will hold, to size its tables early\n"
	"  --no-map        serve no hits from mapped memory\n"
	"  --if-missing    succeed, and change nothing, if the cache exists\n";

static const struct option create_options[] = {
	{ "entries", required_argument, NULL, 'e' },
	{ "cost", required_argument, NULL, 'c' },
	{ "bytes", required_argument, NULL, 'b' },
	{ "policy", required_argument, NULL, 'p' },
	{ "ttl", required_argument, NULL, 't' },
	{ "idle", required_argument, NULL, 'i' },
	{ "mode", required_argument, NULL, 'm' },
	{ "owner", required_argument, NULL, 'o' },
	{ "group", required_argument, NULL, 'g' },
	{ "expect", required_argument, NULL, 'x' },
	{ "no-map", no_argument, NULL, 'n' },
	{ "if-missing", no_argument, NULL, 'f' },
	{ 0 },
};

static void take_setting(struct klfu_config *config, int option)
{
	switch (option) {
	case 'p':
		config->policy = cli_policy(optarg);
		break;
	case 't':
		config->ttl_ns = cli_duration("--ttl", optarg);
		break;
	case 'i':
		config->idle_ns = cli_duration("--idle", optarg);
		break;
	case 'm':
		if (parse_mode(optarg, &config->mode))
			cli_usage_error(
				"--mode: '%s' is not read and write bits in octal, such as 660",
				optarg);
		config->flags |= KLFU_CONFIG_MODE;
		break;
	case 'o':
		config->uid = cli_user("--owner", optarg);
		config->flags |= KLFU_CONFIG_UID;
		break;
	case 'g':
		config->gid = cli_group("--group", optarg);
		config->flags |= KLFU_CONFIG_GID;
		break;
	case 'x':
		config->expected_entries = cli_number("--expect", optarg, 1, KLFU_CAPACITY_MAX);
		break;
	case 'n':
		config->flags |= KLFU_CONFIG_NO_MAP;
		break;
	}
}

int cmd_create(int argc, char **argv)
{
	struct klfu_config config = { .size = sizeof(config) };
	unsigned int flags = KLFU_OPEN_CREATE | KLFU_OPEN_EXCL;
	struct limits limits = { 0 };
	struct klfu *cache;
	const char *name;
	int option, ret;

	while ((option = cli_next_option(argc, argv, create_options, create_help)) != -1) {
		if (option == 'e' || option == 'c' || option == 'b')
			take_limit(&limits, option);
		else if (option == 'f')
			flags = KLFU_OPEN_CREATE;
		else
			take_setting(&config, option);
	}
	name = cli_operands(argc, argv, 1, 1)[0];
	if (!*name)
		cli_usage_error("the name is empty");
	require_limit(&limits);
	config.unit = limits.unit;
	config.capacity = limits.capacity ? limits.capacity : limits.max_bytes;
	config.max_bytes = limits.max_bytes;
	ret = klfu_open_with(name, flags, &config, 0, &cache);
	klfu_close(cache);
	return ret ? cli_fail(name, ret, KLFU_ABOUT_NAME) : EXIT_DONE;
}

static const char resize_help[] =
	"usage: klfu resize NAME [--entries N|--cost N] [--bytes SIZE]\n\n"
	"Change a cache's limits while it runs, and evict down to them. For its owner.\n\n"
	"  --bytes SIZE    the limit on kernel memory, which every cache has\n"
	"  --entries N     for a cache created with --entries\n"
	"  --cost N        for a cache created with --cost\n";

int cmd_resize(int argc, char **argv)
{
	static const struct option options[] = {
		{ "entries", required_argument, NULL, 'e' },
		{ "cost", required_argument, NULL, 'c' },
		{ "bytes", required_argument, NULL, 'b' },
		{ 0 },
	};
	struct limits limits = { 0 };
	struct klfu_info info;
	struct klfu *cache;
	const char *name;
	int option, ret;

	while ((option = cli_next_option(argc, argv, options, resize_help)) != -1)
		take_limit(&limits, option);
	name = cli_operands(argc, argv, 1, 1)[0];
	require_limit(&limits);
	cache = cli_open(name, KLFU_OPEN_WRITE);
	ret = klfu_get_info(cache, &info, sizeof(info));
	if (ret)
		return finish(name, cache, ret);
	if (limits.capacity && limits.unit != info.unit) {
		klfu_close(cache);
		return cli_error(
			"%s: this cache counts %s, and its unit is fixed at creation; use --%s, or create another cache with --%s",
			name, cli_unit_name(info.unit), cli_unit_name(info.unit),
			cli_unit_name(limits.unit));
	}
	ret = klfu_resize(cache, limits.capacity, limits.max_bytes);
	/* The descriptor may write, so the right that it lacks is the owner's. */
	return finish(name, cache, ret == -EACCES ? -EPERM : ret);
}

static const char clear_help[] = "usage: klfu clear NAME [OPTION]...\n\n"
				 "Remove every key. The cache and its statistics stay.\n\n"
				 "  --prefix P      only the keys that start with P\n" TARGET_HELP;

int cmd_clear(int argc, char **argv)
{
	struct request request = { .takes = TARGET_OPTIONS | OPTION_PREFIX };

	request_next_option(&request, argc, argv, NULL, clear_help);
	/* Most likely a variable that was never set. */
	if (request.key && !*request.key)
		cli_usage_error("--prefix is empty; leave it out to remove every key");
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_WRITE);
	return request_finish(&request, klfu_clear(request.cache, request.key, request.key_len));
}

static const char *only_name(int argc, char **argv, const char *help)
{
	cli_no_options(argc, argv, help);
	return cli_operands(argc, argv, 1, 1)[0];
}

static const char sync_help[] =
	"usage: klfu sync NAME\n\n"
	"Apply a cache's deferred work, which leaves it within its limits. Writes are\n"
	"visible without this.\n";

int cmd_sync(int argc, char **argv)
{
	const char *name = only_name(argc, argv, sync_help);
	struct klfu *cache = cli_open(name, 0);

	return finish(name, cache, klfu_sync(cache));
}

static int remove_cache(const char *name, int (*remove)(const char *name))
{
	int ret = remove(name);

	return ret ? cli_fail(name, ret, KLFU_ABOUT_NAME) : EXIT_DONE;
}

static const char unlink_help[] =
	"usage: klfu unlink NAME\n\n"
	"Remove a cache's name. Programs that have it open go on using it, and it is\n"
	"freed when the last one closes it. For its owner.\n";

int cmd_unlink(int argc, char **argv)
{
	return remove_cache(only_name(argc, argv, unlink_help), klfu_unlink);
}

static const char destroy_help[] =
	"usage: klfu destroy NAME\n\n"
	"Remove a cache and free its entries now. Programs that have it open get an\n"
	"error from then on. For its owner.\n";

int cmd_destroy(int argc, char **argv)
{
	return remove_cache(only_name(argc, argv, destroy_help), klfu_destroy);
}
