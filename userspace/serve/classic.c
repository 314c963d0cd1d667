// SPDX-License-Identifier: MIT
#include "classic.h"

#include <errno.h>

#define ARGS_MAX 6 /* those of cas, and noreply */
#define BAD_EXPTIME "CLIENT_ERROR invalid exptime argument"
#define BAD_DELETE LINE_MALFORMED ".  Usage: delete <key> [noreply]"

static void reply_value(struct stream *stream, const struct request *request,
			const struct result *result)
{
	char *to;

	if (result->error == -ENOENT || stream->text.list_failed)
		return;
	to = result->error ? NULL : stream_reply_with(stream, result->value.len);
	if (!to) {
		stream->text.list_failed = true;
		if (result->error)
			line_send_error(stream, result->error);
		else
			line_send(stream, LINE_NO_ROOM);
		return;
	}
	to = put_word(put_text(to, "VALUE "), request->key);
	to = put_number(put_text(to, " "), result->flags);
	to = put_number(put_text(to, " "), result->value.len);
	if (request->options & OPT_CAS)
		to = put_number(put_text(to, " "), result->cas);
	to = put_word(put_text(to, "\r\n"), result->value);
	buffer_commit(&stream->out, put_text(to, "\r\n"));
}

static void reply_list_end(struct stream *stream, const struct request *request,
			   const struct result *result)
{
	if (!stream->text.list_failed)
		line_send(stream, request->line);
	stream->text.list_failed = false;
}

void classic_end_list(struct request *request, const char *line)
{
	*request = (struct request){ .reply = reply_list_end, .line = line };
}

/* A client that asked for no reply reads none, so an error would answer its next request. */
static void reply_outcome(struct stream *stream, const struct request *request,
			  const struct result *result)
{
	bool stores = request_stores(request);
	char sum[DECIMAL_MAX + 1];

	if (request->options & OPT_QUIET)
		return;
	switch (result->error) {
	case 0:
		if (!request->line)
			*put_number(sum, result->sum) = '\0';
		line_send(stream, request->line ?: sum);
		break;
	case -ENOENT:
		line_send(stream,
			  stores && !(request->options & OPT_COMPARE) ? "NOT_STORED" : "NOT_FOUND");
		break;
	case -EEXIST:
		line_send(stream, "NOT_STORED");
		break;
	case -ESTALE:
		line_send(stream, "EXISTS");
		break;
	default:
		line_send_error(stream, result->error);
	}
}

static void reply_stats(struct stream *stream, const struct request *request,
			const struct result *result)
{
	if (result->error == -ENOENT) {
		line_send(stream, LINE_UNKNOWN);
		return;
	}
	if (result->error) {
		line_send_error(stream, result->error);
		return;
	}
	for (const struct statistic *each = result->statistics; each && each->name; each++) {
		char *to = stream_reply(stream);

		if (!to)
			return;
		to = put_text(put_text(to, "STAT "), each->name);
		to = put_text(put_text(to, " "), each->value);
		buffer_commit(&stream->out, put_text(to, "\r\n"));
	}
	line_send(stream, result->statistics ? "END" : "RESET");
}

#define NAME(text)                     \
	{                              \
		text, sizeof(text) - 1 \
	}
#define RETRIEVAL(name, args, options)                                               \
	{                                                                            \
		NAME(name), args, VERB_GET, OPT_VALUE | (options), reply_value, NULL \
	}
#define STORAGE(name, args, verb, options)                               \
	{                                                                \
		NAME(name), args, verb, options, reply_outcome, "STORED" \
	}

/*
 * A letter for each argument:
 *
 *   k  key          f  flags          e  expiry time   b  length of the data
 *   c  cas unique   d  step of incr   v  any number    t  topic
 *   0  a zero       ?  those after it may be left out
 *
 * and last, one of:
 *
 *   *  keys, to the line's end        .  any words, ignored
 *   n  perhaps noreply, or another word, which is ignored
 */
static const struct syntax {
	struct word name;
	const char *args;
	enum verb verb;
	unsigned int options;
	reply_fn *reply;
	const char *success;
} syntaxes[] = {
	RETRIEVAL("get", "*", 0),
	STORAGE("set", "kfebn", VERB_SET, 0),
	RETRIEVAL("gets", "*", OPT_CAS),
	RETRIEVAL("gat", "e*", OPT_RETIME),
	RETRIEVAL("gats", "e*", OPT_RETIME | OPT_CAS),
	STORAGE("add", "kfebn", VERB_ADD, 0),
	STORAGE("replace", "kfebn", VERB_REPLACE, 0),
	STORAGE("append", "kfebn", VERB_APPEND, 0),
	STORAGE("prepend", "kfebn", VERB_PREPEND, 0),
	STORAGE("cas", "kfebcn", VERB_SET, OPT_COMPARE),
	{ NAME("delete"), "k?0n", VERB_DELETE, 0, reply_outcome, "DELETED" },
	{ NAME("incr"), "kdn", VERB_INCR, 0, reply_outcome, NULL },
	{ NAME("decr"), "kdn", VERB_DECR, 0, reply_outcome, NULL },
	{ NAME("touch"), "ken", VERB_TOUCH, 0, reply_outcome, "TOUCHED" },
	{ NAME("flush_all"), "?en", VERB_FLUSH, 0, reply_outcome, "OK" },
	{ NAME("stats"), "?t.", VERB_STATS, 0, reply_stats, NULL },
	{ NAME("version"), ".", VERB_NONE, 0, reply_outcome, "VERSION " SERVER_VERSION },
	{ NAME("verbosity"), "vn", VERB_NONE, 0, reply_outcome, "OK" },
	{ NAME("quit"), ".", VERB_NONE, OPT_QUIET | OPT_CLOSE, reply_outcome, NULL },
	{},
};

