/* SPDX-License-Identifier: MIT */
/* What `klfu sim` and `klfu replay` share: options, the pass over a trace, and scores. */
#ifndef KLFU_SIM_WORKLOAD_H
#define KLFU_SIM_WORKLOAD_H

#include "../cli/cli.h"
#include "../trace/trace.h"

#define WORKLOAD_MAX_CAPACITIES 256

#define WORKLOAD_HELP                                                                      \
	"  --csv            print CSV\n"                                                   \
	"  --format F       " TRACE_FORMATS ",\n"                                          \
	"                   " TRACE_BINARY_FORMATS "; by default the file shows which\n"   \
	"  --column C       the key's column in a table, by name or by number from 1\n"    \
	"  --size-column C  the size's column, for --cost\n"                               \
	"  --op-column C    the column of get, set, add, delete and so on; or none\n"      \
	"  --time-column C  the time's column\n"                                           \
	"  --time-unit U    its unit: s, ms, us, ns, or d for a spreadsheet's days\n"      \
	"  --ttl-column C   the lifetime's column\n"                                       \
	"  --fill           a get that misses sets its key, as in a trace of plain keys\n" \
	"  --skip N         drop exactly N lines first, and look for no header\n"          \
	"\n"                                                                               \
	"TRACE is a file, compressed or not, or - for standard input, or a generator:\n"   \
	"  zipf[:requests=N,keys=N,skew=0.99,seed=N,size=MAX]  a few keys are popular\n"   \
	"  loop[:requests=N,keys=N,size=MAX]                   all keys in turn\n"         \
	"  scan[:length=N,...]                zipf, broken by runs of keys used once\n"    \
	"A generator's defaults suit the largest capacity.\n"

struct workload {
	const char *name;
	struct trace_options options;
	struct trace *trace;
	uint64_t capacities[WORKLOAD_MAX_CAPACITIES];
	unsigned int nr_capacities;
	bool in_bytes; /* the sizes are those of values, which have a limit, and not mere costs */
	bool csv;
	/* The totals of its reads; "bytes" are the sizes, or 1 a request without --cost. */
	uint64_t requests;
	uint64_t bytes;
};

struct score {
	const char *policy;
	uint64_t capacity;
	uint64_t hits;
	uint64_t byte_hits;
};

/*
 * As cli_next_option(), for a command with at most four options of its @own. Takes
 * the shared options itself, and the operand after the last. Exits on a mistake.
 */
int workload_next_option(struct workload *workload, int argc, char **argv, const struct option *own,
			 const char *help);

/* By the trace's clock; 0 for none. */
static inline int64_t request_deadline(const struct trace_request *request)
{
	return request->ttl_ns ? request->time_ns + request->ttl_ns : 0;
}

/* Handles a request, and returns 0 or else an exit status. */
typedef int workload_fn(struct trace *trace, const struct trace_request *request, void *context);

/*
 * For a command that was given no capacity: open the trace, and try a range of them, in
 * bytes if it has sizes and @may_use_sizes. Returns an exit status.
 */
int workload_choose_capacities(struct workload *workload, bool may_use_sizes);

/* Pass each request to @handle, with a progress bar. Returns an exit status. */
int workload_run(struct workload *workload, workload_fn *handle, void *context);

double score_hit_ratio(const struct workload *workload, const struct score *score);
double score_byte_hit_ratio(const struct workload *workload, const struct score *score);
/* The CSV columns that both commands have, with no end of line. */
void score_print_csv_header(const struct workload *workload);
void score_print_csv(const struct workload *workload, const struct score *score);

#endif /* KLFU_SIM_WORKLOAD_H */
