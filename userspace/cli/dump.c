// SPDX-License-Identifier: MIT
/* klfu dump and klfu restore. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cli.h"
#include "commands.h"

static const char dump_help[] =
	"usage: klfu dump NAME FILE\n\n"
	"Write a cache's settings, entries, deadlines and popularity to FILE, or to\n"
	"standard output if it is -. The file is replaced atomically, and only its owner\n"
	"may read it. The cache goes on serving meanwhile.\n";

int cmd_dump(int argc, char **argv)
{
	struct klfu *cache;
	char **operands;
	bool to_stdout;
	int ret;

	cli_no_options(argc, argv, dump_help);
	operands = cli_operands(argc, argv, 2, 2);
	to_stdout = !strcmp(operands[1], "-");
	if (to_stdout && isatty(STDOUT_FILENO))
		return cli_error("a dump is not text; name a file, or redirect the output");
	cache = cli_open(operands[0], KLFU_OPEN_READ);
	if (to_stdout)
		ret = klfu_dump_fd(cache, STDOUT_FILENO, NULL);
	else
		ret = klfu_dump(cache, operands[1], NULL);
	klfu_close(cache);
	return ret ? cli_fail(operands[ret == -EIDRM ? 0 : 1], ret, KLFU_ABOUT_DUMP) : EXIT_DONE;
}

static const char restore_help[] =
	"usage: klfu restore NAME FILE\n"
	"       klfu restore --check FILE\n\n"
	"Load a dump from FILE, or from standard input if it is -. All of it is checked\n"
	"first, and a cut or damaged file changes nothing. A missing cache is created with\n"
	"the dump's settings and mode, and for root with its owner and group. An existing\n"
	"one keeps its settings and its keys. Time on disk counts against lifetimes.\n\n"
	"  --check         only check the file and print how many entries it holds\n";

static int explain_failure(const char *name, const char *path, int error,
			   const struct klfu_dump_report *report)
{
	switch (error) {
	case -ENODATA:
	case -EBADMSG:
		return cli_error("%s: at byte %" PRIu64 ": %s", path, report->offset,
				 klfu_explain(error, KLFU_ABOUT_DUMP));
	case -ENOEXEC:
	case -EPROTONOSUPPORT:
	case -EISDIR:
	case -EIO:
		return cli_fail(path, error, KLFU_ABOUT_DUMP);
	default:
		return cli_fail(name ? name : path, error,
				name ? KLFU_ABOUT_NAME : KLFU_ABOUT_DUMP);
	}
}

int cmd_restore(int argc, char **argv)
{
	static const struct option options[] = { { "check", no_argument, NULL, 'c' }, { 0 } };
	struct klfu_dump_report report;
	const char *name, *path;
	bool check = false;
	char **operands;
	int fd, ret;

	while (cli_next_option(argc, argv, options, restore_help) != -1)
		check = true;
	operands = cli_operands(argc, argv, check ? 1 : 2, check ? 1 : 2);
	name = check ? NULL : operands[0];
	path = operands[check ? 0 : 1];
	fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
	if (fd < 0)
		return cli_fail(path, errno, KLFU_ABOUT_DUMP);
	ret = check ? klfu_check_dump(fd, &report) : klfu_restore(name, fd, &report);
	close(fd);
	if (ret)
		return explain_failure(name, path, ret, &report);
	if (check)
		printf("%" PRIu64 "\n", report.entries);
	if (report.skipped)
		cli_error("%s: warning: %" PRIu64 " of %" PRIu64
			  " entries were left out, as the cache had the key or no room",
			  name, report.skipped, report.entries);
	return EXIT_DONE;
}
