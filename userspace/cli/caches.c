// SPDX-License-Identifier: MIT
/* The commands that make, change and remove a whole cache. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "commands.h"
#include "request.h"
#include "settings.h"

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
	"  --if-missing    if the cache exists, succeed and change nothing, but say how\n"
	"                  its settings differ\n";

/* Who made the cache is no setting, unless a stranger did. */
static void warn_of_other_settings(const struct settings *settings, struct klfu *cache)
{
	struct klfu_info wanted = settings_as_info(settings), live;
	unsigned int differing;
	char *text;

	if (klfu_get_info(cache, &live, sizeof(live)))
		return;
	if (!(settings->config.flags & KLFU_CONFIG_UID) && !live.uid)
		wanted.uid = live.uid;
	if (!(settings->config.flags & KLFU_CONFIG_GID))
		wanted.gid = live.gid;
	differing = settings_compare(&live, &wanted);
	if (!differing)
		return;
	text = settings_describe(differing, &live, ", not ", &wanted);
	cli_error("%s: warning: it exists with other settings, which stay: %s", settings->name,
		  text);
	free(text);
}

int cmd_create(int argc, char **argv)
{
	struct settings settings;
	struct klfu_info wanted;
	struct klfu *cache;
	int ret;

	settings_read(&settings, argc, argv, create_help);
	wanted = settings_as_info(&settings);
	ret = klfu_open_with(settings.name,
			     KLFU_OPEN_CREATE | (settings.if_missing ? 0 : KLFU_OPEN_EXCL),
			     &settings.config, 0, &cache);
	if (ret)
		return settings_fail(settings.name, ret, KLFU_ABOUT_NAME, &wanted);
	if (settings.if_missing)
		warn_of_other_settings(&settings, cache);
	klfu_close(cache);
	return EXIT_DONE;
}

static const char alter_help[] =
	"usage: klfu alter NAME OPTION...\n\n"
	"Change a cache while it runs, all or nothing, by the rules of chmod and chown.\n"
	"Programs that have it open keep their rights. 'klfu resize' changes its limits.\n\n"
	"  --mode M        who may read and write, in octal\n"
	"  --owner USER    whose limits then bind it; only root may give another\n"
	"  --group GROUP   one of the owner's, unless root gives it\n"
	"  --ttl D         the lifetime of later entries whose write gives none\n"
	"  --seal          refuse every write from now on\n"
	"  --unseal        take writes again\n";

static void take_change(struct klfu_alter_args *changes, int option)
{
	changes->flags |= option;
	if (option == KLFU_ALTER_MODE)
		changes->mode = cli_mode(optarg);
	else if (option == KLFU_ALTER_UID)
		changes->uid = cli_user("--owner", optarg);
	else if (option == KLFU_ALTER_GID)
		changes->gid = cli_group("--group", optarg);
	else if (option == KLFU_ALTER_TTL)
		changes->ttl_ns = cli_duration("--ttl", optarg);
}

