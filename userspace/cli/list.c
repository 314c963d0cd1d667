// SPDX-License-Identifier: MIT
/* klfu list. */
#include <grp.h>
#include <locale.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "commands.h"
#include "print.h"
#include "snapshot.h"

static const char help[] = "usage: klfu list [OPTION]...\n\n"
			   "List the caches that you own or may use, and the kernel's own.\n\n"
			   "  --names         only their names, one a line\n"
			   "  --json          an array of the objects of 'klfu stats --json'\n";

static void print_id(const char *name, unsigned int id)
{
	if (name)
		printf(" %-8s", name);
	else
		printf(" %-8u", id);
}

static void print_row(const struct snapshot *cache, int name_width)
{
	const struct klfu_info *info = &cache->info;
	const struct passwd *user = getpwuid(info->uid);
	const struct group *group = getgrgid(info->gid);

	print_column(stdout, info->name, name_width);
	print_id(info->flags & KLFU_INFO_KERNEL ? "[kernel]" :
		 user				? user->pw_name :
						  NULL,
		 info->uid);
	print_id(group ? group->gr_name : NULL, info->gid);
	printf(" %04o %-11s %8llu %8s  ", info->mode, cli_policy_name(info->policy),
	       (unsigned long long)cache->stats.entries, format_size(cache->stats.bytes).text);
	if (info->unit == KLFU_UNIT_BYTES)
		fputs(format_size(info->capacity).text, stdout);
	else
		printf("%llu %s", (unsigned long long)info->capacity, cli_unit_name(info->unit));
	puts(info->flags & KLFU_INFO_SEALED ? SEALED_MARK : "");
}

static void print_table(const struct snapshots *all)
{
	int name_width;

	if (!all->count)
		return;
	setlocale(LC_CTYPE, "");
	name_width = widest_name(all, strlen("NAME"));
	printf("%-*s OWNER    GROUP    MODE POLICY       ENTRIES   MEMORY  CAPACITY\n", name_width,
	       "NAME");
	for (size_t i = 0; i < all->count; i++)
		print_row(&all->caches[i], name_width);
}

int cmd_list(int argc, char **argv)
{
	static const struct option options[] = {
		{ "names", no_argument, NULL, 'n' },
		{ "json", no_argument, NULL, 'j' },
		{ 0 },
	};
	int option, format = 0;
	struct snapshots all;

	while ((option = cli_next_option(argc, argv, options, help)) != -1) {
		if (format && format != option)
			cli_usage_error("give --names or --json, not both");
		format = option;
	}
	cli_operands(argc, argv, 0, 0);
	all = snapshots_or_exit(NULL);
	if (format == 'j') {
		print_snapshots_json(&all, false);
	} else if (format == 'n') {
		for (size_t i = 0; i < all.count; i++) {
			const char *name = all.caches[i].info.name;

			/* Scripts need the name itself; a terminal needs to be safe from it. */
			if (isatty(STDOUT_FILENO))
				print_escaped(stdout, name, strlen(name));
			else
				fputs(name, stdout);
			putchar('\n');
		}
	} else {
		print_table(&all);
	}
	if (!all.count && format != 'n')
		warn_of_hidden_caches();
	free(all.caches);
	return EXIT_DONE;
}
