/* SPDX-License-Identifier: MIT */
/* Cut a client's bytes into requests, however they were split on the way. */
#ifndef SERVE_SESSION_H
#define SERVE_SESSION_H

#include <event2/buffer.h>

#include "request.h"
#include "service.h"

/* With this much unsent, the session waits for its client to read. */
#define SESSION_BACKLOG_MAX (128 << 10)

enum session_state {
	SESSION_LINE,
	SESSION_KEYS,
	SESSION_DATA,
	SESSION_DATA_END,
	SESSION_SKIP_DATA,
	SESSION_SKIP_LINE,
	SESSION_OVER,
};

struct session {
	struct service *service;
	struct evbuffer *in;
	struct evbuffer *out;
	enum session_state state;
	struct request request;
	char *data;
	size_t data_left; /* bytes still to be read, or skipped */
};

enum session_need {
	SESSION_NEEDS_INPUT,
	SESSION_NEEDS_FLUSH,
	SESSION_NEEDS_CLOSE, /* once the output is sent */
};

/* Answer what has arrived. Less than a line's worth of input is left waiting for more. */
enum session_need session_run(struct session *session);
void session_release(struct session *session);

#endif
