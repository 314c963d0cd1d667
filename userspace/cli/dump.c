// SPDX-License-Identifier: MIT
/* klfu dump and klfu restore. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "cli.h"
#include "commands.h"
#include "print.h"

static const char dump_help[] =
	"usage: klfu dump NAME FILE\n\n"
	"Write a cache's settings, entries, deadlines and popularity to FILE, or to\n"
	"standard output if it is -. The file is replaced atomically, and only its owner\n"
	"may read it. The cache goes on serving meanwhile. If lack of memory takes entries\n"
	"before they are written, a warning counts them, and past a 32nd the status is 1.\n";

/* Writers alone can cost a few entries, with one large value. */
static int report_dump(const char *name, const struct klfu_dump_report *report)
{
	if (!report->evicted)
		return EXIT_DONE;
	cli_error("%s: warning: %" PRIu64 " of %" PRIu64
		  " entries were evicted before the dump reached them",
		  name, report->evicted, report->evicted + report->entries);
	return report->evicted > report->entries / 32 ? EXIT_UNMET : EXIT_DONE;
}

int cmd_dump(int argc, char **argv)
{
	struct klfu_dump_report report;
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
		ret = klfu_dump_fd(cache, STDOUT_FILENO, &report);
	else
		ret = klfu_dump(cache, operands[1], &report);
	klfu_close(cache);
	if (ret)
		return cli_fail(operands[ret == -EIDRM ? 0 : 1], ret, KLFU_ABOUT_DUMP);
	return report_dump(operands[0], &report);
}

static const char restore_help[] =
	"usage: klfu restore NAME FILE [--whole] [--verbose]\n"
	"       klfu restore --check FILE\n\n"
	"Load a dump from FILE, or from standard input if it is -. All of it is checked\n"
	"first, and a cut or damaged file changes nothing. A missing cache is created with\n"
	"the dump's settings and mode, and for root with its owner and group. An existing\n"
	"one keeps its settings and its keys, and must have no reader whom the dumped one\n"
	"shut out. Time on disk counts against lifetimes. To lose entries for want of\n"
	"memory or quota is an error.\n\n"
	"  --whole         exit with 1 if an entry that has not expired is left out\n"
	"  --verbose       print how many entries there were, and how many had expired\n"
	"  --check         only check the file and print how many entries it holds\n";

/* EPERM is also what a device that is closed to the caller gives. */
static int explain_refusal(const char *name)
{
	struct klfu_info info;
	struct klfu *cache;
	int ret = klfu_open(name, 0, &cache);

	if (!ret)
		ret = klfu_get_info(cache, &info, sizeof(info));
	klfu_close(cache);
	if (ret || info.flags & KLFU_INFO_KERNEL)
		return cli_fail(name, -EPERM, KLFU_ABOUT_NAME);
	return cli_error(
		"%s: refused: this cache (uid %u, gid %u, mode %04o) has readers whom the dumped one shut out; destroy it, or restore under another name",
		name, info.uid, info.gid, info.mode);
}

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
	}
	if (!name)
		return cli_fail(path, error, KLFU_ABOUT_DUMP);
	if (error == -EPERM)
		return explain_refusal(name);
	/* A cache that is at its owner's quota evicts, just as one that memory is taken from. */
	if (error == -ENOMEM && report->evicted)
		return cli_error(
			"%s: not restored whole: the host or the cgroup is short of memory, or the owner is at a limit in /sys/module/klfu/parameters",
			name);
	return cli_fail(name, error, error == -EROFS ? KLFU_ABOUT_KEY : KLFU_ABOUT_NAME);
}

static void warn_of_losses(const char *name, const struct klfu_dump_report *report)
{
	if (report->lower_ceiling)
		cli_error("%s: warning: the dump's byte ceiling is over a quota; it is now %s",
			  name, format_size(report->lower_ceiling).text);
	if (report->skipped)
		cli_error("%s: warning: %" PRIu64 " of %" PRIu64
			  " entries were left out, as the cache had the key or no room",
			  name, report->skipped, report->entries);
	if (report->evicted)
		cli_error("%s: warning: %" PRIu64 " entries were evicted while the dump's %" PRIu64
			  " were loaded",
			  name, report->evicted, report->entries);
}

int cmd_restore(int argc, char **argv)
{
	static const struct option options[] = {
		{ "check", no_argument, NULL, 'c' },
		{ "verbose", no_argument, NULL, 'v' },
		{ "whole", no_argument, NULL, 'w' },
		{ 0 },
	};
	bool check = false, verbose = false, whole = false;
	struct klfu_dump_report report;
	const char *name, *path;
	int fd, option, ret;
	char **operands;

	while ((option = cli_next_option(argc, argv, options, restore_help)) != -1) {
		check |= option == 'c';
		verbose |= option == 'v';
		whole |= option == 'w';
	}
	operands = cli_operands(argc, argv, check ? 1 : 2, check ? 1 : 2);
	name = check ? NULL : operands[0];
	path = operands[check ? 0 : 1];
	fd = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) : STDIN_FILENO;
	if (fd < 0)
		return cli_fail(path, errno, KLFU_ABOUT_DUMP);
	ret = check ? klfu_check_dump(fd, &report) : klfu_restore(name, fd, &report);
	close(fd);
	warn_of_losses(name, &report);
	if (ret)
		return explain_failure(name, path, ret, &report);
	if (check)
		printf("%" PRIu64 "\n", report.entries);
	else if (verbose)
		printf("%s: %" PRIu64 " entries, of which %" PRIu64 " had expired\n", name,
		       report.entries, report.expired);
	return whole && (report.skipped || report.evicted) ? EXIT_UNMET : EXIT_DONE;
}
