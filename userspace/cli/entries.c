// SPDX-License-Identifier: MIT
/* The commands on keys. */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "commands.h"
#include "parse.h"
#include "print.h"
#include "request.h"

struct get {
	unsigned int flags;
	bool with_meta;
	bool several;
	bool json;
	size_t found;
};

/* For operands of NAME and keys. An unmet condition ends nothing, but decides the status. */
static int act_on_keys(struct request *request, char **operands, unsigned int rights,
		       int (*act)(const struct request *request, void *context), void *context)
{
	char **keys = operands + 1;
	size_t count = 0, *lens;
	int unmet = 0, ret = 0;

	while (keys[count])
		count++;
	lens = cli_realloc(NULL, (count + 1) * sizeof(*lens));
	for (size_t i = 0; i < count; i++)
		lens[i] = request_parse_key(request, keys[i]);
	request_open(request, operands[0], NULL, rights);
	for (size_t i = 0; i < count && !ret; i++) {
		request->key = keys[i];
		request->key_len = lens[i];
		ret = act(request, context);
		if (ret == -ENOENT) {
			unmet = ret;
			ret = 0;
		}
	}
	free(lens);
	return request_finish(request, ret ?: unmet);
}

static const char get_help[] =
	"usage: klfu get NAME KEY... [OPTION]...\n\n"
	"Write a key's value to standard output, as it is. Of several keys, print a line\n"
	"for each that is found, as 'klfu keys --values' does. Any miss exits with 1.\n\n"
	"  --peek          leave the policy, the idle time and the statistics alone\n"
	"  --meta          first print a line: version=N ttl=SECONDS cost=N tag=N length=N\n"
	"  --json          an object with key, version, ttl, cost, tag, length and value;\n"
	"                  of several keys, an array\n" TARGET_HELP;

static void print_json(const struct request *request, const struct klfu_meta *meta,
		       const void *value)
{
	putchar('{');
	print_json_bytes(stdout, "key", request->key, request->key_len);
	printf(",\"version\":%" PRIu64 ",\"ttl\":%s,\"cost\":%u,\"tag\":%u,\"length\":%u,",
	       meta->version, format_seconds(meta->ttl_ns).text, meta->cost, meta->tag,
	       meta->value_len);
	print_json_bytes(stdout, "value", value, meta->value_len);
	putchar('}');
}

static int get_key(const struct request *request, void *context)
{
	struct get *get = context;
	struct klfu_meta meta;
	void *value;
	int ret = klfu_get_meta(request->cache, request->key, request->key_len, get->flags, &value,
				&meta);

	if (ret)
		return ret;
	if (get->with_meta && !get->json)
		printf("version=%" PRIu64 " ttl=%s cost=%u tag=%u length=%u\n", meta.version,
		       format_seconds(meta.ttl_ns).text, meta.cost, meta.tag, meta.value_len);
	if (get->json) {
		if (get->several)
			fputs(get->found ? ",\n" : "[", stdout);
		print_json(request, &meta, value);
	} else if (get->several) {
		print_pair(stdout, request->key, request->key_len, value, meta.value_len);
	} else {
		fwrite(value, 1, meta.value_len, stdout);
	}
	get->found++;
	free(value);
	return 0;
}

int cmd_get(int argc, char **argv)
{
	static const struct option options[] = {
		{ "peek", no_argument, NULL, 'p' },
		{ "meta", no_argument, NULL, 'm' },
		{ "json", no_argument, NULL, 'j' },
		{ 0 },
	};
	struct request request = { .takes = TARGET_OPTIONS };
	struct get get = { 0 };
	char **operands;
	int option, status;

	while ((option = request_next_option(&request, argc, argv, options, get_help)) != -1) {
		if (option == 'p')
			get.flags = KLFU_F_PEEK;
		else if (option == 'j')
			get.json = true;
		else
			get.with_meta = true;
	}
	operands = cli_operands(argc, argv, 2, argc);
	get.several = operands[2];
	status = act_on_keys(&request, operands, KLFU_OPEN_READ, get_key, &get);
	if (get.json && get.found)
		puts(get.several ? "]" : "");
	else if (get.json && get.several && status != EXIT_ERROR)
		puts("[]");
	return status;
}

