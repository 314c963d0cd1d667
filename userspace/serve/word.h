/* SPDX-License-Identifier: MIT */
/* Runs of bytes: reading them from a line, and writing them into a reply. */
#ifndef SERVE_WORD_H
#define SERVE_WORD_H

#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#define DECIMAL_MAX 20 /* the digits of 2^64 */
#define BASE64_MAX 252 /* only keys are encoded */

struct word {
	const char *text;
	size_t len;
};

static inline bool word_is(struct word word, const char *text)
{
	return word.len == strlen(text) && !memcmp(word.text, text, word.len);
}

static inline struct word word_after(struct word word, size_t len)
{
	return (struct word){ word.text + len, word.len - len };
}

/* Take the next word off a line. It is empty at the line's end. */
static inline struct word word_next(struct word *line)
{
	const char *space;
	struct word word;

	while (line->len && line->text[0] == ' ')
		*line = word_after(*line, 1);
	space = memchr(line->text, ' ', line->len);
	word = (struct word){ line->text, space ? (size_t)(space - line->text) : line->len };
	*line = word_after(*line, word.len);
	return word;
}

/* Digits, perhaps after a plus sign, that come to @max at most. */
bool word_to_number(struct word word, uint64_t max, uint64_t *number);

/* An expiry time, which the text protocols give in 32 bits, signed or not. */
bool word_to_exptime(struct word word, int64_t *exptime);

/* Returns the length decoded, which is less than the word's, or 0 if it is not base64. */
size_t word_from_base64(struct word word, char *to);

/* Each returns the end of what it wrote. */
char *put_number(char *to, uint64_t number);
char *put_base64(char *to, struct word word);

static inline char *put_word(char *to, struct word word)
{
	return word.len ? mempcpy(to, word.text, word.len) : to;
}

static inline char *put_text(char *to, const char *text)
{
	return mempcpy(to, text, strlen(text));
}

#endif
