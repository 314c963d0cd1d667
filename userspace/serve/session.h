/* SPDX-License-Identifier: MIT */
/* Answer a client's bytes in order, however they were split on the way. No I/O here. */
#ifndef SERVE_SESSION_H
#define SERVE_SESSION_H

#include "service.h"
#include "stream.h"

/* With this much unsent, the session waits for its client to read. */
#define SESSION_BACKLOG (32 << 10)
#define SESSION_QUEUE 40

struct session {
	struct desk *desk;
	parse_fn *parse; /* chosen by the first byte */
	struct stream stream;
	bool over; /* the last request has been parsed */
	bool large_values; /* the last value read would not have fitted a batch */
	/* Requests from @next to @end await their answers, and pin the input. */
	unsigned int next, end;
	struct request queue[SESSION_QUEUE];
};

enum session_need {
	SESSION_NEEDS_INPUT,
	SESSION_NEEDS_FLUSH,
	SESSION_NEEDS_CLOSE, /* once the output is sent */
};

/* @session starts as zeroes. */
void session_init(struct session *session, struct desk *desk);
void session_release(struct session *session);

/* Answer what has arrived in the stream. */
enum session_need session_run(struct session *session);

/* After SESSION_NEEDS_INPUT: make room for some. Returns false if there is no memory. */
bool session_make_room(struct session *session);

#endif
