// SPDX-License-Identifier: MIT
/* The klfu tool: finds the command and runs it. */
#include <errno.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli.h"
#include "commands.h"
#include "suggest.h"

/* klfu-sim lies beside this program, in the build tree and wherever the two are installed. */
static int run_in_klfu_sim(int argc, char **argv)
{
	char *self = realpath("/proc/self/exe", NULL), *args[argc + 2];

	if (!self || asprintf(&args[0], "%s/klfu-sim", dirname(self)) < 0)
		return cli_error("cannot find klfu-sim through /proc/self/exe: %s",
				 strerror(errno));
	memcpy(args + 1, argv, (argc + 1) * sizeof(*argv));
	execv(args[0], args);
	return cli_error("cannot run %s: %s", args[0], strerror(errno));
}

/* A row without a function is a heading in the help. */
static const struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
} commands[] = {
	{ "Caches", NULL, NULL },
	{ "create", cmd_create, "create a cache" },
	{ "apply", cmd_apply, "make the caches that a file declares" },
	{ "list", cmd_list, "list the caches" },
	{ "alter", cmd_alter, "change a cache's mode, owner, group or default lifetime" },
	{ "resize", cmd_resize, "change a cache's limits" },
	{ "clear", cmd_clear, "remove every key, or those with a prefix" },
	{ "sync", cmd_sync, "apply deferred work" },
	{ "dump", cmd_dump, "write a cache to a file" },
	{ "restore", cmd_restore, "load a dump, and create the cache if need be" },
	{ "unlink", cmd_unlink, "remove a cache's name, and leave it to those who have it open" },
	{ "destroy", cmd_destroy, "remove a cache and free its entries" },

	{ "Keys", NULL, NULL },
	{ "get", cmd_get, "print a value, or several" },
	{ "set", cmd_set, "store a value" },
	{ "add", cmd_add, "store a value if the key is absent" },
	{ "del", cmd_del, "remove keys" },
	{ "incr", cmd_incr, "add to a counter" },
	{ "ttl", cmd_ttl, "print what is left of a key's lifetime" },
	{ "touch", cmd_touch, "give a key a new lifetime" },
	{ "keys", cmd_keys, "print the keys, or the hottest or largest" },
	{ "memo", cmd_memo, "run a command once, and keep its output" },

	{ "Watching", NULL, NULL },
	{ "stats", cmd_stats, "print statistics as text, as JSON or for Prometheus" },
	{ "top", cmd_top, "show caches live" },
	{ "watch", cmd_watch, "print the entries that leave a cache" },
	{ "users", cmd_users, "list who holds a cache open" },

	{ "Serving", NULL, NULL },
	{ "serve", cmd_serve, "serve a cache to memcached's clients" },

	{ "Measuring", NULL, NULL },
	{ "bench", run_in_klfu_sim, "time gets and sets on this host" },
	{ "advise", run_in_klfu_sim, "watch a cache, and say how large it should be" },
	{ "record", run_in_klfu_sim, "write a cache's operations as a trace" },
	{ "replay", run_in_klfu_sim, "run a trace through the module" },
	{ "sim", run_in_klfu_sim,
	  "compare policies and capacities on a trace, without the module" },
};

/* What other tools call a command. One that might do more harm than was meant is only offered. */
static const struct synonym {
	const char *word;
	const char *command;
	bool runs;
} synonyms[] = {
	{ "ls", "list", true },
	{ "rm", "del", true },
	{ "delete", "del", true },
	{ "info", "stats", true },
	{ "status", "stats", false },
	{ "show", "stats", false },
	{ "remove", "del", false },
	{ "drop", "destroy", false },
	{ "flush", "clear", false },
	{ "put", "set", false },
	{ "cat", "get", false },
	{ "mget", "get", false },
	{ "decr", "incr", false },
	{ "expire", "touch", false },
	{ "new", "create", false },
	{ "save", "dump", false },
	{ "load", "restore", false },
	{ "scan", "keys", false },
	{ "chmod", "alter", false },
	{ "chown", "alter", false },
	{ "version", "--version", false },
};

static void print_help(FILE *out)
{
	fputs("usage: klfu COMMAND [ARGUMENT]...\n\n"
	      "Use the caches that the klfu module keeps in the kernel.\n",
	      out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].run)
			fprintf(out, "  %-9s %s\n", commands[i].name, commands[i].summary);
		else
			fprintf(out, "\n%s:\n", commands[i].name);
	}
	fputs("\n'klfu COMMAND --help' describes a command, and 'klfu --version' gives the version.\n"
	      "Exit status: 0 done, 1 a miss or an unmet condition, 2 an error.\n",
	      out);
}

static const struct command *find_command(const char *name)
{
	struct suggestion suggestion = { .typed = name };
	const char *offer = NULL;

	for (size_t i = 0; i < ARRAY_SIZE(synonyms); i++)
		if (!strcmp(name, synonyms[i].word))
			*(synonyms[i].runs ? &name : &offer) = synonyms[i].command;
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (!commands[i].run)
			continue;
		if (!strcmp(name, commands[i].name))
			return &commands[i];
		suggest_consider(&suggestion, commands[i].name);
	}
	if (offer || suggestion.best)
		cli_usage_error("unknown command '%s'; did you mean '%s'?", name,
				offer ?: suggestion.best);
	cli_usage_error("unknown command '%s'", name);
}

static int run_command(int argc, char **argv)
{
	const struct command *command = find_command(argv[0]);

	cli_command = command->name;
	return command->run(argc, argv);
}

static bool asks_for_help(const char *word)
{
	return !strcmp(word, "--help") || !strcmp(word, "-h") || !strcmp(word, "help");
}

int main(int argc, char **argv)
{
	if (argc < 2) {
		print_help(stderr);
		return EXIT_ERROR;
	}
	if (!strcmp(argv[1], "--version")) {
		printf("klfu %s\n", klfu_version());
		return cli_finish(EXIT_DONE);
	}
	if (!asks_for_help(argv[1]))
		return cli_finish(run_command(argc - 1, argv + 1));
	if (argc > 2 && !asks_for_help(argv[2]))
		return cli_finish(run_command(2, (char *[]){ argv[2], "--help", NULL }));
	print_help(stdout);
	return cli_finish(EXIT_DONE);
}
