// SPDX-License-Identifier: MIT
/*
 * klfu-sim runs the commands of klfu that simulate or measure caches. It is a program of
 * its own because loading its libraries would take most of the time of every `klfu get`.
 */
#include "../cli/cli.h"
#include "commands.h"

/* Each also has a row in the table of klfu, which gives its summary and starts this program. */
static const struct {
	const char *name;
	int (*run)(int argc, char **argv);
} commands[] = {
	{ "bench", cmd_bench },	  { "advise", cmd_advise }, { "record", cmd_record },
	{ "replay", cmd_replay }, { "sim", cmd_sim },
};

int main(int argc, char **argv)
{
	for (size_t i = 0; argc > 1 && i < ARRAY_SIZE(commands); i++) {
		if (strcmp(argv[1], commands[i].name))
			continue;
		cli_command = commands[i].name;
		return cli_finish(commands[i].run(argc - 1, argv + 1));
	}
	cli_usage_error("klfu-sim is started by klfu, as in 'klfu sim TRACE'");
}