/* Lengths are for the kernel to judge: a set that is too large must remove the old value. */
static int store(struct request *request, enum klfu_opcode opcode, const char *value, size_t len)
{
	const struct klfu_opts *opts = &request->opts;
	struct klfu *cache = request->cache;

	request->value_len = len;
	switch (opcode) {
	case KLFU_OP_ADD:
		return klfu_add(cache, request->key, request->key_len, value, len, opts);
	case KLFU_OP_REPLACE:
		return klfu_replace(cache, request->key, request->key_len, value, len, opts);
	case KLFU_OP_CAS:
		return klfu_cas(cache, request->key, request->key_len, value, len, request->version,
				opts);
	default:
		return klfu_set(cache, request->key, request->key_len, value, len, opts);
	}
}

static int store_operands(struct request *request, enum klfu_opcode opcode, int argc, char **argv)
{
	char **operands = cli_operands(argc, argv, 2, 3);
	struct value value;
	int ret;

	request_open(request, operands[0], operands[1], KLFU_OPEN_WRITE);
	if (operands[2])
		return request_finish(request,
				      store(request, opcode, operands[2], strlen(operands[2])));
	ret = read_value(STDIN_FILENO, &value);
	if (ret)
		exit(cli_error("cannot read the value from standard input: %s", strerror(-ret)));
	ret = store(request, opcode, value.bytes, value.len);
	free(value.bytes);
	return request_finish(request, ret);
}

static const char set_help[] =
	"usage: klfu set NAME KEY [VALUE] [OPTION]...\n\n"
	"Store a value, which is read from standard input when absent. If a plain set\n"
	"cannot be stored, the old value is removed. An unmet condition exits with 1.\n\n" WRITE_HELP
	"  --keep-ttl      a key that is present keeps its deadline\n"
	"  --replace       only if the key is present\n"
	"  --cas VERSION   only if the key has this version, from 'klfu get --meta'\n"
	"  --keep-labels   with --cas: the entry keeps its labels\n" TARGET_HELP;

int cmd_set(int argc, char **argv)
{
	static const struct option options[] = {
		{ "replace", no_argument, NULL, 'r' },
		{ "keep-labels", no_argument, NULL, 'l' },
		{ 0 },
	};
	enum klfu_opcode opcode = KLFU_OP_SET;
	struct request request = { .takes = TARGET_OPTIONS | WRITE_OPTIONS | OPTION_CAS |
					    OPTION_KEEP_TTL };
	int option;

	while ((option = request_next_option(&request, argc, argv, options, set_help)) != -1) {
		if (option == 'r')
			opcode = KLFU_OP_REPLACE;
		else
			request.opts.flags |= KLFU_F_KEEP_LABELS;
	}
	if (request.opts.flags & KLFU_F_KEEP_LABELS && (!request.version || request.nr_labels))
		cli_usage_error("--keep-labels goes with --cas, and not with --label");
	return store_operands(&request, request.version ? KLFU_OP_CAS : opcode, argc, argv);
}

static const char add_help[] =
	"usage: klfu add NAME KEY [VALUE] [OPTION]...\n\n"
	"Store a value if the key is absent, else exit with 1. The value is read from\n"
	"standard input when absent.\n\n" WRITE_HELP TARGET_HELP;

int cmd_add(int argc, char **argv)
{
	struct request request = { .takes = TARGET_OPTIONS | WRITE_OPTIONS };

	request_next_option(&request, argc, argv, NULL, add_help);
	return store_operands(&request, KLFU_OP_ADD, argc, argv);
}

/* For a command of NAME, KEY and shared options only. */
static void open_key(struct request *request, int argc, char **argv, const char *help,
		     unsigned int rights)
{
	char **operands;

	request_next_option(request, argc, argv, NULL, help);
	operands = cli_operands(argc, argv, 2, 2);
	request_open(request, operands[0], operands[1], rights);
}

