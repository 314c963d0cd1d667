// SPDX-License-Identifier: MIT
/* The commands that print records: the keys in a cache, and those that leave it. */
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "commands.h"
#include "heat.h"
#include "parse.h"
#include "print.h"
#include "ranking.h"
#include "recorder.h"
#include "request.h"

#define MAX_RANKED 1000000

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

/* The members of a JSON object. */
static void print_members(const struct klfu_record *record)
{
	print_json_bytes(stdout, "key", klfu_record_key(record), record->key_len);
	if (record->cause)
		printf(",\"cause\":\"%s\"", cause_name(record->cause));
	else
		printf(",\"ttl\":%s", format_seconds(record->ttl_ns).text);
	printf(",\"cost\":%u,\"tag\":%u,\"length\":%u", record->cost, record->tag,
	       record->value_len);
	print_json_labels(stdout, record);
	if (klfu_record_value(record)) {
		putchar(',');
		print_json_bytes(stdout, "value", klfu_record_value(record), record->value_len);
	}
}

struct listing {
	unsigned int flags;
	bool json;
	bool with_scores;
	struct ranking ranking; /* if its @most is not 0 */
	struct heat *heat; /* to rank by hits, or NULL to rank by size */
	uint64_t printed;
};

static void print_key(struct listing *listing, const struct klfu_record *record, uint64_t score)
{
	if (listing->json) {
		fputs(listing->printed ? ",\n{" : "\n{", stdout);
		print_members(record);
		if (listing->heat)
			printf(",\"hits\":%" PRIu64, score);
		putchar('}');
	} else {
		if (listing->with_scores)
			printf("%8s  ", (listing->heat ? format_count : format_size)(score).text);
		print_key_and_value(record);
	}
	listing->printed++;
}

static int print_keys(const struct request *request, struct klfu_iter *iter,
		      struct listing *listing)
{
	struct ranking *ranking = &listing->ranking;
	const struct klfu_record *record;
	int ret = 0;

	if (listing->json)
		putchar('[');
	while (!ferror(stdout) && (ret = klfu_iter_next(iter, &record)) > 0) {
		if (!request_selects(request, record))
			continue;
		if (listing->heat)
			ranking_offer(ranking, record,
				      heat_of(listing->heat, klfu_record_key(record),
					      record->key_len));
		else if (ranking->most)
			ranking_offer(ranking, record, record->key_len + record->value_len);
		else
			print_key(listing, record, 0);
	}
	ranking_finish(ranking);
	for (size_t i = 0; !ret && i < ranking->count; i++)
		print_key(listing, ranking->best[i].record, ranking->best[i].score);
	ranking_release(ranking);
	if (!listing->printed && !ret)
		request_warn_of_pattern(request, PREFIX_ADVICE);
	if (listing->json)
		puts("\n]");
	return ret < 0 ? ret : 0;
}

static const char keys_help[] =
	"usage: klfu keys NAME [OPTION]...\n\n"
	"Print the keys, one a line, in no order and without counting as a use. Control\n"
	"characters, backslashes and bytes that are not UTF-8 are escaped.\n\n" FILTER_HELP
	"  --hot N         the N most read, in order; on a terminal with their hits. It\n"
	"                  watches the cache, and breaks ties by what the policy recalls\n"
	"  --for D         how long --hot watches; by default 1s\n"
	"  --large N       the N largest entries, in order; on a terminal with their sizes\n"
	"  --values        add a tab and the value, escaped likewise\n"
	"  --json          an array of objects with key, ttl, cost, tag, length and labels\n" TARGET_HELP;

int cmd_keys(int argc, char **argv)
{
	static const struct option options[] = {
		{ "values", no_argument, NULL, 'v' },	   { "json", no_argument, NULL, 'j' },
		{ "large", required_argument, NULL, 'l' }, { "hot", required_argument, NULL, 'h' },
		{ "for", required_argument, NULL, 'f' },   { 0 },
	};
	struct request request = { .takes = TARGET_OPTIONS | FILTER_OPTIONS };
	struct listing listing = { 0 };
	struct klfu_iter *iter = NULL;
	int option, ranked_by = 0, ret = 0;
	int64_t duration_ns = 0;

	while ((option = request_next_option(&request, argc, argv, options, keys_help)) != -1) {
		if (option == 'v') {
			listing.flags |= KLFU_SCAN_VALUES;
		} else if (option == 'j') {
			listing.json = true;
		} else if (option == 'f') {
			duration_ns = recorder_duration(optarg);
		} else if (ranked_by && ranked_by != option) {
			cli_usage_error("give --hot or --large, not both");
		} else {
			ranked_by = option;
			listing.ranking.most = cli_number(option == 'h' ? "--hot" : "--large",
							  optarg, 1, MAX_RANKED);
		}
	}
	if (duration_ns && ranked_by != 'h')
		cli_usage_error("--for goes with --hot");
	listing.with_scores = ranked_by && isatty(STDOUT_FILENO);
	request_open(&request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_READ);
	if (ranked_by == 'h') {
		listing.flags |= KLFU_SCAN_POPULARITY;
		ret = heat_measure(&request, duration_ns ?: KLFU_SEC, &listing.heat);
	}
	if (!ret)
		ret = klfu_iter_open(request.cache, request.key, request.key_len, listing.flags,
				     &iter);
	if (!ret)
		ret = print_keys(&request, iter, &listing);
	klfu_iter_close(iter);
	free(listing.heat);
	return request_finish(&request, ret);
}

