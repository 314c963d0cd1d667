// SPDX-License-Identifier: MIT
#include "request.h"

#include <string.h>

#define MAX_ARGS 7 /* one more than cas takes, to tell when there are too many */

struct word {
	const char *text;
	size_t len;
};

/*
 * A letter for each argument:
 *
 *   k  key          f  flags           e  expiry time   b  length of the data
 *   u  any number   d  step of incr    0  a zero        *  keys, to the line's end
 *
 * Those after the first @required may be left out.
 */
static const struct syntax {
	const char *name;
	const char *args;
	size_t required;
	bool takes_noreply;
} syntaxes[] = {
	[VERB_GET] = { "get", "*", 1, false },
	[VERB_GETS] = { "gets", "*", 1, false },
	[VERB_GAT] = { "gat", "e*", 2, false },
	[VERB_GATS] = { "gats", "e*", 2, false },
	[VERB_SET] = { "set", "kfeb", 4, true },
	[VERB_ADD] = { "add", "kfeb", 4, true },
	[VERB_REPLACE] = { "replace", "kfeb", 4, true },
	[VERB_APPEND] = { "append", "kfeb", 4, true },
	[VERB_PREPEND] = { "prepend", "kfeb", 4, true },
	[VERB_CAS] = { "cas", "kfebu", 5, true },
	[VERB_DELETE] = { "delete", "k0", 1, true },
	[VERB_INCR] = { "incr", "kd", 2, true },
	[VERB_DECR] = { "decr", "kd", 2, true },
	[VERB_TOUCH] = { "touch", "ke", 2, true },
	[VERB_FLUSH_ALL] = { "flush_all", "e", 0, true },
	[VERB_STATS] = { "stats", "k", 0, false },
	[VERB_VERSION] = { "version", "", 0, false },
	[VERB_VERBOSITY] = { "verbosity", "u", 1, true },
	[VERB_QUIT] = { "quit", "", 0, false },
};

static size_t split(const char *line, size_t len, struct word *words, size_t max)
{
	const char *end = line + len;
	size_t count = 0;

	while (line < end && count < max) {
		const char *space = memchr(line, ' ', end - line) ?: end;

		if (space > line)
			words[count++] = (struct word){ line, space - line };
		line = space + (space < end);
	}
	return count;
}

static bool word_is(struct word word, const char *text)
{
	return word.len == strlen(text) && !memcmp(word.text, text, word.len);
}

bool parse_decimal(const char *text, size_t len, uint64_t *number)
{
	*number = 0;
	for (size_t i = 0; i < len; i++)
		if (text[i] < '0' || text[i] > '9' || __builtin_mul_overflow(*number, 10, number) ||
		    __builtin_add_overflow(*number, text[i] - '0', number))
			return false;
	return len > 0;
}

static bool parse_up_to(struct word word, uint64_t max, uint64_t *number)
{
	return parse_decimal(word.text, word.len, number) && *number <= max;
}

static bool parse_exptime(struct word word, int64_t *exptime)
{
	bool negative = word.text[0] == '-';
	struct word digits = { word.text + negative, word.len - negative };
	uint64_t seconds;

	if (!parse_up_to(digits, UINT32_MAX, &seconds))
		return false;
	*exptime = negative ? -(int64_t)seconds : (int64_t)seconds;
	return true;
}

bool request_set_key(struct request *request, const char *key, size_t len)
{
	if (len > REQUEST_KEY_MAX)
		return false;
	memcpy(request->key, key, len);
	request->key_len = len;
	return true;
}

static const char *parse_arg(struct request *request, char kind, struct word word)
{
	uint64_t number;

	switch (kind) {
	case 'k':
		return request_set_key(request, word.text, word.len) ? NULL : REPLY_BAD_LINE;
	case 'f':
		if (!parse_up_to(word, UINT32_MAX, &number))
			return REPLY_BAD_LINE;
		request->flags = number;
		return NULL;
	case 'e':
		return parse_exptime(word, &request->exptime) ? NULL : REPLY_BAD_LINE;
	case 'b':
		if (!parse_up_to(word, INT32_MAX, &number))
			return REPLY_BAD_LINE;
		request->data_len = number;
		request->sequel = SEQUEL_DATA;
		return NULL;
	case 'u':
		return parse_up_to(word, UINT64_MAX, &request->number) ? NULL : REPLY_BAD_LINE;
	case 'd':
		if (!parse_up_to(word, UINT64_MAX, &request->number))
			return "CLIENT_ERROR invalid numeric delta argument";
		return NULL;
	default:
		return word_is(word, "0") ? NULL : REPLY_BAD_LINE;
	}
}

static const struct syntax *find_syntax(struct word name)
{
	for (size_t i = 0; i < sizeof(syntaxes) / sizeof(syntaxes[0]); i++)
		if (word_is(name, syntaxes[i].name))
			return &syntaxes[i];
	return NULL;
}

const char *request_parse(struct request *request, const char *line, size_t len)
{
	struct word words[1 + MAX_ARGS], *args = words + 1;
	size_t count = split(line, len, words, 1 + MAX_ARGS), i;
	const struct syntax *syntax = count ? find_syntax(words[0]) : NULL;
	const char *error = NULL;

	memset(request, 0, offsetof(struct request, key));
	if (!syntax)
		return "ERROR";
	request->verb = syntax - syntaxes;
	count--;

	/* In "delete noreply" the word is the key. */
	if (syntax->takes_noreply && count > (syntax->args[0] == 'k') &&
	    word_is(args[count - 1], "noreply")) {
		request->noreply = true;
		count--;
	}

	/* Go on past an error: the data that follows must not be taken for commands. */
	for (i = 0; i < count && syntax->args[i]; i++) {
		const char *fault;

		if (syntax->args[i] == '*') {
			request->sequel = SEQUEL_KEYS;
			request->keys_offset = args[i].text - line;
			return error;
		}
		fault = parse_arg(request, syntax->args[i], args[i]);
		error = error ?: fault;
	}
	return count < syntax->required || i < count ? "ERROR" : error;
}
