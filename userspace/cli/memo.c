// SPDX-License-Identifier: MIT
/* klfu memo: run a command once for all who ask, and keep its output. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands.h"
#include "request.h"

/* Commands are slow, and one that dies hands over at once whatever this is. */
#define DEFAULT_LEASE_NS (3600 * KLFU_SEC)

/* As in the shell. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNALLED 128

static const char help[] =
	"usage: klfu memo NAME KEY [OPTION]... -- COMMAND [ARGUMENT]...\n\n"
	"Print a key's value. On a miss run COMMAND, print its standard output, and store\n"
	"that if it exits with 0; otherwise exit as it did. Others who miss the key\n"
	"meanwhile wait, and one of them takes over if COMMAND fails.\n\n" WRITE_HELP
	"  --wait D        exit with 1 after waiting this long; 0 does not wait at all\n"
	"  --lease D       how long COMMAND has before another takes over; by default 1h\n" TARGET_HELP;

/* Returns the pipe that holds the command's output. */
static int spawn(char **command, pid_t *pid)
{
	posix_spawn_file_actions_t actions;
	int ends[2], error;

	if (pipe2(ends, O_CLOEXEC))
		return -errno;
	/* Were it ignored, as a parent may leave it, there would be no status to wait for. */
	signal(SIGCHLD, SIG_DFL);
	posix_spawn_file_actions_init(&actions);
	error = posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO);
	if (!error)
		error = posix_spawnp(pid, command[0], &actions, NULL, command, environ);
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	if (!error)
		return ends[0];
	close(ends[0]);
	return -error;
}

static int wait_for(pid_t pid)
{
	int status;

	if (TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0)
		return cli_error("cannot wait for the command: %s", strerror(errno));
	return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNALLED + WTERMSIG(status);
}

static void warn_not_stored(const struct request *request, int error)
{
	cli_error("%s: warning: the output is not stored: %s", request->name,
		  klfu_explain(error, KLFU_ABOUT_KEY));
}

/* The lease ends before anything is printed, so that a slow reader holds up no one else. */
static int load(struct request *request, uint64_t token, char **command)
{
	struct value output;
	pid_t pid = 0;
	int fd = spawn(command, &pid);
	bool whole = true;
	int status, ret;

	if (fd < 0) {
		cli_error("cannot run %s: %s", command[0], strerror(-fd));
		return fd == -ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN;
	}
	ret = read_value(fd, &output);
	while (!ret && output.len > KLFU_VALUE_MAX && !ferror(stdout)) {
		if (whole) {
			klfu_abandon(request->cache, request->key, request->key_len, token);
			warn_not_stored(request, -EFBIG);
			whole = false;
		}
		fwrite(output.bytes, 1, output.len, stdout);
		free(output.bytes);
		ret = read_value(fd, &output);
	}
	close(fd);
	status = wait_for(pid);
	if (ret)
		status = cli_error("cannot read the command's output: %s", strerror(-ret));

	if (whole && !status) {
		ret = klfu_fill(request->cache, request->key, request->key_len, output.bytes,
				output.len, token, &request->opts);
		if (ret)
			warn_not_stored(request, ret);
	} else if (whole) {
		klfu_abandon(request->cache, request->key, request->key_len, token);
	}
	fwrite(output.bytes, 1, output.len, stdout);
	free(output.bytes);
	return status;
}

static bool has_separator(char **argv)
{
	while (*argv && strcmp(*argv, "--"))
		argv++;
	return *argv;
}

int cmd_memo(int argc, char **argv)
{
	static const struct option options[] = {
		{ "wait", required_argument, NULL, 'w' },
		{ "lease", required_argument, NULL, 'l' },
		{ 0 },
	};
	struct klfu_load_opts times = { .lease_ns = DEFAULT_LEASE_NS };
	struct request request = { .takes = TARGET_OPTIONS | WRITE_OPTIONS };
	char **operands;
	int option, ret;
	uint64_t token;
	void *value;
	size_t len;

	while ((option = request_next_option(&request, argc, argv, options, help)) != -1) {
		if (option == 'w') {
			times.wait_ns = cli_duration("--wait", optarg);
			times.flags = times.wait_ns ? 0 : KLFU_LOAD_NO_WAIT;
		} else {
			times.lease_ns = cli_duration("--lease", optarg);
			if (!times.lease_ns)
				times.lease_ns = KLFU_DURATION_MAX;
		}
	}
	/* Without it, the command's options could be taken for ours. */
	if (!has_separator(argv))
		cli_usage_error("put -- before the command");
	operands = cli_operands(argc, argv, 3, argc);
	request_open(&request, operands[0], operands[1], KLFU_OPEN_RDWR);

	/* With no handler installed, EINTR only means that the process was stopped and continued. */
	do {
		ret = klfu_lease(request.cache, request.key, request.key_len, &times, &value, &len,
				 &token);
	} while (ret == -EINTR);
	if (ret == -ENOENT) {
		ret = load(&request, token, operands + 2);
		klfu_close(request.cache);
		return ret;
	}
	if (!ret)
		fwrite(value, 1, len, stdout);
	free(value);
	return request_finish(&request, ret);
}
