// SPDX-License-Identifier: MIT
/* klfu apply: make the caches what files declare them to be. */
#include <errno.h>
#include <stdlib.h>

#include "commands.h"
#include "declarations.h"
#include "print.h"

#define IDENTITY (SETTING(OWNER) | SETTING(GROUP) | SETTING(MODE) | SETTING(TTL))
#define LIMITS (SETTING(CAPACITY) | SETTING(BYTES))

static const char help[] =
	"usage: klfu apply FILE... [OPTION]...\n\n"
	"Make the caches that files declare: create those that are missing, change what\n"
	"differs in the others, and keep their entries. A bad line changes nothing.\n\n"
	"A line is a name and the options of 'klfu create', and may add --persist for\n"
	"klfu.service to keep the entries across a reboot. # starts a comment:\n\n"
	"    sessions --bytes 64M --ttl 1h --group www-data --mode 660 --persist\n\n"
	"  --dry-run          only say what would change\n"
	"  --list-persistent  only print the names of those with --persist\n";

struct change {
	const struct settings *settings;
	bool dry_run;
	struct klfu *cache;
	struct klfu_info live;
	struct klfu_info wanted;
	unsigned int differing;
};

static void print_outcome(const struct change *change, const char *outcome)
{
	print_escaped(stdout, change->settings->name, strlen(change->settings->name));
	printf(": %s%s\n", outcome, change->dry_run ? " (dry run)" : "");
	fflush(stdout);
}

static int create(const struct change *change)
{
	const struct settings *settings = change->settings;
	struct klfu *cache = NULL;
	int ret = 0;

	if (!change->dry_run)
		ret = klfu_open_with(settings->name, KLFU_OPEN_CREATE | KLFU_OPEN_EXCL,
				     &settings->config, 0, &cache);
	klfu_close(cache);
	if (!ret)
		print_outcome(change, "created");
	return ret;
}

/* The byte limit that the kernel would choose, from a cache made to see; or 0. */
static uint64_t default_ceiling(const struct settings *settings)
{
	struct klfu_config config = settings->config;
	struct klfu_info info = { 0 };
	struct klfu *cache;

	config.capacity = 1;
	config.expected_entries = 0;
	if (!klfu_create(NULL, &config, &cache))
		klfu_get_info(cache, &info, sizeof(info));
	klfu_close(cache);
	return info.max_bytes;
}

static int alter(const struct change *change)
{
	const struct klfu_info *wanted = &change->wanted;
	const struct klfu_alter_args args = {
		.size = sizeof(args),
		.flags = (change->differing & SETTING(OWNER) ? KLFU_ALTER_UID : 0) |
			 (change->differing & SETTING(GROUP) ? KLFU_ALTER_GID : 0) |
			 (change->differing & SETTING(MODE) ? KLFU_ALTER_MODE : 0) |
			 (change->differing & SETTING(TTL) ? KLFU_ALTER_TTL : 0),
		.uid = wanted->uid,
		.gid = wanted->gid,
		.mode = wanted->mode,
		.ttl_ns = wanted->ttl_ns,
	};

	return klfu_alter(change->cache, &args);
}

static int resize(const struct change *change)
{
	const struct klfu_info *wanted = &change->wanted;
	struct klfu *cache;
	int ret = klfu_open(change->settings->name, KLFU_OPEN_WRITE, &cache);

	if (!ret)
		ret = klfu_resize(cache,
				  change->differing & SETTING(CAPACITY) ? wanted->capacity : 0,
				  change->differing & SETTING(BYTES) ? wanted->max_bytes : 0);
	klfu_close(cache);
	return ret == -EACCES ? -EPERM : ret;
}

/* Change those of the settings in @mask that differ, by calling @act. Returns an exit status. */
static int change_some(const struct change *change, unsigned int mask,
		       int (*act)(const struct change *change))
{
	char *text;
	int ret;

	if (!(change->differing & mask))
		return EXIT_DONE;
	ret = change->dry_run ? 0 : act(change);
	if (ret)
		return settings_fail(change->settings->name, ret, KLFU_ABOUT_CACHE,
				     &change->wanted);
	text = settings_describe(change->differing & mask, &change->live, " -> ", &change->wanted);
	print_outcome(change, text);
	free(text);
	return EXIT_DONE;
}

