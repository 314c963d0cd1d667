/* SPDX-License-Identifier: MIT */
/* Which of some words a mistyped one was meant to be. */
#ifndef KLFU_CLI_SUGGEST_H
#define KLFU_CLI_SUGGEST_H

#include <stddef.h>

/* Set @typed, offer each word to suggest_consider(), then read @best. */
struct suggestion {
	const char *typed;
	const char *best; /* NULL if none is near */
	size_t distance;
};

void suggest_consider(struct suggestion *suggestion, const char *word);

#endif /* KLFU_CLI_SUGGEST_H */
