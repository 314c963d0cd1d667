// SPDX-License-Identifier: MIT
/* klfu memo: run a command once for all who ask, and keep its output. */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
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

/* Two commands may each need the other's key. After this long, one runs that itself. */
#define NESTED_WAIT_NS (10 * KLFU_SEC)

/* Marks the loads that a process is part of, so that it does not wait for one of them. */
#define LOADS_VARIABLE "KLFU_MEMO_LOADS"
#define MARK_SIZE sizeof("[0123456789abcdef]")

/* As in the shell. */
#define EXIT_CANNOT_RUN 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNALLED 128

static const char help[] =
	"usage: klfu memo NAME KEY [OPTION]... -- COMMAND [ARGUMENT]...\n\n"
	"Print a key's value. On a miss run COMMAND, print its standard output, and store\n"
	"that if it exits with 0; otherwise exit as it did. Others who miss the key\n"
	"meanwhile wait. If COMMAND fails they all run theirs; if it is killed, one does.\n\n" WRITE_HELP
	"  --wait D        exit with 1 after waiting this long; 0 does not wait at all\n"
	"  --lease D       how long COMMAND has before another starts too; by default 1h\n"
	"  --refresh D     when the value has at most this long to live, one caller runs\n"
	"                  COMMAND again; the others, and it if that fails, print the value\n" TARGET_HELP;

/* Tokens repeat between keys, so a mark is a hash (FNV-1a) of both. */
static void make_mark(char *mark, const struct request *request, uint64_t token)
{
	for (size_t i = 0; i < request->key_len; i++)
		token = (token ^ (unsigned char)request->key[i]) * 0x100000001b3;
	snprintf(mark, MARK_SIZE, "[%016" PRIx64 "]", token);
}

static int mark_environment(const struct request *request, uint64_t token)
{
	const char *outer = getenv(LOADS_VARIABLE);
	char mark[MARK_SIZE], *marks;
	int ret;

	make_mark(mark, request, token);
	if (asprintf(&marks, "%s%s", outer ? outer : "", mark) < 0)
		return -ENOMEM;
	ret = setenv(LOADS_VARIABLE, marks, 1) ? -errno : 0;
	free(marks);
	return ret;
}

/* Whether this process is part of the command that is loading the key now. */
static bool is_own_load(const struct request *request)
{
	const char *marks = getenv(LOADS_VARIABLE);
	char mark[MARK_SIZE];
	struct klfu_op op;

	if (!marks)
		return false;
	klfu_op_init(&op, KLFU_OP_LEASE, request->key, request->key_len, NULL, 0);
	op.flags = KLFU_F_REFRESH | KLFU_F_META | KLFU_F_PEEK | KLFU_F_NO_VALUE;
	if (klfu_exec(request->cache, &op) == -ENOENT)
		klfu_abandon(request->cache, request->key, request->key_len, op.version);
	make_mark(mark, request, op.version);
	return (op.result == -EINPROGRESS || op.result == -EDQUOT) && strstr(marks, mark);
}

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

static int wait_for(pid_t pid, bool *killed)
{
	int status;

	if (TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)) < 0)
		return cli_error("cannot wait for the command: %s", strerror(errno));
	*killed = WIFSIGNALED(status);
	return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_SIGNALLED + WTERMSIG(status);
}

static void warn_not_stored(const struct request *request, int error)
{
	cli_error("%s: warning: the output is not stored: %s", request->name,
		  klfu_explain(error, KLFU_ABOUT_KEY));
}

/* A failed refresh gives the @present value in place of the command's @output. */
static int print_outcome(const struct request *request, int status, const struct value *output,
			 const struct value *present)
{
	if (status && present) {
		cli_error("%s: warning: the refresh failed with status %d, so the value stays",
			  request->name, status);
		output = present;
		status = 0;
	}
	fwrite(output->bytes, 1, output->len, stdout);
	return status;
}

/* The lease ends before anything is printed, so that a slow reader holds up no one else. */
static int load(struct request *request, uint64_t token, char **command,
		const struct value *present)
{
	struct value output = { "", 0 };
	bool whole = true, killed = false;
	int status, ret, fd;
	pid_t pid = 0;

	ret = mark_environment(request, token);
	fd = ret ? ret : spawn(command, &pid);
	if (fd < 0) {
		klfu_decline(request->cache, request->key, request->key_len, token);
		cli_error("cannot run %s: %s", command[0], strerror(-fd));
		return print_outcome(request, fd == -ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_RUN,
				     &output, present);
	}
	ret = read_value(fd, &output);
	while (!ret && output.len > KLFU_VALUE_MAX && !ferror(stdout)) {
		if (whole) {
			klfu_decline(request->cache, request->key, request->key_len, token);
			warn_not_stored(request, -EFBIG);
			whole = false;
		}
		fwrite(output.bytes, 1, output.len, stdout);
		free(output.bytes);
		ret = read_value(fd, &output);
	}
	close(fd);
	status = wait_for(pid, &killed);
	if (ret)
		status = cli_error("cannot read the command's output: %s", strerror(-ret));

	if (whole && !status && !token) {
		cli_error("%s: warning: the output is not stored: %s", request->name,
			  quota_explain(QUOTA_LEASES, geteuid(), 0));
	} else if (whole && !status) {
		ret = klfu_fill(request->cache, request->key, request->key_len, output.bytes,
				output.len, token, &request->opts);
		if (ret)
			warn_not_stored(request, ret);
	} else if (whole && killed) {
		klfu_abandon(request->cache, request->key, request->key_len, token);
	} else if (whole) {
		klfu_decline(request->cache, request->key, request->key_len, token);
	}
	status = print_outcome(request, status, &output, whole ? present : NULL);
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
		{ "refresh", required_argument, NULL, 'r' },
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
		} else if (option == 'r') {
			times.refresh_ns = cli_duration("--refresh", optarg);
		} else {
			times.lease_ns = cli_duration("--lease", optarg);
			if (!times.lease_ns)
				times.lease_ns = KLFU_DURATION_MAX;
		}
	}
	if (request.opts.ttl_ns && times.refresh_ns >= request.opts.ttl_ns)
		cli_usage_error("--refresh must be shorter than --ttl");
	/* Without it, the command's options could be taken for ours. */
	if (!has_separator(argv))
		cli_usage_error("put -- before the command");
	operands = cli_operands(argc, argv, 3, argc);
	request_open(&request, operands[0], operands[1], KLFU_OPEN_RDWR);
	if (!(times.flags & KLFU_LOAD_NO_WAIT) && is_own_load(&request))
		return request_finish(&request, -EDEADLK);
	if (getenv(LOADS_VARIABLE) && !times.flags && !times.wait_ns) {
		times.wait_ns = NESTED_WAIT_NS;
		times.flags = KLFU_LOAD_THEN_LOAD;
	}

	/* With no handler installed, EINTR only means that the process was stopped and continued. */
	do {
		ret = klfu_lease(request.cache, request.key, request.key_len, &times, &value, &len,
				 &token);
	} while (ret == -EINTR);
	if (token || ret == -EDQUOT) {
		ret = load(&request, token, operands + 2,
			   ret ? NULL : &(struct value){ value, len });
		free(value);
		klfu_close(request.cache);
		return ret;
	}
	if (!ret)
		fwrite(value, 1, len, stdout);
	free(value);
	return request_finish(&request, ret);
}