static const struct syntax *find_syntax(struct word name)
{
	for (const struct syntax *each = syntaxes; each->args; each++)
		if (name.len == each->name.len && name.text[0] == each->name.text[0] &&
		    !memcmp(name.text, each->name.text, name.len))
			return each;
	return NULL;
}

int classic_length_position(struct word name)
{
	const struct syntax *syntax = find_syntax(name);
	const char *length = syntax ? strchr(syntax->args, 'b') : NULL;

	return length ? length + 1 - syntax->args : 0;
}

/* Returns the error to reply with, or NULL. */
static const char *parse_arg(struct request *request, char kind, struct word word,
			     enum sequel *sequel)
{
	uint64_t number;

	switch (kind) {
	case 'k':
	case 't':
		request->key = word;
		return kind == 't' || word.len <= REQUEST_KEY_MAX ? NULL : LINE_MALFORMED;
	case 'f':
	case 'v':
		if (!word_to_number(word, UINT32_MAX, &number))
			return LINE_MALFORMED;
		request->flags = number;
		return NULL;
	case 'e':
		if (word_to_exptime(word, &request->exptime))
			return NULL;
		return request_stores(request) ? LINE_MALFORMED : BAD_EXPTIME;
	case 'b':
		if (!word_to_number(word, DATA_LEN_MAX, &number))
			return LINE_MALFORMED;
		request->value.len = number;
		*sequel = SEQUEL_DATA;
		return NULL;
	case 'c':
		return word_to_number(word, UINT64_MAX, &request->cas) ? NULL : LINE_MALFORMED;
	case 'd':
		if (!word_to_number(word, UINT64_MAX, &request->step))
			return "CLIENT_ERROR invalid numeric delta argument";
		return NULL;
	default:
		return word_is(word, "0") ? NULL : BAD_DELETE;
	}
}

static enum sequel parse_retrieval(struct request *request, struct word *args)
{
	if (request->options & OPT_RETIME) {
		struct word exptime = word_next(args);

		if (!word_to_exptime(exptime, &request->exptime)) {
			line_answer(request, exptime.len ? BAD_EXPTIME : LINE_UNKNOWN);
			return SEQUEL_NONE;
		}
	}
	return SEQUEL_KEYS;
}

static enum sequel parse_args(struct request *request, const char *kinds, struct word line)
{
	size_t count = 0, letters = strlen(kinds) - 1, required = strcspn(kinds, "?n.");
	size_t allowed = letters - (required < letters) + 1;
	bool takes_noreply = kinds[letters] == 'n';
	enum sequel sequel = SEQUEL_NONE;
	struct word args[ARGS_MAX + 1];
	const char *error = NULL;

	while (count <= ARGS_MAX && (args[count] = word_next(&line)).len)
		count++;
	if (count < required || (takes_noreply && count > allowed)) {
		line_answer(request, LINE_UNKNOWN);
		return SEQUEL_NONE;
	}
	/* In "delete noreply" the word is the key. */
	if (takes_noreply && count > (kinds[0] == 'k') && word_is(args[count - 1], "noreply")) {
		request->options |= OPT_QUIET;
		count -= count > required;
	}

	/* Go on past an error, to learn how much data follows. */
	for (size_t i = 0; i < count && i < allowed - 1; i++) {
		const char *fault =
			parse_arg(request, kinds[i + (i >= required)], args[i], &sequel);

		error = error ?: fault;
	}
	if (request->verb == VERB_DELETE && count == allowed)
		error = BAD_DELETE;
	if (error)
		line_answer(request, error);
	return sequel;
}

enum sequel classic_parse(struct request *request, struct word name, struct word *args)
{
	const struct syntax *syntax = find_syntax(name);

	if (!syntax) {
		line_answer(request, LINE_UNKNOWN);
		return SEQUEL_NONE;
	}
	request->verb = syntax->verb;
	request->options = syntax->options;
	request->reply = syntax->reply;
	request->line = syntax->success;
	if (syntax->verb == VERB_GET)
		return parse_retrieval(request, args);
	return parse_args(request, syntax->args, *args);
}
