/* SPDX-License-Identifier: MIT */
/* Results for a host test in C: any number of EXPECT(), then report(). */
#ifndef KLFU_TEST_EXPECT_H
#define KLFU_TEST_EXPECT_H

#include <stdio.h>

static unsigned int failures;

/* The rest is a message for printf(). A test shows only its first few. */
#define EXPECT(condition, ...) \
	((void)(!(condition) && failures++ < 10 && printf("# " __VA_ARGS__) && puts("")))

static inline void report(const char *name)
{
	printf("%sok %s\n", failures ? "not " : "", name);
	failures = 0;
}

#define RUN(test) (test(), report(#test))

#endif /* KLFU_TEST_EXPECT_H */
