// SPDX-License-Identifier: MIT
#include "text.h"

#include <ctype.h>

#include "classic.h"
#include "meta.h"

static struct word line_before(const char *start, const char *newline)
{
	return (struct word){ start, newline - start - (newline > start && newline[-1] == '\r') };
}

/* A web page can make a browser post to a local port, with commands in the body. */
static bool is_http(struct word line)
{
	struct word method = word_next(&line), path = word_next(&line);

	return method.len && isupper((unsigned char)method.text[0]) &&
	       ((path.len && path.text[0] == '/') || memmem(line.text, line.len, " HTTP/", 6));
}

static enum parsed take_data(struct stream *stream, struct request *request, size_t line_len)
{
	/* The data of a line that was refused must not be taken for commands. */
	if (request->verb == VERB_NONE) {
		buffer_consume(&stream->in, line_len);
		stream->skip = request->value.len + 2;
		return PARSED_REQUEST;
	}
	if (stream_take_value(stream, request, line_len, 2) == PARSED_NOTHING)
		return PARSED_NOTHING;
	if (!request->refusal && memcmp(request->value.text + request->value.len, "\r\n", 2)) {
		if (request->reply == meta_reply)
			request->options &= ~OPT_QUIET;
		line_answer(request, "CLIENT_ERROR bad data chunk");
	}
	return PARSED_REQUEST;
}

static enum parsed refuse_long_line(struct stream *stream, struct request *request,
				    struct word name)
{
	struct text *text = &stream->text;

	text->state = TEXT_LONG_LINE;
	text->words_to_length = meta_is_command(name) ? meta_length_position(name) :
							classic_length_position(name);
	text->data_len = text->words_to_length ? 0 : -1;
	text->in_word = false;
	*request = (struct request){};
	line_answer(request, "CLIENT_ERROR line too long");
	return PARSED_REQUEST;
}

static enum parsed parse_command(struct stream *stream, struct request *request)
{
	const char *start = buffer_data(&stream->in);
	size_t len = buffer_len(&stream->in) < TEXT_LINE_MAX ? buffer_len(&stream->in) :
							       TEXT_LINE_MAX;
	const char *newline = memchr(start, '\n', len);
	struct word line = newline ? line_before(start, newline) : (struct word){ start, len };
	struct word rest = line, name = word_next(&rest);
	enum sequel sequel;

	if (!newline && len < TEXT_LINE_MAX)
		return stream_want(stream, len + 1);

	*request = (struct request){};
	sequel = meta_is_command(name) ? meta_parse(request, name, rest) :
					 classic_parse(request, name, &rest);
	/* At the edge of a long line, the last word read may be only the start of one. */
	if (sequel == SEQUEL_KEYS && (newline || rest.len)) {
		buffer_consume(&stream->in, rest.text - start);
		stream->text.state = TEXT_KEYS;
		stream->text.retrieval = *request;
		stream->text.has_keys = false;
		return PARSED_SOME;
	}
	if (request->verb == VERB_NONE && is_http(line)) {
		request->options |= OPT_CLOSE;
		return PARSED_REQUEST;
	}
	if (!newline) {
		buffer_consume(&stream->in, name.text + name.len - start);
		return refuse_long_line(stream, request, name);
	}

	if (sequel != SEQUEL_DATA)
		buffer_consume(&stream->in, newline + 1 - start);
	else if (take_data(stream, request, newline + 1 - start) == PARSED_NOTHING)
		return PARSED_NOTHING;
	/* Last, as a line is parsed anew until its data has come. */
	if (request->options & OPT_BASE64 && request->verb != VERB_NONE)
		request->key.len = word_from_base64(request->key, (char *)request->key.text);
	return PARSED_REQUEST;
}

