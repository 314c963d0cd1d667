// SPDX-License-Identifier: MIT
/* klfu users: who holds a cache, or the module. */
#include <errno.h>
#include <glob.h>
#include <locale.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/param.h>
#include <unistd.h>

#include "commands.h"
#include "print.h"
#include "snapshot.h"

#define PATH_SIZE 128
#define USER_WIDTH 10
#define COMMAND_WIDTH 16

static const char help[] =
	"usage: klfu users [NAME] [--json]\n\n"
	"List the processes and kernel modules that hold a cache open. Without NAME, list\n"
	"all that keep the klfu module from being unloaded. Only root sees the processes\n"
	"of other users.\n\n"
	"  --json          an array of objects with pid, uid, command or module, rights\n"
	"                  and cache\n";

/* One process's, or one module's, hold on one cache. */
struct holder {
	pid_t pid; /* 0 for a module */
	uid_t uid;
	unsigned int rights;
	char command[64];
	char cache[KLFU_NAME_SIZE]; /* empty if it is anonymous, or if only the module is held */
};

struct holders {
	const char *name; /* of the cache asked for, or NULL */
	struct holder *each;
	size_t count;
	unsigned int unseen; /* processes that the caller may not look into */
};

/* A hold on no cache in particular is listed only for one who has no other. */
static void add(struct holders *holders, const struct holder *holder)
{
	if (holders->name && strcmp(holders->name, holder->cache))
		return;
	for (size_t i = holders->count; i--;) {
		struct holder *earlier = &holders->each[i];

		if (earlier->pid != holder->pid || strcmp(earlier->command, holder->command))
			continue;
		if (!*earlier->cache)
			memcpy(earlier->cache, holder->cache, sizeof(holder->cache));
		if (!*holder->cache || !strcmp(earlier->cache, holder->cache)) {
			earlier->rights |= holder->rights;
			return;
		}
	}
	holders->each = cli_realloc(holders->each, (holders->count + 1) * sizeof(*holder));
	holders->each[holders->count++] = *holder;
}

/* Copy what follows @start in the first line of a file that has it. */
static bool read_field(const char *path, const char *start, char *field, size_t size)
{
	FILE *file = fopen(path, "re");
	char *line = NULL, *found = NULL;
	size_t room;

	while (file && !found && getline(&line, &room, file) > 0)
		found = strstr(line, start);
	*field = '\0';
	if (found) {
		found += strlen(start);
		snprintf(field, size, "%.*s", (int)strcspn(found, "\n"), found);
	}
	free(line);
	if (file)
		fclose(file);
	return found;
}

static void look_at_descriptor(struct holders *holders, struct holder process, const char *link)
{
	char target[PATH_SIZE] = "", path[PATH_SIZE], rights[16];

	if (readlink(link, target, sizeof(target) - 1) < 0 ||
	    (!strstr(target, "anon_inode:[klfu") && strcmp(target, KLFU_DEVICE)))
		return;
	snprintf(path, sizeof(path), "/proc/%d/fdinfo%s", process.pid, strrchr(link, '/'));
	read_field(path, "klfu-name:\t", process.cache, sizeof(process.cache));
	read_field(path, "klfu-rights:\t", rights, sizeof(rights));
	process.rights = strtoul(rights, NULL, 0);
	add(holders, &process);
}

static int by_number(const void *a, const void *b)
{
	return strverscmp(*(char *const *)a, *(char *const *)b);
}

static glob_t find(const char *pattern)
{
	glob_t found = { 0 };

	if (glob(pattern, GLOB_NOSORT, NULL, &found) == GLOB_NOSPACE)
		exit(cli_error("out of memory"));
	if (found.gl_pathc)
		qsort(found.gl_pathv, found.gl_pathc, sizeof(*found.gl_pathv), by_number);
	return found;
}

static void look_at_process(struct holders *holders, pid_t pid)
{
	struct holder process = { .pid = pid };
	char path[PATH_SIZE], text[32];
	glob_t links;

	snprintf(path, sizeof(path), "/proc/%d/status", pid);
	if (!read_field(path, "Uid:\t", text, sizeof(text)))
		return;
	process.uid = strtoul(text, NULL, 10);
	read_field(path, "Name:\t", process.command, sizeof(process.command));

	snprintf(path, sizeof(path), "/proc/%d/fd", pid);
	holders->unseen += access(path, R_OK) && errno == EACCES;
	snprintf(path, sizeof(path), "/proc/%d/fd/*", pid);
	links = find(path);
	for (size_t i = 0; i < links.gl_pathc; i++)
		look_at_descriptor(holders, process, links.gl_pathv[i]);
	globfree(&links);

	/* A mapping outlives its descriptors, and does not tell its cache. */
	snprintf(path, sizeof(path), "/proc/%d/maps", pid);
	if (!holders->name && read_field(path, "anon_inode:[klfu-map]", text, sizeof(text)))
		add(holders, &process);
}

