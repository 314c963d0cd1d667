// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#include "suggest.h"

#define MAX_LEN 32

/* How many letters must be added, dropped, changed or swapped with the next. */
static size_t distance(const char *typed, size_t typed_len, const char *word, size_t word_len)
{
	size_t cost[MAX_LEN + 1][MAX_LEN + 1];

	for (size_t i = 0; i <= typed_len; i++) {
		for (size_t j = 0; j <= word_len; j++) {
			if (!i || !j) {
				cost[i][j] = i + j;
				continue;
			}
			cost[i][j] =
				MIN(MIN(cost[i - 1][j], cost[i][j - 1]) + 1,
				    cost[i - 1][j - 1] +
					    (tolower((unsigned char)typed[i - 1]) != word[j - 1]));
			if (i > 1 && j > 1 && typed[i - 1] == word[j - 2] &&
			    typed[i - 2] == word[j - 1])
				cost[i][j] = MIN(cost[i][j], cost[i - 2][j - 2] + 1);
		}
	}
	return cost[typed_len][word_len];
}

void suggest_consider(struct suggestion *suggestion, const char *word)
{
	size_t typed_len = strcspn(suggestion->typed, "="), word_len = strlen(word), edits;

	if (typed_len > MAX_LEN || word_len > MAX_LEN)
		return;
	/* The start of a word is nearer to it than any slip. */
	if (typed_len >= 3 && !strncasecmp(suggestion->typed, word, typed_len))
		edits = 0;
	else
		edits = distance(suggestion->typed, typed_len, word, word_len);
	if (edits <= (typed_len > 5 ? 2 : 1) &&
	    (!suggestion->best || edits < suggestion->distance)) {
		suggestion->best = word;
		suggestion->distance = edits;
	}
}