struct watcher {
	struct request request;
	uint64_t count; /* of the lines still to print */
	bool json;
	bool with_times;
};

/* As in RFC 3339, in UTC. */
static void print_time(int64_t ns)
{
	time_t seconds = ns / KLFU_SEC;
	char text[32];

	strftime(text, sizeof(text), "%FT%T", gmtime(&seconds));
	printf("%s.%03dZ", text, (int)(ns % KLFU_SEC / KLFU_MSEC));
}

static void print_notice(const struct watcher *watcher, const struct klfu_record *record)
{
	bool lost = record->cause == KLFU_CAUSE_LOST;
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	if (watcher->json) {
		fputs("{\"time\":\"", stdout);
		print_time(now.tv_sec * KLFU_SEC + now.tv_nsec);
		fputs("\",", stdout);
		if (lost)
			printf("\"cause\":\"lost\",\"count\":%" PRIu64, (uint64_t)record->version);
		else
			print_members(record);
		puts("}");
		return;
	}
	if (watcher->with_times) {
		print_time(now.tv_sec * KLFU_SEC + now.tv_nsec);
		putchar('\t');
	}
	if (lost) {
		printf("lost\t%" PRIu64 "\n", (uint64_t)record->version);
	} else {
		printf("%s\t%u\t", cause_name(record->cause), record->cost);
		print_key_and_value(record);
	}
}

/* Output is flushed when the queue runs dry: at once for a trickle, in blocks for a flood. */
static int print_notices(struct watcher *watcher, struct klfu_watch *watch)
{
	struct pollfd readable = { .fd = klfu_watch_fd(watch), .events = POLLIN };

	while (watcher->count && !ferror(stdout)) {
		const struct klfu_record *record;
		int ret = klfu_watch_next(watch, &record);

		if (ret > 0) {
			/* What was lost may have been wanted. */
			if (record->cause != KLFU_CAUSE_LOST &&
			    !request_selects(&watcher->request, record))
				continue;
			print_notice(watcher, record);
			watcher->count--;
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
	"  --cause C,...   only evicted, rejected, expired, replaced, deleted or cleared\n" FILTER_HELP
	"  --times         start each line with the time, in UTC\n"
	"  --values        add the value, if it is under half of the queue\n"
	"  --json          an object a line: time, key, cause, cost, tag, length, labels\n"
	"  --count N       stop after N lines\n"
	"  --queue SIZE    how much the kernel holds for this reader; by default 1M\n" TARGET_HELP;

int cmd_watch(int argc, char **argv)
{
	static const struct option options[] = {
		{ "cause", required_argument, NULL, 'c' },
		{ "values", no_argument, NULL, 'v' },
		{ "json", no_argument, NULL, 'j' },
		{ "count", required_argument, NULL, 'n' },
		{ "queue", required_argument, NULL, 'q' },
		{ "times", no_argument, NULL, 't' },
		{ 0 },
	};
	unsigned int flags = KLFU_WATCH_NONBLOCK, causes = 0;
	struct watcher watcher = {
		.request = { .takes = TARGET_OPTIONS | FILTER_OPTIONS, .spends = QUOTA_WATCHES },
		.count = UINT64_MAX,
	};
	struct request *request = &watcher.request;
	struct klfu_watch *watch;
	uint64_t queue_bytes = 0;
	int option, ret;

	while ((option = request_next_option(request, argc, argv, options, watch_help)) != -1) {
		if (option == 'c')
			causes |= parse_causes(optarg);
		else if (option == 'v')
			flags |= KLFU_WATCH_VALUES;
		else if (option == 'j')
			watcher.json = true;
		else if (option == 't')
			watcher.with_times = true;
		else if (option == 'n')
			watcher.count = cli_number("--count", optarg, 1, UINT64_MAX);
		else
			queue_bytes = cli_size("--queue", optarg, KLFU_WATCH_QUEUE_MIN,
					       KLFU_WATCH_QUEUE_MAX);
	}
	request_open(request, cli_operands(argc, argv, 1, 1)[0], NULL, KLFU_OPEN_READ);
	ret = klfu_watch_open(request->cache, flags, causes, queue_bytes, &watch);
	if (!ret)
		ret = print_notices(&watcher, watch);
	klfu_watch_close(watch);
	return request_finish(request, ret);
}