static void watch_for_length(struct text *text, char c)
{
	if (c == ' ' || c == '\r') {
		text->in_word = false;
		return;
	}
	if (!text->in_word && text->words_to_length >= 0)
		text->words_to_length--;
	text->in_word = true;
	if (text->words_to_length)
		return;
	text->data_len = isdigit((unsigned char)c) ? text->data_len * 10 + c - '0' : -1;
	if (text->data_len > DATA_LEN_MAX)
		text->data_len = -1;
}

/* Drop the rest of a line, and the data block that it announces. */
static enum parsed skip_long_line(struct stream *stream)
{
	const char *start = buffer_data(&stream->in);
	const char *newline = memchr(start, '\n', buffer_len(&stream->in));
	size_t len = newline ? (size_t)(newline - start) : buffer_len(&stream->in);
	struct text *text = &stream->text;

	for (size_t i = 0; i < len && text->data_len >= 0; i++)
		watch_for_length(text, start[i]);
	buffer_consume(&stream->in, len + !!newline);
	if (newline) {
		text->state = TEXT_COMMAND;
		if (text->data_len >= 0 && text->words_to_length <= 0)
			stream->skip = text->data_len + 2;
	}
	return PARSED_SOME;
}

static bool has_long_key(struct word keys)
{
	while (keys.len > REQUEST_KEY_MAX) {
		const char *space = memrchr(keys.text, ' ', REQUEST_KEY_MAX + 1);

		if (!space)
			return true;
		keys = word_after(keys, space + 1 - keys.text);
	}
	return false;
}

/*
 * Gather the whole list before answering, as memcached does: one bad key refuses
 * them all, and a client may read nothing until it has written everything.
 */
static enum parsed check_keys(struct stream *stream, struct request *request)
{
	const char *start = buffer_data(&stream->in);
	size_t len = buffer_len(&stream->in), room = BUFFER_MIN;
	struct text *text = &stream->text;
	const char *newline = memchr(start + text->searched, '\n', len - text->searched);
	struct word keys = { start, len };

	if (!newline && len < TEXT_LIST_MAX && !stream->cramped) {
		text->searched = len;
		while (room <= len)
			room *= 2;
		return stream_want(stream, room);
	}
	if (newline) {
		keys = line_before(start, newline);
	} else {
		const char *space = memrchr(start, ' ', len);

		if (space)
			keys.len = space + 1 - start;
	}
	text->searched = 0;

	if (has_long_key(keys)) {
		text->state = TEXT_LONG_LINE;
		text->data_len = -1;
		classic_end_list(request, LINE_MALFORMED);
		return PARSED_REQUEST;
	}
	text->checked = keys.len;
	text->list_ends = newline;
	return PARSED_SOME;
}

static enum parsed end_list(struct stream *stream, struct request *request)
{
	struct text *text = &stream->text;
	bool valid = text->has_keys || text->retrieval.options & OPT_RETIME;

	buffer_consume(&stream->in, buffer_data(&stream->in)[0] == '\r' ? 2 : 1);
	text->state = TEXT_COMMAND;
	text->list_ends = false;
	classic_end_list(request, valid ? "END" : LINE_UNKNOWN);
	return PARSED_REQUEST;
}

static enum parsed parse_key(struct stream *stream, struct request *request)
{
	struct text *text = &stream->text;
	struct word keys = { buffer_data(&stream->in), text->checked }, key;

	if (!keys.len)
		return text->list_ends ? end_list(stream, request) : check_keys(stream, request);
	key = word_next(&keys);
	buffer_consume(&stream->in, text->checked - keys.len);
	text->checked = keys.len;
	if (!key.len)
		return PARSED_SOME;
	text->has_keys = true;
	*request = text->retrieval;
	request->key = key;
	return PARSED_REQUEST;
}

enum parsed text_parse(struct stream *stream, struct request *request)
{
	switch (stream->text.state) {
	case TEXT_KEYS:
		return parse_key(stream, request);
	case TEXT_LONG_LINE:
		return skip_long_line(stream);
	default:
		return parse_command(stream, request);
	}
}
