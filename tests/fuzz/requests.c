// SPDX-License-Identifier: MIT
/*
 * A libFuzzer target for the module, in a guest. An input is the generator's choices for one
 * session, and the coverage is the kernel's: KCOV's addresses set libFuzzer's extra counters.
 * Only the calling thread is traced, and so neither drainers nor io_uring's workers.
 *
 * In the current directory, corpus/ has the inputs, `input` the one that is running, and
 * `reached` gets each address once. With FUZZ_SECONDS=0 the corpus is only replayed.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>

#include <linux/kcov.h>

#include "generator.h"
#include "libfuzzer.h"

#define TRACE_WORDS (1 << 18)
#define INPUT_SECONDS 120
#define SEEDS 32
#define SEED_LEN 1024

/* A call takes over four bytes, so in a megabyte of text no two share a counter. */
static uint8_t counters[1 << 18] EXTRA_COUNTERS;
static bool ever_reached[ARRAY_SIZE(counters)];

/* The number of addresses, and then the addresses. */
static volatile uint64_t *trace;
static int kernel_log, input_file, reached_file;
static const uint8_t *next, *end;
static long long nr_inputs, nr_requests;

uint32_t choose(uint32_t bound)
{
	uint64_t number = 0;

	for (int shift = 0; (bound - 1ULL) >> shift && next < end; shift += 8)
		number |= (uint64_t)*next++ << shift;
	return number % bound;
}

/* Not how often: that varies with a cache's random seed, and would fill the corpus with noise. */
static void collect_coverage(void)
{
	for (uint64_t i = trace[0]; i; i--) {
		size_t counter = trace[i] / 4 % ARRAY_SIZE(counters);

		counters[counter] = 1;
		if (!ever_reached[counter])
			dprintf(reached_file, "%" PRIx64 "\n", trace[i]);
		ever_reached[counter] = true;
	}
	trace[0] = 0;
}

/* The guest's verdict would say so too, but not for which input. */
static void check_kernel_log(void)
{
	char record[8 * KIB];
	ssize_t len;

	while ((len = read(kernel_log, record, sizeof(record) - 1)) > 0) {
		record[len - 1] = 0;
		if (strstr(record, "WARNING:") || strstr(record, "BUG") || strstr(record, "UBSAN:"))
			FAIL("the kernel said: %s", record);
	}
}

static int run_input(const uint8_t *data, size_t len)
{
	SYS(pwrite(input_file, data, len, 0));
	SYS(ftruncate(input_file, len));
	alarm(INPUT_SECONDS);
	begin_session();
	for (next = data, end = data + len; next < end; nr_requests++) {
		send_request(3);
		collect_coverage();
	}
	end_session();
	collect_coverage();
	check_kernel_log();
	nr_inputs++;
	return 0;
}

static void start_tracing(void)
{
	int kcov = SYS(open("/sys/kernel/debug/kcov", O_RDWR));

	SYS(ioctl(kcov, KCOV_INIT_TRACE, TRACE_WORDS));
	trace = mmap(NULL, TRACE_WORDS * sizeof(*trace), PROT_READ | PROT_WRITE, MAP_SHARED, kcov,
		     0);
	CHECK(trace != MAP_FAILED);
	SYS(ioctl(kcov, KCOV_ENABLE, KCOV_TRACE_PC));
}

/* Any bytes make requests, so noise is a good start. */
static void write_seeds(void)
{
	for (int i = 0; i < SEEDS; i++) {
		char path[32];
		FILE *file;

		sprintf(path, "corpus/noise-%d", i);
		file = fopen(path, "w");
		CHECK(file);
		for (int len = 0; len < SEED_LEN; len++)
			fputc(rnd(), file);
		fclose(file);
	}
}

static void report(void)
{
	tally("fuzzed inputs: requests", nr_inputs);
	tally("requests in those inputs", nr_requests);
}

static void fuzz(long seconds)
{
	char line[128], *words[16] = {}, **argv = words;
	int argc = 0;

	/* libFuzzer's timer would interrupt calls, and its check of memory needs a thread. */
	sprintf(line,
		"requests %s=%ld -max_len=2048 -len_control=0 -timeout=0 -rss_limit_mb=0 corpus",
		seconds ? "-max_total_time" : "-runs", seconds);
	for (char *rest = line; rest;)
		words[argc++] = strsep(&rest, " ");
	if (seconds)
		write_seeds();
	input_file = SYS(creat("input", 0644));
	reached_file = SYS(creat("reached", 0644));
	kernel_log = SYS(open("/dev/kmsg", O_RDONLY | O_NONBLOCK));
	SYS(lseek(kernel_log, 0, SEEK_END));
	start_tracing();
	become_sender();
	atexit(report);
	LLVMFuzzerRunDriver(&argc, &argv, run_input);
}

TEST(guided_requests_end_in_success_or_a_documented_error)
{
	struct klfu *witness = prepare_witness();

	CHECK(getenv("FUZZ_SECONDS"));
	/* The limit is for each input. */
	alarm(0);
	in_child(fuzz, atol(getenv("FUZZ_SECONDS")));
	SYS(unlink("input"));
	check_witness(witness);
}
