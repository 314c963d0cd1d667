/* SPDX-License-Identifier: MIT */
/*
 * The frame of a guest test program. Each TEST() runs in a process group of its own, and the first
 * failed check in any of its processes or threads ends it. A program's arguments name the tests to
 * run, by default all.
 *
 *   KLFU_SEED     seeds rnd(); 1 by default
 *   KLFU_EFFORT   the percentage that effort() applies; 100, or 10 on an instrumented kernel
 */
#ifndef KLFU_TEST_HARNESS_H
#define KLFU_TEST_HARNESS_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/types.h>
#include <unistd.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF(format_at) __attribute__((format(printf, format_at, format_at + 1)))
#define NORETURN __attribute__((noreturn))
#define UNUSED __attribute__((unused))

#define KIB 1024LL
#define MIB (1024 * KIB)
#define MSEC 1000000LL
#define SEC (1000 * MSEC)
#define HOUR (3600 * SEC)

/* A time-out that must not run out, on a machine that may stall for seconds. */
#define PATIENCE (60 * SEC)

void add_test(const char *name, void (*run)(void));

#define TEST(name)                                                \
	static void name(void);                                   \
	__attribute__((constructor)) static void add_##name(void) \
	{                                                         \
		add_test(#name, name);                            \
	}                                                         \
	static void name(void)

NORETURN PRINTF(3) void fail_at(const char *file, int line, const char *format, ...);
NORETURN void fail_comparison(const char *file, int line, const char *text, long long left,
			      long long right);

#define FAIL(...) fail_at(__FILE__, __LINE__, __VA_ARGS__)
#define CHECK(condition) ((condition) ? (void)0 : FAIL("%s", #condition))

#define COMPARE(left, op, right, text)                                                      \
	({                                                                                  \
		long long left_ = (left), right_ = (right);                                 \
		left_ op right_ ? (void)0 :                                                 \
				  fail_comparison(__FILE__, __LINE__, text, left_, right_); \
	})

#define CHECK_EQ(left, right) COMPARE(left, ==, right, #left " == " #right)
#define CHECK_NE(left, right) COMPARE(left, !=, right, #left " != " #right)
#define CHECK_LE(left, right) COMPARE(left, <=, right, #left " <= " #right)
#define CHECK_GE(left, right) COMPARE(left, >=, right, #left " >= " #right)

long long check_result(const char *file, int line, const char *text, long long result);

/* These pass the result on: of a call that returns a negative errno, and of one that sets errno. */
#define OK(call) check_result(__FILE__, __LINE__, #call, call)
#define SYS(call) check_result(__FILE__, __LINE__, #call, or_errno(call))

static inline long or_errno(long result)
{
	return result < 0 ? -errno : result;
}

void wait_a_moment(unsigned int moments, const char *file, int line, const char *text);

/* Wait for what must happen soon. Naps are counted, not seconds, so a stalled guest gets longer. */
#define EVENTUALLY(condition)                                                    \
	do {                                                                     \
		for (unsigned int moments_ = 0; !(condition); moments_++)        \
			wait_a_moment(moments_, __FILE__, __LINE__, #condition); \
	} while (0)

NORETURN void skip(const char *why);
PRINTF(1) void note(const char *format, ...);
/* Say what this thread is doing, for the message of a later failure. */
PRINTF(1) void context(const char *format, ...);
/* Report an amount of work done, for the soak to add up. */
void tally(const char *what, long long count);
/* Scale a number of rounds or a duration. */
long long effort(long long usual);
/* Is this a kernel with sanitizers, where allocations are larger and everything is slower? */
bool instrumented(void);

/* Run undo(text) in the harness's process when the test has ended, however it ends. */
void defer(void (*undo)(const char *text), const char *text);

/* A stream of its own in each process or thread that spawn() or start_thread() made. */
uint64_t rnd(void);
void rnd_seed(uint64_t seed);
uint64_t mix(uint64_t number);

static inline uint32_t rnd_below(uint32_t bound)
{
	return (rnd() >> 32) * bound >> 32;
}

static inline bool one_in(uint32_t n)
{
	return !rnd_below(n);
}

/* Nanoseconds of CLOCK_BOOTTIME. */
int64_t now(void);
void nap(int64_t ns);

#endif