static const char del_help[] =
	"usage: klfu del NAME KEY... [OPTION]...\n\n"
	"Remove keys, and exit with 1 if any is absent. 'klfu clear' removes all of them,\n"
	"and 'klfu destroy' the cache.\n\n"
	"  --cas VERSION   only if the key has this version, from 'klfu get --meta'\n" TARGET_HELP;

static int delete_key(const struct request *request, void *context)
{
	int ret;

	(void)context;
	if (request->version)
		return klfu_cad(request->cache, request->key, request->key_len, request->version);
	ret = klfu_delete(request->cache, request->key, request->key_len);
	if (ret == -ENOENT)
		request_warn_of_pattern(request, "see 'klfu clear --prefix'");
	return ret;
}

int cmd_del(int argc, char **argv)
{
	struct request request = { .takes = TARGET_OPTIONS | OPTION_CAS };
	char **operands;

	request_next_option(&request, argc, argv, NULL, del_help);
	if (argc - optind == 1)
		cli_usage_error(
			"too few arguments: KEY is missing; 'klfu destroy' removes a cache");
	operands = cli_operands(argc, argv, 2, argc);
	if (request.version && operands[2])
		cli_usage_error("--cas is the version of one key");
	return act_on_keys(&request, operands, KLFU_OPEN_WRITE, delete_key, NULL);
}

static const char incr_help[] =
	"usage: klfu incr NAME KEY [STEP] [OPTION]...\n\n"
	"Add STEP, by default 1 and perhaps negative, to a counter and print the sum. A\n"
	"missing counter starts from 0, and only then do --ttl, --cost, --tag and --label\n"
	"apply.\n\n" WRITE_HELP TARGET_HELP;

int cmd_incr(int argc, char **argv)
{
	struct request request = { .takes = TARGET_OPTIONS | WRITE_OPTIONS };
	int64_t step = 1, sum;
	char **operands;
	int ret;

	request_next_option(&request, argc, argv, NULL, incr_help);
	operands = cli_operands(argc, argv, 2, 3);
	if (operands[2] && parse_signed(operands[2], &step))
		cli_usage_error("the step '%s' is not a whole number of 64 bits", operands[2]);
	request_open(&request, operands[0], operands[1], KLFU_OPEN_RDWR);
	ret = klfu_incr(request.cache, request.key, request.key_len, step, &request.opts, &sum);
	if (!ret)
		printf("%" PRId64 "\n", sum);
	return request_finish(&request, ret);
}

static const char ttl_help[] =
	"usage: klfu ttl NAME KEY [OPTION]...\n\n"
	"Print what is left of a key's lifetime, in seconds, or 0 if it has no deadline.\n"
	"A miss exits with 1. This does not count as a use of the key.\n\n" TARGET_HELP;

int cmd_ttl(int argc, char **argv)
{
	struct request request = { .takes = TARGET_OPTIONS };
	int64_t ttl_ns;
	int ret;

	open_key(&request, argc, argv, ttl_help, KLFU_OPEN_READ);
	ret = klfu_ttl(request.cache, request.key, request.key_len, &ttl_ns);
	if (!ret)
		puts(format_seconds(ttl_ns).text);
	return request_finish(&request, ret);
}

static const char touch_help[] =
	"usage: klfu touch NAME KEY [OPTION]...\n\n"
	"Restart a key's idle time and give it a new lifetime, as a set would. A miss\n"
	"exits with 1.\n\n"
	"  --ttl D         the lifetime; 0 is no limit, and the default is the cache's\n"
	"  --keep-ttl      keep the deadline, and only restart the idle time\n" TARGET_HELP;

int cmd_touch(int argc, char **argv)
{
	struct request request = { .takes = TARGET_OPTIONS | OPTION_KEEP_TTL | OPTION_TTL };
	int ret;

	open_key(&request, argc, argv, touch_help, KLFU_OPEN_WRITE);
	ret = klfu_touch(request.cache, request.key, request.key_len, &request.opts);
	return request_finish(&request, ret);
}
