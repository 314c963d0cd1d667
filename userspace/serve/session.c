// SPDX-License-Identifier: MIT
#include "session.h"

#include <errno.h>
#include <linux/klfu.h>
#include <string.h>

#include "command.h"

#define BINARY_MAGIC 0x80

/* Up to *@len bytes of input in one piece; there is always at least one. */
static const char *peek(struct session *session, size_t *len)
{
	size_t available = evbuffer_get_length(session->in);

	if (*len > available)
		*len = available;
	return (const char *)evbuffer_pullup(session->in, *len);
}

static size_t len_before_newline(const char *start, const char *newline)
{
	return newline - start - (newline > start && newline[-1] == '\r');
}

static void refuse(struct session *session, const char *error, enum session_state next)
{
	command_reply(&session->request, session->out, error);
	session->state = next;
}

static void skip_data(struct session *session)
{
	session->data_left = session->request.data_len;
	session->state = SESSION_SKIP_DATA;
}

static void expect_data(struct session *session)
{
	struct request *request = &session->request;
	bool too_large = request->data_len > KLFU_VALUE_MAX;

	if (!too_large)
		session->data = budget_alloc(&session->service->budget, request->data_len);
	if (!session->data) {
		command_refuse(session->service, request, too_large ? -EFBIG : -ENOMEM,
			       session->out);
		skip_data(session);
		return;
	}
	request->data = session->data;
	session->data_left = request->data_len;
	session->state = SESSION_DATA;
}

/* A web page can make a browser post to a local port, with commands in the body. */
static bool is_http(const char *line, size_t len)
{
	static const char version[] = " HTTP/1.";

	return line[0] >= 'A' && line[0] <= 'Z' && memmem(line, len, version, strlen(version));
}

static void dispatch(struct session *session, const char *error)
{
	struct request *request = &session->request;

	if (error) {
		refuse(session, error, SESSION_LINE);
		if (request->sequel == SEQUEL_DATA)
			skip_data(session);
	} else if (request->sequel == SEQUEL_DATA) {
		expect_data(session);
	} else if (request->verb == VERB_QUIT) {
		session->state = SESSION_OVER;
	} else {
		command_run(session->service, request, session->out);
	}
}

static bool read_line(struct session *session)
{
	struct request *request = &session->request;
	size_t len = REQUEST_LINE_MAX;
	const char *line = peek(session, &len), *newline, *error;

	if (!line || (unsigned char)line[0] == BINARY_MAGIC) {
		session->state = SESSION_OVER;
		return true;
	}
	newline = memchr(line, '\n', len);
	if (!newline && len < REQUEST_LINE_MAX)
		return false;
	if (newline)
		len = len_before_newline(line, newline);

	error = request_parse(request, line, len);
	if (!error && request->sequel == SEQUEL_KEYS) {
		evbuffer_drain(session->in, request->keys_offset);
		session->state = SESSION_KEYS;
	} else if (!newline) {
		/* What follows a line that was not read to its end cannot be told. */
		request->noreply = false;
		refuse(session, "CLIENT_ERROR line too long", SESSION_OVER);
	} else if (is_http(line, len)) {
		refuse(session, "ERROR", SESSION_OVER);
	} else {
		evbuffer_drain(session->in, newline + 1 - line);
		dispatch(session, error);
	}
	return true;
}

/* Keys are answered as they come, so neither their list nor the reply is held whole. */
static bool read_key(struct session *session)
{
	const size_t longest = REQUEST_KEY_MAX + strlen("\r\n");
	struct request *request = &session->request;
	size_t len = longest, end = 0;
	const char *key = peek(session, &len);
	bool last;

	if (!key) {
		session->state = SESSION_OVER;
		return true;
	}
	while (end < len && key[end] != ' ' && key[end] != '\n')
		end++;
	if (end == len && len < longest)
		return false;
	last = end < len && key[end] == '\n';

	if (!request_set_key(request, key, last ? len_before_newline(key, key + end) : end)) {
		refuse(session, REPLY_BAD_LINE, SESSION_SKIP_LINE);
	} else if (request->key_len && !command_fetch(session->service, request, session->out)) {
		session->state = SESSION_SKIP_LINE;
	} else {
		evbuffer_drain(session->in, end + 1);
		if (last) {
			command_reply(request, session->out, "END");
			session->state = SESSION_LINE;
		}
	}
	return true;
}

static bool read_data(struct session *session)
{
	char *to = session->data + session->request.data_len - session->data_left;
	int got = evbuffer_remove(session->in, to, session->data_left);

	if (got < 0) {
		session->state = SESSION_OVER;
		return true;
	}
	session->data_left -= got;
	if (!session->data_left)
		session->state = SESSION_DATA_END;
	return true;
}

static bool read_data_end(struct session *session)
{
	char end[2] = "";
	ev_ssize_t got = evbuffer_copyout(session->in, end, sizeof(end));

	if (got == 1 && end[0] == '\r')
		return false;
	if (memcmp(end, "\r\n", sizeof(end))) {
		refuse(session, "CLIENT_ERROR bad data chunk", SESSION_SKIP_LINE);
	} else {
		evbuffer_drain(session->in, sizeof(end));
		command_run(session->service, &session->request, session->out);
		session->state = SESSION_LINE;
	}
	session_release(session);
	return true;
}

static bool discard_data(struct session *session)
{
	size_t len = evbuffer_get_length(session->in);

	if (len >= session->data_left) {
		len = session->data_left;
		session->state = SESSION_SKIP_LINE;
	}
	session->data_left -= len;
	evbuffer_drain(session->in, len);
	return true;
}

static bool discard_line(struct session *session)
{
	ev_ssize_t newline = evbuffer_search(session->in, "\n", 1, NULL).pos;

	evbuffer_drain(session->in, newline < 0 ? SIZE_MAX : (size_t)newline + 1);
	if (newline >= 0)
		session->state = SESSION_LINE;
	return true;
}

/* Each takes one step, or returns false if that needs more input. */
static bool (*const steps[])(struct session *) = {
	[SESSION_LINE] = read_line,	    [SESSION_KEYS] = read_key,
	[SESSION_DATA] = read_data,	    [SESSION_DATA_END] = read_data_end,
	[SESSION_SKIP_DATA] = discard_data, [SESSION_SKIP_LINE] = discard_line,
};

enum session_need session_run(struct session *session)
{
	while (session->state != SESSION_OVER) {
		if (evbuffer_get_length(session->out) >= SESSION_BACKLOG_MAX)
			return SESSION_NEEDS_FLUSH;
		if (!evbuffer_get_length(session->in) || !steps[session->state](session))
			return SESSION_NEEDS_INPUT;
	}
	return SESSION_NEEDS_CLOSE;
}

void session_release(struct session *session)
{
	budget_free(&session->service->budget, session->data, session->request.data_len);
	session->data = NULL;
}