static void find_processes(struct holders *holders)
{
	glob_t processes = find("/proc/[0-9]*");

	for (size_t i = 0; i < processes.gl_pathc; i++)
		look_at_process(holders, (pid_t)strtol(basename(processes.gl_pathv[i]), NULL, 10));
	globfree(&processes);
}

static void find_modules(struct holders *holders)
{
	struct klfu_holder handle = { .size = sizeof(handle) };
	glob_t modules = find("/sys/module/klfu/holders/*");

	while (!cli_ask_device(KLFU_IOC_HOLDERS, &handle)) {
		struct holder module = { .rights = handle.rights };

		memcpy(module.command, handle.module, sizeof(module.command));
		memcpy(module.cache, handle.name, sizeof(module.cache));
		add(holders, &module);
	}
	/* A module that uses klfu's symbols holds it, with or without a cache. */
	for (size_t i = 0; i < modules.gl_pathc; i++) {
		struct holder module = { 0 };

		snprintf(module.command, sizeof(module.command), "%s",
			 basename(modules.gl_pathv[i]));
		add(holders, &module);
	}
	globfree(&modules);
}

static const char *rights_of(const struct holder *holder)
{
	static const char *const names[] = { "-", "r", "w", "rw" };

	return names[holder->rights & KLFU_OPEN_RDWR];
}

static void print_row(const struct holder *holder)
{
	const struct passwd *user = getpwuid(holder->uid);

	if (!holder->pid)
		printf("%7s %-*s ", "-", USER_WIDTH, "[module]");
	else if (user)
		printf("%7d %-*s ", holder->pid, USER_WIDTH, user->pw_name);
	else
		printf("%7d %-*u ", holder->pid, USER_WIDTH, holder->uid);
	print_column(stdout, holder->command, MAX(escaped_width(holder->command), COMMAND_WIDTH));
	printf(" %-6s ", rights_of(holder));
	print_escaped(stdout, holder->cache, strlen(holder->cache));
	puts(*holder->cache ? "" : "-");
}

static void print_table(const struct holders *holders)
{
	setlocale(LC_CTYPE, "");
	if (holders->count)
		printf("%7s %-*s %-*s RIGHTS CACHE\n", "PID", USER_WIDTH, "USER", COMMAND_WIDTH,
		       "COMMAND");
	for (size_t i = 0; i < holders->count; i++)
		print_row(&holders->each[i]);
}

static void print_json(const struct holders *holders)
{
	putchar('[');
	for (size_t i = 0; i < holders->count; i++) {
		const struct holder *holder = &holders->each[i];

		fputs(i ? ",\n{" : "{", stdout);
		if (holder->pid)
			printf("\"pid\":%d,\"uid\":%u,", holder->pid, holder->uid);
		print_json_bytes(stdout, holder->pid ? "command" : "module", holder->command,
				 strlen(holder->command));
		printf(",\"rights\":\"%s\",", rights_of(holder));
		print_json_bytes(stdout, "cache", holder->cache, strlen(holder->cache));
		putchar('}');
	}
	puts("]");
}

int cmd_users(int argc, char **argv)
{
	static const struct option options[] = {
		{ "json", no_argument, NULL, 'j' },
		{ 0 },
	};
	struct holders holders = { 0 };
	bool json = false;

	while (cli_next_option(argc, argv, options, help) != -1)
		json = true;
	holders.name = cli_operands(argc, argv, 0, 1)[0];
	find_processes(&holders);
	find_modules(&holders);
	/* A cache that has lost its name can still be held. With no holder it may be a slip. */
	if (!holders.count)
		free(snapshots_or_exit(holders.name).caches);
	if (json)
		print_json(&holders);
	else
		print_table(&holders);
	if (holders.unseen)
		cli_error("warning: the processes of other users are hidden; root sees them all");
	free(holders.each);
	return EXIT_DONE;
}
