// SPDX-License-Identifier: MIT
/* The commands that print records: the keys in a cache, and those that leave it. */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>

#include "commands.h"
#include "parse.h"
#include "print.h"
#include "request.h"

static const char *const cause_names[] = {
	[KLFU_CAUSE_EVICTED] = "evicted", [KLFU_CAUSE_REJECTED] = "rejected",
	[KLFU_CAUSE_EXPIRED] = "expired", [KLFU_CAUSE_REPLACED] = "replaced",
	[KLFU_CAUSE_DELETED] = "deleted", [KLFU_CAUSE_CLEARED] = "cleared",
};

static const char *cause_name(unsigned int cause)
{
	return cause && cause < ARRAY_SIZE(cause_names) ? cause_names[cause] : "unknown";
}

static void print_key_and_value(const struct klfu_record *record)
{
	print_pair(stdout, klfu_record_key(record), record->key_len, klfu_record_value(record),
		   record->value_len);
}

static void print_json(const struct klfu_record *record)
{
	putchar('{');
	print_json_bytes(stdout, "key", klfu_record_key(record), record->key_len);
	if (record->cause)
		printf(",\"cause\":\"%s\"", cause_name(record->cause));
	else
		printf(",\"ttl\":%s", format_seconds(record->ttl_ns).text);
	printf(",\"cost\":%u,\"tag\":%u,\"length\":%u", record->cost, record->tag,
	       record->value_len);
	if (klfu_record_value(record)) {
		putchar(',');
		print_json_bytes(stdout, "value", klfu_record_value(record), record->value_len);
	}
	putchar('}');
}

static int print_keys(const struct request *request, struct klfu_iter *iter, bool json)
{
	const struct klfu_record *record;
	bool any = false;
	int ret = 0;

	if (json)
		putchar('[');
	while (!ferror(stdout) && (ret = klfu_iter_next(iter, &record)) > 0) {
		if (json) {
			fputs(any ? ",\n" : "\n", stdout);
			print_json(record);
		} else {
			print_key_and_value(record);
		}
		any = true;
	}
	if (!any && !ret)
		request_warn_of_pattern(request, PREFIX_ADVICE);
	if (json)
		puts("\n]");
	return ret < 0 ? ret : 0;
}

static const char keys_help[] =
	"usage: klfu keys NAME [OPTION]...\n\n"
	"Print the keys, one a line, in no order and without counting as a use. Control\n"
	"characters, backslashes and bytes that are not UTF-8 are escaped.\n\n"
	"  --prefix P      only the keys that start with P\n"
	"  --values        add a tab and the value, escaped likewise\n"
	"  --json          an array of objects with key, ttl, cost, tag and length\n" TARGET_HELP;

int cmd_keys(int argc, char **argv)
{
	static const struct option options[] = {
		{ "values", no_argument, NULL, 'v' },
		{ "json", no_argument, NULL, 'j' },
		{ 0 },
	};
	struct request request = { .takes = TARGET_OPTIONS | OPTION_PREFIX };
	unsigned int flags = 0;
	struct klfu_iter *iter;
	bool json = false;
	int option, ret;

	while ((option = request_next_option(&request, argc, argv, options, keys_help)) != -1) {
		if (option == 'v')
			flags = KLFU_SCAN_VALUES;
		else
			json = true;
	}
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_READ);
	ret = klfu_iter_open(request.cache, request.key, request.key_len, flags, &iter);
	if (!ret)
		ret = print_keys(&request, iter, json);
	klfu_iter_close(iter);
	return request_finish(&request, ret);
}

static void print_notice(const struct klfu_record *record, bool json)
{
	if (record->cause == KLFU_CAUSE_LOST) {
		printf(json ? "{\"cause\":\"lost\",\"count\":%" PRIu64 "}\n" :
			      "lost\t%" PRIu64 "\n",
		       (uint64_t)record->version);
	} else if (json) {
		print_json(record);
		putchar('\n');
	} else {
		printf("%s\t%u\t", cause_name(record->cause), record->cost);
		print_key_and_value(record);
	}
}

/* Output is flushed when the queue runs dry: at once for a trickle, in blocks for a flood. */
static int print_notices(struct klfu_watch *watch, uint64_t count, bool json)
{
	struct pollfd readable = { .fd = klfu_watch_fd(watch), .events = POLLIN };

	while (count && !ferror(stdout)) {
		const struct klfu_record *record;
		int ret = klfu_watch_next(watch, &record);

		if (ret > 0) {
			print_notice(record, json);
			count--;
		} else if (ret != -EAGAIN && ret != -EINTR) {
			return ret;
		} else if (!fflush(stdout) && poll(&readable, 1, -1) < 0 && errno != EINTR) {
			return -errno;
		}
	}
	return 0;
}

static unsigned int parse_causes(char *list)
{
	unsigned int mask = 0;

	while (list) {
		const char *name = strsep(&list, ",");
		size_t cause = KLFU_CAUSE_EVICTED;

		while (cause < ARRAY_SIZE(cause_names) && !is_spelling_of(name, cause_names[cause]))
			cause++;
		if (cause == ARRAY_SIZE(cause_names))
			cli_usage_error(
				"--cause: '%s' is not evicted, rejected, expired, replaced, deleted or cleared",
				name);
		mask |= 1U << cause;
	}
	return mask;
}

static const char watch_help[] =
	"usage: klfu watch NAME [OPTION]...\n\n"
	"Print a line for each entry that leaves a cache, until the cache is destroyed:\n"
	"the cause, the cost and the escaped key, with tabs between. The cache never waits\n"
	"for a slow reader; 'lost' and a number stand for notices that did not fit.\n\n"
	"  --cause C,...   only evicted, rejected, expired, replaced, deleted or cleared\n"
	"  --values        add the value, if it is under half of the queue\n"
	"  --json          an object a line with key, cause, cost, tag and length\n"
	"  --count N       stop after N lines\n"
	"  --queue SIZE    how much the kernel holds for this reader; by default 1M\n"
	"  --owner USER    refuse a cache that USER does not own\n";

int cmd_watch(int argc, char **argv)
{
	static const struct option options[] = {
		{ "cause", required_argument, NULL, 'c' },
		{ "values", no_argument, NULL, 'v' },
		{ "json", no_argument, NULL, 'j' },
		{ "count", required_argument, NULL, 'n' },
		{ "queue", required_argument, NULL, 'q' },
		{ 0 },
	};
	unsigned int flags = KLFU_WATCH_NONBLOCK, causes = 0;
	uint64_t count = UINT64_MAX, queue_bytes = 0;
	struct request request = { .takes = OPTION_OWNER, .spends = QUOTA_WATCHES };
	struct klfu_watch *watch;
	bool json = false;
	int option, ret;

	while ((option = request_next_option(&request, argc, argv, options, watch_help)) != -1) {
		if (option == 'c')
			causes |= parse_causes(optarg);
		else if (option == 'v')
			flags |= KLFU_WATCH_VALUES;
		else if (option == 'j')
			json = true;
		else if (option == 'n')
			count = cli_number("--count", optarg, 1, UINT64_MAX);
		else
			queue_bytes = cli_size("--queue", optarg, KLFU_WATCH_QUEUE_MIN,
					       KLFU_WATCH_QUEUE_MAX);
	}
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_READ);
	ret = klfu_watch_open(request.cache, flags, causes, queue_bytes, &watch);
	if (!ret)
		ret = print_notices(watch, count, json);
	klfu_watch_close(watch);
	return request_finish(&request, ret);
}
