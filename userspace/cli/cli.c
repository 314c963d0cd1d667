// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "cli.h"
#include "parse.h"
#include "print.h"
#include "quota.h"
#include "suggest.h"

#define OPTION_HELP (-2)
#define MAX_OPERANDS 4

const char *cli_command;
const char *cli_place;

/* The help of the command whose options were read last. */
static const char *usage = "";

static const char *const policy_names[] = {
	[KLFU_POLICY_DEFAULT] = "default",
	[KLFU_POLICY_WTINYLFU] = "wtinylfu",
	[KLFU_POLICY_SAMPLED_LFU] = "sampled-lfu",
	[KLFU_POLICY_LRU] = "lru",
};

static const char *const unit_names[] = {
	[KLFU_UNIT_BYTES] = "bytes",
	[KLFU_UNIT_ENTRIES] = "entries",
	[KLFU_UNIT_COST] = "cost",
};

static void print_command(void)
{
	fprintf(stderr, "klfu%s%s", cli_command ? " " : "", cli_command ? cli_command : "");
}

/* Messages quote what the user typed, so they are escaped. */
CLI_PRINTF(1, 0) static void print_message(const char *format, va_list args)
{
	char *message;
	int len = vasprintf(&message, format, args);

	print_command();
	fputs(": ", stderr);
	if (cli_place) {
		print_escaped(stderr, cli_place, strlen(cli_place));
		fputs(": ", stderr);
	}
	if (len < 0) {
		fputs("out of memory", stderr);
	} else {
		print_escaped(stderr, message, len);
		free(message);
	}
	fputc('\n', stderr);
}

int cli_error(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_message(format, args);
	va_end(args);
	return EXIT_ERROR;
}

void cli_usage_error(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	print_message(format, args);
	va_end(args);
	fputs("Try '", stderr);
	print_command();
	fputs(" --help'.\n", stderr);
	exit(EXIT_ERROR);
}

int cli_fail(const char *what, int error, enum klfu_subject subject)
{
	unsigned int resources = QUOTA_BYTES | (subject == KLFU_ABOUT_NAME ? QUOTA_CACHES : 0);

	if (error == -EDQUOT)
		return cli_error("%s: %s", what, quota_explain(resources, geteuid(), 0));
	return cli_error("%s: %s", what, klfu_explain_named(error, subject, what));
}

struct klfu *cli_open(const char *name, unsigned int flags)
{
	struct klfu *cache;
	int ret = klfu_open(name, flags, &cache);

	if (ret)
		exit(cli_fail(name, ret, KLFU_ABOUT_NAME));
	return cache;
}

int cli_ask_device(unsigned int command, void *arg)
{
	int device = open(KLFU_DEVICE, O_RDWR | O_CLOEXEC), ret;

	if (device < 0)
		return -errno;
	ret = ioctl(device, command, arg) ? -errno : 0;
	close(device);
	return ret;
}

int cli_finish(int status)
{
	if (fflush(stdout) || ferror(stdout))
		return cli_error("cannot write to standard output: %s", strerror(errno));
	return status;
}

static bool is_negative_number(const char *word)
{
	return word[0] == '-' && word[1] >= '0' && word[1] <= '9';
}

/* getopt_long(), except that -5 is an argument: its sign is hidden for the call. */
static int getopt_with_numbers(int argc, char **argv, const struct option *options)
{
	char *hidden[argc];
	int count = 0, option;

	for (int i = 1; i < argc; i++)
		if (is_negative_number(argv[i]))
			hidden[count++] = ++argv[i];
	optopt = 0;
	option = getopt_long(argc, argv, ":", options, NULL);
	while (count--) {
		for (int i = 1; i < argc; i++)
			if (argv[i] == hidden[count])
				argv[i]--;
		if (optarg == hidden[count])
			optarg--;
	}
	return option;
}

