/* SPDX-License-Identifier: MIT */
/* Results for a host test in C: any number of EXPECT(), then conclude(). */
#ifndef KLFU_TEST_EXPECT_H
#define KLFU_TEST_EXPECT_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

static unsigned int failures;

/* The rest is a message for printf(). A test shows only its first few. */
#define EXPECT(condition, ...) \
	((void)(!(condition) && failures++ < 10 && printf("# " __VA_ARGS__) && puts("")))

/* Returns whether the test passed. */
static inline bool conclude(const char *name)
{
	bool passed = !failures;

	printf("%sok %s\n", passed ? "" : "not ", name);
	failures = 0;
	return passed;
}

/* KLFU_SEED, or KLFU_EFFORT, which is a percentage of the usual rounds. */
static inline long setting(const char *name, long usual)
{
	const char *text = getenv(name);

	return text ? strtol(text, NULL, 0) : usual;
}

#define RUN(test) (test(), conclude(#test))

#endif /* KLFU_TEST_EXPECT_H */
