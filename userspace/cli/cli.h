/* SPDX-License-Identifier: MIT */
/* What the commands of the klfu tool share: exit statuses, messages and options. */
#ifndef KLFU_CLI_H
#define KLFU_CLI_H

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

#include <klfu.h>

#ifndef ARRAY_SIZE
#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#endif

enum {
	EXIT_DONE = 0,
	EXIT_UNMET = 1, /* a miss, or a condition that did not hold */
	EXIT_ERROR = 2,
};

#define CLI_MAX_OPTIONS 32

#define CLI_PRINTF(string, first) __attribute__((format(printf, string, first)))

/* The name of the command that is running, for messages. */
extern const char *cli_command;

/* While options come from a file: the place in it, which messages start with. */
extern const char *cli_place;

/* Print "klfu COMMAND: message" on stderr. Returns EXIT_ERROR. */
CLI_PRINTF(1, 2) int cli_error(const char *format, ...);

/* The same, with a pointer to --help; then exit. */
CLI_PRINTF(1, 2) _Noreturn void cli_usage_error(const char *format, ...);

/* Report a libklfu error about @what, with its cause and cure. Returns EXIT_ERROR. */
int cli_fail(const char *what, int error, enum klfu_subject subject);

/* Open a cache, or report why not and exit. */
struct klfu *cli_open(const char *name, unsigned int flags);

/* An ioctl on /dev/klfu that the library has no call for. Returns 0 or a negative errno. */
int cli_ask_device(unsigned int command, void *arg);

/* Flush stdout. Returns @status, or EXIT_ERROR with a message if output was lost. */
int cli_finish(int status);

/*
 * The @val of the next of a command's long options, with optarg set, or -1 after
 * the last. --help and -h print @help and exit, and need no row in @options. A bad
 * option exits with a message. A @val is positive, and neither '?' nor ':'.
 */
int cli_next_option(int argc, char **argv, const struct option *options, const char *help);

/* For a command whose only option is --help. */
void cli_no_options(int argc, char **argv, const char *help);

/*
 * After the options: the operands, with NULL after them. Exits unless there are @min to
 * @max, and names a missing one as the usage in the help does.
 */
char **cli_operands(int argc, char **argv, int min, int max);

/* The argument @text of @option, such as "--ttl". Each exits on a bad one, with a message. */
uint64_t cli_number(const char *option, const char *text, uint64_t min, uint64_t max);
uint64_t cli_size(const char *option, const char *text, uint64_t min, uint64_t max);
uint64_t cli_cost(const char *text, uint64_t max);
int64_t cli_duration(const char *option, const char *text);
uint32_t cli_mode(const char *text);
enum klfu_policy_kind cli_policy(const char *text);
uid_t cli_user(const char *option, const char *text);
gid_t cli_group(const char *option, const char *text);

const char *cli_policy_name(unsigned int policy);
const char *cli_unit_name(unsigned int unit);
const char *cli_limit_name(unsigned int limit);

/* realloc(), or a message and an exit. */
void *cli_realloc(void *memory, size_t size);

/* CLOCK_MONOTONIC. */
int64_t cli_now_ns(void);

#endif /* KLFU_CLI_H */