/* Options that people look for under another name, or in the wrong command. */
static const struct {
	const char *commands;
	const char *options;
	const char *hint;
} hints[] = {
	{ "create apply resize", "size memory max-bytes maxmemory capacity",
	  "did you mean --bytes? --entries limits the number of entries" },
	{ "alter", "bytes size entries cost", "'klfu resize' changes a cache's limits" },
	{ "resize", "mode owner group ttl seal unseal", "'klfu alter' changes that" },
	{ "clear keys watch", "tag tags", "did you mean --label?" },
	{ "del", "label prefix", "'klfu clear' removes keys by that" },
	{ "alter resize", "policy idle no-map",
	  "that is fixed at creation; dump the cache, create it anew and restore it" },
};

/* Whether @list, whose words have spaces between them, has @word up to any '='. */
static bool has_word(const char *list, const char *word)
{
	size_t len = strcspn(word, "=");

	for (; *list; list = strchrnul(list, ' '), list += !!*list)
		if (strcspn(list, " ") == len && !strncmp(list, word, len))
			return true;
	return false;
}

_Noreturn static void refuse_option(const char *word, const struct option *options)
{
	struct suggestion suggestion = { .typed = word + strspn(word, "-") };

	for (size_t i = 0; cli_command && i < ARRAY_SIZE(hints); i++)
		if (has_word(hints[i].commands, cli_command) &&
		    has_word(hints[i].options, suggestion.typed))
			cli_usage_error("unknown option %s; %s", word, hints[i].hint);
	for (; options->name; options++)
		suggest_consider(&suggestion, options->name);
	if (suggestion.best)
		cli_usage_error("unknown or ambiguous option %s; did you mean --%s?", word,
				suggestion.best);
	cli_usage_error("unknown or ambiguous option %s", word);
}

int cli_next_option(int argc, char **argv, const struct option *options, const char *help)
{
	struct option all[CLI_MAX_OPTIONS + 2] = { { "help", no_argument, NULL, OPTION_HELP } };
	const char *word;
	int option;

	for (size_t i = 0; options && options[i].name && i < CLI_MAX_OPTIONS; i++)
		all[i + 1] = options[i];
	usage = help;
	option = getopt_with_numbers(argc, argv, all);
	word = argv[optind - 1];
	/* There are no short options, so -h is never mistaken for a long one whose value is 'h'. */
	if (option == OPTION_HELP || (option == '?' && !strcmp(word, "-h"))) {
		if (cli_place)
			cli_usage_error("%s has no place in a file", word);
		fputs(help, stdout);
		exit(cli_finish(EXIT_DONE));
	}
	if (option == ':')
		cli_usage_error("%s needs a value", word);
	if (option != '?')
		return option;
	if (!optopt)
		refuse_option(word, all);
	for (size_t i = 0; all[i].name; i++)
		if (all[i].val == optopt && !all[i].has_arg && word[0] == '-' && strchr(word, '='))
			cli_usage_error("--%s takes no value", all[i].name);
	cli_usage_error("unknown option -%c; put -- before an argument that starts with '-'",
			optopt);
}

void cli_no_options(int argc, char **argv, const char *help)
{
	cli_next_option(argc, argv, NULL, help);
}

/* The operands that a line of usage requires: its words in capitals, outside brackets. */
static int required_operands(const char *line, const char **names, int room)
{
	int count = 0, depth = 0;

	for (; *line && *line != '\n'; line++) {
		depth += (*line == '[') - (*line == ']');
		if (!depth && *line == ' ' && isupper((unsigned char)line[1]) && count < room)
			names[count++] = line + 1;
	}
	return count;
}

_Noreturn static void refuse_too_few(int given, int min)
{
	const char *names[MAX_OPERANDS], *line = usage, *missing = NULL;

	/* Of several lines, the one with just @min operands is the form in use. */
	for (; *line && *line != '\n'; line = strchrnul(line, '\n'), line += !!*line) {
		int count = required_operands(line, names, MAX_OPERANDS);

		if (count > given && (!missing || count == min))
			missing = names[given];
		if (count == min)
			break;
	}
	if (!missing)
		cli_usage_error("too few arguments");
	cli_usage_error("too few arguments: %.*s is missing", (int)strcspn(missing, " .\n"),
			missing);
}

char **cli_operands(int argc, char **argv, int min, int max)
{
	if (argc - optind < min)
		refuse_too_few(argc - optind, min);
	if (argc - optind > max)
		cli_usage_error("unexpected argument '%s'", argv[optind + max]);
	return argv + optind;
}

