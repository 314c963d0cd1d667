// SPDX-License-Identifier: MIT
#include <signal.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>

#include "harness.h"
#include "system.h"

#define TIME_LIMIT_SECONDS 800

static struct test {
	const char *name;
	void (*run)(void);
} tests[64];
static unsigned int nr_tests;

/* Shared by the harness and all of a test's processes. */
struct outcome {
	atomic_bool failed;
	char skipped[128];
	atomic_uint nr_deferred;
	struct {
		void (*undo)(const char *text);
		char text[256];
	} deferred[64];
};

static struct outcome *outcome;

static __thread char doing[256];
static __thread uint64_t rnd_state;
static long long seed, effort_percent;

void add_test(const char *name, void (*run)(void))
{
	if (nr_tests == ARRAY_SIZE(tests))
		abort();
	tests[nr_tests++] = (struct test){ name, run };
}

static NORETURN void end_test(void)
{
	kill(0, SIGKILL);
	_exit(1);
}

void fail_at(const char *file, int line, const char *format, ...)
{
	char message[1024];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	note("%s:%d: %s%s%s (KLFU_SEED=%lld)", file, line, message, *doing ? "; at " : "", doing,
	     seed);
	outcome->failed = true;
	end_test();
}

void fail_comparison(const char *file, int line, const char *text, long long left, long long right)
{
	const char *error = left < 0 && left > -4096 ? strerrorname_np(-left) : NULL;

	if (error)
		fail_at(file, line, "expected %s, got -%s and %lld", text, error, right);
	fail_at(file, line, "expected %s, got %lld and %lld", text, left, right);
}

long long check_result(const char *file, int line, const char *text, long long result)
{
	if (result < 0)
		fail_at(file, line, "%s: %s", text, strerror(-result));
	return result;
}

void wait_a_moment(unsigned int moments, const char *file, int line, const char *text)
{
	if (moments > (instrumented() ? 8000 : 2000))
		fail_at(file, line, "waited in vain for %s", text);
	nap(5 * MSEC);
}

void skip(const char *why)
{
	snprintf(outcome->skipped, sizeof(outcome->skipped), "%s", why);
	end_test();
}

void note(const char *format, ...)
{
	char message[2048];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	dprintf(STDOUT_FILENO, "# %s\n", message);
}

void context(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(doing, sizeof(doing), format, args);
	va_end(args);
}

void tally(const char *what, long long count)
{
	note("count %lld %s", count, what);
}

long long effort(long long usual)
{
	return (usual * effort_percent + 99) / 100;
}

bool instrumented(void)
{
	const char *kernel = getenv("KLFU_KERNEL");

	return !strcmp(kernel, "debug") || !strcmp(kernel, "kcsan");
}

void defer(void (*undo)(const char *text), const char *text)
{
	unsigned int at = outcome->nr_deferred;

	CHECK(at < ARRAY_SIZE(outcome->deferred));
	outcome->deferred[at].undo = undo;
	snprintf(outcome->deferred[at].text, sizeof(outcome->deferred[at].text), "%s", text);
	outcome->nr_deferred++;
}

/* The finalizer of SplitMix64. */
uint64_t mix(uint64_t number)
{
	number = (number ^ number >> 30) * 0xbf58476d1ce4e5b9ULL;
	number = (number ^ number >> 27) * 0x94d049bb133111ebULL;
	return number ^ number >> 31;
}

uint64_t rnd(void)
{
	return mix(rnd_state += 0x9e3779b97f4a7c15ULL);
}

void rnd_seed(uint64_t state)
{
	rnd_state = mix(state);
}

int64_t now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_BOOTTIME, &time);
	return time.tv_sec * SEC + time.tv_nsec;
}

void nap(int64_t ns)
{
	struct timespec left = { .tv_sec = ns / SEC, .tv_nsec = ns % SEC };

	while (ns > 0 && nanosleep(&left, &left) && errno == EINTR)
		;
}

static void undo_deferred(void)
{
	while (outcome->nr_deferred) {
		unsigned int at = --outcome->nr_deferred;

		outcome->deferred[at].undo(outcome->deferred[at].text);
	}
}

static void run_in_group(const struct test *test)
{
	pid_t pid = fork();
	int status = -1;

	if (!pid) {
		setpgid(0, 0);
		alarm(TIME_LIMIT_SECONDS);
		rnd_seed(seed);
		test->run();
		_exit(0);
	}
	if (pid > 0) {
		waitpid(pid, &status, 0);
		kill(-pid, SIGKILL);
		while (waitpid(-pid, NULL, 0) > 0)
			;
	}
	if (status && !outcome->failed && !*outcome->skipped) {
		note("%s", WTERMSIG(status) == SIGALRM ? "timed out" : strsignal(WTERMSIG(status)));
		outcome->failed = true;
	}
}

static bool run_test(const struct test *test)
{
	const struct test undo = { .run = undo_deferred };
	int64_t start = now();

	memset(outcome, 0, sizeof(*outcome));
	run_in_group(test);
	if (outcome->nr_deferred)
		run_in_group(&undo);
	if (now() - start > 2 * SEC)
		note("%lld s", (now() - start) / SEC);
	dprintf(STDOUT_FILENO, "%s %s/%s%s%s\n", outcome->failed ? "not ok" : "ok",
		program_invocation_short_name, test->name, *outcome->skipped ? " # SKIP " : "",
		outcome->skipped);
	return !outcome->failed;
}

static long long setting(const char *name, long long usual)
{
	const char *text = getenv(name);

	return text ? strtoll(text, NULL, 0) : usual;
}

static const struct test *find_test(const char *name)
{
	for (unsigned int i = 0; i < nr_tests; i++)
		if (!strcmp(tests[i].name, name))
			return &tests[i];
	fprintf(stderr, "%s has no test %s\n", program_invocation_short_name, name);
	exit(2);
}

int main(int argc, char **argv)
{
	bool passed = true;

	/* Tests set the clock, take CPUs offline and suspend the machine. */
	if (!getenv("KLFU_KERNEL")) {
		fprintf(stderr, "%s is for a guest: use tests/run or tests/vm/run\n", argv[0]);
		return 2;
	}
	seed = setting("KLFU_SEED", 1);
	effort_percent = setting("KLFU_EFFORT", instrumented() ? 10 : 100);
	outcome = shared(sizeof(*outcome));
	/* Inherit a test's orphans, so that none outlives it. */
	prctl(PR_SET_CHILD_SUBREAPER, 1);

	for (unsigned int i = 0; argc == 1 && i < nr_tests; i++)
		passed &= run_test(&tests[i]);
	for (int i = 1; i < argc; i++)
		passed &= run_test(find_test(argv[i]));
	return !passed;
}
