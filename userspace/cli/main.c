// SPDX-License-Identifier: MIT
/* The klfu tool: finds the command and runs it. */
#include <stdio.h>

#include "cli.h"
#include "commands.h"

/* A row without a function is a heading in the help. */
static const struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
} commands[] = {
	{ "Caches", NULL, NULL },

	{ "Keys", NULL, NULL },

	{ "Watching", NULL, NULL },

	{ "Serving", NULL, NULL },
	{ "serve", cmd_serve, "serve a cache to memcached's clients" },

	{ "Measuring", NULL, NULL },
	{ "replay", cmd_replay, "run a trace through the module" },
	{ "sim", cmd_sim, "compare policies and capacities on a trace, without the module" },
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

static int run_command(int argc, char **argv)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (commands[i].run && !strcmp(argv[0], commands[i].name)) {
			cli_command = commands[i].name;
			return commands[i].run(argc, argv);
		}
	}
	cli_usage_error("unknown command '%s'", argv[0]);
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
