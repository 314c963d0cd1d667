// SPDX-License-Identifier: MIT
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "../cli/print.h"
#include "../cli/progress.h"
#include "workload.h"

#define REQUESTS_PER_UPDATE 4096
#define MAX_OWN_OPTIONS 4
#define LEAST_ENTRIES_TRIED 16
#define MOST_ENTRIES_TRIED (1ULL << 22)
#define MOST_BYTES_TRIED (1ULL << 34)

static const struct option shared_options[] = {
	{ "entries", required_argument, NULL, 'e' },
	{ "cost", required_argument, NULL, 'c' },
	{ "bytes", required_argument, NULL, 'b' },
	{ "format", required_argument, NULL, 'f' },
	{ "column", required_argument, NULL, 'k' },
	{ "size-column", required_argument, NULL, 'z' },
	{ "op-column", required_argument, NULL, 'o' },
	{ "time-column", required_argument, NULL, 't' },
	{ "time-unit", required_argument, NULL, 'u' },
	{ "ttl-column", required_argument, NULL, 'l' },
	{ "fill", no_argument, NULL, 'i' },
	{ "skip", required_argument, NULL, 'n' },
	{ "csv", no_argument, NULL, 'v' },
};

static void add_capacities(struct workload *workload, const char *option, char *list)
{
	bool costs = !!strcmp(option, "--entries");

	if (workload->nr_capacities && workload->options.need_sizes != costs)
		cli_usage_error("give --entries or --cost, not both");
	workload->options.need_sizes = costs;
	workload->in_bytes |= !strcmp(option, "--bytes");
	while (list) {
		const char *item = strsep(&list, ",");
		uint64_t capacity;

		if (item[0] == '0' && item[1] >= '0' && item[1] <= '9')
			cli_usage_error("%s: '%s' starts with 0; a comma separates capacities",
					option, item);
		if (workload->nr_capacities == WORKLOAD_MAX_CAPACITIES)
			cli_usage_error("give at most %d capacities", WORKLOAD_MAX_CAPACITIES);
		capacity = (costs ? cli_size : cli_number)(option, item, 1, KLFU_CAPACITY_MAX);
		workload->capacities[workload->nr_capacities++] = capacity;
		if (capacity > workload->options.capacity)
			workload->options.capacity = capacity;
	}
}

static int64_t time_unit(const char *name)
{
	static const char *const names[] = { "ns", "us", "ms", "s", "d" };
	static const int64_t ns[] = { 1, 1000, KLFU_MSEC, KLFU_SEC, 86400 * KLFU_SEC };

	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		if (!strcmp(name, names[i]))
			return ns[i];
	cli_usage_error("--time-unit: '%s' is not s, ms, us, ns or d", name);
}

static bool take_option(struct workload *workload, int option, char *argument)
{
	switch (option) {
	case 'e':
		add_capacities(workload, "--entries", argument);
		break;
	case 'c':
	case 'b':
		add_capacities(workload, option == 'c' ? "--cost" : "--bytes", argument);
		break;
	case 'f':
		workload->options.format = argument;
		break;
	case 'k':
		workload->options.key_column = argument;
		break;
	case 'z':
		workload->options.size_column = argument;
		break;
	case 'o':
		workload->options.op_column = argument;
		break;
	case 't':
		workload->options.time_column = argument;
		break;
	case 'u':
		workload->options.time_unit = time_unit(argument);
		break;
	case 'l':
		workload->options.ttl_column = argument;
		break;
	case 'i':
		workload->options.fill = true;
		break;
	case 'n':
		workload->options.skip = cli_number("--skip", argument, 0, UINT64_MAX);
		workload->options.skip_given = true;
		break;
	case 'v':
		workload->csv = true;
		break;
	default:
		return false;
	}
	return true;
}

static void note(const char *message)
{
	cli_error("warning: %s", message);
}

static void inform(const char *message)
{
	cli_error("%s", message);
}