/* Returns whether any of the settings in @mask differs. */
static bool complain(const struct change *change, unsigned int mask, const char *before,
		     const char *after)
{
	char *text;

	if (!(change->differing & mask))
		return false;
	text = settings_describe(change->differing & mask, &change->live, ", not ",
				 &change->wanted);
	cli_error("%s: %s%s%s", change->settings->name, before, text, after);
	free(text);
	return true;
}

/* A limit may grow only within the new owner's quota, and a resize needs the right to write. */
static bool resizes_first(const struct change *change)
{
	if (change->differing & SETTING(OWNER))
		return change->wanted.max_bytes <= change->live.max_bytes;
	return change->live.mode & 0200;
}

static int update(struct change *change)
{
	const struct settings *settings = change->settings;
	int status = EXIT_DONE;

	if (!change->wanted.max_bytes)
		change->wanted.max_bytes = default_ceiling(settings);
	change->differing = settings_compare(&change->live, &change->wanted);
	if (settings->if_missing) {
		complain(change, ~0U, "warning: it exists with other settings, which stay: ", "");
		return EXIT_DONE;
	}
	/* Anyone may take a free name, fill it, and keep it open whatever becomes of its mode. */
	if (!(settings->config.flags & KLFU_CONFIG_UID) &&
	    complain(change, SETTING(OWNER), "it has the ",
		     "; 'klfu destroy' it, or if you trust what it holds, declare an --owner"))
		return EXIT_ERROR;
	if (change->live.uid)
		complain(change, SETTING(OWNER), "warning: it had the ",
			 "; the entries stay, and so do the rights of those who have it open");

	if (resizes_first(change))
		status |= change_some(change, LIMITS, resize);
	status |= change_some(change, IDENTITY, alter);
	if (!resizes_first(change))
		status |= change_some(change, LIMITS, resize);
	if (complain(
		    change, FIXED_SETTINGS, "a live cache cannot change its ",
		    "; 'klfu destroy' it and apply again, and keep its entries by dump and restore"))
		return EXIT_ERROR;
	return status;
}

static int apply(const struct settings *settings, bool dry_run)
{
	struct change change = { settings, dry_run, .wanted = settings_as_info(settings) };
	int ret, status;

	/* Another program may create it meanwhile. */
	do {
		ret = klfu_open(settings->name, 0, &change.cache);
		if (ret == -ENOENT)
			ret = create(&change);
	} while (ret == -EEXIST);
	if (!ret && change.cache)
		ret = klfu_get_info(change.cache, &change.live, sizeof(change.live));
	if (ret)
		status = settings_fail(settings->name, ret, KLFU_ABOUT_NAME, &change.wanted);
	else
		status = change.cache ? update(&change) : EXIT_DONE;
	klfu_close(change.cache);
	return status;
}

int cmd_apply(int argc, char **argv)
{
	static const struct option options[] = {
		{ "dry-run", no_argument, NULL, 'n' },
		{ "list-persistent", no_argument, NULL, 'l' },
		{ 0 },
	};
	struct declarations declared = { 0 };
	bool dry_run = false, list = false;
	int option, status = EXIT_DONE;

	while ((option = cli_next_option(argc, argv, options, help)) != -1)
		*(option == 'n' ? &dry_run : &list) = true;
	for (char **path = cli_operands(argc, argv, 1, argc); *path; path++)
		declarations_read(&declared, *path);

	/* One cache that cannot be made must not keep the others from their services. */
	for (size_t i = 0; i < declared.count; i++) {
		const struct settings *settings = &declared.all[i].settings;

		cli_place = declared.all[i].place;
		if (!list)
			status |= apply(settings, dry_run);
		else if (settings->persist)
			puts(settings->name);
	}
	cli_place = NULL;
	declarations_free(&declared);
	return status;
}