uint64_t cli_number(const char *option, const char *text, uint64_t min, uint64_t max)
{
	uint64_t number;

	if (klfu_parse_count(text, &number) || number < min || number > max)
		cli_usage_error("%s: '%s' is not a whole number from %" PRIu64 " to %" PRIu64,
				option, text, min, max);
	return number;
}

uint64_t cli_size(const char *option, const char *text, uint64_t min, uint64_t max)
{
	uint64_t bytes;
	int ret = klfu_parse_size(text, &bytes);

	if (ret == -EINVAL)
		cli_usage_error("%s: '%s' is not a size such as 65536, 64M or 1.5GiB", option,
				text);
	if (ret || bytes < min || bytes > max)
		cli_usage_error("%s: '%s' is not from %s to %s", option, text,
				format_size(min).text, format_size(max).text);
	return bytes;
}

uint64_t cli_cost(const char *text, uint64_t max)
{
	uint64_t cost;

	/* Costs are often bytes, so they take the same suffixes. */
	if (klfu_parse_size(text, &cost) || !cost || cost > max)
		cli_usage_error("--cost: '%s' is not a whole number from 1 to %" PRIu64, text, max);
	return cost;
}

int64_t cli_duration(const char *option, const char *text)
{
	int64_t ns;
	int ret = klfu_parse_duration(text, &ns);

	if (*text == '-')
		cli_usage_error("%s: '%s' is negative; 0 is no limit", option, text);
	if (ret == -ERANGE)
		cli_usage_error("%s: '%s' is over 146 years; 0 is no limit", option, text);
	if (ret)
		cli_usage_error("%s: '%s' is not a duration such as 200ms, 90s, 1h or 31d", option,
				text);
	return ns;
}

uint32_t cli_mode(const char *text)
{
	uint32_t mode;

	if (parse_mode(text, &mode))
		cli_usage_error("--mode: '%s' is not read and write bits in octal, such as 660",
				text);
	return mode;
}

enum klfu_policy_kind cli_policy(const char *text)
{
	for (size_t i = 0; i < ARRAY_SIZE(policy_names); i++)
		if (is_spelling_of(text, policy_names[i]))
			return i;
	cli_usage_error("--policy: '%s' is not default, wtinylfu, sampled-lfu or lru", text);
}

uid_t cli_user(const char *option, const char *text)
{
	const struct passwd *user = getpwnam(text);
	uint64_t id;

	if (user)
		return user->pw_uid;
	if (parse_number(text, &id) || id >= UINT32_MAX)
		cli_usage_error("%s: '%s' is neither a user's name nor a number", option, text);
	return id;
}

gid_t cli_group(const char *option, const char *text)
{
	const struct group *group = getgrnam(text);
	uint64_t id;

	if (group)
		return group->gr_gid;
	if (parse_number(text, &id) || id >= UINT32_MAX)
		cli_usage_error("%s: '%s' is neither a group's name nor a number", option, text);
	return id;
}

const char *cli_policy_name(unsigned int policy)
{
	return policy < ARRAY_SIZE(policy_names) ? policy_names[policy] : "unknown";
}

const char *cli_unit_name(unsigned int unit)
{
	return unit < ARRAY_SIZE(unit_names) ? unit_names[unit] : "unknown";
}

const char *cli_limit_name(unsigned int limit)
{
	static const char *const names[KLFU_NR_LIMITS] = {
		[KLFU_LIMIT_CAPACITY] = "capacity", [KLFU_LIMIT_CEILING] = "ceiling",
		[KLFU_LIMIT_QUOTA] = "quota",	    [KLFU_LIMIT_CGROUP] = "cgroup",
		[KLFU_LIMIT_HOST] = "host",
	};

	return limit < ARRAY_SIZE(names) ? names[limit] : "unknown";
}

void *cli_realloc(void *memory, size_t size)
{
	memory = realloc(memory, size);
	if (!memory)
		exit(cli_error("out of memory"));
	return memory;
}

int64_t cli_now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * KLFU_SEC + now.tv_nsec;
}