int cmd_alter(int argc, char **argv)
{
	static const struct option options[] = {
		{ "mode", required_argument, NULL, KLFU_ALTER_MODE },
		{ "owner", required_argument, NULL, KLFU_ALTER_UID },
		{ "group", required_argument, NULL, KLFU_ALTER_GID },
		{ "ttl", required_argument, NULL, KLFU_ALTER_TTL },
		{ "seal", no_argument, NULL, KLFU_ALTER_SEAL },
		{ "unseal", no_argument, NULL, KLFU_ALTER_UNSEAL },
		{ 0 },
	};
	struct klfu_alter_args changes = { .size = sizeof(changes) };
	struct klfu_info info = { 0 };
	struct klfu *cache;
	const char *name;
	int option, ret;

	while ((option = cli_next_option(argc, argv, options, alter_help)) != -1)
		take_change(&changes, option);
	name = cli_operands(argc, argv, 1, 1)[0];
	if (!changes.flags)
		cli_usage_error("give a change: --mode, --owner, --group or --ttl");
	if ((changes.flags & KLFU_ALTER_SEAL) && (changes.flags & KLFU_ALTER_UNSEAL))
		cli_usage_error("give --seal or --unseal, not both");
	cache = cli_open(name, 0);
	ret = klfu_get_info(cache, &info, sizeof(info)) ?: klfu_alter(cache, &changes);
	klfu_close(cache);
	if (ret == -EPERM && info.uid == geteuid() && info.uid)
		return cli_error("%s: permission denied: only root may give it to %s", name,
				 "another owner, or to a group that you are not in");
	info.uid = changes.uid;
	return ret ? settings_fail(name, ret, ret == -EDQUOT ? KLFU_ABOUT_NAME : KLFU_ABOUT_CACHE,
				   &info) :
		     EXIT_DONE;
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
		limits_take(&limits, option);
	name = cli_operands(argc, argv, 1, 1)[0];
	limits_require(&limits);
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
	klfu_close(cache);
	info.max_bytes = limits.max_bytes;
	/* The descriptor may write, so the right that it lacks is the owner's. */
	return ret ? settings_fail(name, ret == -EACCES ? -EPERM : ret, KLFU_ABOUT_CACHE, &info) :
		     EXIT_DONE;
}

static const char clear_help[] =
	"usage: klfu clear NAME [OPTION]...\n\n"
	"Remove every key, and say how many there were. The cache and its statistics stay.\n\n" FILTER_HELP
	"  --dry-run       only count them, which takes the right to read\n" TARGET_HELP;

static int count_keys(const struct request *request, uint64_t *count)
{
	const struct klfu_record *record;
	struct klfu_iter *iter;
	int ret = klfu_iter_open(request->cache, request->key, request->key_len, 0, &iter);

	if (!ret)
		while ((ret = klfu_iter_next(iter, &record)) > 0)
			*count += request_selects(request, record);
	klfu_iter_close(iter);
	return ret;
}

static int remove_keys(const struct request *request, uint64_t *count)
{
	struct klfu_clear_args args = {
		.size = sizeof(args),
		.flags = KLFU_CLEAR_COUNT,
		.prefix = (uintptr_t)request->key,
		.prefix_len = request->key_len,
	};
	int removed = ioctl(klfu_fd(request->cache), KLFU_IOC_CLEAR, &args);

	if (removed < 0)
		return -errno;
	*count = removed;
	return 0;
}

static int remove_labelled(const struct request *request, uint64_t *count)
{
	int ret = 0;

	for (unsigned int i = 0; !ret && i < request->nr_labels; i++) {
		size_t removed;

		ret = klfu_clear_label(request->cache, request->labels[i].bytes,
				       request->labels[i].len, &removed);
		*count += removed;
	}
	return ret;
}

int cmd_clear(int argc, char **argv)
{
	static const struct option options[] = {
		{ "dry-run", no_argument, NULL, 'n' },
		{ 0 },
	};
	struct request request = { .takes = TARGET_OPTIONS | FILTER_OPTIONS };
	bool dry_run = false;
	uint64_t count = 0;
	int ret;

	while (request_next_option(&request, argc, argv, options, clear_help) != -1)
		dry_run = true;
	/* The kernel clears by one or the other, and a walk that deleted would miss the loads. */
	if (request.key && request.nr_labels)
		cli_usage_error("give --prefix or --label, not both");
	/* Most likely a variable that was never set. */
	if (request.key && !*request.key)
		cli_usage_error("--prefix is empty; leave it out to remove every key");
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL,
		     dry_run ? KLFU_OPEN_READ : KLFU_OPEN_WRITE);
	if (dry_run)
		ret = count_keys(&request, &count);
	else
		ret = (request.nr_labels ? remove_labelled : remove_keys)(&request, &count);
	if (!ret)
		printf("%s %" PRIu64 " key%s\n", dry_run ? "would remove" : "removed", count,
		       count == 1 ? "" : "s");
	if (!ret && !count)
		request_warn_of_pattern(&request, PREFIX_ADVICE);
	return request_finish(&request, ret);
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