int workload_next_option(struct workload *workload, int argc, char **argv, const struct option *own,
			 const char *help)
{
	struct option options[ARRAY_SIZE(shared_options) + MAX_OWN_OPTIONS + 1] = {};
	int i, option;

	memcpy(options, shared_options, sizeof(shared_options));
	for (i = 0; i < MAX_OWN_OPTIONS && own[i].name; i++)
		options[ARRAY_SIZE(shared_options) + i] = own[i];
	while ((option = cli_next_option(argc, argv, options, help)) != -1)
		if (!take_option(workload, option, optarg))
			return option;

	workload->name = cli_operands(argc, argv, 1, 1)[0];
	workload->options.note = note;
	workload->options.inform = inform;
	return -1;
}

int workload_choose_capacities(struct workload *workload, bool may_use_sizes)
{
	uint64_t capacity, most;

	workload->options.want_sizes = may_use_sizes;
	workload->trace = trace_open(workload->name, &workload->options);
	if (!workload->trace)
		return cli_error("out of memory");
	workload->in_bytes = workload->options.need_sizes = trace_has_sizes(workload->trace);
	capacity = workload->options.need_sizes ? KLFU_BYTES_MIN : LEAST_ENTRIES_TRIED;
	most = workload->options.need_sizes ? MOST_BYTES_TRIED : MOST_ENTRIES_TRIED;
	for (; capacity <= most; capacity *= 2)
		workload->capacities[workload->nr_capacities++] = capacity;
	return EXIT_DONE;
}

/* No cache holds such a value, so a read of it misses, and a set leaves its key absent. */
static int handle_too_large(struct trace *trace, struct trace_request request, workload_fn *handle,
			    void *context)
{
	bool reads = trace_op_reads(request.op);
	int status;

	if (request.op == TRACE_ADD || request.op == TRACE_REPLACE)
		return EXIT_DONE;
	request.op = TRACE_DELETE;
	status = handle(trace, &request, context);
	request.op = TRACE_GET;
	return status || !reads ? status : handle(trace, &request, context);
}

int workload_run(struct workload *workload, workload_fn *handle, void *context)
{
	struct trace *trace = workload->trace ?: trace_open(workload->name, &workload->options);
	struct trace_request request;
	int status = EXIT_DONE;
	struct progress bar;
	uint64_t handled = 0, too_large = 0, done, total;

	if (!trace)
		return cli_error("out of memory");
	progress_start(&bar, basename(workload->name));
	while (!status && trace_next(trace, &request) > 0) {
		if (request.size > KLFU_VALUE_MAX && workload->in_bytes &&
		    request.op != TRACE_DELETE) {
			status = handle_too_large(trace, request, handle, context);
			too_large++;
		} else {
			status = handle(trace, &request, context);
		}
		if (trace_op_reads(request.op)) {
			workload->requests++;
			workload->bytes += request.size;
		}
		if (++handled % REQUESTS_PER_UPDATE)
			continue;
		trace_progress(trace, &done, &total);
		progress_update(&bar, total ? done : handled, total);
	}
	progress_finish(&bar);
	if (trace_error(trace))
		status = cli_error("%s", trace_error(trace));
	else if (too_large)
		cli_error(
			"warning: %ju of %ju requests are for objects too large to store, over %s",
			(uintmax_t)too_large, (uintmax_t)handled, format_size(KLFU_VALUE_MAX).text);
	trace_close(trace);
	return status;
}

double score_hit_ratio(const struct workload *workload, const struct score *score)
{
	return 100.0 * score->hits / workload->requests;
}

double score_byte_hit_ratio(const struct workload *workload, const struct score *score)
{
	return 100.0 * score->byte_hits / workload->bytes;
}

void score_print_csv_header(const struct workload *workload)
{
	printf("policy,capacity,requests,hits,hit_ratio%s",
	       workload->options.need_sizes ? ",byte_hit_ratio" : "");
}

void score_print_csv(const struct workload *workload, const struct score *score)
{
	printf("%s,%" PRIu64 ",%" PRIu64 ",%" PRIu64 ",%.4f", score->policy, score->capacity,
	       workload->requests, score->hits, score_hit_ratio(workload, score));
	if (workload->options.need_sizes)
		printf(",%.4f", score_byte_hit_ratio(workload, score));
}
